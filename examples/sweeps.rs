//! The statistical checks that are too long for the tests. It fails if one does.

use std::process::ExitCode;

use vr_examples::sweeps::{multilevel_errors, weights_error};

const TOLERANCE: f64 = 0.02;

fn main() -> vr_models::Result<ExitCode> {
    let scores = weights_error(1 << 19, 10_000_000)?;
    println!("a quantized control on ten million paths: {scores:?}");
    let errors = multilevel_errors(TOLERANCE)?;
    println!(
        "the true errors of multilevel runs to {TOLERANCE}, under CEV and Heston: {errors:.4?}"
    );
    let holds = scores.are_honest() && errors.iter().all(|&error| error < TOLERANCE);
    Ok(if holds { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
