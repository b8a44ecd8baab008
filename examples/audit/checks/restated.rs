//! Against the same problem, stated in another way.

use vr_models::prelude::*;
use vr_models::reduction::ArraySort;

use super::{Audit, UNIT};
use crate::market::Kind;
use crate::problem::{Problem, Sensitivity, Technique, arrays};
use crate::trade::{Style, Trade};

impl Audit<'_> {
    /// Another unit of price, which takes the spot to the other end of its range.
    pub(super) fn rescaled(&mut self) {
        let mut other = self.problem.clone();
        let factor =
            if other.market.spot == 100.0 { 1e-6 } else { 1e3 / other.market.spot.powi(2) };
        other.market.spot *= factor;
        for trade in &mut other.book {
            trade.strike *= factor;
            trade.level *= factor;
        }
        self.compare(UNIT, other, |audit, output| {
            let (trade, greek) = audit.meaning(output);
            let of_price = i32::from(audit.problem.book[trade].style != Style::Digital);
            let of_spot = i32::from(greek == Some(Sensitivity::Delta))
                + 2 * i32::from(greek == Some(Sensitivity::Gamma));
            Some((output, factor.powi(of_price - of_spot)))
        });
    }

    pub(super) fn with_split_curves(&mut self) {
        let mut other = self.problem.clone();
        let horizon = other.horizon();
        let market = &mut other.market;
        if !matches!(
            market.kind,
            Kind::BlackScholes | Kind::LocalVolatility | Kind::Derived | Kind::Paying
        ) {
            return;
        }
        // A Greek's own piece stays whole.
        for (curve, greek) in
            [(&mut market.rate, Sensitivity::Rho), (&mut market.vol, Sensitivity::Vega)]
        {
            if curve.0.len() > 1 || !other.greeks.contains(&greek) {
                curve.split(horizon);
            }
        }
        market.dividend.split(horizon);
        self.compare("split curves", other, |_, output| Some((output, 1.0)));
    }

    /// The book in reverse, after a call that cannot pay.
    pub(super) fn rearranged(&mut self) {
        let mut other = self.problem.clone();
        let trades = other.book.len();
        other.book.push(Trade { sign: 1.0, strike: 1e60 * other.market.spot, ..other.book[0] });
        if matches!(other.book[trades].style, Style::Strangle | Style::Note | Style::Counter) {
            other.book[trades].style = Style::European;
        }
        other.book.reverse();
        self.compare("reordered, with a dead trade", other, |_, output| {
            Some((output / trades * (trades + 1) + trades - output % trades, 1.0))
        });
    }

    /// On arrays, with its Greeks or without. Without them, walking the chain must give each path's own value.
    pub(super) fn on_arrays(&mut self) {
        const CHECK: &str = "arrays";
        let problem = self.problem;
        let has_formula = |trade: &Trade| {
            trade.style != Style::Window && (trade.style != Style::Counter || trade.is_derived)
        };
        let is_a_chain = problem.market.kind != Kind::Rough && problem.book.iter().all(has_formula);
        if !is_a_chain || problem.technique == Technique::Continuous {
            return;
        }
        let greeks =
            if problem.seed.is_multiple_of(4) { problem.greeks.clone() } else { Vec::new() };
        let outputs = problem.book.len() * (1 + greeks.len());
        let other = Problem { technique: Technique::Plan(arrays()), greeks, ..problem.clone() };
        let theirs = self
            .compare(CHECK, other.clone(), |_, output| (output < outputs).then_some((output, 1.0)));
        let sort = theirs.iter().flatten().find_map(Estimate::report::<ArraySort>);
        if sort.is_some_and(|own| !own.is_valued_by_the_chain) {
            self.report.fail(CHECK, &format!("the chain gives other values\n{}", other.code()));
        }
    }

    pub(super) fn twins(&mut self) {
        let mut other = self.problem.clone();
        other.book.iter_mut().for_each(|trade| trade.is_derived = !trade.is_derived);
        if other.technique != Technique::Continuous {
            self.compare("derived twin", other, |_, output| Some((output, 1.0)));
        }
    }
}
