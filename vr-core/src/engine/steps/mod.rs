//! The bias of the time steps: measured on coupled grids, and then removed or put in the error bar.
//!
//! | file | job |
//! |---|---|
//! | `check` | which grids to compare, and which refinement follows |
//! | `evidence` | what one pilot shows of a bias, against the error that the run will have |
//! | `ladder` | the problem on several grids, under the pricer's own techniques |

mod check;
mod evidence;
mod ladder;

use std::sync::Arc;

use self::check::{Check, TIME_SHARE};
use self::ladder::{Bare, Ladder, combine};
use super::setup::{Settings, Setup, StepDecision};
use super::work::{Shared, Source, Work};
use crate::estimator::Independent;
use crate::integrand::{Layout, Recipe, Stepping, Term};
use crate::payoff::StepUse;
use crate::{Calendar, Error, Estimator, InstructionSet, Refinement, Result, StepCheck};

/// No grid could hold more.
const MOST_PINNED_HALVINGS: u32 = 20;

/// What a run evaluates.
pub(super) struct Chosen<'s, E> {
    /// The problem on one grid, or a combination of two.
    prepared: Shared<'s, E>,
    /// Whether the biases follow the values, as further outputs.
    is_measured: bool,
    biases: Vec<f64>,
}

/// `own` is the problem on its own steps. A merge is given the refinement of its shards.
pub(super) fn choose<'s, E: Estimator>(
    source: &'s dyn Source<E>,
    own: Shared<'s, E>,
    of_shards: Option<Refinement>,
    setup: &mut Setup,
) -> Result<Chosen<'s, E>> {
    let layout = own.work(setup.instruction_set()).layout;
    let Some(stepping) = &layout.stepping else {
        return Ok(Chosen { prepared: own, is_measured: false, biases: Vec::new() });
    };
    let prepare =
        |calendar, setup: &mut Setup| source.stacked(calendar, setup, &mut |_, _, _| Ok(()));
    let mut ladder = Ladder::new(&prepare, own);
    let asked = asked_refinement(&setup.settings, stepping)?;

    let is_measured = stepping.step_use == StepUse::Measured;
    let is_checked = stepping.needs_check && !is_measured && setup.settings.refinement.is_none();
    if layout.is_split && (is_checked || is_measured || asked.is_extrapolated) {
        let allowed = "chosen by `.steps(n)` for `Splitting`, which cannot measure their bias";
        let steps = if is_checked { "the default" } else { "coupled to longer ones" };
        return Err(Error::invalid("steps", format_args!("{steps}"), allowed));
    }
    let decision = match setup.recalled.as_ref().map(|earlier| earlier.steps.clone()) {
        _ if !is_checked => StepDecision { refinement: asked, ..StepDecision::default() },
        Some(earlier) if earlier.rule == Some(setup.rule) => earlier,
        earlier => {
            let kept = earlier.map(|earlier| earlier.refinement);
            let kept = if asked.is_extrapolated { Some(asked) } else { kept };
            let mut decide = |kept| decide(source, &mut ladder, &layout, stepping, kept, setup);
            // A merge decides as its shards did, and so has the same biases, unless their stopping rule was another.
            let decision = decide(kept);
            match of_shards {
                Some(theirs) if theirs != decision.refinement => decide(Some(theirs)),
                _ => decision,
            }
        }
    };

    let Refinement { halvings, is_extrapolated } = decision.refinement;
    let share = bias_share(stepping.order);
    let rows = match (is_extrapolated, is_measured) {
        (true, _) => vec![vec![1.0 + share, -share]],
        (_, true) => vec![vec![1.0, 0.0], vec![-share, share]],
        _ => Vec::new(),
    };
    let levels = [halvings as i32, halvings as i32 - 1];
    let members = ladder.at(&levels[..1 + rows.len().min(1)], setup)?;
    if is_checked {
        let steps = stepping.grid.steps() << halvings;
        setup.report(StepCheck { refinement: decision.refinement, steps, paths: decision.paths });
    }
    let biases = decision.biases.clone();
    setup.decisions.steps = decision;
    let is_measured = rows.len() > 1;
    let prepared: Shared<E> = if rows.is_empty() {
        members[0].clone()
    } else {
        let outputs = layout.outputs();
        let of_row = |row| (0..outputs).map(move |output| Term { row, output });
        let terms = (0..rows.len()).flat_map(of_row).collect();
        Arc::new(combine(&members, &Recipe { rows, terms, control_rows: 1 })?)
    };
    Ok(Chosen { prepared, is_measured, biases })
}

/// What a pricer asks for by itself, whatever a check may find.
pub(super) fn asked_refinement(settings: &Settings, stepping: &Stepping) -> Result<Refinement> {
    let mut asked = settings.refinement.unwrap_or_default();
    Error::check_count("halvings", asked.halvings, 0..=MOST_PINNED_HALVINGS)?;
    asked.is_extrapolated |= stepping.step_use == StepUse::Extrapolated;
    Ok(asked)
}

/// At a weak order, the bias as a share of the gap from steps twice as long.
pub(super) fn bias_share(order: f64) -> f64 {
    (order.exp2() - 1.0).recip()
}

/// A refinement that is `kept` is only measured.
fn decide<'s, E: Estimator>(
    source: &'s dyn Source<E>,
    ladder: &mut Ladder<'_, 's, E>,
    layout: &Layout,
    stepping: &Stepping,
    kept: Option<Refinement>,
    setup: &mut Setup,
) -> StepDecision {
    setup.budget.begin("the check of the steps");
    // Preparing the techniques on other grids takes as long again for each.
    let is_pressed =
        setup.is_pressed(TIME_SHARE) && kept.unwrap_or_default() == Refinement::default();
    let mut found =
        if is_pressed { None } else { Check { pilots: ladder, layout, stepping, setup }.run(kept) };
    let mut paths = ladder.paths;
    // Some techniques are tied to one grid, as a trained basis is. The bias is then that of the bare problem.
    if found.is_none()
        && kept.unwrap_or_default() == Refinement::default()
        && let Ok(own) = source.bare(Calendar::default())
    {
        let prepare = |calendar, _: &mut Setup| Ok(Arc::new(source.bare(calendar)?) as Shared<_>);
        let mut bare = Ladder::<Independent>::new(&prepare, Arc::new(own));
        let pilots = &mut Bare { gaps: &mut bare, values: ladder };
        found = Check { pilots, layout, stepping, setup }.run(Some(Refinement::default()));
        paths += bare.paths;
    }
    // Where no pilot could run, the run itself will meet the cause and report it.
    let (refinement, biases) = found.unwrap_or((kept.unwrap_or_default(), Vec::new()));
    StepDecision { refinement, biases, paths, rule: Some(setup.rule) }
}

impl<E> Chosen<'_, E> {
    pub(super) fn work(&self, instruction_set: InstructionSet) -> Work<'_, E> {
        let mut work = self.prepared.work(instruction_set);
        self.note_biases(&mut work.layout);
        work
    }

    fn note_biases(&self, layout: &mut Layout) {
        for (facts, bias) in layout.facts.iter_mut().zip(&self.biases) {
            facts.step_bias = *bias;
        }
        if self.is_measured {
            let values = layout.outputs() / 2;
            for value in 0..values {
                layout.facts[value].bias_output = Some(values + value);
                layout.facts[values + value].incidental = true;
                layout.facts[values + value].payoff = Some(value);
            }
        }
    }
}
