//! What must hold for every problem.

use vr_models::prelude::*;
use vr_models::reduction::ArraySort;

use crate::american::AnyTime;
use crate::beside::{self, Beside};
use crate::draw::FARTHEST;
use crate::exercise::Exercise;
use crate::gap::Gap;
use crate::market::Kind;
use crate::problem::{Problem, Rule, Sensitivities, Sensitivity, Technique, arrays};
use crate::reference::{self, Known};
use crate::report::Report;
use crate::trade::{Style, Trade};

/// A long plain run has this many paths, and this many times the steps if the scheme is exact.
const LONG_RUN: u64 = 1 << 17;
const FINER: usize = 2;
/// This check compares every output, so it also counts the false alarms.
const UNIT: &str = "another unit";
/// An error is uselessly wide at this many times that of a simple method on as many paths.
const USELESS: f64 = 10.0;

struct Audit<'a> {
    problem: &'a Problem,
    estimates: Vec<Estimate>,
    report: Report,
    show: bool,
}

pub fn all(problem: &Problem, show: bool) -> Report {
    let mut audit = Audit { problem, estimates: Vec::new(), report: Report::default(), show };
    let Some(estimates) = audit.run("the problem itself", problem) else { return audit.report };
    audit.estimates = estimates;
    audit.against_references();
    audit.widths();
    audit.rescaled();
    audit.with_split_curves();
    audit.rearranged();
    audit.twins();
    audit.on_arrays();
    audit.parity();
    audit.total();
    audit.adjoints();
    audit.differences();
    audit.beside();
    audit.early_exercise();
    audit.american();
    audit.report
}

impl Audit<'_> {
    fn run(&mut self, check: &'static str, problem: &Problem) -> Option<Vec<Estimate>> {
        if self.show {
            println!("// {check}\n{}", problem.code());
        }
        let result = problem.run();
        if self.show {
            result.iter().flatten().for_each(|estimate| println!("// {estimate}"));
            let first = result.as_ref().ok().map(|estimates| &estimates[0]);
            println!(
                "// {:?}\n// {:?}\n// {:?}\n",
                first.and_then(Estimate::report::<StepCheck>),
                first.and_then(Estimate::report::<Methods>),
                first.and_then(Estimate::report::<Choice>)
            );
        }
        if let Err(error) = &result {
            self.note_error(
                check,
                error,
                problem.book.len() * (1 + problem.greeks.len()),
                &problem.code(),
            );
        }
        result.ok()
    }

    /// A refusal passes if it names a cause in the input, and the problem is not an ordinary one. Any other error is a failure.
    fn note_error(&mut self, check: &'static str, error: &Error, outputs: usize, code: &str) {
        match error {
            Error::InvalidParameter { name, .. } if !self.problem.is_ordinary => {
                self.report.counts.entry(check).or_default().refused += outputs as u64;
                *self.report.refusals.entry(name.replace(char::is_numeric, "N")).or_default() += 1;
            }
            _ => self.report.fail(check, &format!("{error}\n{code}")),
        }
    }

    fn judge(&mut self, check: &'static str, gap: Gap, describe: impl FnOnce() -> String) {
        let counts = self.report.counts.entry(check).or_default();
        if gap.has_warning {
            counts.warned += 1;
            counts.warned_but_right += u64::from(gap.is_within(1));
        } else if gap.is_within(1) {
            counts.within += 1;
            counts.within_95 += u64::from(gap.is_within(0));
        } else {
            self.report.fail(check, &describe());
        }
    }

    /// Counts an output of an ordinary problem, given its gap from a reference.
    fn note_alarm(&mut self, output: usize, estimate: &Estimate, gap: Gap) {
        if self.problem.is_ordinary {
            let is_false = estimate.warning().is_some() && gap.is_within(1);
            let alarms = &mut self.report.alarms[usize::from(output >= self.problem.book.len())];
            alarms.outputs += 1;
            alarms.false_ones += u64::from(is_false);
            if is_false {
                let (seed, warning) = (self.problem.seed, estimate.warning());
                eprintln!(
                    "// Problem {seed} warned {warning:?} in output {output}, which was right"
                );
            }
        }
    }

    /// An ordinary price's interval must not be far wider than that of as many plain paths.
    fn widths(&mut self) {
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

    /// `Risk` against the differences of `Greeks` on the same plain paths. An ordinary interval must not be far wider.
    fn differences(&mut self) {
        const CHECK: &str = "adjoints against differences";
        /// An error under this share of the value is of use, however small another is.
        const USEFUL: f64 = 0.25;
        let problem = self.problem;
        if problem.greeks.is_empty() || problem.technique == Technique::Continuous {
            return;
        }
        let plain = |sensitivities| Problem {
            sensitivities,
            technique: Technique::Plan(Plan::default()),
            rule: Rule::Paths(1 << 13),
            ..problem.clone()
        };
        let [adjoints, differences] = [Sensitivities::Risk, Sensitivities::Differences].map(plain);
        let Some((ours, theirs)) = self.run(CHECK, &adjoints).zip(self.run(CHECK, &differences))
        else {
            return;
        };
        for (output, (ours, theirs)) in
            ours.iter().zip(&theirs).enumerate().skip(problem.book.len())
        {
            let gap = Gap::default()
                .plus(1.0, ours)
                .plus(-1.0, theirs)
                .less(self.rounding(output, theirs));
            let describe = |what: &str| {
                format!(
                    "output {output} {what}\n{}\n// {ours}\n// by differences: {theirs}",
                    adjoints.code()
                )
            };
            let is_useless = ours.std_error()
                > (USELESS * theirs.std_error()).max(USEFUL * theirs.value().abs());
            // Pre-integration can make a difference exact, which no sweep is held to.
            if problem.is_ordinary
                && is_useless
                && !gap.has_warning
                && problem.market.kind.has_bias()
            {
                self.report.fail(CHECK, &describe("is uselessly wide"));
            } else {
                self.judge(CHECK, gap, || describe("should agree"));
            }
        }
    }

    /// The trade of an output, and its Greek unless it is the price.
    fn meaning(&self, output: usize) -> (usize, Option<Sensitivity>) {
        let trades = self.problem.book.len();
        (output % trades, (output / trades).checked_sub(1).map(|greek| self.problem.greeks[greek]))
    }

    /// No error bar holds rounding. A price that lies `d` deviations out moves by `d` over the deviation times any error in the
    /// spot's logarithm, which makes 1e-10 of an hour's option.
    fn rounding(&self, output: usize, estimate: &Estimate) -> Known {
        const OF_LOGARITHM: f64 = 1e-13;
        let deviation = self
            .problem
            .market
            .vol
            .integral(self.problem.book[self.meaning(output).0].maturity, 2)
            .sqrt();
        Known { value: 0.0, error: OF_LOGARITHM * FARTHEST / deviation * estimate.value().abs() }
    }

    /// Runs another problem on other paths. `matching` gives for each of our outputs the one there that should
    /// equal it, and the factor between them.
    fn compare(
        &mut self,
        check: &'static str,
        mut other: Problem,
        matching: impl Fn(&Self, usize) -> Option<(usize, f64)>,
    ) -> Option<Vec<Estimate>> {
        other.seed = other.seed.wrapping_add(1 << 32);
        let theirs = self.run(check, &other)?;
        for output in 0..self.estimates.len() {
            let Some((index, factor)) = matching(self, output) else { continue };
            let (ours, theirs, problem) =
                (self.estimates[output].clone(), &theirs[index], self.problem);
            let gap = Gap::default()
                .plus(factor, &ours)
                .plus(-1.0, theirs)
                .less(self.rounding(output, theirs));
            if check == UNIT {
                self.note_alarm(output, &ours, gap);
            }
            self.judge(check, gap, || {
                format!(
                    "estimates[{output}] times {factor} should equal the second estimates[{index}]\n{}\n// {ours}\n{}\n// {theirs}",
                    problem.code(),
                    other.code()
                )
            });
        }
        Some(theirs)
    }

    fn against_references(&mut self) {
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

    /// Another unit of price, which takes the spot to the other end of its range.
    fn rescaled(&mut self) {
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

    fn with_split_curves(&mut self) {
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
    fn rearranged(&mut self) {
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

    /// `Risk` on other paths, against a closed form or else against the differences and tangents of `Greeks`.
    fn adjoints(&mut self) {
        let problem = self.problem;
        if problem.greeks.is_empty() || problem.technique == Technique::Continuous {
            return;
        }
        let technique = if let Technique::Plan(_) = problem.technique {
            problem.technique
        } else {
            Technique::Auto
        };
        let other = Problem {
            sensitivities: Sensitivities::Risk,
            technique,
            seed: problem.seed + (1 << 32),
            ..problem.clone()
        };
        let Some(theirs) = self.run("adjoints", &other) else { return };
        for (output, known) in
            reference::values(problem).into_iter().enumerate().skip(problem.book.len())
        {
            let ours = self.estimates[output].clone();
            let gap = Gap::default().plus(1.0, &theirs[output]);
            let gap = known.map_or_else(|| gap.plus(-1.0, &ours), |known| gap.less(known));
            self.note_alarm(output, &theirs[output], gap);
            self.judge("adjoints", gap, || {
                format!(
                    "output {output} should be {known:?} or {ours}\n{}\n// {}",
                    other.code(),
                    theirs[output]
                )
            });
        }
    }

    /// On arrays, with its Greeks or without. Without them, walking the chain must give each path's own value.
    fn on_arrays(&mut self) {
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

    fn twins(&mut self) {
        let mut other = self.problem.clone();
        other.book.iter_mut().for_each(|trade| trade.is_derived = !trade.is_derived);
        if other.technique != Technique::Continuous {
            self.compare("derived twin", other, |_, output| Some((output, 1.0)));
        }
    }

    /// A book's total and its Greeks, on other paths, against the sums of its closed forms.
    fn total(&mut self) {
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

    /// The same market and first trade, as other kinds of problem.
    fn beside(&mut self) {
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

    /// A bracket must hold a lattice's price, or else meet the bracket of another seed.
    fn early_exercise(&mut self) {
        const CHECK: &str = "early exercise";
        let Some(exercise) = Exercise::of(self.problem) else { return };
        let seed = self.problem.seed;
        let known = exercise.known();
        let other = known.is_none().then(|| exercise.bracket(seed + (1 << 32))).transpose();
        let (ours, theirs) = match (exercise.bracket(seed), other) {
            (Ok(ours), Ok(theirs)) => (ours, theirs),
            (Err(error), _) | (_, Err(error)) => {
                return self.note_error(CHECK, &error, 1, &exercise.code());
            }
        };
        if self.show {
            println!("// {CHECK}\n{}\n// {ours}\n", exercise.code());
        }
        let less_truth = |bound: &Estimate, their_bound: fn(&Bracket) -> &Estimate| {
            let gap = Gap::default().plus(1.0, bound);
            let gap = theirs.iter().fold(gap, |gap, theirs| gap.plus(-1.0, their_bound(theirs)));
            known.map_or(gap, |known| gap.less(known))
        };
        let too_high = less_truth(ours.lower(), Bracket::upper);
        let too_low = less_truth(ours.upper(), Bracket::lower);
        let gap = if too_high.value > 0.0 {
            too_high
        } else {
            Gap { value: too_low.value.min(0.0), ..too_low }
        };
        let has_warning = too_high.has_warning || too_low.has_warning;
        self.judge(CHECK, Gap { has_warning, ..gap }, || {
            let theirs = theirs.map(|own| own.to_string());
            format!("it should hold {known:?} or meet {theirs:?}\n{}\n// {ours}", exercise.code())
        });
    }

    /// The bracket of `American` must hold the price by finite differences.
    fn american(&mut self) {
        const CHECK: &str = "American exercise";
        let Some(option) = AnyTime::of(self.problem) else { return };
        let bracket = match option.bracket() {
            Ok(bracket) => bracket,
            Err(error) => return self.note_error(CHECK, &error, 1, &option.code()),
        };
        let known = option.known();
        let [too_high, too_low] = [bracket.lower(), bracket.upper()]
            .map(|bound| Gap::default().plus(1.0, bound).less(known));
        let gap = if too_high.value > 0.0 {
            too_high
        } else {
            Gap { value: too_low.value.min(0.0), ..too_low }
        };
        let gap = Gap { has_warning: bracket.warning().is_some(), ..gap };
        self.judge(CHECK, gap, || {
            format!("it should hold {known:?}\n{}\n// {bracket}", option.code())
        });
    }

    /// For the first trade: in plus out is the vanilla, a call less a put is the forward, and two digitals are a bond.
    fn parity(&mut self) {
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
}
