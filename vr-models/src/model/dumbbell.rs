use crate::internal::Terms;
use crate::numerics::dot;
use crate::process::BrownianMotion;
use crate::scheme::ReflectedEuler;
use crate::{Constraint, Diffusion, Error, Fixed, Model, Parameters, Real, Result};

/// A polymer molecule in a flow, as two beads on a spring: `dX = (flow · X - F(X)) dt + dW` in `D`
/// dimensions.
///
/// A Hookean spring has `F(X) = X`, and a FENE spring `F(X) = X / (1 - |X|² / extensibility)`. Payoffs
/// see `X` and then `F(X)`: see [`KramersStress`](crate::payoff::KramersStress).
///
/// ```
/// use vr_models::prelude::*;
///
/// let shear = Dumbbell::fene([1.0, 1.0], 9.0)?.with_flow([[0.0, 1.0], [0.0, 0.0]])?;
/// let stress = Pricer::new(shear, KramersStress::new([0, 1], Maturity(1.0))?).run(Stop::paths(2000))?;
/// assert!(stress.value() > 0.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Parameters)]
#[parameters(constructor = none, check = Self::check_initial, serde)]
pub struct Dumbbell<const D: usize> {
    #[param(finite)]
    #[serde(with = "vector")]
    initial: [f64; D],
    /// Row by row.
    #[param(finite)]
    pub(crate) flow: Vec<f64>,
    #[param(positive)]
    pub(crate) extensibility: Option<f64>,
}

impl<const D: usize> Dumbbell<D> {
    /// With a linear spring, from this vector between the beads, in a fluid at rest.
    ///
    /// # Errors
    /// If the start is not finite.
    pub fn hookean(initial: [f64; D]) -> Result<Self> {
        Self { initial, flow: Vec::new(), extensibility: None }.with_flow([[0.0; D]; D])
    }

    /// With a spring whose squared length stays below `extensibility`.
    ///
    /// # Errors
    /// Unless the start's squared length is below it too.
    pub fn fene(initial: [f64; D], extensibility: f64) -> Result<Self> {
        Self { initial, flow: Vec::new(), extensibility: Some(extensibility) }
            .with_flow([[0.0; D]; D])
    }

    /// Sets the velocity gradient, row by row.
    ///
    /// # Errors
    /// If it is not finite.
    pub fn with_flow(self, flow: [[f64; D]; D]) -> Result<Self> {
        let dumbbell = Self { flow: flow.as_flattened().into(), ..self };
        dumbbell.validate().map(|()| dumbbell)
    }

    fn check_initial(&self) -> Result<()> {
        crate::checks::check_length("flow", self.flow.len(), "pair of coordinates", D * D)?;
        Error::check_count("dimensions", D, 1..=8)?;
        let room =
            self.extensibility.map_or(Constraint::FINITE, |most| Constraint::range(0.0..most));
        room.check("squared length of initial", dot(&self.initial, &self.initial)).map(drop)
    }

    #[inline(always)]
    fn stiffness<R: Real>(&self, state: &[R]) -> R {
        match self.extensibility {
            Some(most) => R::one() / dot(state, state).mul_add(-most.recip(), 1.0),
            None => R::one(),
        }
    }
}

impl<const D: usize> Model for Dumbbell<D> {
    type Shape = Fixed<D, D>;
    type Driver = BrownianMotion;
    type Scheme = ReflectedEuler;

    fn driver(&self) -> BrownianMotion {
        BrownianMotion
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        for (x, &initial) in state.iter_mut().zip(&self.initial) {
            *x = initial.into();
        }
    }

    #[inline(always)]
    fn assets(&self) -> usize {
        2 * D
    }

    #[inline(always)]
    fn observe<R: Real>(&self, _: f64, state: &[R], assets: &mut [R]) {
        let stiffness = self.stiffness(state);
        for (axis, &x) in state.iter().enumerate() {
            assets[axis] = x;
            assets[D + axis] = x * stiffness;
        }
    }

    fn identity(&self) -> Vec<f64> {
        crate::__private::identity(self)
    }

    fn add_terms(&self, terms: &mut Terms) {
        self.add_own_terms(terms);
    }

    fn check(&self) -> Result<()> {
        self.validate()
    }
}

impl<const D: usize> Diffusion<D, D> for Dumbbell<D> {
    #[inline(always)]
    fn drift<R: Real>(&self, _: f64, state: [R; D]) -> [R; D] {
        let mut drift = state;
        let stiffness = self.stiffness(&state);
        for (drift, row) in drift.iter_mut().zip(self.flow.as_chunks::<D>().0) {
            *drift *= -stiffness;
            for (x, &gradient) in state.iter().zip(row) {
                *drift = x.mul_add(gradient, *drift);
            }
        }
        drift
    }

    #[inline(always)]
    fn diffusion<R: Real>(&self, _: f64, _: [R; D]) -> [[R; D]; D] {
        let mut identity = [[R::zero(); D]; D];
        for (axis, row) in identity.iter_mut().enumerate() {
            row[axis] = R::one();
        }
        identity
    }
}

/// serde has no arrays of a generic length.
mod vector {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer, const D: usize>(
        vector: &[f64; D],
        to: S,
    ) -> Result<S::Ok, S::Error> {
        to.collect_seq(vector)
    }

    pub(super) fn deserialize<'de, F: Deserializer<'de>, const D: usize>(
        from: F,
    ) -> Result<[f64; D], F::Error> {
        let entries = Vec::deserialize(from)?;
        entries.try_into().map_err(|entries: Vec<f64>| {
            serde::de::Error::invalid_length(entries.len(), &D.to_string().as_str())
        })
    }
}
