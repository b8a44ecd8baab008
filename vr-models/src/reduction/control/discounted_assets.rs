use super::Controlled;
use super::linear::{Holding, Holdings, LinearControls, controlled};
use crate::integrand::Simulated;
use crate::model::Forward;
use crate::{Model, Result, Setup, VarianceReduction};

/// Each asset, discounted from the payoffs' last date, as a control.
///
/// - **Assumes** known [`Forward`]s, and nothing of the payoff.
/// - **Error:** that of the residual, with allowance for the fitted coefficients.
/// - **Cost:** next to none for a few assets; the regression grows with their square.
/// - **Choose it** as a first try for any payoff that moves with the final values.
///
/// ```
/// use vr_models::prelude::*;
///
/// let option = Lookback::floating_call(Dates::uniform(1.0, 12)?)?;
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, option).with(DiscountedAssets);
/// assert!(pricer.run(Stop::paths(5000))?.variance_reduction() > Some(3.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DiscountedAssets;

impl<I: Simulated<Model: Forward<I::Scheme>>> VarianceReduction<I> for DiscountedAssets {
    type Output = Controlled<I, LinearControls>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        let simulation = inner.simulation();
        let ends = simulation
            .bindings()
            .iter()
            .filter_map(|binding| Some((binding, *binding.dates().last()?)));
        let controls =
            ends.max_by(|a, b| a.1.total_cmp(&b.1)).into_iter().flat_map(|(binding, payment)| {
                let holding =
                    |asset| Holding { date: binding.dates().len() - 1, asset, weight: 1.0 };
                let assets = 0..simulation.model().assets();
                assets.map(move |asset| {
                    (binding.clone(), Holdings { terms: vec![holding(asset)], payment })
                })
            });
        let controls = controls.collect();
        controlled(inner, controls)
    }
}
