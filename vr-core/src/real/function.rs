//! A user's function of one number, with its derivative.

use std::hash::{Hash, Hasher};

/// A function and its derivative, for [`Real::apply`](super::Real::apply). Two are equal if they are the same item.
///
/// ```
/// use vr_core::{Differentiable, Dual, Real};
///
/// static SINH: Differentiable = Differentiable::new(f64::sinh, f64::cosh);
/// assert_eq!(Dual::new(0.0, 2.0).apply(&SINH).tangent(), 2.0);
/// ```
#[derive(Debug)]
pub struct Differentiable {
    pub(crate) value: fn(f64) -> f64,
    pub(crate) derivative: fn(f64) -> f64,
}

impl Differentiable {
    /// Both must depend on their argument alone.
    pub const fn new(value: fn(f64) -> f64, derivative: fn(f64) -> f64) -> Self {
        Self { value, derivative }
    }

    pub(crate) fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }
}

impl PartialEq for Differentiable {
    fn eq(&self, other: &Self) -> bool {
        self.address() == other.address()
    }
}

impl Eq for Differentiable {}

impl Hash for Differentiable {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.address().hash(state);
    }
}
