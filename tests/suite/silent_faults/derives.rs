//! A derived expression means what it reads as. Those that get a diagnostic are in `tests/downstream`.

use vr_models::prelude::*;

use super::assert_right;
use crate::support::*;

#[derive(Clone)]
struct Bonus;

impl Bonus {
    #[inline(always)]
    fn at<R: Real>(&self, spot: R) -> R {
        R::select(spot.greater(100.0), 10.0, 0.0)
    }
}

#[derive(Clone, Payoff)]
#[payoff(value = max(last(s) - 100.0, 0.0) + bonus.at(last(s)), constructor = none)]
struct WithBonus {
    bonus: Bonus,
    #[dates]
    maturity: f64,
}

#[derive(Clone, Model)]
#[model(state(x = 0.0), drift(x = bonus.at(x)), diffusion(x = vol.at(t)), constructor = none)]
struct Pushed {
    bonus: Bonus,
    vol: Curve,
}

#[test]
fn a_method_named_like_a_built_in_is_not_taken_for_continuous() {
    let pricer = Pricer::new(black_scholes(0.05, 0.2), WithBonus { bonus: Bonus, maturity: 1.0 });
    let estimates =
        pricer.with(Greeks::new([Greek::first("spot")])).with(Sobol).run_all(paths(16)).unwrap();
    assert_right(&estimates[1], 0.636831 + 10.0 * 0.01876202, 1e-2);
    assert!(!Model::is_continuous(&Pushed { bonus: Bonus, vol: 0.2.into() }));
}

/// Each pays on the dates that have a level, wherever the spot is above it.
#[derive(Clone, Payoff)]
#[payoff(constructor = none, each = {
    if date < levels.len() && s > levels[date] { pay(levels[date]); }
    if !(date >= levels.len() || s <= levels[date]) { pay(levels[date]); }
    if s > 0.0 && date + 1 <= self.levels.len() && s > self.levels[date] { pay(self.levels[date]); }
})]
struct Guarded {
    levels: Vec<f64>,
    #[dates]
    dates: Dates,
}

/// The right side has an effect, which only the paths that reach it may feel.
#[derive(Clone, Payoff)]
#[payoff(constructor = none, state(count = 0.0), each = { let counted = s > 100.0 && { count += 1.0; true }; }, value = count)]
struct Counting {
    #[dates]
    dates: Dates,
}

#[test]
fn the_right_side_of_a_condition_counts_only_where_it_is_reached() {
    let levels = [95.0, 105.0];
    let by_hand = PayoffFn::new(dates(1.0, 4), move |path| {
        path.asset(0)
            .iter()
            .zip(levels)
            .filter(|(spot, level)| spot > level)
            .map(|(_, level)| 3.0 * level)
            .sum()
    });
    let counted = PayoffFn::new(dates(1.0, 4), |path| {
        path.asset(0).iter().filter(|&spot| spot > 100.0).count() as f64
    });
    let book = (
        Guarded { levels: levels.into(), dates: dates(1.0, 4) },
        by_hand,
        Counting { dates: dates(1.0, 4) },
        counted,
    );
    let estimates = Pricer::new(black_scholes(0.0, 0.2), book).run_all(paths(10)).unwrap();
    assert_close(
        &[estimates[0].value(), estimates[2].value()],
        &[estimates[1].value(), estimates[3].value()],
        1e-10,
    );
}

/// A variable may still stand for one asset or one date where the expression says so.
#[derive(Clone, Payoff)]
#[payoff(constructor = none, state(top = maximum(s[0]), pnl = 0.0), each = { pnl += s - previous(s); }, value = {
    let benchmark = last(s[0]);
    let centre = mean(s[0]);
    best(last(s) - benchmark) + sum(abs(s - centre)) + mean(top - s) + last(pnl)
})]
struct Benchmarked {
    #[dates]
    dates: Dates,
}

#[test]
fn variables_that_are_meant_to_be_fixed_compile_with_no_warning() {
    let by_hand = PayoffFn::new(dates(1.0, 4), |path| {
        let (first, second) = (path.asset(0), path.asset(1));
        let spread: f64 = first.iter().map(|spot| (spot - first.mean()).abs()).sum();
        (second.last() - first.last()).max(0.0) + spread + first.maximum() - first.mean()
            + first.last()
            - first.start()
    });
    let book = (Benchmarked { dates: dates(1.0, 4) }, by_hand);
    let estimates = Pricer::new(like_assets(2, 0.2, 0.3, 0.0), book).run_all(paths(8)).unwrap();
    assert_close(&[estimates[0].value()], &[estimates[1].value()], 1e-10);
}

#[allow(deprecated)]
mod hiding {
    use super::*;

    #[derive(Clone, Payoff)]
    #[payoff(value = sum(dt * s), constructor = none)]
    pub struct OwnStep {
        pub dt: f64,
        #[dates]
        pub dates: Dates,
    }
}

#[test]
fn a_field_still_hides_a_built_in_name() {
    let pricer =
        Pricer::new(black_scholes(0.0, 0.0), hiding::OwnStep { dt: 3.0, dates: dates(1.0, 4) });
    assert_eq!(pricer.run(paths(4)).unwrap().value(), 1200.0);
}
