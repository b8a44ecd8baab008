use super::Conditioned;
use crate::integrand::{Binding, Sample, Sequential, Simulated, Trajectory};
use crate::model::{Equity, RoughBergomi};
use crate::payoff::{Digital, European, Profile};
use crate::process::BrownianMotion;
use crate::random::{Normals, Stream};
use crate::reduction::{Batch, Statistic, for_collections};
use crate::{
    Diffusion, Error, Fixed, Integrand, Model, Real, Result, Setup, TimeGrid, VarianceReduction,
};

/// The Black-Scholes price given the volatility path, in place of a European or digital payoff.
///
/// Given every factor but the asset's own, `ln S` is normal. Its mean includes the part of the
/// asset's noise that is correlated with the volatility, and its variance is `1 - ρ²` times the
/// integrated variance, both as the scheme computes them. So the mean stays that of the scheme.
///
/// - **Assumes** a [`Diffusion`] whose last factor moves only the first asset's logarithm, with a
///   loading that does not depend on the asset. `Heston` and `OuVolatility` are such models. In a
///   derived one, list the asset last in `diffusion(..)`. A run tests this on trial paths, and
///   refuses a model or scheme that fails. It also serves [`RoughBergomi`], and an [`Equity`] with no cash dividend.
/// - **Error:** that of the smoothed samples.
/// - **Cost:** one more diffusion matrix a step, and Black's formula.
/// - **Choose it** for any such model. The gain is about 100 at `ρ = 0` and fades as `|ρ|` nears 1.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = OuVolatility::builder().spot(100.0).rate(0.05).vol(0.2).speed(2.0).vol_of_vol(0.6).build()?;
/// let pricer = Pricer::new(model, European::call(100.0, Maturity(1.0))?).with(GivenVolatility);
/// assert!(pricer.run(Stop::paths(1000))?.variance_reduction() > Some(70.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GivenVolatility;

/// Payoffs with a Black formula: a [`European`] or a [`Digital`], or a tuple, array or vector of
/// these.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no Black formula",
    note = "`GivenVolatility` serves `European` and `Digital`; pass your own expectation to `Conditioning::new`"
)]
pub trait Terminal {
    #[doc(hidden)]
    fn contracts(&self) -> Result<Vec<Contract>>;
}

#[derive(Clone, Copy, Debug)]
pub struct Contract {
    profile: Profile,
    strike: f64,
    maturity: f64,
}

impl Terminal for European {
    fn contracts(&self) -> Result<Vec<Contract>> {
        Ok(vec![Contract {
            profile: Profile::Vanilla(self.side),
            strike: self.strike,
            maturity: self.maturity,
        }])
    }
}

impl Terminal for Digital {
    fn contracts(&self) -> Result<Vec<Contract>> {
        Ok(vec![Contract {
            profile: Profile::Binary(self.side),
            strike: self.strike,
            maturity: self.maturity,
        }])
    }
}

for_collections!(Terminal, contracts() -> Contract);

/// A model that tells its states' loadings on its last factor.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not tell the volatility of its asset",
    note = "`GivenVolatility` needs a `Diffusion` or `RoughBergomi`; `Preintegration` serves other models"
)]
pub trait Loaded<const N: usize, const F: usize>: Model {
    fn own_loading<R: Real>(&self, time: f64, states: [R; N], state: usize) -> R;
}

#[diagnostic::do_not_recommend]
impl<M: Diffusion<N, F>, const N: usize, const F: usize> Loaded<N, F> for M {
    #[inline(always)]
    fn own_loading<R: Real>(&self, time: f64, states: [R; N], state: usize) -> R {
        self.diffusion(time, states)[state][F - 1]
    }
}

impl Loaded<2, 3> for RoughBergomi {
    #[inline(always)]
    fn own_loading<R: Real>(&self, _: f64, [variance, _]: [R; 2], state: usize) -> R {
        (variance * (1.0 - self.correlation.powi(2))).sqrt() * f64::from(state == 1)
    }
}

impl<M: Loaded<N, F>, const N: usize, const F: usize> Loaded<N, F> for Equity<M> {
    #[inline(always)]
    fn own_loading<R: Real>(&self, time: f64, states: [R; N], state: usize) -> R {
        self.model().own_loading(time, states, state)
    }
}

/// How a scheme turns an entry of the diffusion matrix into the loading of `ln S`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    /// As it stands at the step's start, for a state that is the logarithm.
    Start,
    /// Divided by the state, for log-Euler on the asset itself.
    Relative,
    /// The root mean square of the step's two ends, as in the quadratic-exponential scheme.
    Trapezoid,
}

/// Black's formula for each payoff, given all factors but the last.
#[derive(Clone, Debug)]
pub struct ConditionalBlack {
    state: usize,
    rule: Rule,
    contracts: Vec<BoundContract>,
}

#[derive(Clone, Debug)]
struct BoundContract {
    contract: Contract,
    maturity_node: usize,
    binding: Binding,
}

/// What the last factor adds to `ln S`, and the variance of that given the other factors.
#[derive(Clone, Copy)]
struct OwnNoise<R> {
    noise: R,
    variance: R,
}

/// The paths on which a rule is tried. Their redrawn noise is from 1 to this many times the usual.
const TRIALS: i32 = 12;
const WIDEST: i32 = 3;
/// The share by which a conditional law may move when it should not.
const SAME_LAW: f64 = 1e-9;

impl<I, const N: usize, const F: usize> VarianceReduction<I> for GivenVolatility
where
    I: Simulated<
            Model: Model<Shape = Fixed<N, F>, Driver = BrownianMotion> + Loaded<N, F>,
            Payoffs: Terminal,
        >,
{
    type Output = Conditioned<I, ConditionalBlack>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let mut black = ConditionalBlack { state: 0, rule: Rule::Start, contracts: bound(&inner)? };
        // The model does not say which state is the asset, nor how the scheme loads it, so each is tried.
        for state in (0..N).rev() {
            for rule in [Rule::Start, Rule::Relative, Rule::Trapezoid] {
                black.state = state;
                black.rule = rule;
                if black.holds(&inner) {
                    return Ok(Conditioned::new(inner, black));
                }
            }
        }
        let allowed = "lognormal given the other factors; list the asset last in `diffusion`, and use a log state or `LogEuler`";
        Err(Error::invalid(
            "the first asset",
            format_args!("not conditionally lognormal under this scheme"),
            allowed,
        ))
    }
}

fn bound(inner: &impl Simulated<Payoffs: Terminal>) -> Result<Vec<BoundContract>> {
    let simulation = inner.simulation();
    let contracts = simulation.payoffs().contracts()?.into_iter().zip(simulation.bindings());
    let bind = |(contract, binding): (Contract, &Binding)| {
        let maturity_node = simulation.grid().node(contract.maturity)?;
        Ok(BoundContract { contract, maturity_node, binding: binding.clone() })
    };
    contracts.map(bind).collect()
}

impl ConditionalBlack {
    /// Whether redrawing the last factor leaves the conditional law and the discount as they were, on
    /// ordinary paths and on wild ones.
    fn holds<I, const N: usize, const F: usize>(&self, inner: &I) -> bool
    where
        I: Simulated<Model: Loaded<N, F>>,
    {
        let simulation = inner.simulation();
        let layout = inner.simulation().layout();
        let [mut normals, mut channels, mut scratch] = layout.buffers::<f64>();
        let mut others = normals.clone();
        let mut law = |normals: &[f64]| {
            simulation
                .evaluate(normals, &mut Sample::new(&mut channels, &layout), &mut scratch)
                .ok()?;
            let trajectory = simulation.trajectory(&scratch);
            let laws = self.contracts.iter().flat_map(|bound| {
                let own = self.own_noise(
                    simulation.model(),
                    simulation.grid(),
                    &trajectory,
                    bound.maturity_node,
                );
                let path = trajectory.path(&bound.binding);
                let mean = path.asset(0).last().ln() - own.noise;
                [mean, own.variance, path.discount(0)]
            });
            Some(laws.collect::<Vec<f64>>())
        };
        let mut stream = Normals::new(Stream::new(0));
        (0..TRIALS).all(|trial| {
            stream.fill(&mut normals);
            stream.fill(&mut others);
            let before = law(&normals);
            for (normal, other) in
                normals.iter_mut().zip(&others).skip(F - 1).step_by(simulation.noise().factors())
            {
                *normal = other * f64::from(1 + trial % WIDEST);
            }
            before.zip(law(&normals)).is_some_and(|(a, b)| {
                a.iter().zip(b).all(|(a, b)| (a - b).abs() < SAME_LAW * (1.0 + a.abs()))
            })
        })
    }

    /// Up to a node: `Σ loading · ΔW` and `Σ loading² · dt`.
    #[inline(always)]
    fn own_noise<R: Real, const N: usize, const F: usize>(
        &self,
        model: &impl Loaded<N, F>,
        grid: &TimeGrid,
        trajectory: &Trajectory<R>,
        node: usize,
    ) -> OwnNoise<R> {
        let states = trajectory.states().as_chunks::<N>().0;
        // A scheme's extra normals widen each row.
        let width = trajectory.driver().len() / states.len();
        let own_factor = &trajectory.driver()[F - 1..];
        let mut noise = R::zero();
        let mut variance = R::zero();
        let mut next = model.own_loading(0.0, states[0], self.state);
        for (step, (start, end)) in grid.intervals().enumerate().take(node) {
            let here = next;
            next = model.own_loading(end, states[step + 1], self.state);
            let loading = match self.rule {
                Rule::Start => here,
                Rule::Relative => here / states[step][self.state],
                Rule::Trapezoid => (here.mul_add(here, next * next) * 0.5).sqrt(),
            };
            noise =
                loading.mul_add(own_factor[(step + 1) * width] - own_factor[step * width], noise);
            variance = (loading * loading).mul_add(end - start, variance);
        }
        OwnNoise { noise, variance }
    }
}

/// Writes each contract's value, given the own noise up to any node.
fn condition<R: Real>(
    contracts: &[BoundContract],
    trajectory: Trajectory<R>,
    own_noise: impl Fn(usize) -> OwnNoise<R>,
    values: &mut [R],
) {
    R::vectorize(
        #[inline(always)]
        || {
            // Contracts of one maturity, side by side, share its noise.
            let mut known_node = 0;
            let mut own = OwnNoise { noise: R::zero(), variance: R::zero() };
            for (value, bound) in values.iter_mut().zip(contracts) {
                let BoundContract { contract, maturity_node, binding } = bound;
                if *maturity_node != known_node {
                    known_node = *maturity_node;
                    own = own_noise(known_node);
                }
                let OwnNoise { noise, variance } = own;
                let path = trajectory.path(binding);
                let spot = path.asset(0).last();
                let smoothed = contract.profile.black(contract.strike, spot.ln() - noise, variance);
                // With nothing to integrate, the logarithm's rounding could flip a digital.
                let plain = contract.profile.pay(spot - contract.strike);
                *value = path.discount(0) * R::select(variance.equals(0.0), plain, smoothed);
            }
        },
    );
}

impl<I, const N: usize, const F: usize> Statistic<I> for ConditionalBlack
where
    I: Simulated<Model: Model<Shape = Fixed<N, F>> + Loaded<N, F>>,
{
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let simulation = batch.inner.simulation();
        let trajectory = batch.trajectory();
        condition(
            &self.contracts,
            trajectory,
            #[inline(always)]
            |node| self.own_noise(simulation.model(), simulation.grid(), &trajectory, node),
            values,
        );
    }
}
