//! Finite differences, of the pre-integrated payoffs where they can be.

use super::derivative::{Prepared, Treatment};
use super::preparation::{Preparation, scale_for};
use super::request::Method;
use super::step::{self, Outliers, Rules};
use crate::integrand::{Simulated, Simulation};
use crate::sensitivity::{Order, Parameter, Prices, Target};
use crate::{
    Constraint, Error, Model, Parameters, Payoffs, Real, Result, Scheme, Setup, VarianceReduction,
};

/// The usual step, as a share of a parameter's scale.
const DIFFERENCE_STEP: f64 = 0.01;
/// Across a jump, a step should be twice this share of its parameter's width, or four times for a second derivative. That
/// replaces a usual step that is shorter by this factor, as a rate's is, since too few paths would cross.
const CROSSING_STEP: f64 = 0.02;
const SELDOM_CROSSED: f64 = 4.0;
/// It leaves this factor of room for the longer steps that measure its bias.
const MOST_OF_LONGEST: f64 = 16.0;
/// It grows to this multiple of the scale at most, or to this share of a parameter that must keep its sign.
const LONGEST_DIFFERENCE: f64 = 64.0;
const LONGEST_SHARE: f64 = 0.65;
/// Where the root of a maturity scales a step, it does so by no less than this.
const LEAST_SCALING: f64 = 1e-3;

/// As shares of the Greek: the bias that is tolerated, and the one that a new step aims for.
#[derive(Clone, Copy)]
struct Biases {
    tolerated: f64,
    target: f64,
}

/// A shorter step costs smooth samples nothing, and raises the variance of any others.
const SMOOTH_BIASES: Biases = Biases { tolerated: 1e-4, target: 1e-6 };
const ROUGH_BIASES: Biases = Biases { tolerated: 2e-2, target: 1e-3 };
/// Across a jump, the variance of a second difference grows as the step to the power -3.
const SECOND_TARGET_BIAS: f64 = 5e-3;
/// The bias that is tolerated from a step that the user set.
const CHOSEN_BIAS: f64 = 0.1;

/// The usual step of a smoothed Greek, as a share of the parameter's scale, and the relative error that it leaves.
struct SmoothedStep {
    share: f64,
    precision: f64,
}

impl SmoothedStep {
    /// Each balances the rounding of a closed form against the square of the step.
    fn of(order: Order) -> Self {
        match order {
            Order::First => Self { share: 1e-5, precision: 1e-7 },
            Order::Second => Self { share: 5e-4, precision: 2e-5 },
        }
    }
}

impl<M, S, P, T, V, I> Preparation<'_, M, S, P, T, V>
where
    M: Model + Parameters,
    S: Scheme<M>,
    P: Payoffs,
    T: Target<P>,
    V: VarianceReduction<Simulation<M, S, P>, Output = I>,
    I: Simulated<Model = M, Scheme = S, Payoffs = P>,
{
    pub(super) fn misses_a_jump(
        &self,
        parameter: &Parameter,
        step: f64,
        setup: &mut Setup,
    ) -> bool {
        let rules = Rules {
            usual: step,
            is_fixed: true,
            ..self.rules(parameter, DIFFERENCE_STEP, ROUGH_BIASES)
        };
        self.try_steps(
            parameter,
            Order::First,
            Treatment::Plain,
            &self.large_pilot,
            setup,
            &mut |trials| step::choose(trials, rules).is_some_and(|choice| choice.has_outliers()),
        )
    }

    /// Whether the paths move continuously with a parameter. Else a tiny step would miss their jumps, such as
    /// one in a count.
    fn is_steady(&self, parameter: &Parameter) -> bool {
        !parameter.is_of_model() || self.base.structure().is_continuous()
    }

    pub(super) fn smoothed(
        &mut self,
        parameter: &Parameter,
        order: Order,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        /// A jump must be spread over this many steps.
        const STEPS_IN_WIDTH: f64 = 10.0;
        let SmoothedStep { share, precision } = SmoothedStep::of(order);
        if !self.is_steady(parameter) {
            let allowed = "continuous, under its scheme too";
            return Err(Error::invalid(
                "model",
                format_args!("not known to be continuous"),
                allowed,
            ));
        }
        let smoothing = self.smoothing()?;
        if !smoothing.serves(order) {
            let allowed = "smooth, for a second derivative";
            return Err(Error::invalid("closed form", format_args!("kinked"), allowed));
        }
        let width = smoothing.width();
        Constraint::range(STEPS_IN_WIDTH * share..)
            .check("deviation that pre-integration smooths over", width)?;

        let rules = Rules { is_rough: false, ..self.rules(parameter, share, SMOOTH_BIASES) };
        let tried = self.tried(parameter, order, Treatment::Preintegrated, rules, setup)?;
        // A central difference over a bend of this width is out by `step² / (6 width²)`.
        let of_the_bend = (share / width).powi(2) / 6.0;
        // Each step may round a logarithm the same way, and the difference moves that by only a share of the width.
        let logarithm = 1.0 + Real::ln(self.level.max(f64::MIN_POSITIVE)).abs();
        let of_rounding =
            f64::EPSILON * logarithm * self.base.grid().steps() as f64 / (share * width);
        let precision = precision.max(of_the_bend).max(of_rounding);
        Ok(Prepared { method: Method::Smoothed, precision, smooth: smoothing.is_believed, ..tried })
    }

    pub(super) fn differences(
        &mut self,
        parameter: &Parameter,
        order: Order,
        fixed: Option<f64>,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let smoothing = self.smoothing().ok();
        let is_smooth = self.is_steady(parameter)
            && smoothing.as_ref().is_some_and(|own| own.width() > 0.0 && own.serves(order));
        let mut rules =
            self.rules(parameter, self.request.step.unwrap_or(DIFFERENCE_STEP), ROUGH_BIASES);
        if self.request.step.is_none() && !is_smooth && self.scales.iter().any(|own| own.may_jump) {
            let crossing =
                CROSSING_STEP * order.power(2.0) * parameter.whole_width::<T, _, _, _>(&self.base);
            if crossing > SELDOM_CROSSED * rules.usual {
                rules.usual = crossing.min(rules.longest / MOST_OF_LONGEST).max(rules.usual);
                rules.proportional = rules.usual;
            }
        }
        if [rules.usual, rules.proportional]
            .iter()
            .any(|&step| self.is_across_a_barrier(parameter, step, setup))
        {
            // The nodes will all lie on one side, where a price may be flat again within a short trade's deviation.
            let ends =
                self.base.bindings().iter().filter_map(|binding| binding.dates().last().copied());
            let shortest = ends.filter(|&end| end > 0.0).fold(1.0, f64::min);
            let scaling = shortest.sqrt().max(LEAST_SCALING);
            rules.usual *= scaling;
            rules.proportional *= scaling;
        }
        if order == Order::Second {
            rules.target_bias = SECOND_TARGET_BIAS;
        }
        if is_smooth {
            rules = Rules { target_bias: SMOOTH_BIASES.target, is_rough: false, ..rules };
        }
        if self.request.step.is_some() {
            rules.tolerated_bias = CHOSEN_BIAS;
        }
        if let Some(step) = fixed {
            rules = Rules { usual: step, is_fixed: true, ..rules };
        }

        let preintegrated =
            smoothing.map(|_| self.tried(parameter, order, Treatment::Preintegrated, rules, setup));
        match preintegrated {
            Some(Ok(tried)) => Ok(tried),
            _ if self.conditioning_holds(parameter, setup) => {
                self.tried(parameter, order, Treatment::Conditioned, rules, setup)
            }
            _ => self.tried(parameter, order, Treatment::Plain, rules, setup),
        }
    }

    /// Whether the conditioning keeps the payoff's mean as a parameter moves.
    ///
    /// An expectation that the user supplied can only if the parameter acts before its dates, through the
    /// starting state. Even then a long move is compared with the payoff's own.
    fn conditioning_holds(&self, parameter: &Parameter, setup: &mut Setup) -> bool {
        const LONG_MOVE: f64 = 0.1;
        const MOST_ERRORS: f64 = 4.0;
        if self.request.conditioning.follows_parameters() {
            return true;
        }
        let change = LONG_MOVE * parameter.value.abs();
        let mut prices =
            |change, treatment| self.prices(parameter, change, treatment, &self.large_pilot, setup);
        let moves = [Treatment::Conditioned, Treatment::Plain]
            .map(|own| prices(change, own).zip(prices(0.0, own)));
        let [Some(conditioned), Some(plain)] = moves else { return false };
        let gain = |(after, before): &(Prices, Prices), path: usize| {
            after.at(path, 0) - before.at(path, 0)
        };
        let gap = self.large_pilot.measure(|path| gain(&conditioned, path) - gain(&plain, path));
        parameter.sets_the_start(self.base.model()) && gap.mean.abs() < MOST_ERRORS * gap.error
    }

    fn rules(&self, parameter: &Parameter, share: f64, biases: Biases) -> Rules {
        let longest = match parameter.keeps_sign::<T, _, _, _>(&self.base) {
            true => LONGEST_SHARE * parameter.value.abs(),
            false => LONGEST_DIFFERENCE * scale_for(parameter).max(self.level).max(1.0),
        };
        Rules {
            usual: (share * scale_for(parameter)).min(self.blind_step(parameter, share)),
            proportional: share * parameter.value.abs(),
            longest,
            tolerated_bias: biases.tolerated,
            target_bias: biases.target,
            is_rough: true,
            is_fixed: false,
        }
    }

    /// The longest step for a price, such as a spot or a strike, if the pilot has seen no payoff at all and so can
    /// try nothing. It is a share of the price, and less at a short maturity.
    fn blind_step(&self, parameter: &Parameter, share: f64) -> f64 {
        let is_price = !parameter.is_of_model() || parameter.sets_the_start(self.base.model());
        if !is_price || parameter.value == 0.0 || self.scales.iter().any(|scale| scale.spread > 0.0)
        {
            return f64::INFINITY;
        }
        share * parameter.value.abs() * self.base.grid().horizon().sqrt().clamp(LEAST_SCALING, 1.0)
    }

    /// A difference at the step that the pilot approves.
    fn tried(
        &self,
        parameter: &Parameter,
        order: Order,
        treatment: Treatment,
        rules: Rules,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let pilot = if rules.tolerated_bias <= SMOOTH_BIASES.tolerated {
            &self.small_pilot
        } else {
            &self.large_pilot
        };
        let choice = self.try_steps(parameter, order, treatment, pilot, setup, &mut |trials| {
            step::choose(trials, rules)
        });
        let Some(mut choice) = choice else {
            // The run will say why the pilot could not be priced, unless this does.
            let derivative =
                self.stencil_on_any_side(parameter, order, rules.usual, treatment, setup)?;
            return Ok(Prepared::new(
                derivative,
                Method::Differences(rules.usual),
                self.scales.len(),
            ));
        };
        if !rules.is_fixed {
            let needed = choice.halvings(&|value| setup.tolerance(value), setup.path_limit());
            let name =
                format!("halvings of the step of the {order:?} derivative in {}", parameter.name);
            let halvings =
                setup.decide_on(&name, (needed > 0).then_some(needed.into())).unwrap_or(0);
            choice.stencil.step *= 0.5f64.powi(halvings as i32);
        }
        let derivative = self.stencil(parameter, choice.stencil, treatment, setup)?;
        let prepared =
            Prepared::new(derivative, Method::Differences(choice.stencil.step), self.scales.len());
        let mut outliers = choice.outliers(rules.is_rough);
        // What looks like a jump in a continuous payoff is a steep bend on a long trial step.
        if order == Order::First
            && self.is_steady(parameter)
            && matches!(treatment, Treatment::Conditioned)
        {
            for (outliers, _) in outliers.iter_mut().zip(&self.scales).filter(|own| !own.1.may_jump)
            {
                *outliers = Outliers::None;
            }
        }
        Ok(Prepared { biases: choice.biases(), outliers, ..prepared })
    }
}
