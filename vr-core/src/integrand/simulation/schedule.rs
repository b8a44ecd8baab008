//! When a simulation observes and pays, and where a path lies in the scratch. None of it depends on the model's type.

use crate::events::Draws;
use crate::integrand::{Binding, Layout, Trajectory};
use crate::payoff::Bridges;
use crate::scheme::Watching;
use crate::{Calendar, Result, Structure, TimeGrid};

crate::buffers! {
    /// One batch of paths, at the front of the scratch.
    pub(super) struct PathBuffers {
        /// At every node, and then the normals that serve the whole path: the scheme's, and those of any extremes.
        driver,
        states,
        /// The scheme's, if the bridges will need it.
        workspace,
        spots,
        discounts,
        bridges,
    }
}

crate::buffers! {
    /// The same while the scheme steps. Its workspace follows the states, and is done with before the spots and
    /// discounts are written over it.
    pub(super) struct SteppingBuffers { driver, states_and_workspace }
}

/// What a grid has to respect.
#[derive(Clone)]
pub(super) struct Needs {
    /// The times that must be nodes exactly.
    pub(super) dates: Vec<f64>,
    /// The last of those that each payoff needs, in order and each once.
    pub(super) ends: Vec<f64>,
    /// The times at which frozen coefficients change.
    pub(super) breaks: Vec<f64>,
    /// Whether those nodes alone would leave no bias.
    pub(super) exact: bool,
}

impl Needs {
    /// The times that are nodes of any grid.
    pub(super) fn fixed(&self) -> Vec<f64> {
        [&self.dates[..], &self.breaks].concat()
    }
}

#[derive(Clone)]
pub(super) struct Schedule {
    /// What the techniques asked for, and that with the payoffs' dates.
    pub(super) requested: Calendar,
    pub(super) calendar: Calendar,
    pub(super) needs: Needs,
    pub(super) structure: Structure,
    /// With a short rate: for each node, when the step that ends there reads its last rate.
    pub(super) step_ends: Vec<f64>,
    /// The deterministic discount factor of each payment.
    pub(super) fixed_discounts: Vec<f64>,
    /// Node 0, then the node of each date of the calendar.
    pub(super) observed: Vec<usize>,
    /// The node of each payment if the model has a random discount, and that of each bond.
    pub(super) payment_nodes: Vec<usize>,
    pub(super) bond_nodes: Vec<usize>,
    /// Where each state that a payoff reads is among those of all the nodes.
    pub(super) state_entries: Vec<usize>,
    /// Every node, if a payoff watches between them.
    pub(super) watched_nodes: Vec<usize>,
    pub(super) watching: Watching,
    pub(super) draws: std::sync::Arc<Draws>,
    pub(super) bindings: Vec<Binding>,
}

impl Schedule {
    /// The node at which each observation becomes known, and then each discount.
    pub(super) fn input_nodes(&self, grid: &TimeGrid, assets: usize) -> Vec<usize> {
        let Calendar { payments, bonds, states, .. } = &self.calendar;
        let of_observations =
            self.observed.iter().flat_map(|&node| std::iter::repeat_n(node, assets));
        let of_bonds = bonds.iter().map(|[date, _]| date);
        let dates = payments.iter().chain(of_bonds).chain(states.iter().map(|(date, _)| date));
        // A payment that is no node has a fixed discount, which is no input.
        of_observations.chain(dates.map(|&date| grid.node(date).unwrap_or(0))).collect()
    }
}

/// A model's numbers for each node.
#[derive(Clone, Copy)]
pub(super) struct Widths {
    pub(super) factors: usize,
    pub(super) states: usize,
    pub(super) assets: usize,
}

impl Widths {
    pub(super) fn check(self) -> Result<()> {
        for (name, count) in
            [("factors", self.factors), ("states", self.states), ("assets", self.assets)]
        {
            crate::Error::check_count(name, count, 1..=crate::limits::PATH_SIZE)?;
        }
        Ok(())
    }

    pub(super) fn buffers(self, grid: &TimeGrid, calendar: &Calendar) -> PathBuffers {
        let nodes = grid.times().len();
        let watched = if calendar.is_watched { nodes.saturating_mul(self.assets) } else { 0 };
        PathBuffers {
            driver: nodes.saturating_mul(self.factors),
            states: nodes.saturating_mul(self.states),
            workspace: 0,
            spots: (calendar.dates.len() + 1).saturating_mul(self.assets),
            discounts: calendar.payments.len() + calendar.bonds.len() + calendar.states.len(),
            bridges: watched.saturating_mul(Bridges::EACH_NODE),
        }
    }
}

/// For each node, when the step that ends there reads its last short rate: just before any break.
pub(super) fn step_ends(grid: &TimeGrid, breaks: &[f64]) -> Vec<f64> {
    let mut ends = grid.times().to_vec();
    for &time in breaks {
        if let Some(node) = grid.node_for(time) {
            ends[node] = ends[node].min(time.next_down());
        }
    }
    ends
}

type Simulate<'a> = &'a dyn for<'s> Fn(&[f64], &'s mut [f64]) -> Trajectory<'s, f64>;

/// The layout with whether each output is certain, by what a few paths show.
pub(super) fn with_certainty(layout: &Layout, bindings: &[Binding], simulate: Simulate) -> Layout {
    let mut layout = layout.clone();
    let certain = certain(&layout, bindings, simulate);
    for (facts, certain) in layout.facts.iter_mut().zip(certain) {
        facts.certain = certain;
    }
    for (sum, parts) in layout.sums.clone().iter() {
        layout.facts[sum].certain = parts.iter().all(|&(part, _)| layout.facts[part].certain);
    }
    layout
}

/// Which outputs see the same path under extreme and ordinary noise alike. Their error of zero
/// is real, unlike that of a payoff which merely never paid.
fn certain(layout: &Layout, bindings: &[Binding], simulate: Simulate) -> Vec<bool> {
    /// Each gives the normal at an index: far up, far down, and of ordinary size with no pattern to speak of.
    const NOISES: [fn(usize) -> f64; 3] = [|_| 6.0, |_| -6.0, |i| (i * i % 7) as f64 * 0.6 - 1.1];
    let mut trials = NOISES.map(|noise| {
        let normals: Vec<f64> = (0..layout.dimension()).map(noise).collect();
        (normals, vec![0.0; layout.scratch()])
    });
    let [first, rest @ ..] = trials.each_mut().map(|(normals, scratch)| simulate(normals, scratch));
    let sees_the_same = |binding: &Binding, other: &Trajectory<f64>| {
        let same_spots =
            |row: usize| (row..row + first.assets).all(|i| first.spots[i] == other.spots[i]);
        same_spots(0)
            && binding.rows.iter().all(|&row| same_spots(row))
            && binding
                .payments
                .iter()
                .chain(&binding.places.bonds)
                .chain(&binding.places.states)
                .all(|&i| first.discounts[i] == other.discounts[i])
            && (binding.places.nodes.is_empty() || first.bridges == other.bridges)
    };
    bindings.iter().map(|binding| rest.iter().all(|other| sees_the_same(binding, other))).collect()
}
