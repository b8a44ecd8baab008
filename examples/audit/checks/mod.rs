//! What must hold for every problem.

mod adjoints;
mod brackets;
mod references;
mod restated;

use vr_models::prelude::*;

use crate::draw::FARTHEST;
use crate::gap::Gap;
use crate::problem::{Problem, Sensitivity};
use crate::reference::Known;
use crate::report::Report;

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
}
