//! Timing on a noisy machine.

use std::time::Instant;

use vr_models::Result;

/// Each contender's least time in seconds, with its result. They take turns, so that a slow spell of
/// the machine falls on all of them.
pub fn fastest<T, const N: usize>(
    repeats: usize,
    contenders: [&dyn Fn() -> Result<T>; N],
) -> Result<[(f64, T); N]> {
    let mut best: [Option<(f64, T)>; N] = std::array::from_fn(|_| None);
    for _ in 0..repeats {
        for (contender, best) in contenders.iter().zip(&mut best) {
            let started = Instant::now();
            let result = std::hint::black_box(contender()?);
            let time = started.elapsed().as_secs_f64();
            *best = Some((best.as_ref().map_or(time, |(least, _)| time.min(*least)), result));
        }
    }
    Ok(best.map(|best| best.expect("at least one repeat")))
}

/// Confines all the library's work, training included, to one thread.
pub fn on_one_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("one thread").install(work)
}
