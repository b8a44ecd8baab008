//! The forwards that the built-in models keep under each scheme.

use super::{Euler, Exact, ExactFactor, FullTruncation, LogEuler, Symmetrized};
use crate::market::VolatilitySurface;
use crate::model::{
    BlackScholes, Cev, Forward, Heston, LocalVolatility, Lognormal, Merton, OuVolatility,
};
use crate::{Result, TimeGrid};

/// `spot` times the running product of `growth(start, end)` over the steps.
fn compounded(spot: f64, grid: &TimeGrid, growth: impl Fn(f64, f64) -> f64) -> Result<Vec<f64>> {
    let later = grid.intervals().scan(spot, |forward, (start, end)| {
        *forward *= growth(start, end);
        Some(*forward)
    });
    Ok([spot].into_iter().chain(later).collect())
}

impl<M: Lognormal> Forward<Exact> for M {
    fn forwards(&self, asset: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
        let mut spots = vec![0.0; self.states()];
        self.start(&mut spots);
        compounded(spots[asset], grid, |start, end| {
            let (mean, variance) = self.log_moments(asset, start, end);
            (mean + variance / 2.0).exp()
        })
    }
}

/// Implements `Forward` from the growth over a step of length `dt` that starts at `t`.
macro_rules! forwards {
    (@one [$($generics:tt)*] $model:ty: $scheme:ty => |$this:ident, $t:ident, $dt:ident| $growth:expr) => {
        impl<$($generics)*> Forward<$scheme> for $model {
            fn forwards(&self, _: usize, grid: &TimeGrid) -> Result<Vec<f64>> {
                compounded(self.spot, grid, |$t, end| {
                    let $this = self;
                    let $dt = end - $t;
                    $growth
                })
            }
        }
    };
    ($generics:tt $model:ty: $($scheme:ty),+ => |$this:ident, $t:ident, $dt:ident| $growth:expr) => {
        $(forwards!(@one $generics $model: $scheme => |$this, $t, $dt| $growth);)+
    };
}

forwards!([] BlackScholes: Euler => |m, t, dt| 1.0 + (m.rate.at(t) - m.dividend.at(t)) * dt);
forwards!([] BlackScholes: LogEuler => |m, t, dt| ((m.rate.at(t) - m.dividend.at(t)) * dt).exp());
forwards!([V: VolatilitySurface] LocalVolatility<V>: LogEuler => |m, t, dt| ((m.rate.at(t) - m.dividend.at(t)) * dt).exp());
forwards!([] Cev: Exact, LogEuler => |m, t, dt| ((m.rate - m.dividend) * dt).exp());
forwards!([] Heston: Euler, FullTruncation, LogEuler, Symmetrized => |m, t, dt| ((m.rate - m.dividend) * dt).exp());
forwards!([] Merton: Exact => |m, t, dt| ((m.rate - m.dividend) * dt).exp());
forwards!([] OuVolatility: Euler, ExactFactor => |m, t, dt| ((m.rate - m.dividend) * dt).exp());
