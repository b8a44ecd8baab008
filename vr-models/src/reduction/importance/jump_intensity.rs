use super::{ChangeOfMeasure, Weighted};
use crate::integrand::{Sequential, Simulated};
use crate::internal::JumpCount;
use crate::model::Jumps;
use crate::numerics::poisson::PoissonSteps;
use crate::{Constraint, Real, Result, Setup, VarianceReduction};

/// Samples jumps at an intensity `μ` in place of the model's `λ`, with the weight
/// `exp((μ - λ) T) (λ / μ)^N` for `N` jumps in all. The model's compensator keeps `λ`.
///
/// - **Assumes** a model with [`Jumps`], as every declared one with a `jump` is. With several kinds, or an intensity that varies, `μ` is
///   their mean total, and all are scaled alike.
/// - **Error:** that of the weighted samples.
/// - **Cost:** a second inversion of each step's count.
/// - **Choose it** when the payoff needs more jumps than usual, as a far put does. Follow it with a
///   [`Shift`](super::Shift) to move the diffusion too.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = Merton::builder().spot(100.0).rate(0.05).vol(0.2).intensity(1.0);
/// let pricer = Pricer::new(model.jump_mean(-0.1).jump_vol(0.15).build()?, European::put(50.0, Maturity(1.0))?);
/// let both = pricer.with(JumpIntensity::new(2.8)?).with(Shift::new([-1.0])?);
/// assert!(both.run(Stop::paths(20_000))?.variance_reduction() > Some(5.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct JumpIntensity(f64);

impl JumpIntensity {
    /// The expected jumps a year while sampling.
    ///
    /// # Errors
    /// If it is not positive: paths with jumps would never be seen.
    pub fn new(intensity: f64) -> Result<Self> {
        Constraint::POSITIVE.check("intensity", intensity).map(Self)
    }
}

/// Moves each count's normal from its place in a cell of one Poisson law to the same place in that
/// cell of the other.
#[derive(Clone, Debug)]
pub struct Recount {
    /// The position of each such normal, and its two laws.
    normals: Vec<usize>,
    sampled: PoissonSteps,
    actual: PoissonSteps,
}

impl<I: Simulated<Model: Jumps>> VarianceReduction<I> for JumpIntensity {
    type Output = Weighted<I, Recount>;

    fn settings(&self) -> Option<String> {
        Some(format!("{self:?}"))
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        let grid = simulation.grid();
        let recount = match &simulation.draws().counts[..] {
            [] => {
                let factors = simulation.noise().factors();
                Recount {
                    normals: (0..grid.steps())
                        .map(|step| step * factors + I::Model::COUNT_FACTOR)
                        .collect(),
                    sampled: PoissonSteps::new(self.0, grid)?,
                    actual: PoissonSteps::new(simulation.model().intensity(), grid)?,
                }
            }
            declared => Recount::scaled(declared, self.0 * grid.horizon())?,
        };
        Ok(Weighted::new(inner, recount))
    }
}

impl Recount {
    /// Scales the means of all the counts alike, to this total.
    fn scaled(counts: &[JumpCount], wanted: f64) -> Result<Self> {
        let counts = || counts.iter().filter(|count| !count.is_switch && count.mean > 0.0);
        let total: f64 = counts().map(|count| count.mean).sum();
        // A count may cover only the first of many jumps. The rest then keep their law.
        let left_out: f64 = counts().map(|count| count.beyond).sum();
        let scale = wanted / (total + left_out);
        Ok(Self {
            normals: counts().map(|count| count.normal).collect(),
            sampled: PoissonSteps::of_means(counts().map(|count| count.mean * scale))?,
            actual: PoissonSteps::of_means(counts().map(|count| count.mean))?,
        })
    }
}

impl ChangeOfMeasure for Recount {
    #[inline(always)]
    fn apply<R: Real>(&self, _: &[R], draws: &mut [R]) -> R {
        /// Keeps the quantile finite.
        const LEAST_PROBABILITY: f64 = 1e-300;
        let mut log_weight = R::zero();
        for (position, &normal) in self.normals.iter().enumerate() {
            let draw = &mut draws[normal];
            let laws = [self.sampled.step(position), self.actual.step(position)];
            let count = laws[0].count(*draw);
            let mut cells = [[R::zero(); 2]; 2];
            for (cell, law) in cells.iter_mut().zip(laws) {
                for (index, entry) in cell.iter_mut().enumerate() {
                    *entry = R::from_fn(|lane| law.cell(count.lane(lane) as usize)[index]);
                }
            }
            let [[sampled_tail, sampled], [actual_tail, actual]] = cells;
            let ratio = actual / sampled;
            let tail = ((-*draw).normal_cdf() - sampled_tail).mul_add(ratio, actual_tail);
            *draw = -tail.max(LEAST_PROBABILITY).min(1.0 - f64::EPSILON).normal_quantile();
            log_weight += ratio.ln();
        }
        log_weight
    }
}
