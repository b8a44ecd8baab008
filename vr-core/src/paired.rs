//! Several pricers on common paths.

use std::fmt;
use std::ops::ControlFlow;

use crate::engine::{self, Outputs, Pairable, Part, Request, Settings};
use crate::sampler::Sampler;
use crate::stack::{Runnable, Stack, With};
use crate::{
    Cluster, Error, Estimate, Estimator, Pricer, Progress, Result, Stop, VarianceReduction,
};

/// Pricers on common paths, for the difference of each from the first.
///
/// They may differ in their parameters, model, payoffs, scheme or steps. Each keeps its own grid and its own mean. They share the
/// Brownian path through all their nodes, with the factors of different models turned so that their assets move together.
///
/// - **Assumes** that all have as many outputs and controls, and one kind of points. That is checked.
/// - **Error:** that of the differences themselves. On default steps it holds their bias. Where the pricers cross a barrier on
///   different paths, it is at least about the size of that jump over the number of paths. A tolerance applies to the differences.
/// - **Cost:** a path of each. The techniques prepare once for each, and `Auto` searches once for all.
/// - **Choose it** to compare scenarios, models or schemes. For a derivative, `Greeks` and `Risk` choose the step.
///
/// The first pricer's seed, threads, fit and checkpoint serve all of them.
///
/// ```
/// use vr_core::{Paired, Pricer, Stop};
///
/// let exponential = |scale: f64| Pricer::of_normals(1, move |z| (scale * z[0]).exp());
/// let result = Paired::new([exponential(0.2), exponential(0.21)]).run(Stop::paths(10_000))?;
/// assert!(result.differences[0].std_error() < result.values[0].std_error() / 10.0);
/// # Ok::<(), vr_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "paired pricers do nothing until they are run"]
pub struct Paired<L> {
    pricers: L,
    seed: Option<u64>,
}

/// The result of [`Paired`] pricers. `T` is an estimate, or one for each output.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Differences<T = Estimate> {
    /// Of each pricer.
    pub values: Vec<T>,
    /// Of each pricer after the first: its value less the first one's. The variance reduction is that over two independent plain runs.
    pub differences: Vec<T>,
}

impl<L: Pricers> Paired<L> {
    /// From a tuple, an array or a vector of 2 to 1,024 pricers.
    pub fn new(pricers: L) -> Self {
        Self { pricers, seed: None }
    }

    /// Wraps each pricer in a technique.
    pub fn with<V: Clone>(self, technique: V) -> Paired<L::Output>
    where
        L: Takes<V>,
    {
        Paired { pricers: self.pricers.take(&technique), seed: self.seed }
    }

    /// Sets the seed, in place of the first pricer's.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Estimates the one output of each.
    ///
    /// # Errors
    /// As [`run_all`](Self::run_all), and if they have several outputs.
    pub fn run<W: FnMut(&Progress) -> ControlFlow<()>>(
        &self,
        mut stop: Stop<W>,
    ) -> Result<Differences> {
        let (stop, watcher) = stop.split();
        let request = Request { stop, outputs: Outputs::One, part: Part::Whole };
        let Differences { values, differences } = self.execute(request, watcher)?;
        Ok(Differences { values: values.concat(), differences: differences.concat() })
    }

    /// Estimates every output of each. A watcher sees all the values, and then all the differences.
    ///
    /// # Errors
    /// Those of [`Pricer::run_all`] for any of them, or if their numbers of outputs or controls differ.
    pub fn run_all<W: FnMut(&Progress) -> ControlFlow<()>>(
        &self,
        mut stop: Stop<W>,
    ) -> Result<Differences<Vec<Estimate>>> {
        let (stop, watcher) = stop.split();
        self.execute(Request { stop, outputs: Outputs::Any, part: Part::Whole }, watcher)
    }

    /// Runs over the processes of a cluster, as [`Pricer::run_on`] does.
    ///
    /// # Errors
    /// The same.
    pub fn run_on<W: FnMut(&Progress) -> ControlFlow<()>>(
        &self,
        cluster: &impl Cluster,
        mut stop: Stop<W>,
    ) -> Result<Differences<Vec<Estimate>>> {
        let estimates = engine::guarded(cluster, &mut || {
            let (stop, watcher) = stop.split();
            let request = Request { stop, outputs: Outputs::Any, part: Part::Rank(cluster) };
            self.estimates(request, watcher)
        });
        Ok(sorted(estimates?, self.members().len()))
    }

    fn members(&self) -> Vec<&dyn Pairable<L::Estimator>> {
        let mut members = sealed::Members(Vec::new());
        self.pricers.list(&mut members);
        members.0
    }

    fn execute(
        &self,
        request: Request,
        watcher: engine::Watcher,
    ) -> Result<Differences<Vec<Estimate>>> {
        Ok(sorted(self.estimates(request, watcher)?, self.members().len()))
    }

    fn estimates(&self, request: Request, watcher: engine::Watcher) -> Result<Vec<Estimate>> {
        let members = self.members();
        let first =
            members.first().ok_or_else(|| Error::invalid("paired pricers", 0, "at least 2"))?;
        let own = first.settings().for_part(request.part);
        // Each member sees to its own refinement.
        let settings = Settings { seed: self.seed.unwrap_or(own.seed), refinement: None, ..own };
        (Estimator::engine().paired)(&members, &settings, request, watcher)
    }
}

/// From all the values and then all the differences of so many pricers.
fn sorted(estimates: Vec<Estimate>, pricers: usize) -> Differences<Vec<Estimate>> {
    let outputs = estimates.len() / (2 * pricers - 1);
    let mut values: Vec<Vec<Estimate>> = estimates.chunks(outputs).map(Vec::from).collect();
    let mut differences = values.split_off(pricers);
    for (own, later) in differences.iter_mut().zip(&values[1..]) {
        for (output, difference) in
            own.iter_mut().enumerate().filter(|(_, own)| own.std_error > 0.0)
        {
            difference.plain_variance =
                values[0][output].plain_variance + later[output].plain_variance;
        }
    }
    Differences { values, differences }
}

impl fmt::Display for Differences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "pricer 0: {}", self.values[0])?;
        for (pricer, difference) in (1..).zip(&self.differences) {
            write!(f, "\npricer {pricer} less pricer 0: {difference}")?;
        }
        Ok(())
    }
}

/// A pricer, or a tuple, array or vector of them, nested freely. All have one kind of points.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a tuple, an array or a vector of pricers with one kind of points",
    note = "give them their point set together, with `Paired::new(..).with(..)`"
)]
pub trait Pricers {
    /// That of their points.
    type Estimator: Estimator;

    #[doc(hidden)]
    fn list<'a>(&'a self, members: &mut sealed::Members<'a, Self::Estimator>);
}

/// [`Pricers`] that the technique `V` can wrap.
pub trait Takes<V> {
    /// The wrapped pricers.
    type Output;

    #[doc(hidden)]
    fn take(self, technique: &V) -> Self::Output;
}

impl<T: Runnable> Pricers for Pricer<T> {
    type Estimator = <T::Prepared as Sampler>::Estimator;

    fn list<'a>(&'a self, members: &mut sealed::Members<'a, Self::Estimator>) {
        members.0.push(self);
    }
}

impl<T: Stack, V: VarianceReduction<T::Prepared> + Clone> Takes<V> for Pricer<T> {
    type Output = Pricer<With<T, V>>;

    fn take(self, technique: &V) -> Self::Output {
        self.with(technique.clone())
    }
}

impl<L: Pricers> Pricers for Vec<L> {
    type Estimator = L::Estimator;

    fn list<'a>(&'a self, members: &mut sealed::Members<'a, Self::Estimator>) {
        self.iter().for_each(|pricers| pricers.list(members));
    }
}

impl<L: Takes<V>, V> Takes<V> for Vec<L> {
    type Output = Vec<L::Output>;

    fn take(self, technique: &V) -> Self::Output {
        self.into_iter().map(|pricers| pricers.take(technique)).collect()
    }
}

impl<L: Pricers, const N: usize> Pricers for [L; N] {
    type Estimator = L::Estimator;

    fn list<'a>(&'a self, members: &mut sealed::Members<'a, Self::Estimator>) {
        self.iter().for_each(|pricers| pricers.list(members));
    }
}

impl<L: Takes<V>, V, const N: usize> Takes<V> for [L; N] {
    type Output = [L::Output; N];

    fn take(self, technique: &V) -> Self::Output {
        self.map(|pricers| pricers.take(technique))
    }
}

macro_rules! tuples {
    ($(($($index:tt $type:ident),*))*) => {$(
        impl<A: Pricers, $($type: Pricers<Estimator = A::Estimator>),*> Pricers for (A, $($type,)*) {
            type Estimator = A::Estimator;

            fn list<'a>(&'a self, members: &mut sealed::Members<'a, Self::Estimator>) {
                self.0.list(members);
                $(self.$index.list(members);)*
            }
        }

        impl<V, A: Takes<V>, $($type: Takes<V>),*> Takes<V> for (A, $($type,)*) {
            type Output = (A::Output, $($type::Output,)*);

            fn take(self, technique: &V) -> Self::Output {
                (self.0.take(technique), $(self.$index.take(technique),)*)
            }
        }
    )*};
}
tuples! {
    (1 B)
    (1 B, 2 C)
    (1 B, 2 C, 3 D)
    (1 B, 2 C, 3 D, 4 E)
    (1 B, 2 C, 3 D, 4 E, 5 F)
}

mod sealed {
    use crate::engine::Pairable;

    #[allow(missing_debug_implementations)]
    pub struct Members<'a, E>(pub(super) Vec<&'a dyn Pairable<E>>);
}
