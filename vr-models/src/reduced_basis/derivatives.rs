//! A query's derivatives in the parameters.
//!
//! A difference of the samples at nearby points is one more output on the shared paths, so the basis serves it as it serves a price.
//! The step is a share of the trained region, since tiny steps are noisy wherever a scheme or a payoff is rough. The gap from the
//! step of twice the length measures the bias.

use std::collections::BTreeMap;
use std::time::Instant;

use super::basis::Samples;
use super::regression::raise;
use super::{Controls, Family, ReducedBasis};
use crate::{Error, Estimate, Outcome, Result};

/// The first step, as a share of the members' range, and how often it may be halved for its bias.
const FIRST_STEP: f64 = 1.0 / 16.0;
const HALVINGS: usize = 6;
/// And how often before that, to fit within what the family allows.
const SHORTENINGS: usize = 12;
/// The range of a parameter that the members share, as a share of its size.
const UNKNOWN_RANGE: f64 = 0.25;
/// A bias under this share of the error needs no shorter step.
const NEGLIGIBLE: f64 = 0.5;

/// Nodes in steps, with their weights. The bias of each goes as the square of the step.
type Stencil = &'static [(f64, f64)];
const STENCILS: [Stencil; 3] = [
    &[(1.0, 0.5), (-1.0, -0.5)],
    &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)],
    &[(0.0, 1.5), (-1.0, -2.0), (-2.0, 0.5)],
];

impl<F: Family, C: Controls<F>> ReducedBasis<F, C> {
    /// For each output, its derivative in each coordinate of the point. They cost 4 to 16 queries for each coordinate.
    ///
    /// The error bars are those of [`query`](Self::query), with the measured bias of the differences.
    ///
    /// ```
    /// use vr_models::prelude::*;
    ///
    /// let family = |point: &[f64]| {
    ///     let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(point[0]).build()?;
    ///     Ok(Pricer::new(model, European::call(100.0, Maturity(1.0))?))
    /// };
    /// let basis = Greedy::new([[0.1], [0.15], [0.22], [0.3]])?.snapshots(family)?;
    /// let vega = &basis.derivatives(&[0.2])?[0][0];
    /// assert!((vega.value() - 37.524).abs() < 4.0 * vega.std_error());
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`query`](Self::query), or if the family refuses the points on both sides.
    pub fn derivatives(&self, point: &[f64]) -> Result<Vec<Vec<Estimate>>> {
        let started = Instant::now();
        self.record.prepare(&self.family, point)?;
        let mut derivatives = vec![Vec::new(); self.record.outputs.len()];
        for axis in 0..point.len() {
            let range = match self.record.range(axis) {
                0.0 if point[axis] == 0.0 => UNKNOWN_RANGE,
                0.0 => UNKNOWN_RANGE * point[axis].abs(),
                range => range,
            };
            let outcomes =
                Line { basis: self, point, axis, drawn: BTreeMap::new() }.slopes(range)?;
            // The bias of default steps is taken to change by its own size over half the range.
            let biases = self.step_biases.near(point);
            for (output, mut outcome) in outcomes.into_iter().enumerate() {
                self.add_bias(
                    &mut outcome,
                    biases.get(output).map_or(0.0, |bias| 2.0 * bias / range),
                );
                outcome.elapsed = started.elapsed();
                derivatives[output].push(outcome.try_into()?);
            }
        }
        Ok(derivatives)
    }

    /// Widens an error by a bias.
    pub(super) fn add_bias(&self, outcome: &mut Outcome, bias: f64) {
        raise(outcome, outcome.std_error.hypot(bias), self.record.paths as f64);
    }
}

/// The samples along one coordinate.
struct Line<'a, F, C> {
    basis: &'a ReducedBasis<F, C>,
    point: &'a [f64],
    axis: usize,
    /// By the bits of the offset.
    drawn: BTreeMap<u64, Samples>,
}

impl<F: Family, C: Controls<F>> Line<'_, F, C> {
    /// Each output takes the step that gives it the least error.
    fn slopes(mut self, range: f64) -> Result<Vec<Outcome>> {
        let (stencil, mut step) = self.first_step(FIRST_STEP * range)?;
        let mut longer = self.difference(stencil, 2.0 * step)?;
        let mut best: Vec<Outcome> = Vec::new();
        let mut is_settled = vec![false; self.basis.record.outputs.len()];
        for _ in 0..=HALVINGS {
            let outcomes = self.difference(stencil, step)?;
            for (output, own) in outcomes.iter().enumerate() {
                let bias = (longer[output].value - own.value).abs() / 3.0;
                let mut with_bias = own.clone();
                self.basis.add_bias(&mut with_bias, bias);
                match best.get_mut(output) {
                    None => best.push(with_bias),
                    Some(_) if is_settled[output] => {}
                    Some(best) if own.warning.is_none() && with_bias.std_error < best.std_error => {
                        *best = with_bias
                    }
                    Some(_) => is_settled[output] = true,
                }
                is_settled[output] |= bias <= NEGLIGIBLE * own.std_error;
            }
            if !is_settled.contains(&false) {
                break;
            }
            longer = outcomes;
            step /= 2.0;
        }
        Ok(best)
    }

    /// The longest that the family allows, on both sides if it can.
    fn first_step(&mut self, mut step: f64) -> Result<(Stencil, f64)> {
        let mut refusal = Error::internal("no difference was tried");
        for _ in 0..SHORTENINGS {
            for stencil in STENCILS {
                let mut offsets =
                    stencil.iter().flat_map(|&(node, _)| [2.0 * node * step, node * step]);
                match offsets.try_for_each(|offset| self.draw(offset)) {
                    Ok(()) => return Ok((stencil, step)),
                    Err(error) => refusal = error,
                }
            }
            step /= 4.0;
        }
        Err(refusal)
    }

    fn draw(&mut self, offset: f64) -> Result<()> {
        if !self.drawn.contains_key(&offset.to_bits()) {
            let mut moved = self.point.to_vec();
            moved[self.axis] += offset;
            self.drawn.insert(offset.to_bits(), self.basis.samples(&moved)?);
        }
        Ok(())
    }

    fn difference(&mut self, stencil: Stencil, step: f64) -> Result<Vec<Outcome>> {
        stencil.iter().try_for_each(|&(node, _)| self.draw(node * step))?;
        let term =
            |&(node, weight): &(f64, f64)| (weight / step, &self.drawn[&(node * step).to_bits()]);
        let samples = Samples::combined(&Vec::from_iter(stencil.iter().map(term)));
        Ok(self.basis.outcomes(samples, None))
    }
}
