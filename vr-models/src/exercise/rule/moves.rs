//! What happens from one row to the next, as numbers whose mean given the past is 0. A hedge holds some of each.

use serde::{Deserialize, Serialize};

use super::ranking::Ranking;
use crate::Real;
use crate::numerics::{dot, normalized};

/// Up to this many factors, each is a move. More are mixed into one, beside those of the leading assets.
const FEW_FACTORS: usize = 4;
/// The products of this many of the leading assets' normals are moves too.
const CURVED_RANKS: usize = 3;

/// The mix of the factors that most moves each asset, and that of the exercise value. None is all zeros.
pub(in crate::exercise) struct Directions {
    pub(in crate::exercise) assets: Vec<Vec<f64>>,
    pub(in crate::exercise) amount: Vec<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::exercise) enum Moves {
    #[default]
    None,
    /// The change in the user's discounted value function.
    OfValue,
    /// Hermite polynomials of the shocks, which have mean 0 under any model.
    OfShocks(Hermite),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::exercise) struct Hermite {
    pub(in crate::exercise) factors: usize,
    /// Orthonormal mixes of the factors.
    fixed: Vec<Mix>,
    /// With a ranking: each asset's own mix, and their correlations, row by row.
    of_assets: Vec<Mix>,
    correlations: Vec<f64>,
    ranks: usize,
}

/// A unit vector, as the factors that it holds with their weights.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Mix(Vec<(usize, f64)>);

impl Mix {
    fn new(unit: &[f64]) -> Self {
        Self(unit.iter().copied().enumerate().filter(|&(_, weight)| weight != 0.0).collect())
    }

    #[inline(always)]
    fn of<R: Real>(&self, shocks: &[R]) -> R {
        let mut sum = R::zero();
        for &(factor, weight) in &self.0 {
            sum = shocks[factor].mul_add(weight, sum);
        }
        sum
    }
}

/// The number of products of two of some normals, squares included.
fn products(normals: usize) -> usize {
    normals * (normals + 1) / 2
}

impl Moves {
    pub(in crate::exercise) fn of_shocks(
        directions: Directions,
        ranking: Option<&Ranking>,
    ) -> Self {
        let factors = directions.amount.len();
        let fixed = match factors <= FEW_FACTORS {
            true => (0..factors).map(|factor| Mix(vec![(factor, 1.0)])).collect(),
            false => vec![Mix::new(&normalized(directions.amount))],
        };
        let units: Vec<Vec<f64>> =
            directions.assets.into_iter().filter(|_| ranking.is_some()).map(normalized).collect();
        let correlations = units.iter().flat_map(|a| units.iter().map(|b| dot(a, b)));
        Self::OfShocks(Hermite {
            factors,
            fixed,
            of_assets: units.iter().map(|unit| Mix::new(unit)).collect(),
            correlations: correlations.collect(),
            ranks: ranking.map_or(0, Ranking::ranks),
        })
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::None => 0,
            Self::OfValue => 1,
            Self::OfShocks(own) => {
                own.of_fixed() + own.ranks + products(own.ranks.min(CURVED_RANKS))
            }
        }
    }
}

impl Hermite {
    /// A lone factor has room for its third polynomial.
    fn of_fixed(&self) -> usize {
        self.fixed.len() + products(self.fixed.len()) + usize::from(self.factors == 1)
    }

    /// Writes the moves of the fixed mixes, and returns the room after them.
    #[inline(always)]
    pub(super) fn write_fixed<'a, R: Real>(&self, shocks: &[R], moves: &'a mut [R]) -> &'a mut [R] {
        let (moves, rest) = moves.split_at_mut(self.of_fixed());
        let (normals, curved) = moves.split_at_mut(self.fixed.len());
        for (normal, mix) in normals.iter_mut().zip(&self.fixed) {
            *normal = mix.of(shocks);
        }
        write_products(
            normals,
            curved,
            #[inline(always)]
            |_, _| R::zero(),
        );
        if self.factors == 1 {
            curved[1] = normals[0] * (curved[0] - 2.0);
        }
        rest
    }

    /// The moves of the assets that have the `ranked` keys. `of_assets` is room for one normal each.
    #[inline(always)]
    pub(super) fn write_ranked<R: Real>(
        &self,
        ranking: &Ranking,
        [assets, ranked, shocks]: [&[R]; 3],
        of_assets: &mut [R],
        moves: &mut [R],
    ) {
        for (normal, mix) in of_assets.iter_mut().zip(&self.of_assets) {
            *normal = mix.of(shocks);
        }
        let (normals, curved) = moves.split_at_mut(self.ranks);
        for (normal, &key) in normals.iter_mut().zip(ranked) {
            *normal = ranking.of_asset_with(
                key,
                assets,
                #[inline(always)]
                |asset| of_assets[asset],
            );
        }
        write_products(
            &normals[..self.ranks.min(CURVED_RANKS)],
            curved,
            #[inline(always)]
            |a, b| self.correlation(ranking, assets, [ranked[a], ranked[b]]),
        );
    }

    /// That of the assets which have two keys.
    #[inline(always)]
    fn correlation<R: Real>(&self, ranking: &Ranking, assets: &[R], [first, second]: [R; 2]) -> R {
        /// Up to this many assets it is chosen by comparisons, which `Risk` can trace. A look-up is faster for more.
        const FEW_ASSETS: usize = 4;
        let count = assets.len();
        if count <= FEW_ASSETS {
            return ranking.of_asset_with(
                first,
                assets,
                #[inline(always)]
                |row| {
                    ranking.of_asset_with(
                        second,
                        assets,
                        #[inline(always)]
                        |column| self.correlations[row * count + column].into(),
                    )
                },
            );
        }
        let row = ranking.of_asset_with(
            first,
            assets,
            #[inline(always)]
            |row| ((row * count) as f64).into(),
        );
        let entries = row
            + ranking.of_asset_with(
                second,
                assets,
                #[inline(always)]
                |column| (column as f64).into(),
            );
        R::from_fn(
            #[inline(always)]
            |lane| self.correlations[entries.lane(lane) as usize],
        )
    }
}

/// Each product of two standard normals, less its mean.
#[inline(always)]
fn write_products<R: Real>(
    normals: &[R],
    products: &mut [R],
    correlation: impl Fn(usize, usize) -> R,
) {
    let mut next = 0;
    for a in 0..normals.len() {
        for b in 0..=a {
            let mean = if a == b { R::one() } else { correlation(a, b) };
            products[next] = normals[a] * normals[b] - mean;
            next += 1;
        }
    }
}
