//! What every method needs: the pilots, the outputs' scales, and the problem with a parameter moved.

use std::cell::OnceCell;

use super::derivative::{Derivative, Term, Treatment};
use super::request::{Greek, Greeks, Method};
use super::trials::{Scale, StepTrials};
use crate::integrand::{Layout, Simulated, Simulation};
use crate::model::start_assets;
use crate::sensitivity::{
    Difference, Order, Parameter, Pilot, Prices, Smoothing, Stencil, Target, check_branches,
};
use crate::{
    Error, Integrand, Model, Parameters, Payoffs, Result, Scheme, Setup, VarianceReduction,
};

/// The paths of a pilot for smooth samples, and for samples that may jump.
const SMALL_PILOT: usize = 256;
const LARGE_PILOT: usize = 1024;

/// The usual steps are shares of a parameter, or of this if it is smaller, as a rate may be.
const LEAST_SCALE: f64 = 0.1;

pub(super) fn scale_for(parameter: &Parameter) -> f64 {
    parameter.value.abs().max(LEAST_SCALE)
}

/// What the Greeks of one problem share.
pub(super) struct Preparation<'a, M: Model, S: Scheme<M>, P, T, V> {
    pub(super) request: &'a Greeks<T, V>,
    pub(super) base: Simulation<M, S, P>,
    pub(super) is_conditioned: bool,
    /// That of the prices.
    priced: Layout,
    /// The largest asset today.
    pub(super) level: f64,
    pub(super) small_pilot: Pilot,
    pub(super) large_pilot: Pilot,
    pub(super) scales: Vec<Scale>,
    /// These are worked out when they are first needed.
    pub(super) keeps_derivatives: OnceCell<bool>,
    smoothing: Option<Result<Smoothing>>,
}

impl<'a, M, S, P, T, V, I> Preparation<'a, M, S, P, T, V>
where
    M: Model + Parameters,
    S: Scheme<M>,
    P: Payoffs,
    T: Target<P>,
    V: VarianceReduction<Simulation<M, S, P>, Output = I>,
    I: Simulated<Model = M, Scheme = S, Payoffs = P>,
{
    pub(super) fn new(
        request: &'a Greeks<T, V>,
        base: Simulation<M, S, P>,
        priced: &Layout,
        setup: &mut Setup,
    ) -> Self {
        let assets = start_assets(base.model());
        let level = assets.iter().map(|asset| asset.abs()).fold(0.0, f64::max);
        let large_pilot = Pilot::new(&base.layout(), LARGE_PILOT);
        let mut this = Self {
            request,
            is_conditioned: priced.is_conditioned(),
            priced: priced.clone(),
            level,
            small_pilot: Pilot::new(&base.layout(), SMALL_PILOT),
            large_pilot,
            scales: vec![Scale::default(); priced.outputs()],
            keeps_derivatives: OnceCell::new(),
            smoothing: None,
            base,
        };
        if !request.greeks.is_empty() {
            this.measure_scales(setup);
        }
        this
    }

    /// From the payoffs themselves. One that shows no spread there may under the conditioning, as a barrier
    /// that is only watched at maturity does.
    fn measure_scales(&mut self, setup: &mut Setup) {
        let conditioned = self.is_conditioned.then(|| {
            setup.aside(|setup| self.term(self.base.clone(), Treatment::Conditioned, setup)).ok()
        });
        let conditioned =
            conditioned.flatten().and_then(|term| self.large_pilot.prices(&term, setup));
        let plain = self.large_pilot.prices(&self.base, setup);
        let root_horizon = self.base.grid().horizon().sqrt();
        let is_certain = self.base.layout().is_certain();
        for prices in [&plain, &conditioned].into_iter().flatten() {
            for (output, scale) in self.scales.iter_mut().enumerate().take(prices.outputs()) {
                if scale.spread == 0.0 {
                    *scale = scale_of(
                        &self.large_pilot,
                        prices,
                        output,
                        root_horizon,
                        is_certain.then_some(self.level),
                    );
                }
            }
        }
        let keeps_jumps = !self.is_conditioned || self.request.conditioning.keeps_jumps();
        for (scale, is_continuous) in self.scales.iter_mut().zip(self.base.continuity()) {
            scale.may_jump = !is_continuous && keeps_jumps;
        }
    }

    pub(super) fn smoothing(&mut self) -> Result<Smoothing> {
        if self.is_conditioned {
            return Err(Error::invalid(
                "payoff",
                format_args!("already conditioned"),
                "the plain one",
            ));
        }
        self.smoothing.get_or_insert_with(|| Smoothing::of(&self.base)).clone()
    }

    pub(super) fn moved(&self, parameter: &Parameter, change: f64) -> Result<Simulation<M, S, P>> {
        parameter.moved::<T, _, _, _>(&self.base, change)
    }

    pub(super) fn refusal(greek: &Greek, method: Method, reason: impl std::fmt::Display) -> Error {
        Error::invalid(format!("method of {greek}"), method, format!("another, since {reason}"))
    }

    /// Lends `work` the step trials of a parameter.
    pub(super) fn try_steps<U>(
        &self,
        parameter: &Parameter,
        order: Order,
        treatment: Treatment,
        pilot: &Pilot,
        setup: &mut Setup,
        work: &mut dyn FnMut(&mut StepTrials) -> U,
    ) -> U {
        let mut price = |change: f64| self.prices(parameter, change, treatment, pilot, setup);
        work(&mut StepTrials::new(pilot, &self.scales, order, &mut price))
    }

    pub(super) fn prices(
        &self,
        parameter: &Parameter,
        change: f64,
        treatment: Treatment,
        pilot: &Pilot,
        setup: &mut Setup,
    ) -> Option<Prices> {
        let moved = self.moved(parameter, change).ok()?;
        let term = setup.aside(|setup| self.term(moved, treatment, setup)).ok()?;
        pilot.prices(&term, setup)
    }

    fn term(
        &self,
        simulation: Simulation<M, S, P>,
        treatment: Treatment,
        setup: &mut Setup,
    ) -> Result<Term<I>> {
        let problem = self.request.conditioning.wrap(simulation, setup)?;
        check_branches(&self.priced, &problem.layout())?;
        Term::new(problem, treatment)
    }

    /// Whether a step either way takes today's spots across a barrier that is watched continuously.
    pub(super) fn is_across_a_barrier(
        &self,
        parameter: &Parameter,
        step: f64,
        setup: &mut Setup,
    ) -> bool {
        [step, -step].into_iter().filter_map(|change| self.moved(parameter, change).ok()).any(
            |moved| {
                let problem = setup.aside(|setup| self.request.conditioning.wrap(moved, setup));
                problem
                    .is_ok_and(|problem| check_branches(&self.priced, &problem.layout()).is_err())
            },
        )
    }

    pub(super) fn stencil(
        &self,
        parameter: &Parameter,
        stencil: Stencil,
        treatment: Treatment,
        setup: &mut Setup,
    ) -> Result<Derivative<I>> {
        let term = &mut |change| self.term(self.moved(parameter, change)?, treatment, setup);
        Difference::new(stencil, term).map(Derivative::Difference)
    }

    pub(super) fn stencil_on_any_side(
        &self,
        parameter: &Parameter,
        order: Order,
        step: f64,
        treatment: Treatment,
        setup: &mut Setup,
    ) -> Result<Derivative<I>> {
        let term = &mut |change| self.term(self.moved(parameter, change)?, treatment, setup);
        Difference::on_any_side(order, step, term).map(Derivative::Difference)
    }
}

/// `level` is given for a problem with no randomness, whose outputs have no spread to be measured by.
fn scale_of(
    pilot: &Pilot,
    prices: &Prices,
    output: usize,
    root_horizon: f64,
    level: Option<f64>,
) -> Scale {
    /// About the deviation of an asset's logarithm over a year, and the least that is assumed.
    const TYPICAL_VOL: f64 = 0.2;
    const LEAST_DEVIATION: f64 = 1e-4;
    const FEW_PATHS: usize = 16;
    let size = pilot.root_mean_square(|path| prices.at(path, output));
    let spread = level
        .map_or_else(|| pilot.deviation(prices, output), |level| TYPICAL_VOL * level.max(size));
    // An option's spread is that of a small difference between much larger numbers.
    let deviation = (TYPICAL_VOL * root_horizon).clamp(LEAST_DEVIATION, 1.0);
    let unusual =
        (0..pilot.paths()).filter(|&path| prices.at(path, output) != prices.at(1, output)).count();
    Scale {
        spread,
        terms: size + spread / deviation,
        is_thin: unusual < FEW_PATHS,
        may_jump: false,
    }
}
