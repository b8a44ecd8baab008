//! One kind's jumps on a clock of rate 1: the wait for each, and its marks.
//!
//! Jump `k` has row `k`: its wait, and then its marks. A fixed number of normals cannot serve any number of jumps, so only the first
//! rows have normals of their own. Those of later rows come from a generator, which one more normal seeds.
//!
//! For a whole path, the jumps in a first *block* of the clock are drawn coarsely first, as a bridge draws a path. One normal gives their
//! count, and one the sum of each mark. The rows then give the waits as order statistics, and the marks given their sums. Sobol'
//! points so have most of the effect in a few normals.

use super::plan::JUMP_WEIGHT;
use crate::internal::{Draws, JumpCount, JumpKind};
use crate::numerics::generated::generated;
use crate::numerics::poisson::Poisson;
use crate::{Mask, Real, Result};

/// The longest block, and the rows that are worked out ahead. A block has more jumps than those with a chance under 1e-19.
const LONGEST_BLOCK: f64 = 16.0;
const TABLE_ROWS: usize = 66;
/// The rows with normals of their own, and about the most normals that they take. Neither depends on a parameter, so a
/// sensitivity's paths all have one size.
const OWN_ROWS: usize = 12;
const OWN_NORMALS: usize = 48;
/// A row's weight against that of the count, if its jump is sure to come.
const ROW_WEIGHT: f64 = 0.1;
/// The column of the wait.
pub(super) const WAIT: usize = 0;

#[derive(Clone, Debug)]
pub(super) struct Arrivals {
    kind: JumpKind,
    /// Of a row. The marks of the sizes are followed by any that split the factors.
    width: usize,
    own_rows: usize,
    /// The jumps to expect.
    expected: f64,
    /// Its length on the clock, and the law of its count. Switches have none: a path then moves continuously with their rates.
    block: Option<(f64, Poisson)>,
}

crate::buffers! {
    struct Room {
        /// The row of each path's next jump, the number of rows in the table, and the seed.
        next_row,
        filled,
        seed,
        /// Of the first rows.
        normals,
        /// While the table is filled, what is left of each mark's sum.
        sums,
        table,
    }
}

/// The wait of rate 1 that a normal gives. A high one gives a short wait, as it gives a high count.
#[inline(always)]
pub(super) fn exponential<R: Real>(normal: R) -> R {
    /// A normal probability below this underflows.
    const LEAST_NORMAL: f64 = -37.0;
    -normal.max(LEAST_NORMAL).normal_cdf().ln()
}

impl Arrivals {
    /// With the step's own normals for its first jump. The first of them is the seed too.
    pub(super) fn for_a_step(kind: JumpKind, splits: usize) -> Self {
        Self { kind, width: 1 + kind.marks + splits, own_rows: 1, expected: 0.0, block: None }
    }

    pub(super) fn for_the_path(kind: JumpKind, splits: usize, expected: f64) -> Result<Self> {
        let this = Self::for_a_step(kind, splits);
        let length = expected.min(LONGEST_BLOCK);
        let block = if this.is_switch() { None } else { Some((length, Poisson::new(length)?)) };
        Ok(Self {
            own_rows: (OWN_NORMALS / this.width).clamp(1, OWN_ROWS),
            expected,
            block,
            ..this
        })
    }

    pub(super) fn is_switch(&self) -> bool {
        self.kind.is_switch
    }

    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        self.width
    }

    /// The normals of the block's count and sums.
    fn heads(&self) -> usize {
        usize::from(self.block.is_some()) * self.width
    }

    /// Those that it takes for a whole path: the heads, the rows, and the seed.
    pub(super) fn normals(&self) -> usize {
        self.heads() + self.own_rows * self.width + 1
    }

    #[inline(always)]
    fn buffers(&self) -> Room {
        let [sums, table] = [self.heads(), self.heads() * TABLE_ROWS];
        Room { next_row: 1, filled: 1, seed: 1, normals: self.own_rows * self.width, sums, table }
    }

    #[inline(always)]
    pub(super) fn room(&self) -> usize {
        self.buffers().total()
    }

    /// Describes its normals, which start at a position.
    pub(super) fn add_draws(&self, first: usize, draws: &mut Draws) {
        let mean = self.block.as_ref().map_or(self.expected, |(length, _)| *length);
        draws.counts.push(JumpCount {
            normal: first,
            mean,
            total: mean,
            beyond: self.expected - mean,
            is_switch: self.is_switch(),
        });
        let marks = || 1..=self.kind.marks;
        draws
            .sizes
            .extend(marks().chain(marks().map(|mark| self.heads() + mark)).map(|own| first + own));

        draws.path_weights.extend(vec![JUMP_WEIGHT; self.heads()]);
        let of_a_row = if self.is_switch() { JUMP_WEIGHT } else { ROW_WEIGHT * JUMP_WEIGHT };
        for row in 0..self.own_rows {
            // Roughly the chance that the row is needed, and its share of the effect.
            let share = (self.expected / (row + 1) as f64).min(1.0).powi(row as i32 + 1);
            draws.path_weights.extend(vec![of_a_row * share / self.expected.max(1.0); self.width]);
        }
        draws.path_weights.push(0.0);
    }

    /// Takes a step's normals, which are over a `scale`.
    #[inline(always)]
    pub(super) fn begin_step<R: Real>(&self, extra: &[R], scale: f64, room: &mut [R]) {
        let own = self.buffers().cut(room);
        own.normals
            .iter_mut()
            .zip(extra)
            .for_each(|(normal, &increment)| *normal = increment * scale);
        own.seed[0] = own.normals[WAIT];
        own.next_row[0] = R::zero();
        own.filled[0] = R::zero();
    }

    /// Takes a path's normals, and returns its first wait.
    pub(super) fn begin_path<R: Real>(&self, normals: &[R], room: &mut [R]) -> R {
        let mut own = self.buffers().cut(room);
        let (heads, rows) = normals.split_at(self.heads());
        own.normals.copy_from_slice(&rows[..own.normals.len()]);
        own.seed[0] = rows[own.normals.len()];
        super::end_any_trace(own.seed[0]);
        R::vectorize(
            #[inline(always)]
            || {
                own.next_row[0] = R::zero();
                own.filled[0] = R::from(self.fill_table(heads, &mut own) as f64);
                if self.block.is_some() { own.table[WAIT] } else { exponential(own.normals[WAIT]) }
            },
        )
    }

    /// Works out the rows up to the first beyond every path's block, and returns their number.
    #[inline(always)]
    fn fill_table<R: Real>(&self, heads: &[R], own: &mut Room<&mut [R]>) -> usize {
        let Some((length, law)) = &self.block else { return 0 };
        let mut jumps_left = law.count(heads[WAIT]).min((TABLE_ROWS - 1) as f64);
        let mut time_left = R::from(*length);
        for (sum, &head) in own.sums.iter_mut().zip(heads) {
            *sum = head * jumps_left.sqrt();
        }
        let mut filled = 0;
        for row in own.table.chunks_exact_mut(self.width) {
            for (column, normal) in row.iter_mut().enumerate() {
                *normal = match own.normals.get(filled * self.width + column) {
                    Some(&normal) => normal,
                    None => generated(own.seed[0], |_| Some(filled * self.width + column)),
                };
            }
            filled += 1;
            let wait = exponential(row[WAIT]);
            let is_in_block = jumps_left.greater(0.0);
            if !is_in_block.any() {
                row[WAIT] = time_left + wait;
                break;
            }
            // The least of `n` uniforms is `1 - exp(-E / n)`.
            let share = R::one() / jumps_left.max(1.0);
            row[WAIT] =
                R::select(is_in_block, -time_left * (-wait * share).exp_m1(), time_left + wait);
            time_left = R::select(is_in_block, time_left - row[WAIT], 0.0);
            // One of `n` standard normals, given their sum, has the variance `1 - 1 / n`.
            let deviation = (R::one() - share).sqrt();
            for (mark, sum) in row.iter_mut().zip(&mut *own.sums).skip(1) {
                *mark = R::select(is_in_block, sum.mul_add(share, *mark * deviation), *mark);
                *sum -= *mark;
            }
            jumps_left = (jumps_left - 1.0).max(0.0);
        }
        filled
    }

    /// For the paths that jump, writes the marks of their next row, and replaces its wait by that of the row after. They then
    /// move on to that row.
    #[inline(never)]
    pub(super) fn draw<R: Real>(&self, jumps: R::Mask, room: &mut [R], drawn: &mut [R]) {
        let own = self.buffers().cut(room);
        let filled = own.filled[0].lane(0);
        R::vectorize(
            #[inline(always)]
            || {
                let rows = own.next_row[0];
                own.next_row[0] = R::select(jumps, rows + 1.0, rows);
                for (column, drawn) in drawn[..self.width].iter_mut().enumerate() {
                    let rows = if column == WAIT { own.next_row[0] } else { rows };
                    let is_tabled = rows.less(filled);
                    *drawn = R::zero();
                    if (jumps & is_tabled).any() {
                        *drawn = self.gather(own.table, R::select(is_tabled, rows, 0.0), column);
                    }
                    if (jumps & !is_tabled).any() {
                        let normal = self.normal(&own, R::select(jumps, rows, 0.0), column);
                        let later = if column == WAIT { exponential(normal) } else { normal };
                        *drawn = R::select(is_tabled, *drawn, later);
                    }
                }
            },
        );
    }

    /// One column, from each path's own row.
    #[inline(always)]
    fn gather<R: Real>(&self, table: &[R], rows: R, column: usize) -> R {
        R::from_fn(
            #[inline(always)]
            |lane| table[rows.lane(lane) as u32 as usize * self.width + column].lane(lane),
        )
    }

    #[inline(always)]
    fn normal<R: Real>(&self, own: &Room<&mut [R]>, rows: R, column: usize) -> R {
        let has_its_own = rows.less(self.own_rows as f64);
        let given = self.gather(own.normals, R::select(has_its_own, rows, 0.0), column);
        if has_its_own.all() {
            return given;
        }
        let position = |lane: usize| {
            let row = rows.lane(lane) as u32 as usize;
            (row >= self.own_rows).then_some(row * self.width + column)
        };
        R::select(has_its_own, given, generated(own.seed[0], position))
    }
}
