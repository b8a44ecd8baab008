//! Sizes past which input is refused with [`Error::LimitExceeded`](crate::Error::LimitExceeded).

/// Steps in a time grid, and dates in a schedule.
pub const STEPS: usize = 1 << 20;

/// Numbers held for one path (normals, states and observations). A thread then holds 1 GiB.
pub const PATH_SIZE: usize = 1 << 23;

/// Control variates in one pricer.
pub const CONTROLS: usize = 1 << 10;

/// Paths in one run.
pub const PATHS: u64 = 1 << 48;

/// Threads in a pool of the pricer's own.
pub const THREADS: usize = 1 << 10;

/// Bytes of memory in one run, by default.
pub const MEMORY: u64 = 3 << 30;
