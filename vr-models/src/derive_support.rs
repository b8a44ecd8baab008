//! What generated code calls. None of it is public API.

#[cfg(feature = "insta")]
pub use insta;

pub use crate::checks::{check_length, check_position, missing};
pub use crate::internal::{
    Driver, Events, Exactness, JumpKind, Room, Terms, Wall, Walls, branchless_exp,
};
use crate::market::{Correlation, Generator};
pub use crate::model::breaks::{Field, OfCurves, OfOther, OfSurface};
pub use crate::model::nodes::{NoNodes, Nodes, SurfaceNodes};
pub use crate::model::{sizes, start_state, terms};
use crate::{Constraint, Dates, Error, GaussianProcess, Real, Result, Timeline};
pub use serde;

#[diagnostic::on_unimplemented(
    message = "`{Self}` does not hold dates",
    note = "use `Dates`, or `f64` for one date"
)]
pub trait Times {
    fn times(&self) -> &[f64];
}

impl Times for f64 {
    fn times(&self) -> &[f64] {
        std::slice::from_ref(self)
    }
}

impl Times for Dates {
    fn times(&self) -> &[f64] {
        self
    }
}

/// Adds, on each date in turn, a bond for each of some maturities or tenors.
pub fn with_bonds(timeline: Timeline, times: &[f64], are_tenors: bool) -> Timeline {
    let on_date = |&date: &f64| {
        times.iter().map(move |time| (date, if are_tenors { date + time } else { *time }))
    };
    let bonds: Vec<_> = timeline.dates().iter().flat_map(on_date).collect();
    timeline.with_bonds(bonds)
}

/// Adds one of the model's states on every date.
pub fn with_state(timeline: Timeline, state: usize) -> Timeline {
    let states: Vec<_> = timeline.dates().iter().map(|&date| (date, state)).collect();
    timeline.with_states(states)
}

/// Reads a field that has a default, and is there.
pub fn present<'de, T: serde::Deserialize<'de>, D: serde::Deserializer<'de>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

pub fn check_correlation<const F: usize>(matrix: [[f64; F]; F]) -> Result<()> {
    Correlation::new(matrix).map(drop)
}

/// That of a vector's factors, which an index of this length counts.
pub fn check_correlation_of(correlation: &Correlation, index: &str, length: usize) -> Result<()> {
    check_length("the correlation", correlation.size(), index, length)?;
    correlation.check()
}

/// The length of an index.
pub fn check_index(index: &str, length: usize) -> Result<()> {
    const LONGEST: usize = 1 << 20;
    Error::check_count(&format!("length of index {index}"), length, 1..=LONGEST)
}

pub fn check_regime(regime: &str, start: f64, generator: &Generator) -> Result<()> {
    if start.fract() == 0.0 && (0.0..generator.size() as f64).contains(&start) {
        return Ok(());
    }
    let allowed =
        format!("a whole number from 0 to {}, as the generator has", generator.size() - 1);
    Err(Error::invalid(format!("first regime {regime}"), start, allowed))
}

pub fn check_walls(state: &str, start: f64, [lower, upper]: Walls) -> Result<()> {
    let level = |wall: Wall| Constraint::FINITE.check(&format!("wall of {state}"), wall.level);
    let lower = lower.map_or(Ok(f64::NEG_INFINITY), level)?;
    let upper = upper.map_or(Ok(f64::INFINITY), level)?;
    if upper <= lower {
        return Err(Error::invalid(
            format!("upper wall of {state}"),
            upper,
            format!("above the lower, {lower}"),
        ));
    }
    Constraint::range(lower..=upper).check(&format!("start of {state}"), start).map(drop)
}

pub fn check_compensator(state: &str, compensator: f64) -> Result<()> {
    if compensator.is_finite() {
        return Ok(());
    }
    let allowed = "finite: the sizes' upper tail is too long for the jump to have a mean";
    Err(Error::invalid(format!("compensator of {state}"), compensator, allowed))
}

/// Each path's own entry of a list.
#[inline(always)]
pub fn by_regime<R: Real>(list: &[f64], regime: R) -> R {
    let mut entry = R::from(list[0]);
    for (position, &value) in list.iter().enumerate().skip(1) {
        entry = R::select(regime.equals(position as f64), value, entry);
    }
    entry
}

pub fn driver<'a>(process: &'a impl GaussianProcess, mix: &[f64]) -> Driver<'a> {
    Driver {
        mean: Box::new(|time| process.mean(time)),
        covariance: Box::new(|s, t| process.covariance(s, t)),
        mix: mix.to_vec(),
    }
}

/// The time of a node, where node 0 is today and node `j + 1` is date `j`.
#[inline(always)]
pub fn time(dates: &[f64], node: usize) -> f64 {
    if node == 0 { 0.0 } else { dates[node - 1] }
}

#[inline(always)]
pub fn powi<R: Real>(mut base: R, power: i32) -> R {
    let mut result = R::one();
    let mut rest = power.unsigned_abs();
    while rest > 0 {
        if rest % 2 == 1 {
            result *= base;
        }
        base = base * base;
        rest /= 2;
    }
    if power < 0 { R::one() / result } else { result }
}

/// The lower Cholesky factor of a correlation matrix, which may be singular. It is small enough to
/// inline, so that the compiler lifts it out of the path loop.
#[inline(always)]
pub fn cholesky<const F: usize>(matrix: [[f64; F]; F]) -> [[f64; F]; F] {
    /// A factor with less variance of its own than this is a mix of the earlier ones.
    const LEAST_OWN_VARIANCE: f64 = 1e-12;
    let mut root = [[0.0; F]; F];
    // Plain loops of a fixed length, since the compiler lifts only what it can unroll.
    for i in 0..F {
        for j in 0..F {
            let mut rest = matrix[i][j];
            #[allow(clippy::needless_range_loop)]
            for k in 0..F {
                rest -= if k < j { root[i][k] * root[j][k] } else { 0.0 };
            }
            if j < i && root[j][j] > 0.0 {
                root[i][j] = rest / root[j][j];
            } else if j == i && rest > LEAST_OWN_VARIANCE {
                root[i][j] = rest.sqrt();
            }
        }
    }
    root
}

/// Every parameter's value.
pub fn identity(owner: &impl crate::Parameters) -> Vec<f64> {
    owner.fields().into_iter().flat_map(|(_, values)| values).copied().collect()
}
