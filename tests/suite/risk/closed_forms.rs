//! Each sensitivity against the derivative of a price that is known.

use vr_examples::market;
use vr_models::risk::Method;

use super::*;

#[derive(Clone, Payoff)]
#[payoff(value = max(last(s[0]) - last(s[1]), 0.0), constructor = new)]
struct Exchange {
    #[dates]
    maturity: f64,
}

/// The spot and the maturity.
const SCALES: [[f64; 2]; 3] = [[100.0, 1.0], [1e-4, 1.0 / 365.0], [1e9, 10.0]];

fn on_curves(spot: f64, maturity: f64) -> BlackScholes {
    let curve = |early: f64, late: f64| Curve::new([(0.0, early), (0.4 * maturity, late)]).unwrap();
    BlackScholes::builder()
        .spot(spot)
        .rate(curve(0.05, 0.03))
        .dividend(0.02)
        .vol(curve(0.2, 0.3))
        .build()
        .unwrap()
}

#[test]
fn a_call_and_a_digital_on_curves_at_any_scale() {
    for [spot, maturity] in SCALES {
        let model = on_curves(spot, maturity);
        let call = European::call(spot, Maturity(maturity)).unwrap();
        let digital = Digital::call(spot, Maturity(maturity)).unwrap();
        let book = Book::new(vec![Trade::new(call.clone()), Trade::new(digital.clone())]);
        let risk = Risk::all().with_second("spot", "spot").with_second("spot", "vol");
        let reports = RiskReport::each(
            &run(Pricer::new(model.clone(), book), risk, sobol(), paths(15)).unwrap(),
        )
        .unwrap();
        let prices: [&dyn Fn(&BlackScholes) -> f64; 2] =
            [&|model| call.closed_form(model).unwrap(), &|model| {
                digital.closed_form(model).unwrap()
            }];
        for ((report, price), method) in
            reports.iter().zip(prices).zip([Method::Adjoint, Method::Preintegrated])
        {
            for (name, _) in model.parameters() {
                assert_agrees(report.get(&name), derivative(&model, &name, price), 0.01, 0.0);
                assert_eq!(report.get(&name).unwrap().method(), method);
            }
            let vega = |model: &BlackScholes| {
                derivative(model, "vol[0]", price) + derivative(model, "vol[1]", price)
            };
            assert_agrees(report.get("vol"), vega(&model), 0.01, 0.0);
            let delta = |model: &BlackScholes| derivative(model, "spot", price);
            assert_agrees(
                report.second("spot", "spot"),
                derivative(&model, "spot", delta),
                0.05,
                1e-3,
            );
            let vanna = report.second("vol", "spot").unwrap();
            assert!(
                (vanna.value() - derivative(&model, "spot", vega)).abs()
                    < 4.0 * vanna.std_error() + 1e-3 * vanna.value().abs(),
                "{}",
                **vanna
            );
        }
    }
}

#[test]
fn theta_moves_every_date_and_every_piece_of_a_curve() {
    for [spot, maturity] in SCALES {
        let option = |elapsed: f64| {
            Asian::call(
                spot,
                Dates::new([0.25, 0.5, 1.0].map(|share| share * maturity - elapsed)).unwrap(),
            )
            .unwrap()
            .geometric()
        };
        let price = |elapsed: f64| {
            option(elapsed).closed_form(&on_curves(spot, maturity - elapsed / 0.4)).unwrap()
        };
        let report = report(
            Pricer::new(on_curves(spot, maturity), alone(option(0.0))),
            Risk::of(["time"]),
            15,
        );
        assert_agrees(report.get("time"), slope(maturity, price), 0.01, 0.0);
    }
}

#[test]
fn the_parameters_of_a_payoff() {
    let model = black_scholes(0.05, 0.2);
    let estimates = Pricer::new(model.clone(), call(90.0))
        .with(Risk::all().including_payoff())
        .with(sobol())
        .run_all(paths(14));
    let report = RiskReport::new(&estimates.unwrap()).unwrap();
    for name in ["strike", "maturity"] {
        assert_agrees(
            report.get(name),
            derivative(&call(90.0), name, |option| option.closed_form(&model).unwrap()),
            0.01,
            0.0,
        );
    }
}

/// The call at 100 that is knocked out at 90, by the method of images.
fn down_and_out(model: &BlackScholes) -> f64 {
    let [spot, rate, vol] = ["spot", "rate", "vol"].map(|name| model.parameter(name).unwrap());
    let image = moved(model, "spot", 90.0 * 90.0 / spot - spot);
    let power = 2.0 * rate / (vol * vol) - 1.0;
    call(100.0).closed_form(model).unwrap()
        - (90.0 / spot).powf(power) * call(100.0).closed_form(&image).unwrap()
}

/// The continuous one-year floating call, by the formula of Goldman, Sosin and Gatto.
fn floating_call(model: &BlackScholes) -> f64 {
    let [spot, rate, vol] = ["spot", "rate", "vol"].map(|name| model.parameter(name).unwrap());
    let high = rate / vol + vol / 2.0;
    let share = vol * vol / (2.0 * rate);
    spot * (high.normal_cdf()
        - share * (-high).normal_cdf()
        - (-rate).exp() * (1.0 - share) * (high - vol).normal_cdf())
}

#[test]
fn a_continuous_barrier_and_a_continuous_lookback() {
    let model = black_scholes(0.05, 0.2);
    let risk = || Risk::of(["spot", "rate", "vol"]).with_second("spot", "spot");
    let watched = WindowBarrier::call(
        100.0,
        Maturity(1.0),
        Watch::during(0.0..1.0).unwrap().with_lower(90.0).unwrap(),
    )
    .unwrap();
    let of_watched = report(Pricer::new(model.clone(), alone(watched)).steps(2), risk(), 16);
    let barrier = Barrier::call(100.0, Knock::DownAndOut(90.0), dates(1.0, 1)).unwrap();
    let pricer =
        Pricer::new(model.clone(), (barrier, Lookback::floating_call(dates(1.0, 1)).unwrap()))
            .steps(2);
    let monitored = RiskReport::each(
        &pricer.with(risk().under(ContinuousMonitoring)).with(sobol()).run_all(paths(16)).unwrap(),
    )
    .unwrap();

    for name in ["spot", "rate", "vol"] {
        for report in [&of_watched, &monitored[0]] {
            assert_agrees(report.get(name), derivative(&model, name, down_and_out), 0.02, 0.0);
        }
        assert_agrees(monitored[1].get(name), derivative(&model, name, floating_call), 0.01, 0.0);
        assert_eq!(monitored[1].get(name).unwrap().method(), Method::Adjoint);
    }
    let gamma = derivative(&model, "spot", |model| derivative(model, "spot", down_and_out));
    // The barrier cancels nearly all of the vanilla's gamma, which is 0.019.
    let found = monitored[0].second("spot", "spot").unwrap();
    assert!(
        (found.value() - gamma).abs() < 4.0 * found.std_error() && found.std_error() < 1e-3,
        "{}",
        **found
    );
}

#[test]
fn two_assets_with_their_correlation_and_cross_gamma() {
    let model = MultiBlackScholes::builder().spots([100.0, 95.0]).vols([0.2, 0.35]).rate(0.05);
    let model = model.correlation(Correlation::uniform(2, 0.4).unwrap()).build().unwrap();
    let margrabe = |model: &MultiBlackScholes| {
        let [first, second, own, other, rho] =
            ["spots[0]", "spots[1]", "vols[0]", "vols[1]", "correlation"]
                .map(|name| model.parameter(name).unwrap());
        let deviation = (own * own + other * other - 2.0 * rho * own * other).sqrt();
        let d = (first / second).ln() / deviation + deviation / 2.0;
        first * d.normal_cdf() - second * (d - deviation).normal_cdf()
    };
    let report = report(
        Pricer::new(model.clone(), alone(Exchange::new(1.0).unwrap())),
        Risk::all().with_second("spots[0]", "spots"),
        17,
    );
    for name in ["spots[0]", "spots[1]", "vols[0]", "vols[1]", "correlation"] {
        assert_agrees(report.get(name), derivative(&model, name, margrabe), 0.02, 0.0);
    }
    let cross = derivative(&model, "spots[0]", |model| derivative(model, "spots[1]", margrabe));
    assert_agrees(report.second("spots[1]", "spots[0]"), cross, 0.03, 0.0);
    assert!(report.get("rate").unwrap().value().abs() < 1e-6);
}

#[test]
fn heston_by_fourier_inversion() {
    // Each with the most noise. The scheme's bias at 32 steps is within 2%.
    const KNOWN: [(&str, f64, f64); 8] = [
        ("spot", 0.699719, 0.01),
        ("rate", 59.61005, 0.01),
        ("variance", 46.94522, 0.02),
        ("speed", 0.0768864, 0.2),
        ("level", 44.66070, 0.02),
        ("vol_of_variance", -1.159843, 0.1),
        ("correlation", -0.138406, 0.3),
        ("time", -6.412116, 0.05),
    ];
    let report = report(
        Pricer::new(heston().build().unwrap(), alone(call(100.0))).steps(32),
        Risk::all(),
        16,
    );
    for (name, expected, noise) in KNOWN {
        assert_agrees(report.get(name), expected, noise, 0.02);
    }
}

#[test]
fn merton_by_his_series() {
    let model = merton().build().unwrap();
    let report = report(Pricer::new(model.clone(), alone(call(100.0))), Risk::all(), 18);
    for (name, _) in model.parameters() {
        // Only the paths in a ramp see the intensity.
        let noise = if name == "intensity" { 0.2 } else { 0.02 };
        assert_agrees(
            report.get(&name),
            derivative(&model, &name, |model| call(100.0).closed_form(model).unwrap()),
            noise,
            0.0,
        );
    }
    let later = |elapsed: f64| {
        European::call(100.0, Maturity(1.0 - elapsed)).unwrap().closed_form(&model).unwrap()
    };
    assert_agrees(report.get("time"), slope(1.0, later), 0.05, 0.0);
}

/// A model with a fixed seed is a smooth function of its parameters, whose slope is that of the sweep to many digits.
#[track_caller]
fn assert_follows_the_paths<M: Model + Parameters + 'static>(model: M, trades: Trades) {
    let risk_of = |model: M, risk: Risk| {
        RiskReport::new(
            &run(Pricer::new(model, trades.clone()).steps(6), risk, Plan::default(), paths(10))
                .unwrap(),
        )
        .unwrap()
    };
    let report = risk_of(model.clone(), Risk::all());
    for (name, value) in model.parameters() {
        let price = |change: f64| {
            Pricer::new(moved(&model, &name, change), trades.clone())
                .steps(6)
                .run(paths(10))
                .unwrap()
                .value()
        };
        let size = value.abs().max(0.01) / 100.0;
        let expected = if value == 0.0 {
            (price(1e-4 * size) - price(0.0)) / (1e-4 * size)
        } else {
            slope(size, price)
        };
        let found = report.get(&name).unwrap();
        let allowed = 1e-3 * expected.abs() + 1e-8 * report.price().value() / size;
        assert!(
            (found.value() - expected).abs() <= allowed,
            "{name}: {}, expected {expected}",
            **found
        );
        assert_eq!(found.method(), Method::Adjoint, "{name}");
    }
}

/// A local volatility of a user's own, with a random rate.
#[derive(Clone, Model)]
#[model(state(s = spot, r = short), positive(s), observe(s), rate = r, correlation(s, r) = rho, constructor = new)]
#[model(drift(s = r * s, r = speed * (level.at(t) - r)), diffusion(s = smile.vol(t, s) * pow(s / spot, bend) * s, r = noise))]
struct Own {
    spot: f64,
    short: f64,
    speed: f64,
    #[param(finite)]
    level: Curve,
    smile: VolatilityGrid,
    bend: f64,
    noise: f64,
    rho: f64,
}

#[test]
fn every_parameter_of_any_model_has_the_slope_of_the_same_paths() {
    let asian = || alone(Asian::call(100.0, dates(1.0, 4)).unwrap());
    let smile = VolatilityGrid::new(
        Dates::new([0.3, 1.0]).unwrap(),
        [80.0, 101.0, 130.0],
        [[0.3, 0.22, 0.2], [0.28, 0.24, 0.21]],
    )
    .unwrap();
    let level = Curve::new([(0.0, 0.03), (0.5, 0.05)]).unwrap();
    let own = Own::new(100.0, 0.02, 0.5, level.clone(), smile.clone(), -0.2, 0.01, 0.3).unwrap();
    assert!(own.parameter("smile[5]").is_ok());
    assert_follows_the_paths(own, asian());
    assert_follows_the_paths(
        LocalVolatility::builder()
            .spot(100.0)
            .rate(level.clone())
            .surface(smile.clone())
            .build()
            .unwrap(),
        asian(),
    );
    assert_follows_the_paths(
        market::paying(0.05, market::two_cash_dividends().unwrap()).unwrap(),
        asian(),
    );
    assert_follows_the_paths(market::hull_white().unwrap(), alone(market::payer().unwrap()));

    let dividends = market::two_cash_dividends().unwrap().and_proportional([(0.6, 0.01)]).unwrap();
    let quanto =
        Quanto::builder().foreign_rate(0.02).fx_vol(0.12).fx_correlation(-0.4).build().unwrap();
    let local =
        Stock::new("Local", 100.0, smile).unwrap().with_dividends(dividends).with_quanto(quanto);
    let stocks = Stocks::new(
        [local, Stock::new("Flat", 95.0, 0.3).unwrap()],
        Correlation::uniform(2, 0.5).unwrap(),
        level,
    )
    .unwrap();
    // The sweep takes another root of the correlation, so only the means agree in that.
    let paths_apart = report(
        Pricer::new(stocks.clone(), alone(Exchange::new(1.0).unwrap())).steps(6),
        Risk::all(),
        15,
    );
    let price = |model: &Stocks| {
        Pricer::new(model.clone(), alone(Exchange::new(1.0).unwrap()))
            .steps(6)
            .with(sobol())
            .run(paths(15))
            .unwrap()
            .value()
    };
    for (name, value) in stocks.parameters().into_iter().filter(|&(_, value)| value != 0.0) {
        let expected = slope(value.abs(), |change| price(&moved(&stocks, &name, change)));
        let found = paths_apart.get(&name).unwrap();
        assert!(
            (found.value() - expected).abs() <= 4.0 * found.std_error() + 1e-6,
            "{name}: {}, expected {expected}",
            **found
        );
    }
}
