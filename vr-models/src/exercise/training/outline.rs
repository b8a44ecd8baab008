//! The columns that a contract's table needs under a model.

use crate::exercise::Exercised;
use crate::exercise::table::{Form, Hints};
use crate::integrand::Simulation;
use crate::internal::rough_normals;
use crate::random::Stream;
use crate::{Error, Exercisable, Integrand, Model, Result, Scheme};

const TRIAL_PATHS: u64 = 24;
/// The most states of a model that a rule sees beside its assets.
const MOST_STATES: usize = 12;

/// What one trial path shows on the last exercise date.
struct Trial {
    states: Vec<f64>,
    assets: Vec<f64>,
    offers: usize,
    running: usize,
}

/// The simulation's own form shows nothing yet.
pub(in crate::exercise) fn outline<M: Model, S: Scheme<M>, P: Exercisable>(
    simulation: &Simulation<M, S, Exercised<P>>,
    hints: &Hints,
) -> Result<Form> {
    let form = simulation.payoffs().form();
    let model = simulation.model();
    let last_date = form.times().last().unwrap_or(0.0);
    let node = simulation.grid().node(last_date)?;
    let [mut normals, _, mut scratch] = simulation.layout().buffers::<f64>();
    let trial = |path: u64| {
        rough_normals(Stream::new(path), &mut normals);
        simulation.simulate(&normals, &mut scratch);
        let trajectory = simulation.trajectory(&scratch);
        let states = trajectory.states()[node * model.states()..][..model.states()].to_vec();
        let mut trial = Trial { states, assets: vec![0.0; model.assets()], offers: 0, running: 0 };
        model.observe(last_date, &trial.states, &mut trial.assets);
        simulation.payoffs().contract().offers(
            &trajectory.path(&simulation.bindings()[0]),
            |offer| {
                trial.offers += 1;
                trial.running = offer.running.len();
            },
        );
        trial
    };
    from_trials(form, hints, &Vec::from_iter((0..TRIAL_PATHS).map(trial)))
}

fn from_trials(form: &Form, hints: &Hints, trials: &[Trial]) -> Result<Form> {
    let Trial { states, assets, offers, running } = &trials[0];
    if *offers != form.rights.dates.len() {
        let allowed = format!("{}, one for each exercise date", form.rights.dates.len());
        return Err(Error::invalid("number of offers", offers, allowed));
    }
    let shown = match hints.need_states(assets.len(), states.len())? {
        true => (0..states.len()).collect(),
        false => hidden_states(trials),
    };
    Ok(form.clone().showing(*running, shown, hints.clone()))
}

/// Those that do not simply rise or fall with one asset, as its logarithm does.
fn hidden_states(trials: &[Trial]) -> Vec<usize> {
    let in_order_of = |asset: usize| {
        let mut sorted: Vec<&Trial> = trials.iter().collect();
        sorted.sort_by(|a, b| a.assets[asset].total_cmp(&b.assets[asset]));
        sorted
    };
    let orders: Vec<Vec<&Trial>> = (0..trials[0].assets.len()).map(in_order_of).collect();
    let follows = |state: usize, order: &[&Trial]| {
        let values = order.iter().map(|trial| trial.states[state]);
        values.clone().is_sorted() || values.rev().is_sorted()
    };
    let is_hidden = |&state: &usize| !orders.iter().any(|order| follows(state, order));
    (0..trials[0].states.len()).filter(is_hidden).take(MOST_STATES).collect()
}
