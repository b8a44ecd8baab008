//! One process does the whole run.

use super::{Role, Wave};
use crate::Result;
use crate::engine::state::Stretch;

pub(in crate::engine) struct Alone;

impl<E> Role<E> for Alone {
    fn take(&mut self, wave: Wave<E>) -> Result<Option<Vec<Stretch<E>>>> {
        Ok(Some(vec![(wave.evaluate)(wave.blocks)?]))
    }

    fn is_alone(&self) -> bool {
        true
    }
}
