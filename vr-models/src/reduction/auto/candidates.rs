//! The plans that [`Auto`](super::Auto) may try next, each with what the trials so far must have shown.
//!
//! To add one, write its function and put it in [`CHANGES`].

use super::cost::{ROOT_SEARCH, Sizes};
use super::evidence::Evidence;
use super::plan::{Plan, Stage};
use crate::Estimate;

/// A trial's variance is only good to about a third, so a change must gain this much, unless it costs nothing to take.
pub(super) const CHANGE_HANDICAP: f64 = 1.25;
/// A closed form, or a path construction, may be of no use if it gains less than this over plain Monte Carlo.
const POOR_CLOSED_FORM: f64 = 20.0;
const POOR_CONSTRUCTION: f64 = 5.0;
/// Arrays seldom beat a plan that gains more than this on a trial.
const BEYOND_ARRAYS: f64 = 100.0;
/// An output is rare if one path's variance is this many times its squared mean.
const RARE: f64 = 10.0;
/// The paths on which `EuropeanControl` fits its puts.
const CONTROL_PILOT: usize = 1024;

/// What is known so far.
pub(super) struct Situation<'a> {
    pub(super) best: &'a Evidence,
    pub(super) plain: &'a Evidence,
    pub(super) sizes: Sizes,
    /// Whether a trial without a mixture would miss where some output's variance lies.
    pub(super) is_blind: bool,
    /// Of a trial.
    pub(super) points: u64,
}

pub(super) struct Candidate {
    pub(super) plan: Plan,
    /// About the paths that its trial takes beside its points and its stages' pilots.
    pub(super) further_paths: usize,
    /// The factor by which its score must be lower than the best.
    pub(super) handicap: f64,
    /// Whether it is so likely to gain much that its trial may take a larger share of the run.
    pub(super) is_promising: bool,
}

/// Gives a plan, if it may help.
pub(super) type Proposal = fn(&Situation) -> Option<Candidate>;

/// Each changes the best Sobol' plan so far. They are tried in this order.
pub(super) const CHANGES: [Proposal; 8] = [
    shift,
    other_construction,
    european_control,
    no_closed_form,
    costly_closed_form,
    time_order,
    rotation,
    numerical_edge,
];

impl Situation<'_> {
    /// Whether the best plan has no error bar to go by.
    pub(super) fn has_failed(&self) -> bool {
        self.best.unresolved() > 0 || self.plain.refutes(self.best)
    }

    fn is_doubtful(&self) -> bool {
        let is_rare = |own: &Estimate| {
            own.warning().is_some() || own.plain_variance() > RARE * own.value().powi(2)
        };
        self.has_failed() || self.plain.estimates.iter().any(is_rare)
    }

    pub(super) fn is_ordinary(&self) -> bool {
        !self.is_doubtful() && !self.is_blind
    }

    fn has(&self, stage: Stage) -> bool {
        self.best.plan.has(stage)
    }

    fn has_steps(&self) -> bool {
        self.sizes.normals > self.sizes.factors
    }

    fn gains_less_than(&self, gain: f64) -> bool {
        self.plain.beats(self.best, gain.recip())
    }

    /// The best plan, with these stages added where it lacks them and removed where it has them.
    fn toggling(&self, stages: &[Stage]) -> Candidate {
        Candidate {
            plan: self.best.plan.toggled(stages),
            further_paths: 0,
            handicap: CHANGE_HANDICAP,
            is_promising: false,
        }
    }

    /// The same, to win by any margin.
    fn toggling_freely(&self, stages: &[Stage]) -> Candidate {
        Candidate { handicap: 1.0, ..self.toggling(stages) }
    }
}

/// Arrays are no change to a Sobol' plan, but a rival to all of them.
pub(super) fn arrays(known: &Situation) -> Option<Candidate> {
    let plan =
        Plan::new(known.has(Stage::Screening).then_some(Stage::Screening)).with(Stage::ArrayRqmc);
    let has_room = known.sizes.sorts > 1 && known.gains_less_than(BEYOND_ARRAYS);
    (has_room && !known.has_failed() && !known.is_blind).then_some(Candidate {
        plan,
        further_paths: 0,
        handicap: CHANGE_HANDICAP,
        is_promising: known.gains_less_than(POOR_CLOSED_FORM),
    })
}

/// A closed form that has an error bar has already taken the rarity out.
fn shift(known: &Situation) -> Option<Candidate> {
    let may_help = if known.sizes.is_exact(known.best.plan) {
        known.has_failed()
    } else {
        known.is_doubtful()
    };
    (may_help && !known.is_blind).then(|| known.toggling_freely(&[Stage::ShiftMixture]))
}

fn other_construction(known: &Situation) -> Option<Candidate> {
    known.has_steps().then(|| known.toggling_freely(&[Stage::Pca, Stage::Bridge]))
}

/// It needs the leading normals as the bridge has them.
fn european_control(known: &Situation) -> Option<Candidate> {
    let toggles: &[Stage] = match known.has(Stage::Pca) {
        true => &[Stage::EuropeanControl, Stage::Pca, Stage::Bridge],
        false => &[Stage::EuropeanControl],
    };
    let candidate = Candidate { further_paths: CONTROL_PILOT, ..known.toggling_freely(toggles) };
    (known.sizes.has_exact_jumps && known.is_ordinary()).then_some(candidate)
}

/// The screening saw the pre-integrated problem, and the plain one may hide what that did not.
fn no_closed_form(known: &Situation) -> Option<Candidate> {
    let is_poor = known.has(Stage::Preintegration) && known.gains_less_than(POOR_CLOSED_FORM);
    (is_poor && known.is_ordinary()).then(|| known.toggling_freely(&[Stage::Preintegration]))
}

/// The search did not start from it.
fn costly_closed_form(known: &Situation) -> Option<Candidate> {
    known.sizes.has_a_costly_closed_form().then(|| known.toggling(&[Stage::Preintegration]))
}

fn time_order(known: &Situation) -> Option<Candidate> {
    let construction = [Stage::Pca, Stage::Bridge].into_iter().find(|&stage| known.has(stage))?;
    let is_needed = [Stage::EuropeanControl, Stage::Screening, Stage::ShiftMixture]
        .iter()
        .any(|&stage| known.has(stage));
    let is_poor = known.has_steps() && !is_needed && known.gains_less_than(POOR_CONSTRUCTION);
    (is_poor && known.is_ordinary()).then(|| known.toggling(&[construction]))
}

fn rotation(known: &Situation) -> Option<Candidate> {
    (known.sizes.normals > 1 && !known.has(Stage::EuropeanControl))
        .then(|| known.toggling(&[Stage::GradientRotation]))
}

/// It finds one edge, and would leave a second output its jump on few points.
fn numerical_edge(known: &Situation) -> Option<Candidate> {
    let has_one_jump = known.best.estimates.len() == 1 && !known.sizes.is_continuous;
    let further_paths = ROOT_SEARCH * known.points as usize;
    let candidate =
        Candidate { further_paths, ..known.toggling(&[Stage::NumericalPreintegration]) };
    (has_one_jump && !known.has(Stage::Preintegration) && !known.is_blind).then_some(candidate)
}

/// The one rival of a plan that is tilted towards a tail. A closed form would take the tail's rarity out by itself, and the tilt's weights would only add noise to it.
pub(super) fn no_tilt(known: &Situation) -> Option<Candidate> {
    let has_a_closed_form = known.sizes.is_exact(Plan::new([Stage::Preintegration]));
    has_a_closed_form.then(|| known.toggling(&[Stage::TailTilt, Stage::Preintegration]))
}
