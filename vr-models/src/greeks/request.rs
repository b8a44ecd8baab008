use std::fmt;
use std::marker::PhantomData;

use crate::sensitivity::{ModelOnly, Plainly, WithPayoff};
use crate::{Constraint, Result};

/// Adds sensitivities as further outputs, each with its own error. After the prices comes each Greek in
/// turn, with an output for each payoff.
///
/// | [`Method`] | used for |
/// |---|---|
/// | pathwise | first derivatives, if model, scheme and payoffs are all known to be continuous |
/// | smoothed | the rest, where [`Preintegration`](crate::reduction::Preintegration) applies and the paths are continuous |
/// | differences | anything else, on common random numbers, pre-integrated if possible |
///
/// Each step is tried on a pilot, which measures its bias. A step that is too long for the problem's unit,
/// for its maturity or for a barrier near the spot is shortened, and one that is lost in rounding is lengthened.
///
/// - **Assumes** nothing. A pathwise derivative would miss a digital's jump, so it is never a guess.
/// - **Error:** that of each output's samples, with the step's [bias](crate::Estimate::bias). It is at least
///   1e-7 of a pathwise or smoothed Greek, and 2e-5 of a smoothed second derivative.
/// - **Cost:** a part of a path for each pathwise Greek, and two paths for any other. Trying the step of a
///   difference takes some 10,000 paths, which are not counted.
/// - **Choose it** first in the stack. Controls, shifts, constructions, point sets and
///   [`Auto`](crate::reduction::Auto) follow and serve every output. Conditioning goes
///   [`under`](Self::under) it.
///
/// ```
/// use vr_models::prelude::*;
///
/// let greeks = Greeks::new([Greek::first("spot"), Greek::second("spot"), Greek::first("vol")]);
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?);
/// let estimates = pricer.with(greeks).with(Sobol).run_all(Stop::paths(8192))?;
/// assert!((estimates[1].value() - 0.6368).abs() < 1e-3);
/// assert!((estimates[2].value() - 0.018762).abs() < 1e-5);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Greeks<T = ModelOnly, V = Plainly> {
    pub(super) greeks: Vec<Greek>,
    /// Absent unless the user set it.
    pub(super) step: Option<f64>,
    pub(super) conditioning: V,
    target: PhantomData<T>,
}

/// One derivative of the price.
#[derive(Clone, Debug)]
pub struct Greek {
    pub(super) parameter: String,
    pub(super) second: bool,
    pub(super) method: Option<Method>,
}

/// Two are equal if they are the same derivative, by whatever method.
impl PartialEq for Greek {
    fn eq(&self, other: &Self) -> bool {
        self.parameter == other.parameter && self.second == other.second
    }
}

impl Eq for Greek {}

impl Greek {
    /// The first derivative in a parameter, named as [`Parameters::parameters`](crate::Parameters::parameters) names it.
    pub fn first(parameter: impl Into<String>) -> Self {
        Self { parameter: parameter.into(), second: false, method: None }
    }

    /// The second derivative in a parameter.
    pub fn second(parameter: impl Into<String>) -> Self {
        Self { parameter: parameter.into(), second: true, method: None }
    }

    /// Forces a method. A run refuses one that cannot give this derivative, and says why.
    ///
    /// [`Differences`](Method::Differences) then keep their step, in the parameter's own unit, and its bias
    /// joins the error bar. [`Pathwise`](Method::Pathwise) is your word that the payoff has no jump, and is refused
    /// only if a pilot shows one.
    ///
    /// ```
    /// use vr_models::greeks::Method;
    /// use vr_models::prelude::*;
    ///
    /// let bumped = Greeks::new([Greek::first("spot").by(Method::Differences(10.0))]);
    /// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
    /// let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?).with(bumped);
    /// let delta = &pricer.run_all(Stop::paths(1000))?[1];
    /// assert!(delta.bias() > 0.005 && delta.interval().contains(&0.6368));
    /// # Ok::<(), Error>(())
    /// ```
    #[must_use]
    pub fn by(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }
}

impl fmt::Display for Greek {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let square = if self.second { "²" } else { "" };
        f.pad(&format!("∂{square}/∂{}{square}", self.parameter))
    }
}

/// How a Greek was computed.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub enum Method {
    /// The payoff's derivative along the path's tangent, by dual numbers.
    Pathwise,
    /// Tiny differences of the pre-integrated payoff, which is smooth.
    Smoothed,
    /// Differences on common random numbers, with the parameter moved by this much.
    Differences(f64),
}

/// Each Greek of a run with its method, from `estimate.report::<Methods>()`.
#[derive(Clone, Debug, PartialEq)]
pub struct Methods(pub(super) Vec<(Greek, Method)>);

impl Methods {
    /// In the order of the outputs.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Greek, Method)> {
        self.0.iter().map(|(greek, method)| (greek, *method))
    }
}

impl Greeks {
    /// These derivatives, in parameters of the model.
    pub fn new(greeks: impl IntoIterator<Item = Greek>) -> Self {
        Self {
            greeks: greeks.into_iter().collect(),
            step: None,
            conditioning: Plainly,
            target: PhantomData,
        }
    }
}

impl<T, V> Greeks<T, V> {
    /// These derivatives, wherever `T` looks.
    pub(crate) fn looking_in<Other>(self) -> Greeks<Other, V> {
        Greeks {
            greeks: self.greeks,
            step: self.step,
            conditioning: self.conditioning,
            target: PhantomData,
        }
    }

    /// Looks among the payoff's parameters for a name that the model lacks. It needs a single payoff.
    pub fn including_payoff(self) -> Greeks<WithPayoff, V> {
        self.looking_in()
    }

    /// Differentiates the problem under a conditioning technique, such as
    /// [`ContinuousMonitoring`](crate::reduction::ContinuousMonitoring), by differences.
    ///
    /// An expectation of your own, as in [`Conditioning`](crate::reduction::Conditioning), does not move with the
    /// parameters. It serves only for those that set the starting state, and the others take the payoff itself.
    pub fn under<C>(self, conditioning: C) -> Greeks<T, C> {
        Greeks { greeks: self.greeks, step: self.step, conditioning, target: PhantomData }
    }

    /// Sets the step of differences, as a share of the parameter or of 0.1, whichever is larger. The
    /// default is 0.01. At the end of a parameter's range the differences are one-sided. A step whose bias would
    /// pass a tenth of the Greek is still shortened: [`Greek::by`] fixes one for good.
    ///
    /// # Errors
    /// Unless it is from 1e-6 to 0.5.
    pub fn with_step(self, step: f64) -> Result<Self> {
        Ok(Self { step: Some(Constraint::range(1e-6..=0.5).check("step", step)?), ..self })
    }
}
