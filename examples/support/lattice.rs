//! Backward induction on a grid of one lognormal asset, with its exact transition density. It shares no code with the
//! library's early exercise, so it serves as the reference.

/// The nodes on each side of the median, and the deviations at the horizon that they span.
const SIDE: usize = 600;
const REACH: f64 = 10.0;

/// An asset whose coefficients depend on time alone. Each function is an integral from 0 to a time.
pub struct Lattice<'a> {
    /// The asset today.
    pub spot: f64,
    /// Of the interest rate.
    pub rate: &'a dyn Fn(f64) -> f64,
    /// Of the forward's growth.
    pub growth: &'a dyn Fn(f64) -> f64,
    /// Of the squared volatility.
    pub variance: &'a dyn Fn(f64) -> f64,
}

impl std::fmt::Debug for Lattice<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Lattice").field("spot", &self.spot).finish_non_exhaustive()
    }
}

/// Lends out the lattice of flat coefficients, with no dividends.
pub fn flat<T>(spot: f64, rate: f64, vol: f64, work: impl FnOnce(&Lattice) -> T) -> T {
    work(&Lattice {
        spot,
        rate: &|t| rate * t,
        growth: &|t| rate * t,
        variance: &|t| vol * vol * t,
    })
}

impl Lattice<'_> {
    /// Today's value of the last of some contracts that are worth 0 after the last date.
    ///
    /// `on_date(date, spot, values)` turns their values just after a date into those just before it.
    pub fn price(
        &self,
        dates: &[f64],
        contracts: usize,
        on_date: &mut dyn FnMut(usize, f64, &mut [f64]),
    ) -> f64 {
        let spacing = REACH * (self.variance)(dates[dates.len() - 1]).sqrt() / SIDE as f64;
        let mut values = vec![vec![0.0; contracts]; 2 * SIDE + 1];
        for (date, &time) in dates.iter().enumerate().rev() {
            let median = (self.growth)(time) - (self.variance)(time) / 2.0;
            for (node, values) in values.iter_mut().enumerate() {
                on_date(
                    date,
                    self.spot * (median + (node as f64 - SIDE as f64) * spacing).exp(),
                    values,
                );
            }
            let before = date.checked_sub(1).map_or(0.0, |earlier| dates[earlier]);
            let deviation = ((self.variance)(time) - (self.variance)(before)).sqrt();
            let discount = ((self.rate)(before) - (self.rate)(time)).exp();
            if deviation > 0.0 {
                values = stepped_back(&values, deviation / spacing, discount);
            }
        }
        values[SIDE][contracts - 1]
    }

    /// A call for a sign of 1 and a put for -1, with some rights.
    pub fn option(&self, sign: f64, strike: f64, dates: &[f64], rights: usize) -> f64 {
        self.price(dates, rights + 1, &mut |_, spot, values| {
            for left in (1..=rights).rev() {
                values[left] = values[left].max(sign * (spot - strike) + values[left - 1]);
            }
        })
    }
}

/// The deviation is in nodes.
fn stepped_back(values: &[Vec<f64>], deviation: f64, discount: f64) -> Vec<Vec<f64>> {
    let width = (REACH * deviation).ceil() as usize;
    let density =
        |offset: usize| (-((offset as f64 - width as f64) / deviation).powi(2) / 2.0).exp();
    let weights: Vec<f64> = (0..=2 * width).map(density).collect();
    let scale = discount / weights.iter().sum::<f64>();
    let padded = |contract: usize| {
        let value = |node: usize| values[node.saturating_sub(width).min(2 * SIDE)][contract];
        Vec::from_iter((0..values.len() + 2 * width).map(value))
    };
    let columns: Vec<Vec<f64>> = (0..values[0].len()).map(padded).collect();
    let mean = |column: &[f64]| {
        scale * column.iter().zip(&weights).map(|(value, weight)| value * weight).sum::<f64>()
    };
    (0..values.len())
        .map(|node| columns.iter().map(|column| mean(&column[node..])).collect())
        .collect()
}
