//! Ways to advance a model along its driving path.
//!
//! | scheme | models | weak, strong order | use it for |
//! |---|---|---|---|
//! | [`Exact`] | lognormal, Merton, CIR, CEV, Hull-White | no bias | anything that it covers |
//! | [`Direct`] | a function of the driver | no bias | Schwartz, or a process itself |
//! | [`Inversion`], [`BridgeInversion`], [`PathPca`] | Lévy | no bias | see [`levy`](crate::levy) |
//! | [`Euler`] | any diffusion | 1, ½ | unconstrained states |
//! | [`LogEuler`] | any diffusion, `Stocks` | 1, ½ | prices |
//! | [`Milstein`] | any diffusion | 1, 1 for commuting noise | pathwise accuracy |
//! | [`FullTruncation`] | any diffusion | about 1, ½ | variances |
//! | [`Symmetrized`] | any diffusion | 1, ½ well inside the Feller condition | published results that use it |
//! | [`QuadraticExponential`] | CIR, Heston, Bates | small bias at long steps | those three |
//! | [`Hybrid`] | rough Bergomi | under 1 | that model |
//! | [`ExDividend`] | `Equity` | those of the scheme inside | curves and dividends |
//! | [`ReflectedEuler`] | dumbbells | 1, 1 away from the wall | those |
//! | [`ExactFactor`] | Ornstein-Uhlenbeck volatility | 1, ½ | that model |

mod bates;
mod bridge_inversion;
pub(crate) mod bridges;
mod direct;
mod euler;
mod ex_dividend;
mod exact;
mod exact_factor;
mod full_truncation;
mod hybrid;
mod inversion;
mod jump_path;
pub(crate) mod log_euler;
mod milstein;
mod path_pca;
mod payouts;
mod quadratic_exponential;
mod reflected_euler;
pub(crate) mod stocks;
mod symmetrized;

pub use bridge_inversion::BridgeInversion;
pub use direct::{Direct, FollowsDriver};
pub use euler::Euler;
pub(crate) use ex_dividend::pays_by_rescaling;
pub use ex_dividend::{ExDividend, PaysDividends};
pub use exact::Exact;
pub use exact_factor::ExactFactor;
pub use full_truncation::FullTruncation;
pub use hybrid::Hybrid;
pub use inversion::Inversion;
pub use log_euler::LogEuler;
pub use milstein::Milstein;
pub use path_pca::PathPca;
pub(crate) use payouts::Carrier;
pub use payouts::Payouts;
pub use quadratic_exponential::QuadraticExponential;
pub use reflected_euler::ReflectedEuler;
pub use symmetrized::Symmetrized;

/// Implements `Scheme` for any diffusion from a function
/// `step(&model, &Step, &mut running_state) -> recorded_state`.
macro_rules! diffusion_scheme {
    ($scheme:ident, $step:ident $(, $driver:ty)?) => {
        impl<M, const N: usize, const F: usize> $crate::Scheme<M> for $scheme
        where
            M: $crate::Model<Shape = $crate::Fixed<N, F> $(, Driver = $driver)?> + $crate::Diffusion<N, F>,
        {
            type Plan = $crate::TimeGrid;
            const CONTINUOUS: bool = true;

            fn breaks(&self, model: &M, horizon: f64) -> Vec<f64> {
                $crate::model::breaks::declared_and_found(model, horizon)
            }

            fn plan(&self, _: &M, grid: &$crate::TimeGrid) -> $crate::Result<Self::Plan> {
                Ok(grid.clone())
            }

            #[inline(always)]
            fn advance<R: $crate::Real>(&self, model: &M, grid: &Self::Plan, driver: &[R], states: &mut [R]) {
                $crate::march(
                    grid,
                    driver,
                    states,
                    #[inline(always)]
                    |step, state| $step(model, step, state),
                );
            }

            #[inline(always)]
            fn deviations<R: $crate::Real>(&self, model: &M, grid: &Self::Plan, noise: $crate::OwnNoise, states: &[R], deviations: &mut [R]) -> bool {
                $crate::scheme::euler::deviations(model, grid, noise, states, deviations);
                true
            }

            #[inline(always)]
            fn advance_smooth<R: $crate::Real>(&self, model: &M, grid: &Self::Plan, driver: &[R], states: &mut [R]) {
                $crate::scheme::milstein::stratonovich(model, grid, driver, states);
            }

            #[inline(always)]
            fn bridges<R: $crate::Real>(&self, model: &M, grid: &Self::Plan, states: &[R], _: &mut [R], variances: &mut [R]) -> bool {
                $crate::scheme::bridges::frozen(model, grid, states, variances)
            }
        }

        impl<M, const N: usize, const F: usize> $crate::scheme::PaysDividends<M> for $scheme
        where
            M: $crate::Model<Shape = $crate::Fixed<N, F> $(, Driver = $driver)?> + $crate::Diffusion<N, F>,
        {
            #[inline(always)]
            fn advance_paying<R: $crate::Real>(&self, model: &M, grid: &Self::Plan, payouts: &$crate::scheme::Payouts, driver: &[R], states: &mut [R]) {
                $crate::march(
                    grid,
                    driver,
                    states,
                    #[inline(always)]
                    |step, state| {
                        let mut recorded = $step(model, step, state);
                        payouts.pay(step.index, state);
                        payouts.pay(step.index, &mut recorded);
                        recorded
                    },
                );
            }
        }
    };
}
use diffusion_scheme;
