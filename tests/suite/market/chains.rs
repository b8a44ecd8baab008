//! Quotes as an exchange gives them: ragged, noisy, in any order, and as prices.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use vr_examples::quotes::{Chain, Listed};
use vr_models::Values;
use vr_models::market::FitReport;

use super::*;

fn small_chain() -> Chain {
    Chain { expiries: vec![0.1, 0.5, 1.0], strikes: 12, stale: 0.0, ..Chain::index().unwrap() }
}

fn report(quotes: &[Quote], carry: &Carry) -> FitReport {
    VolatilityGrid::from_quotes(quotes, carry).unwrap().fit_report().unwrap()
}

/// At any scale, with near and far expiries.
fn random_chain(rng: &mut Xoshiro256PlusPlus) -> Chain {
    let mut power = |low: f64, high: f64| 10f64.powf(rng.random_range(low..high));
    let mut expiries = vec![power(-2.6, 0.0)];
    for _ in 0..3 {
        expiries.push(expiries[expiries.len() - 1] * (1.0 + power(-2.0, 0.2)));
    }
    let vol = power(-1.3, -0.3);
    Chain {
        carry: Carry::new(power(-4.0, 6.0), power(-3.0, -1.2), Dividends::none()).unwrap(),
        strikes: power(0.3, 1.6) as usize,
        correlation: 0.3 - power(-1.0, 0.05),
        spread: power(-2.3, -1.2),
        tick: vol * expiries[0].sqrt() * power(-4.0, -2.3),
        stale: 0.03,
        vol,
        expiries,
    }
}

/// For each expiry, the fitted calls over the forward, at some shares of it. Quotes of no weight ask for them.
fn fitted_calls(chain: &Chain, mut quotes: Vec<Quote>, shares: &[f64]) -> Vec<Vec<Option<f64>>> {
    let first_probe = quotes.len();
    for &expiry in &chain.expiries {
        let forward = chain.carry.black(Maturity(expiry)).unwrap().forward();
        let probe = |share: &f64| Quote::vol(expiry, share * forward, chain.vol).with_weight(0.0);
        quotes.extend(shares.iter().map(probe));
    }
    let report = report(&quotes, &chain.carry);
    let call = |(line, &share): (&vr_models::market::FittedQuote, &f64)| {
        let option = European::call(share, Maturity(line.quote.expiry())).unwrap();
        Some(Black::new(1.0, 1.0).unwrap().price(&option, line.fitted_vol?).unwrap())
    };
    let rows = report.quotes()[first_probe..].chunks(shares.len());
    rows.map(|row| row.iter().zip(shares).map(call).collect()).collect()
}

#[test]
fn noisy_ragged_quotes_are_accepted_and_their_fit_is_free_of_arbitrage() {
    const ROUNDING: f64 = 1e-11;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut compared = 0;
    for seed in 0..24 {
        let chain = random_chain(&mut rng);
        let listed = chain.listed(seed).unwrap();
        let quotes = listed.iter().map(if seed % 2 == 0 { Listed::quote } else { Listed::middle });
        let width = (chain.vol * chain.expiries[0].sqrt()).min(0.3);
        let shares = Vec::from_iter((-30..=20).map(|step| 1.0 + 0.1 * width * f64::from(step)));
        let calls = fitted_calls(&chain, quotes.collect(), &shares);

        for three in calls.iter().flat_map(|row| row.windows(3)) {
            if let &[Some(low), Some(middle), Some(high)] = three {
                assert!(
                    low - 2.0 * middle + high > -ROUNDING && high < middle,
                    "{seed}: {three:?}"
                );
                compared += 1;
            }
        }
        for pair in calls.windows(2).flat_map(|rows| rows[0].iter().zip(&rows[1])) {
            if let (Some(early), Some(late)) = pair {
                assert!(late - early > -ROUNDING, "{seed}: {pair:?}");
            }
        }
    }
    assert!(compared > 24 * 4 * 45, "{compared}");
}

#[test]
fn a_fit_stays_inside_the_spreads_and_near_the_true_surface() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for seed in 0..12 {
        let chain = Chain { stale: 0.0, ..random_chain(&mut rng) };
        let quotes = Vec::from_iter(chain.listed(seed).unwrap().iter().map(Listed::quote));
        let surface = VolatilityGrid::from_quotes(&quotes, &chain.carry).unwrap();
        let report = surface.fit_report().unwrap();
        assert!(report.worst_miss() < 1e-3 * chain.vol, "{seed}: {report}");
        for line in report.quotes() {
            let [bid, ask] = line.spread.unwrap();
            let truth = chain.true_vol(line.quote.expiry(), line.quote.strike()).unwrap();
            assert!((line.fitted_vol.unwrap() - truth).abs() < ask - bid, "{seed}: {line:?}");
            assert_eq!(line.conflicts, [0; 0]);
        }
        let is_tame = |vol: &f64| (0.2..12.0).contains(&(vol / chain.vol));
        assert!(surface.values().iter().all(is_tame), "{seed}: {surface:?}");
    }
}

#[test]
fn simulation_gives_the_reported_volatilities_under_a_derived_model() {
    #[derive(Clone, Model)]
    #[model(state(s = spot), positive(s), rate = 0.03, drift(s = 0.015 * s), diffusion(s = surface.vol(t, s) * s))]
    struct OnSurface {
        spot: f64,
        surface: VolatilityGrid,
    }
    let chain = Chain { stale: 0.1, ..small_chain() };
    let quotes = Vec::from_iter(chain.listed(3).unwrap().iter().map(Listed::quote));
    let surface = VolatilityGrid::from_quotes(&quotes, &chain.carry).unwrap();
    let report = surface.fit_report().unwrap();
    let put = |quote: &Quote| European::put(quote.strike(), Maturity(quote.expiry())).unwrap();
    let trades = Vec::from_iter(quotes.iter().map(put).map(Trade::new));
    let estimates = prices(OnSurface { spot: 4000.0, surface }, trades, Some(1500), 15);
    for (line, estimate) in report.quotes().iter().zip(estimates) {
        let black = chain.carry.black(Maturity(line.quote.expiry())).unwrap();
        let price =
            |shift: f64| black.price(&put(&line.quote), line.fitted_vol.unwrap() + shift).unwrap();
        let allowed = 4.0 * estimate.std_error() + price(5e-4) - price(0.0);
        assert!((estimate.value() - price(0.0)).abs() < allowed, "{line:?}: {estimate}");
    }
}

#[test]
fn order_and_repeats_change_no_bit() {
    let chain = small_chain();
    let mut quotes = Vec::from_iter(chain.listed(0).unwrap().iter().map(Listed::quote));
    let tidy = VolatilityGrid::from_quotes(&quotes, &chain.carry).unwrap();
    quotes.extend_from_within(5..20);
    quotes.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
    assert_eq!(VolatilityGrid::from_quotes(&quotes, &chain.carry).unwrap(), tidy);
}

#[test]
fn an_early_wing_leaves_room_for_the_next_days_quotes() {
    let chain = Chain { expiries: vec![60.0 * DAY, 61.0 * DAY], strikes: 30, ..small_chain() };
    let listed = chain.listed(0).unwrap();
    let is_kept = |own: &&Listed| own.expiry > 60.0 * DAY || (3900.0..4100.0).contains(&own.strike);
    let clean = |own: &Listed| {
        Quote::vol(own.expiry, own.strike, chain.true_vol(own.expiry, own.strike).unwrap())
    };
    let report = report(&Vec::from_iter(listed.iter().filter(is_kept).map(clean)), &chain.carry);
    assert!(report.worst_miss() < 2e-4, "{report}");
}

#[test]
fn a_peg_that_may_break_is_fitted_or_else_refused_by_name() {
    let fit = |pegged: f64| {
        let smile = [(0.97, 0.012), (1.0, pegged), (1.03, 0.012)];
        let quotes = smile.map(|(strike, vol)| Quote::vol(1.0, strike, vol));
        VolatilityGrid::from_quotes(&quotes, &Carry::new(1.0, 0.0, Dividends::none()).unwrap())
    };
    let report = fit(0.004).unwrap().fit_report().unwrap();
    assert!(report.worst_miss() < 1e-4, "{report:#}");
    assert!(refusal(fit(2e-4)).contains("strike 1): no bounded local volatility comes nearer"));
}

/// A call and a put at each strike, on a tick of 0.05. Far out nobody bids, and deep in the bid is under the intrinsic value.
fn calls_and_puts(chain: &Chain) -> Vec<Quote> {
    const TICK: f64 = 0.05;
    let mut quotes = Vec::new();
    for &expiry in &chain.expiries {
        let black = chain.carry.black(Maturity(expiry)).unwrap();
        for strike in (10..=30).map(|step| 200.0 * f64::from(step)) {
            let vol = chain.true_vol(expiry, strike).unwrap();
            let quoted = |quote: fn(f64, f64, f64) -> Quote, option: Result<European>| {
                let price = black.price(&option.unwrap(), vol).unwrap();
                let bid = (0.995 * price / TICK).floor() * TICK;
                let ask = (1.005 * price / TICK).ceil() * TICK;
                quote(expiry, strike, bid.midpoint(ask)).with_spread(bid, ask)
            };
            quotes.push(quoted(Quote::call, European::call(strike, Maturity(expiry))));
            quotes.push(quoted(Quote::put, European::put(strike, Maturity(expiry))));
        }
    }
    quotes
}

#[test]
fn parity_gives_the_carry_despite_a_stale_price() {
    let chain = small_chain();
    let mut quotes = calls_and_puts(&chain);
    quotes[20] = Quote::call(0.1, 4000.0, 120.0).with_spread(119.9, 120.1);
    let implied = Carry::from_parity(4000.0, &quotes).unwrap();
    let at_rate = Carry::from_parity_at(4000.0, 0.03, &quotes).unwrap();
    for &expiry in &chain.expiries {
        let forward = |carry: &Carry| carry.black(Maturity(expiry)).unwrap().forward();
        assert_close(&[forward(&implied), forward(&at_rate)], &[forward(&chain.carry); 2], 0.03);
        assert_close(&[implied.rate().discount(expiry)], &[(-0.03 * expiry).exp()], 1e-4);
    }
    assert!(refusal(Carry::from_parity(4000.0, &quotes[..2])).contains("at two strikes"));
    assert!(refusal(Carry::from_parity_at(4000.0, 0.0, &quotes[..1])).contains("a call and a put"));
}

#[test]
fn prices_of_calls_and_puts_come_back_inside_their_spreads() {
    let chain = small_chain();
    let quotes = calls_and_puts(&chain);
    let report = report(&quotes, &Carry::from_parity(4000.0, &quotes).unwrap());
    assert!(report.worst_miss() < 1e-4, "{report}");
    for line in
        report.quotes().iter().filter(|line| (3400.0..=4400.0).contains(&line.quote.strike()))
    {
        let truth = chain.true_vol(line.quote.expiry(), line.quote.strike()).unwrap();
        assert_close(&[line.fitted_vol.unwrap()], &[truth], 1.5e-3);
    }
}

#[test]
fn forwards_by_expiry_come_back() {
    let rate = Curve::from_discount_factors([(0.5, 0.99), (2.0, 0.93)]).unwrap();
    let forwards = [(2.0, 1.04e-4), (DAY, 0.99e-4), (0.3, 1.01e-4), (0.1 + 0.2, 1.01e-4)];
    let carry = Carry::from_forwards(1e-4, rate, forwards).unwrap();
    for (expiry, forward) in forwards {
        assert_close(&[carry.black(Maturity(expiry)).unwrap().forward() / forward], &[1.0], 1e-13);
    }
    let twice = Carry::from_forwards(100.0, 0.0, [(1.0, 101.0), (1.0, 102.0)]);
    assert!(refusal(twice).starts_with("`forward at 1` is 102.0, but must be 101"));
}
