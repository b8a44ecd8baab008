use crate::model::Lognormal;
use crate::numerics::dot;
use crate::payoff::{Profile, Side};
use crate::{Real, Result, TimeGrid};

/// An option on the difference of two products of powers of assets. Under a [`Lognormal`] model both
/// are lognormal, so Margrabe's formula prices it.
#[derive(Clone, Debug)]
pub struct LognormalOption {
    pub(crate) profile: Profile,
    pub(crate) long: Leg,
    pub(crate) short: Leg,
    pub(crate) payment: f64,
}

/// `scale · Π S(time, asset)^power`.
#[derive(Clone, Debug)]
pub(crate) struct Leg {
    scale: f64,
    powers: Vec<Power>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Power {
    pub(crate) time: f64,
    pub(crate) asset: usize,
    pub(crate) power: f64,
}

/// A leg as `median · exp(loadings · Z)` in a simulation's normals. A constant has no loadings.
#[derive(Clone, Debug)]
struct Exponential {
    median: f64,
    loadings: Vec<f64>,
}

/// A [`LognormalOption`] as a function of a simulation's normals.
#[derive(Clone, Debug)]
pub(crate) struct Projected {
    profile: Profile,
    legs: [Exponential; 2],
    discount: f64,
}

impl Leg {
    pub(crate) fn new(scale: f64, powers: Vec<Power>) -> Self {
        Self { scale, powers }
    }

    pub(crate) fn constant(value: f64) -> Self {
        Self::new(value, Vec::new())
    }

    fn project(
        &self,
        model: &impl Lognormal,
        grid: &TimeGrid,
        directions: &[f64],
    ) -> Result<Exponential> {
        if self.powers.is_empty() {
            return Ok(Exponential { median: self.scale, loadings: Vec::new() });
        }
        let assets = model.states();
        let factors = model.factors();
        let mut spots = vec![0.0; assets];
        let mut powers = vec![0.0; grid.times().len() * assets];
        model.start(&mut spots);
        for term in &self.powers {
            powers[grid.node(term.time)? * assets + term.asset] += term.power;
        }
        let mut log_median = 0.0;
        let mut loadings = vec![0.0; grid.steps() * factors];
        for (asset, direction) in directions.chunks(factors).enumerate() {
            // A step's return counts for all the powers at or after its end.
            let mut later = 0.0;
            for (step, (start, end)) in grid.intervals().enumerate().rev() {
                later += powers[(step + 1) * assets + asset];
                let (mean, variance) = model.log_moments(asset, start, end);
                log_median += later * mean;
                for (loading, component) in loadings[step * factors..].iter_mut().zip(direction) {
                    *loading += later * variance.sqrt() * component;
                }
            }
            log_median += (later + powers[asset]) * spots[asset].ln();
        }
        Ok(Exponential { median: self.scale * log_median.exp(), loadings })
    }
}

impl LognormalOption {
    pub(crate) fn on_spot(profile: Profile, strike: f64, maturity: f64) -> Self {
        let long = Leg::new(1.0, vec![Power { time: maturity, asset: 0, power: 1.0 }]);
        Self { profile, long, short: Leg::constant(strike), payment: maturity }
    }

    pub(crate) fn project(&self, model: &impl Lognormal, grid: &TimeGrid) -> Result<Projected> {
        let directions = model.directions()?;
        let legs = [
            self.long.project(model, grid, &directions)?,
            self.short.project(model, grid, &directions)?,
        ];
        Ok(Projected { profile: self.profile, legs, discount: model.discount(self.payment) })
    }
}

impl Exponential {
    fn variance(&self) -> f64 {
        self.loadings.iter().map(|loading| loading * loading).sum()
    }

    #[inline(always)]
    fn value<R: Real>(&self, normals: &[R]) -> R {
        dot(normals, &self.loadings).exp() * self.median
    }
}

impl Projected {
    #[inline(always)]
    pub(crate) fn value<R: Real>(&self, normals: &[R]) -> R {
        self.profile.pay(self.legs[0].value(normals) - self.legs[1].value(normals)) * self.discount
    }

    pub(crate) fn mean(&self) -> f64 {
        let [long, short] = &self.legs;
        let [long_forward, short_forward] =
            [long, short].map(|leg| leg.median * (leg.variance() / 2.0).exp());
        let shared: f64 = long.loadings.iter().zip(&short.loadings).map(|(a, b)| a * b).sum();
        let long_excess = long.variance() - shared;
        let short_excess = short.variance() - shared;
        let deviation = (long_excess + short_excess).max(0.0).sqrt();
        // The chance of exercise, under a measure that moves ln(long / short) by `tilt`.
        let chance = |side: Side, tilt: f64| {
            if deviation > 0.0 && long.median > 0.0 && short.median > 0.0 {
                (side.sign() * ((long.median / short.median).ln() + tilt) / deviation).normal_cdf()
            } else {
                f64::from(side.sign() * (long.median - short.median) > 0.0)
            }
        };
        let vanilla = |side: Side| {
            side.sign()
                * (long_forward * chance(side, long_excess)
                    - short_forward * chance(side, -short_excess))
        };
        self.discount
            * match self.profile {
                Profile::Vanilla(side) => vanilla(side),
                Profile::Binary(side) => chance(side, 0.0),
                Profile::Straddle => vanilla(Side::Call) + vanilla(Side::Put),
            }
    }
}
