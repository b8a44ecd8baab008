//! Variance reduction techniques, for [`Pricer::with`](crate::Pricer::with).
//!
//! Each wraps what came before it, so a stack is written from the payoff outwards: controls and
//! conditioning, then changes of variables, then one point set. Another order does not compile.

mod antithetic;
pub(crate) mod auto;
pub(crate) mod conditioning;
pub(crate) mod construction;
pub(crate) mod control;
mod importance;
mod joint;
mod origin;
mod points;
mod screening;
mod search;
mod state_function;
mod statistic;
pub(crate) mod steps;
mod tail;
mod transform;
mod value_function;

pub use antithetic::{Antithetic, AntitheticBy, Symmetry};
pub use auto::{Auto, Choice, Plan, Stage, Trial};
/// Another name for [`Preintegration`].
#[doc(no_inline)]
pub use conditioning::Preintegration as SymbolicPreintegration;
pub use conditioning::{
    Conditioned, Conditioning, ContinuousMonitoring, GivenSecondAsset, GivenVolatility, Monitored,
    NormalConditioning, NumericalPreintegration, Preintegration, Terminal,
};
pub use construction::{Bridge, GradientRotation, Pca};

pub use control::{
    Cells, Control, Controlled, DeltaHedge, DiscountedAssets, EuropeanControl, GeometricControl,
    GeometricProxy, LinearUnderlying, MartingaleControl, ModelControl, NormalControl, Parity,
    PathBasis, QuantizedControl, QuantizedVectorControl,
};
pub use importance::{
    ChangeOfMeasure, Girsanov, ImportanceSampling, JumpIntensity, ModeShift, OptimalShift,
    Proposal, ScalarProposal, Shift, ShiftMixture, ShiftToTheMoney, ValueDrift, Weighted,
};
pub use joint::Joint;
use origin::Origin;
pub use points::{
    Allocation, AlongShift, ArrayRqmc, ArraySort, EstimatedBy, FunctionalStrata, LatinHypercube,
    ProductStrata, Scramble, Sobol, Splitting, Stratification,
};
pub use screening::Screening;
pub(crate) use state_function::StateFunction;
pub use statistic::{Batch, Statistic};
pub use steps::{Richardson, StepBias};
pub use tail::{Measure, Tail};
pub use value_function::{EuropeanValue, ValueFn, ValueFunction};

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

/// Implements `Simulated` and `Sequential` for a wrapper that leaves its `inner` field's path alone.
macro_rules! forward_simulated {
    ($wrapper:ident $(, $own:item)?) => {
        $crate::reduction::forward_sequential!($wrapper<C>);

        impl<I: $crate::integrand::Simulated, C: $crate::reduction::Statistic<I>>
            $crate::integrand::Simulated for $wrapper<I, C>
        {
            type Model = I::Model;
            type Scheme = I::Scheme;
            type Payoffs = I::Payoffs;

            fn simulation(
                &self,
            ) -> &$crate::integrand::Simulation<I::Model, I::Scheme, I::Payoffs> {
                self.inner.simulation()
            }

            $($own)?
        }
    };
}
use forward_simulated;

/// Extends a trait of payoffs, whose method lists one item for each output, to payoffs that share
/// paths.
macro_rules! for_collections {
    ($trait:ident, $method:ident($($argument:ident: $type:ty)?) -> $item:ty) => {
        for_collections!(@list $trait, $method($($argument: $type)?) -> $item, [] Vec<P>);
        for_collections!(@list $trait, $method($($argument: $type)?) -> $item, [const N: usize] [P; N]);
        for_collections!(@tuple $trait, $method($($argument: $type)?) ($($argument)?) -> $item, 0 A 1 B);
        for_collections!(@tuple $trait, $method($($argument: $type)?) ($($argument)?) -> $item, 0 A 1 B 2 C);
        for_collections!(@tuple $trait, $method($($argument: $type)?) ($($argument)?) -> $item, 0 A 1 B 2 C 3 D);
        for_collections!(@tuple $trait, $method($($argument: $type)?) ($($argument)?) -> $item, 0 A 1 B 2 C 3 D 4 E);
        for_collections!(@tuple $trait, $method($($argument: $type)?) ($($argument)?) -> $item, 0 A 1 B 2 C 3 D 4 E 5 F);
    };
    (@list $trait:ident, $method:ident($($argument:ident: $type:ty)?) -> $item:ty, [$($length:tt)*] $list:ty) => {
        impl<P: $trait, $($length)*> $trait for $list {
            fn $method(&self $(, $argument: $type)?) -> $crate::Result<Vec<$item>> {
                let each = self.iter().map(|payoff| payoff.$method($($argument)?));
                Ok(each.collect::<$crate::Result<Vec<_>>>()?.concat())
            }
        }
    };
    (@tuple $trait:ident, $method:ident($($argument:ident: $type:ty)?) $call:tt -> $item:ty, $($index:tt $part:ident)*) => {
        impl<$($part: $trait),*> $trait for ($($part),*) {
            fn $method(&self $(, $argument: $type)?) -> $crate::Result<Vec<$item>> {
                Ok([$(self.$index.$method $call?),*].concat())
            }
        }
    };
}
use for_collections;
