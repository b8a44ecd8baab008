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
    buffers: Buffers,
    /// Whether each coarse step is halved.
    halves: Vec<bool>,
}

crate::buffers! {
    struct Buffers { coarse_normals, coarse_outputs }
}

impl<M: Model<Driver = BrownianMotion>, S: Scheme<M>, P: Payoffs>
    VarianceReduction<Simulation<M, S, P>> for Level
{
    type Output = Coupled<Simulation<M, S, P>>;

    fn wrap(&self, base: Simulation<M, S, P>, _: &mut Setup) -> Result<Self::Output> {
        let factors = base.model().factors();
        let outputs = base.layout().outputs();
        let coupled = |fine, coarse, halves: Vec<bool>| {
            let buffers =
                Buffers { coarse_normals: halves.len() * factors, coarse_outputs: outputs };
            Coupled { fine, coarse, factors, buffers, halves }
        };
        let Some(coarse_level) = self.0.checked_sub(1) else {
            return Ok(coupled(base, None, Vec::new()));
        };

        let coarse_grid =
            (0..coarse_level).try_fold(base.grid().clone(), |grid, _| halved(&grid))?;
        let on = |grid: &TimeGrid| {
            Simulation::on_grid(
                base.model().clone(),
                base.scheme().clone(),
                base.payoffs().clone(),
                grid,
            )
        };
        let fine = on(&halved(&coarse_grid)?)?;
        let coarse = on(&coarse_grid)?;
        Ok(coupled(fine, Some(coarse), coarse_grid.intervals().map(can_be_halved).collect()))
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
    let finer = TimeGrid::new(&times, 1)?;
    let steps = times.len();
    // A step too short to halve would pair the wrong normals on all the later ones.
    crate::Error::check_count("steps left after halving each", finer.steps(), steps..=steps)?;
    Ok(finer)
}

impl<I: Integrand> Integrand for Coupled<I> {
    fn layout(&self) -> Layout {
        let fine = self.fine.layout();

        if self.coarse.is_some() {
            fine.with_scratch(self.buffers.total()).uncentred()
        } else {
            fine
        }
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
        let (Buffers { coarse_normals, coarse_outputs }, scratch) = self.buffers.take(scratch);
        merge_halves(&self.halves, self.factors, normals, coarse_normals);
        coarse.evaluate(coarse_normals, sample, scratch)?;
        coarse_outputs.copy_from_slice(&sample.outputs()[..coarse_outputs.len()]);

        self.fine.evaluate(normals, sample, scratch)?;
        for (output, &coarse) in sample.outputs_mut().iter_mut().zip(&*coarse_outputs) {
            *output -= coarse;
        }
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
