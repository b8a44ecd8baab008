//! A reduced basis's derivatives, and its cost on a book.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use vr_examples::fourier;
use vr_examples::papers::uniform_points;
use vr_models::prelude::*;

use crate::support::*;

fn slope(value: impl Fn(&[f64]) -> f64, point: &[f64], axis: usize, step: f64) -> f64 {
    let [up, down] = [step, -step].map(|change| {
        let mut moved = point.to_vec();
        moved[axis] += change;
        value(&moved)
    });
    (up - down) / (2.0 * step)
}

#[test]
fn derivatives_of_calls_and_digitals_hold_at_any_scale() -> Result<()> {
    for (spot, maturity) in [(100.0, 1.0f64), (1e-4, 1.0 / 365.0)] {
        let model = |point: &[f64]| {
            BlackScholes::builder()
                .spot(point[0])
                .rate(Curve::new([(0.0, 0.05), (2.0, point[2])])?)
                .vol(point[1])
                .build()
        };
        let call = European::call(spot, Maturity(maturity))?;
        let digital = Digital::call(spot, Maturity(maturity))?;
        let family = |point: &[f64]| {
            Ok(Pricer::new(model(point)?, Book::new((call.clone(), digital.clone())).with_total()))
        };
        let reach = 0.1 * spot * maturity.sqrt();
        let region = [[spot - reach, spot + reach], [0.15, 0.3], [0.05, 0.05]];
        let basis = Greedy::new(uniform_points(&region, 30, 0))?
            .with_size(6)?
            .with_paths(4000)?
            .snapshots(family)?;

        let point = [spot + 0.2 * reach, 0.21, 0.05];
        let found = basis.derivatives(&point)?;
        for (axis, step) in [1e-4 * reach, 1e-5].into_iter().enumerate() {
            let of_call = slope(
                |point| call.closed_form(&model(point).unwrap()).unwrap(),
                &point,
                axis,
                step,
            );
            let of_digital = slope(
                |point| digital.closed_form(&model(point).unwrap()).unwrap(),
                &point,
                axis,
                step,
            );
            assert_near(&found[0][axis], of_call);
            for (estimate, expected) in
                [(&found[1][axis], of_digital), (&found[2][axis], of_call + of_digital)]
            {
                assert!(
                    (estimate.value() - expected).abs() < 4.0 * estimate.std_error(),
                    "{estimate}, expected {expected}"
                );
            }
        }
        // That piece of the curve comes after the maturity.
        assert_eq!(
            (found[0][2].value(), found[0][2].std_error(), found[0][2].warning()),
            (0.0, 0.0, None)
        );
    }
    Ok(())
}

#[test]
fn hestons_slopes_are_fouriers_up_to_the_edge_of_the_family() -> Result<()> {
    let price = |point: &[f64]| {
        let forward = 100.0 * 0.05f64.exp();
        100.0
            * (1.0
                - fourier::capped(
                    fourier::heston([0.04, 1.5, 0.04, point[0], point[1]], 1.0),
                    forward,
                    100.0,
                    300.0,
                ) / forward)
    };
    let family = |point: &[f64]| {
        if point[1] < -0.8 {
            return Err(Error::invalid("correlation", point[1], "at least -0.8"));
        }
        Ok(Pricer::new(
            heston().vol_of_variance(point[0]).correlation(point[1]).build()?,
            call(100.0),
        )
        .steps(16))
    };
    let greedy = Greedy::new(uniform_points(&[[0.2, 0.5], [-0.8, -0.4]], 20, 0))?
        .with_size(5)?
        .with_paths(8000)?;
    let basis = greedy.snapshots(family)?;
    for point in [[0.3, -0.6], [0.4, -0.8]] {
        for (axis, found) in basis.derivatives(&point)?[0].iter().enumerate() {
            let expected = slope(price, &point, axis, 1e-4);
            // The scheme's bias is within 0.03.
            assert!(
                (found.value() - expected).abs() < 4.0 * found.std_error() + 0.03
                    && found.std_error() < 0.15,
                "{found}, expected {expected}"
            );
        }
    }
    assert!(refusal(basis.derivatives(&[0.3, -0.9])).contains("at least -0.8"));
    Ok(())
}

#[test]
fn training_values_each_payoff_no_more_often_in_a_larger_book_and_keeps_to_its_threads()
-> Result<()> {
    static VALUES: AtomicU64 = AtomicU64::new(0);
    static THREADS: Mutex<Vec<std::thread::ThreadId>> = Mutex::new(Vec::new());
    let work_each = |count: u32| {
        let payoff = |index: u32| {
            let strike = 80.0 + 40.0 * f64::from(index) / f64::from(count);
            PayoffFn::new(dates(1.0, 1), move |path| {
                if VALUES.fetch_add(1, Ordering::Relaxed).is_multiple_of(1024) {
                    THREADS.lock().unwrap().push(std::thread::current().id());
                }
                (path.asset(0).last() - strike).max(0.0)
            })
        };
        let book: Vec<Trade> = (0..count).map(payoff).map(Trade::new).collect();
        let family = |point: &[f64]| Ok(Pricer::new(calls(point)?.model().clone(), book.clone()));
        let greedy =
            Greedy::new(uniform_points(&[[80.0, 120.0], [0.1, 0.4]], 100, 0))?.with_size(3)?;
        let basis = greedy.with_threads(1)?.snapshots(family)?;
        let member = calls(&[101.0, 0.22])?;
        assert_near(
            &basis.query(&[101.0, 0.22])?[count as usize / 2],
            member.payoffs().closed_form(member.model())?,
        );
        Ok::<_, Error>(VALUES.swap(0, Ordering::Relaxed) / u64::from(count))
    };
    let [few, many] = [work_each(2)?, work_each(20)?];
    assert!(many <= few, "{few}, {many}");
    assert_eq!(
        HashSet::<_>::from_iter(THREADS.lock().unwrap().clone()),
        [std::thread::current().id()].into()
    );
    assert!(refusal(Greedy::new([[0.0]])?.with_threads(0)).contains("`threads` is 0"));
    Ok(())
}
