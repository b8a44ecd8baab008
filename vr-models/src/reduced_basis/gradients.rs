use std::path::Path;
use std::sync::Arc;

use super::basis::Source;
use super::draw::{Column, Paths};
use super::greedy::{Enrich, Residual};
use super::record::{FORMAT, Record};
use super::regression::{centre, extend, project};
use super::{Family, Greedy, Prepared, ReducedBasis};
use crate::internal::Budget;
use crate::process::BrownianMotion;
use crate::reduction::ValueFunction;
use crate::reduction::control::martingale::StochasticIntegrals;
use crate::{Diffusion, Fixed, Model, Result, Setup};

/// Algorithm 2: the controls are `∫ ∇uᵢ · σ dW` along the query's own paths, for the value functions
/// `uᵢ` of the chosen members. They have mean zero, so nothing is estimated offline.
///
/// - **Assumes** a [`Diffusion`] driven by Brownian motion. The functions may be rough approximations:
///   see [`kolmogorov`](crate::kolmogorov), or write a [`ValueFunction`].
/// - **Error:** the jackknife's for the fit.
/// - **Cost:** a gradient for each member and step, and a factorization for each query.
/// - **Choose it** when queries leave the trained region. The time step caps its gain.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = European::call(100.0, Maturity(1.0))?;
/// let model = |vol: f64| BlackScholes::builder().spot(100.0).rate(0.05).vol(vol).build();
/// let family = |point: &[f64]| Ok(Pricer::new(model(point[0])?, option.clone()).steps(20));
/// let value = |point: &[f64], _output| Ok(EuropeanValue::new(option.clone(), model(point[0])?));
/// let basis = Greedy::new([[0.1], [0.25], [0.4]])?.gradients(family, value)?;
/// assert!(basis.query(&[0.2])?[0].variance_reduction() > Some(50.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gradients<V>(pub(super) Arc<[V]>);

const NAME: &str = "gradients";

impl<F, V, const N: usize, const D: usize> Source<F> for Gradients<V>
where
    F: Family<Model: Model<Shape = Fixed<N, D>, Driver = BrownianMotion> + Diffusion<N, D>>,
    V: ValueFunction<N>,
{
    fn draw(&self, query: Prepared<F>, paths: Paths) -> Result<Vec<Column>> {
        paths.draw(&StochasticIntegrals::wrap(query, Arc::clone(&self.0)))
    }
}

impl Greedy {
    /// Trains a basis of [`Gradients`]. `value` gives the value function of a point's output, by index.
    ///
    /// # Errors
    /// As [`snapshots`](Self::snapshots), and those of `value`.
    pub fn gradients<F, V, const N: usize, const D: usize>(
        &self,
        family: F,
        value: impl Fn(&[f64], usize) -> Result<V>,
    ) -> Result<ReducedBasis<F, Gradients<V>>>
    where
        F: Family<Model: Model<Shape = Fixed<N, D>, Driver = BrownianMotion> + Diffusion<N, D>>,
        V: ValueFunction<N>,
    {
        let setup = &self.setup(&family)?;
        let solved = std::cell::RefCell::new(Vec::new());
        let begin = |output: usize, paths: Paths<'static>| -> Enrich {
            let mut axes = vec![Vec::new(); self.trial.len()];
            let family = &family;
            let value = &value;
            let solved = &solved;
            Box::new(move |chosen, residuals: &mut [Residual]| {
                let newest = Gradients([value(&self.trial[chosen], output)?].into());
                let draw = |index: usize| {
                    Budget::current().check_at_once()?;
                    Source::<F>::draw(
                        &newest,
                        family.member(&self.trial[index])?.simulation()?,
                        paths,
                    )
                };
                let draws = setup.map(self.trial.len(), &draw);
                for ((columns, axes), residual) in draws.into_iter().zip(&mut axes).zip(residuals) {
                    let mut control = columns?.pop().unwrap_or_default();
                    centre(&mut control);
                    if extend(axes, control).is_some() {
                        project(&axes[axes.len() - 1..], &mut residual.column);
                    }
                }
                solved.borrow_mut().push(newest.0[0].clone());
                Ok(())
            })
        };
        let record = self.select(&family, setup, NAME, self.size, &begin)?;
        ReducedBasis::new(family, Gradients(solved.take().into()), record, setup)
    }
}

impl<V> Gradients<V> {
    /// Reads a saved basis. The file holds the chosen points, and `value` solves for each again.
    ///
    /// # Errors
    /// As [`Snapshots::load`](super::Snapshots::load), and those of `value`.
    pub fn load<F, const N: usize, const D: usize>(
        path: impl AsRef<Path>,
        family: F,
        value: impl Fn(&[f64], usize) -> Result<V>,
    ) -> Result<ReducedBasis<F, Self>>
    where
        F: Family<Model: Model<Shape = Fixed<N, D>, Driver = BrownianMotion> + Diffusion<N, D>>,
        V: ValueFunction<N>,
    {
        let record = FORMAT
            .load(path.as_ref(), |record: Record| record.verify(&family, NAME).map(|()| record))?;
        let values =
            record.members().map(|(point, output)| value(point, output)).collect::<Result<_>>()?;
        ReducedBasis::new(family, Self(values), record, &Setup::default())
    }
}
