//! What a technique may run while it prepares: pilots, and evaluations at chosen points.

use super::probe::Prober;
use super::run::Finished;
use super::setup::Setup;
use super::work::Work;
use crate::integrand::Erased;
use crate::sampler::{BLOCK, Sampler};
use crate::{Estimate, Estimator, Integrand, Result};

/// Which of a sample's channels an evaluation returns.
#[derive(Clone, Copy)]
enum Wanted {
    Outputs,
    OutputsAndSquares,
}

impl Setup {
    /// Looks at a problem to tune a technique, unless the problem has no randomness.
    ///
    /// This is the rule for a problem whose outputs do not depend on the normals, as at zero volatility. There is
    /// nothing to find, so `search` is not called, and the technique should leave the problem as it is. The run
    /// then reports an error of 0 with no warning.
    ///
    /// # Errors
    /// Those of `search`.
    pub fn search<T>(
        &mut self,
        problem: &impl Integrand,
        search: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        if problem.layout().is_certain() { Ok(None) } else { search(self).map(Some) }
    }

    /// Runs a sampler on a fresh stream. Its paths count as pilot paths.
    ///
    /// # Errors
    /// If the paths are too few for the sampler, or one is not finite.
    pub fn pilot<S: Sampler>(&mut self, sampler: &S, paths: u64) -> Result<S::Estimator> {
        Ok(self.run_pilot(sampler, paths)?.estimator)
    }

    /// As [`pilot`](Self::pilot), for the estimates themselves.
    ///
    /// # Errors
    /// The same.
    pub fn trial<S: Sampler>(&mut self, sampler: &S, paths: u64) -> Result<Vec<Estimate>> {
        Ok(self.run_pilot(sampler, paths)?.estimates)
    }

    fn run_pilot<S: Sampler>(&mut self, sampler: &S, paths: u64) -> Result<Finished<S::Estimator>> {
        let work = Work::new(sampler, self.instruction_set());
        (S::Estimator::engine().pilot)(&work, self, paths)
    }

    /// The weighted outputs at `count` chosen points, point by point. They count as pilot paths.
    ///
    /// `point` writes the normals of the point with a given index. A search may stray where the
    /// problem breaks down, so a point that is not finite gives NaN and no error.
    ///
    /// # Errors
    /// If the integrand or the results are past a size limit, or the run is cancelled.
    pub fn evaluate(
        &mut self,
        integrand: &impl Integrand,
        count: usize,
        point: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<Vec<f64>> {
        self.probe(Erased::new(integrand), count, &point, Wanted::Outputs)
    }

    /// As [`evaluate`](Self::evaluate), with the outputs of each point followed by their squares about
    /// a typical value. The squares are those of the payoffs themselves, before any conditioning.
    ///
    /// # Errors
    /// The same.
    #[doc(hidden)]
    pub fn evaluate_with_squares(
        &mut self,
        integrand: &impl Integrand,
        count: usize,
        point: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<Vec<f64>> {
        self.probe(Erased::new(integrand), count, &point, Wanted::OutputsAndSquares)
    }

    fn probe(
        &mut self,
        problem: Erased,
        count: usize,
        place: &(dyn Fn(usize, &mut [f64]) + Sync),
        wanted: Wanted,
    ) -> Result<Vec<f64>> {
        let layout = &problem.layout();
        layout.check()?;

        // Channel 0 is the weight.
        let channels = match wanted {
            Wanted::Outputs => 1..1 + layout.outputs(),
            Wanted::OutputsAndSquares => 1..1 + 2 * layout.outputs(),
        };
        // The blocks are held, and then their copy.
        let numbers = (2 * count as u64).saturating_mul(channels.len() as u64);
        self.check_memory("a technique's set-up", numbers.saturating_mul(size_of::<f64>() as u64))?;
        self.limit().check()?;
        self.pilot_paths += count as u64 * layout.evaluations();

        let prober = Prober {
            problem,
            layout,
            instruction_set: self.instruction_set(),
            limit: self.limit(),
        };
        let block = |block: usize| {
            prober.values(block * BLOCK..count.min((block + 1) * BLOCK), place, channels.clone())
        };
        Ok(self
            .map(count.div_ceil(BLOCK), &block)
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .concat())
    }
}
