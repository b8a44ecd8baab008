//! The memory of a run, which is known before it starts.

use super::setup::Setup;
use super::survey::Survey;
use crate::integrand::Layout;
use crate::sampler::BLOCK;
use crate::{Error, LANES, Result, limits};

/// The most blocks that a thread takes before they are merged.
pub(super) const BLOCKS_IN_HAND: u64 = 256;
/// The bytes of the results in hand, unless one for each thread is more.
const IN_HAND: u64 = 1 << 28;
/// The sums of each group are held about this many times: in the tree, in its total, in its summary and in a round's plan.
const COPIES: u64 = 8;
/// The numbers that the tally has for an output, its tail included, and those that a table's vectors take beside their entries.
const TALLIED: u64 = 280;
const TABLE_OVERHEAD: u64 = 24;

/// What a thread reserves for its stack and its allocator, though it touches little of that.
const RESERVED: u64 = 5 << 19;

const BYTES: u64 = size_of::<f64>() as u64;

/// In bytes.
#[derive(Clone, Copy)]
pub(super) struct Memory {
    /// What does not grow with the threads.
    fixed: u64,
    /// Of each thread at work, and of the sums of each block.
    workspace: u64,
    block: u64,
    limit: u64,
}

impl Memory {
    /// For an estimator that keeps so many `groups` of samples apart, such as strata, with at least `least` points in each.
    /// A block takes the bytes `of_sampler` beside the evaluator's.
    pub(super) fn new(
        layout: &Layout,
        groups: u64,
        least: u64,
        of_sampler: u64,
        setup: &Setup,
    ) -> Result<Self> {
        let [outputs, controls, channels] =
            [layout.outputs(), layout.controls(), layout.channels()].map(|n| n as u64);
        let products = (outputs + controls) * (1 + controls)
            + (layout.joint_outputs().len() as u64).pow(2) / 2;
        let table = BYTES * (TABLE_OVERHEAD + channels + outputs + products);
        let of_path = (layout.dimension() + layout.scratch()) as u64 + channels;
        let tallied = layout.first_grouped() as u64 * TALLIED + outputs * TABLE_OVERHEAD;
        // A block reaches several groups only if they are small.
        let groups_in_block = groups.min(BLOCK as u64 / least.max(1)).max(1);
        let this = Self {
            fixed: table
                .saturating_mul(COPIES * groups)
                .saturating_add(BYTES * Survey::numbers(layout)),
            workspace: BYTES * (LANES as u64 * of_path + BLOCK as u64 * channels) + of_sampler,
            block: table * groups_in_block + BYTES * tallied,
            limit: setup.memory_limit(),
        };
        let least = this.fixed.saturating_add(this.workspace + this.block);
        setup.check_memory("the run", least).map(|()| this)
    }

    /// How many blocks to evaluate at a time. With fewer than the threads, some of those rest.
    pub(super) fn blocks_at_a_time(self, threads: u64) -> u64 {
        let spare = (self.limit - self.fixed).saturating_sub(threads * RESERVED);
        let at_work = (spare / (self.workspace + self.block)).max(1);
        if at_work <= threads {
            return at_work;
        }
        let for_results = (spare - threads * self.workspace).min(IN_HAND);
        (for_results / self.block).clamp(threads, BLOCKS_IN_HAND * threads)
    }
}

impl Setup {
    fn memory_limit(&self) -> u64 {
        self.settings.memory.unwrap_or(limits::MEMORY)
    }

    /// Refuses work that would hold more bytes than the pricer [allows](crate::Pricer::memory).
    ///
    /// # Errors
    /// If it would.
    #[doc(hidden)]
    pub fn check_memory(&self, work: &str, bytes: u64) -> Result<()> {
        match bytes <= self.memory_limit() {
            true => Ok(()),
            false => Error::check_count(
                &format!("bytes of memory for {work}"),
                bytes,
                0..=self.memory_limit(),
            ),
        }
    }

    /// Refuses a problem with this layout, if even its plain run would not fit.
    ///
    /// # Errors
    /// If it would not.
    #[doc(hidden)]
    pub fn check_room_for(&self, layout: &Layout) -> Result<()> {
        Memory::new(layout, 1, 1, 0, self).map(drop)
    }
}
