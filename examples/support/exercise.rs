//! Contracts with early exercise, with reference values by backward induction on fine grids.

use vr_models::prelude::*;
use vr_models::stack::Plain;

/// A stock of Longstaff and Schwartz's table, at a rate of 0.06.
pub fn stock(spot: f64, vol: f64) -> Result<BlackScholes> {
    BlackScholes::builder().spot(spot).rate(0.06).vol(vol).build()
}

/// A put with a strike of 40 on such a stock at 36, with a volatility of 0.2, for a year.
pub fn put(dates: usize) -> Result<Plain<BlackScholes, Bermudan>> {
    Ok(Pricer::new(stock(36.0, 0.2)?, Bermudan::put(40.0, Dates::uniform(1.0, dates)?)?))
}

/// Its price with 50 dates.
pub const PUT: f64 = 4.477811;

/// The European that goes with it.
pub fn european_put() -> Result<EuropeanValue> {
    Ok(EuropeanValue::new(European::put(40.0, Maturity(1.0))?, stock(36.0, 0.2)?))
}

const RATE: f64 = 0.05;
const YIELD: f64 = 0.1;
const VOL: f64 = 0.2;
const STRIKE: f64 = 100.0;
const MATURITY: f64 = 3.0;

/// Broadie and Glasserman's call on the highest of some independent assets, with nine dates in three years.
pub fn max_call(assets: usize, spot: f64) -> Result<Plain<MultiBlackScholes, Bermudan>> {
    let model = MultiBlackScholes::builder()
        .spots(vec![spot; assets])
        .vols(vec![VOL; assets])
        .dividends(vec![YIELD; assets])
        .correlation(Correlation::uniform(assets, 0.0)?)
        .rate(RATE)
        .build()?;
    let option =
        Bermudan::call(STRIKE, Dates::uniform(MATURITY, 9)?)?.with_underlying(Underlying::Best)?;
    Ok(Pricer::new(model, option))
}

/// Its price on five assets at 100.
pub const MAX_CALL: f64 = 26.1549;

/// The European that goes with it: the integral, above the strike, of the chance that the highest ends above each level.
#[derive(Clone, Copy, Debug)]
pub struct EuropeanMaxCall;

/// The positive nodes of Gauss and Legendre's rule of 16 points, with their weights.
const LEGENDRE: [(f64, f64); 8] = [
    (0.095_012_509_837_637_44, 0.189_450_610_455_068_5),
    (0.281_603_550_779_258_9, 0.182_603_415_044_923_6),
    (0.458_016_777_657_227_4, 0.169_156_519_395_002_5),
    (0.617_876_244_402_643_7, 0.149_595_988_816_576_7),
    (0.755_404_408_355_003, 0.124_628_971_255_533_9),
    (0.865_631_202_387_831_8, 0.095_158_511_682_492_78),
    (0.944_575_023_073_232_6, 0.062_253_523_938_647_89),
    (0.989_400_934_991_649_9, 0.027_152_459_411_754_09),
];

impl<const N: usize> ValueFunction<N> for EuropeanMaxCall {
    #[inline(always)]
    fn value<R: Real>(&self, time: f64, spots: [R; N]) -> R {
        /// The highest ends within this many deviations below and above the present leader's median.
        const REACH: [f64; 2] = [4.5, 5.5];
        let left = MATURITY - time;
        let deviation = VOL * left.sqrt();
        // In logarithms of the strike.
        let mut medians = spots;
        let mut leader = R::from(f64::MIN);
        for median in &mut medians {
            *median = (*median / STRIKE).ln() + (RATE - YIELD - VOL * VOL / 2.0) * left;
            leader = leader.max(*median);
        }
        let low = (leader - REACH[0] * deviation).max(0.0);
        let half_width = ((leader + REACH[1] * deviation).max(0.0) - low) * 0.5;
        let mut integral = low.exp() - 1.0;
        for (node, weight) in LEGENDRE {
            for side in [-node, node] {
                let level = half_width.mul_add(1.0 + side, low);
                let mut all_below = R::one();
                for median in medians {
                    all_below *= ((level - median) * deviation.recip()).normal_cdf();
                }
                integral += level.exp() * (R::one() - all_below) * half_width * weight;
            }
        }
        integral * (STRIKE * (-RATE * left).exp())
    }
}
