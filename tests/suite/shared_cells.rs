//! Quantization on several factors, on drivers with no closed form, and on books.

use vr_models::prelude::*;

use crate::support::*;

#[test]
fn five_assets_share_a_controls_cells() -> Result<()> {
    let pricer = Pricer::new(like_assets(5, 0.3, 0.6, 0.05), WorstOf::put(100.0, Maturity(1.0))?);
    let reference = pricer.clone().with(Sobol).run(paths(18))?;
    let estimate = pricer.with(QuantizedControl::new(1000)).run(paths(17))?;
    assert_near_with(&estimate, reference.value(), 3.0 * reference.std_error());
    assert_reduction(&estimate, 3.0..100.0);
    assert!(estimate.pilot_paths() <= 1000);
    Ok(())
}

#[test]
fn a_number_of_cells_suits_any_grid() -> Result<()> {
    let model = BlackScholes::builder()
        .spot(1e-4)
        .rate(Curve::new([(0.0, 0.01), (1e-3, 0.05)])?)
        .vol(0.2)
        .build()?;
    let day = 1.0 / 365.0;
    let ends = [day, 0.999 * day, day / 2.0];
    let book =
        ends.iter().map(|&end| European::call(1e-4, Maturity(end))).collect::<Result<Vec<_>>>()?;
    let pricer = Pricer::new(model.clone(), book.clone());
    for (estimate, call) in
        pricer.with(QuantizedControl::new(200)).run_all(paths(14))?.iter().zip(&book)
    {
        assert_near(estimate, call.closed_form(&model)?);
        assert_reduction(estimate, 5.0..1e4);
    }
    assert_near(
        &vanilla().with(QuantizedControl::new(1)).run(paths(14))?,
        call(100.0).closed_form(vanilla().model())?,
    );
    assert!(
        refusal(vanilla().with(QuantizedControl::new(0)).run(paths(10))).contains("`level` is 0")
    );
    Ok(())
}

/// The mean of a Gaussian process is normal, so a call on it has Bachelier's price.
#[test]
fn a_rough_driver_is_stratified_and_quantized_on_its_own_grid() -> Result<()> {
    let process = FractionalBrownianMotion::new(0.1)?;
    let times = dates(1.0, 32);
    let covariances =
        times.iter().flat_map(|&s| times.iter().map(move |&t| process.covariance(s, t)));
    let expected = covariances.sum::<f64>().sqrt() / 32.0 * 0.0f64.normal_pdf();
    let pricer = Pricer::new(Observed::new(process), Asian::call(0.0, times.clone())?);
    for estimate in [
        pricer.clone().with(FunctionalStrata::new(100)?).run(paths(14))?,
        pricer.with(QuantizedControl::new(100)).run(paths(14))?,
    ] {
        assert_near(&estimate, expected);
        assert_reduction(&estimate, 8.0..1e4);
    }
    Ok(())
}

#[test]
fn a_trades_units_do_not_decide_the_allocation() -> Result<()> {
    let errors = |allocation: Allocation, size: f64, stop: Stop| {
        let book = vec![
            Trade::new(call(130.0)).times(size)?,
            Trade::new(European::put(80.0, Maturity(1.0))?),
        ];
        let strata = FunctionalStrata::new(40)?.with_allocation(allocation);
        let estimates = Pricer::new(black_scholes(0.05, 0.2), book).with(strata).run_all(stop)?;
        Ok::<_, Error>([estimates[0].std_error() / size, estimates[1].std_error()])
    };
    for allocation in [Allocation::Pilot(4096), Allocation::Adaptive] {
        for stop in [paths(15), Stop::relative_error(1e-9).or(paths(15))] {
            let [small, large] =
                [errors(allocation, 1.0, stop)?, errors(allocation, 1024.0, stop)?];
            assert_close(&small, &large, 1e-9);
        }
        // One absolute tolerance is hardest on the largest trade.
        let absolute = errors(allocation, 1024.0, Stop::std_error(1e-9).or(paths(15)))?;
        let alike = errors(allocation, 1024.0, paths(15))?;
        assert!(absolute[0] < alike[0] && absolute[1] > 1.5 * alike[1], "{absolute:?}, {alike:?}");
    }
    Ok(())
}

/// Zador's limit in the plane is `8 π · 5 / (18 √3) / size`, which a finite codebook comes just under.
#[test]
fn a_large_codebook_is_near_the_best_and_its_weights_are_its_cells() -> Result<()> {
    let quantizer = Training::new([1.0; 2], 200)?.run()?;
    assert!((3.8..4.03).contains(&(200.0 * quantizer.distortion())), "{}", quantizer.distortion());
    let grid = Quantizer::scalars([400, 400])?;
    let mut weights = vec![0.0; 200];
    for (cell, weight) in
        quantizer.nearest(&Vec::from_iter(grid.points().flatten()))?.into_iter().zip(grid.weights())
    {
        weights[cell] += weight;
    }
    let gap: f64 = weights.iter().zip(quantizer.weights()).map(|(a, b)| (a - b).abs()).sum();
    assert!(gap < 0.01, "{gap}");
    Ok(())
}
