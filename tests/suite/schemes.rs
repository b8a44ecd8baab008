//! Convergence orders, against the exact solution on the same noise.

use vr_models::prelude::*;

use crate::support::*;

/// The order at which an error falls while the steps grow 16-fold.
fn order(coarse: usize, error: impl Fn(usize) -> f64) -> f64 {
    (error(coarse) / error(16 * coarse)).log2() / 4.0
}

fn strong_order(scheme: impl Scheme<BlackScholes>) -> f64 {
    order(64, |steps| {
        let pricer =
            Pricer::new(black_scholes(0.05, 0.4), call(0.0)).scheme(scheme.clone()).steps(steps);
        let errors = pricer.sample_paths().unwrap().take(4000).map(|path| {
            let exact = 100.0 * (0.05 - 0.08 + 0.4 * path.factors()[0][steps]).exp();
            (path.assets()[0][steps] - exact).abs()
        });
        errors.sum()
    })
}

#[test]
fn euler_has_strong_order_one_half_and_milstein_one() {
    let (euler, milstein) = (strong_order(Euler), strong_order(Milstein));
    assert!((euler - 0.5).abs() < 0.05, "{euler}");
    assert!((milstein - 1.0).abs() < 0.05, "{milstein}");
}

#[test]
fn euler_and_milstein_have_weak_order_one() {
    fn weak_order(scheme: impl Scheme<BlackScholes>) -> f64 {
        let (model, option) = (black_scholes(0.8, 0.1), call(200.0));
        let price = option.closed_form(&model).unwrap();
        order(8, |steps| {
            let pricer =
                Pricer::new(model.clone(), option.clone()).scheme(scheme.clone()).steps(steps);
            price - pricer.with(Bridge).with(Sobol).run(paths(16)).unwrap().value()
        })
    }
    for order in [weak_order(Euler), weak_order(Milstein)] {
        assert!((order - 1.0).abs() < 0.07, "{order}");
    }
}

/// Commuting noise: one asset on two correlated factors, beside one on the second alone.
#[derive(Clone, Model)]
#[model(state(x = 1.0, y = 1.0), factors(w, z), correlation(w, z) = 0.6)]
#[model(diffusion(x(w) = 0.3 * x, x(z) = 0.2 * x, y(z) = 0.4 * y))]
struct TwoFactors;

#[test]
fn milstein_keeps_order_one_with_several_commuting_factors() {
    let order = order(64, |steps| {
        let pricer = Pricer::new(TwoFactors, call(0.0)).scheme(Milstein).steps(steps);
        let errors = pricer.sample_paths().unwrap().take(4000).map(|path| {
            let [w, other] = [0, 1].map(|factor| path.factors()[factor][steps]);
            let z = 0.6 * w + 0.8 * other;
            let exact = [(0.3 * w + 0.2 * z - 0.101).exp(), (0.4 * z - 0.08).exp()];
            (0..2).map(|asset| (path.assets()[asset][steps] - exact[asset]).abs()).sum::<f64>()
        });
        errors.sum()
    });
    assert!((order - 1.0).abs() < 0.05, "{order}");
}

#[test]
fn truncation_and_reflection_follow_their_recursions_below_zero() {
    let model = Cir::builder().initial(0.04).speed(1.0).level(0.04).vol(1.0).build().unwrap();
    let pricer = Pricer::new(model, call(0.0)).steps(4);
    let normals = [-2.0, 1.0, 0.5, 1.0];
    let step = |x: f64, z: f64| x + 0.25 * (0.04 - x.max(0.0)) + x.max(0.0).sqrt() * 0.5 * z;
    let truncated = pricer.clone().scheme(FullTruncation).replay(&normals).unwrap();
    let reflected = pricer.scheme(Symmetrized).replay(&normals).unwrap();
    let (mut running, mut positive) = (0.04, 0.04);
    for (index, z) in normals.into_iter().enumerate() {
        (running, positive) = (step(running, z), step(positive, z).abs());
        assert!(running < 0.0 && truncated.assets()[0][index + 1] == 0.0);
        assert!((reflected.assets()[0][index + 1] - positive).abs() < 1e-15);
    }
}
