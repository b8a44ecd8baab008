use std::marker::PhantomData;

use super::priced::Traceable;
use crate::greeks::{ModelOnly, Plainly, WithPayoff};
use crate::{Constraint, Result};

/// Adds the price's derivative in every parameter as further outputs, each with its own error, for the cost of a few prices.
///
/// One backward sweep over each path gives them all. Read them with a [`RiskReport`](super::RiskReport). The name `time`
/// is theta: every date comes nearer. A field's bare name, such as `vol` for a curve, is a shift of all its entries.
///
/// | [`Method`](super::Method) | used for a trade |
/// |---|---|
/// | adjoint | if it and the paths are continuous |
/// | pre-integrated | if it jumps, has a closed form along a line, and there are at most 16 parameters |
/// | smoothed adjoint | if it or the scheme jumps otherwise: each comparison becomes a short ramp |
/// | those of [`Greeks`](crate::greeks::Greeks) | if it, the model or the scheme takes lanes apart, as a closure does |
///
/// - **Assumes** nothing. A model or a payoff needs no code for it, since its operations are traced.
/// - **Error:** that of each output's samples. A pilot measures the bias of the ramps and of a second derivative's step,
///   which joins the error bar. A tolerance waits only for the prices, and for what [`holding`](Self::holding) names.
/// - **Cost:** 2 to 4 prices under `LocalVolatility` on a grid, `Stocks` and the lognormal models, and about 5
///   under any other. Each trade of a book has its own sweep. Each second derivative's first name costs two more.
/// - **Choose it** first in the stack, for more than a few Greeks. Controls, shifts, constructions, point sets and
///   [`Auto`](crate::reduction::Auto) follow.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?);
/// let risk = Risk::all().with_second("spot", "spot");
/// let report = RiskReport::new(&pricer.with(risk).with(Sobol).run_all(Stop::paths(1 << 14))?)?;
/// assert!((report.get("vol")?.value() - 37.524).abs() < 0.1);
/// assert!((report.get("time")?.value() + 6.414).abs() < 0.02);
/// assert!((report.second("spot", "spot")?.value() - 0.01876).abs() < 2e-4);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Risk<T = ModelOnly, V = Plainly> {
    /// With none, every parameter.
    pub(super) names: Option<Vec<String>>,
    pub(super) held: Vec<String>,
    pub(super) seconds: Vec<[String; 2]>,
    pub(super) outputs: Option<Vec<usize>>,
    pub(super) has_quotes: bool,
    pub(super) width: f64,
    target: PhantomData<(T, V)>,
}

fn strings(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl Risk {
    /// In every parameter of the model, and in time.
    pub fn all() -> Self {
        Self {
            names: None,
            held: Vec::new(),
            seconds: Vec::new(),
            outputs: None,
            has_quotes: false,
            width: 1.0,
            target: PhantomData,
        }
    }

    /// In these parameters only. A field's bare name stands for all its entries, and so does a node of a surface.
    pub fn of(names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { names: Some(strings(names)), ..Self::all() }
    }
}

impl<T, V> Risk<T, V> {
    fn retyped<Target, Under>(self) -> Risk<Target, Under> {
        let Self { names, held, seconds, outputs, has_quotes, width, .. } = self;
        Risk { names, held, seconds, outputs, has_quotes, width, target: PhantomData }
    }

    /// In the payoff's parameters too. It needs a single payoff.
    pub fn including_payoff(self) -> Risk<WithPayoff, V> {
        self.retyped()
    }

    /// Of barriers and lookbacks under [`ContinuousMonitoring`](crate::reduction::ContinuousMonitoring), or of a frozen
    /// exercise rule under [`StoppedMartingale`](crate::exercise::StoppedMartingale).
    pub fn under<C: Traceable>(self, _: C) -> Risk<T, C> {
        self.retyped()
    }

    /// With the second derivative in two parameters: a gamma, a cross-gamma or a vanna. It is the difference of two
    /// sweeps with the first one moved. The other may be a bare name, which gives each entry and their shift.
    #[must_use]
    pub fn with_second(mut self, moved: impl Into<String>, other: impl Into<String>) -> Self {
        self.seconds.push([moved.into(), other.into()]);
        self
    }

    /// With `quotes[k]`, the vega of each quote that a surface was fitted to, in the order given and stock after stock.
    /// [`RiskReport::quote`](super::RiskReport::quote) finds one by its stock, expiry and strike.
    ///
    /// It is the derivative in that quote's implied volatility, with the surface's at all other quotes held. Strikes
    /// under about 0.2 deviations apart share their vega. On steps of your own, so do those within a few steps' reach, as
    /// they would if you fitted and priced again.
    #[must_use]
    pub fn with_quotes(self) -> Self {
        Self { has_quotes: true, ..self }
    }

    /// Makes a tolerance wait for these sensitivities, as it does for the prices. Write a second derivative as `"a, b"`.
    #[must_use]
    pub fn holding(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.held.extend(strings(names));
        self
    }

    /// For these outputs of a book only, such as its total.
    #[must_use]
    pub fn for_outputs(self, outputs: impl IntoIterator<Item = usize>) -> Self {
        Self { outputs: Some(outputs.into_iter().collect()), ..self }
    }

    /// Multiplies the ramps' width and the second derivatives' steps, which by default suit a run of about 2¹⁸ plain
    /// paths. A smaller factor gives less bias and more variance.
    ///
    /// # Errors
    /// Unless it is from 0.001 to 4.
    pub fn with_width(self, factor: f64) -> Result<Self> {
        Ok(Self { width: Constraint::range(1e-3..=4.0).check("factor", factor)?, ..self })
    }
}
