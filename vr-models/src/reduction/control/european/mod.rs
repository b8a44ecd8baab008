mod fit;
mod puts;

use std::sync::Arc;

use crate::integrand::{Erased, Kernel, Layout, Noise, Sample, Sequential, Simulated, Simulation};
use crate::numerics::{dot, normalized};
use crate::reduction::construction::Factor;
use crate::{
    Constraint, Error, Integrand, Model, Path, Payoff, Real, Result, Scheme, Setup, TimeGrid,
    VarianceReduction,
};
use puts::Puts;

/// A fitted strip of European puts as a control, with a one-step path in place of its mean.
///
/// The sample is `f - g(S) + g(S')`. Here `S` is the assets at the horizon, and `S'` has the same law but is drawn in one
/// step, from where each factor's driving path ends. The strip `g` is fitted to each output on a pilot. After a bridge,
/// Sobol' points average `g(S')` almost exactly, though they cannot do so for `g(S)` if that depends on the jumps of many steps.
///
/// - **Assumes** an exact scheme, a driver with a certain start, more than one step and at most 8 assets. It needs no known price.
/// - **Error:** that of the new samples, which hold all the noise of `g(S')`. So it gains only under a point set.
/// - **Cost:** a pilot of 1,024 paths, then one more step a path. After
///   [`Preintegration`](crate::reduction::Preintegration) the puts are averaged along the same
///   line, by ten Black formulas for each asset.
/// - **Choose it** before [`Bridge`](crate::reduction::Bridge) and [`Sobol`](struct@crate::reduction::Sobol), for a model with jumps and a
///   payoff that is nearly European, such as a knock-in.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = Merton::builder().spot(100.0).rate(0.03).vol(0.2).intensity(1.0);
/// let model = model.jump_mean(-0.1).jump_vol(0.15).build()?;
/// let option = Barrier::put(100.0, Knock::DownAndIn(80.0), Dates::uniform(1.0, 12)?)?;
/// let pricer = Pricer::new(model, option).with(Preintegration).with(EuropeanControl);
/// let estimate = pricer.with(Bridge).with(Sobol).run(Stop::paths(1 << 15))?;
/// assert!(estimate.variance_reduction() > Some(30.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EuropeanControl;

const MOST_ASSETS: usize = 8;

impl<I: Simulated> VarianceReduction<I> for EuropeanControl {
    type Output = Matched<I>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Matched<I>> {
        let simulation = inner.simulation();
        let grid = one_step(
            simulation.grid(),
            simulation.structure().is_exact,
            simulation.model().assets(),
        )?;
        let horizon = Horizon(grid.horizon());
        let twin = Simulation::on_grid(
            simulation.model().clone(),
            simulation.scheme().clone(),
            horizon,
            &grid,
        )?;
        if twin.path_normals() > 0 || twin.noise().factors() != simulation.noise().factors() {
            let allowed =
                "drawn step by step, for one step to differ from many under `EuropeanControl`";
            return Err(Error::invalid("jumps", format_args!("drawn for the whole path"), allowed));
        }
        let assets = simulation.model().assets();
        let own = twin.layout();
        let to_the_end = to_the_end(simulation.noise())?;
        let buffers = Buffers {
            twin_normals: own.dimension(),
            twin_path: own.scratch(),
            ends: 2 * assets + 1,
            for_the_puts: puts::scratch(assets),
        };
        let control = Twin { twin, to_the_end, puts: Arc::default(), buffers };

        let mut matched = Matched { inner, control: Some(control) };
        let fit = |setup: &mut Setup| fit::puts(Erased::new(&matched), buffers, assets, setup);
        // The fit is the same for every seed, so it takes none of the run's streams.
        let puts = setup.aside(|setup| setup.search(&matched, fit))?;
        matched.control =
            matched.control.zip(puts).map(|(own, puts)| Twin { puts: Arc::new(puts), ..own });
        Ok(matched)
    }
}

fn one_step(grid: &TimeGrid, is_exact: bool, assets: usize) -> Result<TimeGrid> {
    if !is_exact {
        let allowed = "exact, so that one step has the law of many, for `EuropeanControl`";
        return Err(Error::invalid("scheme", format_args!("not exact"), allowed));
    }
    Error::check_count("steps under `EuropeanControl`", grid.steps(), 2..=usize::MAX)?;
    Error::check_count("assets under `EuropeanControl`", assets, 1..=MOST_ASSETS)?;
    TimeGrid::new(&[grid.horizon()], 1)
}

/// The unit vector of one factor's normals that moves the end of its path.
fn to_the_end(noise: &dyn Factor) -> Result<Vec<f64>> {
    let steps = noise.grid().steps();
    Error::check_count(
        "normals of a factor under `EuropeanControl`",
        noise.normals_per_factor(),
        steps..=steps,
    )?;
    let is_last: Vec<f64> = (0..=steps).map(|node| f64::from(node == steps)).collect();
    let unit = normalized(noise.loadings(&is_last));
    Constraint::POSITIVE.check("variance of the driver at the horizon", dot(&unit, &unit))?;
    Ok(unit)
}

/// Each factor's normals along a unit vector.
fn project<R: Real>(normals: &[R], unit: &[f64], projections: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            let factors = projections.len();
            for (factor, projection) in projections.iter_mut().enumerate() {
                let mut sum = R::zero();
                for (step, &entry) in unit.iter().enumerate() {
                    sum = normals[step * factors + factor].mul_add(entry, sum);
                }
                *projection = sum;
            }
        },
    );
}

/// What the one-step path is simulated for. It pays nothing.
#[derive(Clone)]
struct Horizon(f64);

impl Payoff for Horizon {
    fn dates(&self) -> &[f64] {
        std::slice::from_ref(&self.0)
    }

    fn value<R: Real>(&self, _: &Path<R>) -> R {
        R::zero()
    }
}

/// A problem under a [`EuropeanControl`].
pub struct Matched<I: Simulated> {
    inner: I,
    control: Option<Twin<I::Model, I::Scheme>>,
}

struct Twin<M: Model, S: Scheme<M>> {
    twin: Simulation<M, S, Horizon>,
    to_the_end: Vec<f64>,
    puts: Arc<Puts>,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers {
        twin_normals,
        twin_path,
        /// Each asset at the horizon, then each one's slope along any line, then the position on that line.
        ends,
        for_the_puts,
    }
}

impl<I: Simulated> Matched<I> {
    /// The problem as it is.
    pub(crate) fn without_control(inner: I) -> Self {
        Self { inner, control: None }
    }

    pub(crate) fn inner(&self) -> &I {
        &self.inner
    }

    pub(crate) fn has_control(&self) -> bool {
        self.control.is_some()
    }
}

impl<I: Simulated> Integrand for Matched<I> {
    fn layout(&self) -> Layout {
        self.inner.layout().with_scratch(self.control.as_ref().map_or(0, |own| own.buffers.total()))
    }

    fn express(&self, direction: &mut [f64]) {
        self.inner.express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let Some(control) = &self.control else {
            return self.inner.evaluate(normals, sample, scratch);
        };
        let (own, scratch) = control.buffers.take(scratch);

        self.inner.evaluate(normals, sample, scratch)?;
        project(normals, &control.to_the_end, own.twin_normals);
        control.twin.simulate(own.twin_normals, own.twin_path);

        let assets = own.ends.len() / 2;
        let observations = self.inner.simulation().trajectory(scratch).observations();
        let last = observations.len() - assets..observations.len();
        own.ends.fill(R::zero());
        own.ends[..assets].copy_from_slice(&observations[last.clone()]);
        if let Some((slopes, position)) = self.inner.line(scratch) {
            own.ends[assets..2 * assets].copy_from_slice(&slopes[last]);
            own.ends[2 * assets] = position;
        }
        let twin_assets = &control.twin.trajectory(own.twin_path).observations()[assets..];
        // A weight from inside belongs to the outputs, and not to the puts.
        sample.channels();
        control.puts.call(&[own.ends, twin_assets], sample.outputs_mut(), own.for_the_puts);
        Ok(())
    }
}

#[diagnostic::do_not_recommend]
impl<I: Simulated + Sequential> Sequential for Matched<I> {
    type Driver = I::Driver;

    fn noise(&self) -> &Noise<I::Driver> {
        self.inner.noise()
    }
}

impl<I: Simulated> std::fmt::Debug for Matched<I> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let puts = self.control.as_ref().map(|own| &own.puts);
        f.debug_struct("Matched").field("puts", &puts).finish_non_exhaustive()
    }
}
