//! Derived models and payoffs against the same things in plain Rust.

use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

/// Checks a payoff against a function of the assets and the discount factors at the five nodes.
#[track_caller]
fn assert_pays(payoff: Result<impl Payoff>, definition: impl Fn(&[Vec<f64>], &[f64]) -> f64) {
    let pricer = Pricer::new(like_assets(3, 0.3, 0.3, 0.1), payoff.unwrap());
    let discounts = [0.0f64, 0.25, 0.5, 0.75, 1.0].map(|time| (-0.1 * time).exp());
    let mut sum = 0.0;
    for path in pricer.sample_paths().unwrap().take(500) {
        let expected = definition(path.assets(), &discounts);
        assert!((path.outputs()[0] - expected).abs() < 1e-9, "{path:?} should pay {expected}");
        sum += expected;
    }
    // On lanes, where both sides of every branch run.
    assert!((pricer.run(Stop::paths(500)).unwrap().value() - sum / 500.0).abs() < 1e-9);
}

#[test]
fn path_functions_choose_dates_and_assets() {
    #[derive(Clone, Payoff)]
    #[payoff(value = first(s[1]) + 2 * at(s[other], 2) - start(s) + exp(mean(ln(s)))
        + maximum(s[0] - s[1]) * minimum(worst(s / start(s))) + sum(dt * (s - previous(s)).abs() * t)
        + last(average(s) + best(s)) + total(weights[asset] * mean(s)) + sum(steps[date] * s))]
    struct Everything {
        other: usize,
        weights: Vec<f64>,
        steps: [f64; 4],
        #[dates]
        dates: Dates,
    }
    let build = |other, weights: &[f64]| {
        Everything::builder()
            .other(other)
            .weights(weights.to_vec())
            .steps([1.0, 0.0, 0.0, -2.0])
            .dates(dates(1.0, 4))
            .build()
    };
    assert_pays(build(2, &[0.5, 0.0, 2.0]), |s, discounts| {
        let over = |term: &dyn Fn(usize) -> f64| (1..5).map(term).collect::<Vec<_>>().into_iter();
        let spread = over(&|i| s[0][i] - s[1][i]).fold(f64::MIN, f64::max);
        let worst = over(&|i| s[0][i].min(s[1][i]).min(s[2][i]) / 100.0).fold(f64::MAX, f64::min);
        let amount = s[1][1] + 2.0 * s[2][3] - 100.0
            + over(&|i| s[0][i]).product::<f64>().powf(0.25)
            + spread * worst
            + over(&|i| (s[0][i] - s[0][i - 1]).abs() * i as f64 / 16.0).sum::<f64>()
            + (s[0][4] + s[1][4] + s[2][4]) / 3.0
            + s[0][4].max(s[1][4]).max(s[2][4])
            + over(&|i| 0.5 * s[0][i] + 2.0 * s[2][i]).sum::<f64>() / 4.0
            + s[0][1]
            - 2.0 * s[0][4];
        discounts[4] * amount
    });
    let refused = |payoff: Result<Everything>| {
        refusal(Pricer::new(like_assets(3, 0.3, 0.3, 0.1), payoff.unwrap()).run(paths(4)))
    };
    assert_eq!(refused(build(3, &[0.0; 3])), "`asset index` is 3, but must be below 3");
    assert_eq!(
        refused(build(2, &[0.0; 2])),
        "`length of weights` is 2, but must be 3, one for each asset"
    );
}

#[test]
fn nested_branches_mask_their_assignments_payments_and_stops() {
    #[derive(Clone, Payoff)]
    #[payoff(
        state(missed = 0.0, breached = false),
        each = {
            let level = worst(s / start(s));
            breached |= level < 0.75;
            if level >= 0.9 {
                pay(coupon * (1.0 + missed));
                missed = 0.0;
                if level >= 1.0 && date > 0 {
                    pay(100.0);
                    stop();
                } else if !breached {
                    pay(0.5)
                }
                pay(0.25);
            } else {
                missed += 1.0;
            }
        },
        value = if breached { 100.0 * last(worst(s / start(s))) } else { 100 },
    )]
    struct Phoenix {
        coupon: f64,
        #[dates]
        dates: Dates,
    }
    assert_pays(Phoenix::builder().coupon(2.0).dates(dates(1.0, 4)).build(), |s, discounts| {
        let (mut paid, mut missed, mut breached, mut level) = (0.0, 0.0, false, 0.0);
        for i in 1..5 {
            level = s[0][i].min(s[1][i]).min(s[2][i]) / 100.0;
            breached |= level < 0.75;
            if level < 0.9 {
                missed += 1.0;
                continue;
            }
            paid += discounts[i] * 2.0 * (1.0 + std::mem::take(&mut missed));
            if level >= 1.0 && i > 1 {
                return paid + discounts[i] * 100.0;
            }
            paid += discounts[i] * if breached { 0.25 } else { 0.75 };
        }
        paid + discounts[4] * if breached { 100.0 * level } else { 100.0 }
    });
}

#[derive(Clone, Copy)]
enum Shape {
    Power(i32),
    Own,
}

const SCALE: f64 = 0.01;

#[inline(always)]
fn softplus<R: Real>(x: R, width: f64) -> R {
    ((x / width).exp() + 1.0).ln() * width
}

#[test]
fn ordinary_rust_passes_through() {
    #[derive(Clone, Payoff)]
    #[payoff(value = {
        let mut count = 0;
        for level in &levels {
            if last(s) > *level || first(s) == *level { count += 1; }
        }
        let x = SCALE * last(s);
        let shaped = match shape {
            Shape::Power(n) => x.powi(n) + x.powf(0.5),
            Shape::Own => self::softplus(x - 1.0, sqrt(0.01)),
        };
        count / levels.len() as f64 + shaped + clamp(-x, -1.1, -0.9) + min(x, 1.2, normal_cdf(x) + 0.2)
    })]
    struct Mixed {
        shape: Shape,
        levels: Vec<f64>,
        #[dates]
        dates: Dates,
        #[payment]
        paid: f64,
    }
    for shape in [Shape::Power(-3), Shape::Own] {
        assert_pays(
            Mixed::builder()
                .shape(shape)
                .levels(vec![90.0, 110.0])
                .dates(dates(1.0, 4))
                .paid(2.0)
                .build(),
            |s, _| {
                let x = s[0][4] / 100.0;
                let shaped = match shape {
                    Shape::Power(n) => x.powi(n) + x.sqrt(),
                    Shape::Own => 0.1 * (10.0 * (x - 1.0)).exp().ln_1p(),
                };
                let count = f64::from(x > 0.9) + f64::from(x > 1.1);
                (-0.2f64).exp()
                    * (count / 2.0 + shaped - x.clamp(0.9, 1.1)
                        + x.min(1.2).min(x.normal_cdf() + 0.2))
            },
        );
    }
}

/// An asset under a correlated Vasicek short rate.
#[derive(Clone, Debug, PartialEq, Model)]
#[model(state(r = 0.03, s = 100), positive(s), rate = r, observe(s, r), constructor = new)]
#[model(drift(r = speed * (0.03 - r), s = r * s), diffusion(r = 0.05, s = vol * s), correlation(s, r) = rho)]
struct Hybrid {
    #[param(positive)]
    speed: f64,
    #[param(non_negative, default = 0.2)]
    vol: f64,
    rho: f64,
}

#[test]
fn a_derived_hybrid_matches_mertons_formula_under_every_technique() {
    let (speed, rho) = (0.5f64, -0.6);
    let b = (1.0 - (-speed).exp()) / speed;
    let rate_variance = 0.0025 / (speed * speed) * (1.0 - b - speed * b * b / 2.0);
    let variance = 0.04 + rate_variance + 2.0 * rho * 0.2 * 0.05 * (1.0 - b) / speed;
    let price = call(100.0)
        .closed_form(&black_scholes(0.03 - rate_variance / 2.0, variance.sqrt()))
        .unwrap();
    let pricer = Pricer::new(Hybrid::new(speed, rho).unwrap(), call(100.0));
    assert_near(&pricer.clone().with(Antithetic).run(paths(16)).unwrap(), price);
    let stacked = pricer.with(Pca).with(Sobol);
    assert_near_with(&stacked.run(paths(16)).unwrap(), price, 0.005);
    assert_reproducible(stacked);
}

#[test]
fn a_time_dependent_rate_and_shared_definitions_work() {
    #[derive(Clone, Model)]
    #[model(state(x = base), define(base = 2.0 * half, ramp = 0.1 * t, pull = ramp * x))]
    #[model(drift(x = pull), diffusion(x = if t < 0.5 { 0.0 } else { 0.2 * x }), rate = ramp, positive(x))]
    struct Ramp {
        half: f64,
    }
    let estimate = Pricer::new(Ramp::builder().half(50.0).build().unwrap(), call(100.0))
        .steps(512)
        .run(paths(16))
        .unwrap();
    assert_near(&estimate, call(100.0).closed_form(&black_scholes(0.05, 0.02f64.sqrt())).unwrap());
}

#[test]
fn derived_correlations_may_be_singular_but_not_inconsistent() {
    #[derive(Clone, Model)]
    #[model(state(a = 0, b = 0, c = 0), diffusion(a = 1, b = 1, c = 1))]
    #[model(correlation(a, b) = ab, correlation(a, c) = rest, correlation(c, b) = rest)]
    struct Three {
        ab: f64,
        rest: f64,
    }
    assert!(
        refusal(Three::builder().ab(-0.9).rest(0.9).build())
            .starts_with("`smallest eigenvalue of correlation` is -0.8")
    );
    let product = |i, j| {
        PayoffFn::new(dates(1.0, 1), move |path| path.asset(i).last() * path.asset(j).last())
    };
    let pricer = Pricer::new(
        Three::builder().ab(1.0).rest(0.5).build().unwrap(),
        [product(0, 1), product(1, 2), product(2, 2)],
    )
    .steps(1);
    for (estimate, expected) in pricer.run_all(paths(16)).unwrap().iter().zip([1.0, 0.5, 1.0]) {
        assert_near(estimate, expected);
    }
}

#[test]
fn parameters_are_checked_listed_and_set_by_name() {
    assert_eq!(refusal(Hybrid::new(0.0, 0.0)), "`speed` is 0.0, but must be finite and above 0");
    assert_eq!(refusal(Hybrid::new(1.0, 1.5)), "`correlation` is 1.5, but must be in [-1, 1]");
    let mut model = Hybrid::new(1.0, 0.5).unwrap().with_vol(0.3).unwrap();
    assert_eq!(
        model.parameters(),
        [("speed".into(), 1.0), ("vol".into(), 0.3), ("rho".into(), 0.5)]
    );
    model.set_parameter("vol", 0.2).unwrap();
    assert_eq!(
        refusal(model.set_parameter("vol", -1.0)),
        "`vol` is -1.0, but must be finite and at least 0"
    );
    assert_eq!(
        refusal(model.parameter("sigma")),
        "`parameter name` is \"sigma\", but must be one of: speed, vol, rho"
    );
    assert_eq!(model, Hybrid::new(1.0, 0.5).unwrap());

    let mut assets = like_assets(3, 0.2, 0.8, 0.0);
    assets.set_parameter("spots[2]", 90.0).unwrap();
    assert_eq!(assets.parameter("spots[2]"), Ok(90.0));
    assert!(assets.set_parameter("correlation[0]", -0.8).is_err());
    // A struct literal skips the constructor, but not the run's own check.
    assert!(
        Pricer::new(Hybrid { speed: -1.0, vol: 0.2, rho: 0.0 }, call(1.0)).run(paths(4)).is_err()
    );
}
