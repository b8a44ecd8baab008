//! A first derivative along each path.

use super::derivative::{Derivative, Prepared, Treatment};
use super::preparation::{Preparation, scale_for};
use super::request::{Greek, Method};
use super::tangent;
use super::trials::StepTrials;
use crate::integrand::{Simulated, Simulation};
use crate::internal::Nearby;
use crate::sensitivity::{Order, Parameter, Target};
use crate::{
    Model, Parameters, Payoff, PayoffVisitor, Payoffs, Result, Scheme, Setup, VarianceReduction,
};

/// The usual step, as a share of a parameter's scale: the square root of the rounding.
const TANGENT_STEP: f64 = 1.0 / (1 << 27) as f64;
/// It grows to this share of the parameter, or of 1, at most.
const LONGEST_TANGENT: f64 = 1.0 / (1 << 17) as f64;
/// The relative error that it leaves.
const TANGENT_PRECISION: f64 = 1e-7;

impl<M, S, P, T, V, I> Preparation<'_, M, S, P, T, V>
where
    M: Model + Parameters,
    S: Scheme<M>,
    P: Payoffs,
    T: Target<P>,
    V: VarianceReduction<Simulation<M, S, P>, Output = I>,
    I: Simulated<Model = M, Scheme = S, Payoffs = P>,
{
    pub(super) fn pathwise(
        &self,
        greek: &Greek,
        parameter: &Parameter,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let step = self.tangent_step(parameter, setup);
        let near = |step: f64| self.moved(parameter, step).map(|moved| (moved, step));
        let (moved, signed_step) = near(step).or_else(|_| near(-step))?;
        let prepared = |derivative| Prepared {
            precision: TANGENT_PRECISION,
            ..Prepared::new(derivative, Method::Pathwise, self.scales.len())
        };

        // Dual numbers need payoffs that keep their dates, and are known not to take lanes apart.
        let takes_duals = self.base.is_continuous()
            && *self.keeps_derivatives.get_or_init(|| self.base.keeps_derivatives());
        if takes_duals && schedule(moved.payoffs()) == schedule(self.base.payoffs()) {
            let biases = self.tangent_biases(parameter, signed_step, setup);
            let nearby = Nearby::new(&self.base, moved, signed_step, parameter.is_of_model());
            return Ok(Prepared { biases, ..prepared(Derivative::Pathwise(Box::new(nearby))) });
        }

        // Else a very short difference stands in for them.
        let step = tangent::CENTRAL_FACTOR * step;
        if !self.base.is_continuous() && self.misses_a_jump(parameter, step, setup) {
            return Err(Self::refusal(
                greek,
                Method::Pathwise,
                "the payoff jumps as this parameter moves",
            ));
        }
        self.stencil_on_any_side(parameter, Order::First, step, Treatment::Plain, setup)
            .map(prepared)
    }

    fn tangent_step(&self, parameter: &Parameter, setup: &mut Setup) -> f64 {
        let unit = if parameter.value == 0.0 { self.level } else { parameter.value.abs() };
        let usual = TANGENT_STEP * scale_for(parameter);
        let longest = LONGEST_TANGENT * unit.max(1.0);
        let choose = &mut |trials: &mut StepTrials| tangent::step(trials, usual, longest);
        self.try_steps(parameter, Order::First, Treatment::Plain, &self.small_pilot, setup, choose)
    }

    fn tangent_biases(&self, parameter: &Parameter, step: f64, setup: &mut Setup) -> Vec<f64> {
        let measure = |setup: &mut Setup| {
            let biases = &mut |trials: &mut StepTrials| tangent::biases(trials, step);
            Ok(self.try_steps(
                parameter,
                Order::First,
                Treatment::Plain,
                &self.small_pilot,
                setup,
                biases,
            ))
        };
        setup
            .search(&self.base, measure)
            .ok()
            .flatten()
            .unwrap_or_else(|| vec![0.0; self.scales.len()])
    }
}

/// Every date on which the payoffs observe or pay.
fn schedule(payoffs: &impl Payoffs) -> Vec<f64> {
    struct Times(Vec<f64>);
    impl PayoffVisitor for Times {
        fn payoff(&mut self, payoff: &impl Payoff) {
            let timeline = payoff.timeline();
            self.0.extend(timeline.dates().iter().chain(timeline.payments()));
        }
    }
    let mut times = Times(Vec::new());
    payoffs.visit(&mut times);
    times.0
}
