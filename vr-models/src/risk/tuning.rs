//! The width of a block's ramps and step, and the bias that it leaves.
//!
//! At the usual width the bias is lost in a pilot's noise. So the pilot takes the same paths at 2, 4 and 8 times that. For a
//! bias `b w + c w²`, the gaps between those are `2b + 12c` and `4b + 48c`. Where `b` should be 0, it counts only
//! if it shows. Elsewhere the whole of the second gap is put down to it.

use crate::integrand::Erased;
use crate::sensitivity::Pilot;
use crate::{Integrand, Result, Setup};

pub(super) const WIDTHS: [f64; 3] = [2.0, 4.0, 8.0];
pub(super) const PILOT_PATHS: usize = 2048;
const PATHS_AT_A_TIME: usize = 256;
/// The pilot ends early once this share of a time budget is spent.
const TIME_SHARE: f64 = 0.2;
/// The width is the best for a run of this many plain paths, among these powers of 2.
const PATHS: f64 = 262_144.0;
/// A bias of the first order soon outlasts the noise that more paths or better points take out, so its run is longer.
const PATHS_IF_LINEAR: f64 = 8.0 * PATHS;
const POWERS: std::ops::RangeInclusive<i32> = -5..=1;
/// It goes by this many outputs, those that the pilot knows best.
const JUDGES: usize = 10;
const SIGNIFICANT: f64 = 4.0;
/// Shares of the paths: those that no run can miss, and enough to show how a gap changes with the width.
const COMMON: f64 = 0.2;
const WELL_SAMPLED: f64 = 0.05;

/// What the pilot shows of each output.
pub(super) struct Tuning {
    readings: Vec<Reading>,
    has_linear_bias: bool,
}

#[derive(Clone, Copy, Default)]
struct Reading {
    narrow: Running,
    wide: Running,
    /// The samples of `b`, and of the first gap and the second.
    linear: Running,
    first_gap: Running,
    gap: Running,
}

/// Sums over the pilot's weighted paths.
#[derive(Clone, Copy, Default)]
struct Running {
    sum: f64,
    sizes: f64,
    squares: f64,
    /// Of the samples times their weights.
    weighted_squares: f64,
    /// What the path that adds most to `squares` adds to that, and to `sizes`.
    largest: [f64; 2],
}

impl Running {
    fn add(&mut self, weight: f64, sample: f64) {
        let term = weight * sample / PILOT_PATHS as f64;
        self.sum += term;
        self.sizes += term.abs();
        self.squares += term * sample;
        self.weighted_squares += term * term;
        if term * sample > self.largest[0] {
            self.largest = [term * sample, term.abs()];
        }
    }

    fn mean(self) -> f64 {
        self.sum
    }

    fn variance(self) -> f64 {
        (self.squares - self.sum * self.sum).max(0.0)
    }

    fn error(self) -> f64 {
        (self.weighted_squares - self.sum * self.sum / PILOT_PATHS as f64).max(0.0).sqrt()
    }
}

impl Reading {
    /// Makes its sums those of a pilot that is shorter by a factor.
    fn scale(&mut self, factor: f64) {
        for own in
            [&mut self.narrow, &mut self.wide, &mut self.linear, &mut self.first_gap, &mut self.gap]
        {
            own.sum *= factor;
            own.sizes *= factor;
            own.squares *= factor;
            own.weighted_squares *= factor * factor;
            own.largest = own.largest.map(|part| part * factor);
        }
    }

    fn bias(&self, width: f64, has_linear_bias: bool) -> f64 {
        let is_linear = self.linear.mean().abs() > SIGNIFICANT * self.linear.error();
        let linear = if is_linear { self.linear.mean() } else { 0.0 };
        let square = ((self.gap.mean() - 4.0 * linear).abs() + self.gap.error()) / 48.0;
        let shown = linear.abs() * width + square * width * width;
        let all_linear = (self.gap.mean().abs() + self.gap.error()) / 4.0 * width;
        if has_linear_bias { shown.max(all_linear) } else { shown }
    }

    /// It grows as a power of the width, which is 1 for a ramp or a kink, and 3 for a difference of ramps.
    fn variance(&self, width: f64) -> f64 {
        let growth = (self.narrow.variance() / self.wide.variance()).max(1.0);
        self.narrow.variance()
            * crate::Real::pow(WIDTHS[0] / width, (crate::Real::ln(growth) / 4f64.ln()).min(3.0))
    }
}

impl Tuning {
    /// The problems have the [`WIDTHS`]. Their outputs count from `first` on.
    pub(super) fn new(
        problems: [Erased; 3],
        pilot: &Pilot,
        first: usize,
        has_linear_bias: bool,
        setup: &mut Setup,
    ) -> Result<Self> {
        let outputs = problems[0].layout().outputs();
        let mut readings = vec![Reading::default(); outputs - first];
        for start in (0..PILOT_PATHS).step_by(PATHS_AT_A_TIME) {
            let place = |path: usize, normals: &mut [f64]| pilot.place(start + path, normals);
            let mut values = |problem: &Erased| {
                setup.aside(|setup| setup.evaluate(problem, PATHS_AT_A_TIME, place))
            };
            let [narrow, middle, wide] =
                [values(&problems[0])?, values(&problems[1])?, values(&problems[2])?];
            for (row, path) in (0..narrow.len()).step_by(outputs).zip(start..) {
                let weight = pilot.weight(path);
                for (reading, index) in readings
                    .iter_mut()
                    .zip(row + first..)
                    .filter(|&(_, index)| (narrow[index] + middle[index] + wide[index]).is_finite())
                {
                    let gap = wide[index] - middle[index];
                    reading.narrow.add(weight, narrow[index]);
                    reading.wide.add(weight, wide[index]);
                    reading.linear.add(weight, middle[index] - narrow[index] - gap / 4.0);
                    reading.first_gap.add(weight, middle[index] - narrow[index]);
                    reading.gap.add(weight, gap);
                }
            }
            let done = start + PATHS_AT_A_TIME;
            if done < PILOT_PATHS && setup.is_pressed(TIME_SHARE) {
                readings
                    .iter_mut()
                    .for_each(|reading| reading.scale(PILOT_PATHS as f64 / done as f64));
                break;
            }
        }
        Ok(Self { readings, has_linear_bias })
    }

    pub(super) fn best_width(&self) -> f64 {
        let clarity = |own: &Reading| own.wide.mean().abs() / own.wide.error();
        let mut judges: Vec<&Reading> = self
            .readings
            .iter()
            .filter(|own| clarity(own).is_finite() && own.wide.mean() != 0.0)
            .collect();
        judges.sort_by(|a, b| clarity(b).total_cmp(&clarity(a)));
        judges.truncate(JUDGES);
        let paths = if self.has_linear_bias { PATHS_IF_LINEAR } else { PATHS };
        let loss = |width: f64| {
            judges
                .iter()
                .map(|own| {
                    (own.bias(width, self.has_linear_bias).powi(2) + own.variance(width) / paths)
                        / own.wide.mean().powi(2)
                })
                .sum::<f64>()
        };
        let widths = POWERS.map(|power| 2f64.powi(power));
        widths
            .filter(|_| !judges.is_empty())
            .min_by(|&a, &b| loss(a).total_cmp(&loss(b)))
            .unwrap_or(1.0)
    }

    pub(super) fn known_errors(&self, output: usize, width: f64) -> KnownErrors {
        let reading = &self.readings[output];
        // On a path that meets a ramp or a kink at the widest width, the gap is as large as the outlier there. A narrower one is
        // met by fewer paths, each larger in proportion. One lucky path is left out.
        let Running { sizes, squares, largest: [most_square, its_size], .. } = reading.gap;
        let mass = sizes - its_size;
        let square = squares - most_square;
        let bias = reading.bias(width, self.has_linear_bias);
        let is_common = mass * mass > COMMON * square;
        // Outliers double their mean square as the width halves. A gap that shrinks instead is the ramp's own bias.
        let shrinks = mass * mass > WELL_SAMPLED * square && reading.first_gap.squares < square;
        if is_common || shrinks {
            return KnownErrors { bias, ..KnownErrors::default() };
        }
        KnownErrors { bias, outlier_mass: mass, outlier_square: square * WIDTHS[2] / width }
    }
}

/// What is known against one output. Its outliers are the large samples of the few paths that meet a ramp or a kink.
#[derive(Clone, Copy, Default)]
pub(super) struct KnownErrors {
    pub(super) bias: f64,
    pub(super) outlier_mass: f64,
    pub(super) outlier_square: f64,
}
