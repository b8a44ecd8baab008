//! How plain `f64` code joins lane code.

use std::cell::Cell;

use super::Real;

// Kept between batches to spare an allocation, and taken out in case a closure runs a pricer.
thread_local!(static BUFFER: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });

crate::buffers! {
    struct LaneBuffers {
        /// One lane's inputs.
        plain,
        /// Every lane's outputs.
        results,
    }
}

/// Runs a function in plain `f64` on each lane. It receives the lane's index and inputs, and writes
/// the lane's outputs. This is how closures join lane code.
#[inline(always)]
pub fn by_lane<R: Real>(
    inputs: &[R],
    outputs: &mut [R],
    function: impl Fn(usize, &[f64], &mut [f64]),
) {
    let mut buffer = BUFFER.take();
    let count = outputs.len();
    let lengths = LaneBuffers { plain: inputs.len(), results: count * R::WIDTH };
    buffer.resize(lengths.total(), 0.0);
    let LaneBuffers { plain, results } = lengths.cut(&mut buffer);
    results.fill(0.0);
    for lane in 0..R::WIDTH {
        plain.iter_mut().zip(inputs).for_each(|(plain, input)| *plain = input.lane(lane));
        function(lane, plain, &mut results[lane * count..][..count]);
    }
    for (index, output) in outputs.iter_mut().enumerate() {
        *output = R::from_fn(|lane| results[lane * count + index]);
    }
    BUFFER.set(buffer);
}
