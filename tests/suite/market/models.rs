//! Hull-White, Bates, rough Bergomi and several stocks, and the bias of their steps.

use vr_examples::market::*;

use super::*;
use crate::engine::assert_reproducible;

/// Reads a one-year bond on each date, and pays its yield's excess over the short rate a quarter later.
#[derive(Clone, Payoff)]
#[payoff(each = pay(-ln(bond(0)) / tenor - s), lag = 0.25, constructor = new)]
struct Steepener {
    #[dates]
    dates: Dates,
    #[tenors]
    tenor: f64,
}

#[test]
fn hull_white_gives_its_curve_back_and_has_its_reference_prices_on_any_grid() {
    let curve = zero_curve().unwrap();
    let book = trades![
        payer(),
        Caplet::cap(0.04, 4.0..5.0),
        BondOption::call(0.82, Maturity(2.0), 7.0),
        BondOption::call(0.0, Maturity(3.5), 9.25),
        Swaption::receiver(-0.01, Maturity(1.0), Dates::new([2.0]).unwrap()),
        Caplet::floor(-0.01, 1.0..2.0),
    ];
    for steps in [None, Some(7)] {
        let estimates = prices(hull_white().unwrap(), book.clone(), steps, 16);
        for (estimate, expected) in
            estimates.iter().zip([PAYER, 0.006194492, 0.022670319, curve.discount(9.25)])
        {
            assert_near_with(estimate, expected, 1e-7);
        }
        assert_same(&estimates[4], &estimates[5]);
    }
    assert_reproducible(Pricer::new(hull_white().unwrap(), book[..2].to_vec()));
}

#[test]
fn hull_white_without_reversion_is_ho_and_lee() {
    let model = |speed| HullWhite::builder().rate(0.03).speed(speed).vol(0.02).build().unwrap();
    // The yield less the short rate is `vol² t tenor / 2` on every path.
    let expected: f64 =
        [1.0, 2.0].iter().map(|time| 0.0004 * time * 1.5 * (-0.03 * (time + 0.25f64)).exp()).sum();
    for speed in [0.0, 1e-9] {
        assert_near_with(
            &prices(model(speed), trades![Steepener::new(dates(2.0, 2), 3.0)], None, 12)[0],
            expected,
            1e-9,
        );
    }
}

#[test]
fn bonds_under_a_curve_are_its_ratios_and_a_short_rate_with_none_refuses() {
    let option = BondOption::call(0.5, Maturity(1.0), 3.0).unwrap();
    let value =
        Pricer::new(black_scholes(0.05, 0.2), option.clone()).run(paths(4)).unwrap().value();
    assert_close(&[value], &[(-0.15f64).exp() - 0.5 * (-0.05f64).exp()], 1e-15);

    #[derive(Clone, Model)]
    #[model(state(r = 0.03), diffusion(r = 0.01), rate = r, constructor = none)]
    struct Walk;
    assert!(
        refusal(Pricer::new(Walk, option).run(paths(4)))
            .contains("bonds under a model that cannot price them")
    );
}

#[test]
fn bates_has_its_transform_price_and_the_jumps_of_merton_on_every_date() {
    assert_near_with(
        &prices(bates().unwrap(), vec![Trade::new(call(100.0))], None, 14)[0],
        BATES_CALL,
        1e-3,
    );

    // A forward start sees how the jumps are shared between the dates. The least intensity draws them step by step.
    let book = trades![
        Ratchet::put(0.0, Dates::new([0.1, 0.35, 1.0]).unwrap()),
        European::put(95.0, Maturity(0.35))
    ];
    for intensity in [0.08, 3.0, 300.0] {
        let jump_vol = 0.3 / f64::sqrt(intensity + 1.0);
        let market = Bates::builder()
            .spot(100.0)
            .rate(0.05)
            .variance(0.01)
            .speed(1.0)
            .level(0.01)
            .vol_of_variance(0.0)
            .correlation(0.0);
        let model =
            market.intensity(intensity).jump_mean(-jump_vol).jump_vol(jump_vol).build().unwrap();
        let merton = merton()
            .rate(0.05)
            .vol(0.1)
            .intensity(intensity)
            .jump_mean(-jump_vol)
            .jump_vol(jump_vol)
            .build()
            .unwrap();
        let ours = prices(model.clone(), book.clone(), Some(7), 15);
        ours.iter()
            .zip(prices(merton, book.clone(), None, 15))
            .for_each(|(ours, theirs)| assert_agree(ours, &theirs));
        assert_reproducible(Pricer::new(model, book.clone()).steps(3));
    }
}

fn rough(hurst: f64, vol_of_variance: f64, correlation: f64) -> RoughBergomi {
    let market = RoughBergomi::builder().spot(1.0).rate(0.0).forward_variance(0.055225);
    market.hurst(hurst).vol_of_variance(vol_of_variance).correlation(correlation).build().unwrap()
}

#[test]
fn rough_bergomi_has_the_price_of_an_exact_simulation() {
    let pricer = Pricer::new(rough(0.07, 1.9, -0.9), European::call(1.0, Maturity(0.25)).unwrap())
        .steps(312);
    let conditioned =
        pricer.clone().with(GivenVolatility).with(Bridge).with(Sobol).run(paths(14)).unwrap();
    assert_near_with(&conditioned, 0.041114, 3.3e-5);
    assert_reproducible(pricer.steps(5));
}

#[test]
fn the_rough_variance_has_its_covariance_on_an_uneven_grid() {
    const HURST: f64 = 0.1;
    let times = Dates::new((1..=60).map(|node| (f64::from(node) / 60.0).powi(2))).unwrap();
    let pricer =
        Pricer::new(rough(HURST, 1.0, 0.0), Asian::call(1.0, times.clone()).unwrap()).steps(1);
    let simulation = pricer.simulation().unwrap();
    // `ln v` is linear in the normals, so one path for each gives its loadings.
    let logs = |normal: usize| {
        let normals: Vec<f64> = (0..180).map(|own| f64::from(own == normal)).collect();
        let path = simulation.path(&normals).unwrap();
        [path.states()[0][30].ln(), path.states()[0][60].ln()]
    };
    let centre = logs(usize::MAX);
    let moment = |a: usize, b: usize| {
        (0..180).map(logs).map(|own| (own[a] - centre[a]) * (own[b] - centre[b])).sum::<f64>()
    };
    // With `u = (0.25 - s)^(H + ½)`, the covariance's integrand has no pole.
    let power = HURST + 0.5;
    let term = |node: u32| {
        (0.75 + (0.25f64.powf(power) * (f64::from(node) + 0.5) / 1e4).powf(1.0 / power))
            .powf(HURST - 0.5)
    };
    let covariance =
        2.0 * HURST * 0.25f64.powf(power) / power * (0..10_000).map(term).sum::<f64>() / 1e4;
    assert_close(&[moment(0, 0), moment(1, 1)], &[0.25f64.powf(2.0 * HURST), 1.0], 1e-9);
    assert_close(&[moment(0, 1)], &[covariance], 5e-4);
}

#[test]
fn flat_stocks_are_exact_with_their_own_curves_and_currencies() {
    assert_near(
        &prices(quanto().unwrap(), trades![European::call(105.0, Maturity(2.0))], None, 14)[0],
        QUANTO_CALL,
    );

    let vols = [[0.3, 0.1], [0.1, 0.4]];
    let stock = |name, [early, late]: [f64; 2]| {
        Stock::new(name, 100.0, Curve::new([(0.0, early), (0.5, late)]).unwrap()).unwrap()
    };
    let model = Stocks::new(
        [stock("A", vols[0]), stock("B", vols[1])],
        Correlation::uniform(2, 0.8).unwrap(),
        0.03,
    )
    .unwrap();
    let exchange = model.trade(Spread::call(0.0, Maturity(1.0)).unwrap(), ["B", "A"]).unwrap();
    let variance: f64 = (0..2)
        .map(|half| {
            (vols[0][half].powi(2) + vols[1][half].powi(2) - 1.6 * vols[0][half] * vols[1][half])
                / 2.0
        })
        .sum();
    assert_near(
        &prices(model.clone(), vec![exchange.clone()], None, 14)[0],
        100.0 * (2.0 * (variance.sqrt() / 2.0).normal_cdf() - 1.0),
    );
    assert_eq!(
        Pricer::new(model.clone(), vec![exchange.clone()]).simulation().unwrap().grid().steps(),
        2
    );
    assert_eq!(model.parameter("vols[3]").unwrap(), 0.4);
    assert_reproducible(Pricer::new(model, vec![exchange]));
}

#[test]
fn the_bias_of_the_steps_is_measured_and_extrapolated_away() {
    let pricer = || Pricer::new(black_scholes(0.3, 0.4), call(100.0)).scheme(Euler).steps(8);
    let truth = call(100.0).closed_form(&black_scholes(0.3, 0.4)).unwrap();
    let measured = pricer().with(StepBias).with(Auto).run_all(paths(16)).unwrap();
    let error = measured[0].value() - truth;
    assert!(
        error.abs() > 0.1 && (measured[1].value() / error - 1.0).abs() < 0.1,
        "{} for {error}",
        measured[1]
    );
    assert!(
        measured[0].bias() == measured[1].value().abs() && measured[0].interval().contains(&truth)
    );
    let limited = pricer().with(StepBias).with(Auto).run_all(Stop::std_error(1e-3)).unwrap();
    assert_eq!(
        [0, 1].map(|output| limited[output].stop_reason()),
        [StopReason::BiasLimit, StopReason::Incidental]
    );

    let extrapolated = pricer().with(Richardson).with(Auto).run(Stop::std_error(2e-3)).unwrap();
    assert_near_with(&extrapolated, truth, 0.05 * error.abs());
    let greeks = Greeks::new([Greek::first("spot")]).under(Richardson);
    let delta =
        pricer().with(greeks).with(Bridge).with(Sobol).run_all(paths(15)).unwrap().remove(1);
    assert_near_with(&delta, 0.95.normal_cdf(), 5e-4);
    assert_reproducible(pricer().with(Richardson));
}
