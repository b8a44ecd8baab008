//! What a step tells payoffs that watch between the nodes: the assets before its first jump, and their variance over its legs.

use crate::internal::Room;
use crate::scheme::frozen::Frozen;
use crate::scheme::general::Rule;
use crate::scheme::survey::Survey;
use crate::{Equation, Mask, Real, StepBridge};

crate::buffers! {
    /// Of one step.
    pub(super) struct Notes {
        /// 1 on the paths that have jumped, and their state until then.
        has_jumped,
        before,
        /// For each asset, the mean of its squared volatility over the legs.
        variances,
    }
}

impl Notes {
    #[inline(always)]
    pub(super) fn of<M: Equation>(model: &M) -> Self {
        Self {
            has_jumped: 1,
            before: usize::from(M::EVENTS.has_true_jumps()) * model.states(),
            variances: usize::from(M::EVENTS.has_regimes()) * model.assets(),
        }
    }

    /// The blank notes of one step, among those of all.
    #[inline(always)]
    pub(super) fn begin<R: Real>(self, step: usize, all: &mut [R]) -> Notes<&mut [R]> {
        let own = &mut all[step * self.total()..][..self.total()];
        own.fill(R::zero());
        self.cut(own)
    }
}

/// A stock that has jumped to 0 stays there, though its coefficients may have no value. Any other NaN shows in the states.
#[inline(always)]
fn defined<R: Real>(vol: R) -> R {
    R::select(vol.equals(vol), vol, 0.0)
}

impl<R: Real> Notes<&mut [R]> {
    #[inline(always)]
    pub(super) fn add_jump(&mut self, jumps: R::Mask, state: &[R]) {
        let is_first = jumps & self.has_jumped[0].equals(0.0);
        for (before, &x) in self.before.iter_mut().zip(state) {
            *before = R::select(is_first, x, *before);
        }
        self.has_jumped[0] = R::select(jumps, 1.0, self.has_jumped[0]);
    }

    /// For a leg of this `length`, in the step of this time and length.
    #[inline(always)]
    pub(super) fn add_leg(
        &mut self,
        model: &impl Equation,
        frozen: &Frozen,
        step: (f64, f64),
        state: &[R],
        length: R,
    ) {
        let share = length * step.1.recip();
        frozen.volatilities(
            model,
            step,
            state,
            #[inline(always)]
            |asset, _, vol| {
                self.variances[asset] = defined(vol * vol).mul_add(share, self.variances[asset])
            },
        );
    }
}

/// [`Scheme::bridge`](crate::Scheme::bridge) of a general scheme.
#[inline(always)]
pub(in crate::scheme) fn bridge<S: Rule, M: Equation, R: Real>(
    model: &M,
    survey: &Survey,
    bridge: &mut StepBridge<R>,
) -> bool {
    if !M::EVENTS.has_regimes() {
        let room = &mut Room::new();
        let within = room.filled(R::zero(), model.states());
        within.copy_from_slice(bridge.start);
        S::state_within(model, bridge.end, within);
        survey.frozen.volatilities(
            model,
            (bridge.time, bridge.dt),
            within,
            #[inline(always)]
            |asset, factor, vol| {
                bridge.load(asset, factor, if M::EVENTS.any() { defined(vol) } else { vol })
            },
        );
    }
    if M::EVENTS.jumps.is_empty() || bridge.workspace.is_empty() {
        // Under regimes, only the notes can tell.
        return !M::EVENTS.has_regimes();
    }
    let sizes = Notes::of(model);
    let notes = sizes.view(
        &survey.events.workspace.view(bridge.workspace).notes[bridge.index * sizes.total()..],
    );
    for (asset, variance) in notes.variances.iter().enumerate() {
        bridge.load_mix(asset, &[], variance.sqrt());
    }
    let has_jumped = notes.has_jumped[0].greater(0.0);
    if has_jumped.any() {
        let room = &mut Room::new();
        let assets = room.filled(R::zero(), model.assets());
        model.observe(bridge.time + bridge.dt, notes.before, assets);
        for (asset, &before) in assets.iter().enumerate() {
            bridge.jump(asset, has_jumped, before);
        }
    }
    true
}
