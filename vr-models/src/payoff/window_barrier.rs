use super::watch::last_discount;
use super::{Side, Watch};
use crate::internal::Terms;
use crate::{Error, Maturity, Parameters, Path, Payoff, Real, Result, Timeline};

/// A European option with one barrier or two, watched on dates or over a window: see [`Watch`]. A touch knocks it out,
/// unless it is made to [knock in](Self::knock_in).
///
/// ```
/// use vr_models::prelude::*;
///
/// let watch = Watch::during(0.0..1.0)?.with_lower(80.0)?.with_upper(130.0)?;
/// let option = WindowBarrier::call(100.0, Maturity(1.0), watch)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).dividend(0.02).vol(0.2).build()?;
/// let estimate = Pricer::new(model, option).with(Auto).run(Stop::std_error(1e-3))?;
/// assert!((estimate.value() - 3.0579).abs() < 5e-3);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = private, check = Self::check_terms, serde)]
pub struct WindowBarrier {
    side: Side,
    strike: f64,
    maturity: f64,
    #[param(nested)]
    watch: Watch,
    #[serde(default)]
    knocks_in: bool,
    /// Pays this at maturity if the option ended or never started. It is 0 by default.
    #[param(non_negative, default = 0.0)]
    rebate: f64,
    /// Pays this at the touch that knocks the option out. It is 0 by default.
    #[param(non_negative, into, default = None::<f64>)]
    rebate_at_hit: Option<f64>,
}

impl WindowBarrier {
    /// Pays `max(S - strike, 0)` if alive at maturity.
    ///
    /// # Errors
    /// If the watch has no barrier, or ends after the maturity.
    pub fn call(strike: f64, Maturity(maturity): Maturity, watch: Watch) -> Result<Self> {
        Self::new(Side::Call, strike, maturity, watch, false)
    }

    /// Pays `max(strike - S, 0)` if alive at maturity.
    ///
    /// # Errors
    /// If the watch has no barrier, or ends after the maturity.
    pub fn put(strike: f64, Maturity(maturity): Maturity, watch: Watch) -> Result<Self> {
        Self::new(Side::Put, strike, maturity, watch, false)
    }

    /// The option that a touch starts instead.
    ///
    /// # Errors
    /// If it has a rebate at the hit.
    pub fn knock_in(self) -> Result<Self> {
        let option = Self { knocks_in: true, ..self };
        option.validate().map(|()| option)
    }

    fn check_terms(&self) -> Result<()> {
        match self.rebate_at_hit {
            Some(rebate) if self.knocks_in => {
                Err(Error::invalid("rebate_at_hit", rebate, "left out of a knock-in"))
            }
            _ => self.watch.check_for(self.maturity),
        }
    }
}

impl Payoff for WindowBarrier {
    fn dates(&self) -> &[f64] {
        self.watch.times()
    }

    fn timeline(&self) -> Timeline {
        self.watch.timeline(self.maturity, self.rebate_at_hit.is_some())
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let pays_at_hit = self.rebate_at_hit.is_some();
        let outcome = self.watch.outcome(path, pays_at_hit);
        let alive = self.side.intrinsic(path.asset(0).last() - self.strike);
        let dead = R::from(self.rebate);
        let at_maturity =
            if self.knocks_in { outcome.choose(dead, alive) } else { outcome.choose(alive, dead) };
        last_discount(path, pays_at_hit) * at_maturity
            + outcome.at_hit * self.rebate_at_hit.unwrap_or(0.0)
    }

    fn is_continuous(&self) -> bool {
        self.watch.is_continuous(self.rebate_at_hit.is_some())
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    fn check(&self, _: usize) -> Result<()> {
        self.validate()
    }
}
