//! The thresholds round a quantile, and how the chances of passing them are read.
//!
//! The rungs are close near the pilot's quantile, and ever further apart. Between two, the log-odds are taken as linear. An atom
//! has a rung just to each side, so that a level which falls within its chance gives the atom itself.

use super::law::Law;
use crate::internal::{DerivedOutput, Reading, Shape};
use crate::{Estimate, Real, Warning};

/// The thresholds to each side of the pilot's quantile.
const EACH_SIDE: i32 = 4;
/// In log-odds, the nearest is one of the pilot's errors away. The furthest is this far, or else so many of those errors.
const REACH: f64 = 2.5;
const REACH_IN_ERRORS: f64 = 8.0;
/// The quantile is likely to be within so many of the pilot's errors.
const LIKELY: i32 = 3;
/// Of the excess over a threshold with its indicator, in an exponential tail.
const CORRELATION: f64 = std::f64::consts::FRAC_1_SQRT_2;
/// A chance that few paths have shown is known to no better than this over the paths.
const ONE_PATH: f64 = 1.5;

#[derive(Clone, Debug)]
pub(super) struct Ladder {
    /// The chance beyond the quantile.
    chance: f64,
    /// In rising order.
    rungs: Vec<Rung>,
    /// The pilot's quantile, and by how much that falls for each unit of chance.
    middle: f64,
    slope: f64,
    /// Whether the pilot found no loss above its quantile, even far out.
    is_capped: bool,
    /// About the most that interpolating is off by, where the quantile is likely to be.
    pub(super) coarseness: f64,
}

#[derive(Clone, Copy, Debug)]
struct Rung {
    threshold: f64,
    /// The loss that it stands for. The two rungs of an atom have the same.
    loss: f64,
    /// The [grain](Law::grain) between it and the next.
    grain: f64,
}

fn log_odds(chance: f64) -> f64 {
    Real::ln(chance / (1.0 - chance))
}

impl Ladder {
    pub(super) fn new(law: &Law, chance: f64) -> Self {
        /// Of the logarithm of a tail's chance, over the square of its slope. A normal tail has about 0.1.
        const USUAL_CURVATURE: f64 = 0.25;
        let nearest = law.relative_error(chance).min(0.5);
        let reach = REACH.max(REACH_IN_ERRORS * nearest);
        let growth = Real::pow(reach / nearest, 1.0 / f64::from(EACH_SIDE - 1));
        let chance_at = |offset: f64| 1.0 / (1.0 + Real::exp(offset * nearest - log_odds(chance)));
        let chance_of =
            |step: i32| chance_at(f64::from(step.signum()) * growth.powi(step.abs() - 1));
        let loss_of = |step: i32| law.quantile(chance_of(step));
        let mut losses: Vec<f64> = (-EACH_SIDE..=EACH_SIDE).map(loss_of).collect();
        // Every atom that the quantile is likely to be on should have its rungs.
        let likely: Vec<f64> =
            (-LIKELY..=LIKELY).map(|errors| law.quantile(chance_at(errors.into()))).collect();
        losses.extend(likely.iter().filter(|&&loss| law.has_an_atom_at(loss)));
        losses.sort_by(f64::total_cmp);
        losses.dedup_by(|later, kept| *later - *kept <= 2.0 * law.rounding);
        let rungs = rungs_at(&losses, law);

        let slope_over =
            |step: i32| (loss_of(step) - loss_of(-step)) / (chance_of(-step) - chance_of(step));
        let slope = (2..=EACH_SIDE).map(slope_over).find(|&slope| slope > 0.0);
        let likely = likely[0]..likely[likely.len() - 1];
        let grains = rungs.iter().filter(|rung| likely.contains(&rung.loss)).map(|rung| rung.grain);
        let of_curvature =
            slope.unwrap_or(0.0) * chance * USUAL_CURVATURE * (nearest * growth).powi(2) / 8.0;
        let is_smooth = rungs.len() == losses.len();
        let middle = loss_of(0);
        Self {
            chance,
            middle,
            slope: slope.unwrap_or(if middle == 0.0 { 1.0 } else { middle.abs() }),
            is_capped: law.is_capped && law.chance(middle + law.rounding) == 0.0,
            coarseness: grains.fold(if is_smooth { of_curvature } else { 0.0 }, f64::max),
            rungs,
        }
    }

    pub(super) fn rungs(&self, loss: &DerivedOutput) -> Vec<DerivedOutput> {
        let indicator =
            |rung: &Rung| DerivedOutput { shape: Shape::Above(rung.threshold), ..loss.clone() };
        self.rungs.iter().map(indicator).collect()
    }

    /// For each rung, what the shortfall would be if that were the quantile.
    pub(super) fn excesses(&self, loss: &DerivedOutput) -> Vec<DerivedOutput> {
        self.rungs.iter().map(|rung| self.shortfall_beyond(rung.loss, loss.clone())).collect()
    }

    fn shortfall_beyond(&self, quantile: f64, loss: DerivedOutput) -> DerivedOutput {
        let shape = Shape::Excess(quantile);
        DerivedOutput { shape, scale: self.chance.recip(), offset: quantile, ..loss }
    }

    /// The linear approximation of the quantile, or of the shortfall.
    pub(super) fn tangent(&self, loss: DerivedOutput, is_shortfall: bool) -> DerivedOutput {
        if is_shortfall {
            return self.shortfall_beyond(self.middle, loss);
        }
        // Of an atom's two rungs, the lower is passed often enough to have an error bar.
        let rung = self.rungs.iter().find(|rung| rung.loss >= self.middle);
        let shape = Shape::Above(rung.map_or(self.middle, |rung| rung.threshold));
        DerivedOutput {
            shape,
            scale: self.slope,
            offset: self.middle - self.slope * self.chance,
            ..loss
        }
    }

    /// `estimates` start with those of its rungs.
    pub(super) fn quantile(&self, estimates: &[Estimate]) -> Reading {
        Climb::new(self, estimates).quantile()
    }

    /// `q + E (L - q)⁺ / chance`, from the nearest to `q` of its [`excesses`](Self::excesses).
    pub(super) fn shortfall(&self, estimates: &[Estimate], excesses: &[Estimate]) -> Reading {
        let climb = Climb::new(self, estimates);
        let quantile = climb.quantile();
        let gap_of = |rung: usize| self.rungs[rung].loss - quantile.value;
        let [lower, upper] = climb.cell();
        let nearest = if gap_of(lower).abs() <= gap_of(upper).abs() { lower } else { upper };
        let (linear, gap) = (Reading::of(&excesses[nearest]), gap_of(nearest));
        // E (L - q)⁺ - E (L - rung)⁺ is the integral of the chance from q to the rung.
        let integral =
            climb.integral_up_to(self.rungs[nearest].loss) - climb.integral_up_to(quantile.value);
        let of_integral = gap.abs() * climb.error_at_the_level() / self.chance;
        // The excess and the indicator go together. To take the integral away may lower the error, but that is not counted on.
        let shared = if gap > 0.0 {
            2.0 * CORRELATION * linear.statistical_error * of_integral
        } else {
            0.0
        };
        let statistical_error =
            (linear.statistical_error.powi(2) + of_integral.powi(2) + shared).sqrt();
        let correction = integral / self.chance - gap;
        // Only the excess has a long tail.
        let share_of_excess = (linear.statistical_error / statistical_error).min(1.0);
        let is_at_the_cap = self.is_capped && linear.warning == Some(Warning::NoPathPaid);
        Reading {
            value: linear.value + correction,
            statistical_error: statistical_error
                .max(f64::from(is_at_the_cap) * quantile.statistical_error),
            // The correction is about half the gap times the change in the chance's logarithm.
            bias: if gap == 0.0 {
                0.0
            } else {
                climb.worst_bias() * (2.0 * correction / gap).abs()
            },
            skewness: linear.skewness * share_of_excess.powi(3),
            warning: quantile.warning.or(linear.warning.filter(|_| !is_at_the_cap)),
            ..linear
        }
    }
}

fn rungs_at(losses: &[f64], law: &Law) -> Vec<Rung> {
    let mut rungs = Vec::new();
    for &loss in losses {
        let rung = |threshold: f64| Rung { threshold, loss, grain: 0.0 };
        if law.has_an_atom_at(loss) {
            rungs.extend([(loss - law.rounding).next_down(), loss + law.rounding].map(rung));
        } else {
            rungs.push(rung(loss));
        }
    }
    for next in 1..rungs.len() {
        if rungs[next - 1].loss < rungs[next].loss {
            rungs[next - 1].grain =
                law.grain(rungs[next - 1].threshold.next_up(), rungs[next].threshold);
        }
    }
    rungs
}

/// A run's estimates on a ladder.
struct Climb<'a> {
    ladder: &'a Ladder,
    estimates: &'a [Estimate],
    chances: Vec<f64>,
    errors: Vec<f64>,
    /// The first rung that is passed with at most the ladder's chance.
    upper: usize,
}

impl<'a> Climb<'a> {
    fn new(ladder: &'a Ladder, estimates: &'a [Estimate]) -> Self {
        let estimates = &estimates[..ladder.rungs.len()];
        let error = |own: &Estimate| match own.warning() {
            Some(Warning::NoPathPaid | Warning::NoVariation | Warning::NoSpread) => {
                ONE_PATH / own.paths() as f64
            }
            _ => own.statistical_error(),
        };
        let chances: Vec<f64> = estimates.iter().map(Estimate::value).collect();
        let upper = chances.iter().position(|&own| own <= ladder.chance).unwrap_or(chances.len());
        Self { ladder, estimates, errors: estimates.iter().map(error).collect(), chances, upper }
    }

    /// Where the chances, each moved by so many errors, cross the level. It fails with the end of the ladder that they pass.
    fn crossing(&self, errors: f64) -> Result<f64, f64> {
        let Ladder { chance, rungs, .. } = self.ladder;
        let moved = |rung: usize| self.chances[rung] + errors * self.errors[rung];
        let upper = match errors < 0.0 {
            true => (0..self.upper).rfind(|&rung| moved(rung) > *chance).map_or(0, |rung| rung + 1),
            false => (self.upper..rungs.len())
                .find(|&rung| moved(rung) <= *chance)
                .unwrap_or(rungs.len()),
        };
        if upper == 0 || upper == rungs.len() {
            return Err(rungs[upper.saturating_sub(1)].loss);
        }
        let share = share_of_the_way([moved(upper - 1), moved(upper)], *chance);
        Ok(rungs[upper - 1].loss + share * (rungs[upper].loss - rungs[upper - 1].loss))
    }

    /// The rungs to each side of the level.
    fn cell(&self) -> [usize; 2] {
        [self.upper.saturating_sub(1), self.upper.min(self.chances.len() - 1)]
    }

    fn error_at_the_level(&self) -> f64 {
        let [lower, upper] = self.cell();
        let share =
            share_of_the_way([self.chances[lower], self.chances[upper]], self.ladder.chance);
        self.errors[lower] + share * (self.errors[upper] - self.errors[lower])
    }

    fn quantile(&self) -> Reading {
        let Ladder { chance, rungs, .. } = self.ladder;
        let [lower, upper] = self.cell();
        let found = self.crossing(0.0);
        let value = found.unwrap_or_else(|end| end);
        let critical = self.estimates[lower].critical_value();
        let ends = |errors: f64| [-errors, errors].map(|errors| self.crossing(errors));
        let error_by = |errors: f64| {
            let distances = ends(errors).map(|end| (end.unwrap_or_else(|end| end) - value).abs());
            distances[0].max(distances[1]) / errors
        };
        // An atom is either right or a whole gap off, so its error is 0 only if the next is ruled out by far.
        let is_an_atom = rungs[lower].loss == rungs[upper].loss;
        let furthest = if is_an_atom { 2.0 * critical } else { critical };
        let statistical_error = error_by(critical).max(error_by(furthest));

        let is_bounded = found.is_ok() && ends(critical).iter().all(Result::is_ok);
        let of_samples = self.estimates[lower].warning().filter(|own| match own {
            Warning::NoVariation | Warning::NoSpread => false,
            Warning::FewPaths => self.chances[lower] < 0.5,
            _ => true,
        });
        let slope = statistical_error / self.error_at_the_level();
        Reading {
            value,
            statistical_error,
            bias: self.bias_at(log_odds(*chance)),
            skewness: 0.0,
            plain_variance: if slope.is_finite() {
                slope * slope * chance * (1.0 - chance)
            } else {
                0.0
            },
            warning: if is_bounded { of_samples } else { Some(Warning::OutOfReach) },
        }
    }

    /// That of interpolating, at some log-odds in the cell.
    fn bias_at(&self, level: f64) -> f64 {
        let [lower, upper] = self.cell().map(|rung| self.ladder.rungs[rung]);
        if lower.loss == upper.loss { 0.0 } else { self.bend(level).max(lower.grain / 2.0) }
    }

    fn worst_bias(&self) -> f64 {
        let [lower, upper] = self.cell().map(|rung| log_odds(self.chances[rung]));
        self.bias_at(lower.midpoint(upper))
    }

    /// How far a parabola through a third rung would move the loss at some log-odds in the cell. A kink to one side does not count.
    fn bend(&self, level: f64) -> f64 {
        let [lower, upper] = self.cell();
        let point =
            |rung: usize| Some((log_odds(*self.chances.get(rung)?), self.ladder.rungs[rung].loss));
        let slope = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) / (b.0 - a.0);
        let Some((first, second)) = point(lower).zip(point(upper)) else { return 0.0 };
        let through = |third: (f64, f64)| {
            let second_difference =
                (slope(second, third) - slope(first, second)) / (third.0 - first.0);
            (second_difference * (level - first.0) * (level - second.0)).abs()
        };
        let neighbours = [lower.checked_sub(1).and_then(point), point(upper + 1)];
        // `min` passes over the NaN of a chance that is 0 or 1.
        neighbours.into_iter().flatten().map(through).fold((second.1 - first.1) / 2.0, f64::min)
    }

    /// That of the chance of passing, from the lowest rung to a loss.
    fn integral_up_to(&self, loss: f64) -> f64 {
        let of_cell = |(rungs, chances): (&[Rung], &[f64])| {
            let width = rungs[1].loss - rungs[0].loss;
            let share =
                if width > 0.0 { ((loss - rungs[0].loss) / width).clamp(0.0, 1.0) } else { 0.0 };
            let decay = Real::ln(chances[0] / chances[1]);
            match decay.is_finite() {
                true => width * chances[0] * crate::numerics::decayed(decay, share),
                false => width * share * (chances[0] + share / 2.0 * (chances[1] - chances[0])),
            }
        };
        self.ladder.rungs.windows(2).zip(self.chances.windows(2)).map(of_cell).sum()
    }
}

/// How far from the first of two chances to the second another lies: in log-odds, unless one of them has none.
fn share_of_the_way([first, second]: [f64; 2], chance: f64) -> f64 {
    let [from, to] = [first, second].map(log_odds);
    let share = match (from - to).is_finite() {
        true => (from - log_odds(chance)) / (from - to),
        false => (first - chance) / (first - second),
    };
    if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.0 }
}
