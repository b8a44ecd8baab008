//! What the audit has counted, and whether that passes.

use std::collections::BTreeMap;

use vr_examples::Row;

/// On ordinary problems, the shares of the prices and of the sensitivities that may warn though they are right.
const MOST_FALSE_ALARMS: [(&str, f64); 2] = [("prices", 0.01), ("sensitivities", 0.03)];
/// A short audit may pass that share by this many standard deviations of its count.
const BY_CHANCE: f64 = 3.0;
const LONG_AUDIT: u64 = 1000;

/// How the comparisons of one kind ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub within: u64,
    /// Those of `within` that are also within the 95% interval.
    pub within_95: u64,
    pub warned: u64,
    /// Those of `warned` that were within their error all the same.
    pub warned_but_right: u64,
    pub refused: u64,
    pub failed: u64,
}

impl Counts {
    fn add(&mut self, other: Self) {
        self.within += other.within;
        self.within_95 += other.within_95;
        self.warned += other.warned;
        self.warned_but_right += other.warned_but_right;
        self.refused += other.refused;
        self.failed += other.failed;
    }
}

/// Outputs of ordinary problems, and those of them that warned though they were right.
#[derive(Clone, Copy, Default)]
pub struct Alarms {
    pub outputs: u64,
    pub false_ones: u64,
}

#[derive(Default)]
pub struct Report {
    pub counts: BTreeMap<&'static str, Counts>,
    /// Of prices, and of sensitivities.
    pub alarms: [Alarms; 2],
    /// How many problems were refused for each cause.
    pub refusals: BTreeMap<String, u64>,
    pub failures: Vec<String>,
}

impl Report {
    pub fn merge(mut self, other: Self) -> Self {
        for (check, counts) in other.counts {
            self.counts.entry(check).or_default().add(counts);
        }
        for (ours, theirs) in self.alarms.iter_mut().zip(other.alarms) {
            ours.outputs += theirs.outputs;
            ours.false_ones += theirs.false_ones;
        }
        for (cause, count) in other.refusals {
            *self.refusals.entry(cause).or_default() += count;
        }
        self.failures.extend(other.failures);
        self
    }

    pub fn fail(&mut self, check: &'static str, description: &str) {
        self.counts.entry(check).or_default().failed += 1;
        self.failures.push(format!("{check}: {description}"));
    }

    pub fn rows(&self) -> Vec<Row> {
        let mut total = Counts::default();
        self.counts.values().for_each(|&counts| total.add(counts));
        let row = |(&check, counts): (&&str, &Counts)| {
            Row::new(check)
                .with("within", counts.within)
                .with("warned", counts.warned)
                .with("warned_but_right", counts.warned_but_right)
                .with("refused", counts.refused)
                .with("failed", counts.failed)
                .with(
                    "coverage",
                    counts.within_95 as f64 / (counts.within + counts.failed).max(1) as f64,
                )
        };
        self.counts.iter().chain([(&"all", &total)]).map(row).collect()
    }

    /// Prints the false alarms, and says whether the audit passes.
    pub fn passes(&self) -> bool {
        let mut passes = self.failures.is_empty();
        for (Alarms { outputs, false_ones }, (kind, most)) in
            self.alarms.into_iter().zip(MOST_FALSE_ALARMS)
        {
            eprintln!("{false_ones:>6} of {outputs} ordinary {kind} warned though they were right");
            let allowed = most * outputs as f64;
            let by_chance = if outputs < LONG_AUDIT { BY_CHANCE * allowed.sqrt() } else { 0.0 };
            passes &= false_ones as f64 <= (allowed + by_chance).ceil();
        }
        passes
    }
}
