//! The run-time choice between SIMD lanes and the portable fallback.

use super::Lanes;

/// Which code a run uses. The choice changes its speed, and no bit of its result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// AVX2 with FMA, or NEON, if the processor has it; otherwise the portable code.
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
    /// What this choice means on this machine: `"avx2"`, `"neon"` or `"portable"`.
    pub fn name(self) -> &'static str {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if self == Self::Detected && super::vector::is_supported() {
            return if cfg!(target_arch = "x86_64") { "avx2" } else { "neon" };
        }
        "portable"
    }

    /// Runs a job on this instruction set's lanes.
    #[doc(hidden)]
    pub fn run<J: Job>(self, job: J) -> J::Output {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        if self == Self::Detected {
            return super::vector::run(job);
        }
        job.run::<f64>()
    }
}
