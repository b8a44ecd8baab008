//! An increment's values, scores and density, all from its quantile. They are worked out for a column at a time, on lanes.

use crate::internal::Job;
use crate::levy::Quantile;
use crate::levy::quantile_table::REACH;
use crate::{InstructionSet, Lanes, Real};

/// The samples in each unit of the score.
const DENSITY: f64 = 64.0;

type Column<'a> = Box<dyn Fn(&[f64]) -> Vec<f64> + 'a>;

pub(super) struct Marginal<'a> {
    quantile: Column<'a>,
    /// The values at even scores, in order.
    samples: Vec<f64>,
    /// Where the density is greatest. For a law that ends on one side, it is infinitely far on that side.
    pub(super) peak: f64,
}

fn score_of(sample: usize) -> f64 {
    sample as f64 / DENSITY - REACH
}

fn sample_at(score: f64) -> usize {
    ((score + REACH) * DENSITY) as usize
}

impl<'a> Marginal<'a> {
    pub(super) fn new(quantile: impl Quantile + 'a) -> Self {
        Self::of_column(Box::new(move |scores| on_lanes(&quantile, scores)))
    }

    fn of_column(quantile: Column<'a>) -> Self {
        /// A tail ends if the quantile's slope at this score is under this share of that at the median.
        const ENDING: (f64, f64) = (8.0, 0.5);
        /// The mode is within this score.
        const CENTRAL: f64 = 3.0;
        let mut samples = quantile(&Vec::from_iter((0..=sample_at(REACH)).map(score_of)));
        // A quantile of the user's may break down far out.
        let middle = sample_at(0.0);
        (middle + 1..samples.len())
            .for_each(|next| samples[next] = f64::max(samples[next], samples[next - 1]));
        (0..middle)
            .rev()
            .for_each(|next| samples[next] = f64::min(samples[next], samples[next + 1]));

        let mut this = Self { quantile, samples, peak: 0.0 };
        let ends =
            |sign: f64| this.rough_slope(sign * ENDING.0) <= ENDING.1 * this.rough_slope(0.0);
        let thinness =
            |sample: &usize| this.rough_slope(score_of(*sample)) / score_of(*sample).normal_pdf();
        let mode = (sample_at(-CENTRAL)..sample_at(CENTRAL))
            .min_by(|a, b| thinness(a).total_cmp(&thinness(b)));
        this.peak = match mode {
            _ if ends(-1.0) => f64::NEG_INFINITY,
            _ if ends(1.0) => f64::INFINITY,
            mode => this.samples[mode.unwrap_or(middle)],
        };
        this
    }

    pub(super) fn values(&self, scores: &[f64]) -> Vec<f64> {
        (self.quantile)(scores)
    }

    pub(super) fn median(&self) -> f64 {
        self.samples[sample_at(0.0)]
    }

    /// The quantile's slope near a score.
    pub(super) fn rough_slope(&self, score: f64) -> f64 {
        let sample = sample_at(score).min(self.samples.len() - 2);
        Some((self.samples[sample + 1] - self.samples[sample]) * DENSITY)
            .filter(|slope| slope.is_finite())
            .unwrap_or(0.0)
    }

    /// By bisection, and then by chords. A value beyond the samples gets the score of the last.
    pub(super) fn scores(&self, values: &[f64]) -> Vec<f64> {
        const BISECTIONS: usize = 3;
        const CHORDS: usize = 3;
        let bracket = |&value: &f64| {
            let above =
                self.samples.partition_point(|&own| own < value).clamp(1, self.samples.len() - 1);
            [above - 1, above].map(|sample| [score_of(sample), self.samples[sample]])
        };
        let mut brackets: Vec<[[f64; 2]; 2]> = values.iter().map(bracket).collect();
        let guesses = |brackets: &[[[f64; 2]; 2]], is_a_chord: bool| {
            let guess = |([low, high], value): (&[[f64; 2]; 2], &f64)| {
                let share = (value - low[1]) / (high[1] - low[1]);
                let share = if is_a_chord && !share.is_nan() { share.clamp(0.0, 1.0) } else { 0.5 };
                low[0] + share * (high[0] - low[0])
            };
            Vec::from_iter(brackets.iter().zip(values).map(guess))
        };
        for round in 1..BISECTIONS + CHORDS {
            let scores = guesses(&brackets, round > BISECTIONS);
            for (index, found) in self.values(&scores).into_iter().enumerate() {
                brackets[index][usize::from(found >= values[index])] = [scores[index], found];
            }
        }
        guesses(&brackets, true)
    }

    /// At the values that have these scores. The density is 0 at the ends of the samples, and infinite at an atom.
    pub(super) fn log_densities(&self, scores: &[f64]) -> Vec<f64> {
        const STEP: f64 = 1e-5;
        const END: f64 = REACH - 1.0 / DENSITY;
        let moved =
            |step: f64| self.values(&Vec::from_iter(scores.iter().map(|score| score + step)));
        let log_density = |((score, low), high): ((&f64, f64), f64)| {
            let slope = (high - low) / (2.0 * STEP) * std::f64::consts::TAU.sqrt();
            if score.abs() < END && slope.is_finite() {
                -score * score / 2.0 - f64::ln(slope.max(0.0))
            } else {
                f64::NEG_INFINITY
            }
        };
        scores.iter().zip(moved(-STEP)).zip(moved(STEP)).map(log_density).collect()
    }
}

/// The score of each probability.
pub(super) fn normal_quantiles(probabilities: &[f64]) -> Vec<f64> {
    #[derive(Clone)]
    struct OfProbability;

    impl Quantile for OfProbability {
        #[inline(always)]
        fn at<R: Real>(&self, probability: R) -> R {
            probability.normal_quantile()
        }
    }
    on_lanes(&OfProbability, probabilities)
}

fn on_lanes(quantile: &impl Quantile, inputs: &[f64]) -> Vec<f64> {
    struct Each<'a, Q>(&'a Q, &'a [f64]);

    impl<Q: Quantile> Job for Each<'_, Q> {
        type Output = Vec<f64>;

        fn run<L: Lanes>(self) -> Vec<f64> {
            let Self(quantile, inputs) = self;
            let mut values = inputs.to_vec();
            values.resize(inputs.len().next_multiple_of(L::WIDTH), 0.5);
            L::vectorize(
                #[inline(always)]
                || {
                    for batch in values.chunks_exact_mut(L::WIDTH) {
                        let found = quantile.at(L::from_fn(|lane| batch[lane]));
                        batch
                            .iter_mut()
                            .enumerate()
                            .for_each(|(lane, value)| *value = found.lane(lane));
                    }
                },
            );
            values.truncate(inputs.len());
            values
        }
    }
    InstructionSet::Detected.run(Each(quantile, inputs))
}
