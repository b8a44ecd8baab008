//! Files of version 1, from techniques whose samples have changed since. Their paths are kept as a finished part.

use std::time::Duration;

use vr_models::prelude::*;

use crate::resuming::fresh;
use crate::support::*;

/// What the release that wrote the files got from their 8,192 paths, and from 512 times as many.
const STORED: [f64; 2] = [6.908202860931662, 0.00541685027527142];
const PRICE: f64 = 6.908743;

fn average() -> Result<Plain<Heston, Asian>> {
    Ok(Pricer::new(heston().build()?, Asian::call(100.0, dates(1.0, 4))?).steps(8))
}

fn copy(name: &str, of: &str) -> String {
    let file = fresh(name);
    std::fs::copy(fixture(of), &file).unwrap();
    file
}

fn assert_is_the_stored_result(estimate: &Estimate) {
    assert_close(&[estimate.value(), estimate.std_error()], &STORED, 1e-10);
    assert_eq!(estimate.paths(), 8192);
}

#[test]
fn a_checkpoint_and_shards_keep_their_paths_and_the_run_goes_on() -> Result<()> {
    let pricer = average()?.with(Preintegration).with(Pca).with(Sobol.with_replicates(16)?);
    let kept = |file: String| pricer.clone().checkpoint(file, Duration::MAX);
    let today = pricer.run(paths(13))?;
    assert!((today.value() - STORED[0]).abs() > 1e-5, "the samples are the same: {today}");

    let resumed = kept(copy("migrated.json", "checkpoint_preintegration_v1.json"));
    assert_is_the_stored_result(&resumed.run(paths(13))?);
    assert_is_the_stored_result(&resumed.run(Stop::std_error(0.01))?);
    let further = || Stop::paths((1 << 13) + (1 << 16));
    let longer = resumed.run(further())?;
    assert!(longer.paths() == 73_728 && longer.std_error() < STORED[1] / 4.0, "{longer}");
    assert_near(&longer, PRICE);
    assert_eq!(resumed.run(further())?, longer);

    let old_shards = [0, 1].map(|index| fixture(&format!("shard_preintegration_{index}_v1.json")));
    assert_is_the_stored_result(&pricer.merge_shards(paths(13), &old_shards)?[0]);

    // New shards go on from the checkpoint of a merge of old ones, as the old checkpoint did alone.
    let merged = kept(fresh("merged.json"));
    merged.merge_shards(paths(13), &old_shards)?;
    let new_shards = [0, 1].map(|index| fresh(&format!("after-old-{index}.json")));
    for (index, file) in new_shards.iter().enumerate() {
        merged.run_shard(further(), Shard::new(index, 2)?, file)?;
    }
    assert_close(
        &[merged.merge_shards(further(), &new_shards)?[0].value()],
        &[longer.value()],
        1e-12,
    );
    Ok(())
}

#[test]
fn an_old_file_of_another_stack_or_seed_is_still_refused() -> Result<()> {
    let file = copy("other.json", "checkpoint_preintegration_v1.json");
    let pricer = average()?.checkpoint(&file, Duration::MAX);
    let sobol = Sobol.with_replicates(16)?;
    assert!(refusal(pricer.clone().with(Pca).with(sobol).run(paths(14))).contains("techniques"));
    let integrated = pricer.with(Preintegration);
    assert!(refusal(integrated.clone().with(Antithetic).run(paths(14))).contains("techniques"));
    assert!(refusal(integrated.with(Pca).with(sobol).seed(1).run(paths(14))).contains("seed"));
    assert_eq!(
        std::fs::read(file).unwrap(),
        std::fs::read(fixture("checkpoint_preintegration_v1.json")).unwrap()
    );
    Ok(())
}

#[test]
fn a_stored_plan_with_the_second_bit_of_preintegration_resumes() -> Result<()> {
    let file = copy("second-bit.json", "checkpoint_symbolic_v1.json");
    let resumed =
        asian_12().with(Auto).checkpoint(file, Duration::MAX).run(Stop::std_error(1e-4))?;
    assert_close(&[resumed.value()], &[9.692193780873376], 1e-10);
    let plan = resumed.report::<Choice>().unwrap().plan();
    assert_eq!(plan, Plan::new([Stage::SymbolicPreintegration, Stage::Pca, Stage::Sobol]));
    Ok(())
}

/// The file took differences of a derived digital, whose Greeks are smoothed now.
#[test]
fn a_stored_greek_keeps_its_paths() -> Result<()> {
    let pricer = Pricer::new(black_scholes(0.05, 0.2), jumping())
        .with(Greeks::new([Greek::first("spot")]))
        .checkpoint(copy("greek.json", "checkpoint_greeks_v1.json"), Duration::MAX);
    let stored = pricer.run_all(paths(10))?.remove(1);
    assert!(stored.paths() >= 4096, "{stored}");
    assert_near(&pricer.run_all(paths(18))?[1], 0.01876202);
    Ok(())
}
