//! What tells one problem from another, though its types may hold closures.

use serde::{Deserialize, Serialize};

use super::fingerprint::{Fingerprint, Sketch};
use crate::estimator::{Fitting, Summary};
use crate::integrand::{Erased, Layout, Sample, Simulation};
use crate::random::{Normals, Stream};
use crate::terms::Terms;
use crate::{Error, Integrand, Model, Payoff, PayoffVisitor, Payoffs, Refinement, Result, Scheme};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Identity {
    pub(super) seed: u64,
    pub(super) model: Fingerprint,
    pub(super) payoffs: Fingerprint,
    pub(super) techniques: Fingerprint,
    /// It rises with each release that changes the samples of one of the techniques.
    #[serde(default)]
    pub(super) revision: u32,
    /// What the run did to its steps, so that a merge follows its shards.
    #[serde(default)]
    pub(super) refinement: Refinement,
}

impl Identity {
    pub(super) fn check(&self, saved: &Self) -> Result<()> {
        self.check_problem(saved)?;
        check_part("techniques or fit", &self.techniques, &saved.techniques)
    }

    /// Whether a saved run is this one, but with the samples of an earlier release. They must agree on the outputs' means.
    pub(super) fn supersedes(&self, saved: &Self, outputs: usize) -> bool {
        self.revision > saved.revision
            && saved.model.is_of_version_1()
            && self.check_problem(saved).is_ok()
            && !self.techniques.matches(&saved.techniques)
            && self.techniques.agrees(&saved.techniques, ESTIMATES_EACH * outputs)
    }

    /// All that is known before the techniques prepare.
    pub(super) fn check_problem(&self, saved: &Self) -> Result<()> {
        if self.seed != saved.seed {
            let allowed = format!("{}, as in the saved run", saved.seed);
            return Err(Error::invalid("seed", self.seed, allowed));
        }
        check_part("model, scheme or dates", &self.model, &saved.model)?;
        check_part("payoffs", &self.payoffs, &saved.payoffs)
    }
}

fn check_part(name: &str, ours: &Fingerprint, saved: &Fingerprint) -> Result<()> {
    let different = || Error::invalid(name, format_args!("different"), "as in the saved run");
    ours.matches(saved).then_some(()).ok_or_else(different)
}

/// The fixed paths that a problem is known by. Their noise is from 1 to this many times the usual.
const PATHS: i32 = 128;
const WIDEST: i32 = 4;
/// The share of a discount factor by which two systems may differ.
const DISCOUNT_SLACK: f64 = 1e-8;

/// The outputs on fixed paths, some of them extreme. It shows each path's scratch to `seen`.
fn of_outputs(problem: Erased, seen: &mut dyn FnMut(&[f64])) -> Fingerprint {
    let layout = &problem.layout();
    let [mut normals, mut channels, mut scratch] = layout.buffers::<f64>();
    let mut stream = Normals::new(Stream::new(0));
    let mut sketches = vec![Sketch::default(); layout.outputs()];
    for path in 0..PATHS {
        stream.fill(&mut normals);
        normals.iter_mut().for_each(|normal| *normal *= f64::from(1 + path % WIDEST));
        let mut sample = Sample::new(&mut channels, layout);
        let failed = problem.evaluate(&normals, &mut sample, &mut scratch).is_err();
        seen(&scratch);
        for (sketch, &output) in sketches.iter_mut().zip(sample.outputs()) {
            sketch.add(if failed { f64::NAN } else { output });
        }
    }
    let mut fingerprint = Fingerprint::default();
    sketches.iter().for_each(|sketch| fingerprint.sketched(sketch));
    fingerprint
}

/// Of the model and of the payoffs, for a function that has neither.
pub(crate) fn of_function(function: Erased) -> [Fingerprint; 2] {
    let mut model = Fingerprint::default();
    model.given(&[function.layout().dimension() as f64]);
    model.set_terms(&Terms::default());
    [model, of_outputs(function, &mut |_| ())]
}

/// Of the model and of the payoffs.
pub(crate) fn of_simulation<M: Model>(
    simulation: &Simulation<M, impl Scheme<M>, impl Payoffs>,
) -> [Fingerprint; 2] {
    struct Each(Fingerprint, Terms);
    impl PayoffVisitor for Each {
        fn payoff(&mut self, payoff: &impl Payoff) {
            let Self(fingerprint, terms) = self;
            fingerprint.given(&payoff.identity());
            fingerprint.has_a_fit |= payoff.fitted().is_some();
            terms.add_numbers(payoff.dates());
            terms.add_numbers(payoff.payments());
            payoff.add_terms(terms);
        }

        fn sum(&mut self, weights: &[f64]) {
            self.1.add_numbers(weights);
        }
    }
    let mut observed = Sketch::default();
    let mut observe = |scratch: &[f64]| {
        simulation.trajectory(scratch).observations().iter().for_each(|&spot| observed.add(spot));
    };
    let mut payoffs = Each(of_outputs(Erased::new(simulation), &mut observe), Terms::default());
    simulation.payoffs().visit(&mut payoffs);
    let Each(mut payoffs, terms) = payoffs;
    payoffs.set_terms(&terms);

    let grid = simulation.grid();
    let discount: f64 = simulation.model().discount(grid.horizon());
    let mut model = Fingerprint::default();
    model.given(&simulation.model().identity());
    model.given(grid.times());
    model.computed(discount, DISCOUNT_SLACK * discount.abs());
    model.sketched(&observed);
    let mut terms = Terms::default();
    simulation.model().add_terms(&mut terms);
    model.set_terms(&terms);
    [model, payoffs]
}

/// An output is estimated before and after its controls.
const ESTIMATES_EACH: usize = 2;

/// From the estimates of a short run, before and after its controls.
pub(super) fn of_techniques(
    summary: Option<Summary>,
    points: u64,
    fitting: &Fitting,
    layout: &Layout,
) -> Fingerprint {
    // A search by finite differences turns a change in the last bit into one in the eighth digit.
    const SLACK: f64 = 1e-7;
    let fit = match fitting {
        Fitting::SameSample => 0,
        Fitting::Known(_) => 1,
        Fitting::Running { .. } => 2,
    };
    let mut fingerprint = Fingerprint::default();
    let counts = [fit, points, layout.evaluations(), layout.controls() as u64];
    fingerprint.given(&counts.map(|count| count as f64));
    let Some(summary) = summary else { return fingerprint };
    let table = &summary.table;
    for (output, after) in fitting.correct(&summary, layout).into_iter().enumerate() {
        let slack = SLACK * (layout.centres[output].abs() + table.mean_square(output).sqrt());
        for (mean, variance) in
            [(table.means[output], table.variance(output)), (after.mean, after.variance)]
        {
            fingerprint.computed(mean, slack);
            fingerprint.computed(variance.sqrt(), slack);
        }
    }
    for (control, &mean) in layout.control_means().iter().enumerate() {
        let error = table.control_covariance(control, control).sqrt();
        fingerprint.computed(mean, SLACK * (mean.abs() + error));
    }
    fingerprint
}
