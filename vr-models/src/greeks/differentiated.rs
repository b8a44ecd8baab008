use super::{Greek, Greeks, Method, Methods, Target};
use crate::integrand::{Layout, Nearby, Noise, Sample, Sequential, Simulated, Simulation};
use crate::reduction::auto::Optional;
use crate::reduction::conditioning::AlongLine;
use crate::reduction::{Conditioned, Preintegration};
use crate::{
    Error, Integrand, Model, Parameters, Payoffs, Real, Result, Scheme, Setup, VarianceReduction,
};

/// A problem whose outputs are its prices and then its [`Greeks`].
#[derive(Clone)]
pub struct Differentiated<I: Simulated> {
    price: I,
    inner: Layout,
    layout: Layout,
    /// The scratch of the problem that needs most.
    spare: usize,
    derivatives: Vec<Derivative<I>>,
}

type Term<I> = (f64, Optional<I, Conditioned<I, AlongLine>>);

#[derive(Clone)]
enum Derivative<I: Simulated> {
    Pathwise(Box<Nearby<I::Model, I::Scheme, I::Payoffs>>),
    /// Weighted problems. The weights add up to 0.
    Stencil(Vec<Term<I>>),
}

/// Steps and weights of second order: central, and then one-sided.
const FIRST: [&[(f64, f64)]; 2] =
    [&[(-1.0, -0.5), (1.0, 0.5)], &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)]];
const SECOND: [&[(f64, f64)]; 2] =
    [&[(-1.0, 1.0), (0.0, -2.0), (1.0, 1.0)], &[(0.0, 2.0), (1.0, -5.0), (2.0, 4.0), (3.0, -1.0)]];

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

    fn request(&self, calendar: &mut crate::Calendar) -> Result<()> {
        self.conditioning.request(calendar)
    }

    fn wrap(&self, base: Simulation<M, S, P>, setup: &mut Setup) -> Result<Differentiated<I>> {
        Error::check_count("Greeks", self.greeks.len(), 0..=1024)?;
        let price = self.conditioning.wrap(base.clone(), setup)?;
        let mut layout = price.layout();
        Error::check_count(
            "controls under the Greeks, which should follow them",
            layout.controls(),
            0..=0,
        )?;
        let (plain, outputs) = (!layout.is_conditioned(), layout.outputs());
        let (of_model, of_payoff) = (base.model().parameters(), T::parameters(base.payoffs()));
        let pathwise = |greek: &Greek| plain && !greek.second && base.is_continuous();
        let wanted = plain && !self.greeks.iter().all(pathwise);
        let smoothed = wanted.then(|| Preintegration.wrap(base.clone(), setup).ok()).flatten();
        let whole = base.model().log_linear_factors().len() == base.model().factors();
        let width = smoothed.map_or(0.0, |smoothed| smoothed.width());
        let (mut derivatives, mut methods, mut spare) = (Vec::new(), Vec::new(), layout.scratch());
        for greek @ Greek { parameter: name, second } in &self.greeks {
            let known = || of_model.iter().chain(&of_payoff);
            let Some((index, &(_, value))) = known().enumerate().find(|(_, (own, _))| own == name)
            else {
                let names: Vec<&str> = known().map(|(name, _)| name.as_str()).collect();
                return Err(Error::invalid(
                    "parameter name",
                    name,
                    format!("one of: {}", names.join(", ")),
                ));
            };
            let moved = |change: f64| {
                let (mut model, mut payoffs) = (base.model().clone(), base.payoffs().clone());
                match index < of_model.len() {
                    true => model.set_parameter(name, value + change),
                    false => T::set(&mut payoffs, name, value + change),
                }?;
                base.rebuilt(model, payoffs)
            };
            let scale = value.abs().max(0.1);
            let mut stencil = |step: f64, smooth: bool| {
                let [central, one_sided] = if *second { SECOND } else { FIRST };
                let mut terms = |nodes: &[(f64, f64)], step: f64| {
                    let term = |&(node, weight): &(f64, f64)| {
                        let problem = self.conditioning.wrap(moved(node * step)?, setup)?;
                        let weight = weight / if *second { step * step } else { step };
                        Ok((weight, Optional::new(smooth, Preintegration, problem, setup)?))
                    };
                    nodes.iter().map(term).collect::<Result<Vec<_>>>()
                };
                terms(central, step)
                    .or_else(|_| terms(one_sided, step))
                    .or_else(|_| terms(one_sided, -step))
            };
            let (tiny, bias) = if *second { (5e-4, 2e-5) } else { (1e-5, 1e-7) };
            // A tiny step would miss whatever jumps remain: a count of them, or a kink barely smoothed.
            let steady = index >= of_model.len() || S::CONTINUOUS && base.model().is_continuous();
            let smooth = steady && width > 10.0 * tiny;
            let (derivative, method, bias) = if pathwise(greek) {
                // A power of two, so that the parameter moves by exactly this much.
                let step = 2f64.powi(scale.log2().floor() as i32 - 27);
                let near =
                    |step| Ok(Nearby::new(&base, moved(step)?, step, index < of_model.len()));
                (
                    Derivative::Pathwise(Box::new(near(step).or_else(|_: Error| near(-step))?)),
                    Method::Pathwise,
                    bias,
                )
            } else if let Some(Ok(terms)) = smooth.then(|| stencil(tiny * scale, true)) {
                let bias = f64::max(bias, (tiny / width).powi(2) / 6.0);
                (Derivative::Stencil(terms), Method::Smoothed, bias)
            } else {
                let step = self.step * scale;
                let terms = stencil(step, true).or_else(|_| stencil(step, false))?;
                (Derivative::Stencil(terms), Method::Differences(step), 0.0)
            };
            if let Derivative::Stencil(terms) = &derivative {
                spare =
                    terms.iter().map(|(_, term)| term.layout().scratch()).fold(spare, usize::max);
            }
            layout = layout.with_outputs(outputs, bias, method == Method::Smoothed && whole);
            derivatives.push(derivative);
            methods.push((greek.clone(), method));
        }
        setup.report(Methods(methods));
        let inner = price.layout();
        Ok(Differentiated {
            layout: layout.with_scratch(inner.channels() + spare),
            inner,
            price,
            spare,
            derivatives,
        })
    }
}

impl<I: Simulated> Differentiated<I> {
    fn evaluate_terms<R: Real>(
        &self,
        terms: &[Term<I>],
        normals: &[R],
        sums: &mut [R],
        own: &mut [R],
    ) -> Result<()> {
        let (channels, spare) = own.split_at_mut(self.inner.channels());
        sums.fill(R::zero());
        for (weight, term) in terms {
            let mut sample = Sample::new(channels, &self.inner);
            // A wrapper takes its scratch from the end, so a longer slice does no harm.
            term.evaluate(normals, &mut sample, spare)?;
            R::vectorize(
                #[inline(always)]
                || {
                    sums.iter_mut()
                        .zip(sample.outputs())
                        .for_each(|(sum, value)| *sum = value.mul_add(*weight, *sum))
                },
            );
        }
        Ok(())
    }
}

impl<I: Simulated> Integrand for Differentiated<I> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (scratch, own) =
            scratch.split_at_mut(scratch.len() - self.inner.channels() - self.spare);
        let mut priced = Sample::new(&mut own[..self.inner.channels()], &self.inner);
        self.price.evaluate(normals, &mut priced, scratch)?;
        sample.inherit(&mut priced);
        let outputs = sample.outputs_mut().chunks_mut(self.inner.outputs()).skip(1);
        for (derivative, values) in self.derivatives.iter().zip(outputs) {
            match derivative {
                Derivative::Pathwise(near) => {
                    near.derivatives(self.simulation(), normals, scratch, own, values)
                }
                Derivative::Stencil(terms) => self.evaluate_terms(terms, normals, values, own)?,
            }
        }
        sample.square_from(self.inner.outputs());
        Ok(())
    }
}

impl<I: Simulated> Simulated for Differentiated<I> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &Simulation<I::Model, I::Scheme, I::Payoffs> {
        self.price.simulation()
    }
}

impl<I: Simulated> Sequential for Differentiated<I> {
    type Driver = <I::Model as Model>::Driver;

    fn noise(&self) -> &Noise<Self::Driver> {
        self.simulation().noise()
    }
}

impl<I: Simulated> std::fmt::Debug for Differentiated<I> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Differentiated").field("layout", &self.layout).finish_non_exhaustive()
    }
}
