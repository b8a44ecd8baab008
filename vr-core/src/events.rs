//! What an [`Equation`](crate::Equation) may have beside a drift and a diffusion, and the normals that a scheme draws it from.

/// All that a declaration shows of an equation's jumps, walls and drivers.
#[derive(Clone, Copy, Debug)]
pub struct Events {
    /// Its kinds of jump. A switch of regime is one, and those come last.
    pub jumps: &'static [JumpKind],
    /// Whether any wall reflects.
    pub reflects: bool,
    /// Whether any absorbs.
    pub absorbs: bool,
    /// Whether any factor has a driver of its own.
    pub has_drivers: bool,
    /// When frozen coefficients leave no bias.
    pub exactness: Exactness,
}

/// One kind of jump.
#[derive(Clone, Copy, Debug)]
pub struct JumpKind {
    /// The normals that give one jump's sizes.
    pub marks: usize,
    /// Whether it switches a regime.
    pub is_switch: bool,
    /// Whether its intensity depends on the state.
    pub reads_state: bool,
    /// Whether the effect of several depends only on their count and on the sums of their marks.
    pub adds_up: bool,
}

/// Which Euler steps have an equation's own law, between its breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exactness {
    /// None.
    Never,
    /// Those in the logarithm of each positive state.
    InLogarithms,
    /// Any, since no coefficient reads a state other than a regime.
    Always,
}

impl Events {
    /// Those of a diffusion.
    pub const NONE: Self = Self {
        jumps: &[],
        reflects: false,
        absorbs: false,
        has_drivers: false,
        exactness: Exactness::Never,
    };

    /// Whether there is anything for a scheme to do beside the drift and the diffusion.
    #[inline(always)]
    pub const fn any(self) -> bool {
        !self.jumps.is_empty() || self.reflects || self.absorbs || self.has_drivers
    }

    /// Whether any kind of jump switches a regime.
    #[inline(always)]
    pub const fn has_regimes(self) -> bool {
        matches!(self.jumps, [.., JumpKind { is_switch: true, .. }])
    }

    /// Whether any does not.
    #[inline(always)]
    pub const fn has_true_jumps(self) -> bool {
        matches!(self.jumps, [JumpKind { is_switch: false, .. }, ..])
    }
}

/// The bounds of one state: the lower, and the upper.
pub type Walls = [Option<Wall>; 2];

/// A bound on a state.
#[derive(Clone, Copy, Debug)]
pub struct Wall {
    /// Where it is.
    pub level: f64,
    /// Whether the state stays there once it arrives. If not, it is reflected.
    pub absorbs: bool,
}

/// A Gaussian process that drives one factor. Its normals are the standardized increments of a mix of Brownian factors.
pub struct Driver<'a> {
    /// At a time.
    pub mean: Box<dyn Fn(f64) -> f64 + Send + Sync + 'a>,
    /// At two times.
    pub covariance: Box<dyn Fn(f64, f64) -> f64 + Send + Sync + 'a>,
    /// A unit vector with an entry for each of the first factors.
    pub mix: Vec<f64>,
}

impl std::fmt::Debug for Driver<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Driver").field("mix", &self.mix).finish_non_exhaustive()
    }
}

/// The normals that a scheme takes on one grid beside those of the factors. A position is among all the simulation's.
#[derive(Clone, Debug, Default)]
pub struct Draws {
    /// The [weight](crate::Structure::factor_weights) of each of a step's extra normals. One with none matters least.
    pub step_weights: Vec<f64>,
    /// That of each normal that serves the whole path. Those follow the steps' normals, and are the same on any grid.
    pub path_weights: Vec<f64>,
    /// For each kind of jump that is drawn step by step, its factors: that of its count, and then those of its marks.
    pub jump_factors: Vec<std::ops::Range<usize>>,
    /// The normals whose upper tails make jumps.
    pub counts: Vec<JumpCount>,
    /// The positions of a few that make a jump large.
    pub sizes: Vec<usize>,
}

/// A normal that is inverted into the number of jumps in a span of time.
#[derive(Clone, Copy, Debug)]
pub struct JumpCount {
    /// Its position.
    pub normal: usize,
    /// The expected jumps in the span.
    pub mean: f64,
    /// Those from time 0 to its end.
    pub total: f64,
    /// Those after it that have no such normal.
    pub beyond: f64,
    /// Whether they are switches of regime.
    pub is_switch: bool,
}

/// Why a scheme has left a NaN in the states. A run's error names it.
#[derive(Clone, Copy, Debug)]
pub enum Breakdown {
    /// An intensity was negative, or not finite.
    BadIntensity,
    /// A step had more jumps than the limit.
    TooManyJumps,
}

impl Breakdown {
    /// The NaN that stands for it.
    #[inline(always)]
    pub const fn mark(self) -> f64 {
        f64::from_bits(0x7ff8_0000_0b4e_a400 + self as u64)
    }

    /// What a marked state says went wrong.
    pub(crate) fn told_by(state: f64) -> Option<&'static str> {
        let causes = [
            (Self::BadIntensity, "an intensity that is negative or not finite"),
            (Self::TooManyJumps, "too many jumps in one step"),
        ];
        let is_marked = |(cause, _): &(Self, &str)| cause.mark().to_bits() == state.to_bits();
        causes.into_iter().find(is_marked).map(|(_, text)| text)
    }
}
