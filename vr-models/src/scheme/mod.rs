//! Ways to advance a model along its driving path.
//!
//! | scheme | models | weak, strong order | use it for |
//! |---|---|---|---|
//! | [`Exact`] | lognormal, Merton, CIR, CEV, Hull-White | no bias | anything that it covers |
//! | [`Direct`] | a function of the driver | no bias | Schwartz, or a process itself |
//! | [`Inversion`], [`BridgeInversion`], [`PathPca`] | Lévy | no bias | see [`levy`](crate::levy) |
//! | [`Euler`] | any equation | 1, ½ | unconstrained states |
//! | [`LogEuler`] | any equation, `Stocks` | 1, ½ | prices |
//! | [`Milstein`] | any equation | 1, 1 for commuting noise | pathwise accuracy |
//! | [`FullTruncation`] | any equation | about 1, ½ | variances |
//! | [`MomentMatching`] | any equation | small bias at long steps | a square-root variance |
//! | [`Symmetrized`] | any equation | 1, ½ well inside the Feller condition | published results that use it |
//! | [`QuadraticExponential`] | CIR, Heston, Bates | small bias at long steps | those three |
//! | [`Hybrid`] | rough Bergomi | under 1 | that model |
//! | [`ExDividend`] | `Equity` | those of the scheme inside | curves and dividends |
//! | [`ReflectedEuler`] | dumbbells | 1, 1 away from the wall | those |
//! | [`ExactFactor`] | Ornstein-Uhlenbeck volatility | 1, ½ | that model |
//!
//! Those for any equation also step its jumps, regimes, walls and drivers, and are exact for a declared one whose coefficients are constant.
//!
//! Each is written as one [step](crate::Scheme::step), but for those that need the whole path: the three for Lévy processes
//! and Bates's jumps, which bridge it; [`Hybrid`], which remembers it; and [`Direct`], which may start at random.

mod bates;
pub(crate) mod breaks;
mod bridge_inversion;
mod direct;
mod euler;
mod events;
mod ex_dividend;
mod exact;
mod exact_factor;
mod forwards;
mod frozen;
mod full_truncation;
mod general;
mod hull_white;
mod hybrid;
mod inversion;
mod jump_path;
mod levy;
mod log_euler;
mod merton;
mod milstein;
mod moment_matching;
mod path_pca;
mod payouts;
mod quadratic_exponential;
mod reflected_euler;
pub(crate) mod stocks;
pub(crate) mod survey;
mod symmetrized;

pub use crate::model::observed::FollowsDriver;
pub use bridge_inversion::BridgeInversion;
pub(crate) use bridge_inversion::distinct_splits;
pub use direct::Direct;
pub use euler::Euler;
pub use ex_dividend::ExDividend;
pub use exact::Exact;
pub use exact_factor::ExactFactor;
pub use full_truncation::FullTruncation;
pub use hybrid::Hybrid;
pub use inversion::Inversion;
pub use log_euler::LogEuler;
pub use milstein::Milstein;
pub use moment_matching::MomentMatching;
pub use path_pca::PathPca;
pub use quadratic_exponential::QuadraticExponential;
pub use reflected_euler::ReflectedEuler;
pub use symmetrized::Symmetrized;
