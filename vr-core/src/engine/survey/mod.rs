//! What is looked at before a run, because its samples could not show it. None of it enters the estimate.

mod bracket;
mod far;
mod jumps;
mod pairs;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::probe::{Place, Prober};
use crate::Result;
use crate::integrand::Layout;
use far::FarPoints;
use jumps::Jumps;

/// In a run of fewer paths or fewer points than these, a survey would be much of the cost.
const FEWEST_PATHS: u64 = 1024;
const FEWEST_POINTS: u64 = 128;
/// Just under the error that one replicate of many gives by having one point on the other side of a jump.
const ONE_POINT: f64 = 0.9;

#[derive(Debug, Default)]
pub(super) struct Survey {
    pub(super) far: FarPoints,
    jumps: Jumps,
    /// For each output, if there are paired differences.
    jumps_of_pairs: Vec<f64>,
}

/// One output of a run, as it stands.
#[derive(Clone, Copy)]
pub(super) struct Output<'a> {
    pub(super) layout: &'a Layout,
    pub(super) position: usize,
    /// Less its centre.
    pub(super) mean: f64,
    /// Those of its controls, and whether each sample was corrected by them as it was drawn.
    pub(super) coefficients: &'a [f64],
    pub(super) is_corrected_as_drawn: bool,
}

/// A change of an output that only some paths make.
struct Jump {
    size: f64,
    /// That of its rarer side.
    chance: f64,
}

impl Survey {
    /// For a run of at most `paths` paths.
    pub(super) fn new(prober: Prober, paths: u64) -> Result<Self> {
        let layout = prober.layout;
        let is_short = paths < FEWEST_PATHS.max(FEWEST_POINTS * layout.evaluations());
        if is_short || layout.is_split || layout.is_certain() || layout.dimension() == 0 {
            return Ok(Self::default());
        }
        let problem = Surveyed(prober);
        let survey = || {
            Ok(Self {
                far: FarPoints::new(layout, &problem)?,
                jumps: Jumps::new(layout, &problem)?,
                jumps_of_pairs: pairs::jumps(layout, &problem)?,
            })
        };
        // A closure of the user's may not be written for such paths, and the run itself may never meet one.
        catch_unwind(AssertUnwindSafe(survey)).unwrap_or_else(|_| Ok(Self::default()))
    }

    /// About how many numbers it holds.
    pub(super) fn numbers(layout: &Layout) -> u64 {
        (FarPoints::count(layout) * layout.channels()) as u64
    }

    /// The largest jump that one of a difference's pricers makes without the other.
    pub(super) fn jump_of_pair(&self, output: usize) -> f64 {
        self.jumps_of_pairs.get(output).copied().unwrap_or(0.0)
    }

    /// The least error that an output's jumps leave, whatever its samples show. Points that are spread evenly may all agree on
    /// a jump, but cannot find its chance to better than the `cell` that one of them stands for.
    pub(super) fn floor(&self, output: Output, cell: f64) -> f64 {
        /// A run that should draw a hidden jump three times misses it once in twenty, and is then two such floors off.
        const MISSED: f64 = 1.5 / ONE_POINT;
        let known = output.layout.facts[output.position].hidden_jump;
        let size = MISSED * known.max(self.jump_of_pair(output.position));
        let hidden = Jump { size, chance: 1.0 };
        let jumps = [self.jumps.largest(output), self.far.rare_jump(output), Some(hidden)];
        let floor = |jump: Jump| ONE_POINT * jump.size.abs() * jump.chance.min(cell);
        jumps.into_iter().flatten().map(floor).filter(|floor| floor.is_finite()).fold(0.0, f64::max)
    }
}

struct Surveyed<'a>(Prober<'a>);

impl Surveyed<'_> {
    /// The weight, the outputs, their squares and the controls, at each of a number of points.
    fn channels(&self, count: usize, place: Place) -> Result<Vec<f64>> {
        self.0.values(0..count, place, 0..self.0.layout.channels())
    }
}
