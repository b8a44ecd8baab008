//! What a payoff has fitted on the model's paths, such as an exercise rule. Only the library's own payoffs have any.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;

use super::Path;
use crate::Real;
use crate::real::tagged::{Family, Tagged};

/// Writes the numbers of a path that a fit is made from.
pub trait Tabulate: Sync {
    /// For one batch.
    fn tabulate<R: Real>(&self, path: &Path<R>, table: &mut [R]);
}

/// A payoff's fit, with the means to make it again on other paths.
#[derive(Clone)]
pub struct Fitted<'a> {
    /// The fit itself.
    pub fit: &'a (dyn Any + Sync),
    tabulator: &'a dyn Dynamic,
    /// The model's assets that the payoff sees. With none, it sees all.
    assets: Vec<usize>,
}

/// How a fit follows one parameter.
#[derive(Clone, Debug)]
pub struct FitMove {
    /// Its derivative in that parameter, in a form that the payoff knows.
    pub slope: Arc<dyn Any + Send + Sync>,
    /// How far the parameter has moved.
    pub change: f64,
}

impl<'a> Fitted<'a> {
    /// For a payoff that sees all the assets.
    pub fn new(fit: &'a (dyn Any + Sync), tabulator: &'a impl Tabulate) -> Self {
        Self { fit, tabulator, assets: Vec::new() }
    }

    /// For a trade that shows its payoff only these of its own assets, if any.
    pub(super) fn on_assets(self, shown: &[usize]) -> Self {
        let assets = match (&self.assets[..], shown) {
            ([], only) | (only, []) => only.to_vec(),
            (own, outer) => own.iter().map(|&asset| outer[asset]).collect(),
        };
        Self { assets, ..self }
    }

    /// [`Tabulate::tabulate`], by one indirect call. It serves lanes only.
    pub fn tabulate<R: Real>(&self, path: Path<R>, table: &mut [R]) {
        let path = Path { chosen: &self.assets, ..path };
        if let Some(arguments) = R::try_tag::<Arguments>((path, table)) {
            self.tabulator.dynamic_tabulate(arguments);
        }
    }
}

impl std::fmt::Debug for Fitted<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Fitted").field("assets", &self.assets).finish_non_exhaustive()
    }
}

/// [`Tabulate`] without its generic method, so that it can be a trait object.
trait Dynamic: Sync {
    fn dynamic_tabulate(&self, arguments: Tagged<Arguments>);
}

impl<T: Tabulate> Dynamic for T {
    fn dynamic_tabulate(&self, arguments: Tagged<Arguments>) {
        match arguments {
            Tagged::Scalar((path, table)) => self.tabulate(&path, table),
            Tagged::Simd((path, table)) => self.tabulate(&path, table),
        }
    }
}

struct Arguments<'a>(PhantomData<&'a ()>);

impl<'a> Family for Arguments<'a> {
    type Of<R: 'static> = (Path<'a, R>, &'a mut [R]);
}
