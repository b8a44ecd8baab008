//! From each requested Greek to its method and its moved problems.

use super::differentiated::{Derivative, Differentiated, Term, Treatment};
use super::ladder::{Ladder, Scale};
use super::parameter::{Parameter, continuity, schedule, start};
use super::pilot::{Pilot, Prices};
use super::stencil::{Order, SIDES, Stencil};
use super::step::{self, Rules, Spikes};
use super::tangent;
use super::{Greek, Greeks, Method, Methods, Target};
use crate::integrand::{Layout, Nearby, Sequential, Simulated, Simulation};
use crate::reduction::Preintegration;
use crate::{
    Calendar, Constraint, Error, Integrand, Model, Parameters, Payoffs, Result, Scheme, Setup,
    VarianceReduction,
};

const MOST_GREEKS: usize = 1024;
/// The paths of a pilot for smooth samples, and for samples that may jump.
const SMALL_PILOT: usize = 256;
const LARGE_PILOT: usize = 1024;

/// The customary steps, as shares of a parameter's scale. The tangent's is the square root of the rounding.
const TANGENT_STEP: f64 = 1.0 / (1 << 27) as f64;

const DIFFERENCE_STEP: f64 = 0.01;
/// A tangent's step grows to this share of the parameter or of 1 at most, and a difference's to this multiple.
const LONGEST_TANGENT: f64 = 1.0 / (1 << 17) as f64;
const LONGEST_DIFFERENCE: f64 = 64.0;
/// Or to this share of a parameter that must keep its sign.
const LONGEST_SHARE: f64 = 0.65;
/// The relative error that a tangent's step leaves.
const TANGENT_PRECISION: f64 = 1e-7;

/// The bias that is borne, and the one aimed for, as shares of the Greek. A shorter step costs smooth samples
/// nothing, and raises the variance of any others.
const SMOOTH_BIASES: [f64; 2] = [1e-4, 1e-6];
const ROUGH_BIASES: [f64; 2] = [2e-2, 1e-3];
/// Across a jump, the variance of a second difference grows as the step to the power -3.
const SECOND_TARGET_BIAS: f64 = 5e-3;
/// The bias that is borne from a step that the user set.
const CHOSEN_BIAS: f64 = 0.1;

/// The customary step of a smoothed Greek, and the relative error that it leaves.
fn smoothed_step(order: Order) -> (f64, f64) {
    match order {
        Order::First => (1e-5, 1e-7),
        Order::Second => (5e-4, 2e-5),
    }
}

impl<M, S, P, T, V, I> VarianceReduction<Simulation<M, S, P>> for Greeks<T, V>
where
    M: Model + Parameters,
    S: Scheme<M>,
    P: Payoffs,
    T: Target<P>,
    V: VarianceReduction<Simulation<M, S, P>, Output = I>,
    I: Simulated<Model = M, Scheme = S, Payoffs = P>,
{
    type Output = Differentiated<I>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        self.conditioning.request(calendar)
    }

    fn wrap(&self, base: Simulation<M, S, P>, setup: &mut Setup) -> Result<Differentiated<I>> {
        Error::check_count("Greeks", self.greeks.len(), 0..=MOST_GREEKS)?;
        let parameters = self
            .greeks
            .iter()
            .map(|greek| Parameter::<T>::find(&greek.parameter, base.model(), base.payoffs()));
        let parameters = parameters.collect::<Result<Vec<_>>>()?;
        let base = with_hidden_breaks(base, &parameters)?;
        let price = self.conditioning.wrap(base.clone(), setup)?;
        let mut layout = price.layout();
        Error::check_count(
            "controls under the Greeks, which should follow them",
            layout.controls(),
            0..=0,
        )?;

        let mut preparation = Preparation::new(self, base, &layout, setup);
        let mut derivatives = Vec::new();
        let mut methods = Vec::new();
        for (greek, parameter) in self.greeks.iter().zip(&parameters) {
            let prepared = preparation.greek(greek, parameter, setup)?;
            layout = prepared.extend(layout);
            methods.push((greek.clone(), prepared.method));
            derivatives.push(prepared.derivative);
        }
        setup.report(Methods(methods));
        Ok(Differentiated::new(price, layout, derivatives))
    }
}

/// Two pieces of a curve that are equal make no break, until a Greek moves one of them.
fn with_hidden_breaks<M: Model + Parameters, S: Scheme<M>, P: Payoffs, T>(
    base: Simulation<M, S, P>,
    parameters: &[Parameter<T>],
) -> Result<Simulation<M, S, P>> {
    let declared = base.model().breaks().len();
    let mut hidden = Vec::new();
    for nudged in parameters.iter().filter_map(|parameter| parameter.nudged(base.model())) {
        if nudged.breaks().len() > declared {
            hidden.extend(base.rebuilt(nudged, base.payoffs().clone())?.breaks());
        }
    }
    if hidden.is_empty() { Ok(base) } else { base.with_breaks(&hidden) }
}

/// One Greek, ready to be evaluated.
struct Prepared<I: Simulated> {
    derivative: Derivative<I>,
    method: Method,
    /// Its least relative error.
    precision: f64,
    /// For each payoff.
    biases: Vec<f64>,
    spikes: Vec<Spikes>,
    smooth: Vec<bool>,
}

impl<I: Simulated> Prepared<I> {
    fn new(derivative: Derivative<I>, method: Method, payoffs: usize) -> Self {
        Self {
            derivative,
            method,
            precision: 0.0,
            biases: vec![0.0; payoffs],
            spikes: vec![Spikes::None; payoffs],
            smooth: vec![false; payoffs],
        }
    }

    /// The layout with this Greek's outputs.
    fn extend(&self, layout: Layout) -> Layout {
        let first = layout.outputs();
        let mut layout = layout.with_outputs(self.biases.len(), self.precision, true);
        for (payoff, &spikes) in self.spikes.iter().enumerate() {
            layout = layout.with_bias(first + payoff, self.biases[payoff]);
            layout = match spikes {
                Spikes::None => layout,
                Spikes::Measured { mass, square } => {
                    layout.with_spikes(first + payoff, mass, square)
                }
                Spikes::Unmeasured { ratio } => {
                    layout.with_unmeasured_spikes(first + payoff, ratio)
                }
            };
            if !self.smooth[payoff] {
                layout = layout.with_rough(first + payoff);
            }
        }
        layout
    }
}

/// What pre-integration makes of the problem.
#[derive(Clone)]
struct Smoothing {
    /// How far it spreads a jump, in the logarithm of an asset.
    width: f64,
    /// For each payoff.
    smooth: Vec<bool>,
}

/// What the Greeks of one problem share.
struct Preparation<'a, M: Model, S: Scheme<M>, P, T, V> {
    request: &'a Greeks<T, V>,
    base: Simulation<M, S, P>,
    is_conditioned: bool,
    /// The largest asset today.
    level: f64,
    small_pilot: Pilot,
    large_pilot: Pilot,
    scales: Vec<Scale>,
    /// Worked out when it is first needed.
    smoothing: Option<Result<Smoothing>>,
}

fn refusal(greek: &Greek, method: Method, reason: impl std::fmt::Display) -> Error {
    Error::invalid(format!("method of {greek}"), method, format!("another, since {reason}"))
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
    fn new(
        request: &'a Greeks<T, V>,
        base: Simulation<M, S, P>,
        priced: &Layout,
        setup: &mut Setup,
    ) -> Self {
        let mut assets = vec![0.0; base.model().assets()];
        base.model().observe(0.0, &start(base.model()), &mut assets);
        let level = assets.iter().map(|asset| asset.abs()).fold(0.0, f64::max);
        let large_pilot = Pilot::new(base.noise(), base.bindings(), LARGE_PILOT);
        let mut this = Self {
            request,
            is_conditioned: priced.is_conditioned(),
            level,
            small_pilot: Pilot::new(base.noise(), base.bindings(), SMALL_PILOT),
            large_pilot,
            scales: vec![Scale::default(); priced.outputs()],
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
        for prices in [plain, conditioned].iter().flatten() {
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
    }

    fn smoothing(&mut self, setup: &mut Setup) -> Result<Smoothing> {
        let smoothing = self.smoothing.get_or_insert_with(|| {
            if self.is_conditioned {
                return Err(Error::invalid(
                    "payoff",
                    format_args!("already conditioned"),
                    "the plain one",
                ));
            }
            let smoothed = Preintegration.wrap(self.base.clone(), setup)?;
            let layout = smoothed.layout();
            let smooth = (0..layout.outputs()).map(|output| layout.is_smooth(output)).collect();
            Ok(Smoothing { width: smoothed.width(), smooth })
        });
        smoothing.clone()
    }

    fn greek(
        &mut self,
        greek: &Greek,
        parameter: &Parameter<T>,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let order = if greek.second { Order::Second } else { Order::First };
        let has_tangent = order == Order::First && !self.is_conditioned;
        match greek.method {
            None if has_tangent && self.base.is_continuous() => {
                self.pathwise(greek, parameter, setup)
            }
            None => self
                .smoothed(parameter, order, setup)
                .or_else(|_| self.differences(parameter, order, None, setup)),
            Some(Method::Pathwise) if has_tangent => self.pathwise(greek, parameter, setup),
            Some(method @ Method::Pathwise) => Err(refusal(
                greek,
                method,
                "that gives only first derivatives, with no conditioning",
            )),
            Some(method @ Method::Smoothed) => self
                .smoothed(parameter, order, setup)
                .map_err(|cause| refusal(greek, method, cause)),
            Some(Method::Differences(step)) => {
                Constraint::POSITIVE.check(&format!("step of {greek}"), step)?;
                self.differences(parameter, order, Some(step), setup)
            }
        }
    }

    fn pathwise(
        &self,
        greek: &Greek,
        parameter: &Parameter<T>,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let unit = if parameter.value == 0.0 { self.level } else { parameter.value.abs() };
        let step = self.climb(
            parameter,
            Order::First,
            Treatment::Plain,
            &self.small_pilot,
            setup,
            &mut |ladder| {
                tangent::step(
                    ladder,
                    TANGENT_STEP * parameter.scale(),
                    LONGEST_TANGENT * unit.max(1.0),
                )
            },
        );
        let near = |step: f64| parameter.moved(&self.base, step).map(|moved| (moved, step));
        let (moved, signed_step) = near(step).or_else(|_| near(-step))?;

        let mut biases = vec![0.0; self.scales.len()];
        // Dual numbers need payoffs that keep their dates, and are known not to take lanes apart.
        let derivative = if self.base.is_continuous()
            && schedule(moved.payoffs()) == schedule(self.base.payoffs())
        {
            if !self.base.layout().is_certain() {
                let measure = &mut |ladder: &mut Ladder| tangent::biases(ladder, signed_step);
                biases = self.climb(
                    parameter,
                    Order::First,
                    Treatment::Plain,
                    &self.small_pilot,
                    setup,
                    measure,
                );
            }
            Derivative::Pathwise(Box::new(Nearby::new(
                &self.base,
                moved,
                signed_step,
                parameter.is_of_model,
            )))
        } else {
            let step = tangent::CENTRAL_FACTOR * step;
            if !self.base.is_continuous() && self.misses_a_jump(parameter, step, setup) {
                return Err(refusal(
                    greek,
                    Method::Pathwise,
                    "the payoff jumps as this parameter moves",
                ));
            }
            self.stencil_on_any_side(parameter, Order::First, step, Treatment::Plain, setup)?
        };
        Ok(Prepared {
            precision: TANGENT_PRECISION,
            biases,
            ..Prepared::new(derivative, Method::Pathwise, self.scales.len())
        })
    }

    fn misses_a_jump(&self, parameter: &Parameter<T>, step: f64, setup: &mut Setup) -> bool {
        let rules = Rules {
            customary: step,
            is_fixed: true,
            ..self.rules(parameter, DIFFERENCE_STEP, ROUGH_BIASES)
        };
        self.climb(
            parameter,
            Order::First,
            Treatment::Plain,
            &self.large_pilot,
            setup,
            &mut |ladder| step::choose(ladder, rules).is_some_and(|choice| choice.has_spikes()),
        )
    }

    /// Whether the paths move continuously with a parameter. Else a tiny step would miss their jumps, such as
    /// one in a count.
    fn is_steady(&self, parameter: &Parameter<T>) -> bool {
        !parameter.is_of_model || S::CONTINUOUS && self.base.model().is_continuous()
    }

    fn smoothed(
        &mut self,
        parameter: &Parameter<T>,
        order: Order,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        /// A jump must be spread over this many steps.
        const STEPS_IN_WIDTH: f64 = 10.0;
        let (share, precision) = smoothed_step(order);
        if !self.is_steady(parameter) {
            let allowed = "continuous, under its scheme too";
            return Err(Error::invalid(
                "model",
                format_args!("not known to be continuous"),
                allowed,
            ));
        }
        let Smoothing { width, smooth } = self.smoothing(setup)?;
        Constraint::range(STEPS_IN_WIDTH * share..)
            .check("deviation that pre-integration smooths over", width)?;

        let rules = Rules { is_rough: false, ..self.rules(parameter, share, SMOOTH_BIASES) };
        let tried = self.tried(parameter, order, Treatment::Preintegrated, rules, setup)?;
        let precision = precision.max((share / width).powi(2) / 6.0);
        Ok(Prepared { method: Method::Smoothed, precision, smooth, ..tried })
    }

    fn differences(
        &mut self,
        parameter: &Parameter<T>,
        order: Order,
        fixed: Option<f64>,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let smoothing = self.smoothing(setup).ok();
        let is_smooth =
            self.is_steady(parameter) && smoothing.as_ref().is_some_and(|own| own.width > 0.0);
        let mut rules =
            self.rules(parameter, self.request.step.unwrap_or(DIFFERENCE_STEP), ROUGH_BIASES);
        if order == Order::Second {
            rules.target_bias = SECOND_TARGET_BIAS;
        }
        if is_smooth {
            rules = Rules { target_bias: SMOOTH_BIASES[1], is_rough: false, ..rules };
        }
        if self.request.step.is_some() {
            rules.borne_bias = CHOSEN_BIAS;
        }
        if let Some(step) = fixed {
            rules = Rules { customary: step, is_fixed: true, ..rules };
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
    fn conditioning_holds(&self, parameter: &Parameter<T>, setup: &mut Setup) -> bool {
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

    fn rules(
        &self,
        parameter: &Parameter<T>,
        share: f64,
        [borne_bias, target_bias]: [f64; 2],
    ) -> Rules {
        // A parameter that cannot change its sign, such as a volatility, bends a price within its own size.
        let keeps_sign =
            parameter.value != 0.0 && parameter.moved(&self.base, -2.0 * parameter.value).is_err();
        let longest = match keeps_sign {
            true => LONGEST_SHARE * parameter.value.abs(),
            false => LONGEST_DIFFERENCE * parameter.scale().max(self.level).max(1.0),
        };
        Rules {
            customary: (share * parameter.scale()).min(self.blind_step(parameter, share)),
            proportional: share * parameter.value.abs(),
            longest,
            borne_bias,
            target_bias,
            is_rough: true,
            is_fixed: false,
        }
    }

    /// The longest step for a price, such as a spot or a strike, if the pilot has seen no payoff at all and so can
    /// try nothing. It is a share of the price, and less at a short maturity.
    fn blind_step(&self, parameter: &Parameter<T>, share: f64) -> f64 {
        let is_price = !parameter.is_of_model || parameter.sets_the_start(self.base.model());
        if !is_price || parameter.value == 0.0 || self.scales.iter().any(|scale| scale.spread > 0.0)
        {
            return f64::INFINITY;
        }
        share * parameter.value.abs() * self.base.grid().horizon().sqrt().clamp(1e-3, 1.0)
    }

    /// A difference at the step that the pilot approves.
    fn tried(
        &self,
        parameter: &Parameter<T>,
        order: Order,
        treatment: Treatment,
        rules: Rules,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let pilot = if rules.borne_bias <= SMOOTH_BIASES[0] {
            &self.small_pilot
        } else {
            &self.large_pilot
        };
        let choice = self.climb(parameter, order, treatment, pilot, setup, &mut |ladder| {
            step::choose(ladder, rules)
        });
        let Some(mut choice) = choice else {
            // The run will say why the pilot could not be priced, unless this does.
            let derivative =
                self.stencil_on_any_side(parameter, order, rules.customary, treatment, setup)?;
            return Ok(Prepared::new(
                derivative,
                Method::Differences(rules.customary),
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
        let may_jump: Vec<bool> = continuity(self.base.payoffs())
            .into_iter()
            .map(|is_continuous| rules.is_rough && !is_continuous && !self.is_conditioned)
            .collect();
        let prepared =
            Prepared::new(derivative, Method::Differences(choice.stencil.step), self.scales.len());
        Ok(Prepared { biases: choice.biases(), spikes: choice.spikes(&may_jump), ..prepared })
    }

    /// Lends `work` the ladder of a parameter.
    fn climb<U>(
        &self,
        parameter: &Parameter<T>,
        order: Order,
        treatment: Treatment,
        pilot: &Pilot,
        setup: &mut Setup,
        work: &mut dyn FnMut(&mut Ladder) -> U,
    ) -> U {
        let mut price = |change: f64| self.prices(parameter, change, treatment, pilot, setup);
        work(&mut Ladder::new(pilot, &self.scales, order, &mut price))
    }

    fn prices(
        &self,
        parameter: &Parameter<T>,
        change: f64,
        treatment: Treatment,
        pilot: &Pilot,
        setup: &mut Setup,
    ) -> Option<Prices> {
        let moved = parameter.moved(&self.base, change).ok()?;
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
        Term::new(problem, treatment, setup)
    }

    fn stencil(
        &self,
        parameter: &Parameter<T>,
        stencil: Stencil,
        treatment: Treatment,
        setup: &mut Setup,
    ) -> Result<Derivative<I>> {
        let mut terms = Vec::new();
        for node in stencil.nodes() {
            let moved = parameter.moved(&self.base, node.change)?;
            terms.push((node.weight, self.term(moved, treatment, setup)?));
        }
        Ok(Derivative::Stencil(terms))
    }

    fn stencil_on_any_side(
        &self,
        parameter: &Parameter<T>,
        order: Order,
        step: f64,
        treatment: Treatment,
        setup: &mut Setup,
    ) -> Result<Derivative<I>> {
        let [both, above, below] = SIDES.map(|side| Stencil { order, side, step });
        let mut build = |stencil| self.stencil(parameter, stencil, treatment, setup);
        build(both).or_else(|_| build(above)).or_else(|_| build(below))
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
    Scale { spread, terms: size + spread / deviation, is_thin: unusual < FEW_PATHS }
}
