//! MPI as a [`Cluster`].

use ::mpi::Threading;
use ::mpi::datatype::PartitionMut;
use ::mpi::topology::SimpleCommunicator;
use ::mpi::traits::{Communicator, CommunicatorCollectives};

use super::cluster::Cluster;

/// Only the calling thread communicates. So `Threading::Funneled` is enough, if that is the thread that started MPI.
impl Cluster for SimpleCommunicator {
    fn rank(&self) -> usize {
        Communicator::rank(self) as usize
    }

    fn size(&self) -> usize {
        Communicator::size(self) as usize
    }

    fn allows_threads(&self) -> bool {
        ::mpi::environment::threading_support() >= Threading::Funneled
    }

    fn all_gather(&self, message: &[u8]) -> Vec<Vec<u8>> {
        let mut lengths = vec![0u64; Cluster::size(self)];
        self.all_gather_into(&(message.len() as u64), &mut lengths[..]);
        // MPI counts in 32 bits. Every rank sees the same lengths, so all refuse together.
        let Ok(total) = i32::try_from(lengths.iter().sum::<u64>()) else {
            return vec![br#"{"Err":"the ranks' messages pass MPI's limit of 2 GiB"}"#.to_vec()];
        };
        let counts: Vec<i32> = lengths.iter().map(|&length| length as i32).collect();
        let starts: Vec<i32> = counts
            .iter()
            .scan(0, |end, count| Some(std::mem::replace(end, *end + count)))
            .collect();
        let mut all = vec![0u8; total as usize];
        self.all_gather_varcount_into(
            message,
            &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]),
        );
        starts
            .iter()
            .zip(&counts)
            .map(|(&start, &count)| all[start as usize..][..count as usize].to_vec())
            .collect()
    }
}
