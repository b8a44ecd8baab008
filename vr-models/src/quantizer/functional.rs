use nalgebra::DMatrix;

use super::{Criterion, Decomposition, Quantizer, Training, smooth};
use crate::integrand::{Noise, Sequential, Simulation};
use crate::numerics::rotation::Rotation;
use crate::process::{Expansion, KarhunenLoeve, coordinates};
use crate::random::{Normals, Stream};
use crate::stack::Stack;
use crate::{
    Constraint, Error, Integrand, Model, Payoffs, Pricer, Real, Result, Scheme, Setup, TimeGrid,
};

/// Finitely many paths that stand for a Gaussian process: a [`Quantizer`] of its leading
/// Karhunen-Loève coordinates.
///
/// ```
/// use vr_models::prelude::*;
///
/// let paths = FunctionalQuantizer::product(BrownianMotion, 1.0, 100, Criterion::Distortion)?;
/// let option = Asian::call(100.0, Dates::uniform(1.0, 12)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let quantized = paths.price(&Pricer::new(model, option))?;
/// assert!((quantized[0] / 6.156 - 1.0).abs() < 0.02);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FunctionalQuantizer<G> {
    process: G,
    expansion: Expansion,
    quantizer: Quantizer,
}

impl<G: KarhunenLoeve> FunctionalQuantizer<G> {
    /// From any quantizer of the leading coordinates, such as a saved one.
    ///
    /// # Errors
    /// If the process has no such expansion on this horizon.
    pub fn new(process: G, horizon: f64, quantizer: Quantizer) -> Result<Self> {
        Ok(Self {
            expansion: process.expansion(horizon, quantizer.dimension())?,
            process,
            quantizer,
        })
    }

    /// The best product of scalar quantizers with at most `level` paths.
    ///
    /// # Errors
    /// As [`Decomposition::best`].
    pub fn product(process: G, horizon: f64, level: usize, criterion: Criterion) -> Result<Self> {
        let best = Decomposition::best(&process, horizon, level, criterion)?;
        Self::new(process, horizon, Quantizer::scalars(best.sizes().iter().copied())?)
    }

    /// A locally optimal quantizer with `size` paths, by Lloyd's algorithm. Its distortion is a few
    /// percent below the best product's.
    ///
    /// # Errors
    /// If the size is 0 or above 65,536, or the process has no expansion on this horizon.
    pub fn optimal(process: G, horizon: f64, size: usize) -> Result<Self> {
        // More coordinates than the optimum uses: it leaves the spare ones at 0.
        let dimension = size.max(1).ilog2().min(16) as usize + 1;
        let training = Training::new(process.expansion(horizon, dimension)?.eigenvalues(), size)?;
        Self::new(process, horizon, training.run()?)
    }

    /// The quantizer of the coordinates, which has the weights.
    pub fn quantizer(&self) -> &Quantizer {
        &self.quantizer
    }

    /// The mean of the integrated squared distance between the process and its quantized path.
    pub fn distortion(&self) -> f64 {
        // Each point is its cell's mean, so the variance splits.
        let explained = |point: &[f64]| {
            point.iter().zip(self.expansion.eigenvalues()).map(|(x, value)| value * x * x).sum()
        };
        self.expansion.total_variance() - self.quantizer.cubature(explained)
    }

    fn shapes(&self, times: &[f64]) -> Result<DMatrix<f64>> {
        Constraint::range(0.0..=self.expansion.horizon()).check_all("times", times)?;
        let values = self.expansion.eigenvalues();
        Ok(DMatrix::from_fn(times.len(), values.len(), |node, term| {
            values[term].sqrt() * self.expansion.eigenfunction(term, times[node])
        }))
    }

    /// Each quantized path at these times.
    ///
    /// # Errors
    /// If a time is outside the horizon.
    pub fn paths(&self, times: &[f64]) -> Result<impl Iterator<Item = Vec<f64>>> {
        let shapes = self.shapes(times)?;
        Ok(self.quantizer.points().map(move |point| {
            let value = |(node, &time): (usize, &f64)| {
                self.process.mean(time)
                    + shapes.row(node).iter().zip(&point).map(|(a, b)| a * b).sum::<f64>()
            };
            times.iter().enumerate().map(value).collect()
        }))
    }

    /// Endless draws of the process on a grid, given that it lies in a cell.
    ///
    /// # Errors
    /// Unless the quantizer is a product of scalar ones and has this cell, and the grid ends at its
    /// horizon.
    pub fn conditioned(
        &self,
        cell: usize,
        grid: &TimeGrid,
        seed: u64,
    ) -> Result<impl Iterator<Item = Vec<f64>> + use<G>> {
        /// Keeps the quantile finite.
        const LEAST_PROBABILITY: f64 = 1e-300;
        Error::check_count("cell", cell, 0..=self.quantizer.size() - 1)?;
        Constraint::range(self.expansion.horizon()..=self.expansion.horizon())
            .check("end of the grid", grid.horizon())?;
        let bounds = self.quantizer.bounds(cell).ok_or_else(|| {
            Error::invalid("quantizer", format_args!("trained"), "a product of scalar ones")
        })?;
        let noise = Noise::single(self.process.clone(), grid.clone())?;
        let chosen = smooth::copies(1, bounds.len());
        let own = noise.normals_per_factor();
        let rotation = Rotation::new(coordinates(&noise, &self.expansion, &chosen, own)?);
        let mut stream = Normals::new(Stream::new(seed));
        Ok(std::iter::repeat_with(move || {
            let mut normals = vec![0.0; own + bounds.len()];
            stream.fill(&mut normals);
            for (normal, [low, high]) in normals.iter_mut().zip(&bounds) {
                let inside =
                    low.normal_cdf() + (high.normal_cdf() - low.normal_cdf()) * normal.normal_cdf();
                *normal = inside.clamp(LEAST_PROBABILITY, 1.0 - f64::EPSILON).normal_quantile();
            }
            rotation.apply(&mut normals, &mut vec![0.0; rotation.scratch()]);
            noise.path(&normals[..own])
        }))
    }

    /// The quantized price of each of a pricer's payoffs: their mean over the model's Stratonovich
    /// solutions along these paths, with a copy of the quantizer for each factor. It is fast and
    /// biased, usually downwards. The pricer's techniques play no part.
    ///
    /// # Errors
    /// If the model has jumps, the pricer's grid passes the horizon, the copies have over 2²² cells, or a price is not
    /// finite.
    pub fn price<M: Model<Driver = G>, S: Scheme<M>, P: Payoffs>(
        &self,
        pricer: &Pricer<impl Stack<Base = Simulation<M, S, P>>>,
    ) -> Result<Vec<f64>> {
        let simulation = pricer.simulation()?;
        check_is_a_diffusion(&simulation)?;
        let all = self.quantizer.power(simulation.noise().factors())?;
        let outputs = simulation.bindings().len();
        let values = smooth::outputs(
            &simulation,
            &self.shapes(simulation.grid().times())?,
            &smooth::copies(simulation.noise().factors(), self.quantizer.dimension()),
            &all,
            &mut Setup::default(),
        )?;
        let weights = all.weights();
        let price = |output: usize| {
            values
                .chunks(outputs)
                .zip(&weights)
                .map(|(values, weight)| weight * values[output])
                .sum()
        };
        (0..outputs)
            .map(|output| Constraint::FINITE.check("quantized price", price(output)))
            .collect()
    }
}

/// A smooth path has no jumps, though the model's drift still makes up for them. Without any, a step's effect is nearly
/// in proportion to its normal.
fn check_is_a_diffusion<M: Model, S: Scheme<M>, P: Payoffs>(
    simulation: &Simulation<M, S, P>,
) -> Result<()> {
    const FAR: f64 = 3.0;
    const MOST_EXCESS: f64 = 3.0;
    let factors = simulation.noise().factors();
    let dimension = simulation.layout().dimension();
    let first = simulation.noise().normals_per_factor() / 2 * factors;
    let path = |position: usize, normal: f64| {
        let mut normals = vec![0.0; dimension];
        normals[first..first + factors].fill(1.0 / FAR);
        normals[position] = normal;
        simulation.assets_at_every_node(&simulation.simulated(&normals))
    };
    let effect = |position: usize, normal: f64| {
        let [down, up] = [-normal, normal].map(|normal| path(position, normal));
        down.iter().zip(up).map(|(down, up)| (up - down).abs()).fold(0.0, f64::max)
    };
    let is_abrupt =
        |position: usize| effect(position, FAR) > MOST_EXCESS * FAR * effect(position, 1.0);
    let has_poisson_jumps = simulation.structure().jumps.is_some_and(|jumps| jumps.intensity > 0.0);
    let has_jumps = has_poisson_jumps || !simulation.draws().counts.is_empty();
    if has_jumps || simulation.grid().steps() > 1 && (first..first + factors).any(is_abrupt) {
        let allowed = "a diffusion, for a quantized price; `QuantizedControl` takes any";
        return Err(Error::invalid("model", format_args!("one with jumps"), allowed));
    }
    Ok(())
}
