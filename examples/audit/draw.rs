//! Random problems. The even ones are ordinary. The odd ones have spots from 1e-6 to 1e9, maturities from an hour to 30
//! years, and strikes far out.

use vr_models::prelude::*;
use vr_models::random::Stream;

use crate::market::{Kind, Market, Pieces};
use crate::problem::{Problem, Rule, Sensitivities, Sensitivity, Technique};
use crate::stack::{ALLOCATIONS, FITS, Stacked};
use crate::trade::{Style, Trade};

const HOUR: f64 = 1.0 / 8760.0;
const LONGEST: f64 = 30.0;
const ORDINARY_MATURITIES: [f64; 2] = [1.0 / 12.0, 5.0];
/// The most deviations of a strike from the spot.
pub const FARTHEST: f64 = 6.0;

struct Dice(Box<dyn Iterator<Item = f64>>);

impl Dice {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.next().unwrap_or_default()
    }

    /// Evenly in the logarithm.
    fn scale(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn chance(&mut self, chance: f64) -> bool {
        self.between(0.0, 1.0) < chance
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.between(0.0, options.len() as f64) as usize]
    }

    /// Up to three pieces, if curves are allowed.
    fn pieces(&mut self, is_curve: bool, horizon: f64, [low, high]: [f64; 2]) -> Pieces {
        let mut pieces = vec![(0.0, self.between(low, high))];
        let mut start = 0.0;
        while is_curve && pieces.len() < 3 && self.chance(0.5) {
            start += self.between(0.02, 0.6) * horizon;
            pieces.push((start, self.between(low, high)));
        }
        Pieces(pieces)
    }

    /// In deviations: mostly ordinary, often far, and now and then out of any run's reach.
    fn moneyness(&mut self) -> f64 {
        let reach = self.pick(&[1.0, 2.0, 2.0, 2.0, 4.0, 4.0, FARTHEST]);
        self.between(-reach, reach)
    }
}

pub fn problem(number: u64) -> Problem {
    let dice = &mut Dice(Box::new(Stream::new(number).uniforms()));
    let is_ordinary = number.is_multiple_of(2);
    let [shortest, longest] = match is_ordinary {
        true => ORDINARY_MATURITIES,
        false => [dice.pick(&[HOUR, 0.1]), LONGEST],
    };
    let horizon = dice.scale(shortest, longest);
    let mut market = market(dice, horizon);
    if is_ordinary {
        make_ordinary(dice, &mut market, horizon);
    }
    let technique = technique(dice, market.kind, horizon, is_ordinary);
    let trades = dice.pick(&[1, 1, 1, 2, 3]);
    let is_derived = dice.chance(0.35);
    let mut book: Vec<Trade> =
        (0..trades).map(|index| trade(dice, &market, horizon, index == 0, is_derived)).collect();
    if technique == Technique::Continuous {
        make_continuous(dice, &mut market, &mut book);
    }
    for trade in book.iter_mut().filter(|_| is_ordinary) {
        *trade = ordinary(dice, &market, *trade, horizon);
    }

    let mut greeks =
        vec![Sensitivity::Delta, Sensitivity::Gamma, Sensitivity::Vega, Sensitivity::Rho];
    let has_greeks = dice.chance(0.4);
    // A flat surface is no parameter, and a rate would part the carry from the barrier's closed form.
    let has = |greek| match greek {
        Sensitivity::Vega => {
            !matches!(market.kind, Kind::LocalVolatility | Kind::Skewed | Kind::Stocks)
        }
        Sensitivity::Rho => technique != Technique::Continuous,
        _ => true,
    };
    greeks.retain(|&greek| has_greeks && dice.chance(0.5) && has(greek));

    // The default of 64 steps a year would take most of the audit's time.
    let is_stepped =
        matches!(market.kind, Kind::LocalVolatility | Kind::Derived) || market.kind.has_bias();
    let has_steps = dice.chance(0.3) || is_stepped && (horizon > 1.0 || dice.chance(0.7));
    // These work on several coordinates.
    let needs_steps = matches!(
        technique,
        Technique::Stacked(Stacked::QuantizedControl(_) | Stacked::ProductStrata(_))
    );
    let counts: &[usize] = if is_ordinary || needs_steps { &[8, 20] } else { &[1, 3, 8, 20] };
    let steps = (has_steps || needs_steps).then(|| dice.pick(counts));
    let rules = [
        Rule::Paths(1 << dice.pick(&[12, 13, 14])),
        Rule::Relative(dice.scale(1e-3, 0.1)),
        Rule::Absolute(dice.scale(1e-5, 1e-2)),
    ];
    Problem {
        market,
        book,
        has_total: false,
        greeks,
        sensitivities: Sensitivities::Greeks,
        is_ordinary,
        technique,
        steps,
        rule: dice.pick(&rules),
        seed: number,
    }
}

fn market(dice: &mut Dice, horizon: f64) -> Market {
    use Kind::{
        Bates, BlackScholes, Derived, Heston, LocalVolatility, Merton, Paying, Rough, Skewed,
        Stocks, TwoAssets,
    };
    let kind = dice.pick(&[
        BlackScholes,
        BlackScholes,
        BlackScholes,
        LocalVolatility,
        Skewed,
        Derived,
        TwoAssets,
        Merton,
        Heston,
        Paying,
        Stocks,
        Bates,
        Rough,
    ]);
    let has_curves =
        matches!(kind, BlackScholes | LocalVolatility | Skewed | Derived | Paying | Stocks);
    let mut dividend = dice.pieces(has_curves, horizon, [0.0, 0.04]);
    if has_curves && dice.chance(0.25) {
        // A cash dividend, as the yield of a moment.
        let start = dice.between(0.05, 0.95) * horizon;
        let length = horizon / 400.0;
        let size = dice.between(0.0, 0.03) * horizon.sqrt().min(1.0);
        dividend = Pieces(vec![(0.0, 0.0), (start, size / length), (start + length, 0.0)]);
    }
    let most_vol = dice.pick(&[0.1, 0.3, 0.3, 0.7]);
    Market {
        kind,
        spot: if dice.chance(0.2) { 100.0 } else { dice.scale(1e-6, 1e9) },
        rate: dice.pieces(has_curves || kind == TwoAssets, horizon, [-0.01, 0.08]),
        dividend,
        vol: dice.pieces(
            matches!(kind, BlackScholes | Derived | Paying),
            horizon,
            [0.03, most_vol],
        ),
        correlation: dice.between(-0.9, 0.7),
        wildness: dice.between(0.1, 1.0),
        payout: (
            dice.between(0.05, 1.0) * horizon,
            dice.between(0.0, 0.05) * horizon.sqrt().min(1.0),
        ),
    }
}

/// Volatilities from 10% to 40%, a spot from 10 to 5,000, and a variance that seldom reaches 0.
fn make_ordinary(dice: &mut Dice, market: &mut Market, horizon: f64) {
    market.spot = dice.scale(10.0, 5000.0);
    market.vol = dice.pieces(market.vol.0.len() > 1, horizon, [0.1, 0.4]);
    market.wildness = dice.between(0.1, 0.6).min(2.0 * market.vol.first());
    market.correlation = market.correlation.min(0.0);
}

/// The trade with its strike near the money, and its barrier where it leaves a fair chance of a payment.
fn ordinary(dice: &mut Dice, market: &Market, trade: Trade, horizon: f64) -> Trade {
    let maturity = if trade.maturity < horizon {
        dice.scale(ORDINARY_MATURITIES[0], horizon)
    } else {
        horizon
    };
    let deviation = market.vol.integral(maturity, 2).sqrt();
    let at = |moneyness: f64| market.spot * (moneyness * deviation).exp();
    let (reach, level) = match trade.style {
        Style::KnockIn => (1.0, trade.sign * dice.between(0.3, 1.0)),
        Style::Window => (0.5, dice.between(1.5, 3.0)),
        Style::Note => (0.5, -dice.between(0.5, 1.5)),
        Style::Counter => (0.5, dice.between(-0.5, 0.5)),
        _ => (1.0, -trade.sign * dice.between(0.5, 2.0)),
    };
    Trade { strike: at(dice.between(-reach, reach)), level: at(level), maturity, ..trade }
}

fn stacked(dice: &mut Dice, horizon: f64) -> Stacked {
    let allocation = dice.pick(&ALLOCATIONS);
    let fit = dice.pick(&FITS);
    let options = [
        Stacked::Antithetic,
        Stacked::LatinHypercube { size: dice.pick(&[32, 128]) },
        Stacked::Strata(allocation),
        Stacked::ProductStrata(allocation),
        Stacked::FunctionalStrata(allocation),
        Stacked::Sobol {
            components: dice.pick(&[1, 8, 20]),
            replicates: dice.pick(&[16, 32, 64]),
            is_matrix: dice.chance(0.5),
        },
        Stacked::ModeShift,
        Stacked::Girsanov(dice.between(-0.5, 0.5) / horizon.sqrt()),
        Stacked::Control(fit),
        Stacked::DiscountedAssets,
        Stacked::QuantizedControl(dice.pick(&FITS[..3])),
        Stacked::SharedCells(dice.pick(&[1, 30, 500])),
    ];
    dice.pick(&options)
}

/// An ordinary problem must not be refused, so only `Auto` tries on it the stages that do not serve every problem.
fn technique(dice: &mut Dice, kind: Kind, horizon: f64, is_ordinary: bool) -> Technique {
    if kind == Kind::BlackScholes && dice.chance(0.7) {
        return if dice.chance(0.2) {
            Technique::Continuous
        } else {
            Technique::Stacked(stacked(dice, horizon))
        };
    } else if dice.chance(0.5) {
        return Technique::Auto;
    }
    let chances = [
        (Stage::Preintegration, 0.37),
        (Stage::EuropeanControl, if kind == Kind::Merton { 0.4 } else { 0.03 }),
        (Stage::Bridge, 0.4),
        (Stage::Pca, 0.5),
        (Stage::Screening, 0.15),
        (dice.pick(&[Stage::OptimalShift, Stage::ShiftMixture]), 0.4),
        (Stage::GradientRotation, 0.2),
        (Stage::NumericalPreintegration, 0.1),
        (Stage::Sobol, 0.6),
    ];
    let may_be_refused = if is_ordinary { 2 } else { 0 };
    Technique::Plan(Plan::new(
        chances
            .into_iter()
            .skip(may_be_refused)
            .filter(|&(_, chance)| dice.chance(chance))
            .map(|(stage, _)| stage),
    ))
}

fn trade(
    dice: &mut Dice,
    market: &Market,
    horizon: f64,
    is_longest: bool,
    is_derived: bool,
) -> Trade {
    use Style::{
        Asian, Digital, European, GeometricAsian, KnockIn, KnockOut, Lookback, Note, Strangle,
        Window,
    };
    let style = dice.pick(&[
        European,
        European,
        Digital,
        Digital,
        Asian,
        GeometricAsian,
        KnockIn,
        KnockOut,
        Lookback,
        Note,
        Strangle,
        Style::Counter,
        if matches!(market.kind, Kind::Merton | Kind::Bates) { KnockOut } else { Window },
    ]);
    let maturity = if is_longest || dice.chance(0.5) { horizon } else { dice.scale(HOUR, horizon) };
    let deviation = market.vol.integral(maturity, 2).sqrt();
    let at = |moneyness: f64| market.spot * (moneyness * deviation).exp();
    let sign = dice.pick(&[1.0, -1.0]);
    let moneyness = dice.moneyness();
    let (strike, level) = match style {
        Strangle => {
            (at(sign * moneyness.abs()), at(-sign * moneyness.abs() * dice.between(0.8, 1.2)))
        }
        _ => (at(moneyness), at(dice.pick(&[1.0, -1.0]) * dice.scale(0.01, 4.0))),
    };
    Trade { style, sign, strike, level, maturity, dates: dice.pick(&[1, 2, 4, 12]), is_derived }
}

/// Makes every trade a barrier with a closed form. That takes flat coefficients, or no carry.
fn make_continuous(dice: &mut Dice, market: &mut Market, book: &mut [Trade]) {
    if market.vol.0.len() > 1 || market.rate.0.len() > 1 {
        market.dividend = market.rate.clone();
    } else {
        market.dividend.0.truncate(1);
    }
    for trade in book {
        trade.style = dice.pick(&[Style::KnockIn, Style::KnockOut]);
        trade.is_derived = false;
    }
}
