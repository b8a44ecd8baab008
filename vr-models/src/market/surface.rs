use crate::Real;
use crate::internal::Terms;

/// A volatility as a function of time and spot.
pub trait VolatilitySurface: Clone + Send + Sync {
    /// The volatility. It must be finite for every spot from 0 up. Mark it `#[inline(always)]`.
    fn vol<R: Real>(&self, time: f64, spot: R) -> R;

    /// The times at which it jumps or bends, which become nodes of the grid. A jump is found without
    /// being listed, if the surface shows it at today's spot for a day or more.
    fn breaks(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The volatilities that it is made from, if they are to be parameters of a derived model that has it as a field.
    fn nodes(&self) -> &[f64] {
        &[]
    }

    /// The same, to be changed in place.
    fn nodes_mut(&mut self) -> &mut [f64] {
        &mut []
    }

    /// Adds every field, for a stored run's identity.
    #[doc(hidden)]
    fn add_terms(&self, terms: &mut Terms) {
        terms.add_numbers(self.nodes());
    }
}
