use std::path::Path;

use super::basis::Source;
use super::draw::{Column, Paths, Purpose};
use super::greedy::{Enrich, Residual};
use super::record::{Chosen, FORMAT, Record};
use super::regression::{extend, project};
use super::wanted::Wanted;
use super::{Family, Greedy, Member, ReducedBasis};
use crate::checks::check_length;
use crate::internal::Budget;
use crate::reduction::{Pca, Sobol};
use crate::{Error, Estimate, Integrand, Refinement, Result, Setup, Stop, Warning};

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
        record.columns(family, paths)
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
        self.train_snapshots(family, &|member, outputs| {
            let wanted = Wanted::new(member.payoffs().clone(), outputs);
            let positions: Vec<usize> =
                outputs.iter().map(|&output| wanted.position(output)).collect();
            let estimates = member
                .pricing(wanted)
                .with(Pca)
                .with(points)
                .run_all(Stop::paths(PATHS_OF_A_MEAN))?;
            Ok(positions.into_iter().map(|position| Mean::of(&estimates[position])).collect())
        })
    }

    /// As [`snapshots`](Self::snapshots), with the means from any techniques.
    ///
    /// `means` runs a member, which comes seeded and on one thread, 16 times. Stop it on a path count, so that the members
    /// use the same random numbers.
    ///
    /// # Errors
    /// Those of `means` too, or if it gives another number of estimates than there are outputs.
    pub fn snapshots_with<F: Family>(
        &self,
        family: F,
        means: impl Fn(Member<F>) -> Result<Vec<Estimate>> + Sync,
    ) -> Result<ReducedBasis<F, Snapshots>> {
        let outputs = family.member(&self.trial[0])?.simulation()?.layout().outputs();
        self.train_snapshots(family, &|member, wanted| {
            let estimates = means(member)?;
            check_length("estimates of a member", estimates.len(), "output", outputs)?;
            Ok(wanted.iter().map(|&output| Mean::of(&estimates[output])).collect())
        })
    }

    fn train_snapshots<F: Family>(
        &self,
        family: F,
        means: Means<F>,
    ) -> Result<ReducedBasis<F, Snapshots>> {
        let setup = self.setup(&family)?;
        let mut record =
            self.select(&family, &setup, NAME, 0, &|_, _| -> Enrich { Box::new(enrich) })?;
        let members = record.distinct();
        let seeds: Vec<u64> = Purpose::Means.stream(record.seed).words().take(REPLICATES).collect();
        let budget = Budget::current();
        budget.begin("the means of the members");
        let run = |job: usize| {
            budget.check_at_once()?;
            let Chosen { point, outputs, .. } = &members[job / REPLICATES];
            // A control's mean is that of its own scheme.
            let member = family.member(point)?.refined(Refinement::default());
            means(member.seed(seeds[job % REPLICATES]).threads(1), outputs)
        };
        let runs =
            setup.map(members.len() * REPLICATES, &run).into_iter().collect::<Result<Vec<_>>>()?;
        // A cancel leaves some means short.
        budget.check_at_once()?;

        let replicates = record.by_output(|member, chosen| {
            let runs = &runs[member * REPLICATES..][..REPLICATES];
            Ok((0..chosen.outputs.len())
                .map(|output| Vec::from_iter(runs.iter().map(|run| run[output])))
                .collect())
        })?;
        for (own, members) in record.outputs.iter_mut().zip(replicates) {
            let replicate =
                |index: usize| members.iter().map(|member| member[index].value).collect();
            own.means = (0..REPLICATES).map(replicate).collect();
            let warnings =
                |member: &Vec<Mean>| member.iter().filter(|mean| mean.lacks_a_part).count();
            own.is_doubtful = members.iter().any(|member| 2 * warnings(member) > REPLICATES);
        }
        ReducedBasis::new(family, Snapshots, record, &setup)
    }
}

/// Runs a member once, for the means of some of its outputs.
type Means<'a, F> = &'a (dyn Fn(Member<F>, &[usize]) -> Result<Vec<Mean>> + Sync);

#[derive(Clone, Copy)]
struct Mean {
    value: f64,
    lacks_a_part: bool,
}

impl Mean {
    fn of(estimate: &Estimate) -> Self {
        let lacks_a_part = matches!(
            estimate.warning(),
            Some(Warning::Unreached | Warning::HeavyTail | Warning::NoPathPaid)
        );
        Self { value: estimate.value(), lacks_a_part }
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
            ReducedBasis::new(family, Self, record, &Setup::default())
        })
    }
}
