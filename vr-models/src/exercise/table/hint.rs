//! The user's functions, as columns of a table.

use super::Columns;
use crate::reduction::StateFunction;
use crate::{Real, Result};

#[derive(Clone, Debug, Default)]
pub(in crate::exercise) struct Hints {
    pub(in crate::exercise) value: Option<StateFunction>,
    pub(in crate::exercise) features: Vec<StateFunction>,
}

impl Hints {
    pub(in crate::exercise) fn is_empty(&self) -> bool {
        self.value.is_none() && self.features.is_empty()
    }

    /// Whether any takes the model's states.
    pub(in crate::exercise) fn need_states(&self, assets: usize, states: usize) -> Result<bool> {
        let mut need_states = false;
        for hint in self.value.iter().chain(&self.features) {
            need_states |= hint.takes_states(assets, states)?;
        }
        Ok(need_states)
    }

    pub(super) fn write<R: Real>(&self, time: f64, row: Columns<&mut [R]>) {
        let columns = row.value.iter_mut().chain(row.features);
        for (hint, column) in self.value.iter().chain(&self.features).zip(columns) {
            let variables =
                if hint.variables == row.assets.len() { &*row.assets } else { &*row.states };
            *column = hint.at(time, variables);
        }
    }
}
