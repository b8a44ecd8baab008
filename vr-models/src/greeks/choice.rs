//! From each requested Greek to its method.

use std::any::type_name;

use super::derivative::Prepared;
use super::differentiated::Differentiated;
use super::preparation::Preparation;
use super::request::{Greek, Greeks, Method, Methods};
use crate::integrand::{Simulated, Simulation};
use crate::internal::short_name;
use crate::sensitivity::{Order, Parameter, Target, with_hidden_breaks};
use crate::{
    Calendar, Constraint, Error, Model, Parameters, Payoffs, Result, Scheme, Setup,
    VarianceReduction,
};

const MOST_GREEKS: usize = 1024;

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

    fn settings(&self) -> Option<String> {
        Some(format!("{:?}", (&self.greeks, self.step, short_name(type_name::<V>()))))
    }

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        self.conditioning.request(calendar)
    }

    fn wrap(&self, base: Simulation<M, S, P>, setup: &mut Setup) -> Result<Differentiated<I>> {
        Error::check_count("Greeks", self.greeks.len(), 0..=MOST_GREEKS)?;
        setup.note_revised_samples();
        let all = Parameter::all::<T, P>(base.model(), base.payoffs());
        let parameters = self.greeks.iter().map(|greek| Parameter::find(&all, &greek.parameter));
        let parameters = parameters.collect::<Result<Vec<_>>>()?;
        let base = with_hidden_breaks(base, &parameters)?;
        let price = self.conditioning.wrap(base.clone(), setup)?;
        let mut layout = price.layout();
        Error::check_count(
            "controls under the Greeks, which should follow them",
            layout.controls(),
            0..=0,
        )?;

        let derivatives = self.greeks.len() * layout.outputs();
        setup.check_room_for(&layout.clone().with_outputs(derivatives, 0.0, false))?;

        let mut preparation = Preparation::new(self, base, &layout, setup);
        let mut derivatives = Vec::new();
        let mut methods = Vec::new();
        for (greek, parameter) in self.greeks.iter().zip(&parameters) {
            let order = if greek.second { Order::Second } else { Order::First };
            let parameter = &match order {
                Order::First => parameter.clone(),
                Order::Second => {
                    parameter.with_boundaries::<T, _, _, _>(&preparation.base, setup)?
                }
            };
            let prepared = preparation.greek(greek, order, parameter, setup)?;
            let first = layout.outputs();
            layout = prepared.extend(layout);
            for output in first..layout.outputs() {
                layout =
                    layout.with_of_model(output, parameter.is_of_model() && order == Order::First);
            }
            for (output, precision) in (first..).zip(parameter.precisions(&preparation.base, order))
            {
                layout = layout.with_precision(output, precision);
            }
            methods.push((greek.clone(), prepared.method));
            derivatives.push(prepared.derivative);
        }
        let taken = methods.iter().map(|&(_, method)| method).collect();
        setup.report(Methods(methods));
        Ok(Differentiated::new(price, layout, derivatives, taken))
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
    /// By the method that was asked for, or else by the first that holds: pathwise, smoothed, differences.
    fn greek(
        &mut self,
        greek: &Greek,
        order: Order,
        parameter: &Parameter,
        setup: &mut Setup,
    ) -> Result<Prepared<I>> {
        let has_tangent = order == Order::First && !self.is_conditioned;
        match greek.method {
            None if has_tangent && self.base.is_continuous() => {
                self.pathwise(greek, parameter, setup)
            }
            None => self
                .smoothed(parameter, order, setup)
                .or_else(|_| self.differences(parameter, order, None, setup)),
            Some(Method::Pathwise) if has_tangent => self.pathwise(greek, parameter, setup),
            Some(method @ Method::Pathwise) => Err(Self::refusal(
                greek,
                method,
                "that gives only first derivatives, with no conditioning",
            )),
            Some(method @ Method::Smoothed) => self
                .smoothed(parameter, order, setup)
                .map_err(|cause| Self::refusal(greek, method, cause)),
            Some(Method::Differences(step)) => {
                Constraint::POSITIVE.check(&format!("step of {greek}"), step)?;
                self.differences(parameter, order, Some(step), setup)
            }
        }
    }
}
