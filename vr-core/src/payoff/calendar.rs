use crate::time::leader::Coupling;
use crate::{Payoff, Result, TimeGrid, Timeline};

/// All the dates that a problem's payoffs and controls need.
#[derive(Clone, Debug, Default)]
pub struct Calendar {
    pub(crate) dates: Vec<f64>,
    pub(crate) payments: Vec<f64>,
    /// Further nodes that techniques need, at which nothing is observed.
    pub(crate) breaks: Vec<f64>,
    pub(crate) freezes_coefficients: bool,
    pub(crate) needs_steps: bool,
    pub(crate) step_use: StepUse,
    pub(crate) rung: Rung,
    /// If it is paired with other pricers.
    pub(crate) coupling: Option<Coupling>,
    /// Whether the pricer was given no number of steps.
    pub(crate) has_default_steps: bool,
    pub(crate) most_parameters: Option<usize>,
    /// Each bond's date and maturity, in no order and perhaps repeated.
    pub(crate) bonds: Vec<[f64; 2]>,
    /// Likewise each state's date and position.
    pub(crate) states: Vec<(f64, usize)>,
    /// Whether a payoff watches the assets between its dates.
    pub(crate) is_watched: bool,
    pub(crate) reads_extremes: bool,
    /// Once that is known, whether each asset can be negative.
    pub(crate) are_signed: Vec<bool>,
    pub(crate) needs_time_order: bool,
    pub(crate) is_bridged: bool,
}

/// What a run does about the bias of its steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StepUse {
    /// It checks default steps, and takes a user's as they are.
    #[default]
    Checked,
    /// It takes any as they are.
    Unchecked,
    /// It halves them, and gives the biases as further outputs.
    Measured,
    /// It halves them, and extrapolates.
    Extrapolated,
}

/// Which of several coupled grids is wanted. A level counts the halvings of a run's own steps, and may be negative.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Rung {
    pub(crate) level: i32,
    /// That of the finest.
    pub(crate) leader: i32,
}

impl Calendar {
    /// Refuses a model with more parameters, before its paths are prepared, for a technique that gives a sensitivity to each.
    #[doc(hidden)]
    pub fn limit_parameters(&mut self, most: usize) {
        self.most_parameters = Some(most);
    }

    /// Adds a payoff's observation and payment dates.
    ///
    /// # Errors
    /// If they are negative or out of order, or the payoff pays on no date or stops paying before
    /// its last observation.
    pub fn add(&mut self, payoff: &impl Payoff) -> Result<()> {
        self.enter(&payoff.timeline())
    }

    /// Says that a technique treats each asset as lognormal over each step, with constant coefficients.
    /// Even under an exact scheme, the grid then passes through the model's [breaks](crate::Model::breaks),
    /// and by default it takes the steps of an inexact scheme unless that makes the assumption true.
    pub fn freeze_coefficients(&mut self) {
        self.freezes_coefficients = true;
    }

    /// Asks for the bridges between the nodes, as a [watched](Timeline::watched) payoff does. They freeze the coefficients.
    pub fn watch(&mut self) {
        self.is_watched = true;
        self.freeze_coefficients();
    }

    /// Asks for the default steps of an inexact scheme, even under an exact one.
    pub fn require_steps(&mut self) {
        self.needs_steps = true;
    }

    /// Asks that no node depend on a later step's noise, as a payoff [in time order](Timeline::in_time_order) does.
    pub fn require_time_order(&mut self) {
        self.needs_time_order = true;
    }

    /// Says what a run is to do about the bias of its steps.
    ///
    /// # Errors
    /// If another technique halves them already.
    #[doc(hidden)]
    pub fn use_steps(&mut self, step_use: StepUse) -> Result<()> {
        if self.has_halved_steps() && step_use != self.step_use {
            let allowed = "only one of `StepBias` and `Richardson`";
            return Err(crate::Error::invalid(
                "techniques on the steps",
                format_args!("two"),
                allowed,
            ));
        }
        self.step_use = step_use;
        Ok(())
    }

    /// Whether a technique couples each path with its twin on steps twice as long.
    pub(crate) fn has_halved_steps(&self) -> bool {
        matches!(self.step_use, StepUse::Measured | StepUse::Extrapolated)
    }

    /// Asks for nodes at those of these times that come before the horizon.
    pub fn add_breaks(&mut self, times: impl IntoIterator<Item = f64>) {
        self.breaks.extend(times);
    }

    pub(crate) fn enter(&mut self, timeline: &Timeline) -> Result<()> {
        timeline.check()?;
        join(&mut self.dates, &timeline.dates);
        join(&mut self.payments, &timeline.payments);
        timeline.bonds.iter().for_each(|&[date, _]| join(&mut self.dates, &[date]));
        self.bonds.extend(&timeline.bonds);
        timeline.states.iter().for_each(|&(date, _)| join(&mut self.dates, &[date]));
        self.states.extend(&timeline.states);
        self.is_watched |= timeline.is_watched;
        self.reads_extremes |= timeline.extremes > 0;
        // Each extreme has its own law in a step, but two have not their joint one.
        self.needs_steps |= timeline.extremes > 1;
        self.needs_time_order |= timeline.needs_time_order;
        self.freezes_coefficients |= timeline.is_watched;
        Ok(())
    }

    /// Puts the bonds and the states in order, each once.
    pub(crate) fn sort(&mut self) {
        self.states.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        self.states.dedup();
        self.bonds.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        self.bonds.dedup();
    }

    /// Node 0, then the node of each date.
    pub(crate) fn observed(&self, grid: &TimeGrid) -> Result<Vec<usize>> {
        [0.0].iter().chain(&self.dates).map(|&date| grid.node(date)).collect()
    }

    /// The dates that a grid must pass through. Payments count only if discounting needs the state.
    pub(crate) fn nodes(&self, discount_is_random: bool) -> Vec<f64> {
        let mut nodes = self.dates.clone();
        if discount_is_random {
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
