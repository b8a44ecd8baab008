//! How a value of either lane type crosses a call that is not generic.
//!
//! Generic code is compiled again in every crate that uses it. A function that takes a [`Tagged`] value is not
//! generic, so it is compiled once, here, for both lane types.

pub(crate) type Simd = super::processor::UsualLanes;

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
    /// Whether there may be a [`Widening`](super::Widening) of it.
    const CAN_WIDEN: bool = false;

    fn try_tag<F: Family>(_value: F::Of<Self>) -> Option<Tagged<F>> {
        None
    }
}

/// What only a lane type can do.
pub trait LaneTag: Taggable {
    fn tag_lanes<F: Family>(value: F::Of<Self>) -> Tagged<F>;

    /// There is no value if it has the other lane type.
    fn untag_lanes<F: Family>(tagged: Tagged<F>) -> Option<F::Of<Self>>;
}

impl Taggable for f64 {
    const IS_LANE_TYPE: bool = true;

    #[inline(always)]
    fn try_tag<F: Family>(value: F::Of<Self>) -> Option<Tagged<F>> {
        Some(Tagged::Scalar(value))
    }
}

impl LaneTag for f64 {
    #[inline(always)]
    fn tag_lanes<F: Family>(value: F::Of<Self>) -> Tagged<F> {
        Tagged::Scalar(value)
    }

    #[inline(always)]
    fn untag_lanes<F: Family>(tagged: Tagged<F>) -> Option<F::Of<Self>> {
        if let Tagged::Scalar(value) = tagged { Some(value) } else { None }
    }
}
