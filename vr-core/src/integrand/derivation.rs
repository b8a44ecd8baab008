//! Results that are no plain means, such as ratios and quantiles.
//!
//! Each is read from the means of some helper outputs. It also has an output of its own, which is its linear approximation at a
//! pilot's values. That one has the result's units and about its variance, so searches, trials and the check of the steps treat it as
//! any price. The run itself then replaces its estimate by the [`Reading`].

use std::any::Any;
use std::sync::Arc;

use super::{ErasedKernel, Facts, Kernel, Layout, Sums};
use crate::formula::{Binary, Comparison, Formula, Operation};
use crate::{Covariance, Estimate, Real, Warning};

/// New outputs from the old ones, path by path, and how to read the results from their means.
pub struct Derivation {
    /// The new outputs.
    pub outputs: Vec<DerivedOutput>,
    /// Those whose estimates the user gets, in rising order. The others are helpers.
    pub results: Vec<usize>,
    /// Those whose covariance is kept.
    pub joint: Vec<usize>,
    /// What turns the estimates into the results.
    pub reader: Box<dyn Reader>,
    /// What its pilot has learnt of where to sample, for a later technique that knows the type.
    pub aim: Option<Arc<dyn Any + Send + Sync>>,
}

/// `scale · shape(constant + Σ weight · old output)`, whose estimate has the `offset` added.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub struct DerivedOutput {
    pub terms: Vec<(usize, f64)>,
    pub constant: f64,
    pub shape: Shape,
    pub scale: f64,
    /// It stays out of the samples, where an importance weight would make noise of it.
    pub offset: f64,
}

/// A function of one number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// The number itself.
    Linear,
    /// 1 where it is over a threshold, and otherwise 0.
    Above(f64),
    /// The same, and at the threshold too.
    AtLeast(f64),
    /// By how much it is over a threshold, or 0.
    Excess(f64),
}

/// Turns a run's estimates of the new outputs into its results.
pub trait Reader: Send + Sync {
    /// There is nothing for a result that is the plain mean of its output.
    fn read(&self, output: usize, all: &[Estimate], joint: &Covariance) -> Option<Reading>;
}

/// What replaces the estimate of a result's linear approximation. The fields are those of an [`Estimate`].
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Reading {
    pub value: f64,
    pub statistical_error: f64,
    /// Beside any that the approximation has.
    pub bias: f64,
    pub skewness: f64,
    pub plain_variance: f64,
    pub warning: Option<Warning>,
}

impl Reading {
    /// One that changes nothing.
    pub fn of(estimate: &Estimate) -> Self {
        let Estimate { value, statistical_error, skewness, plain_variance, warning, .. } =
            *estimate;
        Self { value, statistical_error, bias: 0.0, skewness, plain_variance, warning }
    }
}

impl DerivedOutput {
    /// A weighted sum of the old outputs.
    pub fn sum(terms: Vec<(usize, f64)>) -> Self {
        Self { terms, constant: 0.0, shape: Shape::Linear, scale: 1.0, offset: 0.0 }
    }

    #[inline(always)]
    fn argument<R: Real>(&self, old: &[R]) -> R {
        let mut sum = R::from(self.constant);
        for &(output, weight) in &self.terms {
            sum += old[output] * weight;
        }
        sum
    }

    #[inline(always)]
    fn value<R: Real>(&self, old: &[R]) -> R {
        let argument = self.argument(old);
        match self.shape {
            Shape::Linear => argument * self.scale,
            Shape::Above(threshold) => R::select(argument.greater(threshold), self.scale, 0.0),
            Shape::AtLeast(threshold) => R::select(argument.greater_eq(threshold), self.scale, 0.0),
            Shape::Excess(threshold) => (argument - threshold).max(0.0) * self.scale,
        }
    }

    fn facts(&self, position: usize, old: &[Facts]) -> Facts {
        if *self == Self::sum(vec![(position, 1.0)]) {
            return old[position];
        }
        let certain = self.terms.iter().all(|&(output, _)| old[output].certain);
        let is_linear = self.shape == Shape::Linear;
        let mut facts =
            Facts { certain, smooth: is_linear, offset: self.offset, ..Facts::default() };
        for &(output, weight) in self.terms.iter().filter(|_| is_linear) {
            facts.add_known_errors(self.scale * weight, old[output]);
            facts.hidden_jump += (self.scale * weight * old[output].hidden_jump).abs();
        }
        // It is measured against one payoff's range, and the parts give their own warnings.
        facts.outliers.ratio = 0.0;
        facts
    }

    /// Adds it to a formula, which has the `old` outputs at these positions.
    fn write(&self, formula: &mut Formula, old: &[Option<usize>]) -> Option<usize> {
        let argument = formula.push_sum(self.constant, &self.terms, old)?;
        let [zero, scale] = [0.0, self.scale].map(|x| formula.push(Operation::Constant(x)));
        let mut indicator = |comparison, threshold| {
            let threshold = formula.push(Operation::Constant(threshold));
            let condition = formula.push(Operation::Compare(comparison, threshold, argument));
            Some(formula.push(Operation::Select { condition, yes: scale, no: zero }))
        };
        let unscaled = match self.shape {
            Shape::Above(threshold) => return indicator(Comparison::Less, threshold),
            Shape::AtLeast(threshold) => return indicator(Comparison::LessEq, threshold),
            Shape::Linear => argument,
            Shape::Excess(threshold) => {
                let threshold = formula.push(Operation::Constant(threshold));
                let gap = formula.push(Operation::Binary(Binary::Sub, argument, threshold));
                formula.push(Operation::Binary(Binary::Max, gap, zero))
            }
        };
        formula.push_sum(0.0, &[(0, self.scale)], &[Some(unscaled)])
    }
}

/// Leaves every estimate as it is.
struct Means;

impl Reader for Means {
    fn read(&self, _: usize, _: &[Estimate], _: &Covariance) -> Option<Reading> {
        None
    }
}

impl Derivation {
    /// One whose results are just the means of these outputs.
    pub fn of_means(outputs: Vec<DerivedOutput>) -> Self {
        let results = (0..outputs.len()).collect();
        Self { outputs, results, joint: Vec::new(), reader: Box::new(Means), aim: None }
    }

    /// Of all of a run's estimates, those that the user gets. Any further outputs repeat these, as their biases do.
    pub(crate) fn results_among<T>(&self, all: Vec<T>) -> Vec<T> {
        let is_shown = |output: usize| self.results.contains(&(output % self.outputs.len()));
        all.into_iter()
            .enumerate()
            .filter_map(|(output, own)| is_shown(output).then_some(own))
            .collect()
    }
}

/// From the old outputs to the new ones.
impl Kernel for Derivation {
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], _: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                for (output, own) in outputs.iter_mut().zip(&self.outputs) {
                    *output = own.value(inputs[0]);
                }
            },
        );
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}

impl std::fmt::Debug for Derivation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Derivation").field("outputs", &self.outputs).finish_non_exhaustive()
    }
}

impl PartialEq for Derivation {
    fn eq(&self, other: &Self) -> bool {
        (&self.outputs, &self.results, &self.joint)
            == (&other.outputs, &other.results, &other.joint)
    }
}

impl Layout {
    /// With the outputs of a derivation in place of its own.
    pub(super) fn derived(&self, derivation: &Arc<Derivation>) -> Self {
        let mut layout = self.clone().with_scratch(self.channels());
        let centre = |own: &DerivedOutput| match own.shape {
            Shape::Linear => own.value(&self.centres),
            _ => 0.0,
        };
        let facts = |(position, own): (usize, &DerivedOutput)| Facts {
            incidental: !derivation.results.contains(&position),
            ..own.facts(position, &self.facts)
        };
        layout.centres = derivation.outputs.iter().map(centre).collect();
        layout.facts = derivation.outputs.iter().enumerate().map(facts).collect();
        layout.sums = Sums { payoffs: layout.outputs(), terms: Arc::default() };
        layout.groupable = 0..0;
        layout.derivation = Some(derivation.clone());
        layout.derived_from = (self.sums.clone(), self.outputs());
        layout
    }

    /// The formula of what its outputs stand for, from that of the payoffs. It differs only if they are derived.
    #[doc(hidden)]
    pub fn formula_of_outputs(&self, mut formula: Formula) -> Formula {
        let Some(derivation) = &self.derivation else { return formula };
        let (sums, old_outputs) = &self.derived_from;
        let mut old = formula.outputs().to_vec();
        for (_, terms) in sums.iter() {
            old.push(formula.push_sum(0.0, terms, &old));
        }
        old.resize(*old_outputs, None);
        let outputs = derivation.outputs.iter().map(|own| own.write(&mut formula, &old)).collect();
        formula.with_outputs(outputs)
    }

    /// What its outputs are derived by, if they are.
    #[doc(hidden)]
    pub fn derivation(&self) -> Option<&Derivation> {
        self.derivation.as_deref()
    }

    /// The outputs whose covariances with one another a run keeps.
    pub(crate) fn joint_outputs(&self) -> &[usize] {
        self.derivation().map_or(&[], |derivation| &derivation.joint)
    }

    /// How many estimates the user gets.
    pub(crate) fn results(&self) -> usize {
        self.derivation()
            .map_or(self.outputs(), |own| own.results_among(vec![(); self.outputs()]).len())
    }
}
