//! Where a model's coefficients change abruptly in time.

use std::sync::Arc;

use crate::Diffusion;
use crate::market::{Curve, VolatilitySurface};

/// A field of a derived model that says where it breaks: a curve, or any collection of curves.
pub trait Breaks {
    fn append_breaks(&self, times: &mut Vec<f64>);
}

impl Breaks for Curve {
    fn append_breaks(&self, times: &mut Vec<f64>) {
        times.extend(self.breaks());
    }
}

macro_rules! collections {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        impl<T: Breaks, $($generics)*> Breaks for $type {
            fn append_breaks(&self, times: &mut Vec<f64>) {
                self.iter().for_each(|item| item.append_breaks(times));
            }
        }
    )*};
}
collections!([] Option<T>, [] Vec<T>, [] [T], [const N: usize] [T; N]);

macro_rules! pointers {
    ($($type:ty),*) => {$(
        impl<T: Breaks + ?Sized> Breaks for $type {
            fn append_breaks(&self, times: &mut Vec<f64>) {
                T::append_breaks(self, times);
            }
        }
    )*};
}
pointers!(&T, Box<T>, Arc<T>);

/// A field of any type. In `(&&&Field(&x)).field_breaks()`, method lookup sheds one reference at a time, and so
/// takes the first of [`OfCurves`], [`OfSurface`] and [`OfOther`] that the type allows.
#[derive(Debug)]
pub struct Field<'a, T>(pub &'a T);

/// The first choice: curves.
pub trait OfCurves {
    /// Their breaks.
    fn field_breaks(&self) -> Vec<f64>;
}

impl<T: Breaks> OfCurves for &&Field<'_, T> {
    fn field_breaks(&self) -> Vec<f64> {
        let mut times = Vec::new();
        self.0.append_breaks(&mut times);
        times
    }
}

/// The second choice: a surface.
pub trait OfSurface {
    /// Its breaks.
    fn field_breaks(&self) -> Vec<f64>;
}

impl<T: VolatilitySurface> OfSurface for &Field<'_, T> {
    fn field_breaks(&self) -> Vec<f64> {
        self.0.breaks()
    }
}

/// Any other field.
pub trait OfOther {
    /// None.
    fn field_breaks(&self) -> Vec<f64> {
        Vec::new()
    }
}

impl<T> OfOther for Field<'_, T> {}

/// The scan looks this many times a year, so that a change which lasts a day cannot hide between looks.
const LOOKS_A_YEAR: f64 = 512.0;
/// The fewest and the most looks in all.
const LOOKS: [f64; 2] = [64.0, 65_536.0];
/// A change under this share of a coefficient's size may be rounding.
const LEAST_JUMP: f64 = 1e-9;
/// Halving an interval halves a smooth change, and leaves a jump whole. This lies between the two.
const CONCENTRATED: f64 = 0.7;

/// The model's own breaks, and any other time up to the horizon at which a coefficient is seen to jump.
///
/// The scan finds what no field declares: an `if t < ..`, a curve read at a shifted time, or one inside
/// a type of the user's. It looks at the starting state.
pub(crate) fn declared_and_found<const N: usize, const F: usize>(
    model: &impl Diffusion<N, F>,
    horizon: f64,
) -> Vec<f64> {
    let mut state = [0.0; N];
    model.start(&mut state);
    let coefficients = |time: f64, all: &mut Vec<f64>| {
        all.extend(model.drift(time, state));
        all.extend(model.diffusion(time, state).as_flattened());
        all.push(model.short_rate(time, &state).unwrap_or(0.0));
    };
    with_jumps(model.breaks(), &coefficients, horizon)
}

/// Appends every coefficient at a time.
type Coefficients<'a> = &'a dyn Fn(f64, &mut Vec<f64>);

fn with_jumps(mut breaks: Vec<f64>, coefficients: Coefficients, horizon: f64) -> Vec<f64> {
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
    for (look, ends) in rows.windows(2).enumerate() {
        breaks.extend(scan.jump([time(look), time(look + 1)], [ends[0], ends[1]]));
    }
    breaks.sort_by(f64::total_cmp);
    breaks.dedup();
    breaks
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
        with_jumps(Vec::new(), &|time, all| all.extend([coefficient(time), 1.0 + time]), 3.0)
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
