//! Controls that take one value in each cell of a quantizer.

use crate::quantizer::Quantizer;
use crate::{Error, Real, Result, Setup};

/// The default number of points for the weights of a trained block.
pub(super) const WEIGHT_POINTS: usize = 1 << 19;

pub(super) fn check_weight_points(points: u64) -> Result<usize> {
    Error::check_count("weight points", points, 256..=1 << 31).map(|()| points as usize)
}

#[derive(Clone, Debug)]
pub(super) struct Table {
    pub(super) quantizer: Quantizer,
    /// Cell by cell, one for each output.
    values: Vec<f64>,
}

impl Table {
    /// The table, and replicates of its means.
    ///
    /// A trained block's stored weights would put the same unreported error in every run, so they
    /// are estimated afresh, and their error is known.
    pub(super) fn new(
        quantizer: Quantizer,
        mut values: Vec<f64>,
        weight_points: usize,
        setup: &mut Setup,
    ) -> Result<(Self, Vec<Vec<f64>>)> {
        // Any value makes a valid control, so a cell where the problem breaks down is no error.
        values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
        let outputs = values.len() / quantizer.size();
        let means = quantizer.weight_replicates(setup, weight_points)?.map(|weights| {
            let above_first = |output: usize| {
                values
                    .chunks(outputs)
                    .zip(&weights)
                    .map(|(own, weight)| weight * (own[output] - values[output]))
                    .sum::<f64>()
            };
            (0..outputs).map(|output| values[output] + above_first(output)).collect()
        });
        let means = means.collect();
        Ok((Self { quantizer, values }, means))
    }

    pub(super) fn look_up<R: Real>(&self, coordinates: &[R], values: &mut [R]) {
        let cells = self.quantizer.cells(coordinates);
        let outputs = values.len();
        for (output, value) in values.iter_mut().enumerate() {
            *value = R::from_fn(|lane| self.values[cells[lane] * outputs + output]);
        }
    }
}
