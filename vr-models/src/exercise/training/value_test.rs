//! The test of a value function, which as a control must be a martingale once it is discounted.

use crate::exercise::Exercised;
use crate::integrand::Simulation;
use crate::model::{start_assets, start_state};
use crate::reduction::{Plan, Stage, StateFunction};
use crate::{
    Exercisable, Model, Path, Payoff, Pricer, Real, Result, Scheme, Setup, Stop, Timeline,
};

/// The points of the test before a training, and the most that a run may ask for.
pub(in crate::exercise) const FIRST_POINTS: u64 = 1 << 13;
const MOST_POINTS: u64 = 1 << 22;
/// The test has a point for every so many paths of a run, or nanoseconds of its budget.
const PATHS_A_POINT: f64 = 16.0;
const NANOSECONDS_A_POINT: f64 = 4000.0;
/// It fails if a mean is this many errors from 0, beyond this share of the function's size.
const ERRORS: f64 = 4.0;
const SHARE_OF_SIZE: f64 = 1e-7;

/// Whether a value function that has passed its first test also passes one as sharp as a run needs.
pub(in crate::exercise) fn serves_the_run<M: Model, S: Scheme<M>, P: Exercisable>(
    simulation: &Simulation<M, S, Exercised<P>>,
    setup: &Setup,
) -> Result<bool> {
    // On Sobol' points the test's error is well under the value over their number.
    let size = simulation
        .payoffs()
        .form()
        .hints
        .value
        .as_ref()
        .map_or(0.0, |value| today(value, simulation.model()).abs());
    let limits = [
        setup.tolerance(size).map(|tolerance| size / tolerance),
        setup.time_budget().map(|time| time.as_nanos() as f64 / NANOSECONDS_A_POINT),
        Some(setup.path_limit() as f64 / PATHS_A_POINT),
    ];
    let points = limits.into_iter().flatten().fold(MOST_POINTS as f64, f64::min) as u64;
    if points < 2 * FIRST_POINTS {
        return Ok(true);
    }
    setup.budget().untimed().enter(|| is_a_martingale(simulation, points))
}

/// Sobol' points estimate some means that are 0 for a martingale. With few dates, they do so far more closely than
/// the training paths could. The bridge gives the whole drift, up to the last date, the best of those points.
pub(in crate::exercise) fn is_a_martingale<M: Model, S: Scheme<M>, P: Exercisable>(
    simulation: &Simulation<M, S, Exercised<P>>,
    points: u64,
) -> Result<bool> {
    let form = simulation.payoffs().form();
    // With a lag, the table holds no discount to the exercise dates themselves.
    let timeline = simulation.payoffs().timeline();
    let is_paid_at_once =
        |date: &f64| timeline.payments().binary_search_by(|own| own.total_cmp(date)).is_ok();
    let Some(value) =
        form.hints.value.as_ref().filter(|_| form.rights.dates.iter().all(is_paid_at_once))
    else {
        return Ok(false);
    };
    let model = simulation.model();
    let takes_states = value.variables != model.assets();
    let today = today(value, model);
    let structure = model.structure();
    let dates = trial_dates(&form.rights.dates, &[structure.events, structure.breaks].concat());
    let drift =
        |part| Drift { value: value.clone(), today, dates: dates.clone(), takes_states, part };
    let changes = (0..dates.len()).map(Part::UpTo);
    let drifts: Vec<Drift> =
        changes.chain((0..dates.len() - 1).map(Part::Reversal)).map(drift).collect();
    let mut trial = Pricer::new(model.clone(), drifts).scheme(simulation.scheme().clone());
    trial = trial.refined(crate::Refinement::default());
    if simulation.grid().steps() > timeline.dates().len() {
        trial = trial.steps(simulation.grid().steps());
    }
    let estimates = trial
        .threads(1)
        .with(Plan::new([Stage::Bridge, Stage::Sobol]))
        .run_all(Stop::paths(points))?;
    Ok(estimates.iter().all(|own| {
        own.value().abs() <= ERRORS * own.std_error() + SHARE_OF_SIZE * own.plain_variance().sqrt()
    }))
}

fn today(value: &StateFunction, model: &impl Model) -> f64 {
    let takes_states = value.variables != model.assets();
    value.at(0.0, &if takes_states { start_state(model) } else { start_assets(model) })
}

/// A few exercise dates at uneven places, so that no flaw cancels by design, with the last, and with those on either side of
/// the first times at which the model `changes`.
fn trial_dates(all: &[f64], changes: &[f64]) -> Vec<f64> {
    const SHARES: [f64; 3] = [0.29, 0.62, 1.0];
    const MOST_CHANGES: usize = 3;
    let uneven = SHARES.map(|share| (share * (all.len() - 1) as f64) as usize);
    let next_dates = changes.iter().map(|&time| all.partition_point(|&date| date < time));
    let next_dates = next_dates.filter(|&next| next < all.len()).take(MOST_CHANGES);
    let mut chosen: Vec<usize> =
        next_dates.flat_map(|next| [next.saturating_sub(1), next]).chain(uneven).collect();
    chosen.sort_unstable();
    chosen.dedup();
    chosen.into_iter().map(|date| all[date]).collect()
}

#[derive(Clone, Copy)]
enum Part {
    /// The discounted value's change up to a date.
    UpTo(usize),
    /// That change times the one from there to the next date.
    Reversal(usize),
}

#[derive(Clone)]
struct Drift {
    value: StateFunction,
    today: f64,
    dates: Vec<f64>,
    takes_states: bool,
    part: Part,
}

impl Drift {
    /// The discounted value on a date, less today's.
    fn change<R: Real>(&self, path: &Path<R>, date: usize) -> R {
        let count = self.value.variables;
        let variable = |index: usize| match self.takes_states {
            true => path.state(date * count + index),
            false => path.asset(index).at(date),
        };
        let variables: Vec<R> = (0..count).map(variable).collect();
        self.value.at(self.dates[date], &variables) * path.discount(date) - self.today
    }
}

impl Payoff for Drift {
    fn dates(&self) -> &[f64] {
        &self.dates
    }

    fn timeline(&self) -> Timeline {
        let states = if self.takes_states { self.value.variables } else { 0 };
        let on_date = |&time: &f64| (0..states).map(move |state| (time, state));
        Timeline::new(&self.dates, &self.dates).with_states(self.dates.iter().flat_map(on_date))
    }

    fn value<R: Real>(&self, path: &Path<R>) -> R {
        match self.part {
            Part::UpTo(date) => self.change(path, date),
            Part::Reversal(date) => {
                let first = self.change(path, date);
                first * (self.change(path, date + 1) - first)
            }
        }
    }
}
