//! How a value of either lane type crosses a call that is not generic.
//!
//! Generic code is compiled again in every crate that uses it. A function that takes a [`Tagged`] value is not
//! generic, so it is compiled once, here, for both lane types.

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(crate) type Simd = super::vector::Vector;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) type Simd = f64;

/// A type that is built from a lane type, such as a slice of it.
pub trait Family {
    type Of<R: 'static>;
}

/// A member of a family, with its lane type known only at run time.
#[allow(missing_debug_implementations)]
pub enum Tagged<F: Family> {
    Scalar(F::Of<f64>),
    Simd(F::Of<Simd>),
}

/// The defaults are those of a number that is no lane type, such as a dual number.
pub trait Taggable: Sized + 'static {
    const IS_LANE_TYPE: bool = false;

    fn try_tag<F: Family>(_value: F::Of<Self>) -> Option<Tagged<F>> {
        None
    }
}

/// Tags the values of a lane type as this variant.
macro_rules! tag_as {
    ($type:ty, $variant:ident) => {
        impl Taggable for $type {
            const IS_LANE_TYPE: bool = true;

            #[inline(always)]
            fn try_tag<F: Family>(value: F::Of<Self>) -> Option<Tagged<F>> {
                Some(Tagged::$variant(value))
            }
        }

        impl LaneTag for $type {
            #[inline(always)]
            fn tag_lanes<F: Family>(value: F::Of<Self>) -> Tagged<F> {
                Tagged::$variant(value)
            }

            #[inline(always)]
            fn untag_lanes<F: Family>(tagged: Tagged<F>) -> Option<F::Of<Self>> {
                if let Tagged::$variant(value) = tagged { Some(value) } else { None }
            }
        }
    };
}

/// What only a lane type can do.
pub trait LaneTag: Taggable {
    fn tag_lanes<F: Family>(value: F::Of<Self>) -> Tagged<F>;

    /// There is no value if it has the other lane type.
    fn untag_lanes<F: Family>(tagged: Tagged<F>) -> Option<F::Of<Self>>;
}

tag_as!(f64, Scalar);
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
tag_as!(Simd, Simd);
