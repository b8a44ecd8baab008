use crate::{Dates, Error, Payoff, Result, TimeGrid};

/// All the dates that a problem's payoffs and controls need.
#[derive(Clone, Debug, Default)]
pub struct Calendar {
    pub(crate) dates: Vec<f64>,
    pub(crate) payments: Vec<f64>,
    /// Further nodes that techniques need, at which nothing is observed.
    pub(crate) breaks: Vec<f64>,
    pub(crate) freezes_coefficients: bool,
    pub(crate) needs_steps: bool,
}

impl Calendar {
    /// Adds a payoff's observation and payment dates.
    ///
    /// # Errors
    /// If they are negative or out of order, or the payoff pays on no date or stops paying before
    /// its last observation.
    pub fn add(&mut self, payoff: &impl Payoff) -> Result<()> {
        self.enter(payoff.dates(), payoff.payments())
    }

    /// Says that a technique treats each asset as lognormal over each step, with constant coefficients.
    /// Even under an exact scheme, the grid then passes through the model's [breaks](crate::Model::breaks),
    /// and by default it takes the steps of an inexact scheme unless that makes the assumption true.
    pub fn freeze_coefficients(&mut self) {
        self.freezes_coefficients = true;
    }

    /// Asks for the default steps of an inexact scheme, even under an exact one.
    pub fn require_steps(&mut self) {
        self.needs_steps = true;
    }

    /// Asks for nodes at those of these times that come before the horizon.
    pub fn add_breaks(&mut self, times: impl IntoIterator<Item = f64>) {
        self.breaks.extend(times);
    }

    pub(crate) fn enter(&mut self, dates: &[f64], payments: &[f64]) -> Result<()> {
        Dates::check("dates", dates)?;
        Dates::check("payments", payments)?;
        let Some(&paid) = payments.last() else {
            return Err(Error::invalid("payments", payments, "at least one date"));
        };
        if let Some(last) = dates.last().filter(|&&last| paid < last) {
            return Err(Error::invalid("payment", paid, format!("at least the last date, {last}")));
        }
        join(&mut self.dates, dates);
        join(&mut self.payments, payments);
        Ok(())
    }

    /// Node 0, then the node of each date.
    pub(crate) fn observed(&self, grid: &TimeGrid) -> Result<Vec<usize>> {
        [0.0].iter().chain(&self.dates).map(|&date| grid.node(date)).collect()
    }

    /// The dates that a grid must pass through. Payments count only if discounting needs the state.
    pub(crate) fn nodes(&self, short_rate: bool) -> Vec<f64> {
        let mut nodes = self.dates.clone();
        if short_rate {
            join(&mut nodes, &self.payments);
        }
        nodes
    }
}

fn join(all: &mut Vec<f64>, more: &[f64]) {
    // Thousands of payoffs mostly share their dates, or come in order, and then need no sort.
    let absent = |date: &&f64| all.get(all.partition_point(|own| own < date)) != Some(date);
    let (new, known): (Vec<f64>, _) = (more.iter().filter(absent).copied().collect(), all.len());
    all.extend(new);
    if !all[known.saturating_sub(1)..].is_sorted() {
        all.sort_by(f64::total_cmp);
    }
}
