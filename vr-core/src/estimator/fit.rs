//! The user's choice of how controls are fitted.

/// How the coefficients `β` of the estimate `X̄ - β·(Ȳ - E Y)` are chosen, for controls `Y`.
///
/// Fitted coefficients minimize the variance of the whole stack's estimator: under Sobol' points
/// they are those of the replicate means, which differ from plain Monte Carlo's. The solve reveals
/// rank, so a repeated, collinear or constant control changes nothing. At most half the degrees of
/// freedom go to controls; the directions with the least variance are dropped beyond that.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fit(pub(crate) Mode);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Mode {
    #[default]
    SameSample,
    Pilot(u64),
    Running,
    Fixed(Vec<f64>),
}

impl Fit {
    /// By regression on the run's own samples. This is the default.
    ///
    /// The error bar allows for the fit. The bias is of order `1/n` against an error of `1/√n`.
    pub fn same_sample() -> Self {
        Self(Mode::SameSample)
    }

    /// By regression on an independent pilot of this many paths, which leaves no bias at all.
    pub fn pilot(paths: u64) -> Self {
        Self(Mode::Pilot(paths))
    }

    /// From the earlier paths of the run, refitted at least each time their number doubles, and at first from
    /// a pilot of 256 paths. It leaves no bias. It is refused with Sobol' points, whose later points
    /// depend on the earlier ones.
    pub fn running() -> Self {
        Self(Mode::Running)
    }

    /// As given: one for each control in the order added, or one such list after another, for each
    /// output.
    pub fn fixed(coefficients: impl IntoIterator<Item = f64>) -> Self {
        Self(Mode::Fixed(coefficients.into_iter().collect()))
    }
}
