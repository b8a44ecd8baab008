//! Monte Carlo pricers composed at compile time, on SIMD lanes and all cores, with error bars that
//! hold.
//!
//! ```
//! use vr_models::prelude::*;
//!
//! let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
//! let option = Asian::call(100.0, Dates::uniform(1.0, 12)?)?;
//! let estimate = Pricer::new(model, option)
//!     .with(GeometricControl)
//!     .with(Pca)
//!     .with(Sobol)
//!     .run(Stop::std_error(1e-3))?;
//! assert!((estimate.value() - 6.156).abs() < 5e-3);
//! # Ok::<(), Error>(())
//! ```
//!
//! This crate re-exports `vr-core` and `vr-derive`, and uses only what they offer every user.

extern crate self as vr_models;

#[doc(hidden)]
#[path = "derive_support.rs"]
pub mod __private;
pub mod analytic;
pub mod baseline;
mod chain;
mod checks;
pub mod exercise;
pub mod greeks;
pub mod kolmogorov;
pub mod levy;
pub mod market;
pub mod model;
pub mod multilevel;
mod numerics;
pub mod payoff;
pub mod process;
mod program;
pub mod quantizer;
pub mod reduced_basis;
pub mod reduction;
pub mod risk;
pub mod scheme;
mod sensitivity;
pub mod study;
mod table;

pub use vr_core::*;
pub use vr_derive::{Model, Parameters, Payoff};

/// Everything needed to compose and run a pricer, and to write a model or a payoff.
pub mod prelude {
    #[cfg(feature = "calendar")]
    pub use crate::DayCount;
    pub use crate::analytic::ClosedForm;
    #[cfg(feature = "insta")]
    pub use crate::assert_baseline;
    pub use crate::baseline::Baseline;
    pub use crate::exercise::{
        American, Bracket, Duality, Exercised, LongstaffSchwartz, StoppedMartingale,
    };
    pub use crate::greeks::{Greek, Greeks, Methods};
    pub use crate::integrand::NormalFn;
    pub use crate::levy::{
        Gamma, InverseGaussian, NormalInverseGaussian, Subordinated, VarianceGamma,
    };
    pub use crate::market::{
        Black, Carry, Correlation, Curve, Dividends, Generator, Quote, VolatilityGrid,
        VolatilitySurface, VolatilityTable,
    };
    pub use crate::model::{
        Bates, BlackScholes, Cev, Cir, Dumbbell, Equity, ExponentialLevy, Heston, HullWhite,
        HyperbolicVolatility, LocalVolatility, Merton, MultiBlackScholes, Observed, ObservedLevy,
        OuVolatility, Quanto, RoughBergomi, Schwartz, Stock, Stocks, Volatility,
    };
    pub use crate::multilevel::Multilevel;
    pub use crate::payoff::{
        Asian, AutoCall, AverageStrike, Barrier, Basket, Bermudan, BermudanSwaption, BestOf,
        BondOption, CallableNote, Caplet, Cliquet, Digital, European, ExchangeDigital, Knock,
        KramersStress, Lookback, Ratchet, Spread, Swaption, Touch, Underlying, Watch,
        WindowBarrier, WorstOf, WorstOfAutoCall,
    };
    pub use crate::process::{
        BrownianBridge, BrownianMotion, CovarianceProcess, FractionalBrownianMotion, KarhunenLoeve,
        OrnsteinUhlenbeck, OrnsteinUhlenbeckBridge,
    };
    pub use crate::quantizer::{
        Criterion, Decomposition, FunctionalQuantizer, Quantizer, Training,
    };
    pub use crate::reduced_basis::Greedy;
    pub use crate::reduction::{
        Allocation, Antithetic, ArrayRqmc, Auto, Bridge, Choice, Conditioning,
        ContinuousMonitoring, Control, DeltaHedge, DiscountedAssets, EstimatedBy, EuropeanControl,
        EuropeanValue, FunctionalStrata, GeometricControl, Girsanov, GivenSecondAsset,
        GivenVolatility, GradientRotation, ImportanceSampling, Joint, JumpIntensity,
        LatinHypercube, MartingaleControl, Measure, ModeShift, ModelControl, NormalConditioning,
        NormalControl, NumericalPreintegration, OptimalShift, Parity, Pca, Plan, Preintegration,
        ProductStrata, QuantizedControl, QuantizedVectorControl, Richardson, Scramble, Screening,
        Shift, ShiftMixture, ShiftToTheMoney, Sobol, Splitting, Stage, StepBias, Stratification,
        SymbolicPreintegration, Tail, ValueDrift, ValueFn, ValueFunction,
    };
    pub use crate::risk::{Risk, RiskReport};
    pub use crate::scheme::{
        BridgeInversion, Direct, Euler, ExDividend, Exact, ExactFactor, FullTruncation, Hybrid,
        Inversion, LogEuler, Milstein, MomentMatching, PathPca, QuadraticExponential,
        ReflectedEuler, Symmetrized,
    };
    pub use crate::study::Study;
    pub use crate::{
        Book, Covariance, Dates, Diffusion, Domain, Error, Estimate, Estimator, Exercisable, Fit,
        Fixed, GaussianProcess, InstructionSet, Mask, Maturity, Model, NormalFunction, Paired,
        Parameters, Path, Payoff, PayoffFn, Pricer, Real, Refinement, Result, Scheme, Shard,
        SnapshotTable, StepCheck, Stop, StopReason, Trade, VarianceReduction, Warning,
    };
}
