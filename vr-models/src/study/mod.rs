//! Pricers side by side: their efficiency over many seeds, and their convergence in paths and in steps.
//!
//! | file | job |
//! |---|---|
//! | `ranking` | what the runs of each pricer add up to |
//! | `convergence` | the same at several sizes |
//! | `figure`, `order` | a measured number with its error, and a fitted power |
//! | `picture` | the SVG |

mod convergence;
mod figure;
mod order;
#[cfg(feature = "svg")]
mod picture;
mod ranking;

use std::fmt;
use std::time::{Duration, Instant};

pub use convergence::{Convergence, Point, Trend};
pub use figure::Figure;
pub use ranking::{Ranking, Standing};

use self::convergence::Size;
use self::ranking::Run;
use crate::stack::Runnable;
use crate::{Constraint, Differences, Error, Estimate, Paired, Pricer, Result, Setup, Stop};

const DEFAULT_SEEDS: u64 = 24;
const SEEDS: std::ops::RangeInclusive<u64> = 2..=1 << 16;
const SIZES: std::ops::RangeInclusive<usize> = 2..=64;
/// Each pricer first runs for so long untimed, since the tables that it builds then serve every later run.
const WARM_UP: Duration = Duration::from_millis(10);

/// Named pricers of any types, to be measured alike.
///
/// One run misleads, since both its error and its time are noisy. So each pricer runs on several seeds, which count up from its own.
/// Each run takes one thread, and the seeds go side by side.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, Asian::call(100.0, Dates::uniform(1.0, 12)?)?);
/// let study = Study::new().add("plain", pricer.clone()).add("Sobol'", pricer.with(Pca).with(Sobol));
/// let ranking = study.compare(Stop::paths(4096))?;
/// let [plain, sobol] = ranking.standings() else { unreachable!() };
/// assert!(sobol.variance.value < plain.variance.value / 100.0);
/// # Ok::<(), Error>(())
/// ```
#[must_use = "a study does nothing until it is run"]
pub struct Study<'a> {
    entrants: Vec<Entrant<'a>>,
    seeds: u64,
    output: usize,
    true_value: Option<f64>,
    threads: Option<usize>,
}

struct Entrant<'a> {
    name: String,
    /// For the position of a seed.
    run: Box<dyn Fn(u64, Stop) -> Result<Vec<Estimate>> + Sync + 'a>,
    /// On two numbers of steps.
    paired: Option<RunPaired<'a>>,
}

type RunPaired<'a> =
    Box<dyn Fn(u64, [usize; 2], Stop) -> Result<Differences<Vec<Estimate>>> + Sync + 'a>;

impl Default for Study<'_> {
    fn default() -> Self {
        Self {
            entrants: Vec::new(),
            seeds: DEFAULT_SEEDS,
            output: 0,
            true_value: None,
            threads: None,
        }
    }
}

impl<'a> Study<'a> {
    /// With no pricers yet, and 24 seeds. Its settings are checked when it runs.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a pricer. Efficiency is measured against the first. A study neither reads nor writes a checkpoint.
    pub fn add(
        mut self,
        name: impl fmt::Display,
        pricer: Pricer<impl Runnable + Clone + Sync + 'a>,
    ) -> Self {
        let pricer = pricer.kept_in(None, None);
        let twin = pricer.clone();
        let first_seed = pricer.current_seed();
        let run = move |seed: u64, stop| {
            pricer.clone().threads(1).seed(first_seed.wrapping_add(seed)).run_all(stop)
        };
        let paired = move |seed: u64, steps: [usize; 2], stop| {
            let pricers = steps.map(|steps| twin.clone().on_steps(steps));
            Paired::new(pricers).seed(first_seed.wrapping_add(seed)).run_all(stop)
        };
        let name = name.to_string();
        self.entrants.push(Entrant { name, run: Box::new(run), paired: Some(Box::new(paired)) });
        self
    }

    /// Adds any other method, as a function of a seed and a stopping rule. For a fair time, it should use one thread.
    pub fn add_fn(
        mut self,
        name: impl fmt::Display,
        run: impl Fn(u64, Stop) -> Result<Estimate> + Sync + 'a,
    ) -> Self {
        let run = Box::new(move |seed, stop| Ok(vec![run(seed, stop)?]));
        self.entrants.push(Entrant { name: name.to_string(), run, paired: None });
        self
    }

    /// Sets the number of seeds, from 2 to 65,536.
    pub fn seeds(self, seeds: u64) -> Self {
        Self { seeds, ..self }
    }

    /// Chooses among several outputs, in place of the first.
    pub fn output(self, output: usize) -> Self {
        Self { output, ..self }
    }

    /// Gives that output's true value, so that the intervals that hold it can be counted.
    pub fn true_value(self, value: f64) -> Self {
        Self { true_value: Some(value), ..self }
    }

    /// Runs this many seeds at a time, in place of one for each core. Times are steadiest with 1.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Runs each pricer to a rule on every seed.
    ///
    /// # Errors
    /// If a setting is not allowed, there is no pricer, or one fails.
    pub fn compare(&self, stop: Stop) -> Result<Ranking> {
        let mut rankings = self.rankings(stop, Some(self.output))?;
        Ok(rankings.remove(0))
    }

    /// As [`compare`](Self::compare), with a ranking for each output.
    ///
    /// # Errors
    /// The same, or if the pricers differ in their number of outputs.
    pub fn compare_all(&self, stop: Stop) -> Result<Vec<Ranking>> {
        self.rankings(stop, None)
    }

    /// How each pricer's standard error falls over 2 to 64 increasing numbers of paths. Its order is ½ for independent paths.
    ///
    /// # Errors
    /// As [`compare`](Self::compare), or unless the numbers increase.
    pub fn over_paths(&self, paths: impl IntoIterator<Item = u64>) -> Result<Convergence> {
        let paths = increasing("paths", paths)?;
        let rankings = paths.iter().map(|&paths| self.compare(Stop::paths(paths)));
        Ok(Convergence::in_paths(&rankings.collect::<Result<Vec<_>>>()?))
    }

    /// How each pricer's mean settles over 2 to 64 increasing numbers of steps, and its weak order.
    ///
    /// It needs no true value. Each number is [paired](Paired) with the next in one run, on the pricer's own threads, and `stop`
    /// applies to that gap.
    ///
    /// # Errors
    /// As [`over_paths`](Self::over_paths), or for a method that is no pricer.
    pub fn over_steps(
        &self,
        steps: impl IntoIterator<Item = usize>,
        stop: Stop,
    ) -> Result<Convergence> {
        self.check()?;
        let steps = increasing("steps", steps)?;
        let trend = |entrant: &Entrant| {
            let Some(paired) = &entrant.paired else {
                return Err(Error::invalid("method", &entrant.name, "a pricer, to be given steps"));
            };
            let gap = |(seed, steps): (u64, &[usize])| {
                let Differences { values, differences, .. } =
                    paired(seed, [steps[0], steps[1]], stop)
                        .map_err(|cause| entrant.failure(cause))?;
                let of_output = |all: &[Estimate]| chosen(all, self.output).cloned();
                Ok([of_output(&values[0])?, of_output(&values[1])?, of_output(&differences[0])?])
            };
            let gaps = (0..).zip(steps.windows(2)).map(gap).collect::<Result<Vec<_>>>()?;
            Ok(Trend::in_steps(&entrant.name, &steps, &gaps))
        };
        Ok(Convergence::new(Size::Steps, self.entrants.iter().map(trend).collect::<Result<_>>()?))
    }

    fn check(&self) -> Result<()> {
        Error::check_count("pricers of a study", self.entrants.len(), 1..=usize::MAX)?;
        Error::check_count("seeds", self.seeds, SEEDS)?;
        Constraint::FINITE.check_all("true value", self.true_value.as_slice())
    }

    /// Of one output, or of each.
    fn rankings(&self, stop: Stop, only: Option<usize>) -> Result<Vec<Ranking>> {
        self.check()?;
        let setup = Setup::on_threads(self.threads)?;
        for entrant in &self.entrants {
            match (entrant.run)(0, stop.or(Stop::time(WARM_UP))) {
                Ok(estimates) => chosen(&estimates, self.output).map(drop)?,
                Err(Error::Interrupted { .. }) => {}
                Err(cause) => return Err(entrant.failure(cause)),
            }
        }
        // The pricers take turns, so that a slow spell of the machine falls on all of them.
        let of_seed = |seed: usize| {
            let run = |entrant: &Entrant| entrant.timed(seed as u64, stop, only);
            self.entrants.iter().map(run).collect::<Result<Vec<_>>>()
        };
        let runs =
            setup.map(self.seeds as usize, &of_seed).into_iter().collect::<Result<Vec<_>>>()?;

        let outputs = runs[0][0].len();
        if let Some(other) = runs.iter().flatten().find(|own| own.len() != outputs) {
            let allowed = format!("{outputs}, as for the first pricer");
            return Err(Error::invalid("number of outputs", other.len(), allowed));
        }
        let ranking = |output: usize| {
            let of_entrant = |(position, entrant): (usize, &Entrant)| {
                let own = runs.iter().map(|of_seed| of_seed[position][output].clone());
                (entrant.name.clone(), own.collect())
            };
            let true_value = self.true_value.filter(|_| only.is_some() || output == self.output);
            Ranking::new(self.entrants.iter().enumerate().map(of_entrant).collect(), true_value)
        };
        Ok((0..outputs).map(ranking).collect())
    }
}

impl Entrant<'_> {
    /// For one output, or for each.
    fn timed(&self, seed: u64, stop: Stop, only: Option<usize>) -> Result<Vec<Run>> {
        let started = Instant::now();
        let mut estimates = (self.run)(seed, stop).map_err(|cause| self.failure(cause))?;
        let seconds = started.elapsed().as_secs_f64();
        if let Some(output) = only {
            estimates = vec![chosen(&estimates, output)?.clone()];
        }
        Ok(estimates.into_iter().map(|estimate| Run { estimate, seconds }).collect())
    }

    /// A refusal says whose it is.
    fn failure(&self, mut cause: Error) -> Error {
        if let Error::InvalidParameter { allowed, .. } = &mut cause {
            *allowed += &format!(", for {:?}", self.name);
        }
        cause
    }
}

fn chosen(estimates: &[Estimate], output: usize) -> Result<&Estimate> {
    let allowed = || format!("below {}, the number of outputs", estimates.len());
    estimates.get(output).ok_or_else(|| Error::invalid("output", output, allowed()))
}

fn increasing<T: Ord + fmt::Debug>(
    name: &str,
    sizes: impl IntoIterator<Item = T>,
) -> Result<Vec<T>> {
    let sizes: Vec<T> = sizes.into_iter().take(SIZES.end() + 1).collect();
    Error::check_count(&format!("numbers of {name}"), sizes.len(), SIZES)?;
    match sizes.is_sorted_by(|a, b| a < b) {
        true => Ok(sizes),
        false => Err(Error::invalid(name, sizes, "increasing")),
    }
}

impl fmt::Debug for Study<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.entrants.iter().map(|entrant| entrant.name.as_str()).collect();
        f.debug_struct("Study")
            .field("pricers", &names)
            .field("seeds", &self.seeds)
            .finish_non_exhaustive()
    }
}
