//! Bridge, PCA and Sobol' points.

use std::sync::{Arc, Mutex};

use vr_models::integrand::{Layout, Noise, Sample, Sequential, Simulated};
use vr_models::prelude::*;
use vr_models::{Integrand, Setup};

use crate::support::*;

/// Records the driving path that each unit vector of normals gives: the columns of the construction.
#[derive(Clone, Default)]
struct Columns(Arc<Mutex<Vec<Vec<f64>>>>);

/// Runs the unit vectors through whatever it wraps.
struct UnitVectors;

struct Recording<I>(I, Columns);

impl<I: Simulated> VarianceReduction<I> for Columns {
    type Output = Recording<I>;
    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Recording<I>> {
        Ok(Recording(inner, self.clone()))
    }
}

impl<I: Simulated> Integrand for Recording<I> {
    fn layout(&self) -> Layout {
        self.0.layout()
    }
    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        self.0.evaluate(normals, sample, scratch)?;
        let driver = self.0.simulation().trajectory(scratch).driver();
        self.1.0.lock().unwrap().push(driver.iter().map(|value| value.lane(0)).collect());
        Ok(())
    }
}

impl<I: Simulated + Sequential> Sequential for Recording<I> {
    type Driver = I::Driver;
    fn noise(&self) -> &Noise<I::Driver> {
        self.0.noise()
    }
}

impl<I: Integrand> VarianceReduction<I> for UnitVectors {
    type Output = I;
    fn wrap(&self, inner: I, _: &mut Setup) -> Result<I> {
        let layout = inner.layout();
        let (mut channels, mut scratch) =
            (vec![0.0; layout.channels()], vec![0.0; layout.scratch()]);
        for axis in 0..layout.dimension() {
            let unit: Vec<f64> = (0..layout.dimension()).map(|i| f64::from(i == axis)).collect();
            inner.evaluate(&unit, &mut Sample::new(&mut channels, &layout), &mut scratch)?;
        }
        Ok(inner)
    }
}

macro_rules! columns {
    ($model:expr, $times:expr, $construction:expr) => {{
        let (columns, option) = (Columns::default(), Asian::call(100.0, $times.clone()).unwrap());
        let pricer =
            Pricer::new($model, option).with(columns.clone()).with($construction).with(UnitVectors);
        pricer.run(Stop::paths(2)).unwrap();
        let mut columns = columns.0.lock().unwrap().clone();
        columns.truncate($times.len() * $model.factors());
        columns
    }};
}

fn uneven(count: usize) -> Dates {
    Dates::new((1..=count).map(|i| (i as f64 / count as f64).powi(3) + 0.002 * (i / 3) as f64))
        .unwrap()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[test]
fn constructions_keep_the_covariance_on_any_grid_and_for_several_factors() {
    let model = like_assets(3, 0.2, 0.5, 0.0);
    for times in [uneven(1), uneven(2), dates(1.0, 7), uneven(37)] {
        let all = [columns!(model.clone(), times, Bridge), columns!(model.clone(), times, Pca)];
        let size = 3 * times.len();
        for (columns, pair) in
            all.iter().flat_map(|all| (0..size * size).map(move |pair| (all, pair)))
        {
            let (a, b) = (pair / size, pair % size);
            let covariance: f64 = columns.iter().map(|column| column[3 + a] * column[3 + b]).sum();
            let expected = if a % 3 == b % 3 { times[a.min(b) / 3] } else { 0.0 };
            assert!((covariance - expected).abs() < 1e-13);
        }
    }
}

#[test]
fn the_bridge_fixes_the_end_then_the_middle() {
    let columns = columns!(black_scholes(0.0, 0.2), dates(1.0, 4), Bridge);
    let quarter = 0.125f64.sqrt();
    let expected = [
        [0.25, 0.5, 0.75, 1.0],
        [0.25, 0.5, 0.25, 0.0],
        [quarter, 0.0, 0.0, 0.0],
        [0.0, 0.0, quarter, 0.0],
    ];
    for (column, expected) in columns.iter().zip(expected) {
        assert!(
            column[1..].iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-15),
            "{columns:?}"
        );
    }
}

#[test]
fn principal_components_are_the_known_sines_on_an_even_grid() {
    let n = 100.0;
    for (k, column) in
        columns!(black_scholes(0.0, 0.2), dates(1.0, 100), Pca)[..8].iter().enumerate()
    {
        let angle = (2 * k + 1) as f64 * std::f64::consts::PI / (2.0 * n + 1.0);
        let scale = 1.0 / (n * (2.0 * n + 1.0)).sqrt() / (angle / 2.0).sin();
        assert!(
            column
                .iter()
                .enumerate()
                .all(|(i, x)| (x - scale * (angle * i as f64).sin()).abs() < 1e-8)
        );
    }
}

#[test]
fn full_pca_orders_all_factors_by_variance() {
    let model = like_assets(2, 0.2, 0.9, 0.0);
    let columns = columns!(model.clone(), uneven(20), Pca.with_components(20).unwrap());
    let weights = model.structure().factor_weights;
    let variance = |column: &Vec<f64>| {
        column.iter().enumerate().map(|(i, x)| weights[i % 2] * x * x).sum::<f64>()
    };
    assert!(columns.iter().map(variance).is_sorted_by(|a, b| a > b));
    for (index, column) in columns.iter().enumerate() {
        assert!(columns[..index].iter().all(|earlier| dot(column, earlier).abs() < 1e-12));
    }
}

/// Within a factor of 3 of SciPy's gains at the same 2¹³ points a replicate.
#[test]
fn each_addition_to_sobol_points_gains_on_the_daily_asian() {
    let option = Asian::call(100.0, dates(1.0, 252)).unwrap();
    let (pricer, sobol) = (Pricer::new(black_scholes(0.05, 0.2), option), Sobol);
    let stop = paths(18);
    for (estimate, range) in [
        (pricer.clone().with(sobol).run(stop), 9.0..81.0),
        (pricer.clone().with(Bridge).with(sobol).run(stop), 600.0..5600.0),
        (pricer.clone().with(Pca).with(sobol).run(stop), 5000.0..45_000.0),
        (pricer.with(GeometricControl).with(Pca).with(sobol).run(stop), 83_000.0..750_000.0),
    ] {
        assert_near_with(estimate.as_ref().unwrap(), 5.781820, 2e-5);
        assert_reduction(&estimate.unwrap(), range);
    }
}

#[test]
fn scrambled_points_stay_finite_in_high_dimension() {
    #[derive(Clone)]
    struct MeanSquare(usize);
    impl NormalFunction for MeanSquare {
        fn dimension(&self) -> usize {
            self.0
        }
        #[inline(always)]
        fn value<R: Real>(&self, normals: &[R]) -> R {
            normals.iter().fold(R::zero(), |sum, &z| z.mul_add(z, sum)) / self.0 as f64
        }
    }
    for scramble in [Scramble::Owen, Scramble::Matrix] {
        let sobol = Sobol.with_scramble(scramble);
        assert_near(
            &Pricer::of_function(MeanSquare(1500)).with(sobol).run(paths(17)).unwrap(),
            1.0,
        );
        assert_near(
            &Pricer::of_function(MeanSquare(21_201)).with(sobol).run(paths(9)).unwrap(),
            1.0,
        );
    }
}
