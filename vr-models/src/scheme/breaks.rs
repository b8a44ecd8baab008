//! A scan for the times at which a model's coefficients jump.

use crate::Equation;
use crate::model::start_state;
use crate::numerics::golden;

/// The scan looks this many times a year, so that a change which lasts a day cannot hide between looks.
const LOOKS_A_YEAR: f64 = 512.0;
/// The fewest and the most looks in all.
const LOOKS: [f64; 2] = [64.0, 65_536.0];
/// A change under this share of a coefficient's size may be rounding.
const LEAST_JUMP: f64 = 1e-9;
/// Halving an interval halves a smooth change, and leaves a jump whole. This lies between the two.
const CONCENTRATED: f64 = 0.7;

/// The times up to the horizon at which a coefficient is seen to jump, at the starting state.
///
/// It finds what no field declares: an `if t < ..`, a curve read at a shifted time, or one inside a type of the user's.
pub(crate) fn found<M: Equation>(model: &M, horizon: f64) -> Vec<f64> {
    let state = start_state(model);
    // For each state, its drift and then its loadings. Unequal weights make one number of those.
    let coefficients = |time: f64, all: &mut Vec<f64>| {
        let first = all.len();
        all.resize(first + 2 * state.len(), 0.0);
        let (drifts, loadings) = all[first..].split_at_mut(state.len());
        model.drifts(time, &state, |index, drift| drifts[index] = drift);
        model.loadings(time, &state, |index, factor, loading| {
            loadings[index] += loading * (1.0 + golden(0.0, factor as f64));
        });
        model.driven_loadings(time, &state, |index, _, loading| loadings[index] += loading);
        all.push(model.short_rate(time, &state).unwrap_or(0.0));
        for (kind, own) in M::EVENTS.jumps.iter().enumerate() {
            let mut moved = 0.0;
            model.jump(kind, time, &vec![1.0; own.marks], &state, |_, value| moved += value);
            all.extend([model.jump_intensity(kind, time, &state), moved]);
        }
    };
    jumps_of(&coefficients, horizon)
}

/// Appends every coefficient at a time.
type Coefficients<'a> = &'a dyn Fn(f64, &mut Vec<f64>);

pub(crate) fn jumps_of(coefficients: Coefficients, horizon: f64) -> Vec<f64> {
    let looks = (LOOKS_A_YEAR * horizon).ceil().clamp(LOOKS[0], LOOKS[1]) as usize;
    let time = |look: usize| look as f64 / looks as f64 * horizon;
    let mut table = Vec::new();
    (0..=looks).for_each(|look| coefficients(time(look), &mut table));
    let rows: Vec<&[f64]> = table.chunks(table.len() / (looks + 1)).collect();

    let size = |column: usize| {
        let finite = rows.iter().map(|row| row[column].abs()).filter(|size| size.is_finite());
        finite.fold(f64::MIN_POSITIVE, f64::max)
    };
    let scan = Scan { coefficients, sizes: (0..rows[0].len()).map(size).collect() };
    let between = |(look, ends): (usize, &[&[f64]])| {
        scan.jump([time(look), time(look + 1)], [ends[0], ends[1]])
    };
    rows.windows(2).enumerate().filter_map(between).collect()
}

struct Scan<'a> {
    coefficients: Coefficients<'a>,
    /// The largest size of each coefficient.
    sizes: Vec<f64>,
}

impl Scan<'_> {
    fn change(&self, before: &[f64], after: &[f64]) -> f64 {
        let changes =
            before.iter().zip(after).zip(&self.sizes).map(|((a, b), size)| (b - a).abs() / size);
        changes.filter(|change| change.is_finite()).sum()
    }

    /// The first time after a jump between two looks, by bisection for as long as one half holds the change.
    fn jump(&self, [mut start, mut end]: [f64; 2], [before, after]: [&[f64]; 2]) -> Option<f64> {
        let mut change = self.change(before, after);
        if change < LEAST_JUMP {
            return None;
        }
        let mut before = before.to_vec();
        let mut after = after.to_vec();
        let first_look = end - start;
        while change >= LEAST_JUMP {
            let middle = start.midpoint(end);
            if middle <= start || middle >= end {
                return Some(end);
            } else if end < f64::EPSILON * first_look {
                // A root of the time, such as `t^0.1`, rises from 0 as steeply as a jump.
                return None;
            }
            let mut between = Vec::new();
            (self.coefficients)(middle, &mut between);
            let early = self.change(&before, &between);
            let late = self.change(&between, &after);
            if early.max(late) < CONCENTRATED * change {
                return None;
            }
            change = early.max(late);
            if early > late {
                end = middle;
                after = between;
            } else {
                start = middle;
                before = between;
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn jumps(coefficient: impl Fn(f64) -> f64) -> Vec<f64> {
        jumps_of(&|time, all| all.extend([coefficient(time), 1.0 + time]), 3.0)
    }

    #[test]
    fn a_jump_is_found_to_the_last_bit_and_a_smooth_change_is_none() {
        let day = 100.0 / 365.0..101.0 / 365.0;
        assert_eq!(jumps(|t| if day.contains(&t) { 9.0 } else { t.sin() }), [day.start, day.end]);
        for smooth in [
            f64::sqrt,
            f64::cbrt,
            f64::exp,
            f64::ln,
            |t: f64| (t - 1.0).abs(),
            |t: f64| (40.0 * t).cos(),
        ] {
            assert_eq!(jumps(smooth), [0.0; 0]);
        }
    }
}
