//! Which state of a model holds a stock.

use super::start_state;
use crate::{Error, Model, Real, Result};

/// Numbers within this share of each other differ by rounding.
const SAME_STOCK: f64 = 1e-11;

/// The state that holds a stock: the stock is `unit · x`, or `unit · exp(x)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Carrier {
    pub(crate) state: usize,
    pub(crate) unit: f64,
    pub(crate) is_logarithm: bool,
}

impl Carrier {
    /// A state that is a stock itself.
    pub(crate) fn level(state: usize) -> Self {
        Self { state, unit: 1.0, is_logarithm: false }
    }

    /// Finds it by changing each state in turn, today and at a later time.
    pub(crate) fn find(model: &impl Model, asset: usize, later: f64) -> Result<Self> {
        const CHANGE: f64 = 0.5;
        let start = start_state(model);
        let seen = |time: f64, state: usize, value: f64| {
            let mut states = start.clone();
            let mut assets = vec![0.0; model.assets()];
            states[state] = value;
            model.observe(time, &states, &mut assets);
            assets[asset]
        };
        let spot = seen(0.0, 0, start[0]);
        let is_near = |value: f64, other: f64| (value - other).abs() <= SAME_STOCK * other.abs();
        let holds = |own: &Self| {
            let changes = |state: usize| {
                [start[state] * (1.0 + CHANGE) + CHANGE, start[state] * (1.0 - CHANGE)]
                    .map(|value| (state, value))
            };
            let expected = |state: usize, value: f64| {
                own.stock(if state == own.state { value } else { start[own.state] })
            };
            let mut tries = (0..start.len()).flat_map(changes);
            tries.all(|(state, value)| {
                [0.0, later]
                    .iter()
                    .all(|&time| is_near(seen(time, state, value), expected(state, value)))
            })
        };
        let kinds = |state: usize| {
            [
                Self { state, unit: spot / start[state], is_logarithm: false },
                Self { state, unit: spot / Real::exp(start[state]), is_logarithm: true },
            ]
        };
        let found = (0..start.len()).flat_map(kinds).find(|own| own.unit > 0.0 && holds(own));
        found.ok_or_else(|| {
            Error::invalid(
                format!("asset {asset}"),
                format_args!("no single state"),
                "a fixed multiple of one state, or of its exponential, to be a stock",
            )
        })
    }

    fn stock(self, state: f64) -> f64 {
        (if self.is_logarithm { Real::exp(state) } else { state }) * self.unit
    }
}
