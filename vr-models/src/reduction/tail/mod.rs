//! Quantiles, shortfalls and the distribution function.
//!
//! | file | job |
//! |---|---|
//! | `pilot` | climbs into the tail level by level, and gives a weighted sample of it |
//! | `draw` | one such sample |
//! | `law` | the distribution that a sample shows |
//! | `ladder` | the thresholds round a quantile, and how a run's means of their indicators are read |
//! | `fit`, `tilt` | a normal law fitted to the tail, and the change of measure towards it |
//! | `proposal`, `aim` | that with shifts to other regions, and the order of its normals for a run |

mod aim;
mod draw;
mod fit;
mod ladder;
mod law;
mod pilot;
mod proposal;
mod tilt;

use std::sync::Arc;

pub(crate) use aim::{Aim, Outline};

use self::ladder::Ladder;
use self::pilot::{Goal, Piloted};
use super::construction::Factor;
use super::transform::Transformed;
use super::{Origin, Pca};
use crate::integrand::{Erased, Layout};
use crate::internal::{Derivation, Derived, DerivedOutput, Reader, Reading, Shape, Unchanged};
use crate::{Constraint, Covariance, Error, Estimate, Integrand, Result, Setup, VarianceReduction};

/// Quantiles, expected shortfalls and probabilities of one output, in place of its mean.
///
/// The *loss* is a problem's one output, or a [`Book`](crate::Book)'s last sum. A run gives an estimate for each [`Measure`], in
/// their order, and a tolerance applies to each.
///
/// A pilot climbs into the tail by the cross-entropy method, and sets a ladder of thresholds round each quantile. The run estimates
/// the chance of passing each, and for a shortfall the mean excess over each. Those are ordinary means, so any control, shift or point set may
/// follow, and memory does not grow with the paths. The quantile is where those chances cross its level.
///
/// - **Assumes** that the samples have the loss's own law. So it comes before any conditioning, pairing or shift, and refuses a payoff
///   that weighs by the chance of touching a barrier. Of the conditionings, only [`Preintegration`](super::Preintegration) may
///   follow it. All of that is checked.
/// - **Error:** Woodruff's: a quantile's interval holds the thresholds whose chance is within its error of the level. On an atom of the
///   loss that may be 0. The error of interpolating is counted as a bias. A level that the run cannot bound gets a
///   [warning](crate::Warning::OutOfReach).
/// - **Cost:** about 5,000 pilot paths, and 1,000 more for each factor of 8 in the chance. A quantile is ten more outputs, and a shortfall twenty.
/// - **Choose it** with [`Auto`](super::Auto), which then samples from the normal law that the pilot has fitted to the tail.
///
/// ```
/// use vr_models::prelude::*;
///
/// let tail = Tail::of([Measure::Quantile(0.999), Measure::Shortfall(0.999), Measure::Above(12.0)])?;
/// let loss = Pricer::of_normals(4, |z| z.iter().sum());
/// let estimates = loss.with(tail).with(Auto).run_all(Stop::relative_error(1e-2))?;
/// for (estimate, exact) in estimates.iter().zip([6.1805, 6.7342, 9.866e-10]) {
///     assert!((estimate.value() / exact - 1.0).abs() < 0.04);
/// }
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tail {
    measures: Vec<Measure>,
    output: Option<usize>,
    /// What the output is taken from, if it is a value and not a loss.
    value: Option<f64>,
}

/// One number of a loss's distribution.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Measure {
    /// The value at risk at a level such as 0.99: the least loss that is not passed with that chance.
    Quantile(f64),
    /// The expected shortfall at a level: the mean of the quantiles above it. For a level under ½ it is the mean of those below it.
    Shortfall(f64),
    /// The chance that the loss is over this.
    Above(f64),
    /// The chance that it is at most this: its distribution function.
    AtMost(f64),
}

const MOST_MEASURES: usize = 256;
/// A level is at least this far from 0. Near 1, a number cannot come closer than 1e-16.
const LEAST_LEVEL: f64 = 1e-20;

impl Tail {
    /// With these measures.
    ///
    /// # Errors
    /// Unless there are 1 to 256, each level is from 1e-20 to under 1, and each threshold is finite.
    pub fn of(measures: impl IntoIterator<Item = Measure>) -> Result<Self> {
        let measures: Vec<Measure> = measures.into_iter().take(MOST_MEASURES + 1).collect();
        Error::check_count("measures of a tail", measures.len(), 1..=MOST_MEASURES)?;
        for measure in &measures {
            match *measure {
                Measure::Quantile(level) | Measure::Shortfall(level) => {
                    Constraint::range(LEAST_LEVEL..1.0).check("level", level)?
                }
                Measure::Above(threshold) | Measure::AtMost(threshold) => {
                    Constraint::FINITE.check("threshold", threshold)?
                }
            };
        }
        Ok(Self { measures, output: None, value: None })
    }

    /// Of the output in this position. A book's sums follow its payoffs.
    #[must_use]
    pub fn of_output(self, output: usize) -> Self {
        Self { output: Some(output), ..self }
    }

    /// Takes the loss to be this value less the output, as for a book that is worth so much today.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn losing_from(self, value: f64) -> Result<Self> {
        Ok(Self { value: Some(Constraint::FINITE.check("value", value)?), ..self })
    }

    fn loss(&self, layout: &Layout) -> Result<DerivedOutput> {
        layout.check_derivable("Tail")?;
        let outputs = layout.outputs();
        let last_sum = layout.sums().iter().last().map(|(sum, _)| sum);
        let Some(output) = self.output.or(last_sum).or((outputs == 1).then_some(0)) else {
            let allowed = "1 for a `Tail`, unless a `Book` adds them up or `of_output` picks one";
            return Err(Error::invalid("number of outputs", outputs, allowed));
        };
        if output >= outputs {
            let allowed = format!("below {outputs}, the number of outputs");
            return Err(Error::invalid("output of a tail", output, allowed));
        } else if !layout.has_the_law_of(output) {
            let found = format_args!("an average over several paths");
            let allowed = "what one path pays: put `Tail` before conditioning and pairs, and write a continuous barrier with `highest` or `lowest`";
            return Err(Error::invalid("loss", found, allowed));
        }
        let sign = if self.value.is_some() { -1.0 } else { 1.0 };
        let constant = self.value.unwrap_or(0.0);
        Ok(DerivedOutput { constant, ..DerivedOutput::sum(vec![(output, sign)]) })
    }

    fn prepare(
        &self,
        problem: Erased,
        noise: Option<&dyn Factor>,
        setup: &mut Setup,
    ) -> Result<Arc<Derivation>> {
        let loss = self.loss(&problem.layout())?;
        // Every grid of a run must have the same thresholds.
        setup.share_fit(0, |setup| {
            setup.budget().begin("the pilot of a tail");
            let inner = Derived::new(problem, Arc::new(Derivation::of_means(vec![loss.clone()])));
            let transform = noise.map(|noise| Pca.construction(noise)).transpose()?;
            let goals: Vec<Goal> = self.measures.iter().map(|&own| Goal::of(own)).collect();
            let piloted =
                pilot::run(Erased::new(&Transformed { inner, transform }), &goals, setup)?;
            Ok(Arc::new(self.derivation(&loss, piloted)))
        })
    }

    /// The measures' own outputs come first, and then each ladder's rungs.
    fn derivation(&self, loss: &DerivedOutput, piloted: Piloted) -> Derivation {
        let mut outputs = Vec::new();
        let mut rungs = Vec::new();
        let mut readers: Vec<Option<Quantile>> = Vec::new();
        for &measure in &self.measures {
            let side = piloted.side_of(Goal::of(measure));
            let oriented = side.orient(loss);
            let (level, is_shortfall) = match measure {
                Measure::Quantile(level) => (level, false),
                Measure::Shortfall(level) => (level, true),
                Measure::Above(threshold) | Measure::AtMost(threshold) => {
                    let wants_above = measure == Measure::Above(threshold);
                    outputs.push(side.chance(oriented, threshold, wants_above));
                    readers.push(None);
                    continue;
                }
            };
            let same_level = readers.iter().flatten().find(|own| own.level == level).cloned();
            let quantile = same_level.unwrap_or_else(|| {
                let ladder = Ladder::new(piloted.law(side), level.min(1.0 - level));
                let first_rung = self.measures.len() + rungs.len();
                rungs.extend(ladder.rungs(&oriented));
                Quantile { level, side, ladder, first_rung, first_excess: None }
            });
            let first_excess = is_shortfall.then_some(self.measures.len() + rungs.len());
            if is_shortfall {
                rungs.extend(quantile.ladder.excesses(&oriented));
            }
            outputs.push(side.signed(quantile.ladder.tangent(oriented, is_shortfall)));
            readers.push(Some(Quantile { first_excess, ..quantile }));
        }
        Derivation {
            results: (0..outputs.len()).collect(),
            outputs: [outputs, rungs].concat(),
            joint: Vec::new(),
            reader: Box::new(Quantiles(readers)),
            aim: piloted.aim.map(|aim| Arc::new(aim) as _),
        }
    }
}

impl<I: Unchanged<Origin: Origin<I>>> VarianceReduction<I> for Tail {
    type Output = Derived<I>;

    fn follows_parameters(&self) -> bool {
        false
    }

    fn keeps_outputs(&self) -> bool {
        false
    }

    fn settings(&self) -> Option<String> {
        Some(format!("{:?}", self.measures))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Derived<I>> {
        let derivation = self.prepare(Erased::new(&inner), I::Origin::noise(&inner), setup)?;
        Ok(Derived::new(inner, derivation))
    }
}

/// Which tail a measure is in. All the work is done on upper tails, so the lower one is that of the negative loss.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Upper,
    Lower,
}

impl Side {
    fn sign(self) -> f64 {
        if self == Self::Upper { 1.0 } else { -1.0 }
    }

    /// The number whose upper tail this is.
    fn orient(self, loss: &DerivedOutput) -> DerivedOutput {
        let terms = loss.terms.iter().map(|&(output, weight)| (output, self.sign() * weight));
        DerivedOutput {
            constant: self.sign() * loss.constant,
            ..DerivedOutput::sum(terms.collect())
        }
    }

    /// An output in that number's units, in those of the loss.
    fn signed(self, output: DerivedOutput) -> DerivedOutput {
        let [scale, offset] = [output.scale, output.offset].map(|own| self.sign() * own);
        DerivedOutput { scale, offset, ..output }
    }

    /// That of a loss above a threshold, or else at most that. Only the rarer of the two is sampled, so weights serve it.
    fn chance(self, oriented: DerivedOutput, threshold: f64, wants_above: bool) -> DerivedOutput {
        let shape = match self {
            Self::Upper => Shape::Above(threshold),
            Self::Lower => Shape::AtLeast(-threshold),
        };
        match wants_above == (self == Self::Upper) {
            true => DerivedOutput { shape, ..oriented },
            false => DerivedOutput { shape, scale: -1.0, offset: 1.0, ..oriented },
        }
    }
}

/// How to read a quantile, or the shortfall beyond it.
#[derive(Clone)]
struct Quantile {
    level: f64,
    side: Side,
    ladder: Ladder,
    first_rung: usize,
    /// Only a shortfall has those.
    first_excess: Option<usize>,
}

/// For each measure that is no chance.
struct Quantiles(Vec<Option<Quantile>>);

impl Reader for Quantiles {
    fn read(&self, output: usize, all: &[Estimate], _: &Covariance) -> Option<Reading> {
        let Quantile { side, ladder, first_rung, first_excess, .. } =
            self.0.get(output)?.as_ref()?;
        let rungs = &all[*first_rung..];
        let flipped = |own: Reading| Reading {
            value: side.sign() * own.value,
            skewness: side.sign() * own.skewness,
            ..own
        };
        Some(flipped(match first_excess {
            Some(first) => ladder.shortfall(rungs, &all[*first..]),
            None => ladder.quantile(rungs),
        }))
    }
}
