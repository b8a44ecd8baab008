//! Contracts with early exercise, with reference values by backward induction on fine grids.

use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::lattice;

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
/// On two.
pub const MAX_CALL_ON_TWO: f64 = 13.90182;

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

/// Within 1.5e-7, by Abramowitz and Stegun's formula 26.2.19, which needs no exponential.
#[inline(always)]
fn quick_normal_cdf<R: Real>(x: R) -> R {
    const FROM_THE_HIGHEST: [f64; 6] =
        [0.000_048_890_6, 0.000_038_003_6, 0.003_277_626_3, 0.021_141_006_1, 0.049_867_347, 1.0];
    let size = x.abs();
    let mut power = R::from(0.000_005_383);
    for coefficient in FROM_THE_HIGHEST {
        power = power.mul_add(size, coefficient);
    }
    // To the sixteenth.
    for _ in 0..4 {
        power *= power;
    }
    let tail = R::from(0.5) / power;
    R::select(x.greater(0.0), R::one() - tail, tail)
}

impl<const N: usize> ValueFunction<N> for EuropeanMaxCall {
    #[inline(always)]
    fn value<R: Real>(&self, time: f64, spots: [R; N]) -> R {
        /// The highest ends within this many deviations below and above the present leader's median.
        const REACH: [f64; 2] = [4.5, 5.5];
        /// With less time left than this, the value is the payoff.
        const EXPIRED: f64 = 1e-12;
        let left = MATURITY - time;
        if left < EXPIRED {
            return spots.into_iter().fold(R::from(STRIKE), R::max) - STRIKE;
        }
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
                    all_below *= quick_normal_cdf((level - median) * deviation.recip());
                }
                integral += level.exp() * (R::one() - all_below) * half_width * weight;
            }
        }
        integral * (STRIKE * (-RATE * left).exp())
    }
}

/// A three-year note on one stock that its issuer can call each half-year, with its price.
pub fn callable_note() -> Result<(Plain<BlackScholes, CallableNote>, f64)> {
    const COUPON: f64 = 0.05;
    let dates = Dates::uniform(3.0, 6)?;
    let calls = Dates::new(dates[..5].iter().copied())?;
    let note = CallableNote::builder().dates(dates.clone()).calls(calls).coupon(COUPON);
    let note = note.references([40.0]).knock_in(1.0).build()?;
    let price = lattice::flat(40.0, 0.06, 0.3, |lattice| {
        lattice.price(&dates, 1, &mut |date, spot, value| {
            value[0] = COUPON + if date == 5 { spot / 40.0 } else { value[0] }.min(1.0);
        })
    });
    Ok((Pricer::new(stock(40.0, 0.3)?, note), price))
}

/// The price of [`put`].
pub fn put_price(dates: usize) -> Result<f64> {
    let dates = Dates::uniform(1.0, dates)?;
    Ok(lattice::flat(36.0, 0.06, 0.2, |lattice| lattice.option(-1.0, 40.0, &dates, 1)))
}

/// For each date of [`put`] but the last, the highest spot at which it is best exercised.
pub fn put_boundary(dates: usize) -> Result<Vec<f64>> {
    let mut boundary = vec![0.0; dates];
    let dates = Dates::uniform(1.0, dates)?;
    // The spot and the gain from exercising, at the node before.
    let mut below = (0.0, 0.0);
    lattice::flat(36.0, 0.06, 0.2, |lattice| {
        lattice.price(&dates, 1, &mut |date, spot, value| {
            let gain = 40.0 - spot - value[0];
            if below.1 > 0.0 && gain <= 0.0 {
                boundary[date] = spot - gain * (spot - below.0) / (gain - below.1);
            }
            below = (spot, gain);
            value[0] += gain.max(0.0);
        })
    });
    boundary.pop();
    Ok(boundary)
}
