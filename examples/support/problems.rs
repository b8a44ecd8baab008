//! Problems whose values are known. Each function panics only if the library refuses its constants.

use vr_models::levy::GammaDifference;
use vr_models::model::{HestonBuilder, MertonBuilder};
use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::papers::levy_asian;

/// Even dates.
pub fn dates(maturity: f64, count: usize) -> Dates {
    Dates::uniform(maturity, count).unwrap()
}

/// From a spot of 100.
pub fn black_scholes(rate: f64, vol: f64) -> BlackScholes {
    BlackScholes::builder().spot(100.0).rate(rate).vol(vol).build().unwrap()
}

/// A one-year call.
pub fn call(strike: f64) -> European {
    European::call(strike, Maturity(1.0)).unwrap()
}

/// A power of two of paths.
pub fn paths(log2: u32) -> Stop {
    Stop::paths(1 << log2)
}

/// The at-the-money call at rate 0.05 and volatility 0.2.
pub fn vanilla() -> Plain<BlackScholes, European> {
    Pricer::new(black_scholes(0.05, 0.2), call(100.0))
}

/// By Black and Scholes's formula.
pub const VANILLA: f64 = 10.450584;

/// A call far out of the money.
pub fn far_call() -> Plain<BlackScholes, European> {
    Pricer::new(
        BlackScholes::builder().spot(70.0).rate(0.05).vol(0.3).build().unwrap(),
        call(100.0),
    )
}

/// By Black and Scholes's formula.
pub const FAR_CALL: f64 = 1.940606547;

/// The 12-date Asian call at rate 0.1 and volatility 0.3.
pub fn asian_12() -> Plain<BlackScholes, Asian> {
    Pricer::new(black_scholes(0.1, 0.3), Asian::call(100.0, dates(1.0, 12)).unwrap())
}

/// By deterministic convolution.
pub const ASIAN_12: f64 = 9.69228;

/// A binary geometric Asian that pays on about one path in 10¹⁰, and its price.
pub fn rare_digital(fixings: usize) -> (Plain<BlackScholes, Asian>, f64) {
    let (model, option) =
        (black_scholes(0.0, 0.2), Asian::call(220.0, dates(1.0, fixings)).unwrap());
    let option = option.geometric().binary().unwrap();
    let price = option.closed_form(&model).unwrap();
    (Pricer::new(model, option), price)
}

/// An up-and-out call at rate 0.05 and volatility 0.3, with a rebate of 3.
pub fn knock_out() -> Plain<BlackScholes, Barrier> {
    let option = Barrier::call(100.0, Knock::UpAndOut(130.0), dates(1.0, 4)).unwrap();
    Pricer::new(black_scholes(0.05, 0.3), option.with_rebate(3.0).unwrap())
}

/// Monitored continuously, by QuantLib.
pub const KNOCK_OUT: f64 = 2.608811;

/// A lookback call in the same model.
pub fn lookback() -> Plain<BlackScholes, Lookback> {
    Pricer::new(black_scholes(0.05, 0.3), Lookback::call(105.0, dates(1.0, 4)).unwrap())
}

/// Monitored continuously, by QuantLib.
pub const LOOKBACK: f64 = 23.726145;

/// Assets that are all alike, from a spot of 100.
pub fn like_assets(count: usize, vol: f64, correlation: f64, rate: f64) -> MultiBlackScholes {
    let model =
        MultiBlackScholes::builder().spots(vec![100.0; count]).vols(vec![vol; count]).rate(rate);
    model.correlation(Correlation::uniform(count, correlation).unwrap()).build().unwrap()
}

/// The call on the mean of ten assets with volatility 0.3 and correlation 0.5.
pub fn basket() -> Plain<MultiBlackScholes, Basket> {
    Pricer::new(
        like_assets(10, 0.3, 0.5, 0.05),
        Basket::call(100.0, [0.1; 10], Maturity(1.0)).unwrap(),
    )
}

/// By an independent simulation, to within 1e-5.
pub const BASKET: f64 = 11.304273;

/// A pricer for `P(S₀ ≤ S₁)`, and its closed form.
pub fn exchange(correlation: f64) -> (Plain<MultiBlackScholes, ExchangeDigital>, f64) {
    let model = MultiBlackScholes::builder().spots([150.0, 100.0]).vols([0.3, 0.15]).rate(0.05);
    let model = model.correlation(Correlation::uniform(2, correlation).unwrap()).build().unwrap();
    let deviation = (0.09 + 0.0225 - 0.09 * correlation).sqrt();
    let price = (-0.05f64).exp() * ((0.045 - 0.01125 - 1.5f64.ln()) / deviation).normal_cdf();
    (Pricer::new(model, ExchangeDigital::new(Maturity(1.0)).unwrap()), price)
}

/// A Heston model with a strong skew.
pub fn heston() -> HestonBuilder {
    let model = Heston::builder().spot(100.0).rate(0.05).variance(0.04).speed(1.5).level(0.04);
    model.vol_of_variance(0.3).correlation(-0.7)
}

/// Its at-the-money one-year call, by Fourier inversion.
pub const HESTON_CALL: f64 = 10.361869;

/// `σ(S) = 2/√S` from a spot of 100, on 20 times and 30 spots.
pub fn local_volatility(rate: f64, horizon: f64) -> LocalVolatility<VolatilityGrid> {
    let spots: Vec<f64> = (0..30).map(|node| 30.0 * 10f64.powf(f64::from(node) / 29.0)).collect();
    let row: Vec<f64> = spots.iter().map(|spot| 2.0 / spot.sqrt()).collect();
    let surface = VolatilityGrid::new(dates(horizon, 20), spots, vec![row; 20]).unwrap();
    LocalVolatility::builder().spot(100.0).rate(rate).surface(surface).build().unwrap()
}

/// A Merton model with about one fall a year.
pub fn merton() -> MertonBuilder {
    Merton::builder().spot(100.0).rate(0.05).vol(0.2).intensity(1.0).jump_mean(-0.1).jump_vol(0.15)
}

/// A put that needs several of its jumps.
pub fn merton_put() -> Plain<Merton, European> {
    Pricer::new(merton().build().unwrap(), European::put(50.0, Maturity(1.0)).unwrap())
}

/// By Merton's series.
pub const MERTON_PUT: f64 = 0.06316078302;

/// The ten-year Asian call of L'Ecuyer, Parent-Chartier and Dion, on `W(G(t))`.
pub fn on_a_clock() -> Plain<ExponentialLevy<VarianceGamma>, Asian> {
    levy_asian(|process| process).unwrap()
}

/// The same on `G⁺ - G⁻`.
pub fn difference() -> Plain<ExponentialLevy<GammaDifference>, Asian> {
    levy_asian(VarianceGamma::as_difference).unwrap()
}

/// By deterministic convolution.
pub const VG_ASIAN: f64 = 29.916488;

/// The larger of two normals.
#[derive(Clone, Debug)]
pub struct Larger;

impl NormalFunction for Larger {
    fn dimension(&self) -> usize {
        2
    }

    #[inline(always)]
    fn value<R: Real>(&self, normals: &[R]) -> R {
        normals[0].max(normals[1])
    }
}

/// Its mean, `1/√π`.
pub const LARGER: f64 = std::f64::consts::FRAC_2_SQRT_PI / 2.0;

/// A derived digital.
#[derive(Clone, Debug, Payoff)]
#[payoff(value = if last(s) > strike { 1.0 } else { 0.0 })]
pub struct Jumping {
    strike: f64,
    #[dates]
    maturity: f64,
}

/// The at-the-money one.
pub fn jumping() -> Jumping {
    Jumping { strike: 100.0, maturity: 1.0 }
}

/// The same digital behind square roots, which hide its closed form from `Preintegration` and `Greeks`.
#[derive(Clone, Debug, Payoff)]
#[payoff(value = if sqrt(last(s) + strike) > sqrt(2.0 * strike) { 1.0 } else { 0.0 })]
pub struct Disguised {
    strike: f64,
    #[dates]
    maturity: f64,
}

/// The at-the-money one.
pub fn disguised() -> Disguised {
    Disguised { strike: 100.0, maturity: 1.0 }
}

/// The family of [`vanilla`], at the point `[spot, vol]`.
pub fn calls(point: &[f64]) -> Result<Plain<BlackScholes, European>> {
    let &[spot, vol] = point else {
        return Err(Error::invalid("point", point, "a spot and a volatility"));
    };
    let model = BlackScholes::builder().spot(spot).rate(0.05).vol(vol).build()?;
    Ok(Pricer::new(model, call(100.0)).steps(4))
}
