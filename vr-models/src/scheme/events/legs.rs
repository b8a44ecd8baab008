//! A step in which some path has an event. Each turn takes every path to its own next event, or to the step's end.

use super::arrivals::WAIT;
use super::plan::{Source, Workspace};
use super::watching::Notes;
use super::{diffuse, end_any_trace, is_usable, see, walls};
use crate::internal::{Breakdown, local_copy};
use crate::scheme::general::{Leg, Rule};
use crate::scheme::survey::Survey;
use crate::{Equation, Mask, Real};

/// In one step. A model that is expected to have more than 10,000 is refused before it runs.
const MOST_TURNS: usize = 1 << 14;
/// The kind of a path's next event, if it has none in the step.
const NO_EVENT: f64 = -1.0;

/// The step at hand.
#[derive(Clone, Copy)]
pub(super) struct Moment<'a, R> {
    pub(super) index: usize,
    pub(super) time: f64,
    pub(super) dt: f64,
    /// Its extra normals are these times the scale.
    pub(super) extra: &'a [R],
    pub(super) scale: f64,
}

crate::buffers! {
    struct Buffers {
        state,
        first_spare,
        second_spare,
        /// For each factor, what is left of its increment, and the part of that in one leg.
        noise_left,
        noise,
        intensities,
        /// For each kind, the row that its jump takes.
        rows,
    }
}

impl Buffers {
    #[inline(always)]
    fn of<M: Equation>(model: &M) -> Self {
        let [state, noise, kinds] = [model.states(), model.factors(), M::EVENTS.jumps.len()];
        let rows = kinds * widest_row(model);
        Self {
            state,
            first_spare: state,
            second_spare: state,
            noise_left: noise,
            noise,
            intensities: kinds,
            rows,
        }
    }
}

/// With regimes, a leg takes its share of each factor's increment from one more mark.
#[inline(always)]
pub(super) fn splits<M: Equation>(model: &M) -> usize {
    if M::EVENTS.has_regimes() { model.factors() } else { 0 }
}

#[inline(always)]
fn widest_row<M: Equation>(model: &M) -> usize {
    1 + M::EVENTS.jumps.iter().map(|kind| kind.marks).max().unwrap_or(0) + splits(model)
}

pub(super) fn room(model: &impl Equation) -> usize {
    Buffers::of(model).total()
}

/// The turns are out of line. They work on copies, so that the quiet steps can keep the model and the state in registers.
#[inline(always)]
pub(super) fn take<S: Rule, M: Equation, R: Real>(
    model: &M,
    survey: &Survey,
    moment: Moment<R>,
    dw: &[R],
    workspace: &mut Workspace<&mut [R]>,
    state: &mut [R],
) {
    let Workspace { clocks, arrivals, for_the_legs, notes, .. } = workspace;
    let own = Buffers::of(model).cut(for_the_legs);
    own.state.copy_from_slice(state);
    own.noise_left.copy_from_slice(dw);
    let copy = local_copy(model);
    take_turns::<S, M, R>(
        copy.as_ref().unwrap_or(model),
        survey,
        moment,
        [clocks, arrivals, for_the_legs, notes],
    );
    state.copy_from_slice(Buffers::of(model).view(for_the_legs).state);
}

#[inline(never)]
fn take_turns<S: Rule, M: Equation, R: Real>(
    model: &M,
    survey: &Survey,
    moment: Moment<R>,
    workspace: [&mut [R]; 4],
) {
    let [clocks, ..] = &workspace;
    end_any_trace(clocks[0]);
    R::vectorize(
        #[inline(always)]
        || Turns::new(model, survey, moment, workspace).take_all::<S>(),
    );
}

struct Turns<'a, M, R: Real> {
    model: &'a M,
    survey: &'a Survey,
    time: f64,
    dt: f64,
    clocks: &'a mut [R],
    arrivals: &'a mut [R],
    notes: Option<Notes<&'a mut [R]>>,
    own: Buffers<&'a mut [R]>,
    time_left: R,
    has_bad_intensity: R::Mask,
}

impl<'a, M: Equation, R: Real> Turns<'a, M, R> {
    #[inline(always)]
    fn new(
        model: &'a M,
        survey: &'a Survey,
        Moment { index, time, dt, mut extra, scale }: Moment<R>,
        [clocks, arrivals, own, notes]: [&'a mut [R]; 4],
    ) -> Self {
        let plan = &*survey.events;
        if let Source::Steps = plan.source {
            let mut first = 0;
            for kind in &plan.kinds {
                kind.begin_step(extra, scale, &mut arrivals[first..]);
                extra = &extra[kind.width()..];
                first += kind.room();
            }
        }
        Self {
            model,
            survey,
            time,
            dt,
            clocks,
            arrivals,
            notes: plan.is_watched.then(|| Notes::of(model).begin(index, notes)),
            own: Buffers::of(model).cut(own),
            time_left: dt.into(),
            has_bad_intensity: false.into(),
        }
    }

    #[inline(always)]
    fn take_all<S: Rule>(mut self) {
        self.read_intensities::<S>(true.into());
        if !M::EVENTS.has_regimes() {
            self.diffuse::<S>(self.time_left);
        }
        let mut has_event = R::Mask::from(true);
        for _ in 0..MOST_TURNS {
            let (wait, kind) = self.next_event();
            has_event = kind.greater(NO_EVENT);
            self.draw(kind);
            if M::EVENTS.has_regimes() {
                self.split_noise(wait, kind);
                self.note_variances::<S>(wait);
                self.diffuse::<S>(wait);
            }
            if !has_event.any() {
                break;
            }
            self.time_left -= wait;
            self.jump::<S>(kind);
            if M::EVENTS.jumps.iter().any(|own| own.reads_state) {
                self.read_intensities::<S>(has_event);
            }
        }
        for (is_broken, cause) in [
            (has_event, Breakdown::TooManyJumps),
            (self.has_bad_intensity, Breakdown::BadIntensity),
        ] {
            if is_broken.any() {
                self.own.state.iter_mut().for_each(|x| *x = R::select(is_broken, cause.mark(), *x));
            }
        }
    }

    /// They hold until the next event. One that is bad counts only on the paths that are `on_the_way`.
    #[inline(always)]
    fn read_intensities<S: Rule>(&mut self, on_the_way: R::Mask) {
        let seen = &mut *self.own.first_spare;
        see::<S, R>(self.model, self.own.state, seen);
        for kind in 0..M::EVENTS.jumps.len() {
            let intensity = self.model.jump_intensity(kind, self.time, seen);
            let is_usable = is_usable(intensity);
            self.has_bad_intensity = self.has_bad_intensity | on_the_way & !is_usable;
            self.own.intensities[kind] = R::select(is_usable, intensity, 0.0);
        }
    }

    /// Runs the clocks down to each path's next event, or to the step's end. Returns how long that takes, and the event's kind.
    #[inline(always)]
    fn next_event(&mut self) -> (R, R) {
        let mut wait = R::from(f64::INFINITY);
        let mut first = R::from(NO_EVENT);
        for kind in 0..M::EVENTS.jumps.len() {
            let [clock, intensity] = [self.clocks[kind], self.own.intensities[kind]];
            let is_due = clock.less(intensity * self.time_left);
            if is_due.any() {
                let own_wait = clock / intensity;
                let is_first = is_due & own_wait.less(wait);
                wait = R::select(is_first, own_wait, wait);
                first = R::select(is_first, kind as f64, first);
            }
        }
        let wait = R::select(wait.less(self.time_left), wait, self.time_left);
        for kind in 0..M::EVENTS.jumps.len() {
            let left = self.clocks[kind] - self.own.intensities[kind] * wait;
            self.clocks[kind] = R::select(left.less(0.0), 0.0, left);
        }
        (wait, first)
    }

    /// Draws the marks of each path's event, and winds its clock up again.
    #[inline(always)]
    fn draw(&mut self, kinds: R) {
        let mut first = 0;
        for (kind, arrivals) in self.survey.events.kinds.iter().enumerate() {
            let jumps = kinds.equals(kind as f64);
            if jumps.any() {
                let row = &mut self.own.rows[kind * widest_row(self.model)..];
                arrivals.draw(jumps, &mut self.arrivals[first..], row);
                self.clocks[kind] = R::select(jumps, row[WAIT], self.clocks[kind]);
            }
            first += arrivals.room();
        }
    }

    /// Cuts the next leg's increments from what is left, by a Brownian bridge.
    #[inline(always)]
    fn split_noise(&mut self, wait: R, kinds: R) {
        let Buffers { rows, noise_left, noise, .. } = &mut self.own;
        noise.copy_from_slice(noise_left);
        if kinds.greater(NO_EVENT).any() {
            let share = wait / self.time_left;
            let deviation = (share * (self.time_left - wait)).sqrt();
            for (kind, own) in M::EVENTS.jumps.iter().enumerate() {
                let normals = &rows[kind * widest_row(self.model) + 1 + own.marks..];
                for ((noise, &left), &normal) in noise.iter_mut().zip(&**noise_left).zip(normals) {
                    *noise = R::select(
                        kinds.equals(kind as f64),
                        left.mul_add(share, normal * deviation),
                        *noise,
                    );
                }
            }
        }
        noise_left.iter_mut().zip(&**noise).for_each(|(left, &taken)| *left -= taken);
    }

    #[inline(always)]
    fn diffuse<S: Rule>(&mut self, dt: R) {
        let Buffers { state, first_spare, second_spare, noise_left, noise, .. } = &mut self.own;
        let dw = if M::EVENTS.has_regimes() { noise } else { noise_left };
        let leg = Leg { time: self.time, dt, dw, spare: [first_spare, second_spare] };
        diffuse::<S, M, R>(self.model, self.survey, leg, state);
    }

    #[inline(always)]
    fn note_variances<S: Rule>(&mut self, wait: R) {
        if let Some(notes) = &mut self.notes {
            let seen = &mut *self.own.first_spare;
            see::<S, R>(self.model, self.own.state, seen);
            notes.add_leg(self.model, &self.survey.frozen, (self.time, self.dt), seen, wait);
        }
    }

    #[inline(always)]
    fn jump<S: Rule>(&mut self, kinds: R) {
        let seen = &mut *self.own.first_spare;
        see::<S, R>(self.model, self.own.state, seen);
        for (kind, own) in M::EVENTS.jumps.iter().enumerate() {
            let jumps = kinds.equals(kind as f64);
            if !jumps.any() {
                continue;
            }
            if let Some(notes) = self.notes.as_mut().filter(|_| !own.is_switch) {
                notes.add_jump(jumps, seen);
            }
            let marks = &self.own.rows[kind * widest_row(self.model) + 1..][..own.marks];
            self.model.jump(
                kind,
                self.time,
                marks,
                seen,
                #[inline(always)]
                |moved, value| {
                    self.own.state[moved] = R::select(jumps, value, self.own.state[moved])
                },
            );
        }
        walls::confine(self.model, self.own.state);
    }
}
