//! Which grids to compare, and which refinement follows.
//!
//! A screen compares the default steps with far longer ones, which are cheap and magnify the bias. If that may matter, a climb
//! compares three grids, each with half the steps of the last, at finer and finer levels. A gap is soon lost in its noise there, as
//! it is across a barrier, so each level tells the next what to expect.

use std::time::Instant;

use super::super::setup::Setup;
use super::bias_share;
use super::evidence::{Evidence, Finding, Pilot, Reading, Verdict};
use super::ladder::Pilots;
use crate::integrand::{Layout, Stepping};
use crate::{Error, Real, Refinement, Result};

/// The cap on the cost: a run takes at most 64 times the default steps.
const MOST_HALVINGS: i32 = 6;
/// A driver that is not Brownian may cost the square of its steps, and is not refined beyond these.
const MOST_DENSE_STEPS: usize = 1024;

/// A pilot's usual share of the run's cost, and the share up to which it grows while its finding is unclear.
const USUAL_SHARE: f64 = 0.06;
const LARGEST_SHARE: f64 = 1.0;
/// That of the screen, which may still spare the run a refinement.
const LARGEST_SCREEN_SHARE: f64 = 4.0;
/// Under a time budget, no pilot starts after this share of it.
pub(super) const TIME_SHARE: f64 = 0.2;
const FEWEST_POINTS: f64 = 128.0;
const FIRST_POINTS: f64 = 1024.0;
const MOST_POINTS: f64 = (1 << 22) as f64;
const GROWTH: f64 = 4.0;

/// The screen's longer steps may not yet follow the scheme's order, so its readings are raised by this factor.
const CAUTION: f64 = 1.5;
/// It is lowered by at most this one, where the scheme shows a higher order than it states.
const MOST_HASTE: f64 = 2.5;
/// The screen needs steps at least this many times as long.
const LEAST_LENGTHENING: f64 = 1.8;
/// A bias that matters is screened until it is known to one part in so many, or the pilot has had this share.
const SHARP: f64 = 10.0;
const SHARPENING_SHARE: f64 = 0.25;
/// Where the dates leave no longer steps, a bias that is not seen to within this many of the run's errors is taken for none.
const BLUR: f64 = 2.0;
/// What a halving may be taken to leave of a bias.
const DECAYS: std::ops::RangeInclusive<f64> = 1.0 / 3.0..=0.8;

pub(super) struct Check<'a> {
    pub(super) pilots: &'a mut dyn Pilots,
    pub(super) layout: &'a Layout,
    pub(super) stepping: &'a Stepping,
    pub(super) setup: &'a mut Setup,
}

/// A refinement, and the bias that it leaves in each output.
type Found = (Refinement, Vec<f64>);

/// The rows of a pilot, for the means `P` on three grids, finest first.
const FINEST: usize = 0;
/// `P₀ - P₁`, and `P₁ - P₂`.
const GAP: usize = 1;
const COARSER_GAP: usize = 2;
/// The extrapolation from the two finer grids, and that less the one from the two coarser grids.
const EXTRAPOLATED: usize = 3;
const EXTRAPOLATED_GAP: usize = 4;
/// The weights of the first three.
const VALUE_AND_GAPS: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [1.0, -1.0, 0.0], [0.0, 1.0, -1.0]];

/// What the screen has shown.
struct Screened {
    verdict: Verdict,
    /// Each output's bias on the run's own steps, if its gaps fall at least as fast as the scheme's order says.
    biases: Vec<Reading>,
}

/// What one level of a climb has shown.
struct Climbed {
    is_extrapolated: bool,
    verdict: Verdict,
    outlooks: Vec<Outlook>,
}

/// What is known of one output's bias at a level, on that grid alone and extrapolated.
#[derive(Clone, Copy)]
struct Outlook {
    biases: [Reading; 2],
    /// What a halving leaves of each.
    decays: [f64; 2],
}

impl Outlook {
    fn after(self, halvings: i32) -> [Reading; 2] {
        [0, 1].map(|kind| self.biases[kind].times(self.decays[kind].powi(halvings)))
    }
}

impl Check<'_> {
    /// A refinement that is `kept` is only measured. There is nothing if no pilot could run.
    pub(super) fn run(&mut self, kept: Option<Refinement>) -> Option<Found> {
        let mut found = None;
        let mut screened = Vec::new();
        let own_steps = Refinement::default();
        if kept.is_none_or(|kept| kept == own_steps)
            && let Ok(Screened { verdict, biases }) = self.screen()
        {
            let is_clear = verdict.is_enough();
            found = Some((own_steps, verdict.biases));
            if is_clear || self.is_late() {
                return found;
            }
            screened = biases;
        }
        match kept {
            Some(kept) => self.measure(kept, &screened).ok().or(found),
            None => self.climb(&screened).or(found),
        }
    }

    fn screen(&mut self) -> Result<Screened> {
        let [near, far] = [-2, -4].map(|level| self.stepping.lengthening(level));
        let (levels, lengths): (&[i32], &[f64]) = match near >= LEAST_LENGTHENING {
            true if far >= LEAST_LENGTHENING * near => (&[0, -2, -4], &[1.0, near, far]),
            true => (&[0, -2], &[1.0, near]),
            false => (&[1, 0], &[0.5, 1.0]),
        };
        let rows: Vec<Vec<f64>> =
            VALUE_AND_GAPS[..levels.len()].iter().map(|row| row[..levels.len()].to_vec()).collect();
        // At the stated order, each gap as a multiple of the bias of the run's own steps.
        let order = self.stepping.order;
        let multiple =
            |row: usize| Real::pow(lengths[row], order) - Real::pow(lengths[row - 1], order);
        let caution = if levels[0] == 0 { CAUTION } else { 1.0 };
        let cost = lengths.iter().map(|length| length.recip()).sum();

        self.grow(levels, &rows, cost, LARGEST_SCREEN_SHARE, &mut |pilot, share| {
            let run_paths = pilot.run_paths(FINEST);
            let verdict = pilot.verdict(FINEST, share >= USUAL_SHARE / 2.0, &|output| {
                let gap = pilot.gap(output, GAP);
                let measured = gap.times(caution / multiple(GAP));
                if levels.len() <= COARSER_GAP {
                    let [run_error, _] = pilot.run_errors(output, FINEST, run_paths);
                    let has_looked =
                        measured.error <= BLUR * run_error || share >= LARGEST_SHARE / 2.0;
                    return Evidence { measured, expected: has_looked.then(Reading::default) };
                }
                // Where the gaps fall faster than the order says, so does what is left.
                let coarser = pilot.gap(output, COARSER_GAP);
                let expected = coarser.times(caution / multiple(COARSER_GAP));
                let least_expected = expected.value.abs() - 2.0 * expected.error;
                let haste = least_expected / (measured.value.abs() + 2.0 * measured.error);
                let haste = if haste > 1.0 { haste.min(MOST_HASTE) } else { 1.0 };
                Evidence { measured: measured.times(haste.recip()), expected: Some(expected) }
            });
            let in_order = |output: usize| {
                if levels.len() <= COARSER_GAP {
                    return Reading::UNKNOWN;
                }
                let [near, far] = [GAP, COARSER_GAP]
                    .map(|row| pilot.gap(output, row).times(multiple(row).recip()));
                let falls_in_time =
                    near.value.abs() <= far.value.abs() + near.error.hypot(far.error);
                if falls_in_time { near } else { Reading::UNKNOWN }
            };
            let biases: Vec<Reading> = (0..pilot.outputs()).map(in_order).collect();
            let is_sharp = biases.iter().any(|bias| bias.is_seen(SHARP));
            let is_settled = match verdict.finding {
                Finding::Negligible => true,
                Finding::Unclear => false,
                Finding::Matters => {
                    is_sharp || share >= SHARPENING_SHARE || levels.len() <= COARSER_GAP
                }
            };
            (is_settled, Screened { verdict, biases })
        })
    }

    /// What the screen's biases come to at a level. It has seen nothing of an extrapolation.
    fn expected_at(&self, level: i32, screened: &[Reading]) -> Vec<[Reading; 2]> {
        let left = Real::pow(2.0, -self.stepping.order * f64::from(level));
        screened.iter().map(|bias| [bias.times(left), Reading::UNKNOWN]).collect()
    }

    /// The lowest level that has two more below it, each with steps just twice as long.
    fn lowest_level(&self) -> i32 {
        let doubles =
            |level: &i32| self.stepping.lengthening(*level) > 0.99 * f64::from(1 << -level);
        2 - [-1, -2].into_iter().take_while(doubles).count() as i32
    }

    fn highest_level(&self) -> i32 {
        match self.stepping.is_brownian {
            true => MOST_HALVINGS,
            false => (MOST_DENSE_STEPS / self.stepping.grid.steps())
                .clamp(4, 1 << MOST_HALVINGS)
                .ilog2() as i32,
        }
    }

    fn climb(&mut self, screened: &[Reading]) -> Option<Found> {
        let highest = self.highest_level();
        let mut found = None;
        let mut level = self.lowest_level();
        let mut expected = self.expected_at(level, screened);
        loop {
            let room = highest - level;
            let rise = match self.compare(level, None, &expected) {
                Ok(Climbed { is_extrapolated, verdict, outlooks }) => {
                    let refinement = Refinement { halvings: level as u32, is_extrapolated };
                    found = Some((refinement, verdict.biases.clone()));
                    if verdict.is_enough() {
                        return found;
                    }
                    let is_far = verdict.excess > DECAYS.start().recip();
                    let rise = room.min(if is_far { 2 } else { 1 });
                    expected = outlooks.iter().map(|outlook| outlook.after(rise)).collect();
                    rise
                }
                // A scheme may be unstable on the longer steps alone.
                Err(Error::NonFinite { .. } | Error::Overflow { .. }) if found.is_none() => {
                    room.min(2)
                }
                Err(_) => return found,
            };
            if rise <= 0 || self.is_late() {
                return found;
            }
            level += rise;
        }
    }

    fn measure(&mut self, kept: Refinement, screened: &[Reading]) -> Result<Found> {
        let level = (kept.halvings as i32).max(self.lowest_level());
        let expected = self.expected_at(level, screened);
        let Climbed { verdict, outlooks, .. } =
            self.compare(level, Some(kept.is_extrapolated), &expected)?;
        // Read on a finer grid than the run's, a bias is that much smaller.
        let finer = level - kept.halvings as i32;
        let on_kept_grid = |(bias, outlook): (f64, Outlook)| {
            bias / outlook.decays[usize::from(kept.is_extrapolated)].powi(finer)
        };
        Ok((kept, verdict.biases.into_iter().zip(outlooks).map(on_kept_grid).collect()))
    }

    /// Judges the grid of a level, alone and extrapolated, or `only` one of those. Lower levels say what is `expected` of each.
    fn compare(
        &mut self,
        level: i32,
        only: Option<bool>,
        expected: &[[Reading; 2]],
    ) -> Result<Climbed> {
        const COST: f64 = 1.75;
        /// Enough to show the decay of a bias that matters.
        const AMPLE_PATHS: f64 = 16_384.0;
        let share = bias_share(self.stepping.order);
        let extrapolations = [[1.0 + share, -share, 0.0], [1.0 + share, -1.0 - 2.0 * share, share]];
        let rows: Vec<Vec<f64>> =
            VALUE_AND_GAPS.iter().chain(&extrapolations).map(Vec::from).collect();

        self.grow(
            &[level, level - 1, level - 2],
            &rows,
            COST,
            LARGEST_SHARE,
            &mut |pilot, spent| {
                let has_had_its_share = spent >= USUAL_SHARE / 2.0;
                let read =
                    |output| read(pilot, output, share / (1.0 + share), expected.get(output));
                let (evidence, outlooks): (Vec<_>, Vec<_>) = (0..pilot.outputs()).map(read).unzip();
                let [alone, extrapolated] = [(FINEST, 0), (EXTRAPOLATED, 1)].map(|(row, kind)| {
                    pilot.verdict(row, has_had_its_share, &|output| evidence[output][kind])
                });
                let is_extrapolated = only.unwrap_or(match alone.finding {
                    Finding::Negligible => false,
                    // The run's own steps are not given up for a bias that is not seen.
                    Finding::Unclear if level == 0 => false,
                    _ => {
                        extrapolated.finding == Finding::Negligible
                            || extrapolated.excess < alone.excess
                    }
                });
                let verdict = if is_extrapolated { extrapolated } else { alone };
                let is_settled = match verdict.finding {
                    Finding::Negligible => true,
                    Finding::Unclear => has_had_its_share && level > 0 && verdict.is_enough(),
                    Finding::Matters => has_had_its_share || pilot.paths() >= AMPLE_PATHS,
                };
                (is_settled, Climbed { is_extrapolated, verdict, outlooks })
            },
        )
    }

    /// Runs larger and larger pilots until `read` says that one settles the matter, or one nears the `largest_share`. A path of
    /// theirs has a `cost` in paths of the run. `read` is given the share of the run's cost that the pilot has taken.
    fn grow<T>(
        &mut self,
        levels: &[i32],
        rows: &[Vec<f64>],
        cost: f64,
        largest_share: f64,
        read: &mut dyn FnMut(&Pilot, f64) -> (bool, T),
    ) -> Result<T> {
        let points_in = |paths: f64| paths / cost / self.layout.evaluations() as f64;
        let mut points = points_in(USUAL_SHARE * self.setup.path_limit() as f64)
            .clamp(FEWEST_POINTS, FIRST_POINTS);
        if self.setup.rule.has_tolerance() || self.setup.rule.time.is_some() || self.is_late() {
            points = points.min(2.0 * FEWEST_POINTS);
        }
        loop {
            let started = Instant::now();
            let estimates = self.pilots.run(levels, rows, points as u64, self.setup)?;
            let time_each_path = started.elapsed().div_f64(cost * estimates[0].paths() as f64);
            let pilot = Pilot::new(estimates, rows.len(), time_each_path, self.layout, self.setup);
            let run_points = points_in(pilot.run_paths(FINEST));
            let is_last = points >= MOST_POINTS || self.is_late();
            let share = if is_last { largest_share } else { points / run_points };
            let (is_settled, reading) = read(&pilot, share);
            if is_settled || share >= largest_share / 2.0 {
                return Ok(reading);
            }
            let goal = if share < USUAL_SHARE / 2.0 { USUAL_SHARE } else { largest_share };
            points = (GROWTH * points).min(goal * run_points).min(MOST_POINTS);
        }
    }

    fn is_late(&self) -> bool {
        self.setup.is_pressed(TIME_SHARE)
    }
}

/// One output's bias on the finest grid of three, alone and extrapolated. At the stated order, a halving leaves `stated` of it.
fn read(
    pilot: &Pilot,
    output: usize,
    stated: f64,
    from_below: Option<&[Reading; 2]>,
) -> ([Evidence; 2], Outlook) {
    let decay = decay(pilot, output, stated);
    // The gaps of all finer grids add up to the bias.
    let to_bias = decay / (1.0 - decay);
    let from_coarser_gap = pilot.gap(output, COARSER_GAP).times(decay * to_bias);
    let alone = Evidence {
        measured: pilot.gap(output, GAP).times(to_bias),
        expected: Some(
            from_below.map_or(from_coarser_gap, |below| below[0].least(from_coarser_gap)),
        ),
    };
    // An extrapolation that agrees with the last only within the noise may still decay as slowly as that allows.
    let residue = pilot.gap(output, EXTRAPOLATED_GAP);
    let coarser = pilot.gap(output, COARSER_GAP);
    let slowest = match coarser.is_seen(pilot.seen()) {
        true => (decay + (1.0 - stated) * residue.error / coarser.value.abs()).min(*DECAYS.end()),
        false => decay,
    };
    let most_to_bias = slowest / (1.0 - slowest);
    let extrapolated = Evidence {
        measured: Reading {
            value: residue.value * to_bias.max(1.0),
            error: residue.error * most_to_bias.max(1.0),
        },
        expected: from_below.map(|below| below[1]),
    };
    let best = |Evidence { measured, expected }| match expected {
        Some(expected) if !measured.contradicts(expected) => measured.least(expected),
        _ => measured,
    };
    let decays = [decay, residue_decay(decay, stated)];
    ([alone, extrapolated], Outlook { biases: [alone, extrapolated].map(best), decays })
}

/// What a halving leaves of an output's bias: the ratio of its two gaps, if they are seen and of one sign.
fn decay(pilot: &Pilot, output: usize, stated: f64) -> f64 {
    let [gap, coarser] = [GAP, COARSER_GAP].map(|row| pilot.gap(output, row));
    let ratio = gap.value / coarser.value;
    // The extrapolation's gap is 0 at the stated ratio.
    let departs = pilot.gap(output, EXTRAPOLATED_GAP).is_seen(2.0);
    match departs && ratio > 0.0 && (coarser.is_seen(pilot.seen()) || gap.is_seen(pilot.seen())) {
        true => ratio.clamp(DECAYS.start().min(stated), *DECAYS.end()),
        false => stated,
    }
}

/// What it leaves of the extrapolation's bias, which is of a higher order unless the gaps fall more slowly than they should.
fn residue_decay(decay: f64, stated: f64) -> f64 {
    const SLOWER: f64 = 1.1;
    if decay > SLOWER * stated { decay } else { *DECAYS.start() }
}
