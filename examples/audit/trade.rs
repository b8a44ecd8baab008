//! The trades of the audit, each as a built-in payoff and as a derived twin.

use vr_models::Trade as Contract;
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
    /// Knocked out at any instant of a window, at `level` or as far to the other side of the spot.
    Window,
    /// It counts the dates beyond `level`. Its other form takes the lanes apart.
    Counter,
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

#[derive(Clone, Payoff)]
#[payoff(state(alive = 1.0), each = if on(closes) { alive = stays_between(s, lower, upper); })]
#[payoff(value = alive * max(sign * (last(s) - strike), 0.0), constructor = new)]
pub struct OwnWindow {
    sign: f64,
    strike: f64,
    lower: f64,
    upper: f64,
    #[dates]
    opens: f64,
    #[dates]
    closes: f64,
    #[dates]
    maturity: f64,
}

/// A coupon is at most this share of the strike.
const CAP: f64 = 0.3;

/// On each date beyond its level it pays the option's amount, up to a cap, and it stops at the third. If there was just one, it
/// pays that amount again at the end. The count and the flag are numbers.
#[derive(Clone, Payoff)]
#[payoff(state(count = 0.0, has_missed = 0.0), constructor = new, each = {
    if sign * (s - level) > 0.0 {
        count += 1.0;
        pay(clamp(sign * (s - strike), 0.0, CAP * strike));
    } else {
        has_missed = 1.0;
    }
    if count >= 3.0 { stop(); }
})]
#[payoff(value = if count == 1.0 && has_missed >= 1.0 { max(sign * (last(s) - strike), 0.0) } else { 0.0 })]
pub struct OwnCounter {
    sign: f64,
    strike: f64,
    level: f64,
    #[dates]
    dates: Dates,
}

/// The same by hand, in plain numbers.
#[derive(Clone)]
struct PlainCounter(OwnCounter);

impl Payoff for PlainCounter {
    fn dates(&self) -> &[f64] {
        &self.0.dates
    }

    fn payments(&self) -> &[f64] {
        &self.0.dates
    }

    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let OwnCounter { sign, strike, level, ref dates } = self.0;
        let amount = |date: usize, lane: usize| {
            (sign * (path.asset(0).at(date).lane(lane) - strike)).max(0.0)
        };
        let is_beyond =
            |date: usize, lane: usize| sign * (path.asset(0).at(date).lane(lane) - level) > 0.0;
        R::from_fn(|lane| {
            let paying: Vec<usize> =
                (0..dates.len()).filter(|&date| is_beyond(date, lane)).take(3).collect();
            let paid = |date: usize, amount: f64| path.discount(date).lane(lane) * amount;
            let coupons: f64 =
                paying.iter().map(|&date| paid(date, amount(date, lane).min(CAP * strike))).sum();
            let last = dates.len() - 1;
            coupons + f64::from(paying.len() == 1 && last > 0) * paid(last, amount(last, lane))
        })
    }
}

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

    /// The barriers of a window, and its ends.
    fn window(&self, spot: f64) -> [f64; 4] {
        let mirrored = spot * (spot / self.level);
        let [opens, closes] = if self.dates > 2 { [0.25, 0.75] } else { [0.0, 1.0] }
            .map(|share| share * self.maturity);
        [self.level.min(mirrored), self.level.max(mirrored), opens, closes]
    }

    pub fn contract(&self, spot: f64) -> Result<Contract> {
        let Self { style, sign, strike, level, maturity, .. } = *self;
        let is_call = sign > 0.0;
        let is_geometric = style == Style::GeometricAsian;
        let [lower, upper, opens, closes] = self.window(spot);
        let dates = self.schedule()?;
        match (style, self.is_derived) {
            (Style::Counter, is_derived) => {
                let own = OwnCounter::new(sign, strike, level, dates)?;
                Ok(if is_derived { Contract::new(own) } else { Contract::new(PlainCounter(own)) })
            }
            (Style::Strangle, _) => {
                OwnEuropean::new(sign, strike, level, 1.0, maturity).map(Contract::new)
            }
            (Style::European, true) => {
                OwnEuropean::new(sign, strike, level, 0.0, maturity).map(Contract::new)
            }
            (Style::European, false) => {
                (if is_call { European::call } else { European::put })(strike, Maturity(maturity))
                    .map(Contract::new)
            }
            (Style::Digital, true) => OwnDigital::new(sign, strike, maturity).map(Contract::new),
            (Style::Digital, false) => {
                (if is_call { Digital::call } else { Digital::put })(strike, Maturity(maturity))
                    .map(Contract::new)
            }
            (Style::Asian | Style::GeometricAsian, true) => {
                OwnAsian::new(sign, strike, is_geometric, dates).map(Contract::new)
            }
            (Style::Asian | Style::GeometricAsian, false) => {
                let option = (if is_call { Asian::call } else { Asian::put })(strike, dates)?;
                Ok(Contract::new(if is_geometric { option.geometric() } else { option }))
            }
            (Style::Lookback, true) => OwnLookback::new(sign, strike, dates).map(Contract::new),
            (Style::Lookback, false) => {
                (if is_call { Lookback::call } else { Lookback::put })(strike, dates)
                    .map(Contract::new)
            }
            (Style::Note, true) => OwnNote::new(strike, level, dates).map(Contract::new),
            (Style::Note, false) => {
                let note = AutoCall::builder().trigger(strike).barrier(level).nominal(strike);
                note.coupon(COUPON).dates(dates).build().map(Contract::new)
            }
            (Style::Window, true) => {
                OwnWindow::new(sign, strike, lower, upper, opens, closes, maturity)
                    .map(Contract::new)
            }
            (Style::Window, false) => {
                let watch = Watch::during(opens..closes)?.with_lower(lower)?.with_upper(upper)?;
                (if is_call { WindowBarrier::call } else { WindowBarrier::put })(
                    strike,
                    Maturity(maturity),
                    watch,
                )
                .map(Contract::new)
            }
            (_, true) => {
                OwnBarrier::new(sign, strike, level, level > spot, style == Style::KnockIn, dates)
                    .map(Contract::new)
            }
            (_, false) => self.barrier(spot).map(Contract::new),
        }
    }

    pub fn code(&self, spot: f64) -> String {
        let Self { style, sign, strike, level, maturity, dates, .. } = *self;
        let side = if sign > 0.0 { "call" } else { "put" };
        let dates = format!("Dates::uniform({maturity:?}, {dates})?");
        let is_geometric = style == Style::GeometricAsian;
        let own = format!("new({sign:?}, {strike:?}");
        let [lower, upper, opens, closes] = self.window(spot);
        match (style, self.is_derived) {
            (Style::Counter, true) => format!("OwnCounter::{own}, {level:?}, {dates})?"),
            (Style::Counter, false) => {
                format!("PlainCounter(OwnCounter::{own}, {level:?}, {dates})?)")
            }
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
            (Style::Window, true) => format!(
                "OwnWindow::{own}, {lower:?}, {upper:?}, {opens:?}, {closes:?}, {maturity:?})?"
            ),
            (Style::Window, false) => format!(
                "WindowBarrier::{side}({strike:?}, Maturity({maturity:?}), \
                 Watch::during({opens:?}..{closes:?})?.with_lower({lower:?})?.with_upper({upper:?})?)?"
            ),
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
