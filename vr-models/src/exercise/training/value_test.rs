//! The test of a value function, which as a control must be a martingale once it is discounted.

use crate::exercise::Exercised;
use crate::exercise::table::{Form, Hint};
use crate::reduction::{Plan, Stage};
use crate::stack::Plain;
use crate::{Exercisable, Model, Path, Payoff, Pricer, Real, Result, Scheme, Stop, Timeline};

const PATHS: u64 = 1 << 13;
/// It fails if a mean is this many errors from 0, beyond this share of the function's size.
const ERRORS: f64 = 4.0;
const ROUNDING: f64 = 1e-7;

/// Sobol' points estimate three means that are 0 for a martingale. With few dates, they do so far more closely than
/// the training paths could.
pub(in crate::exercise) fn is_a_martingale<M: Model, S: Scheme<M>, P: Exercisable>(
    pricer: &Plain<M, Exercised<P>, S>,
) -> Result<bool> {
    let form = pricer.payoffs().form();
    // With a lag, the table holds no discount to the exercise dates themselves.
    let payments = pricer.payoffs().timeline();
    let is_paid_at_once =
        |date: &f64| payments.payments().binary_search_by(|own| own.total_cmp(date)).is_ok();
    let Some(value) =
        form.hints.value.as_ref().filter(|_| form.rights.dates.iter().all(is_paid_at_once))
    else {
        return Ok(false);
    };
    let drifts =
        [Part::First, Part::Whole, Part::Reversal].map(|part| Drift::new(form, value, part));
    let simulation = pricer.simulation()?;
    let mut trial = Pricer::new(pricer.model().clone(), drifts).scheme(simulation.scheme().clone());
    if simulation.grid().steps() > payments.dates().len() {
        trial = trial.steps(simulation.grid().steps());
    }
    let estimates =
        trial.threads(1).with(Plan::new([Stage::Pca, Stage::Sobol])).run_all(Stop::paths(PATHS))?;
    Ok(estimates.iter().all(|own| {
        own.value().abs() <= ERRORS * own.std_error() + ROUNDING * own.plain_variance().sqrt()
    }))
}

#[derive(Clone, Copy)]
enum Part {
    /// The discounted value's change up to the middle date, and up to the last.
    First,
    Whole,
    /// The first change times the one that follows it.
    Reversal,
}

#[derive(Clone)]
struct Drift {
    value: Hint,
    /// The middle exercise date and the last, or the only one.
    dates: Vec<f64>,
    takes_states: bool,
    part: Part,
}

impl Drift {
    fn new(form: &Form, value: &Hint, part: Part) -> Self {
        let all = &form.rights.dates;
        let mut dates = vec![all[(all.len() - 1) / 2], all[all.len() - 1]];
        dates.dedup();
        Self {
            value: value.clone(),
            dates,
            takes_states: value.variables != form.columns.assets,
            part,
        }
    }

    /// Node 0 is today.
    fn discounted<R: Real>(&self, path: &Path<R>, node: usize) -> R {
        let count = self.value.variables;
        let variable = |index: usize| match self.takes_states {
            true => path.state(node * count + index),
            false => path.asset(index).before(node),
        };
        let variables: Vec<R> = (0..count).map(variable).collect();
        match node.checked_sub(1) {
            Some(date) => self.value.at(self.dates[date], &variables) * path.discount(date),
            None => self.value.at(0.0, &variables),
        }
    }
}

impl Payoff for Drift {
    fn dates(&self) -> &[f64] {
        &self.dates
    }

    fn timeline(&self) -> Timeline {
        let states = if self.takes_states { self.value.variables } else { 0 };
        let on_date = |&time: &f64| (0..states).map(move |state| (time, state));
        Timeline::new(&self.dates, &self.dates)
            .with_states([0.0].iter().chain(&self.dates).flat_map(on_date))
    }

    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let at = |node: usize| self.discounted(path, node);
        match self.part {
            Part::First => at(1) - at(0),
            Part::Whole => at(self.dates.len()) - at(0),
            Part::Reversal => {
                let middle = at(1);
                (middle - at(0)) * (at(self.dates.len()) - middle)
            }
        }
    }
}
