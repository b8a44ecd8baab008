//! A path's place along a Peano curve through a few directions of its state.
//!
//! The curve cuts one direction in three, and then another, and runs backwards through every other part, so that it never jumps.
//! Each cut goes to the direction that leaves most unsorted. A digit takes two bits, as 0, 1 or 3, so that running backwards is
//! an exclusive or. The place is then the exclusive or of one look-up for each direction.

use std::collections::HashMap;
use std::sync::Arc;

use crate::Lanes;
use crate::chain::Ending;

pub(super) const DIGITS: u32 = 12;
/// The key of a path that has ended, which comes after all others.
pub(super) const ENDED: u32 = 1 << (2 * DIGITS);
/// Of one direction, whose table then fits the first cache.
const MOST_DIGITS: u32 = 8;
const CODES: [u32; 3] = [0b00, 0b01, 0b11];
/// A number is squeezed into (-1, 1) as `x / (|x| + 1)`, where `x` is in units of this many deviations. No tail is then cut off.
const DEVIATIONS: f64 = 2.5;
/// Adding this leaves a number's nearest integer in its lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// A weighted sum of a row's numbers.
#[derive(Clone, Debug)]
pub(super) struct Direction {
    /// Each slot, with its weight.
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) centre: f64,
    pub(super) deviation: f64,
    /// How much it changes the way that later noise acts, on any scale.
    pub(super) effect: f64,
    /// Whether it has just two values, one on either side of the centre.
    pub(super) is_flag: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct SortKey {
    axes: Vec<Axis>,
    /// Those that are in use, from the leading one.
    pub(super) digits: u32,
}

#[derive(Clone, Debug)]
struct Axis {
    terms: Vec<(usize, f64)>,
    constant: f64,
    /// For each of its cells, its own digits and the reversals that they cause.
    table: Arc<[u32]>,
}

/// By the cuts and the direction. Most sorts of a run can share theirs.
pub(super) type Tables = HashMap<(Vec<usize>, usize), Arc<[u32]>>;

impl SortKey {
    pub(super) fn new(directions: &[Direction], tables: &mut Tables) -> Self {
        let cuts = cuts(directions);
        let axis = |(index, direction): (usize, &Direction)| {
            let unit = direction.deviation * if direction.is_flag { 1.0 } else { DEVIATIONS };
            Axis {
                terms: direction
                    .terms
                    .iter()
                    .map(|&(slot, weight)| (slot, weight / unit))
                    .collect(),
                constant: -direction.centre / unit,
                table: tables
                    .entry((cuts.clone(), index))
                    .or_insert_with(|| table(&cuts, index).into())
                    .clone(),
            }
        };
        let used = directions.iter().enumerate().filter(|(index, _)| cuts.contains(index));
        Self { axes: used.map(axis).collect(), digits: cuts.len() as u32 }
    }

    pub(super) fn directions(&self) -> usize {
        self.axes.len()
    }

    /// Writes the key of each path of some rows.
    pub(super) fn write<L: Lanes>(
        &self,
        ending: Option<&Ending>,
        rows: &[L],
        width: usize,
        keys: &mut [u32],
    ) {
        /// Places are worked out for this many rows, and then looked up from memory.
        const AT_A_TIME: usize = 8;
        keys.fill(0);
        L::vectorize(
            #[inline(always)]
            || {
                let mut places = [L::zero(); AT_A_TIME];
                for (rows, keys) in
                    rows.chunks(AT_A_TIME * width).zip(keys.chunks_mut(AT_A_TIME * L::WIDTH))
                {
                    for axis in &self.axes {
                        for (place, row) in places.iter_mut().zip(rows.chunks_exact(width)) {
                            *place = axis.place(row);
                        }
                        for (place, keys) in places.iter().zip(keys.chunks_exact_mut(L::WIDTH)) {
                            for (lane, key) in keys.iter_mut().enumerate() {
                                let cell = place.lane(lane).to_bits() as u32;
                                *key ^= axis.table.get(cell as usize).copied().unwrap_or(0);
                            }
                        }
                    }
                }
                let Some(&Ending { slot, flag, .. }) = ending else { return };
                for (row, keys) in rows.chunks_exact(width).zip(keys.chunks_exact_mut(L::WIDTH)) {
                    for (lane, key) in keys.iter_mut().enumerate() {
                        *key = if row[slot].lane(lane) == flag { ENDED } else { *key };
                    }
                }
            },
        );
    }
}

impl Axis {
    /// Its cell, in the lowest bits.
    #[inline(always)]
    fn place<L: Lanes>(&self, row: &[L]) -> L {
        let mut sum = L::from(self.constant);
        for &(slot, weight) in &self.terms {
            sum = row[slot].mul_add(weight, sum);
        }
        let half = self.table.len() as f64 / 2.0;
        (sum / (sum.abs() + 1.0)).mul_add(half, half - 0.5) + ROUNDER
    }
}

/// The direction that each digit cuts.
fn cuts(directions: &[Direction]) -> Vec<usize> {
    let mut cuts: Vec<usize> = Vec::new();
    while cuts.len() < DIGITS as usize {
        let unsorted = |(index, direction): (usize, &Direction)| {
            let digits = cuts.iter().filter(|&&cut| cut == index).count() as u32;
            let has_room = digits < if direction.is_flag { 1 } else { MOST_DIGITS };
            (has_room && direction.effect > 0.0)
                .then(|| (index, direction.effect / f64::from(3u32.pow(digits))))
        };
        let widest =
            directions.iter().enumerate().filter_map(unsorted).max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((index, _)) = widest else { break };
        cuts.push(index);
    }
    cuts
}

/// In the middle part of a cut, every later digit of the other directions runs backwards.
fn table(cuts: &[usize], direction: usize) -> Vec<u32> {
    let shift = |digit: usize| 2 * (DIGITS - 1 - digit as u32);
    let mut table = vec![0];
    for digit in (0..cuts.len()).filter(|&digit| cuts[digit] == direction) {
        let others = (digit + 1..cuts.len()).filter(|&later| cuts[later] != direction);
        let reversal = others.fold(0, |bits, later| bits | 0b11 << shift(later));
        let [first, middle, last] = CODES.map(|code| code << shift(digit));
        table = table
            .iter()
            .flat_map(|entry| [entry ^ first, entry ^ middle ^ reversal, entry ^ last])
            .collect();
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_visits_every_cell_and_only_ever_moves_to_a_neighbour() {
        let cuts = [0, 1, 0, 2, 0, 1];
        let [x, y, z] = [0, 1, 2].map(|direction| table(&cuts, direction));
        let mut cells = Vec::new();
        for (i, a) in x.iter().enumerate() {
            for (j, b) in y.iter().enumerate() {
                cells.extend(z.iter().enumerate().map(|(k, c)| (a ^ b ^ c, [i, j, k])));
            }
        }
        cells.sort_unstable();
        assert_eq!(cells.len(), 729);
        for pair in cells.windows(2) {
            let distance: usize =
                (0..3).map(|axis| pair[0].1[axis].abs_diff(pair[1].1[axis])).sum();
            assert!(pair[0].0 < pair[1].0 && distance == 1, "{pair:?}");
        }
    }
}
