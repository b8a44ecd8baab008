//! The type of a [`Pricer`]: a problem, and the techniques wrapped round it.
//!
//! These names matter only to code that is generic over pricers.

use std::any::type_name;

use crate::engine::{Fingerprint, identity};
use crate::estimate::{abridged, short_name};
use crate::integrand::{Erased, OfNormals, Simulation};
use crate::sampler::Sampler;
use crate::{
    Calendar, Integrand, Model, NormalFunction, Payoffs, Pricer, Result, Scheme, Setup,
    VarianceReduction,
};

/// A recipe for a prepared problem. Nothing is computed until a run starts, since pilots need the
/// seed.
pub trait Stack: sealed::Sealed {
    /// The problem before any technique.
    type Base: Integrand;
    /// The problem under all the techniques.
    type Prepared;

    #[doc(hidden)]
    fn base(&self, calendar: Calendar, steps: Option<usize>) -> Result<Self::Base>;

    /// Of the model and of the payoffs.
    #[doc(hidden)]
    fn identity(base: &Self::Base) -> [Fingerprint; 2];

    /// For each asset, how much each factor moves it.
    #[doc(hidden)]
    fn exposures(base: &Self::Base) -> Vec<Vec<f64>>;

    /// Adds its driver, its scheme and each technique, in words.
    #[doc(hidden)]
    fn describe(&self, words: &mut Vec<String>);

    #[doc(hidden)]
    fn keeps_outputs(&self) -> bool {
        true
    }

    #[doc(hidden)]
    fn wrap(&self, base: Self::Base, setup: &mut Setup) -> Result<Self::Prepared>;
}

/// A stack that a [`Pricer`] can run, as in `fn report(pricer: &Pricer<impl Runnable>)`.
#[diagnostic::on_unimplemented(message = "`{Self}` does not end in an `Integrand` or a `Sampler`")]
pub trait Runnable: Stack<Prepared: Sampler> {}

impl<T: Stack<Prepared: Sampler>> Runnable for T {}

/// A pricer with no techniques yet, by default under its model's own scheme.
pub type Plain<M, P, S = <M as Model>::Scheme> = Pricer<Problem<M, S, P>>;

/// A model, its scheme and the payoffs.
#[derive(Clone, Debug)]
pub struct Problem<M, S, P> {
    pub(crate) model: M,
    pub(crate) scheme: S,
    pub(crate) payoffs: P,
}

/// A function of normals.
#[derive(Clone, Debug)]
pub struct Function<F>(pub(crate) F);

/// The stack `T` wrapped in the technique `V`.
#[derive(Clone, Debug)]
pub struct With<T, V>(pub(crate) T, pub(crate) V);

impl<M: Model, S: Scheme<M>, P: Payoffs> Stack for Problem<M, S, P> {
    type Base = Simulation<M, S, P>;
    type Prepared = Self::Base;

    #[inline(never)]
    fn base(&self, calendar: Calendar, steps: Option<usize>) -> Result<Self::Base> {
        Simulation::new(&self.model, &self.scheme, self.payoffs.clone(), steps, &calendar)
    }

    fn identity(base: &Self::Base) -> [Fingerprint; 2] {
        identity::of_simulation(base)
    }

    fn exposures(base: &Self::Base) -> Vec<Vec<f64>> {
        base.exposures()
    }

    fn describe(&self, words: &mut Vec<String>) {
        name(words, type_name::<M::Driver>(), None);
        name(words, type_name::<S>(), None);
    }

    fn wrap(&self, base: Self::Base, _: &mut Setup) -> Result<Self::Base> {
        Ok(base)
    }
}

impl<F: NormalFunction> Stack for Function<F> {
    type Base = OfNormals<F>;
    type Prepared = Self::Base;

    fn base(&self, _: Calendar, _: Option<usize>) -> Result<Self::Base> {
        OfNormals::new(self.0.clone())
    }

    fn identity(base: &Self::Base) -> [Fingerprint; 2] {
        identity::of_function(Erased::new(base))
    }

    fn exposures(_: &Self::Base) -> Vec<Vec<f64>> {
        Vec::new()
    }

    fn describe(&self, _: &mut Vec<String>) {}

    fn wrap(&self, base: Self::Base, _: &mut Setup) -> Result<Self::Base> {
        Ok(base)
    }
}

impl<T: Stack, V: VarianceReduction<T::Prepared>> Stack for With<T, V> {
    type Base = T::Base;
    type Prepared = V::Output;

    fn base(&self, mut calendar: Calendar, steps: Option<usize>) -> Result<T::Base> {
        self.1.request(&mut calendar)?;
        self.0.base(calendar, steps)
    }

    fn identity(base: &Self::Base) -> [Fingerprint; 2] {
        T::identity(base)
    }

    fn exposures(base: &Self::Base) -> Vec<Vec<f64>> {
        T::exposures(base)
    }

    fn describe(&self, words: &mut Vec<String>) {
        self.0.describe(words);
        name(words, type_name::<V>(), self.1.settings());
    }

    fn keeps_outputs(&self) -> bool {
        self.0.keeps_outputs() && self.1.keeps_outputs()
    }

    fn wrap(&self, base: T::Base, setup: &mut Setup) -> Result<V::Output> {
        self.1.wrap(self.0.wrap(base, setup)?, setup)
    }
}

/// Adds a type's name, with any settings.
fn name(words: &mut Vec<String>, type_name: &'static str, settings: Option<String>) {
    let name = short_name(type_name);
    words.push(abridged(match settings {
        Some(settings) if settings.starts_with(name) => settings,
        Some(settings) => format!("{name}({settings})"),
        None => name.into(),
    }));
}

mod sealed {
    pub trait Sealed {}
    impl<M, S, P> Sealed for super::Problem<M, S, P> {}
    impl<F> Sealed for super::Function<F> {}
    impl<T, V> Sealed for super::With<T, V> {}
}
