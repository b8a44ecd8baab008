use std::path::Path;

use super::basis::Source;
use super::draw::{Column, Paths, Purpose};
use super::greedy::{Enrich, Residual};
use super::record::{FORMAT, Record};
use super::regression::{extend, project};
use super::{Family, Greedy, Member, ReducedBasis};
use crate::checks::check_length;
use crate::internal::Budget;
use crate::reduction::{Pca, Sobol};
use crate::{Error, Estimate, Refinement, Result, Setup, Stop, Warning};

/// Algorithm 1: the controls are the chosen members' own outputs `Zᵢ` on the query's paths, and the
/// estimate is `Z̄ - Σ μᵢ (Z̄ᵢ - mᵢ)` for means `mᵢ` estimated offline.
///
/// - **Assumes** only that the output varies smoothly with the point.
/// - **Error:** the jackknife's for the fit, plus `Var(Σ μᵢ mᵢ)` from 16 replicates of the means. The
///   members share each replicate's random numbers, so most of that error cancels.
/// - **Cost:** a query is one plain run, since the members' samples are factorized once.
/// - **Choose it** for many queries inside the region of the trial points.
///
/// The [module](super) has an example.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Snapshots;

const NAME: &str = "snapshots";
const REPLICATES: usize = 16;

impl<F: Family> Source<F> for Snapshots {
    fn shared(&self, family: &F, record: &Record, paths: Paths) -> Result<Vec<Vec<Column>>> {
        let columns = |output: usize| {
            let column = |point: &Vec<f64>| {
                Ok(paths.draw(&record.prepare(family, point)?)?.swap_remove(output))
            };
            record.outputs[output].points.iter().map(column).collect()
        };
        (0..record.outputs.len()).map(columns).collect()
    }
}

impl Greedy {
    /// Trains a basis of [`Snapshots`], with each member's mean from 2¹⁸ Sobol' points under [`Pca`](struct@Pca).
    ///
    /// # Errors
    /// If the family refuses a trial point, members differ in their numbers of normals or outputs, a
    /// path is not finite, or a limit is passed.
    pub fn snapshots<F: Family>(&self, family: F) -> Result<ReducedBasis<F, Snapshots>> {
        const PATHS_OF_A_MEAN: u64 = 1 << 14;
        let points = Sobol.with_replicates(2)?;
        self.snapshots_with(family, |member| {
            member.with(Pca).with(points).run_all(Stop::paths(PATHS_OF_A_MEAN))
        })
    }

    /// As [`snapshots`](Self::snapshots), with the means from any techniques.
    ///
    /// `means` runs a member, which comes seeded, 16 times. Stop it on a path count, so that the members
    /// use the same random numbers.
    ///
    /// # Errors
    /// Those of `means` too, or if it gives another number of estimates than there are outputs.
    pub fn snapshots_with<F: Family>(
        &self,
        family: F,
        means: impl Fn(Member<F>) -> Result<Vec<Estimate>> + Sync,
    ) -> Result<ReducedBasis<F, Snapshots>> {
        let mut record = self.select(&family, NAME, 0, &|_, _| -> Enrich { Box::new(enrich) })?;
        let mut members: Vec<Vec<f64>> =
            record.outputs.iter().flat_map(|output| output.points.clone()).collect();
        members.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        members.dedup();
        let seeds: Vec<u64> = Purpose::Means.stream(record.seed).words().take(REPLICATES).collect();
        let budget = Budget::current();
        budget.begin("the means of the members");
        let run = |job: usize| {
            budget.check_at_once()?;
            // A control's mean is that of its own scheme.
            let member = family.member(&members[job / REPLICATES])?.refined(Refinement::default());
            let estimates = means(member.seed(seeds[job % REPLICATES]))?;
            check_length("estimates of a member", estimates.len(), "output", record.outputs.len())
                .map(|()| estimates)
        };
        let runs = Setup::default()
            .map(members.len() * REPLICATES, &run)
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        // A cancel leaves some means short.
        budget.check_at_once()?;
        for (output, own) in record.outputs.iter_mut().enumerate() {
            let first = |point| members.partition_point(|member| member < point) * REPLICATES;
            let replicate = |index: usize| {
                own.points.iter().map(|point| runs[first(point) + index][output].value()).collect()
            };
            own.means = (0..REPLICATES).map(replicate).collect();
            let lacks_a_part = |run: &&Vec<Estimate>| {
                matches!(
                    run[output].warning(),
                    Some(Warning::Unreached | Warning::HeavyTail | Warning::NoPathPaid)
                )
            };
            let warnings =
                |point| runs[first(point)..][..REPLICATES].iter().filter(lacks_a_part).count();
            own.is_doubtful = own.points.iter().any(|point| 2 * warnings(point) > REPLICATES);
        }
        ReducedBasis::new(family, Snapshots, record)
    }
}

fn enrich(chosen: usize, residuals: &mut [Residual]) -> Result<()> {
    let mut axis = Vec::new();
    extend(&mut axis, residuals[chosen].column.clone());
    residuals.iter_mut().for_each(|residual| drop(project(&axis, &mut residual.column)));
    Ok(())
}

impl Snapshots {
    /// Reads a saved basis, whose queries then give the same bits. It simulates each member again, to
    /// rebuild the samples and to check the family.
    ///
    /// # Errors
    /// If the file is unreadable, damaged or newer, or was trained for another family, grid or kind.
    pub fn load<F: Family>(path: impl AsRef<Path>, family: F) -> Result<ReducedBasis<F, Self>> {
        FORMAT.load(path.as_ref(), |record: Record| {
            record.verify(&family, NAME)?;
            for output in &record.outputs {
                Error::check_count("replicates of the means", output.means.len(), 2..=1 << 16)?;
            }
            ReducedBasis::new(family, Self, record)
        })
    }
}
