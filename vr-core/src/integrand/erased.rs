//! An integrand whose type is hidden, so that the code round it compiles once.

use std::marker::PhantomData;

use super::{Integrand, Layout, Sample};
use crate::real::tagged::{Family, Tagged};
use crate::{Error, Real, Result};

/// A borrowed [`Integrand`] of any type, behind one indirect call for each batch of paths.
///
/// Code that is generic over an integrand is compiled again for every model and payoff. A function that takes
/// an `Erased` is compiled once, in its own crate. The integrand inside runs as fast as ever.
///
/// ```
/// use vr_core::integrand::Erased;
/// use vr_core::{Integrand, Result, Setup};
///
/// /// The outputs where every normal is 0.
/// fn at_the_centre(problem: Erased, setup: &mut Setup) -> Result<Vec<f64>> {
///     setup.evaluate(&problem, 1, |_, normals| normals.fill(0.0))
/// }
///
/// fn prepare(inner: &impl Integrand, setup: &mut Setup) -> Result<Vec<f64>> {
///     at_the_centre(Erased::new(inner), setup)
/// }
/// ```
#[derive(Clone, Copy)]
pub struct Erased<'a>(&'a dyn Dynamic);

impl<'a> Erased<'a> {
    /// Hides the type of an integrand.
    pub fn new(integrand: &'a impl Integrand) -> Self {
        Self(integrand)
    }

    /// Whether it can be evaluated in `R`. It can in all [`Lanes`](crate::Lanes), and refuses dual numbers.
    pub const fn serves<R: Real>() -> bool {
        R::IS_LANE_TYPE
    }
}

impl Integrand for Erased<'_> {
    fn layout(&self) -> Layout {
        self.0.dynamic_layout()
    }

    fn express(&self, direction: &mut [f64]) {
        self.0.dynamic_express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        match R::try_tag(Arguments { normals, sample, scratch }) {
            Some(arguments) => self.0.dynamic_evaluate(arguments),
            None => Err(Error::internal(format!(
                "an erased integrand takes only lanes, and not the number type {}",
                std::any::type_name::<R>()
            ))),
        }
    }
}

impl std::fmt::Debug for Erased<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Erased").finish_non_exhaustive()
    }
}

/// An integrand of any type, kept on the heap.
pub(crate) struct Owned<'a>(Box<dyn Dynamic + Send + 'a>);

impl<'a> Owned<'a> {
    pub(crate) fn new(integrand: impl Integrand + 'a) -> Self {
        Self(Box::new(integrand))
    }
}

impl Integrand for Owned<'_> {
    fn layout(&self) -> Layout {
        self.0.dynamic_layout()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        Erased(&*self.0).evaluate(normals, sample, scratch)
    }
}

/// [`Integrand`] without its generic method, so that it can be a trait object.
trait Dynamic: Sync {
    fn dynamic_layout(&self) -> Layout;
    fn dynamic_express(&self, direction: &mut [f64]);
    fn dynamic_evaluate(&self, arguments: Tagged<AnyArguments>) -> Result<()>;
}

impl<I: Integrand> Dynamic for I {
    fn dynamic_layout(&self) -> Layout {
        self.layout()
    }

    fn dynamic_express(&self, direction: &mut [f64]) {
        self.express(direction);
    }

    fn dynamic_evaluate(&self, arguments: Tagged<AnyArguments>) -> Result<()> {
        match arguments {
            Tagged::Scalar(Arguments { normals, sample, scratch }) => {
                self.evaluate(normals, sample, scratch)
            }
            Tagged::Simd(Arguments { normals, sample, scratch }) => {
                self.evaluate(normals, sample, scratch)
            }
        }
    }
}

struct Arguments<'call, 'storage, R> {
    normals: &'call [R],
    sample: &'call mut Sample<'storage, R>,
    scratch: &'call mut [R],
}

struct AnyArguments<'call, 'storage>(PhantomData<&'call &'storage ()>);

impl<'call, 'storage: 'call> Family for AnyArguments<'call, 'storage> {
    type Of<R: 'static> = Arguments<'call, 'storage, R>;
}
