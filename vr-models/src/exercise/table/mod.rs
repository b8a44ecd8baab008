//! A batch of paths as a table, with a row for today and one for each exercise date. Only filling it depends on the
//! types of the model and the contract, so all else compiles once.
//!
//! Money has the sign of the party that decides, so a rule always seeks the greatest value.

mod hint;
mod shocks;

pub(super) use hint::Hints;
pub(super) use shocks::Shocks;

use crate::market::is_at_most;
use crate::{Dates, Error, Exercisable, Offer, Party, Path, Real, Result, Rights, Timeline};

/// The discounted flows since the row before.
pub(super) const FLOW: usize = 0;
/// The discounted amount that exercise pays.
pub(super) const CASH: usize = 1;
/// The latest discount factor that is known on the date. Fits are made in its unit.
pub(super) const NUMERAIRE: usize = 2;
/// 1 where the contract is alive, and else 0.
pub(super) const OPEN: usize = 3;
/// The amount that exercise pays. A rule may go by this column and by those after it.
pub(super) const AMOUNT: usize = 4;

crate::buffers! {
    /// The columns of a row. `terms` are those named above.
    pub(super) struct Columns { terms, value, features, running, states, assets }
}

/// The layout of a contract's table. One more entry, after the rows, holds the flows after the last date.
#[derive(Clone, Debug)]
pub(super) struct Form {
    pub(super) columns: Columns,
    pub(super) rights: Rights,
    /// The states of the model that it shows.
    pub(super) states: Vec<usize>,
    pub(super) hints: Hints,
    places: Vec<Place>,
    /// How many states the contract reads by itself.
    first_state: usize,
}

/// Where an exercise date is among the contract's dates, and its latest payment up to then.
#[derive(Clone, Copy, Debug)]
struct Place {
    date: usize,
    payment: Option<usize>,
}

impl Form {
    /// With no states, running state or hints yet.
    pub(super) fn new(timeline: &Timeline, assets: usize) -> Result<Self> {
        let Some(rights) = timeline.rights() else {
            let allowed = "one with rights, by `Timeline::with_rights`";
            return Err(Error::invalid("timeline", format_args!("without rights"), allowed));
        };
        Dates::new(rights.dates.iter().copied())?;
        Error::check_count("rights", rights.count, 1..=usize::MAX)?;
        let place = |&time: &f64| {
            let date = timeline.dates().partition_point(|&own| own < time);
            let Some(&found) = timeline.dates().get(date).filter(|&&own| is_at_most(own, time))
            else {
                return Err(Error::invalid("exercise date", time, "one of the payoff's dates"));
            };
            let payment = timeline.payments().partition_point(|&own| own <= found).checked_sub(1);
            Ok(Place { date, payment })
        };
        let places: Vec<Place> = rights.dates.iter().map(place).collect::<Result<_>>()?;
        let mut rights = rights.clone().with_count(rights.count.min(places.len()));
        rights.dates = places.iter().map(|place| timeline.dates()[place.date]).collect();
        Ok(Self {
            columns: Columns {
                terms: AMOUNT + 1,
                value: 0,
                features: 0,
                running: 0,
                states: 0,
                assets,
            },
            rights,
            states: Vec::new(),
            hints: Hints::default(),
            places,
            first_state: timeline.states().len(),
        })
    }

    pub(super) fn showing(mut self, running: usize, states: Vec<usize>, hints: Hints) -> Self {
        self.columns.running = running;
        self.columns.states = states.len();
        self.columns.value = usize::from(hints.value.is_some());
        self.columns.features = hints.features.len();
        Self { states, hints, ..self }
    }

    pub(super) fn rows(&self) -> usize {
        self.places.len() + 1
    }

    pub(super) fn len(&self) -> usize {
        self.rows() * self.columns.total() + 1
    }

    /// 1 for the holder's rights, and -1 for the issuer's.
    #[inline(always)]
    pub(super) fn sign(&self) -> f64 {
        if self.rights.party == Party::Issuer { -1.0 } else { 1.0 }
    }

    /// The time of each row.
    pub(super) fn times(&self) -> impl Iterator<Item = f64> {
        [0.0].into_iter().chain(self.rights.dates.iter().copied())
    }

    /// The contract's own timeline, without its rights, and with the states of each row in turn.
    pub(super) fn timeline(&self, own: Timeline) -> Timeline {
        let on_date = |time: f64| self.states.iter().map(move |&state| (time, state));
        own.with_rights(None).in_time_order().with_states(self.times().flat_map(on_date))
    }

    /// A contract whose parameters have moved must still have its exercise dates in their places.
    pub(super) fn check(&self, timeline: &Timeline, assets: usize) -> Result<()> {
        if assets != self.columns.assets {
            let allowed = format!("{}, as when the rule was trained", self.columns.assets);
            return Err(Error::invalid("number of assets", assets, allowed));
        }
        let now = Self::new(timeline, assets)?;
        if !now.places.iter().map(|own| own.date).eq(self.places.iter().map(|own| own.date)) {
            let allowed = "in the order in which the rule was trained";
            return Err(Error::invalid("exercise dates", &now.rights.dates, allowed));
        }
        Ok(())
    }

    pub(super) fn fill<R: Real>(
        &self,
        contract: &impl Exercisable,
        path: &Path<R>,
        table: &mut [R],
    ) {
        let (rows, last_flow) = table.split_at_mut(self.len() - 1);
        last_flow[0] = R::vectorize(
            #[inline(always)]
            || self.write_offers(contract, path, rows),
        );
        self.write_market(path, rows);
    }

    /// Returns the flows after the last offer.
    #[inline(always)]
    fn write_offers<R: Real>(
        &self,
        contract: &impl Exercisable,
        path: &Path<R>,
        rows: &mut [R],
    ) -> R {
        let sign = self.sign();
        let mut rows = rows.chunks_exact_mut(self.columns.total()).skip(1);
        let mut paid_before = R::zero();
        let paid = contract.offers(
            path,
            #[inline(always)]
            |Offer { amount, discount, paid, is_open, running, .. }| {
                let Some(row) = rows.next() else { return };
                let row = self.columns.cut(row);
                let amount = R::select(is_open, amount * sign, 0.0);
                row.terms[FLOW] = (paid - paid_before) * sign;
                row.terms[CASH] = amount * discount;
                row.terms[OPEN] = R::select(is_open, 1.0, 0.0);
                row.terms[AMOUNT] = amount;
                for (column, &state) in row.running.iter_mut().zip(running) {
                    *column = state;
                }
                paid_before = paid;
            },
        );
        (paid - paid_before) * sign
    }

    /// All that does not come from the contract, and the whole of today's row.
    fn write_market<R: Real>(&self, path: &Path<R>, rows: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                let today = self.columns.cut(rows);
                today.terms.fill(R::zero());
                today.terms[OPEN] = R::one();
                today.running.fill(R::zero());
                for (index, row) in rows.chunks_exact_mut(self.columns.total()).enumerate() {
                    let row = self.columns.cut(row);
                    let place = index.checked_sub(1).map(|date| self.places[date]);
                    row.terms[NUMERAIRE] = match place.and_then(|own| own.payment) {
                        Some(payment) => path.discount(payment),
                        None => R::one(),
                    };
                    let node = place.map_or(0, |own| own.date + 1);
                    for (asset, column) in row.assets.iter_mut().enumerate() {
                        *column = path.asset(asset).before(node);
                    }
                    let first = self.first_state + index * self.states.len();
                    for (state, column) in row.states.iter_mut().enumerate() {
                        *column = path.state(first + state);
                    }
                }
            },
        );
        if !self.hints.is_empty() {
            for (row, time) in rows.chunks_exact_mut(self.columns.total()).zip(self.times()) {
                self.hints.write(time, self.columns.cut(row));
            }
        }
    }
}
