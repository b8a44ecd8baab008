//! Work on lanes that compiles once, in the crate that defines it.

use std::marker::PhantomData;

use crate::real::Widening;
use crate::real::tagged::{Family, Simd, Tagged};
use crate::{Lanes, Real};

/// A function from slices of lanes to a slice of lanes, which knows no model and no payoff.
///
/// Generic code is compiled again in every crate that uses it. A kernel that is [called](Self::call) is not.
///
/// ```
/// use vr_core::Real;
/// use vr_core::integrand::{ErasedKernel, Kernel};
///
/// struct Double;
///
/// impl Kernel for Double {
///     fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], _: &mut [R]) {
///         outputs[0] = inputs[0][0] * 2.0;
///     }
///
///     #[inline(never)]
///     fn erased(&self) -> ErasedKernel<'_> {
///         ErasedKernel::new(self)
///     }
/// }
///
/// let mut output = [0.0];
/// Double.call(&[&[21.0]], &mut output, &mut []);
/// assert_eq!(output, [42.0]);
/// ```
pub trait Kernel: Sync {
    /// Does the work. Put [`Real::vectorize`] round its loops.
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]);

    /// `ErasedKernel::new(self)`. The kernel is compiled where this is, so mark it `#[inline(never)]`.
    fn erased(&self) -> ErasedKernel<'_>;

    /// [`run`](Self::run), by one indirect call. Only for dual numbers is it compiled in the caller's crate.
    #[inline(always)]
    fn call<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        if const { !R::IS_LANE_TYPE } {
            self.run(inputs, outputs, scratch);
        } else if let Some(arguments) = R::try_tag(Arguments { inputs, outputs, scratch }) {
            self.erased().run(arguments);
        }
    }
}

/// A borrowed [`Kernel`] of any type.
#[derive(Clone, Copy)]
pub struct ErasedKernel<'a>(&'a dyn Dynamic, Option<&'a dyn Wider>);

impl<'a> ErasedKernel<'a> {
    /// Hides the type of a kernel.
    pub fn new(kernel: &'a impl Kernel) -> Self {
        Self(kernel, None)
    }

    /// As [`new`](Self::new), and it runs on AVX-512 where the processor has that. It is compiled once more for it, so this suits
    /// a kernel that is not generic. It must call no erased code, and take at most eight inputs.
    #[doc(hidden)]
    pub fn widened(kernel: &'a impl Kernel) -> Self {
        Self(kernel, Some(kernel))
    }

    /// Runs it on lanes.
    pub fn call<L: Lanes>(self, inputs: &[&[L]], outputs: &mut [L], scratch: &mut [L]) {
        self.run(L::tag_lanes(Arguments { inputs, outputs, scratch }));
    }

    /// As [`call`](Self::call), in code that only ever runs on lanes but is generic over any number.
    pub(super) fn call_in<R: Real>(self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        if let Some(arguments) = R::try_tag(Arguments { inputs, outputs, scratch }) {
            self.run(arguments);
        }
    }

    #[inline]
    fn run(self, arguments: Tagged<AnyArguments>) {
        match (arguments, self.1.zip(Widening::detect())) {
            (Tagged::Simd(own), Some((kernel, wide))) => kernel.run_wider(&wide, own),
            (arguments, _) => self.0.dynamic_run(arguments),
        }
    }
}

impl std::fmt::Debug for ErasedKernel<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ErasedKernel").finish_non_exhaustive()
    }
}

/// [`Kernel`] without its generic method, so that it can be a trait object.
trait Dynamic: Sync {
    fn dynamic_run(&self, arguments: Tagged<AnyArguments>);
}

impl<K: Kernel> Dynamic for K {
    fn dynamic_run(&self, arguments: Tagged<AnyArguments>) {
        match arguments {
            Tagged::Scalar(own) => self.run(own.inputs, own.outputs, own.scratch),
            Tagged::Simd(own) => self.run(own.inputs, own.outputs, own.scratch),
        }
    }
}

/// The same on the wider lanes.
trait Wider: Sync {
    fn run_wider(&self, wide: &Widening<Simd>, arguments: Arguments<Simd>);
}

impl<K: Kernel> Wider for K {
    fn run_wider(
        &self,
        wide: &Widening<Simd>,
        Arguments { inputs, outputs, scratch }: Arguments<Simd>,
    ) {
        const MOST_INPUTS: usize = 8;
        let widened: [_; MOST_INPUTS] =
            std::array::from_fn(|index| wide.of(inputs.get(index).copied().unwrap_or_default()));
        self.run(&widened[..inputs.len()], wide.of_mut(outputs), wide.of_mut(scratch));
    }
}

struct Arguments<'a, R> {
    inputs: &'a [&'a [R]],
    outputs: &'a mut [R],
    scratch: &'a mut [R],
}

struct AnyArguments<'a>(PhantomData<&'a ()>);

impl<'a> Family for AnyArguments<'a> {
    type Of<R: 'static> = Arguments<'a, R>;
}
