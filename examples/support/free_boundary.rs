//! An American option under Black and Scholes's model, by finite differences. It shares no code with the library.

/// The model and the option.
#[derive(Clone, Copy, Debug)]
pub struct FreeBoundary {
    /// Today's.
    pub spot: f64,
    /// The interest rate.
    pub rate: f64,
    /// The dividend yield.
    pub dividend: f64,
    /// The volatility.
    pub vol: f64,
    /// 1 for a call, and -1 for a put.
    pub sign: f64,
    /// The strike.
    pub strike: f64,
    /// The last moment to exercise.
    pub maturity: f64,
}

impl FreeBoundary {
    /// The price, and its change from a grid half as fine, which bounds its error.
    pub fn price(&self) -> [f64; 2] {
        let [coarse, fine] = [200, 400].map(|cells| self.on_grid(cells));
        [fine, (fine - coarse).abs()]
    }

    /// Explicit steps in the logarithm, with so many cells on each side of the spot.
    fn on_grid(&self, cells: usize) -> f64 {
        const DEVIATIONS: f64 = 7.0;
        let Self { spot, rate, dividend, vol, sign, strike, maturity } = *self;
        let width = DEVIATIONS * vol * maturity.sqrt() / cells as f64;
        let steps = (1.5 * maturity * (vol / width).powi(2)).ceil();
        let dt = maturity / steps;
        let spread = dt * (vol / width).powi(2) / 2.0;
        let drift = dt * (rate - dividend - vol * vol / 2.0) / (2.0 * width);
        let discount = (-rate * dt).exp();

        let amount = |node: usize| {
            (sign * (spot * ((node as f64 - cells as f64) * width).exp() - strike)).max(0.0)
        };
        let amounts: Vec<f64> = (0..=2 * cells).map(amount).collect();
        let mut values = amounts.clone();
        let mut earlier = amounts.clone();
        for _ in 0..steps as usize {
            for ((value, near), amount) in
                earlier[1..].iter_mut().zip(values.windows(3)).zip(&amounts[1..])
            {
                let mean = (spread - drift) * near[0]
                    + (1.0 - 2.0 * spread) * near[1]
                    + (spread + drift) * near[2];
                *value = (discount * mean).max(*amount);
            }
            std::mem::swap(&mut values, &mut earlier);
        }
        values[cells]
    }
}
