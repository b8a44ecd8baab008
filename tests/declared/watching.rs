//! Barriers and extremes between the dates, under jumps and regimes.

use vr_examples::dynamics::*;
use vr_models::prelude::*;

use crate::assert_all_near;
use crate::support::*;

/// The highest less the lowest value, over all time or in each period. With a cap, their joint law matters.
#[derive(Clone, Payoff)]
#[payoff(value = if is_by_period { sum(highest(s) - lowest(s)) } else { min(highest(s) - lowest(s), cap) }, constructor = none)]
struct Range {
    is_by_period: bool,
    cap: f64,
    #[dates]
    dates: Dates,
}

#[derive(Clone, Model)]
#[model(state(x = 0.0), diffusion(x = vol), constructor = none)]
struct Wiener {
    vol: f64,
}

#[test]
fn a_payoff_reads_continuous_extremes() -> Result<()> {
    for (vol, maturity) in [(1.0, 1.0), (1e-4, 1.0 / 365.0)] {
        let deviation = vol * f64::sqrt(maturity);
        let range =
            |is_by_period, cap| Trade::new(Range { is_by_period, cap, dates: dates(maturity, 4) });
        let book = vec![range(false, 1e9), range(true, 1e9), range(false, 0.3 * deviation)];
        let mean = f64::sqrt(8.0 / std::f64::consts::PI) * deviation;
        let estimates = Pricer::new(Wiener { vol }, book).run_all(paths(14))?;
        assert_all_near(&estimates[..2], &[mean, 2.0 * mean]);
        // A range so narrow has a chance under 1e-20.
        assert_close(&[estimates[2].value() / deviation], &[0.3], 1e-9);
    }
    let discrete = Pricer::new(black_scholes(0.05, 0.2), Lookback::floating_put(dates(1.0, 1))?);
    let theirs = discrete.with(ContinuousMonitoring).run(paths(12))?;
    let ours = Pricer::new(black_scholes(0.05, 0.2), Regret::new(0.0, 1.0)?).run(paths(12))?;
    assert_close(&[ours.value()], &[theirs.value()], 1e-12);
    Ok(())
}

#[test]
fn kous_barrier_and_lookback_match_their_transforms() -> Result<()> {
    let watch = Watch::during(0.0..1.0)?.with_upper(120.0)?;
    let up_and_in = Trade::new(WindowBarrier::call(100.0, Maturity(1.0), watch)?.knock_in()?);
    let model = Kou::new(100.0, 0.05, 0.2, 3.0, 0.3, 10.0, 5.0)?;
    for (trade, price) in
        [(up_and_in, 18.468_103), (Trade::new(Regret::new(110.0, 1.0)?), 29.549_973)]
    {
        assert_near(
            &Pricer::new(model.clone(), trade).with(Auto).run(Stop::relative_error(1.5e-3))?,
            price,
        );
    }
    Ok(())
}

#[test]
fn built_in_jump_models_are_watched_as_their_twin_is() -> Result<()> {
    let watch = Watch::during(0.0..1.0)?.with_lower(85.0)?;
    let book = vec![
        Trade::new(WindowBarrier::call(100.0, Maturity(1.0), watch)?),
        Trade::new(Regret::new(0.0, 1.0)?),
    ];
    let twin = Pricer::new(LognormalJumps::new(100.0, 0.05, 0.2, 3.0, -0.05, 0.15)?, book.clone());
    let expected = twin.steps(32).run_all(paths(17))?;

    let merton = Merton::builder()
        .spot(100.0)
        .rate(0.05)
        .vol(0.2)
        .intensity(3.0)
        .jump_mean(-0.05)
        .jump_vol(0.15)
        .build()?;
    let bates = Bates::builder()
        .spot(100.0)
        .rate(0.05)
        .variance(0.04)
        .speed(1.0)
        .level(0.04)
        .vol_of_variance(0.0);
    let bates = bates.correlation(0.0).intensity(3.0).jump_mean(-0.05).jump_vol(0.15).build()?;
    let monitored = Pricer::new(
        merton.clone(),
        (
            Barrier::call(100.0, Knock::DownAndOut(85.0), dates(1.0, 1))?,
            Lookback::floating_put(dates(1.0, 1))?,
        ),
    );
    for estimates in [
        Pricer::new(merton, book.clone()).steps(32).run_all(paths(17))?,
        Pricer::new(bates, book).steps(32).run_all(paths(17))?,
        monitored.steps(32).with(ContinuousMonitoring).run_all(paths(17))?,
    ] {
        for (ours, theirs) in estimates.iter().zip(&expected) {
            assert_near_with(ours, theirs.value(), 2.0 * theirs.std_error());
        }
    }
    Ok(())
}

#[test]
fn fast_regimes_give_a_bridge_their_mean_variance() -> Result<()> {
    // With no rate, the price depends on the volatility only through its total variance, which is here nearly certain.
    let model = Switching::new(
        100.0,
        [0.0; 2],
        [0.05, 0.28],
        Generator::new([[-500.0, 500.0], [500.0, -500.0]])?,
        0,
    )?;
    let option = Trade::new(WindowBarrier::call(
        100.0,
        Maturity(1.0),
        Watch::during(0.0..1.0)?.with_lower(90.0)?,
    )?);
    let vol = f64::sqrt(f64::midpoint(0.05 * 0.05, 0.28 * 0.28));
    let vanilla = |spot: f64| {
        call(100.0).closed_form(&BlackScholes::builder().spot(spot).rate(0.0).vol(vol).build()?)
    };
    let price = vanilla(100.0)? - 100.0 / 90.0 * vanilla(81.0)?;
    assert_near(&Pricer::new(model, option).steps(2).run(paths(16))?, price);
    Ok(())
}
