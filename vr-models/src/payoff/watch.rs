use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Constraint, Dates, Error, Parameters, Path, Real, Result, Timeline};

/// A continuous window in which a hit is paid at once is cut into this many periods, the early ones shortest. A hit is
/// discounted by the mean of its period's two ends.
const PERIODS: u32 = 64;

/// One barrier or two, and when they count: on some dates, or at every instant of a window.
///
/// The asset touches a barrier when it is on it or past it. A window includes its ends, and a dividend's drop across a
/// barrier is a touch. Between the nodes a window takes the asset's logarithm for a Brownian bridge, which is exact for a
/// lognormal model and otherwise has a bias of the order of the step. A jump across a barrier is a touch too.
///
/// ```
/// use vr_models::prelude::*;
///
/// let double = Watch::during(0.0..1.0)?.with_lower(80.0)?.with_upper(130.0)?;
/// let monthly = Watch::on(Dates::uniform(1.0, 12)?)?.with_upper(130.0)?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = private, check = Self::check, serde)]
pub struct Watch {
    when: When,
    /// With a barrier below.
    #[param(positive, into, default = None::<f64>)]
    lower: Option<f64>,
    /// With a barrier above.
    #[param(positive, into, default = None::<f64>)]
    upper: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum When {
    On(Dates),
    During([f64; 2]),
}

/// What a path did at the barriers.
pub(super) struct Outcome<R: Real> {
    untouched: Untouched<R>,
    /// The discounted value of 1 paid at the first touch, if that was asked for.
    pub(super) at_hit: R,
}

/// A test keeps its form, so that pre-integration can read it.
enum Untouched<R: Real> {
    Surely(R::Mask),
    WithChance(R),
}

impl<R: Real> Outcome<R> {
    /// The mean of one amount if no barrier was touched, and of another if one was.
    #[inline(always)]
    pub(super) fn choose(&self, if_untouched: R, if_touched: R) -> R {
        match self.untouched {
            Untouched::Surely(mask) => R::select(mask, if_untouched, if_touched),
            Untouched::WithChance(chance) => {
                chance.mul_add(if_untouched, (R::one() - chance) * if_touched)
            }
        }
    }
}

impl Watch {
    /// On these dates only, with no barrier yet.
    ///
    /// # Errors
    /// If there are none.
    pub fn on(dates: Dates) -> Result<Self> {
        Self::new(When::On(dates))
    }

    /// At every instant from one time to another, with no barrier yet.
    ///
    /// # Errors
    /// Unless they increase from 0 or later.
    pub fn during(window: Range<f64>) -> Result<Self> {
        Self::new(When::During([window.start, window.end]))
    }

    fn check(&self) -> Result<()> {
        Error::check_count("number of dates", self.times().len(), 1..=usize::MAX)?;
        if let When::During([start, end]) = self.when {
            Constraint::NON_NEGATIVE.check("start of the window", start)?;
            Constraint::range(start.next_up()..).check("end of the window", end)?;
        }
        match self.lower.zip(self.upper) {
            Some((lower, upper)) if upper <= lower => {
                Err(Error::invalid("upper", upper, format!("above the lower barrier, {lower}")))
            }
            _ => Ok(()),
        }
    }

    /// For a contract that ends at this maturity.
    pub(super) fn check_for(&self, maturity: f64) -> Result<()> {
        self.validate()?;
        Constraint::NON_NEGATIVE.check("maturity", maturity)?;
        if self.lower.or(self.upper).is_none() {
            return Err(Error::invalid(
                "barrier",
                format_args!("not set"),
                "a lower one, an upper one, or both",
            ));
        }
        super::check_not_before("maturity", maturity, "the end of the watch", self.times())
    }

    /// Its dates, or the ends of its window.
    pub(super) fn times(&self) -> &[f64] {
        match &self.when {
            When::On(dates) => dates,
            When::During(ends) => ends,
        }
    }

    /// Whether its outcome is continuous in the path. A late window pays a hit at once if it opens past a barrier, and a
    /// moment later if not.
    pub(super) fn is_continuous(&self, pays_at_hit: bool) -> bool {
        self.is_window() && !(pays_at_hit && self.times()[0] > 0.0)
    }

    fn is_window(&self) -> bool {
        matches!(self.when, When::During(_))
    }

    /// Its own dates come first, and the maturity is the last date and the last payment.
    pub(super) fn timeline(&self, maturity: f64, pays_at_hit: bool) -> Timeline {
        let dates = match self.when {
            When::During([start, end]) if pays_at_hit => {
                let cut = |period: u32| {
                    start + (end - start) * (f64::from(period) / f64::from(PERIODS)).powi(2)
                };
                let mut cuts: Vec<f64> =
                    (0..PERIODS).map(cut).filter(|&time| time < end).chain([end]).collect();
                cuts.dedup();
                cuts
            }
            _ => self.times().to_vec(),
        };
        let later = dates.last().is_some_and(|&last| last < maturity).then_some(maturity);
        let all: Vec<f64> = dates.iter().copied().chain(later).collect();
        let timeline = Timeline::new(&all, if pays_at_hit { &all } else { &all[all.len() - 1..] });
        if self.is_window() { timeline.watched() } else { timeline }
    }

    #[inline(always)]
    pub(super) fn outcome<R: Real>(&self, path: &Path<R>, pays_at_hit: bool) -> Outcome<R> {
        let end = self.times()[self.times().len() - 1];
        let dates = path.dates().partition_point(|&date| date <= end);
        let mut at_hit = R::zero();
        if !self.is_window() {
            let mut is_untouched = R::Mask::from(true);
            for date in 0..dates {
                let is_clear = self.is_clear(path.asset(0).at(date));
                if pays_at_hit {
                    at_hit += R::select(is_untouched & !is_clear, path.discount(date), 0.0);
                }
                is_untouched = is_untouched & is_clear;
            }
            return Outcome { untouched: Untouched::Surely(is_untouched), at_hit };
        }

        let mut chance = R::one();
        if pays_at_hit {
            chance = R::select(self.is_clear(path.asset(0).at(0)), 1.0, 0.0);
            at_hit = (R::one() - chance) * path.discount(0);
        }
        for date in 1..dates {
            let before = chance;
            chance *= path.untouched(0, date, self.lower.map(R::from), self.upper.map(R::from));
            if pays_at_hit {
                at_hit = (before - chance)
                    .mul_add((path.discount(date - 1) + path.discount(date)) * 0.5, at_hit);
            }
        }
        Outcome { untouched: Untouched::WithChance(chance), at_hit }
    }

    #[inline(always)]
    fn is_clear<R: Real>(&self, spot: R) -> R::Mask {
        let mut is_clear = R::Mask::from(true);
        if let Some(lower) = self.lower {
            is_clear = spot.greater(lower);
        }
        if let Some(upper) = self.upper {
            is_clear = is_clear & spot.less(upper);
        }
        is_clear
    }
}

/// The discount factor of the maturity, on a [`Watch::timeline`].
#[inline(always)]
pub(super) fn last_discount<R: Real>(path: &Path<R>, pays_at_hit: bool) -> R {
    path.discount(if pays_at_hit { path.dates().len() - 1 } else { 0 })
}
