//! The reader of a checkpoint: it evaluates no block, and gives the estimates as they stand.

use super::{Role, Wave};
use crate::Result;
use crate::engine::state::Stretch;

pub(in crate::engine) struct Reader;

impl<E> Role<E> for Reader {
    fn take(&mut self, _: Wave<E>) -> Result<Option<Vec<Stretch<E>>>> {
        Ok(None)
    }
}
