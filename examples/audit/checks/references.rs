//! Against closed forms, longer runs and identities.

use vr_models::prelude::*;

use super::{Audit, USELESS};
use crate::beside::{self, Beside};
use crate::gap::Gap;
use crate::market::Kind;
use crate::problem::{Problem, Rule, Technique};
use crate::reference::{self, Known};
use crate::trade::{Style, Trade};

/// A long plain run has this many paths, and this many times the steps if the scheme is exact.
const LONG_RUN: u64 = 1 << 17;
const FINER: usize = 2;

impl Audit<'_> {
    pub(super) fn against_references(&mut self) {
        let problem = self.problem;
        let known = reference::values(problem);
        for (output, &known) in known.iter().enumerate() {
            let Some(known) = known else { continue };
            let estimate = self.estimates[output].clone();
            let check = if output < problem.book.len() {
                "closed form: prices"
            } else {
                "closed form: Greeks"
            };
            self.judge(check, Gap::default().plus(1.0, &estimate).less(known), || {
                format!(
                    "estimates[{output}] should be {:e}\n{}\n// {estimate}",
                    known.value,
                    problem.code()
                )
            });
        }
        if known.iter().all(Option::is_some) {
            return;
        }
        // The same grid allows for a scheme's bias.
        let is_exact = !problem.market.kind.has_bias();
        let steps = if is_exact { Some(FINER * problem.steps.unwrap_or(4)) } else { problem.steps };
        let plain = Problem {
            technique: Technique::Plan(Plan::default()),
            rule: Rule::Paths(LONG_RUN),
            steps,
            greeks: Vec::new(),
            ..problem.clone()
        };
        self.compare("long plain run", plain, |_, output| {
            (output < problem.book.len() && known[output].is_none()).then_some((output, 1.0))
        });
    }

    /// An ordinary price's interval must not be far wider than that of as many plain paths.
    pub(super) fn widths(&mut self) {
        const CHECK: &str = "width against plain paths";
        let prices =
            self.estimates[..self.problem.book.len()].iter().filter(|_| self.problem.is_ordinary);
        for estimate in prices.filter(|own| own.warning().is_none()) {
            if estimate.std_error()
                > USELESS * (estimate.plain_variance() / estimate.paths() as f64).sqrt()
            {
                self.report.fail(
                    CHECK,
                    &format!("it is uselessly wide\n{}\n// {estimate}", self.problem.code()),
                );
            } else {
                let counts = self.report.counts.entry(CHECK).or_default();
                counts.within += 1;
                counts.within_95 += 1;
            }
        }
    }

    /// A book's total and its Greeks, on other paths, against the sums of its closed forms.
    pub(super) fn total(&mut self) {
        let trades = self.problem.book.len();
        let known: Option<Vec<Known>> = reference::values(self.problem).into_iter().collect();
        let Some(known) =
            known.filter(|_| trades > 1 && self.problem.technique != Technique::Continuous)
        else {
            return;
        };
        let other = Problem {
            has_total: true,
            seed: self.problem.seed + (1 << 32),
            ..self.problem.clone()
        };
        let Some(theirs) = self.run("total", &other) else { return };
        for (known, theirs) in known.chunks(trades).zip(theirs.chunks(trades + 1)) {
            let total = &theirs[trades];
            let gap = known.iter().fold(Gap::default().plus(1.0, total), |gap, &own| gap.less(own));
            self.judge("total", gap, || {
                format!("it should be the sum of {known:?}\n{}\n// {total}", other.code())
            });
        }
    }

    /// For the first trade: in plus out is the vanilla, a call less a put is the forward, and two digitals are a bond.
    pub(super) fn parity(&mut self) {
        let problem = self.problem;
        let first = problem.book[0];
        let market = &problem.market;
        let discount = (-market.rate.integral(first.maturity, 1)).exp();
        let forward = |time: f64| market.spot * market.growth(time).exp();
        let with_first = |trade: Trade| {
            let mut other =
                Problem { greeks: Vec::new(), seed: problem.seed + (1 << 32), ..problem.clone() };
            other.book[0] = trade;
            other
        };
        let opposite = with_first(Trade { sign: -first.sign, ..first });
        // The second problem with its weight, and what the sum comes to.
        let (check, weight, other, total) = match first.style {
            Style::Digital => ("parity", 1.0, opposite, discount),
            // The quadratic-exponential scheme keeps the forward only up to its bias, and cash leaves none that is known.
            Style::European | Style::Asian
                if !matches!(market.kind, Kind::Heston | Kind::Bates | Kind::Stocks) =>
            {
                let dates = if first.style == Style::Asian { first.dates } else { 1 };
                let mean = (1..=dates)
                    .map(|date| forward(date as f64 / dates as f64 * first.maturity))
                    .sum::<f64>()
                    / dates as f64;
                ("parity", -1.0, opposite, first.sign * discount * (mean - first.strike))
            }
            _ if first.is_barrier() && !market.kind.has_bias() => {
                let style =
                    if first.style == Style::KnockIn { Style::KnockOut } else { Style::KnockIn };
                let vanilla = Problem {
                    technique: Technique::Auto,
                    ..with_first(Trade { style: Style::European, ..first })
                };
                let Some(known) = reference::values(&vanilla)[0] else { return };
                ("in plus out", 1.0, with_first(Trade { style, ..first }), known.value)
            }
            _ => return,
        };
        let Some(theirs) = self.run(check, &other) else { return };
        let ours = self.estimates[0].clone();
        let gap = Gap::default().plus(1.0, &ours).plus(weight, &theirs[0]);
        self.judge(check, gap.less(Known { value: total, error: 1e-10 * total.abs() }), || {
            format!(
                "the first estimate plus {weight} times the second should be {total:e}\n{}\n// {ours}\n{}\n// {}",
                problem.code(),
                other.code(),
                theirs[0]
            )
        });
    }

    /// The same market and first trade, as other kinds of problem.
    pub(super) fn beside(&mut self) {
        for Beside { check, code, known, result } in beside::all(self.problem) {
            match result {
                Ok(estimate) => {
                    let gap = Gap::default().plus(1.0, &estimate).less(known);
                    self.judge(check, gap, || {
                        format!("it should be {:e}\n{code}\n// {estimate}", known.value)
                    });
                }
                Err(error) => self.note_error(check, &error, 1, &code),
            }
        }
    }
}
