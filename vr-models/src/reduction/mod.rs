//! Variance reduction techniques, for [`Pricer::with`](crate::Pricer::with).
//!
//! Each wraps what came before it, so a stack is written from the payoff outwards: controls, then
//! changes of variables, then one point set. Another order does not compile.

mod antithetic;
mod construction;
mod control;
mod points;

pub use antithetic::{Antithetic, Paired};
pub use construction::{Bridge, Constructed, LeadingPca, Pca};
pub use control::{
    Control, ControlVariate, Controlled, GeometricControl, GeometricProxy, NormalControl,
};
pub use points::{Scramble, Sobol, SobolPoints};

/// Implements `Sequential` for a wrapper whose normals mean what its `inner` field's do.
macro_rules! forward_sequential {
    ($wrapper:ident $(<$($parameter:ident),*>)?) => {
        impl<I: $crate::integrand::Sequential $($(, $parameter)*)?> $crate::integrand::Sequential
            for $wrapper<I $($(, $parameter)*)?>
        where
            Self: $crate::Integrand,
        {
            type Driver = I::Driver;

            fn noise(&self) -> &$crate::integrand::Noise<I::Driver> {
                self.inner.noise()
            }
        }
    };
}
use forward_sequential;
