use crate::integrand::{Layout, Noise, Sample, Sequential, Simulation};
use crate::process::BrownianMotion;
use crate::{Integrand, Model, Payoffs, Real, Result, Scheme, Setup, TimeGrid, VarianceReduction};

/// One level of a [`Multilevel`](super::Multilevel) estimate: the problem with its steps halved this many
/// times, less the one before on the same Brownian path. Level 0 is the problem itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(pub(super) u32);

/// A problem on a grid, less the same on every other node.
#[derive(Clone, Debug)]
pub struct Coupled<I> {
    fine: I,
    coarse: Option<I>,
    factors: usize,
    channels: usize,
    /// Whether each coarse step is halved.
    halves: Vec<bool>,
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoffs>
    VarianceReduction<Simulation<M, S, P>> for Level
{
    type Output = Coupled<Simulation<M, S, P>>;

    fn wrap(&self, base: Simulation<M, S, P>, _: &mut Setup) -> Result<Self::Output> {
        let (factors, channels) = (base.model().factors(), base.layout().channels());
        let Some(coarser) = self.0.checked_sub(1) else {
            return Ok(Coupled { fine: base, coarse: None, factors, channels, halves: Vec::new() });
        };
        let grid = (0..coarser).try_fold(base.grid().clone(), |grid, _| halved(&grid))?;
        let on = |grid: &TimeGrid| {
            Simulation::on_grid(
                base.model().clone(),
                base.scheme().clone(),
                base.payoffs().clone(),
                grid,
            )
        };
        let halves = grid.intervals().map(can_be_halved).collect();
        Ok(Coupled {
            fine: on(&halved(&grid)?)?,
            coarse: Some(on(&grid)?),
            factors,
            channels,
            halves,
        })
    }
}

/// A step between two times that differ only by rounding, such as a date and a break, stays whole.
fn can_be_halved((start, end): (f64, f64)) -> bool {
    const ROUNDING: f64 = 1e-13;
    end - start >= ROUNDING * end
}

fn halved(grid: &TimeGrid) -> Result<TimeGrid> {
    let nodes = |step @ (start, end): (f64, f64)| {
        can_be_halved(step).then(|| start.midpoint(end)).into_iter().chain([end])
    };
    let times: Vec<f64> = grid.intervals().flat_map(nodes).collect();
    let (finer, steps) = (TimeGrid::new(&times, 1)?, times.len());
    // A step too short to halve would pair the wrong normals on all the later ones.
    crate::Error::check_count("steps left after halving each", finer.steps(), steps..=steps)?;
    Ok(finer)
}

impl<I: Integrand> Integrand for Coupled<I> {
    fn layout(&self) -> Layout {
        let fine = self.fine.layout();
        let own = self.halves.len() * self.factors + self.channels;
        if self.coarse.is_some() { fine.with_scratch(own).uncentred() } else { fine }
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let Some(coarse) = &self.coarse else {
            return self.fine.evaluate(normals, sample, scratch);
        };
        let coarse_normals = self.halves.len() * self.factors;
        let (scratch, own) = scratch.split_at_mut(scratch.len() - coarse_normals - self.channels);
        let (merged, earlier) = own.split_at_mut(coarse_normals);
        merge_halves(&self.halves, self.factors, normals, merged);
        coarse.evaluate(merged, sample, scratch)?;
        earlier.iter_mut().zip(sample.outputs()).for_each(|(earlier, &value)| *earlier = value);
        self.fine.evaluate(normals, sample, scratch)?;
        sample
            .outputs_mut()
            .iter_mut()
            .zip(&*earlier)
            .for_each(|(value, &earlier)| *value -= earlier);
        sample.square_from(0);
        Ok(())
    }
}

/// Writes the normals of the coarse steps: `(Z₁ + Z₂) / √2` from the two halves of each.
fn merge_halves<R: Real>(halves: &[bool], factors: usize, mut fine: &[R], coarse: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for (merged, &is_halved) in coarse.chunks_exact_mut(factors).zip(halves) {
                for (factor, merged) in merged.iter_mut().enumerate() {
                    *merged = match is_halved {
                        true => {
                            (fine[factor] + fine[factors + factor])
                                * std::f64::consts::FRAC_1_SQRT_2
                        }
                        false => fine[factor],
                    };
                }
                fine = &fine[if is_halved { 2 * factors } else { factors }..];
            }
        },
    );
}

impl<I: Sequential> Sequential for Coupled<I> {
    type Driver = I::Driver;

    fn noise(&self) -> &Noise<I::Driver> {
        self.fine.noise()
    }
}
