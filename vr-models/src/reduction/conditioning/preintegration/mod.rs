pub(super) mod direction;

use super::Conditioned;
use super::smoothness::{self, Extremes, Means};
use crate::integrand::{Binding, Layout, Sequential, Simulated, Simulation, Trajectory};
use crate::numerics::dot;
use crate::reduction::{Batch, Statistic};
use crate::{
    Integrand, Line, Mask, Model, Payoff, PayoffVisitor, Payoffs, Real, Result, Scheme, Setup,
    VarianceReduction,
};
use direction::{Direction, Logs, Survey, refusal};

/// Integrates the leading direction out in closed form: each sample is `E[f | the other normals]`.
///
/// The direction is the one that moves the average of the observed assets most. Along it their
/// logarithms are straight lines, so a strike or a barrier is crossed at one point, and the mean is a
/// sum of Black formulas. What is left has no kink or jump, which is what Sobol' points need.
///
/// - **Assumes** a model with [log-linear factors](Model::log_linear_factors) under its scheme, a discount
///   that they leave alone, assets that rise along the direction, and payoffs with a
///   [closed form](Payoff::preintegrated): Europeans, digitals, barriers, auto-calls, fixed-strike Asians and
///   long baskets. A run tests this on trial paths and refuses the rest, for which there is
///   [`NumericalPreintegration`](struct@crate::reduction::NumericalPreintegration). On any later path where
///   an asset falls along the direction, the payoffs that see it keep their plain value, which leaves no bias.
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
    direction: Direction,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers {
        /// Of each observation's logarithm.
        slopes,
        /// Where the slopes vary from path to path: the normals and the path, one deviation along the line.
        moved_normals,
        moved_path,
    }
}

/// An observation that ends below this multiple of itself, one deviation along the line, has fallen by
/// more than rounding.
const FALLEN: f64 = 1.0 - 1e-13;

impl<I: Simulated> VarianceReduction<I> for Preintegration {
    type Output = Conditioned<I, AlongLine>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let line = AlongLine::of(&inner)?;
        Ok(line.integrate(inner))
    }
}

/// A line that has passed its trials.
#[derive(Clone)]
pub(crate) struct CheckedLine {
    line: AlongLine,
    /// Whether each output is smooth, or nothing if none is known to be.
    smooth: Vec<bool>,
}

impl CheckedLine {
    /// `inner` must be the problem that the line was found for.
    pub(crate) fn integrate<I: Simulated>(self, inner: I) -> Conditioned<I, AlongLine> {
        let mut conditioned = Conditioned::new(inner, self.line);
        conditioned.outputs.smooth = self.smooth;
        conditioned
    }

    fn new(line: AlongLine, survey: &Survey, means: Means) -> Result<Self> {
        // A payoff with no closed form gives NaN on any path.
        let at_the_centre = means(&vec![0.0; survey.dimension]);
        if let Some(output) = at_the_centre.iter().position(|mean| mean.is_nan()) {
            return Err(refusal(
                &format!("payoff {output}"),
                "one with no closed form",
                "one that has it",
            ));
        }
        // Where the slopes vary, other factors such as rare jumps may hide exceptions in any output.
        let smooth = match line.direction.slopes {
            Some(_) => {
                let Survey { noise, bindings, dimension, .. } = *survey;
                let exposures = &line.direction.exposures;
                smoothness::of_outputs(means, &Extremes { noise, bindings, dimension, exposures })
            }
            None => Vec::new(),
        };
        Ok(Self { line, smooth })
    }
}

impl<I> Conditioned<I, AlongLine> {
    /// How far a jump in the payoff is spread, in the logarithm of an asset. It is 0 if some paths are
    /// left with their jumps.
    pub(crate) fn width(&self) -> f64 {
        self.statistic.direction.width
    }
}

impl AlongLine {
    pub(crate) fn of(inner: &impl Simulated) -> Result<CheckedLine> {
        if inner.layout().is_conditioned() {
            return Err(refusal("payoff", "already conditioned", "the plain one"));
        }
        let simulation = inner.simulation();
        let layout = simulation.layout();
        let logs = |normals: &[f64]| {
            let mut scratch = vec![0.0; layout.scratch()];
            simulation.simulate(normals, &mut scratch);
            Logs::of(simulation.trajectory(&scratch))
        };
        let survey = Survey {
            logs: &logs,
            noise: simulation.noise(),
            bindings: simulation.bindings(),
            dimension: layout.dimension(),
            factors: simulation.noise().factors(),
            assets: simulation.model().assets(),
        };
        let line = Self::new(survey.direction(simulation.model().log_linear_factors())?, &layout);
        CheckedLine::new(line.clone(), &survey, &|normals| line.means(simulation, normals))
    }

    fn new(direction: Direction, layout: &Layout) -> Self {
        let second_paths = usize::from(direction.slopes.is_none());
        let buffers = Buffers {
            slopes: direction.observations,
            moved_normals: second_paths * layout.dimension(),
            moved_path: second_paths * layout.scratch(),
        };
        Self { direction, buffers }
    }

    /// Each payoff's mean along the line through one path.
    fn means<M: Model>(
        &self,
        simulation: &Simulation<M, impl Scheme<M>, impl Payoffs>,
        normals: &[f64],
    ) -> Vec<f64> {
        let layout = simulation.layout();
        let mut drawn = vec![0.0; layout.scratch()];
        let mut outputs = vec![0.0; layout.outputs()];
        simulation.simulate(normals, &mut drawn);
        self.integrate(
            simulation,
            normals,
            &drawn,
            &mut vec![0.0; self.buffers.total()],
            &mut outputs,
        );
        outputs
    }

    /// Replaces each of `values`, the payoffs' own, by its mean along the line.
    fn integrate<R: Real, M: Model>(
        &self,
        simulation: &Simulation<M, impl Scheme<M>, impl Payoffs>,
        normals: &[R],
        drawn: &[R],
        scratch: &mut [R],
        values: &mut [R],
    ) {
        let trajectory = simulation.trajectory(drawn);
        let Buffers { slopes, moved_normals, moved_path } = self.buffers.cut(scratch);
        let position = R::vectorize(
            #[inline(always)]
            || dot(normals, &self.direction.unit),
        );
        let mut fallen = None;
        match &self.direction.slopes {
            Some(fixed) => broadcast(fixed, slopes),
            None => {
                translate(normals, &self.direction.unit, moved_normals);
                simulation.simulate(moved_normals, moved_path);
                let moved = simulation.trajectory(moved_path);
                if log_ratios(moved.observations(), trajectory.observations(), slopes) {
                    fallen = Some(moved);
                }
            }
        }
        let outputs = simulation.bindings().iter().zip(values);
        simulation.payoffs().visit(&mut Integrate {
            trajectory,
            fallen,
            slopes,
            position,
            outputs,
        });
    }
}

pub(super) fn broadcast<R: Real>(numbers: &[f64], lanes: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || lanes.iter_mut().zip(numbers).for_each(|(lane, &number)| *lane = number.into()),
    );
}

pub(super) fn translate<R: Real>(normals: &[R], direction: &[f64], moved: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for ((moved, &normal), &entry) in moved.iter_mut().zip(normals).zip(direction) {
                *moved = normal + entry;
            }
        },
    );
}

/// Writes each `ln(after / before)`, or 0 where that is negative. Returns whether any was.
fn log_ratios<R: Real>(after: &[R], before: &[R], slopes: &mut [R]) -> bool {
    R::vectorize(
        #[inline(always)]
        || {
            let mut has_fallen = R::Mask::from(false);
            for ((slope, &after), &before) in slopes.iter_mut().zip(after).zip(before) {
                let ratio = after / before.max(UNDERFLOW);
                has_fallen = has_fallen | ratio.less(FALLEN);
                *slope = ratio.max(1.0).ln();
            }
            has_fallen.any()
        },
    )
}

/// Keeps a division by an asset that has underflowed finite.
const UNDERFLOW: f64 = 1e-300;

/// Replaces each payoff's value by its mean along the line.
struct Integrate<'a, R> {
    trajectory: Trajectory<'a, R>,
    /// The paths one deviation along the line, if any observation fell on the way there.
    fallen: Option<Trajectory<'a, R>>,
    slopes: &'a [R],
    position: R,
    outputs: std::iter::Zip<std::slice::Iter<'a, Binding>, std::slice::IterMut<'a, R>>,
}

impl<R: Real> PayoffVisitor for Integrate<'_, R> {
    fn payoff(&mut self, payoff: &impl Payoff) {
        let Some((binding, value)) = self.outputs.next() else { return };
        let line = self.trajectory.line(binding, self.slopes, self.position);
        let mean = R::vectorize(
            #[inline(always)]
            || payoff.preintegrated(&line).unwrap_or(f64::NAN.into()),
        );
        *value = match self.fallen {
            Some(moved) => unless_fallen(mean, *value, &line, moved, binding),
            None => mean,
        };
    }
}

/// The mean along the line, or the plain value on the paths where one of the payoff's observations falls.
///
/// The slopes are the same all along a line, so either choice has the line's mean.
fn unless_fallen<R: Real>(
    mean: R,
    plain: R,
    line: &Line<R>,
    moved: Trajectory<R>,
    binding: &Binding,
) -> R {
    R::vectorize(
        #[inline(always)]
        || {
            let mut has_fallen = R::Mask::from(false);
            for asset in 0..line.path.assets() {
                let before = line.path.asset(asset);
                let after = moved.path(binding).asset(asset);
                for date in 0..binding.dates().len() {
                    has_fallen = has_fallen | after.at(date).less(before.at(date) * FALLEN);
                }
            }
            // A NaN stays, since it says that there is no closed form.
            R::select(has_fallen & mean.equals(mean), plain, mean)
        },
    )
}

impl<I: Simulated> Statistic<I> for AlongLine {
    fn scratch(&self) -> usize {
        self.buffers.total()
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
