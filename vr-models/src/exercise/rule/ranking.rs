//! Order statistics of several assets.

use serde::{Deserialize, Serialize};

use crate::Real;

/// The most assets that are put in order.
pub(super) const RANKS: usize = 6;
/// The traits of this many of the leading assets are variables too.
const WITH_TRAITS: usize = 2;

/// Its columns are the leading key, the leader's lead over each of the next, the mean key, and the leaders' traits.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::exercise) struct Ranking {
    /// Each asset times its weight is its key. They are negative where the lowest asset leads.
    pub(in crate::exercise) weights: Vec<f64>,
    /// What tells the assets apart, if anything does, such as their volatilities: a number for each.
    pub(in crate::exercise) traits: Vec<Vec<f64>>,
}

impl Ranking {
    pub(super) fn ranks(&self) -> usize {
        self.weights.len().min(RANKS)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = String> {
        let leads = (1..self.ranks()).map(|rank| format!("lead[{rank}]"));
        let traits = (0..WITH_TRAITS * self.traits.len()).map(|own| format!("trait[{own}]"));
        ["leader".into()].into_iter().chain(leads).chain(["mean".into()]).chain(traits)
    }

    /// `ranked` gets the leading keys, in falling order.
    #[inline(always)]
    pub(super) fn write<R: Real>(&self, assets: &[R], ranked: &mut [R], columns: &mut [R]) {
        let ranks = self.ranks();
        let mut sum = R::zero();
        for (seen, (&asset, &weight)) in assets.iter().zip(&self.weights).enumerate() {
            let mut key = asset * weight;
            sum += key;
            for held in &mut ranked[..seen.min(ranks)] {
                let greater = held.max(key);
                key = held.min(key);
                *held = greater;
            }
            if seen < ranks {
                ranked[seen] = key;
            }
        }
        columns[0] = ranked[0];
        for rank in 1..ranks {
            columns[rank] = ranked[0] - ranked[rank];
        }
        columns[ranks] = sum / assets.len() as f64;
        for (values, columns) in
            self.traits.iter().zip(columns[ranks + 1..].chunks_exact_mut(WITH_TRAITS))
        {
            for (column, &key) in columns.iter_mut().zip(&*ranked) {
                *column = self.of_asset_with(
                    key,
                    assets,
                    #[inline(always)]
                    |asset| values[asset].into(),
                );
            }
        }
    }

    /// A number of the asset that has this key, or of the last of several that do.
    #[inline(always)]
    pub(super) fn of_asset_with<R: Real>(
        &self,
        key: R,
        assets: &[R],
        number: impl Fn(usize) -> R,
    ) -> R {
        let mut found = number(0);
        for (index, (&asset, &weight)) in assets.iter().zip(&self.weights).enumerate().skip(1) {
            found = R::select((asset * weight).equals(key), number(index), found);
        }
        found
    }
}
