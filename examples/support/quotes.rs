//! Made-up option chains, with the flaws of an exchange's.

use vr_models::prelude::*;
use vr_models::random::Stream;

/// A chain on a known surface that is free of arbitrage.
///
/// Each expiry has its own strikes. Prices are noisy, and are rounded to a tick, which leaves many small butterflies. A few
/// are stale, and so outside their neighbours' spreads.
#[derive(Clone, Debug)]
pub struct Chain {
    /// The spot, the rate and the dividends.
    pub carry: Carry,
    /// In order.
    pub expiries: Vec<f64>,
    /// About how many each expiry has.
    pub strikes: usize,
    /// The true volatility at the money.
    pub vol: f64,
    /// The correlation of the true surface, which gives its skew.
    pub correlation: f64,
    /// A spread's share of its price.
    pub spread: f64,
    /// A tick's share of the spot.
    pub tick: f64,
    /// The chance that a quote is stale.
    pub stale: f64,
}

/// A price's bid and ask, and the option out of the money that they are for.
#[derive(Clone, Copy, Debug)]
pub struct Listed {
    /// In years.
    pub expiry: f64,
    /// The option's strike.
    pub strike: f64,
    /// The implied volatilities of the bid, the middle and the ask.
    pub vols: [f64; 3],
}

impl Listed {
    /// With its spread.
    pub fn quote(&self) -> Quote {
        self.middle().with_spread(self.vols[0], self.vols[2])
    }

    /// Without.
    pub fn middle(&self) -> Quote {
        Quote::vol(self.expiry, self.strike, self.vols[1])
    }
}

impl Chain {
    /// An index at 4,000, with six expiries from two weeks to two years.
    pub fn index() -> Result<Self> {
        Ok(Self {
            carry: Carry::new(4000.0, 0.03, Dividends::none().with_yield_rate(0.015)?)?,
            expiries: [14.0, 42.0, 91.0, 182.0, 364.0, 728.0].map(|days| days / 365.0).into(),
            strikes: 40,
            vol: 0.18,
            correlation: -0.7,
            spread: 0.03,
            tick: 2.5e-5,
            stale: 0.02,
        })
    }

    /// Gatheral and Jacquier's SSVI, with the curvature `1 / √(θ (1 + θ))` for a total variance `θ` at the money.
    pub fn true_vol(&self, expiry: f64, strike: f64) -> Result<f64> {
        let forward = self.carry.black(Maturity(expiry))?.forward();
        let variance = self.vol * self.vol * expiry;
        let distance = (strike / forward).ln() / (variance * (1.0 + variance)).sqrt();
        let rho = self.correlation;
        let root = ((distance + rho).powi(2) + 1.0 - rho * rho).sqrt();
        Ok(self.vol * ((1.0 + rho * distance + root) / 2.0).sqrt())
    }

    /// The options that have a bid.
    pub fn listed(&self, seed: u64) -> Result<Vec<Listed>> {
        /// The strikes run between these hyperbolic sines of a deviation.
        const ENDS: [f64; 2] = [-2.5, 1.6];
        /// The greatest error of a middle price, and that of a stale one, in half spreads.
        const ERRORS: [f64; 2] = [0.6, 5.0];
        let mut uniforms = Stream::new(seed).uniforms();
        let mut uniform = || uniforms.next().unwrap_or_default();
        let tick = self.tick * self.carry.spot();
        let mut all = Vec::new();
        for &expiry in &self.expiries {
            let black = self.carry.black(Maturity(expiry))?;
            for place in 0..self.strikes {
                let share = (place as f64 + uniform()) / self.strikes as f64;
                let deviations = (ENDS[0] + share * (ENDS[1] - ENDS[0])).sinh();
                let strike = black.forward() * (deviations * self.vol * expiry.sqrt()).exp();
                let strike = (strike / tick).round() * tick;
                let side = if strike < black.forward() { European::put } else { European::call };
                let option = side(strike, Maturity(expiry))?;

                let price = black.price(&option, self.true_vol(expiry, strike)?)?;
                let half_spread = (self.spread * price).max(tick) / 2.0;
                let error = ERRORS[usize::from(uniform() < self.stale)] * (2.0 * uniform() - 1.0);
                let bid = ((price + (error - 1.0) * half_spread) / tick).floor() * tick;
                let ask = ((price + (error + 1.0) * half_spread) / tick).ceil() * tick;
                if bid > 0.0 {
                    let vol = |price: f64| black.implied_vol(&option, price);
                    let vols = [vol(bid)?, vol(bid.midpoint(ask))?, vol(ask)?];
                    all.push(Listed { expiry, strike, vols });
                }
            }
        }
        Ok(all)
    }
}
