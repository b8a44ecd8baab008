use nalgebra::DVector;

use super::Controlled;
use crate::integrand::{Layout, Sample, Sequential, Simulated, Simulation};
use crate::process::BrownianMotion;
use crate::reduction::{Batch, Statistic};
use crate::{
    Calendar, Constraint, Error, Integrand, Model, Payoff, Pricer, Real, Result, Setup, TimeGrid,
    VarianceReduction,
};

/// A payoff under a simpler model driven by the same noise, as a control. Freezing a stochastic
/// volatility is the usual case.
///
/// A one-factor model takes the Brownian motion that drives the first asset. One with several takes
/// the leading factors, in order.
///
/// - **Assumes** that the price is the control's mean under its model's default scheme.
/// - **Error:** that of the residual.
/// - **Cost:** the simpler model's, on the payoff's dates alone if its scheme is exact, and on the
///   whole grid otherwise.
/// - **Choose it** when the models stay close: a small volatility of volatility, frozen at a typical
///   value.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = OuVolatility::builder().spot(100.0).rate(0.05).vol(0.2).speed(2.0).vol_of_vol(0.6).build()?;
/// let frozen = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let option = European::call(100.0, Maturity(1.0))?;
/// let price = option.closed_form(&frozen)?;
/// let pricer = Pricer::new(model, option.clone()).with(ModelControl::new(frozen, option, price)?);
/// assert!(pricer.run(Stop::paths(2000))?.variance_reduction() > Some(8.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ModelControl<M, P> {
    model: M,
    payoff: P,
    price: f64,
}

impl<M: Model<Driver = BrownianMotion>, P: Payoff> ModelControl<M, P> {
    /// A model, a payoff, and that payoff's discounted price under that model.
    ///
    /// # Errors
    /// If the price is not finite.
    pub fn new(model: M, payoff: P, price: f64) -> Result<Self> {
        Ok(Self { model, payoff, price: Constraint::FINITE.check("price", price)? })
    }

    /// The simulation of the control on its own dates.
    fn alone(&self) -> Result<Simulation<M, M::Scheme, P>> {
        Pricer::new(self.model.clone(), self.payoff.clone()).steps(1).simulation()
    }
}

/// A second simulation, whose normals are combinations of the first's.
#[derive(Clone, Debug)]
pub struct Companion<C> {
    simulation: C,
    layout: Layout,
    /// The companion's normal, one of ours, and its weight there.
    terms: Vec<Term>,
}

impl<I, M, P> VarianceReduction<I> for ModelControl<M, P>
where
    I: Simulated<Model: Model<Driver = BrownianMotion>>,
    M: Model<Driver = BrownianMotion>,
    P: Payoff,
{
    type Output = Controlled<I, Companion<Simulation<M, M::Scheme, P>>>;

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        calendar.add(&self.payoff)?;
        let companion = self.alone()?;
        calendar.add_breaks(companion.breaks().iter().copied());
        // An inexact companion steps on our grid, and its price holds only as far as those steps are fine.
        if !companion.is_exact() && !companion.has_lognormal_steps() {
            calendar.require_steps();
        }
        Ok(())
    }

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let fine = inner.simulation().grid();
        let alone = self.alone()?;
        let factors = Factors {
            ours: inner.simulation().noise().factors(),
            companions: alone.noise().factors(),
        };
        Error::check_count("factors of the control's model", factors.companions, 1..=factors.ours)?;
        let grid = if alone.is_exact() { alone.grid().clone() } else { fine.clone() };
        // A single factor follows our first asset. Several are our first ones.
        let of_factors: Vec<Term> = match factors.companions {
            1 => asset_direction(&inner)?
                .iter()
                .enumerate()
                .map(|(from, &weight)| Term { to: 0, from, weight })
                .collect(),
            count => {
                (0..count).map(|factor| Term { to: factor, from: factor, weight: 1.0 }).collect()
            }
        };
        let mut terms = terms_on_grids(&of_factors, factors, fine, &grid)?;
        let simulation = Simulation::on_grid(
            self.model.clone(),
            M::Scheme::default(),
            self.payoff.clone(),
            &grid,
        )?;
        // The normals of the whole path's jumps are ours too.
        let [ours, theirs] = [inner.simulation().path_normals(), simulation.path_normals()];
        Error::check_count("normals of the jumps of the control's model", theirs, 0..=ours)?;
        let first_ours = inner.simulation().layout().dimension() - ours;
        let first_theirs = simulation.layout().dimension() - theirs;
        terms.extend((0..theirs).map(|own| Term {
            to: first_theirs + own,
            from: first_ours + own,
            weight: 1.0,
        }));
        Ok(Controlled::new(
            inner,
            Companion { layout: simulation.layout(), simulation, terms },
            [self.price],
        ))
    }
}

/// One of our normals or factors, and its weight in one of the companion's.
#[derive(Clone, Copy, Debug)]
struct Term {
    to: usize,
    from: usize,
    weight: f64,
}

#[derive(Clone, Copy)]
struct Factors {
    ours: usize,
    companions: usize,
}

/// A coarse step's normal is `Σ √(dt / coarse dt) · Z`, over our steps within it.
fn terms_on_grids(
    of_factors: &[Term],
    factors: Factors,
    fine: &TimeGrid,
    coarse: &TimeGrid,
) -> Result<Vec<Term>> {
    let mut terms = Vec::new();
    for (coarse_step, (start, end)) in coarse.intervals().enumerate() {
        for step in fine.node(start)?..fine.node(end)? {
            let share = ((fine.times()[step + 1] - fine.times()[step]) / (end - start)).sqrt();
            terms.extend(of_factors.iter().filter(|term| term.weight != 0.0).map(|term| Term {
                to: coarse_step * factors.companions + term.to,
                from: step * factors.ours + term.from,
                weight: share * term.weight,
            }));
        }
    }
    Ok(terms)
}

/// The unit vector of factors that moves the first asset on the first step.
fn asset_direction(inner: &impl Simulated) -> Result<DVector<f64>> {
    /// Of the central difference, in deviations.
    const STEP: f64 = 1e-4;
    let simulation = inner.simulation();
    let factors = simulation.noise().factors();
    let dimension = simulation.layout().dimension();
    let mut direction = DVector::<f64>::zeros(factors);
    for factor in 0..factors.min(dimension) {
        for sign in [1.0, -1.0] {
            let normals: Vec<f64> =
                (0..dimension).map(|i| sign * STEP * f64::from(i == factor)).collect();
            direction[factor] += sign * simulation.path(&normals)?.assets()[0][1];
        }
    }
    let first = || DVector::from_fn(factors, |factor, _| f64::from(factor == 0));
    Ok(direction.try_normalize(0.0).filter(|unit| unit.norm().is_finite()).unwrap_or_else(first))
}

crate::buffers! {
    /// One evaluation of the companion.
    struct Buffers { normals, channels, scratch }
}

impl<C> Companion<C> {
    fn buffers(&self) -> Buffers {
        Buffers {
            normals: self.layout.dimension(),
            channels: self.layout.channels(),
            scratch: self.layout.scratch(),
        }
    }
}

impl<I, C: Integrand> Statistic<I> for Companion<C> {
    fn scratch(&self) -> usize {
        self.buffers().total()
    }

    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        let Buffers { normals, channels, scratch } = self.buffers().cut(batch.scratch);
        combine(&self.terms, batch.normals, normals);
        let mut sample = Sample::new(channels, &self.layout);
        // The companion's own error would name normals that the pricer cannot replay.
        let failed = self.simulation.evaluate(normals, &mut sample, scratch).is_err();
        values[0] = if failed { f64::NAN.into() } else { sample.outputs()[0] };
    }
}

fn combine<R: Real>(terms: &[Term], ours: &[R], companions: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            companions.fill(R::zero());
            for &Term { to, from, weight } in terms {
                companions[to] = ours[from].mul_add(weight, companions[to]);
            }
        },
    );
}
