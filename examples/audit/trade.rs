//! The trades of the audit, each as a built-in payoff and as a derived twin.

use vr_models::Line;
use vr_models::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    European,
    Digital,
    Asian,
    GeometricAsian,
    /// The barrier is at `level`, on whichever side of the spot that is.
    KnockIn,
    KnockOut,
    Lookback,
    /// An auto-call whose trigger is `strike`, and whose barrier is `level`.
    Note,
    /// The other side's option at `level` as well. It has no built-in form.
    Strangle,
}

#[derive(Clone, Copy, Debug)]
pub struct Trade {
    pub style: Style,
    /// 1 for a call, and -1 for a put.
    pub sign: f64,
    pub strike: f64,
    pub level: f64,
    pub maturity: f64,
    pub dates: usize,
    pub is_derived: bool,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(sign * (last(s) - strike), 0.0) + other * max(sign * (level - last(s)), 0.0), constructor = new)]
pub struct OwnEuropean {
    sign: f64,
    strike: f64,
    level: f64,
    other: f64,
    #[dates]
    maturity: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = if sign * (last(s) - strike) > 0.0 { 1.0 } else { 0.0 }, constructor = new)]
pub struct OwnDigital {
    sign: f64,
    strike: f64,
    #[dates]
    maturity: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(sign * (if geometric { exp(mean(ln(s))) } else { mean(s) } - strike), 0.0))]
#[payoff(continuous = true, constructor = new)]
pub struct OwnAsian {
    sign: f64,
    strike: f64,
    geometric: bool,
    #[dates]
    dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(state(hit = false), each = { hit = hit || if is_up { s >= level } else { s <= level }; }, constructor = new)]
#[payoff(value = if knocks_in && hit || !knocks_in && !hit { max(sign * (last(s) - strike), 0.0) } else { 0.0 })]
pub struct OwnBarrier {
    sign: f64,
    strike: f64,
    level: f64,
    is_up: bool,
    knocks_in: bool,
    #[dates]
    dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(state(best_so_far = 0.0), each = { best_so_far = max(best_so_far, sign * (s - strike)); })]
#[payoff(value = best_so_far, constructor = new)]
pub struct OwnLookback {
    sign: f64,
    strike: f64,
    #[dates]
    dates: Dates,
}

const COUPON: f64 = 0.05;

/// Its nominal is its trigger.
#[derive(Clone, Payoff)]
#[payoff(state(alive = 1.0), each = if s > trigger { pay(alive * trigger * (1.0 + COUPON)); alive = 0.0; })]
#[payoff(value = alive * if last(s) <= barrier { last(s) } else { trigger }, constructor = new)]
pub struct OwnNote {
    trigger: f64,
    barrier: f64,
    #[dates]
    dates: Dates,
}

/// Writes one payoff type that is any of several, so that a pricer compiles once for all books.
macro_rules! contracts {
    ($($variant:ident),*) => {
        #[derive(Clone)]
        pub enum Contract {
            $($variant($variant)),*
        }

        $(impl From<$variant> for Contract {
            fn from(payoff: $variant) -> Self {
                Self::$variant(payoff)
            }
        })*

        impl Payoff for Contract {
            fn dates(&self) -> &[f64] {
                match self { $(Self::$variant(payoff) => payoff.dates()),* }
            }

            fn payments(&self) -> &[f64] {
                match self { $(Self::$variant(payoff) => payoff.payments()),* }
            }

            #[inline(always)]
            fn value<R: Real>(&self, path: &Path<R>) -> R {
                match self { $(Self::$variant(payoff) => payoff.value(path)),* }
            }

            #[inline(always)]
            fn preintegrated<R: Real>(&self, line: &Line<R>) -> Option<R> {
                match self { $(Self::$variant(payoff) => payoff.preintegrated(line)),* }
            }

            fn is_continuous(&self) -> bool {
                match self { $(Self::$variant(payoff) => payoff.is_continuous()),* }
            }
        }
    };
}
contracts!(
    European,
    Digital,
    Asian,
    Barrier,
    Lookback,
    AutoCall,
    OwnEuropean,
    OwnDigital,
    OwnAsian,
    OwnBarrier,
    OwnLookback,
    OwnNote
);

impl Trade {
    pub fn is_barrier(&self) -> bool {
        matches!(self.style, Style::KnockIn | Style::KnockOut)
    }

    pub fn schedule(&self) -> Result<Dates> {
        Dates::uniform(self.maturity, self.dates)
    }

    fn knock(&self, spot: f64) -> Knock {
        match (self.level > spot, self.style == Style::KnockIn) {
            (true, true) => Knock::UpAndIn(self.level),
            (true, false) => Knock::UpAndOut(self.level),
            (false, true) => Knock::DownAndIn(self.level),
            (false, false) => Knock::DownAndOut(self.level),
        }
    }

    pub fn barrier(&self, spot: f64) -> Result<Barrier> {
        let new = if self.sign > 0.0 { Barrier::call } else { Barrier::put };
        new(self.strike, self.knock(spot), self.schedule()?)
    }

    pub fn contract(&self, spot: f64) -> Result<Contract> {
        let Self { style, sign, strike, level, maturity, .. } = *self;
        let is_call = sign > 0.0;
        let is_geometric = style == Style::GeometricAsian;
        Ok(match (style, self.is_derived) {
            (Style::Strangle, _) => OwnEuropean::new(sign, strike, level, 1.0, maturity)?.into(),
            (Style::European, true) => OwnEuropean::new(sign, strike, level, 0.0, maturity)?.into(),
            (Style::European, false) => {
                (if is_call { European::call } else { European::put })(strike, Maturity(maturity))?
                    .into()
            }
            (Style::Digital, true) => OwnDigital::new(sign, strike, maturity)?.into(),
            (Style::Digital, false) => {
                (if is_call { Digital::call } else { Digital::put })(strike, Maturity(maturity))?
                    .into()
            }
            (Style::Asian | Style::GeometricAsian, true) => {
                OwnAsian::new(sign, strike, is_geometric, self.schedule()?)?.into()
            }
            (Style::Asian | Style::GeometricAsian, false) => {
                let option =
                    (if is_call { Asian::call } else { Asian::put })(strike, self.schedule()?)?;
                if is_geometric { option.geometric() } else { option }.into()
            }
            (Style::Lookback, true) => OwnLookback::new(sign, strike, self.schedule()?)?.into(),
            (Style::Lookback, false) => {
                (if is_call { Lookback::call } else { Lookback::put })(strike, self.schedule()?)?
                    .into()
            }
            (Style::Note, true) => OwnNote::new(strike, level, self.schedule()?)?.into(),
            (Style::Note, false) => {
                let note = AutoCall::builder().trigger(strike).barrier(level).nominal(strike);
                note.coupon(COUPON).dates(self.schedule()?).build()?.into()
            }
            (_, true) => OwnBarrier::new(
                sign,
                strike,
                level,
                level > spot,
                style == Style::KnockIn,
                self.schedule()?,
            )?
            .into(),
            (_, false) => self.barrier(spot)?.into(),
        })
    }

    pub fn code(&self, spot: f64) -> String {
        let Self { style, sign, strike, level, maturity, dates, .. } = *self;
        let side = if sign > 0.0 { "call" } else { "put" };
        let dates = format!("Dates::uniform({maturity:?}, {dates})?");
        let is_geometric = style == Style::GeometricAsian;
        let own = format!("new({sign:?}, {strike:?}");
        match (style, self.is_derived) {
            (Style::Strangle, _) => format!("OwnEuropean::{own}, {level:?}, 1.0, {maturity:?})?"),
            (Style::European, true) => {
                format!("OwnEuropean::{own}, {level:?}, 0.0, {maturity:?})?")
            }
            (Style::Digital, true) => format!("OwnDigital::{own}, {maturity:?})?"),
            (Style::European | Style::Digital, false) => {
                format!("{style:?}::{side}({strike:?}, Maturity({maturity:?}))?")
            }
            (Style::Asian | Style::GeometricAsian, true) => {
                format!("OwnAsian::{own}, {is_geometric}, {dates})?")
            }
            (Style::Asian, false) => format!("Asian::{side}({strike:?}, {dates})?"),
            (Style::GeometricAsian, false) => {
                format!("Asian::{side}({strike:?}, {dates})?.geometric()")
            }
            (Style::Lookback, true) => format!("OwnLookback::{own}, {dates})?"),
            (Style::Lookback, false) => format!("Lookback::{side}({strike:?}, {dates})?"),
            (Style::Note, true) => format!("OwnNote::new({strike:?}, {level:?}, {dates})?"),
            (Style::Note, false) => format!(
                "AutoCall::builder().trigger({strike:?}).barrier({level:?}).nominal({strike:?}).coupon({COUPON}).dates({dates}).build()?"
            ),
            (_, true) => format!(
                "OwnBarrier::{own}, {level:?}, {}, {}, {dates})?",
                level > spot,
                style == Style::KnockIn
            ),
            (_, false) => {
                format!("Barrier::{side}({strike:?}, Knock::{:?}, {dates})?", self.knock(spot))
            }
        }
    }
}
