//! Scrambled Sobol' points, one path a lane.
//!
//! Digits are kept with the leading one in the lowest bit. Carries then flow from coarse digits to
//! fine ones, which is what lets integer arithmetic make a nested scramble.

use std::sync::LazyLock;

use sobol::params::JoeKuoD6;

use crate::internal::{Widening, invert};
use crate::random::Stream;

use crate::sampler::{BLOCK, Points};
use crate::{Error, LANES, Lanes, Result};

const DIMENSIONS: usize = 21_201;
const LANE_BITS: usize = LANES.ilog2() as usize;
const BLOCK_BITS: usize = BLOCK.ilog2() as usize;

/// How Sobol' points are randomized. Both give the same variance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scramble {
    /// Owen's nested scramble, by a keyed hash. Its errors are nearer to normal, so its error bars
    /// are steadier.
    #[default]
    Owen,
    /// Matoušek's left matrix scramble, then a digital shift.
    Matrix,
}

/// The columns of each dimension's generating matrix.
#[derive(Clone, Debug)]
pub(crate) struct Net(Vec<[u32; 32]>);

impl Net {
    pub(crate) fn new(dimension: usize) -> Result<Self> {
        // The full table takes tens of milliseconds to unpack, and most problems need little of it.
        static SMALL: LazyLock<JoeKuoD6> = LazyLock::new(JoeKuoD6::standard);
        static FULL: LazyLock<JoeKuoD6> = LazyLock::new(JoeKuoD6::extended);
        Error::check_count("Sobol' dimensions", dimension, 0..=DIMENSIONS)?;
        let table = if dimension <= SMALL.max_dims { &*SMALL } else { &*FULL };
        let others = table.dim_params.iter().map(|parameters| columns(parameters.a, &parameters.m));
        Ok(Self(
            [std::array::from_fn(|bit| 1 << bit)]
                .into_iter()
                .chain(others)
                .take(dimension)
                .collect(),
        ))
    }
}

/// Sobol's recurrence, from a primitive polynomial's inner coefficients and the initial numbers.
fn columns(polynomial: u32, initial: &[u32]) -> [u32; 32] {
    let degree = initial.len();
    let mut columns = [0; 32];
    for bit in 0..32 {
        columns[bit] = initial.get(bit).map_or_else(
            || {
                let oldest = columns[bit - degree];
                let terms = (1..degree).filter(|back| polynomial >> (degree - 1 - back) & 1 == 1);
                terms.fold(oldest ^ oldest << degree, |sum, back| sum ^ columns[bit - back])
            },
            |number| (number << (31 - bit)).reverse_bits(),
        );
    }
    columns
}

/// The sum of the columns that the bits of `index` pick.
#[inline]
fn combine(columns: &[u32; 32], mut index: u32) -> u32 {
    let mut sum = 0;
    while index != 0 {
        sum ^= columns[index.trailing_zeros() as usize];
        index &= index - 1;
    }
    sum
}

/// The points of one block of one scramble.
pub(crate) struct NetPoints {
    coordinates: Vec<Coordinate>,
    scramble: Scramble,
}

struct Coordinate {
    /// The first batch, less `base`.
    lanes: [u32; LANES],
    /// What all lanes of the current batch share.
    base: u32,
    /// The columns that take `base` through the block's batches in Gray code order.
    steps: [u32; BLOCK_BITS - LANE_BITS],
    keys: [u32; 6],
    /// The digital shift, and random digits past the 32nd, as the bits of a number in [1, 2).
    shift: u64,
}

impl NetPoints {
    /// `first` is a multiple of the block's size, which is a power of two.
    pub(crate) fn new(net: &Net, scramble: Scramble, stream: Stream, first: u32) -> Self {
        let mut words = stream.words();
        let mut word = move || words.next().unwrap_or_default();
        let coordinate = |columns: &[u32; 32]| {
            let mut used = [combine(columns, first); BLOCK_BITS + 1];
            used[..BLOCK_BITS].copy_from_slice(&columns[..BLOCK_BITS]);
            let mut keys = [0; 6];
            match scramble {
                Scramble::Owen => keys.fill_with(|| (word() >> 32) as u32),
                Scramble::Matrix => {
                    let lower = std::array::from_fn(|digit| ((word() >> 32) as u32 | 1) << digit);
                    used = used.map(|column| combine(&lower, column));
                }
            }
            let mut lanes = [0; LANES];
            for lane in 1..LANES {
                lanes[lane] = lanes[lane & (lane - 1)] ^ used[lane.trailing_zeros() as usize];
            }
            let steps = std::array::from_fn(|step| used[LANE_BITS + step]);
            Coordinate { lanes, base: used[BLOCK_BITS], steps, keys, shift: random_shift(word()) }
        };
        Self { coordinates: net.0.iter().map(coordinate).collect(), scramble }
    }

    fn uniforms<L: Lanes>(
        &mut self,
        position: usize,
        uniforms: &mut [L],
        scramble: impl Fn(u32, &[u32; 6]) -> u32,
    ) {
        let batch = position / LANES;
        let first = if L::WIDTH == LANES { 0 } else { position % LANES };
        if first == 0 && batch > 0 {
            let step = batch.trailing_zeros() as usize;
            self.coordinates.iter_mut().for_each(|own| own.base ^= own.steps[step]);
        }
        L::vectorize(
            #[inline(always)]
            || {
                for (&Coordinate { lanes, base, keys, shift, .. }, uniform) in
                    self.coordinates.iter().zip(uniforms)
                {
                    let first = if L::WIDTH == LANES { 0 } else { first };
                    let mut digits = [0; LANES];
                    for lane in 0..L::WIDTH {
                        digits[lane] = scramble(lanes[first + lane] ^ base, &keys).reverse_bits();
                    }
                    *uniform = shifted(&digits, shift);
                }
            },
        );
    }
}

impl Points for NetPoints {
    fn fill<L: Lanes>(&mut self, position: usize, normals: &mut [L]) {
        if const { L::CAN_WIDEN }
            && let Some(wide) = Widening::detect()
        {
            return self.fill(position, wide.of_mut(normals));
        }
        match self.scramble {
            Scramble::Owen => self.uniforms(position, normals, hash),
            Scramble::Matrix => self.uniforms(position, normals, |digits, _| digits),
        }
        invert(normals);
    }
}

/// The uniforms with these digits, leading one first, after a digital shift.
#[inline(always)]
fn shifted<L: Lanes>(digits: &[u32; LANES], shift: u64) -> L {
    let in_one_to_two = L::from_fn(|lane| f64::from_bits(u64::from(digits[lane]) << 20 ^ shift));
    // The midpoint of a cell of width 2⁻⁵², so never 0 or 1.
    in_one_to_two - (1.0 - f64::EPSILON / 2.0)
}

/// Owen's scramble of one coordinate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scrambler {
    keys: [u32; 6],
    shift: u64,
}

impl Scrambler {
    pub(crate) fn new(word: &mut impl FnMut() -> u64) -> Self {
        Self { keys: std::array::from_fn(|_| (word() >> 32) as u32), shift: random_shift(word()) }
    }
}

fn random_shift(word: u64) -> u64 {
    word >> 12 | 1.0f64.to_bits()
}

/// One coordinate of the first points, to be read in any order. A point's digits are those of the two halves of its index.
#[derive(Clone, Debug)]
pub(crate) struct IndexedCoordinate([[u32; 1 << HALF_BITS]; 2]);

const HALF_BITS: usize = 9;
/// The points that it has.
pub(crate) const INDEXED_POINTS: usize = 1 << (2 * HALF_BITS);

impl Net {
    pub(crate) fn indexed(&self) -> Vec<IndexedCoordinate> {
        let half = |columns: &[u32]| {
            let mut digits = [0; 1 << HALF_BITS];
            for index in 1..digits.len() {
                digits[index] =
                    digits[index & (index - 1)] ^ columns[index.trailing_zeros() as usize];
            }
            digits
        };
        self.0
            .iter()
            .map(|columns| IndexedCoordinate([half(columns), half(&columns[HALF_BITS..])]))
            .collect()
    }
}

impl IndexedCoordinate {
    /// Of the points with these indices, one a lane.
    #[inline(always)]
    pub(crate) fn uniforms<L: Lanes>(&self, scrambler: &Scrambler, indices: &[u32]) -> L {
        let [low, high] = &self.0;
        let mut digits = [0; LANES];
        for (digits, &index) in digits.iter_mut().zip(&indices[..L::WIDTH]) {
            *digits =
                low[index as usize % low.len()] ^ high[(index as usize >> HALF_BITS) % high.len()];
        }
        for digits in &mut digits[..L::WIDTH] {
            *digits = hash(*digits, &scrambler.keys).reverse_bits();
        }
        shifted(&digits, scrambler.shift)
    }
}

/// A keyed permutation in which each digit is flipped by a function of the coarser ones.
#[inline(always)]
fn hash(digits: u32, keys: &[u32; 6]) -> u32 {
    let digits = digits.wrapping_mul(keys[0] | 1).wrapping_add(keys[1]);
    let digits = (digits ^ digits.wrapping_mul(keys[2] & !1)).wrapping_add(keys[3]);
    let digits = digits ^ digits.wrapping_mul(keys[4] & !1);
    digits.wrapping_mul(keys[5] | 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Real;

    const SCRAMBLES: [Scramble; 2] = [Scramble::Owen, Scramble::Matrix];

    fn uniforms(
        dimension: usize,
        scramble: Scramble,
        seed: u64,
        first: u32,
        count: usize,
    ) -> Vec<Vec<f64>> {
        let mut points =
            NetPoints::new(&Net::new(dimension).unwrap(), scramble, Stream::new(seed), first);
        let point = |position| {
            let mut normals = vec![0.0; dimension];
            points.fill(position, &mut normals);
            normals.into_iter().map(Real::normal_cdf).collect()
        };
        (0..count).map(point).collect()
    }

    fn fills_grid(points: impl Iterator<Item = [f64; 2]>, shape: [usize; 2]) -> bool {
        let cell = |[x, y]: [f64; 2]| {
            (x * shape[0] as f64) as usize * shape[1] + (y * shape[1] as f64) as usize
        };
        let mut cells: Vec<usize> = points.map(cell).collect();
        cells.sort_unstable();
        cells.into_iter().eq(0..shape[0] * shape[1])
    }

    #[test]
    fn all_dimensions_match_the_sobol_crate() {
        let net = Net::new(DIMENSIONS).unwrap();
        let theirs =
            sobol::Sobol::<u32>::init_direction_vals(DIMENSIONS, 32, &JoeKuoD6::extended());
        for (ours, theirs) in net.0.iter().zip(theirs) {
            assert_eq!(ours.map(u32::reverse_bits), *theirs);
        }
    }

    /// The checksum is of SciPy's table. If it fails, an update of that crate would move users' snapshots.
    #[test]
    fn the_direction_numbers_are_joe_and_kuos() {
        let columns = Net::new(DIMENSIONS).unwrap().0.into_iter().flatten().map(u32::reverse_bits);
        let checksum = columns
            .fold(0u64, |sum, column| sum.wrapping_mul(1_000_003).wrapping_add(column.into()));
        assert_eq!(checksum, 6574473047184733605);
    }

    #[test]
    fn the_first_sixteen_points_fill_a_four_by_four_grid() {
        let net = Net::new(2).unwrap();
        let plain =
            |i| [0, 1].map(|d| f64::from(combine(&net.0[d], i).reverse_bits()) / 2f64.powi(32));
        assert!(fills_grid((0..16).map(plain), [4, 4]));
        for (scramble, seed) in
            SCRAMBLES.into_iter().flat_map(|s| (0..20).map(move |seed| (s, seed)))
        {
            assert!(fills_grid(
                uniforms(2, scramble, seed, 0, 16).iter().map(|u| [u[0], u[1]]),
                [4, 4]
            ));
        }
    }

    #[test]
    fn blocks_join_into_one_net() {
        for scramble in SCRAMBLES {
            let blocks = [
                (0, 8),
                (8, 8),
                (16, 16),
                (32, 32),
                (64, 64),
                (128, 128),
                (256, 256),
                (512, 512),
                (1024, 1024),
            ];
            let points: Vec<_> = blocks
                .into_iter()
                .flat_map(|(first, count)| uniforms(2, scramble, 5, first, count))
                .collect();
            for bits in 0..=11 {
                assert!(fills_grid(points.iter().map(|u| [u[0], u[1]]), [1 << bits, 2048 >> bits]));
            }
        }
    }

    /// A nested scramble of one dimension is a stratified sample, whose mean has variance
    /// `1 / (12 n³)` and is nearly normal. A matrix scramble has that variance and heavy tails.
    #[test]
    fn scrambles_have_the_variance_of_theory() {
        let n = 32.0;
        let runs = 20_000;
        for scramble in SCRAMBLES {
            let error = |seed| {
                uniforms(3, scramble, seed, 0, 32).iter().map(|u| u[2] - 0.5).sum::<f64>() / n
            };
            let squares: Vec<f64> =
                (0..runs).map(|seed| error(seed).powi(2) * 12.0 * n.powi(3)).collect();
            let moment = |power| squares.iter().map(|x| x.powi(power)).sum::<f64>() / runs as f64;
            assert!((moment(1) - 1.0).abs() < 0.15, "{scramble:?}: variance {}", moment(1));
            assert_eq!(
                moment(2) < 4.5,
                scramble == Scramble::Owen,
                "{scramble:?}: kurtosis {}",
                moment(2)
            );
        }
    }
}
