//! The techniques that no plan holds, each with its settings. They are drawn under Black and Scholes's model.

use vr_models::Integrand;
use vr_models::integrand::{Sequential, Simulated};
use vr_models::prelude::*;
use vr_models::stack::{Runnable, Stack};

const STRATA: usize = 32;
const LEVEL: usize = 20;
const PILOT_PATHS: u64 = 2048;
pub const ALLOCATIONS: [Allocation; 4] = [
    Allocation::Proportional,
    Allocation::Lipschitz,
    Allocation::Pilot(PILOT_PATHS),
    Allocation::Adaptive,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fitted {
    SameSample,
    Pilot,
    Running,
    Fixed,
}

pub const FITS: [Fitted; 4] = [Fitted::SameSample, Fitted::Pilot, Fitted::Running, Fitted::Fixed];

impl Fitted {
    fn fit(self) -> Fit {
        match self {
            Self::SameSample => Fit::same_sample(),
            Self::Pilot => Fit::pilot(PILOT_PATHS),
            Self::Running => Fit::running(),
            Self::Fixed => Fit::fixed([0.0]),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stacked {
    Antithetic,
    LatinHypercube {
        size: usize,
    },
    Strata(Allocation),
    ProductStrata(Allocation),
    FunctionalStrata(Allocation),
    Sobol {
        components: usize,
        replicates: usize,
        is_matrix: bool,
    },
    ModeShift,
    Girsanov(f64),
    /// A call at the money.
    Control(Fitted),
    DiscountedAssets,
    QuantizedControl(Fitted),
    SharedCells(usize),
}

impl Stacked {
    pub fn run<T>(
        self,
        pricer: Pricer<T>,
        control: (European, f64),
        stop: Stop,
    ) -> Result<Vec<Estimate>>
    where
        T: Stack<
            Prepared: Integrand
                          + Simulated<Model = BlackScholes, Scheme = Exact>
                          + Sequential<Driver = BrownianMotion>,
        >,
    {
        fn finish(pricer: Pricer<impl Runnable>, stop: Stop) -> Result<Vec<Estimate>> {
            pricer.run_all(stop)
        }
        match self {
            Self::Antithetic => finish(pricer.with(Antithetic), stop),
            Self::LatinHypercube { size } => {
                finish(pricer.with(Pca).with(LatinHypercube.with_size(size)?), stop)
            }
            Self::Strata(allocation) => finish(
                pricer
                    .with(Pca)
                    .with(Stratification::equiprobable(STRATA)?.with_allocation(allocation)),
                stop,
            ),
            Self::ProductStrata(allocation) => finish(
                pricer.with(Pca).with(ProductStrata::new([8, 3])?.with_allocation(allocation)),
                stop,
            ),
            Self::FunctionalStrata(allocation) => {
                finish(pricer.with(FunctionalStrata::new(LEVEL)?.with_allocation(allocation)), stop)
            }
            Self::Sobol { components, replicates, is_matrix } => {
                let points = Sobol.with_replicates(replicates)?;
                let points =
                    if is_matrix { points.with_scramble(Scramble::Matrix) } else { points };
                finish(pricer.with(Pca.with_components(components)?).with(points), stop)
            }
            Self::ModeShift => finish(pricer.with(ModeShift), stop),
            Self::Girsanov(drift) => finish(pricer.with(Girsanov::new([drift])?), stop),
            Self::Control(fitted) => {
                finish(pricer.with(Control::new(control.0, control.1)?).fit(fitted.fit()), stop)
            }
            Self::DiscountedAssets => finish(pricer.with(DiscountedAssets), stop),
            Self::SharedCells(cells) => finish(pricer.with(QuantizedControl::new(cells)), stop),
            Self::QuantizedControl(fitted) => finish(
                pricer.with(QuantizedControl::new(Quantizer::scalars([12, 4])?)).fit(fitted.fit()),
                stop,
            ),
        }
    }
}
