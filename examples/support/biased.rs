//! Problems whose default steps have a bias that matters, each with the model's own price.

use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::problems::{call, heston};

/// The deviation of the logarithm over the life of [`falling_volatility`], for a maturity of 1.
pub fn falling_deviation() -> f64 {
    (0.25 * (0.45 * 0.45 + 0.45 * 0.2 + 0.2 * 0.2) / 3.0 + 0.75 * 0.2 * 0.2f64).sqrt()
}

/// A call at 1.4 times the spot, under a volatility that falls from 45% to 20% in the first quarter of its life. At another
/// maturity than 1, the variance is as large in all.
pub fn falling_volatility(
    spot: f64,
    maturity: f64,
) -> (Plain<LocalVolatility<VolatilityGrid>, European>, f64) {
    let vols = [0.45, 0.2].map(|vol| [vol / maturity.sqrt()]);
    let surface =
        VolatilityGrid::new(Dates::new([0.0, 0.25 * maturity]).unwrap(), [spot], vols).unwrap();
    let model = LocalVolatility::builder().spot(spot).rate(0.0).surface(surface).build().unwrap();
    let option = European::call(1.4 * spot, Maturity(maturity)).unwrap();
    let lognormal =
        BlackScholes::builder().spot(spot).rate(0.0).vol(falling_deviation() / maturity.sqrt());
    let price = option.closed_form(&lognormal.build().unwrap()).unwrap();
    (Pricer::new(model, option), price)
}

/// A put at half the spot under a square-root volatility. Its price is a Poisson mixture of gamma laws.
pub fn cev_wing() -> (Plain<Cev, European>, f64) {
    let model = Cev::builder().spot(100.0).rate(0.03).vol(2.0).exponent(0.5).build().unwrap();
    (Pricer::new(model, European::put(50.0, Maturity(1.0)).unwrap()), 0.005_145_651_7)
}

/// A call under Heston's model far from Feller's condition, with its price by Fourier inversion.
pub fn wild_heston() -> (Plain<Heston, European>, f64) {
    let model = heston().rate(0.0).speed(0.5).vol_of_variance(1.0).correlation(-0.9);
    (Pricer::new(model.build().unwrap(), call(100.0)), 4.403_384_2)
}
