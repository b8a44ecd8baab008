use serde::{Deserialize, Serialize};
use vr_models::estimator::{Columns, Replicated, Samples, Summary};
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::resuming::assert_resumes;
use crate::support::*;

/// The textbook's mean and variance, from raw sums and from nothing of the library's.
#[derive(Clone, Serialize, Deserialize)]
struct Textbook {
    columns: Columns,
    count: f64,
    /// Of each column times each other, and last of each alone.
    sums: Vec<Vec<f64>>,
    gives_covariances: bool,
}

impl Textbook {
    fn new(samples: Samples, gives_covariances: bool) -> Self {
        let columns = samples.columns();
        let all = || (0..columns.count()).map(|column| samples.column(column));
        let row = |own: &[f64]| {
            let products = all().map(|other| own.iter().zip(other).map(|(x, y)| x * y).sum());
            products.chain([own.iter().sum()]).collect()
        };
        Self {
            sums: all().map(row).collect(),
            count: samples.len() as f64,
            columns,
            gives_covariances,
        }
    }
}

impl Estimator for Textbook {
    fn merge(&mut self, later: &Self) {
        self.count += later.count;
        self.sums
            .iter_mut()
            .flatten()
            .zip(later.sums.iter().flatten())
            .for_each(|(sum, x)| *sum += x);
    }

    fn summary(&self) -> Option<Summary> {
        let mean = |column: usize| self.sums[column][self.columns.count()] / self.count;
        let covariance = |a: usize, b: usize| {
            (self.sums[a][b] / self.count - mean(a) * mean(b)) / (self.count - 1.0)
        };
        let summary =
            Summary::new(&self.columns, self.count - 1.0, |own| (mean(own), covariance(own, own)));
        Some(if self.gives_covariances { summary.with_covariances(covariance) } else { summary })
    }
}

fn textbook(
    gives_covariances: bool,
) -> EstimatedBy<impl Fn(u64, Samples) -> Textbook + Clone + Send + Sync> {
    EstimatedBy::new(move |_, samples| Textbook::new(samples, gives_covariances))
}

#[track_caller]
fn assert_alike(ours: &Estimate, theirs: &Estimate) {
    let numbers =
        |own: &Estimate| [own.value(), own.std_error(), own.variance_reduction().unwrap()];
    assert_close(&numbers(ours), &numbers(theirs), 1e-6);
}

#[test]
fn one_written_from_nothing_gives_the_librarys_numbers() -> Result<()> {
    let controlled = asian_12().with(GeometricControl);
    assert_alike(
        &controlled.clone().with(textbook(true)).run(paths(13))?,
        &controlled.run(paths(13))?,
    );
    assert!(
        refusal(controlled.clone().with(textbook(false)).run(paths(13)))
            .contains("with_covariances")
    );
    assert_alike(&asian_12().with(textbook(false)).run(paths(13))?, &asian_12().run(paths(13))?);
    assert_reproducible(controlled.with(textbook(true)));
    assert_resumes("own estimator", asian_12().with(textbook(false)));
    Ok(())
}

#[test]
fn its_groups_are_the_replicates_on_sobol_points_and_its_steps_are_checked() -> Result<()> {
    let by_group = EstimatedBy::new(|group, samples| Replicated::new(group % 32, samples));
    assert_alike(
        &asian_12().with(by_group.on(Sobol)).run(paths(13))?,
        &asian_12().with(Sobol).run(paths(13))?,
    );

    // The check's first pilot is a single group, which gives this estimator no error bar.
    let model = black_scholes(0.0, 0.8);
    let price = European::put(20.0, Maturity(1.0))?.closed_form(&model)?;
    let pricer =
        Pricer::new(model, European::put(20.0, Maturity(1.0))?).scheme(Euler).with(by_group);
    let estimate = pricer.run(paths(19))?;
    assert!(estimate.report::<StepCheck>().unwrap().paths > 0);
    assert_near(&estimate, price);
    Ok(())
}
