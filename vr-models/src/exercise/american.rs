use super::bracket::combined;
use super::{Bracket, LongstaffSchwartz};
use crate::market::is_at_most;
use crate::random::Stream;
use crate::stack::Plain;
use crate::{Constraint, Dates, Error, Exercisable, Maturity, Model, Result, Scheme, Stop};

/// The child of a seed's stream that gives each Bermudan its own seed.
const STREAM: u64 = u64::MAX - 4;
const DEFAULT_DATES: usize = 16;
const MOST_DATES: usize = 256;
/// The chance to exercise before a dividend comes this share of its time early.
const JUST_BEFORE: f64 = 1e-6;

/// Prices continuous exercise by Richardson's extrapolation, `2 P(4n) - P(2n)`, from Bermudans with `n`, `2n` and `4n` dates.
///
/// Each has today among its dates, and the moment before each of the model's [events](Model::events), such as dividends.
///
/// - **Assumes** that a Bermudan's shortfall goes as one over its dates. It tests that by extrapolating from `n` and `2n` too.
/// - **Error:** the bounds are extrapolated against each other, and then widened by the gap between the two extrapolations.
///   Each Bermudan's own error counts up to twice.
/// - **Cost:** three runs of [`LongstaffSchwartz::run`], by default with 16, 32 and 64 dates.
/// - **Choose it** if the contract can be exercised at any time.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(36.0).rate(0.06).vol(0.2).build()?;
/// let bermudan = |dates| Ok(Pricer::new(model.clone(), Bermudan::put(40.0, dates)?));
/// let bracket = American::new(Maturity(1.0))?.with_dates(2)?.run(bermudan, Stop::std_error(2e-3))?;
/// assert!(bracket.interval().contains(&4.4867));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct American {
    maturity: f64,
    dates: usize,
    method: LongstaffSchwartz,
}

impl American {
    /// For exercise from today to this maturity.
    ///
    /// # Errors
    /// Unless it is positive and finite.
    pub fn new(Maturity(maturity): Maturity) -> Result<Self> {
        Constraint::POSITIVE.check("maturity", maturity)?;
        Ok(Self { maturity, dates: DEFAULT_DATES, method: LongstaffSchwartz::new() })
    }

    /// Gives the coarsest Bermudan this many dates.
    ///
    /// # Errors
    /// Unless they are from 1 to 256.
    pub fn with_dates(self, dates: usize) -> Result<Self> {
        Error::check_count("dates", dates, 1..=MOST_DATES).map(|()| Self { dates, ..self })
    }

    /// Trains the rules with these settings.
    #[must_use]
    pub fn with_training(self, method: LongstaffSchwartz) -> Self {
        Self { method, ..self }
    }

    /// `bermudan` makes the pricer for some exercise dates, and `stop` applies to each. The result has the finest one's rule.
    ///
    /// # Errors
    /// Those of `bermudan`, and of [`LongstaffSchwartz::run`].
    pub fn run<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        bermudan: impl Fn(Dates) -> Result<Plain<M, P, S>>,
        stop: Stop,
    ) -> Result<Bracket> {
        let plain = bermudan(self.schedule(self.dates, &[])?)?;
        let events = plain.model().structure().events;
        let mut seeds = Stream::new(plain.current_seed()).child(STREAM).words();
        let mut price = |count: usize| {
            let pricer = bermudan(self.schedule(count, &events)?)?;
            self.method.run(&pricer.seed(seeds.next().unwrap_or_default()), stop)
        };
        extrapolated(&price(self.dates)?, &price(2 * self.dates)?, &price(4 * self.dates)?)
    }

    fn schedule(&self, count: usize, events: &[f64]) -> Result<Dates> {
        let mut dates = Dates::uniform(self.maturity, count)?.with_start().to_vec();
        let within =
            events.iter().filter(|&&event| event > 0.0 && is_at_most(event, self.maturity));
        dates.extend(within.map(|event| event * (1.0 - JUST_BEFORE)));
        dates.sort_by(f64::total_cmp);
        dates.dedup();
        Dates::new(dates)
    }
}

fn extrapolated(coarse: &Bracket, middle: &Bracket, fine: &Bracket) -> Result<Bracket> {
    let value = 2.0 * fine.value() - middle.value();
    let doubt = (value - (2.0 * middle.value() - coarse.value())).abs();
    let sign = fine.rule().form.sign();
    let [fine_own, fine_dual] = fine.sides();
    let [middle_own, middle_dual] = middle.sides();
    let own = combined(&[(2.0, fine_own), (-1.0, middle_dual)], -sign * doubt)?;
    let dual = combined(&[(2.0, fine_dual), (-1.0, middle_own)], sign * doubt)?;
    // More dates can only help the party that decides, so the finest rule's value is a bound as well.
    let own = if sign * (own.value() - fine_own.value()) > 0.0 { own } else { fine_own.clone() };
    Ok(Bracket::new(value, own, dual, fine.rule()))
}
