//! The single step, and the whole path that is made of it.

use crate::buffers::Room;
use crate::{Model, Real, Scheme, Shape, TimeGrid};

/// One step of a grid, with the noise over it.
#[derive(Debug)]
#[non_exhaustive]
pub struct TimeStep<'a, R> {
    /// The step's position in the grid.
    pub index: usize,
    /// When it starts.
    pub time: f64,
    /// How long it is.
    pub dt: f64,
    /// The increment of each factor.
    pub dw: &'a [R],
    /// Two rows of working space, each as long as the state. They start with any values.
    pub spare: [&'a mut [R]; 2],
    /// The increments of the further Brownian motions behind the extra normals.
    #[doc(hidden)]
    pub extra: &'a [R],
    /// The scheme's own. Along a whole path it is kept from step to step.
    #[doc(hidden)]
    pub workspace: &'a mut [R],
}

impl<'a, R: Real> TimeStep<'a, R> {
    /// The step at a position, from a time to a later one. `noise` holds the increment of each of the model's `factors`,
    /// and then one for each extra normal.
    #[inline(always)]
    pub fn new(
        index: usize,
        times: std::ops::Range<f64>,
        noise: &'a [R],
        factors: usize,
        spare: [&'a mut [R]; 2],
    ) -> Self {
        let (dw, extra) = noise.split_at(factors);
        Self {
            index,
            time: times.start,
            dt: times.end - times.start,
            dw,
            spare,
            extra,
            workspace: &mut [],
        }
    }

    /// One of the scheme's [extra normals](Scheme::extra_normals), which are independent of each other and of `dw`.
    #[inline(always)]
    pub fn normal(&self, position: usize) -> R {
        self.extra[position] * self.dt.sqrt().recip()
    }
}

crate::buffers! {
    /// What a walk keeps from one step to the next, or lends to each.
    struct Working { state, dw, extra, first_spare, second_spare }
}

impl Working {
    #[inline(always)]
    fn of<M: Model, S: Scheme<M>>(scheme: &S, model: &M, plan: &S::Plan) -> Self {
        let state = model.states();
        let extra = scheme.extra_normals(model, plan);
        Self { state, dw: model.factors(), extra, first_spare: state, second_spare: state }
    }
}

/// The entries that [`walk`] needs after the states. The scheme's own come first.
pub(crate) fn workspace<M: Model, S: Scheme<M>>(scheme: &S, model: &M, plan: &S::Plan) -> usize {
    let of_the_walk = if S::MARKOV { Working::of(scheme, model, plan).total() } else { 0 };
    scheme.workspace(plan).saturating_add(of_the_walk)
}

/// Fills in the states at every node after the first, by a scheme of either kind. The slices are those of
/// [`Scheme::advance`].
#[inline(always)]
pub fn walk<M: Model, S: Scheme<M>, R: Real>(
    scheme: &S,
    model: &M,
    plan: &S::Plan,
    grid: &TimeGrid,
    driver: &[R],
    states: &mut [R],
) {
    walk_by::<M, S, R, false>(scheme, model, plan, grid, driver, states);
}

/// As [`walk`], by [`Scheme::smooth_step`].
#[inline(always)]
pub(crate) fn walk_smoothly<M: Model, S: Scheme<M>, R: Real>(
    scheme: &S,
    model: &M,
    plan: &S::Plan,
    grid: &TimeGrid,
    driver: &[R],
    states: &mut [R],
) {
    walk_by::<M, S, R, true>(scheme, model, plan, grid, driver, states);
}

#[inline(always)]
fn walk_by<M: Model, S: Scheme<M>, R: Real, const IS_SMOOTH: bool>(
    scheme: &S,
    model: &M,
    plan: &S::Plan,
    grid: &TimeGrid,
    driver: &[R],
    states: &mut [R],
) {
    let sizes = Working::of(scheme, model, plan);
    let width = sizes.dw + sizes.extra;
    if !S::MARKOV {
        return scheme.advance(model, plan, &driver[..grid.times().len() * width], states);
    }
    let (states, workspace) = states.split_at_mut(grid.times().len() * sizes.state);
    let (of_the_scheme, workspace) = workspace.split_at_mut(scheme.workspace(plan));
    scheme.begin(model, plan, driver, of_the_scheme);
    // The compiler keeps local values of a known number in registers, but must store those in the workspace.
    let [mut first, mut second, mut third, mut fourth] = [const { Room::new() }; 4];
    let Working { mut state, mut dw, extra, mut first_spare, mut second_spare } =
        sizes.cut(workspace);
    if M::Shape::STATES > 0 {
        state = first.filled(R::zero(), sizes.state);
        dw = second.filled(R::zero(), sizes.dw);
        first_spare = third.filled(R::zero(), sizes.state);
        second_spare = fourth.filled(R::zero(), sizes.state);
    }

    let (start, later) = states.split_at_mut(sizes.state);
    state.copy_from_slice(start);
    let (mut before, mut rest) = driver.split_at(width);
    let steps = grid.intervals().zip(later.chunks_exact_mut(sizes.state));
    for (index, ((time, end), recorded)) in steps.enumerate() {
        let after;
        (after, rest) = rest.split_at(width);
        for factor in 0..sizes.dw {
            dw[factor] = after[factor] - before[factor];
        }
        for (extra, (&after, &before)) in
            extra.iter_mut().zip(after[sizes.dw..].iter().zip(&before[sizes.dw..]))
        {
            *extra = after - before;
        }
        before = after;
        let spare = [&mut *first_spare, &mut *second_spare];
        let step =
            TimeStep { index, time, dt: end - time, dw, spare, extra, workspace: of_the_scheme };
        if IS_SMOOTH {
            scheme.smooth_step(model, plan, step, state);
        } else {
            scheme.step(model, plan, step, state);
        }
        recorded.copy_from_slice(state);
        scheme.record(model, recorded);
    }
}
