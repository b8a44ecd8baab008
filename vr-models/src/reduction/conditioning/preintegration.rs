use super::Conditioned;
use crate::integrand::{Sequential, Simulated, Simulation};
use crate::numerics::dot;
use crate::random::{Normals, Stream};
use crate::reduction::{Batch, Statistic};
use crate::{
    Error, Integrand, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme, Setup,
    VarianceReduction,
};

/// Integrates the leading direction out in closed form: each sample is `E[f | the other normals]`.
///
/// The direction is the one that moves the average of the observed assets most. Along it their
/// logarithms are straight lines, so a strike or a barrier is crossed at one point, and the mean is a
/// sum of Black formulas. What is left has no kink or jump, which is what Sobol' points need.
///
/// - **Assumes** a model with [log-linear factors](Model::log_linear_factors) under its scheme, assets
///   that all rise along the direction, and payoffs with a [closed form](Payoff::preintegrated):
///   Europeans, digitals, barriers, auto-calls, fixed-strike Asians and long baskets. A run refuses the rest, for
///   which there is [`NumericalPreintegration`](struct@crate::reduction::NumericalPreintegration).
/// - **Error:** that of the smoothed samples, and at least 1e-11 of the value.
/// - **Cost:** about five exponentials for each date of an average. If only some factors are
///   log-linear, as in Heston's model, also a second path.
/// - **Choose it** before [`Pca`](struct@crate::reduction::Pca) and [`Sobol`](struct@crate::reduction::Sobol),
///   whenever it applies. It replaces both the geometric control and a shift.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Asian::call(100.0, Dates::uniform(1.0, 12)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(Preintegration);
/// let estimate = pricer.with(Pca).with(Sobol).run(Stop::paths(8192))?;
/// assert!(estimate.variance_reduction() > Some(100_000.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Preintegration;

/// Each payoff's mean along a direction of the normals.
#[derive(Clone, Debug)]
pub struct AlongLine {
    direction: Vec<f64>,
    /// Of each observation, unless they vary from path to path.
    slopes: Option<Vec<f64>>,
    /// The greatest of them on the trial paths.
    steepest: f64,
    observations: usize,
    scratch: usize,
}

fn refusal(name: &str, value: &str, allowed: &str) -> Error {
    Error::invalid(name, format_args!("{value}"), format!("{allowed}, for `Preintegration`"))
}

impl<I: Simulated> VarianceReduction<I> for Preintegration {
    type Output = Conditioned<I, AlongLine>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let (simulation, layout) = (inner.simulation(), inner.simulation().layout());
        let (noise, factors) = (simulation.noise(), simulation.model().log_linear_factors());
        if inner.layout().is_conditioned() {
            return Err(refusal("payoff", "already conditioned", "the plain one"));
        } else if factors.is_empty() || factors.end > noise.factors() {
            return Err(refusal(
                "log-linear factors",
                &format!("{factors:?}"),
                "some of the model's",
            ));
        }
        let mut scratch = vec![0.0; layout.scratch()];
        let mut logs = |normals: &[f64]| -> Vec<f64> {
            simulation.simulate(normals, &mut scratch);
            simulation
                .trajectory(&scratch)
                .observations()
                .iter()
                .map(|&spot| Real::ln(spot))
                .collect()
        };
        let mut weights = vec![0.0; noise.grid().times().len()];
        for &date in simulation.bindings().iter().flat_map(|binding| binding.dates()) {
            weights[noise.grid().node(date)?] += 1.0;
        }
        let (in_time, mut direction) = (noise.loadings(&weights), vec![0.0; layout.dimension()]);
        let (length, centre) =
            (in_time.iter().map(|x| x * x).sum::<f64>().sqrt().max(1e-300), logs(&direction));
        for factor in factors.clone() {
            let mut trial = vec![0.0; direction.len()];
            trial
                .iter_mut()
                .skip(factor)
                .step_by(noise.factors())
                .zip(&in_time)
                .for_each(|(x, own)| *x = own / length);
            let response: f64 =
                logs(&trial).iter().zip(&centre).map(|(moved, still)| moved - still).sum();
            direction.iter_mut().zip(trial).for_each(|(x, own)| *x += response * own);
        }
        let length = direction.iter().map(|x| x * x).sum::<f64>().sqrt().max(1e-300);
        direction.iter_mut().for_each(|x| *x /= length);
        let fixed = factors.len() == noise.factors();
        let slopes = measure(&mut logs, &direction, fixed)?;
        let (steepest, slopes) =
            (slopes.iter().copied().fold(0.0, f64::max), fixed.then_some(slopes));
        let own = if slopes.is_some() { 0 } else { direction.len() + layout.scratch() };
        let line = AlongLine {
            direction,
            slopes,
            steepest,
            observations: centre.len(),
            scratch: centre.len() + own,
        };

        let (normals, mut outputs) = (vec![0.0; layout.dimension()], vec![0.0; layout.outputs()]);
        simulation.simulate(&normals, &mut scratch);
        line.integrate(simulation, &normals, &scratch, &mut vec![0.0; line.scratch], &mut outputs);
        match outputs.iter().position(|output| output.is_nan()) {
            Some(output) => Err(refusal(
                &format!("payoff {output}"),
                "one with no closed form",
                "one that has it",
            )),
            // Other factors, such as rare jumps, may hide exceptions that no path has shown.
            None => Ok(Conditioned { smooth: fixed, ..Conditioned::new(inner, line) }),
        }
    }
}

/// Checks on a few paths that the scheme keeps the model's promise, and returns the slopes on the
/// first. If they are `fixed`, they must be the same on all.
fn measure(
    logs: &mut dyn FnMut(&[f64]) -> Vec<f64>,
    direction: &[f64],
    fixed: bool,
) -> Result<Vec<f64>> {
    let (mut stream, mut normals, mut first) =
        (Normals::new(Stream::new(0)), direction.to_vec(), None);
    for _ in 0..3 {
        stream.fill(&mut normals);
        let moved = |step: f64| {
            normals.iter().zip(direction).map(|(z, u)| z + step * u).collect::<Vec<_>>()
        };
        let [low, middle, high] = [-3.0, 0.0, 3.0].map(|step| logs(&moved(step)));
        let slopes: Vec<f64> =
            low.iter().zip(&high).map(|(low, high)| (high - low) / 6.0).collect();
        let earlier = first.get_or_insert_with(|| slopes.clone());
        for (index, &slope) in slopes.iter().enumerate() {
            let straight = (low[index] + 3.0 * slope - middle[index]).abs() < 1e-11;
            if !straight || fixed && (slope - earlier[index]).abs() > 1e-11 {
                return Err(refusal("scheme", "not log-linear", "one that steps the logarithm"));
            } else if slope < -1e-13 {
                return Err(refusal(
                    "an asset's slope along the leading direction",
                    &slope.to_string(),
                    "at least 0",
                ));
            }
        }
    }
    Ok(first.into_iter().flatten().map(|slope| slope.max(0.0)).collect())
}

impl<I> Conditioned<I, AlongLine> {
    /// How far a jump in the payoff is spread, in the logarithm of an asset.
    pub(crate) fn width(&self) -> f64 {
        self.statistic.steepest
    }
}

impl AlongLine {
    fn integrate<R: Real, M: Model>(
        &self,
        simulation: &Simulation<M, impl Scheme<M>, impl Payoffs>,
        normals: &[R],
        drawn: &[R],
        scratch: &mut [R],
        values: &mut [R],
    ) {
        let (trajectory, (slopes, rest)) =
            (simulation.trajectory(drawn), scratch.split_at_mut(self.observations));
        let position = R::vectorize(
            #[inline(always)]
            || {
                let position = dot(normals, &self.direction);
                match &self.slopes {
                    Some(fixed) => {
                        slopes.iter_mut().zip(fixed).for_each(|(slope, &own)| *slope = own.into())
                    }
                    None => {
                        let (moved, scratch) = rest.split_at_mut(self.direction.len());
                        for ((moved, &normal), &entry) in
                            moved.iter_mut().zip(normals).zip(&self.direction)
                        {
                            *moved = normal + entry;
                        }
                        simulation.simulate(moved, scratch);
                        let ratios = simulation
                            .trajectory(scratch)
                            .observations()
                            .iter()
                            .zip(trajectory.observations());
                        for (slope, (&after, &before)) in slopes.iter_mut().zip(ratios) {
                            *slope = (after / before.max(1e-300)).max(1.0).ln();
                        }
                    }
                }
                position
            },
        );
        let lines =
            simulation.bindings().iter().map(|binding| trajectory.line(binding, slopes, position));
        simulation.payoffs().visit(&mut Means(lines.zip(values)));
    }
}

struct Means<T>(T);

impl<'a, R: Real, T: Iterator<Item = (crate::Line<'a, R>, &'a mut R)>> PayoffVisitor for Means<T> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        if let Some((line, value)) = self.0.next() {
            *value = R::vectorize(
                #[inline(always)]
                || payoff.preintegrated(&line).unwrap_or(f64::NAN.into()),
            );
        }
    }
}

impl<I: Simulated> Statistic<I> for AlongLine {
    fn scratch(&self) -> usize {
        self.scratch
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        self.integrate(
            batch.inner.simulation(),
            batch.normals,
            batch.left_behind,
            batch.scratch,
            values,
        );
    }
}
