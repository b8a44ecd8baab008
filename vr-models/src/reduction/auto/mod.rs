//! The automatic choice of techniques.

mod choice;
mod cost;
mod plan;

pub use choice::{Choice, Trial};
pub(crate) use plan::Optional;
use plan::Planned;
pub use plan::{Plan, Stage};

use crate::integrand::{Sequential, Simulated};
use crate::reduction::GradientRotation;
use crate::reduction::search::second_moment;
use crate::sampler::Sampler;
use crate::{Estimate, Integrand, Real, Result, Setup, VarianceReduction};
use cost::Sizes;

/// Chooses the techniques for any model and payoff, and runs the best on fresh streams.
///
/// It tries plain Monte Carlo, then Sobol' points under PCA, pre-integrated if the problem has a closed
/// form. From there it changes one [`Stage`] at a time, and keeps what lowers variance times cost. The
/// cost is a model of the sizes and never a clock, so a seed gives the same result everywhere.
///
/// - **Assumes** nothing. Controls and conditioning of yours may come before it.
/// - **Error:** that of the chosen [`Plan`], whose paths are independent of the trials.
/// - **Cost:** two or three trials of 1,024 paths. More follow only while all of them stay under a fifth
///   of the run that the best plan so far would need.
/// - **Choose it** first. A later release may choose better, so pin the plan for a snapshot.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Barrier::call(100.0, Knock::UpAndOut(130.0), Dates::uniform(1.0, 50)?)?;
/// let pricer = Pricer::new(BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?, option);
/// let estimate = pricer.clone().with(Auto).run(Stop::std_error(5e-3))?;
///
/// let plan = estimate.report::<Choice>().unwrap().plan();
/// assert_eq!(pricer.with(plan).run(Stop::std_error(5e-3))?.value(), estimate.value());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Auto;

/// The least and the most points in a trial.
const SMALLEST: u64 = 1 << 10;
const LARGEST: u64 = 1 << 14;
/// The trials' share of the run.
const BUDGET: f64 = 0.2;
/// A Sobol' run grows in jumps, and its trial's variance is noisy, so it must win clearly.
const HANDICAP: f64 = 2.5;
/// The power of the points at which a Sobol' variance is taken to fall.
const RATE: f64 = 1.25;

impl<I: Simulated + Sequential + Clone> VarianceReduction<I> for Auto {
    type Output = Planned<I>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Planned<I>> {
        let prepare = |plan: Plan, setup: &mut Setup| plan.wrap(inner.clone(), setup);
        let (sizes, certain) = (Sizes::of(&inner), inner.layout().is_certain());
        let mut searched = None;
        let bits = setup.decide(|setup| {
            let mut search = Search {
                prepare: &prepare,
                sizes,
                certain,
                setup,
                trials: Vec::new(),
                spent: 0.0,
                points: SMALLEST,
            };
            let best = search.run()?;
            searched = Some((best.sampler, search.trials));
            Ok(best.plan.0.into())
        })?;
        let plan = Plan(bits as u32);
        let (sampler, trials) = match searched {
            Some(searched) => searched,
            None => (setup.rewinding(|setup| prepare(plan, setup))?, Vec::new()),
        };
        setup.report(Choice { plan, trials });
        Ok(sampler)
    }
}

struct Search<'a, S> {
    prepare: &'a dyn Fn(Plan, &mut Setup) -> Result<S>,
    sizes: Sizes,
    certain: bool,
    setup: &'a mut Setup,
    trials: Vec<Trial>,
    /// The modelled cost of the trials so far.
    spent: f64,
    points: u64,
}

struct Candidate<S> {
    plan: Plan,
    sampler: S,
    estimates: Vec<Estimate>,
    score: f64,
    /// The modelled cost of its run.
    run: f64,
}

impl<S: Sampler> Search<'_, S> {
    fn run(&mut self) -> Result<Candidate<S>> {
        let plain = self.attempt(Plan::default())?;
        if self.certain || self.setup.path_limit() < SMALLEST {
            return Ok(plain);
        }
        let rare = plain.estimates.iter().any(|own| {
            own.warning().is_some() || own.plain_variance() > 10.0 * own.value().powi(2)
        });
        let start = Plan::new([Stage::Pca, Stage::Sobol]);
        let first =
            self.attempt(start.toggled(&[Stage::Preintegration])).or_else(|_| self.attempt(start));
        let Ok(mut best) = first else { return Ok(plain) };
        let affordable = (best.run / 128.0 / self.cost(best.plan)).min(LARGEST as f64) as u64;
        if affordable >= 2 * SMALLEST && best.score.is_finite() {
            self.points = 1 << affordable.ilog2();
            self.trials.pop();
            best = self.attempt(best.plan)?;
        }
        let closed_form = best.plan.has(Stage::Preintegration);
        let normals = self.sizes.normals;
        // Each change, whether it is worth a try, and about the paths that its own pilots take.
        for (stages, applies, pilots) in [
            (&[Stage::OptimalShift][..], rare, 4 * second_moment::default_paths(normals)),
            (&[Stage::GradientRotation], normals > 1, GradientRotation.pilot_paths(normals)),
            (&[Stage::Pca, Stage::Bridge], normals > self.sizes.factors, 0),
            (&[Stage::Preintegration], closed_form, 0),
            (&[Stage::NumericalPreintegration], !closed_form, 18 * self.points as usize),
        ] {
            let (plan, budget) = (best.plan.toggled(stages), BUDGET * best.run.min(plain.run));
            let allowance =
                if best.score.is_finite() { budget - self.spent } else { f64::INFINITY };
            if !applies {
                continue;
            }
            if (pilots as f64 + self.points as f64) * self.cost(plan) > allowance {
                self.record(plan, Err("not worth a trial at this tolerance".into()));
            } else if let Ok(other) = self.attempt(plan) {
                best = if other.score < best.score { other } else { best };
            }
        }
        // If nothing gave an error bar, the cheapest paths are the likeliest to find one.
        Ok(if best.score * HANDICAP < plain.score { best } else { plain })
    }

    fn cost(&self, plan: Plan) -> f64 {
        self.sizes.cost(plan)
    }

    fn record(&mut self, plan: Plan, score: Result<f64, String>) {
        self.trials.push(Trial { plan, cost: self.cost(plan), score });
    }

    fn attempt(&mut self, plan: Plan) -> Result<Candidate<S>> {
        let (prepare, points, before) = (self.prepare, self.points, self.setup.pilot_paths());
        // Each plan prepares on the streams that it would get if pinned.
        let tried = self.setup.rewinding(|setup| {
            let sampler = prepare(plan, setup)?;
            let paths = points * sampler.integrand().layout().evaluations();
            Ok((setup.trial(&sampler, paths)?, sampler))
        });
        let (estimates, sampler) =
            tried.inspect_err(|error: &crate::Error| self.record(plan, Err(error.to_string())))?;
        let (cost, paths) = (self.cost(plan), estimates[0].paths() as f64);
        self.spent += cost * (self.setup.pilot_paths() - before) as f64;
        let warning = estimates.iter().find_map(Estimate::warning);
        let variance: f64 = estimates.iter().map(|own| own.std_error().powi(2)).sum();
        let score = if warning.is_some() { f64::INFINITY } else { variance * paths * cost };
        self.record(
            plan,
            warning.map_or(Ok(score), |warning| Err(format!("no error bar ({warning:?})"))),
        );

        let shortfall = |own: &Estimate| {
            self.setup
                .tolerance(own.value())
                .map_or(f64::INFINITY, |most| (own.std_error() / most).powi(2))
        };
        let shortfall = if warning.is_some() {
            f64::INFINITY
        } else {
            estimates.iter().map(shortfall).fold(1.0, f64::max)
        };
        let needed =
            paths * Real::pow(shortfall, if plan.has(Stage::Sobol) { RATE.recip() } else { 1.0 });
        let time =
            self.setup.time_budget().map_or(f64::INFINITY, |budget| budget.as_nanos() as f64);
        let run = (cost * needed.min(self.setup.path_limit() as f64)).min(time);
        Ok(Candidate { plan, sampler, estimates, score, run })
    }
}
