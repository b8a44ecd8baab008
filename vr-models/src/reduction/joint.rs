use std::sync::Arc;

use super::ShiftMixture;
use crate::integrand::{Erased, Layout};
use crate::internal::{Derivation, Derived, DerivedOutput, Reader, Reading};
use crate::numerics::eigen::Eigen;
use crate::{Covariance, Error, Estimate, Integrand, Result, Setup, VarianceReduction, Warning};

/// The [`Covariance`] of some outputs, and smooth functions of their means, such as a ratio or an implied volatility.
///
/// With no function, a run gives the usual estimates, and each has the covariance as a report. With any, it gives only those
/// functions, and a tolerance applies to them.
///
/// - **Assumes** that a function is nearly linear within the errors of the means. A run [warns](Warning::NotLinear) until it is.
///   It comes before any shift. Of the conditionings, only [`Preintegration`](super::Preintegration) may follow it.
/// - **Error:** by the delta method, `√(gᵀ Σ g)` for the function's gradient `g`. The bias of the steps and of the function's own
///   curvature is counted.
/// - **Cost:** a multiplication for each pair of the outputs. Functions take a pilot of 1,024 paths, or more if the outputs are rare.
/// - **Choose it** for a conditional mean, a par rate or a hedge ratio. For a weighted sum, a [`Book`](crate::Book) will do.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.0).vol(0.2).build()?;
/// let payoffs = (European::call(120.0, Maturity(1.0))?, Digital::call(120.0, Maturity(1.0))?);
///
/// // What the call pays on average, given that it pays.
/// let given_exercise = Joint::of([0, 1])?.function(|means| means[0] / means[1]);
/// let estimate = Pricer::new(model, payoffs).with(given_exercise).run(Stop::std_error(0.1))?;
/// assert!((estimate.value() - 13.77).abs() < 0.4);
/// assert!(estimate.report::<Covariance>().unwrap().correlation(0, 1) > Some(0.5));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
pub struct Joint {
    outputs: Vec<usize>,
    functions: Vec<Function>,
}

type Function = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

const MOST_OUTPUTS: usize = 256;
/// A pilot grows through these paths, until the functions are linear within its errors.
const PILOT_PATHS: [u64; 4] = [1 << 10, 1 << 12, 1 << 14, 1 << 16];
/// A function is tried this many errors to each side, and may leave its tangent there by this share of the tangent's own move.
const REACH: f64 = 2.0;
const MOST_BEND: f64 = 0.25;

impl Joint {
    /// Of the outputs with these positions among a run's estimates. A book's sums follow its payoffs.
    ///
    /// # Errors
    /// Unless they are from 1 to 256, and all differ. A run refuses one that it lacks.
    pub fn of(outputs: impl IntoIterator<Item = usize>) -> Result<Self> {
        let outputs: Vec<usize> = outputs.into_iter().take(MOST_OUTPUTS + 1).collect();
        Error::check_count("joint outputs", outputs.len(), 1..=MOST_OUTPUTS)?;
        if (1..outputs.len()).any(|place| outputs[..place].contains(&outputs[place])) {
            return Err(Error::invalid("joint outputs", outputs, "all different"));
        }
        Ok(Self { outputs, functions: Vec::new() })
    }

    /// Adds a function of their means, which it gets in the order chosen. It may return NaN where it has no value.
    #[must_use]
    pub fn function(mut self, function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        self.functions.push(Arc::new(function));
        self
    }

    /// The old outputs keep their places. Each function's tangent follows them.
    fn derivation(&self, old_outputs: usize, tangents: Vec<DerivedOutput>) -> Arc<Derivation> {
        let kept = (0..old_outputs).map(|output| DerivedOutput::sum(vec![(output, 1.0)]));
        let first_result = if tangents.is_empty() { 0 } else { old_outputs };
        let outputs: Vec<DerivedOutput> = kept.chain(tangents).collect();
        Arc::new(Derivation {
            results: (first_result..outputs.len()).collect(),
            outputs,
            joint: self.outputs.clone(),
            reader: Box::new(Functions { joint: self.clone(), first: old_outputs }),
            aim: None,
        })
    }

    fn prepare(&self, problem: Erased, setup: &mut Setup) -> Result<Arc<Derivation>> {
        let layout: Layout = problem.layout();
        layout.check_derivable("Joint")?;
        for &output in &self.outputs {
            if output >= layout.outputs() {
                let allowed = format!("below {}, the number of outputs", layout.outputs());
                return Err(Error::invalid("joint output", output, allowed));
            }
        }
        let tangents = match self.functions.is_empty() {
            true => Vec::new(),
            // Every grid of a run must have the same.
            false => setup.share_fit(0, |setup| self.tangents(problem, setup))?,
        };
        Ok(self.derivation(layout.outputs(), tangents))
    }

    /// Each function's tangent at a pilot's means.
    fn tangents(&self, problem: Erased, setup: &mut Setup) -> Result<Vec<DerivedOutput>> {
        setup.budget().begin("the pilot of a function");
        let (means, errors) = self.pilot(problem, setup)?;
        let tangent = |function: &Function| {
            let tangent = Tangent::new(function, &means, &errors).ok_or_else(|| {
                let name = format!("function of the means {means:?}");
                Error::invalid(name, function(&means), "finite there, and on both sides of them")
            })?;
            let linear: f64 = tangent.gradient.iter().zip(&means).map(|(g, mean)| g * mean).sum();
            let terms = self.outputs.iter().copied().zip(tangent.gradient).collect();
            Ok(DerivedOutput { offset: tangent.value - linear, ..DerivedOutput::sum(terms) })
        };
        self.functions.iter().map(tangent).collect()
    }

    /// The means of the chosen outputs, and their errors.
    fn pilot(&self, problem: Erased, setup: &mut Setup) -> Result<(Vec<f64>, Vec<f64>)> {
        let chosen = self.outputs.iter().map(|&output| DerivedOutput::sum(vec![(output, 1.0)]));
        let problem = Derived::new(problem, Arc::new(Derivation::of_means(chosen.collect())));
        let paths_each = problem.layout().evaluations();
        let mut estimates = setup.trial(&problem, PILOT_PATHS[0] * paths_each)?;
        let numbers = |estimates: &[Estimate]| -> (Vec<f64>, Vec<f64>) {
            estimates.iter().map(|own| (own.value(), own.std_error())).unzip()
        };
        let is_enough = |estimates: &[Estimate]| {
            let (means, errors) = numbers(estimates);
            self.functions.iter().all(|function| {
                Tangent::new(function, &means, &errors).is_some_and(|own| own.is_close())
            })
        };
        if !is_enough(&estimates) || estimates.iter().any(|own| rarity(own).is_some()) {
            let shifted = ShiftMixture.wrap(Erased::new(&problem), setup)?;
            for paths in &PILOT_PATHS[1..] {
                estimates = setup.trial(&shifted, paths * paths_each)?;
                if is_enough(&estimates) {
                    break;
                }
            }
        }
        Ok(numbers(&estimates))
    }
}

impl<I: Integrand> VarianceReduction<I> for Joint {
    type Output = Derived<I>;

    fn follows_parameters(&self) -> bool {
        false
    }

    fn keeps_outputs(&self) -> bool {
        self.functions.is_empty()
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Derived<I>> {
        let derivation = self.prepare(Erased::new(&inner), setup)?;
        Ok(Derived::new(inner, derivation))
    }
}

/// The warning of an estimate that lacks rare paths.
fn rarity(estimate: &Estimate) -> Option<Warning> {
    let is_of_constant = |own: &Warning| matches!(own, Warning::NoVariation | Warning::NoSpread);
    estimate.warning().filter(|own| !is_of_constant(own))
}

/// A function near some means.
struct Tangent {
    value: f64,
    gradient: Vec<f64>,
    /// For each mean, how far the function leaves the tangent at its [`REACH`], and how far the tangent moves.
    bends: Vec<f64>,
    moves: Vec<f64>,
}

impl Tangent {
    /// By central differences. There is none where the function is not finite.
    fn new(function: &Function, means: &[f64], errors: &[f64]) -> Option<Self> {
        /// The step for the gradient, in errors, and its least share of the mean. A function that finds a root is noisy below that.
        const STEP: f64 = 0.25;
        const LEAST_STEP: f64 = 1e-6;
        let value = Some(function(means)).filter(|value| value.is_finite())?;
        let mut this = Self { value, gradient: Vec::new(), bends: Vec::new(), moves: Vec::new() };
        for (place, (mean, error)) in means.iter().zip(errors).enumerate() {
            let on_each_side = |step: f64| {
                [-step, step].map(|step| {
                    let mut moved = means.to_vec();
                    moved[place] += step;
                    function(&moved)
                })
            };
            let step = (STEP * error).max(LEAST_STEP * mean.abs());
            let [below, above] = on_each_side(step);
            let slope = if step > 0.0 { (above - below) / (2.0 * step) } else { 0.0 };
            this.gradient.push(Some(slope).filter(|slope| slope.is_finite())?);

            let reach = step.max(REACH * error);
            let [below, above] = on_each_side(reach);
            let share = if reach > 0.0 { REACH * error / reach } else { 0.0 };
            this.bends.push((below.midpoint(above) - value) * share * share);
            this.moves.push(slope * REACH * error);
        }
        Some(this)
    }

    /// It is false for a NaN.
    fn is_close(&self) -> bool {
        let size = |numbers: &[f64]| numbers.iter().map(|x| x.abs()).sum::<f64>();
        size(&self.bends) <= MOST_BEND * size(&self.moves) + f64::EPSILON * self.value.abs()
    }
}

struct Functions {
    joint: Joint,
    /// The output of the first function's tangent.
    first: usize,
}

impl Reader for Functions {
    fn read(&self, output: usize, all: &[Estimate], covariance: &Covariance) -> Option<Reading> {
        let function = self.joint.functions.get(output.checked_sub(self.first)?)?;
        let parts = || self.joint.outputs.iter().map(|&own| &all[own]);
        let errors: Vec<f64> = parts().map(Estimate::statistical_error).collect();
        let linear = Reading::of(&all[output]);
        let Some(tangent) = Tangent::new(function, covariance.means(), &errors) else {
            return Some(Reading { warning: Some(Warning::NotLinear), ..linear });
        };
        let curvature = curvature(function, covariance);
        let error = covariance.std_error_of_sum(&tangent.gradient);
        // Where the parts' errors cancel, only the directions in which they move together count.
        let is_linear = tangent.is_close()
            && curvature.abs() <= MOST_BEND * error + ROUNDING * tangent.value.abs();
        let warning = parts().find_map(rarity).or((!is_linear).then_some(Warning::NotLinear));
        Some(Reading {
            value: tangent.value,
            statistical_error: error,
            bias: if curvature.is_finite() { curvature.abs() } else { 0.0 },
            warning: warning.or(linear.warning),
            ..linear
        })
    }
}

/// A function that finds a root may be off by this share of its value.
const ROUNDING: f64 = 1e-9;

/// The bias of second order, `½ trace(H Σ)`, from a second difference along each column of a root of `Σ`.
fn curvature(function: &Function, covariance: &Covariance) -> f64 {
    let means = covariance.means();
    let rows = covariance.rows();
    let errors: Vec<f64> = (0..means.len()).map(|place| rows[place][place].sqrt()).collect();
    let correlation = nalgebra::DMatrix::from_fn(means.len(), means.len(), |a, b| {
        covariance.correlation(a, b).unwrap_or(0.0)
    });
    let Ok(Eigen { values, vectors }) = Eigen::new(correlation) else { return f64::NAN };
    let value = function(means);
    let along = |(variance, direction): (&f64, nalgebra::DVectorView<f64>)| {
        let [below, above] = [-1.0, 1.0].map(|side| {
            let length = side * variance.max(0.0).sqrt();
            let moved = |place: usize| means[place] + length * direction[place] * errors[place];
            function(&Vec::from_iter((0..means.len()).map(moved)))
        });
        below.midpoint(above) - value
    };
    values.iter().zip(vectors.column_iter()).map(along).sum()
}

impl std::fmt::Debug for Joint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Joint").field("outputs", &self.outputs).finish_non_exhaustive()
    }
}
