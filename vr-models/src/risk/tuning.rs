//! The width of a block's ramps and step, and the bias that it leaves.
//!
//! At the usual width the bias is lost in a pilot's noise. So the pilot takes the same paths at 2, 4 and 8 times that. For a
//! bias `b w + c w²`, the gaps between those are `2b + 12c` and `4b + 48c`. Where `b` should be 0, it counts only
//! if it shows. Elsewhere the whole of the second gap is put down to it.

use crate::integrand::Erased;
use crate::random::{Stream, rough_normals};
use crate::{Integrand, Result, Setup};

pub(super) const WIDTHS: [f64; 3] = [2.0, 4.0, 8.0];
const PILOT_PATHS: usize = 2048;
const PATHS_AT_A_TIME: usize = 256;
/// The width is the best for a run of this many plain paths, among these powers of 2.
const PATHS: f64 = 262_144.0;
const POWERS: std::ops::RangeInclusive<i32> = -5..=1;
/// It goes by this many outputs, those that the pilot knows best.
const JUDGES: usize = 10;
const SIGNIFICANT: f64 = 4.0;

/// What the pilot shows of each output.
pub(super) struct Tuning {
    readings: Vec<Reading>,
    has_linear_bias: bool,
}

#[derive(Clone, Copy, Default)]
struct Reading {
    narrow: Running,
    wide: Running,
    /// The samples of `b`, and of the second gap.
    linear: Running,
    gap: Running,
}

#[derive(Clone, Copy, Default)]
struct Running {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Running {
    fn add(&mut self, sample: f64) {
        *self = Self {
            count: self.count + 1.0,
            sum: self.sum + sample,
            squares: self.squares + sample * sample,
        };
    }

    fn mean(self) -> f64 {
        self.sum / self.count.max(1.0)
    }

    fn variance(self) -> f64 {
        (self.squares / self.count.max(1.0) - self.mean().powi(2)).max(0.0)
    }

    fn error(self) -> f64 {
        (self.variance() / self.count.max(1.0)).sqrt()
    }
}

impl Reading {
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
        first: usize,
        has_linear_bias: bool,
        setup: &mut Setup,
    ) -> Result<Self> {
        let outputs = problems[0].layout().outputs();
        let mut readings = vec![Reading::default(); outputs - first];
        for start in (0..PILOT_PATHS).step_by(PATHS_AT_A_TIME) {
            let place = |path: usize, normals: &mut [f64]| {
                rough_normals(Stream::new((start + path) as u64), normals)
            };
            let mut values = |problem: &Erased| {
                setup.aside(|setup| setup.evaluate(problem, PATHS_AT_A_TIME, place))
            };
            let [narrow, middle, wide] =
                [values(&problems[0])?, values(&problems[1])?, values(&problems[2])?];
            for row in (0..narrow.len()).step_by(outputs) {
                for (reading, index) in readings
                    .iter_mut()
                    .zip(row + first..)
                    .filter(|&(_, index)| (narrow[index] + middle[index] + wide[index]).is_finite())
                {
                    let gap = wide[index] - middle[index];
                    reading.narrow.add(narrow[index]);
                    reading.wide.add(wide[index]);
                    reading.linear.add(middle[index] - narrow[index] - gap / 4.0);
                    reading.gap.add(gap);
                }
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
        let loss = |width: f64| {
            judges
                .iter()
                .map(|own| {
                    (own.bias(width, self.has_linear_bias).powi(2) + own.variance(width) / PATHS)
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

    pub(super) fn bias(&self, output: usize, width: f64) -> f64 {
        self.readings[output].bias(width, self.has_linear_bias)
    }
}
