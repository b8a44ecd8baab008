//! One rank of a cluster: it evaluates its share of each wave, and gets the others'.

use std::time::Duration;

use super::{Outlook, Pace, Role, Wave, share};
use crate::engine::cluster::{Cluster, gather};
use crate::engine::stage::Stage;
use crate::engine::state::Stretch;
use crate::{Error, Estimator, Result};

/// Each wave ends in two exchanges, so waves are longer than on one machine.
const WAVE_TIME: Duration = Duration::from_secs(1);
const FIRST_BLOCKS_EACH: u64 = 8;

pub(in crate::engine) struct Rank<'a>(pub(in crate::engine) &'a dyn Cluster);

impl<E: Estimator> Role<E> for Rank<'_> {
    fn take(&mut self, wave: Wave<E>) -> Result<Option<Vec<Stretch<E>>>> {
        let own = share(wave.blocks, self.0.rank(), self.0.size());
        gather(self.0, (wave.evaluate)(own)).map(Some)
    }

    fn start(&mut self, stage: &Stage) -> Result<()> {
        let all = gather(self.0, Ok(stage.clone()))?;
        for (rank, theirs) in all.iter().enumerate() {
            let differs = |cause| Error::rank(rank, format!("it differs from rank 0: {cause}"));
            theirs.check(&all[0]).map_err(differs)?;
        }
        Ok(())
    }

    fn pace(&self, _: Pace) -> Pace {
        Pace { blocks: FIRST_BLOCKS_EACH * self.0.size() as u64, duration: WAVE_TIME }
    }

    /// Clocks and watchers differ from rank to rank, and any may end the run.
    fn agree(&self, own: Outlook) -> Result<Outlook> {
        let all = gather(self.0, Ok(own))?;
        Ok(Outlook {
            stop: all.iter().find_map(|theirs| theirs.stop),
            doubles_the_wave: all.iter().all(|theirs| theirs.doubles_the_wave),
        })
    }
}
