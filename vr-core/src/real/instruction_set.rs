//! The run-time choice between SIMD lanes and the portable fallback.

use super::{Lanes, processor};

/// Which code a run uses. The choice changes its speed, and no bit of its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// AVX-512, AVX2 with FMA, or NEON, if the processor has it; otherwise the portable code.
    #[default]
    Detected,
    /// One path at a time, in plain `f64`.
    Portable,
}

/// Work that is generic over the lanes, for set-up code that wants them outside a run.
pub trait Job {
    /// What it returns. It should not depend on the lane type.
    type Output;

    /// Does the work.
    fn run<L: Lanes>(self) -> Self::Output;
}

impl InstructionSet {
    /// What this choice means on this machine: `"avx512"`, `"avx2"`, `"neon"` or `"portable"`.
    pub fn name(self) -> &'static str {
        processor::name().filter(|_| self == Self::Detected).unwrap_or("portable")
    }

    /// Runs a job on this instruction set's lanes.
    #[doc(hidden)]
    pub fn run<J: Job>(self, job: J) -> J::Output {
        match self {
            Self::Detected => processor::run(job),
            Self::Portable => job.run::<f64>(),
        }
    }
}
