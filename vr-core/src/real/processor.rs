//! Which SIMD instructions this processor has, and the only ways to lanes that use them.
//!
//! Code in a user's crate is compiled for the *usual* instruction set alone, since a second copy would lengthen every rebuild. Our own
//! loops are also compiled for a *wider* one, and switch to it where the processor has it. No bit of a result depends on that.

#[cfg(target_arch = "aarch64")]
use fearless_simd::aarch64::Neon as Usual;
#[cfg(all(target_arch = "x86_64", feature = "avx512"))]
use fearless_simd::x86::Avx512 as Usual;
#[cfg(all(target_arch = "x86_64", not(feature = "avx512")))]
use fearless_simd::x86::{Avx2 as Usual, Avx512 as Wider};
use fearless_simd::{Level, Simd};

use super::Job;
use super::tagged::{Family, Taggable, Tagged};
use super::vector::Vector;

pub(super) const HAS_WIDER: bool = cfg!(all(target_arch = "x86_64", not(feature = "avx512")));
#[cfg(not(all(target_arch = "x86_64", not(feature = "avx512"))))]
type Wider = Usual;

pub type UsualLanes = Vector<Usual>;
/// The lanes of the wider instruction set.
pub type Wide = Vector<Wider>;

/// An instruction set.
pub trait Token: Simd + std::fmt::Debug {
    const IS_USUAL: bool = false;

    /// `R::from(1.0)` has no value to take one from, and detecting the processor for each constant would put a branch on every
    /// operation of the path loop (see `docs/architecture.md`).
    fn assumed() -> Self;

    fn tag<F: Family>(_value: F::Of<Vector<Self>>) -> Option<Tagged<F>> {
        None
    }

    fn untag<F: Family>(_tagged: Tagged<F>) -> Option<F::Of<Vector<Self>>> {
        None
    }
}

impl Token for Usual {
    const IS_USUAL: bool = true;

    #[inline(always)]
    #[allow(unsafe_code)]
    fn assumed() -> Self {
        // SAFETY: only the lanes call this, and `run` alone hands them out, after it has detected the instruction set.
        unsafe { Self::assume_supported() }
    }

    #[inline(always)]
    fn tag<F: Family>(value: F::Of<UsualLanes>) -> Option<Tagged<F>> {
        Some(Tagged::Simd(value))
    }

    #[inline(always)]
    fn untag<F: Family>(tagged: Tagged<F>) -> Option<F::Of<UsualLanes>> {
        if let Tagged::Simd(value) = tagged { Some(value) } else { None }
    }
}

#[cfg(all(target_arch = "x86_64", not(feature = "avx512")))]
impl Token for Wider {
    #[inline(always)]
    #[allow(unsafe_code)]
    fn assumed() -> Self {
        // SAFETY: as for the usual one, with `Widening` in place of `run`.
        unsafe { Self::assume_supported() }
    }
}

/// The name of the widest instruction set that a run uses here, unless that is the portable code.
pub(super) fn name() -> Option<&'static str> {
    #[cfg(target_arch = "x86_64")]
    return match Level::new() {
        level if level.as_avx512().is_some() => Some("avx512"),
        level => level.as_avx2().filter(|_| HAS_WIDER).map(|_| "avx2"),
    };
    #[cfg(target_arch = "aarch64")]
    return Level::new().as_neon().map(|_| "neon");
}

pub(super) fn run<J: Job>(job: J) -> J::Output {
    if name().is_some() { job.run::<UsualLanes>() } else { job.run::<f64>() }
}

/// Proof that numbers of the type `R` are the usual lanes, and that the processor has wider ones.
pub struct Widening<R>(std::marker::PhantomData<R>);

impl<R: Taggable> Widening<R> {
    /// Call it under `const { R::CAN_WIDEN }`, so that no other type compiles a wider copy.
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        static IS_SUPPORTED: std::sync::LazyLock<bool> =
            std::sync::LazyLock::new(|| name() == Some("avx512"));
        (R::CAN_WIDEN && *IS_SUPPORTED).then_some(Self(std::marker::PhantomData))
    }

    /// The same numbers. To copy them would cost the short loops all that they gain.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn of<'a>(&self, values: &'a [R]) -> &'a [Wide] {
        // SAFETY: only `UsualLanes` can widen. Both types are sixteen `f64` aligned to 64 bytes, beside a token of no size.
        unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len()) }
    }

    /// As [`of`](Self::of), to write.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn of_mut<'a>(&self, values: &'a mut [R]) -> &'a mut [Wide] {
        // SAFETY: as in `of`, and any bits are a number of either type.
        unsafe { std::slice::from_raw_parts_mut(values.as_mut_ptr().cast(), values.len()) }
    }
}

impl<R> std::fmt::Debug for Widening<R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Widening")
    }
}

const _: () = assert!(
    size_of::<Wide>() == size_of::<UsualLanes>() && align_of::<Wide>() == align_of::<UsualLanes>()
);
