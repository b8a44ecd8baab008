use crate::model::Dumbbell;
use crate::numerics::dot;
use crate::{Constraint, Equation, Mask, Real, Result, Scheme, TimeGrid, TimeStep};

/// Euler's scheme for a [`Dumbbell`], with a FENE spring mirrored at the squared length
/// `extensibility · (1 - √dt)`, for the grid's longest step `dt`.
///
/// A wall at full extension would leave paths where the force diverges, and the stress would have no
/// mean. The steps must be shorter than 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReflectedEuler;

impl<const D: usize> Scheme<Dumbbell<D>> for ReflectedEuler {
    /// The wall's radius.
    type Plan = Option<f64>;
    const MARKOV: bool = true;

    fn plan(&self, model: &Dumbbell<D>, grid: &TimeGrid) -> Result<Self::Plan> {
        let longest = grid.intervals().map(|(start, end)| end - start).fold(0.0, f64::max);
        let radius = |most: f64| {
            let dt = Constraint::range(..1.0).check("longest step of a FENE dumbbell", longest)?;
            Ok((most * (1.0 - dt.sqrt())).sqrt())
        };
        model.extensibility.map(radius).transpose()
    }

    #[inline(always)]
    fn step<R: Real>(
        &self,
        model: &Dumbbell<D>,
        wall: &Option<f64>,
        step: TimeStep<R>,
        state: &mut [R],
    ) {
        let TimeStep { time, dt, dw, spare: [at, _], .. } = step;
        at.copy_from_slice(state);
        model.drifts(
            time,
            at,
            #[inline(always)]
            |axis, drift| state[axis] += drift.mul_add(dt, dw[axis]),
        );
        if let Some(radius) = *wall {
            reflect(state, radius);
        }
    }
}

/// Folds a state back along its own line, as often as it takes.
#[inline(always)]
fn reflect<R: Real>(state: &mut [R], radius: f64) {
    let square = dot(state, state);
    let outside = square.greater_eq(radius * radius);
    if outside.any() {
        let length = square.sqrt();
        let turns = R::from_fn(|lane| ((length.lane(lane) - radius) / (4.0 * radius)).floor());
        let folded = (turns.mul_add(-4.0 * radius, length) - 3.0 * radius).abs() - radius;
        for x in state {
            *x *= R::select(outside, folded / length, 1.0);
        }
    }
}
