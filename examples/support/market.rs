//! Models on market data, and contracts with reference values from grids, transforms and closed forms.

use vr_models::prelude::*;

/// A stock at 100 with a volatility of 0.25.
pub fn paying(rate: f64, dividends: Dividends) -> Result<Equity<BlackScholes>> {
    Equity::new(BlackScholes::builder().spot(100.0).rate(rate).vol(0.25).build()?)
        .with_dividends(dividends)
}

/// Two of 2 in a year.
pub fn two_cash_dividends() -> Result<Dividends> {
    Dividends::cash([(0.3, 2.0), (0.8, 2.0)])
}

/// The one-year call at the money on those, at a rate of 0.05.
pub const CASH_CALL: f64 = 10.224316;
/// The same with a continuous knock-out at 85.
pub const CASH_DOWN_AND_OUT: f64 = 9.161489;

/// A stock at 100 with a yield.
pub fn yielding() -> Result<BlackScholes> {
    BlackScholes::builder().spot(100.0).rate(0.05).dividend(0.02).vol(0.2).build()
}

/// A call that either of two continuous barriers knocks out.
pub fn double_out() -> Result<WindowBarrier> {
    WindowBarrier::call(
        100.0,
        Maturity(1.0),
        Watch::during(0.0..1.0)?.with_lower(80.0)?.with_upper(130.0)?,
    )
}

/// Its price under [`yielding`].
pub const DOUBLE_OUT: f64 = 3.057851;

/// Ten years of rising rates.
pub fn zero_curve() -> Result<Curve> {
    let rates = [0.02, 0.0235, 0.0265, 0.029, 0.031, 0.0325, 0.0337, 0.0346, 0.0353, 0.0358];
    Curve::from_zero_rates((1..).map(f64::from).zip(rates))
}

/// On that curve.
pub fn hull_white() -> Result<HullWhite> {
    HullWhite::builder().rate(zero_curve()?).speed(0.05).vol(0.01).build()
}

/// One year into nine.
pub fn payer() -> Result<Swaption> {
    Swaption::payer(0.0375, Maturity(1.0), Dates::new((2..=10).map(f64::from))?)
}

/// Its price under [`hull_white`].
pub const PAYER: f64 = 0.02559848;

/// One foreign stock.
pub fn quanto() -> Result<Stocks> {
    let quanto = Quanto::builder().foreign_rate(0.02).fx_vol(0.12).fx_correlation(-0.4).build()?;
    let stock = Stock::new("Foreign", 100.0, 0.25)?
        .with_dividends(Dividends::none().with_yield_rate(0.01)?)
        .with_quanto(quanto);
    Stocks::new([stock], Correlation::uniform(1, 0.0)?, 0.05)
}

/// The two-year call on it with a strike of 105.
pub const QUANTO_CALL: f64 = 13.0734995;

/// Heston's model with a fall every other year.
pub fn bates() -> Result<Bates> {
    let diffusion = Bates::builder()
        .spot(100.0)
        .rate(0.05)
        .variance(0.04)
        .speed(1.5)
        .level(0.04)
        .vol_of_variance(0.3)
        .correlation(-0.7);
    diffusion.intensity(0.5).jump_mean(-0.1).jump_vol(0.15).build()
}

/// The one-year call at the money under it.
pub const BATES_CALL: f64 = 11.6496019;

/// Those of [`SSVI`].
pub const EXPIRIES: [f64; 8] = [0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0];
/// Those of [`SSVI`].
pub const STRIKES: [f64; 11] =
    [60.0, 70.0, 80.0, 90.0, 95.0, 100.0, 105.0, 110.0, 120.0, 130.0, 150.0];
/// Implied volatilities from an SSVI surface, for a spot of 100, a rate of 0.03 and a yield of 0.01.
#[rustfmt::skip]
pub const SSVI: [[f64; 11]; 8] = [
    [0.340156, 0.300743, 0.262493, 0.224858, 0.206464, 0.188915, 0.173257, 0.161053, 0.150213, 0.151486, 0.163498],
    [0.315581, 0.283010, 0.252098, 0.222610, 0.208565, 0.195274, 0.183150, 0.172751, 0.159024, 0.154360, 0.158187],
    [0.304740, 0.275848, 0.248804, 0.223434, 0.211489, 0.200211, 0.189822, 0.180609, 0.166811, 0.159665, 0.158419],
    [0.298354, 0.271955, 0.247486, 0.224776, 0.214154, 0.204132, 0.194847, 0.186470, 0.173130, 0.164879, 0.160240],
    [0.290704, 0.267676, 0.246612, 0.227320, 0.218360, 0.209907, 0.202023, 0.194781, 0.182543, 0.173654, 0.165111],
    [0.285889, 0.265156, 0.246356, 0.229272, 0.221366, 0.213905, 0.206917, 0.200439, 0.189175, 0.180371, 0.169986],
    [0.279532, 0.261889, 0.246066, 0.231813, 0.225239, 0.219030, 0.213187, 0.207718, 0.197942, 0.189772, 0.178231],
    [0.271984, 0.257952, 0.245507, 0.234385, 0.229267, 0.224425, 0.219850, 0.215532, 0.207647, 0.200733, 0.189679],
];

/// Those as a table.
pub fn ssvi() -> Result<VolatilityTable> {
    VolatilityTable::new(Dates::new(EXPIRIES)?, STRIKES, SSVI)
}
