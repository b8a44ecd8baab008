//! What the processes that share a run must agree on.

use serde::{Deserialize, Serialize};

use super::identity::Identity;
use super::stop::Rule;
use crate::sampler::Demand;
use crate::{Error, Result};

/// Which run it is, and how far it has come.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stage {
    pub(super) identity: Option<Identity>,
    pub(super) rule: Rule,
    /// Those of any finished part.
    #[serde(default)]
    pub(super) earlier_points: u64,
    /// The blocks that are done, and what was asked of the open round.
    pub(super) blocks: u64,
    pub(super) round: Option<Demand>,
}

impl Stage {
    pub(super) fn check(&self, other: &Self) -> Result<()> {
        if let (Some(ours), Some(theirs)) = (&self.identity, &other.identity) {
            ours.check(theirs)?;
        }
        if self.rule != other.rule {
            let allowed = format!("{:?}, as in the other", other.rule);
            return Err(Error::invalid("stopping rule", self.rule, allowed));
        }
        if (self.earlier_points, self.blocks, self.round)
            != (other.earlier_points, other.blocks, other.round)
        {
            let allowed = format!("{}, as in the other stage", other.blocks);
            return Err(Error::invalid("blocks already done", self.blocks, allowed));
        }
        Ok(())
    }
}
