use std::ops::ControlFlow;

use super::bracket::combined;
use super::notes::Notes;
use super::{Bracket, LongstaffSchwartz};
use crate::internal::Budget;
use crate::market::is_at_most;
use crate::random::Stream;
use crate::stack::Plain;
use crate::{
    Constraint, Dates, Error, Exercisable, Maturity, Model, Progress, Result, Scheme, Stop,
};

/// The child of a seed's stream that gives each Bermudan its own seed.
const STREAM: u64 = u64::MAX - 4;
const DEFAULT_DATES: usize = 16;
const MOST_DATES: usize = 256;
/// The chance to exercise before a dividend comes this share of its time early.
const JUST_BEFORE: f64 = 1e-6;
/// The dual bound allows for this multiple of what a slow extrapolation lacks.
const CAUTION: f64 = 1.5;
/// A gain from more dates is read for its order from this many of its errors on.
const CLEAR: f64 = 3.0;
/// Near the boundary, an extrapolation can be off by almost this share of the last gain while the two agree.
const LEAST_DOUBT: f64 = 0.25;
/// With this chance of exercise on the first date, today's spot is well beyond the boundary.
const SURE: f64 = 0.99;

/// Prices continuous exercise by extrapolating from Bermudans with `n`, `2n` and `4n` dates.
///
/// Their dates are even between the model's [events](crate::Structure::events), such as dividends, with one on each event and one
/// just before. For a contract with one right and no other flows they leave out today, which is weighed against the limit. Near the
/// boundary, all three might otherwise exercise at once and so agree.
///
/// - **Assumes** that a Bermudan's shortfall goes as a power of its dates: the first for a put, and ½ for a payoff that jumps or
///   is capped. The three prices show which.
/// - **Error:** the bounds are extrapolated against each other, as `2 P(4n) - P(2n)`. They are then widened by the gap from the
///   extrapolation from `n` and `2n`, or by a quarter of the last gain, and the dual one by several times that if the shortfall closes slowly.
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

    /// `bermudan` makes the pricer for some exercise dates, and `stop` applies to each. A time budget, a watcher and the
    /// checkpoint of that pricer cover all three. The result has the finest one's rule.
    ///
    /// # Errors
    /// Those of `bermudan`, and of [`LongstaffSchwartz::run`].
    pub fn run<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        bermudan: impl Fn(Dates) -> Result<Plain<M, P, S>>,
        mut stop: Stop<impl FnMut(&Progress) -> ControlFlow<()>>,
    ) -> Result<Bracket> {
        let of_each = stop.split().0.without_time();
        let plain = bermudan(self.schedule(1, &[])?)?;
        let journal = plain.journal(Some("American"))?;
        let notes = Notes { journal: journal.as_ref(), name: None };
        let (bracket, overrun) = stop.during(|| self.bracket(&plain, &bermudan, of_each, notes))?;
        Ok(bracket.with_mishaps(overrun, notes))
    }

    /// `plain` is any one of the Bermudans.
    fn bracket<M: Model, S: Scheme<M>, P: Exercisable>(
        &self,
        plain: &Plain<M, P, S>,
        bermudan: &dyn Fn(Dates) -> Result<Plain<M, P, S>>,
        stop: Stop,
        notes: Notes,
    ) -> Result<Bracket> {
        let budget = Budget::current();
        let timeline = plain.payoffs().timeline();
        let is_simple = timeline.rights().is_some_and(|own| own.count == 1 && !own.has_other_flows);
        let events = plain.model().structure().events;
        let mut seeds = Stream::new(plain.current_seed()).child(STREAM).words();
        let mut price = |multiple: usize| {
            let dates = self.schedule(multiple, &events)?;
            let pricer = bermudan(if is_simple { dates } else { dates.with_start() })?;
            let pricer = pricer.seed(seeds.next().unwrap_or_default());
            let name = format!("Bermudan {multiple}");
            // Each has time in proportion to its dates. The multiples are 1, 2 and 4, so this and the later ones add up to:
            let multiples_left = 8 - multiple;
            let share = multiple as f64 / multiples_left as f64;
            budget
                .share(share)
                .enter(|| self.method.bracket(&pricer, stop, Notes { name: Some(&name), ..notes }))
        };
        let [coarse, middle, fine] = [price(1)?, price(2)?, price(4)?];
        let waiting = extrapolated(&coarse, &middle, &fine)?;
        let method = format_args!("American");
        let provenance = fine.provenance_under(&method, plain.current_seed(), &[&coarse, &middle]);

        if !is_simple {
            return Ok(waiting.with_provenance(provenance));
        }
        // With today as its only date, such a contract pays what exercise does now, or nothing.
        let at_once = bermudan(Dates::new([0.0])?)?.kept_in(None, None);
        let amount = Budget::default()
            .enter(|| LongstaffSchwartz::new().train(&at_once)?.run(Stop::paths(2)))?;
        let gains_by_waiting = fine.rule().form.sign() * (fine.value() - amount.value()) > 0.0;
        let is_beyond = fine.rule().probabilities()[0] > SURE && !gains_by_waiting;
        let bracket = if is_beyond { fine } else { waiting };
        Ok(bracket.or_at_once(&amount)?.with_provenance(provenance))
    }

    /// With `multiple` times the coarsest one's dates between each two events.
    fn schedule(&self, multiple: usize, events: &[f64]) -> Result<Dates> {
        let mut ends: Vec<f64> = events
            .iter()
            .copied()
            .filter(|&event| event > 0.0 && is_at_most(event, self.maturity))
            .collect();
        let mut dates: Vec<f64> = ends.iter().map(|event| event * (1.0 - JUST_BEFORE)).collect();
        ends.retain(|&event| !is_at_most(self.maturity, event));
        ends.extend([0.0, self.maturity]);
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        for ends in ends.windows(2) {
            let share = (ends[1] - ends[0]) / self.maturity;
            let count = multiple * (share * self.dates as f64).round().max(1.0) as usize;
            let inner =
                (1..count).map(|date| ends[0] + (ends[1] - ends[0]) * date as f64 / count as f64);
            dates.extend(inner.chain([ends[1]]));
        }
        dates.sort_by(f64::total_cmp);
        dates.dedup();
        Dates::new(dates)
    }
}

fn extrapolated(coarse: &Bracket, middle: &Bracket, fine: &Bracket) -> Result<Bracket> {
    let sign = fine.rule().form.sign();
    let gains = [sign * (middle.value() - coarse.value()), sign * (fine.value() - middle.value())];
    // How much more the finer extrapolation gives the party that decides.
    let gap = 2.0 * gains[1] - gains[0];
    let noise = fine.sides()[0].std_error().hypot(middle.sides()[0].std_error());
    let beyond = if gains[1] > CLEAR * noise { gap.max(0.0) * slowness(gains) } else { 0.0 };
    let doubt = gap.abs().max(LEAST_DOUBT * gains[1]);
    let value = 2.0 * fine.value() - middle.value() + sign * beyond;

    let [fine_own, fine_dual] = fine.sides();
    let [middle_own, middle_dual] = middle.sides();
    let own = combined(&[(2.0, fine_own), (-1.0, middle_dual)], -sign * doubt)?;
    let dual =
        combined(&[(2.0, fine_dual), (-1.0, middle_own)], sign * doubt.max(CAUTION * beyond))?;
    // More dates can only help the party that decides, so the finest rule's value is a bound as well.
    let own = if sign * (own.value() - fine_own.value()) > 0.0 { own } else { fine_own.clone() };
    Ok(Bracket::new(value, own, dual, fine.rule()))
}

/// What the extrapolation still lacks, as a multiple of its gap, by how slowly the gains from more dates fall.
fn slowness([coarser, finer]: [f64; 2]) -> f64 {
    /// Up to this ratio of the gains, the shortfall is of the first order.
    const FIRST_ORDER: f64 = 0.6;
    /// Above it, there is a part of order ½ at least. A ratio beyond the last is taken for noise.
    const SLOW: [f64; 2] = [std::f64::consts::FRAC_1_SQRT_2, 0.85];
    if finer <= FIRST_ORDER * coarser {
        return 0.0;
    }
    let ratio = if coarser > 0.0 { (finer / coarser).clamp(SLOW[0], SLOW[1]) } else { SLOW[0] };
    ratio / (1.0 - ratio)
}
