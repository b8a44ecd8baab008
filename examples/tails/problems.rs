//! Losses whose tails are known: option books, credit portfolios, a sum of lognormals, and an escape from a well.

use vr_models::prelude::*;
use vr_models::stack::{Function, Plain};

const SPOT: f64 = 100.0;
const RATE: f64 = 0.05;
const VOL: f64 = 0.3;
const HORIZON: f64 = 0.04;

/// Independent stocks whose moves are normal, with no drift.
#[derive(Clone, Debug, Model)]
#[model(index(i) = count, state(s[i] = SPOT), diffusion(s[i] = VOL * SPOT))]
pub struct Scenario {
    count: usize,
}

/// Calls and puts struck at the spot, valued at the horizon by Black and Scholes's formula.
#[derive(Clone, Debug, Payoff)]
#[payoff(value = self::position(last(s), life - horizon, calls, puts))]
pub struct Revalued {
    life: f64,
    calls: f64,
    puts: f64,
    #[dates]
    horizon: f64,
}

#[inline(always)]
fn position<R: Real>(spot: R, life: f64, calls: f64, puts: f64) -> R {
    // A normal move may take a stock under 0, where a call is worthless.
    const LEAST_SPOT: f64 = 1e-9;
    let strike = SPOT * Real::exp(-RATE * life);
    let deviation = life.sqrt() * VOL;
    let upper = (spot.max(LEAST_SPOT) / strike).ln() / deviation + deviation * 0.5;
    let call = spot * upper.normal_cdf() - (upper - deviation).normal_cdf() * strike;
    call * calls + (call - spot + strike) * puts
}

/// Options on the stocks of a scenario, with their total.
pub type OptionBook = Plain<Scenario, Book<Vec<Trade>>>;

/// Ten calls and some puts sold on each of so many stocks, with the book's value today.
pub fn option_book(stocks: usize, life: f64, puts_sold: f64) -> Result<(OptionBook, f64)> {
    let (calls, puts) = (-10.0, -puts_sold);
    let on_stock =
        |stock| Trade::new(Revalued { life, calls, puts, horizon: HORIZON }).on_assets([stock]);
    let book = Book::new((0..stocks).map(on_stock).collect::<Result<Vec<_>>>()?).with_total();
    let today = stocks as f64 * position(SPOT, life, calls, puts);
    Ok((Pricer::new(Scenario { count: stocks }, book).steps(1), today))
}

/// Trades on one lognormal stock.
pub type OnOneStock = Plain<BlackScholes, Vec<Trade>>;

/// A call and a digital on one stock, struck so far from the spot, with what the call pays on average given that it pays.
pub fn call_and_digital(spot: f64, moneyness: f64, maturity: f64) -> Result<(OnOneStock, f64)> {
    let model = BlackScholes::builder().spot(spot).rate(RATE).vol(VOL).build()?;
    let call = European::call(moneyness * spot, Maturity(maturity))?;
    let digital = Digital::call(moneyness * spot, Maturity(maturity))?;
    let given_exercise = call.closed_form(&model)? / digital.closed_form(&model)?;
    Ok((Pricer::new(model, vec![Trade::new(call), Trade::new(digital)]), given_exercise))
}

/// A geometric Asian call on 12 dates, with the quantile and the shortfall of what it pays at a level above ½.
pub fn geometric_asian(spot: f64, maturity: f64, level: f64) -> Result<(OnOneStock, [f64; 2])> {
    const DATES: f64 = 12.0;
    let model = BlackScholes::builder().spot(spot).rate(RATE).vol(VOL).build()?;
    let option = Asian::call(spot, Dates::uniform(maturity, DATES as usize)?)?.geometric();
    // The logarithm of the average over the spot is normal.
    let mean = (RATE - VOL * VOL / 2.0) * maturity * (DATES + 1.0) / (2.0 * DATES);
    let variance =
        VOL * VOL * maturity * (DATES + 1.0) * (2.0 * DATES + 1.0) / (6.0 * DATES * DATES);
    let score = level.normal_quantile();
    let at_the_level = Real::exp(mean + variance.sqrt() * score);
    let beyond =
        Real::exp(mean + variance / 2.0) * (variance.sqrt() - score).normal_cdf() / (1.0 - level);
    let paid = |average: f64| Real::exp(-RATE * maturity) * spot * (average - 1.0);
    Ok((Pricer::new(model, vec![Trade::new(option)]), [at_the_level, beyond].map(paid)))
}

/// A Gaussian copula. The normals are the common factors, and then one for each name.
#[derive(Clone, Debug)]
pub struct Portfolio {
    /// Each factor's loading, on the names that it moves.
    loadings: Vec<f64>,
    own_loading: f64,
    names: std::sync::Arc<[Name]>,
}

#[derive(Debug)]
struct Name {
    factors: Vec<usize>,
    /// It defaults if its latent variable is above this.
    threshold: f64,
    exposure: f64,
}

impl NormalFunction for Portfolio {
    fn dimension(&self) -> usize {
        self.loadings.len() + self.names.len()
    }

    #[inline(always)]
    fn value<R: Real>(&self, normals: &[R]) -> R {
        let (factors, own) = normals.split_at(self.loadings.len());
        let mut loss = R::zero();
        for (name, &own) in self.names.iter().zip(own) {
            let mut latent = own * self.own_loading;
            for &factor in &name.factors {
                latent = factors[factor].mul_add(self.loadings[factor], latent);
            }
            loss += R::select(latent.greater(name.threshold), name.exposure, 0.0);
        }
        loss
    }
}

/// A thousand names of rising exposure, on a market, ten industries and ten regions.
pub fn industries_and_regions() -> Pricer<Function<Portfolio>> {
    let name = |index: usize| {
        let chance =
            0.01 * (1.0 + Real::sin(16.0 * std::f64::consts::PI * (index + 1) as f64 / 1000.0));
        Name {
            factors: vec![0, 1 + index / 100, 11 + index % 100 / 10],
            threshold: -chance.normal_quantile(),
            exposure: 1.0 + 99.0 * index as f64 / 999.0,
        }
    };
    let loadings = [vec![0.8], vec![0.4; 20]].concat();
    Pricer::of_function(Portfolio {
        loadings,
        own_loading: 0.2,
        names: (0..1000).map(name).collect(),
    })
}

/// So many like names on one factor, each of which loses 1.
pub fn one_factor(
    names: usize,
    default_chance: f64,
    correlation: f64,
) -> Pricer<Function<Portfolio>> {
    let name =
        |_| Name { factors: vec![0], threshold: -default_chance.normal_quantile(), exposure: 1.0 };
    Pricer::of_function(Portfolio {
        loadings: vec![correlation.sqrt()],
        own_loading: (1.0 - correlation).sqrt(),
        names: (0..names).map(name).collect(),
    })
}

/// The defaults among 250 names under a t copula. The normals are the factor, those of the chi-squared variable, and the names' own.
#[derive(Clone, Debug)]
pub struct StudentPortfolio {
    /// The degrees of freedom.
    pub freedom: usize,
}

impl NormalFunction for StudentPortfolio {
    fn dimension(&self) -> usize {
        1 + self.freedom + 250
    }

    #[inline(always)]
    fn value<R: Real>(&self, normals: &[R]) -> R {
        const LOADING: f64 = 0.25;
        let (shock, own) = normals[1..].split_at(self.freedom);
        let mut chi_squared = R::zero();
        for &normal in shock {
            chi_squared = normal.mul_add(normal, chi_squared);
        }
        let threshold =
            (chi_squared / self.freedom as f64).sqrt() * (0.5 * (own.len() as f64).sqrt());
        let own_threshold =
            (threshold - normals[0] * LOADING) / (3.0 * (1.0 - LOADING * LOADING).sqrt());
        let mut defaults = R::zero();
        for &own in own {
            defaults += R::select(own.greater(own_threshold), 1.0, 0.0);
        }
        defaults
    }
}

/// The sum of so many independent lognormals, each with a volatility of 0.25.
#[derive(Clone, Debug)]
pub struct LognormalSum(pub usize);

impl NormalFunction for LognormalSum {
    fn dimension(&self) -> usize {
        self.0
    }

    #[inline(always)]
    fn value<R: Real>(&self, normals: &[R]) -> R {
        let mut sum = R::zero();
        for &normal in normals {
            sum += (normal * 0.25).exp();
        }
        sum
    }
}

/// A particle in the left one of two wells, which are at -1 and 1.
#[derive(Clone, Debug, Model)]
#[model(state(x = -1.0), drift(x = x - x * x * x), diffusion(x = noise))]
pub struct DoubleWell {
    noise: f64,
}

/// Pays 1 if the particle is well past the ridge on any date.
#[derive(Clone, Debug, Payoff)]
#[payoff(value = if maximum(s) > 0.5 { 1.0 } else { 0.0 })]
pub struct Escape {
    #[dates]
    dates: Dates,
}

/// On so many of Euler's steps of 0.1, with a date on each.
pub fn escape(noise: f64, steps: usize) -> Result<Plain<DoubleWell, Escape>> {
    let dates = Dates::uniform(0.1 * steps as f64, steps)?;
    Ok(Pricer::new(DoubleWell { noise }, Escape { dates }).steps(steps))
}

/// The chance of that, by the midpoint rule on the scheme's transition law, extrapolated to cells of no width.
pub fn escape_chance(noise: f64, steps: usize) -> f64 {
    let [coarse, fine] = [300, 600].map(|cells| escape_chance_on(cells, noise, steps));
    (4.0 * fine - coarse) / 3.0
}

fn escape_chance_on(cells: usize, noise: f64, steps: usize) -> f64 {
    let [lowest, barrier] = [-2.5, 0.5];
    let width = (barrier - lowest) / cells as f64;
    let points: Vec<f64> = (0..cells).map(|cell| lowest + (cell as f64 + 0.5) * width).collect();
    let deviation = noise * 0.1f64.sqrt();
    let score = |from: f64, to: f64| (to - from - 0.1 * (from - from.powi(3))) / deviation;
    let row = |from: f64| {
        let moves = points.iter().map(|&to| score(from, to).normal_pdf() * width / deviation);
        ((-score(from, barrier)).normal_cdf(), moves.collect::<Vec<f64>>())
    };
    let after_a_step = |(at_once, moves): &(f64, Vec<f64>), later: &[f64]| {
        at_once + moves.iter().zip(later).map(|(chance, later)| chance * later).sum::<f64>()
    };
    let rows: Vec<_> = points.iter().map(|&from| row(from)).collect();
    let mut chances = vec![0.0; cells];
    for _ in 1..steps {
        chances = rows.iter().map(|own| after_a_step(own, &chances)).collect();
    }
    after_a_step(&row(-1.0), &chances)
}
