//! The one generator of far points: paths that a run is unlikely to draw, but that could change its result.
//!
//! A far point is an ordinary draw, whose component along one direction is replaced by a chosen distance. The directions
//! come in families. Each user spreads its own distances, since each asks another question of the points.

use std::sync::Arc;

use crate::random::{Stream, rough_normals};

/// The normals that are tried one at a time, or mixed. A path construction puts the broad shape of a path in them.
pub const LEADING: usize = 24;

/// A kind of direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// The first normal.
    First,
    /// Each of the other leading normals, and then random directions among the first 2, 4, 8 or all of them.
    Leading,
    /// For a problem with no model: all the normals alike, or an early part of them.
    Drift,
    /// Each factor's sum over the dates of one payoff.
    Schedule(usize),
    /// One asset's sum over the dates of the last payoff.
    Asset(usize),
    /// Each asset, or else each factor, on single dates.
    Dates,
    /// Each of a few normals that make a jump large.
    Sizes,
    /// The normal that makes a jump in each step, while one is still rare.
    RareJumps,
}

/// A step's normal whose tail makes a jump, the chance of that, and the sign of that tail.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RareJump {
    pub(crate) normal: usize,
    pub(crate) chance: f64,
    pub(crate) sign: f64,
}

/// What a model tells of where its outputs may change. A problem with no model has the default.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FarDirections {
    pub(crate) factors: usize,
    /// Unit vectors of one factor's normals, which move its sum over a payoff's dates, or its value on one date. The
    /// dates run back from the last.
    pub(crate) schedules: Arc<[Vec<f64>]>,
    pub(crate) dates: Arc<[Vec<f64>]>,
    /// For one or a few assets, the unit mix of the factors that moves each. No one factor takes it far on a likely path.
    pub(crate) assets: Arc<[Vec<f64>]>,
    pub(crate) sizes: Arc<[usize]>,
    pub(crate) rare_jumps: Arc<[RareJump]>,
}

impl Family {
    /// Whether its directions are among the model's own normals, so that a wrapper must
    /// [express](crate::Integrand::express) them.
    pub fn is_of_model(self) -> bool {
        !matches!(self, Self::First | Self::Leading | Self::Drift)
    }
}

impl FarDirections {
    /// With how much each factor moves some assets, on any scale.
    #[must_use]
    pub fn with_assets(self, exposures: &[Vec<f64>]) -> Self {
        Self { assets: exposures.iter().cloned().filter_map(unit).collect(), ..self }
    }

    /// Every family that has directions.
    pub fn families(&self) -> Vec<Family> {
        let mut families = vec![Family::First, Family::Leading];
        families.extend((0..self.schedules.len()).map(Family::Schedule));
        if self.dates.is_empty() {
            families.push(Family::Drift);
        } else {
            families.extend((0..self.assets.len()).map(Family::Asset).chain([Family::Dates]));
        }
        families.extend((!self.sizes.is_empty()).then_some(Family::Sizes));
        families.extend((!self.rare_jumps.is_empty()).then_some(Family::RareJumps));
        families
    }

    /// The unit vector of one of the `turns` of a family. It may be shorter than the normals, and is then 0 in the rest.
    pub fn direction(
        &self,
        family: Family,
        (turn, turns): (usize, usize),
        dimension: usize,
        stream: Stream,
    ) -> Vec<f64> {
        let leading = dimension.min(LEADING);
        let half = turns / 2;
        match family {
            Family::First => axis(0),
            Family::Leading if turn < half => {
                axis((1 + turn * leading.saturating_sub(1) / half) % dimension.max(1))
            }
            Family::Leading => {
                let mut mix = vec![0.0; [2, 4, 8, LEADING][turn % 4].min(leading)];
                rough_normals(stream.child((turn - half) as u64), &mut mix);
                unit(mix).unwrap_or_default()
            }
            Family::Drift => {
                let count = dimension.div_ceil([1, 2, 1, 8][turn % 4]);
                vec![(count as f64).sqrt().recip(); count]
            }
            Family::Schedule(schedule) => outer(&self.schedules[schedule], &self.factor(turn)),
            Family::Asset(0) if self.assets.len() == 1 && turn.is_multiple_of(2) => {
                outer(&self.dates[0], &self.assets[0])
            }
            Family::Asset(asset) => {
                outer(self.schedules.last().unwrap_or(&self.dates[0]), &self.assets[asset])
            }
            Family::Dates => {
                // The mix changes once all the dates have had their turns.
                let round = turn / (2 * (self.dates.len() - 1)).max(1);
                let mix = match self.assets.len() {
                    0 | 1 => self.factor(round),
                    assets => self.assets[round % assets].clone(),
                };
                outer(&self.dates[alternate(turn, self.dates.len())], &mix)
            }
            Family::Sizes => axis(self.sizes[turn % self.sizes.len()]),
            Family::RareJumps => {
                let RareJump { normal, sign, .. } = self.rare_jump(turn, turns);
                axis(normal).into_iter().map(|entry| sign * entry).collect()
            }
        }
    }

    /// The directions of the model's own families, in turn without end. A problem with no model has none.
    pub fn of_model(&self, turn: usize) -> Option<Vec<f64>> {
        let mut families = self.families();
        families.retain(|family| family.is_of_model());
        let family = families[turn.checked_rem(families.len())?];
        let jumps = self.rare_jumps.len().max(1);
        let turn = turn / families.len();
        let turn = if family == Family::RareJumps { turn % jumps } else { turn };
        Some(self.direction(family, (turn, jumps), 0, Stream::new(0)))
    }

    /// Each asset on each single date, once.
    pub fn of_every_date(&self) -> impl Iterator<Item = Vec<f64>> {
        self.dates.iter().flat_map(|date| self.assets.iter().map(move |mix| outer(date, mix)))
    }

    pub(crate) fn rare_jump(&self, turn: usize, turns: usize) -> RareJump {
        self.rare_jumps[turn * self.rare_jumps.len() / turns]
    }

    fn factor(&self, turn: usize) -> Vec<f64> {
        let mut mix = axis(alternate(turn, self.factors));
        mix.resize(self.factors, 0.0);
        mix
    }
}

/// One of so many positions. The first is usually the main one, and takes every other turn.
fn alternate(turn: usize, count: usize) -> usize {
    if turn.is_multiple_of(2) || count < 2 { 0 } else { 1 + turn / 2 % (count - 1) }
}

fn axis(position: usize) -> Vec<f64> {
    (0..=position).map(|own| f64::from(own == position)).collect()
}

/// The vector of length 1 in the same direction, if there is one.
pub fn unit(mut vector: Vec<f64>) -> Option<Vec<f64>> {
    let length = vector.iter().map(|x| x * x).sum::<f64>().sqrt();
    vector.iter_mut().for_each(|x| *x /= length);
    length.is_normal().then_some(vector)
}

/// Every product of an entry of each, row by row: a direction of the normals, from its steps and its factors.
pub fn outer(rows: &[f64], columns: &[f64]) -> Vec<f64> {
    rows.iter().flat_map(|row| columns.iter().map(move |column| row * column)).collect()
}

/// The fraction of `start + position / φ`, for the golden ratio φ. Any stretch of positions spreads evenly from 0 to 1.
pub fn golden(start: f64, position: f64) -> f64 {
    const INVERSE_RATIO: f64 = 0.618_033_988_749_894_9;
    (start + position * INVERSE_RATIO).fract()
}

/// Writes a far point: a draw from the stream, with its component along a unit vector replaced by a distance.
pub fn place_far(stream: Stream, unit: &[f64], distance: f64, normals: &mut [f64]) {
    rough_normals(stream, normals);
    let along: f64 = unit.iter().zip(&*normals).map(|(entry, normal)| entry * normal).sum();
    for (normal, entry) in normals.iter_mut().zip(unit) {
        *normal += (distance - along) * entry;
    }
}
