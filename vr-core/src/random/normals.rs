use super::Stream;
use super::ziggurat::ZIGGURAT;
use crate::real::Widening;
use crate::real::sealed::Bits;
use crate::{LANES, Lanes};

/// Pseudo-random standard normals for successive paths.
///
/// Path `i` draws from generator `i % 16` of sixteen, whatever the lane type. The generators are
/// Doty-Humphrey's SFC64, stepped side by side, and each word becomes one normal through a ziggurat.
#[derive(Clone, Debug)]
pub struct Normals {
    /// The bits of each generator's three words.
    state: [[f64; LANES]; 3],
    counters: [u64; LANES],
    lane: usize,
    salt: u64,
}

impl Normals {
    /// Starts at the first path of a stream.
    pub fn new(stream: Stream) -> Self {
        let states: [_; LANES] = std::array::from_fn(|lane| stream.child(lane as u64).state());
        Self {
            state: std::array::from_fn(|word| states.map(|state| f64::from_bits(state[word]))),
            counters: [1; LANES],
            lane: 0,
            salt: stream.state()[2],
        }
    }

    /// Draws all the normals of the next `L::WIDTH` paths. Keep to one lane type.
    pub fn fill<L: Lanes>(&mut self, normals: &mut [L]) {
        if const { L::CAN_WIDEN }
            && let Some(wide) = Widening::detect()
        {
            return self.fill(wide.of_mut(normals));
        }
        let lane = self.lane - self.lane % L::WIDTH;
        self.lane = (lane + L::WIDTH) % LANES;
        L::vectorize(
            #[inline(always)]
            || {
                let ziggurat = &*ZIGGURAT;
                let salt = self.salt;
                for rows in normals.chunks_mut(64) {
                    let mut state = [L::Bits::from(0); 3];
                    let mut counter = self.counters[lane];
                    for (word, stored) in state.iter_mut().zip(&self.state) {
                        let stored = &stored[lane..][..L::WIDTH];
                        *word = L::from_fn(|lane| stored[lane]).bits();
                    }
                    for row in rows.iter_mut() {
                        *row = L::with_bits(next(&mut state, counter));
                        counter += 1;
                    }
                    for (word, stored) in state.into_iter().zip(&mut self.state) {
                        L::with_bits(word).store(&mut stored[lane..]);
                    }
                    self.counters[lane] = counter;
                    for row in rows {
                        ziggurat.transform(row, salt);
                    }
                }
            },
        );
    }
}

/// One SFC64 step in every lane. It takes half the vector operations of xoshiro256++, and sixteen
/// generators fit the registers.
#[inline(always)]
fn next<B: Bits>(state: &mut [B; 3], counter: u64) -> B {
    let [a, b, c] = *state;
    let word = a.plus(b).plus(counter.into());
    *state = [b ^ b >> 11, c.plus(c << 3), (c << 24 | c >> 40).plus(word)];
    word
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, ContinuousCDF, Normal};

    use super::*;
    use crate::InstructionSet;
    use crate::real::Job;

    /// Hands each normal to a closure, with its path and coordinate.
    struct Draw<F> {
        paths: usize,
        dimension: usize,
        each: F,
    }

    impl<F: FnMut(usize, usize, f64)> Job for Draw<F> {
        type Output = ();
        fn run<L: Lanes>(mut self) {
            let mut normals = Normals::new(Stream::new(3));
            let mut batch = vec![L::zero(); self.dimension];
            for first in (0..self.paths).step_by(L::WIDTH) {
                normals.fill(&mut batch);
                for (row, z) in batch.iter().enumerate() {
                    (0..L::WIDTH).for_each(|lane| (self.each)(first + lane, row, z.lane(lane)));
                }
            }
        }
    }

    fn words([a, b, c]: [u64; 3]) -> impl Iterator<Item = u64> {
        (1..).scan([a, b, c], |state, counter| Some(next(state, counter)))
    }

    /// The values are those of NumPy's `SFC64` from the state 1, 2, 3 and counter 1.
    #[test]
    fn the_generator_matches_numpy() {
        let words: Vec<u64> = words([1, 2, 3]).take(1000).collect();
        assert_eq!([words[0], words[3], words[999]], [4, 7599825428373823, 13040020703513267202]);
    }

    #[test]
    fn each_lane_has_a_generator_of_its_own() {
        let each = |path: usize, row: usize, z: f64| {
            let [a, b, c, _] = Stream::new(3).child((path % LANES) as u64).state();
            let mut expected =
                f64::from_bits(words([a, b, c]).nth(path / LANES * 70 + row).unwrap());
            ZIGGURAT.transform(&mut expected, Stream::new(3).state()[2]);
            assert_eq!(z, expected);
        };
        for set in [InstructionSet::Detected, InstructionSet::Portable] {
            set.run(Draw { paths: 320, dimension: 70, each });
        }
    }

    #[test]
    fn a_hundred_million_normals_follow_the_density_into_the_tails() {
        // Bins of width 0.05 out to ±5, and one beyond on each side.
        let mut counts = [0u32; 202];
        let each = |_, _, z: f64| counts[((z * 20.0 + 101.0) as usize).min(201)] += 1;
        InstructionSet::Detected.run(Draw { paths: 1_000_000, dimension: 100, each });
        let below = |edge: usize| match edge {
            0 => 0.0,
            202 => 1.0,
            _ => Normal::standard().cdf((edge as f64 - 101.0) / 20.0),
        };
        let mut statistic = 0.0;
        for (bin, &count) in counts.iter().enumerate() {
            let expected = 1e8 * (below(bin + 1) - below(bin));
            let deviation = (f64::from(count) - expected) / expected.sqrt();
            assert!(deviation.abs() < 4.5, "bin {bin}: {count}, not {expected}");
            statistic += deviation * deviation;
        }
        assert!((0.001..0.999).contains(&ChiSquared::new(201.0).unwrap().cdf(statistic)));
    }
}
