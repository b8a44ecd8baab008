use super::Functional;
use crate::checks::check_position;
use crate::internal::Terms;
use crate::{Constraint, Maturity, Path, Payoff, Real, Result};

/// One component `Xᵢ Fⱼ(X)` of the stress that a [`Dumbbell`](crate::model::Dumbbell) puts on its
/// fluid, by Kramers's formula.
#[derive(Clone, Copy, Debug, PartialEq, crate::Parameters)]
#[parameters(constructor = none, serde)]
pub struct KramersStress {
    pub(crate) component: [usize; 2],
    #[param(non_negative)]
    pub(crate) maturity: f64,
}

impl KramersStress {
    /// The component `[i, j]`, counted from 0, at a time.
    ///
    /// # Errors
    /// If the time is negative or not finite.
    pub fn new(component: [usize; 2], Maturity(maturity): Maturity) -> Result<Self> {
        Ok(Self { component, maturity: Constraint::NON_NEGATIVE.check("maturity", maturity)? })
    }
}

impl Functional for KramersStress {
    #[inline(always)]
    fn terminal<R: Real>(&self, assets: &[R]) -> R {
        assets[self.component[0]] * assets[assets.len() / 2 + self.component[1]]
    }

    fn check_assets(&self, assets: usize) -> Result<()> {
        self.component
            .iter()
            .try_for_each(|&axis| check_position("stress component", axis, assets / 2))
    }
}

impl Payoff for KramersStress {
    fn dates(&self) -> &[f64] {
        std::slice::from_ref(&self.maturity)
    }

    #[inline(always)]
    fn value<R: Real>(&self, path: &Path<R>) -> R {
        let [length, force] = self.component;
        path.asset(length).last() * path.asset(path.assets() / 2 + force).last() * path.discount(0)
    }

    fn is_continuous(&self) -> bool {
        true
    }

    fn check(&self, assets: usize) -> Result<()> {
        self.check_assets(assets)
    }

    fn add_terms(&self, terms: &mut Terms) {
        terms.add(self);
    }
}
