//! The climb into a tail, by the cross-entropy method.
//!
//! Each round draws from the last fit, and fits a normal law to the eighth of its paths that lost most, until those reach the rarest
//! goal. A larger sample then gives the final fit and the thresholds. Last, a search along rays adds any region that the climb has missed.

use std::sync::Arc;

use super::aim::Aim;
use super::draw::{Draw, Drawn, law_of};
use super::fit::Fitted;
use super::ladder::Ladder;
use super::law::Law;
use super::proposal::{Proposal, Uncovered};
use super::tilt::Tilt;
use super::{Measure, Side};
use crate::integrand::Erased;
use crate::internal::{Derivation, Derived, DerivedOutput, Shape};
use crate::reduction::importance::Mixture;
use crate::reduction::search::weights::Weights;
use crate::reduction::transform::Transformed;
use crate::{Integrand, Real, Result, Setup};

/// The paths of a round: at least so many, or else so many for each normal, while their normals are no more than these.
const ROUND_PATHS: usize = 1024;
const PATHS_A_NORMAL: usize = 2;
const MOST_NUMBERS: usize = 1 << 22;
const FEWEST_PATHS: usize = 256;
/// The last sample is this many rounds' worth.
const LAST_SAMPLE: usize = 3;
/// One path in so many is of the elite, and a fit needs this many.
const ELITE_ONE_IN: usize = 8;
const FEWEST_ELITE: usize = 12;
/// Enough for a chance of 1e-30.
const MOST_ROUNDS: usize = 48;
/// A fit at the goal is repeated up to so many times, while few of its weights count.
const MOST_REFITS: usize = 3;
/// The last fit's sample should give the least chance to within this share.
const SETTLED: f64 = 0.07;
/// A tilt does not cover a path whose weight is this many times the largest that its sample has shown, but for a few strays.
const UNCOVERED: f64 = 20.0;
const STRAYS: usize = 3;
/// A region with less than this share of the chance needs no shift.
const NEGLIGIBLE: f64 = 1e-4;
/// Where the loss is flat, the noise is widened by each of these in turn.
const WIDENINGS: [f64; 4] = [1.6, 2.5, 4.0, 6.0];
/// A chance over this needs no tilt.
const COMMON: f64 = 0.25;
/// One over this is served by the plain share of a tilt towards the other tail.
const SEEN_UNAIDED: f64 = 0.03;
/// Goals whose chances differ by less than this factor share a strength. There are at most so many strengths.
const SAME_STRENGTH: f64 = 6.0;
const MOST_STRENGTHS: usize = 4;
/// Further regions are kept if the second moment without them would be this many times as large.
const WORTHWHILE: f64 = 3.0;
/// Every region is given a shift if one path of a tilt has this many times the squared chance as its variance.
const POOR_FIT: f64 = 40.0;
/// The sample of a quantile doubles until the run has fewer than this many times its paths, or its ladder is fine enough.
const RUN_OVER_PILOT: u64 = 128;
const FINE_ENOUGH: f64 = 0.25;
const MOST_DOUBLINGS: u64 = 6;

/// What a measure asks of the pilot.
#[derive(Clone, Copy, Debug)]
pub(super) enum Goal {
    Level(f64),
    Threshold(f64),
}

impl Goal {
    pub(super) fn of(measure: Measure) -> Self {
        match measure {
            Measure::Quantile(level) | Measure::Shortfall(level) => Self::Level(level),
            Measure::Above(threshold) | Measure::AtMost(threshold) => Self::Threshold(threshold),
        }
    }

    fn side(self, median: f64) -> Side {
        let is_upper = match self {
            Self::Level(level) => level >= 0.5,
            Self::Threshold(threshold) => threshold >= median,
        };
        if is_upper { Side::Upper } else { Side::Lower }
    }

    /// Its threshold in the upper tail of a law, and the chance beyond that.
    fn place(self, side: Side, law: &Law) -> Place {
        match self {
            Self::Level(level) => {
                let chance = level.min(1.0 - level);
                Place { threshold: law.quantile(chance), chance }
            }
            Self::Threshold(threshold) => {
                let threshold =
                    if side == Side::Upper { threshold } else { (-threshold).next_down() };
                Place { threshold, chance: law.chance(threshold) }
            }
        }
    }
}

#[derive(Clone, Copy)]
struct Place {
    threshold: f64,
    chance: f64,
}

pub(super) struct Piloted {
    median: f64,
    /// Of the upper side, and of the lower. A side with no goal has an empty one.
    laws: [Law; 2],
    /// At the side of the rarest goal.
    pub(super) aim: Option<Aim>,
}

impl Piloted {
    pub(super) fn side_of(&self, goal: Goal) -> Side {
        goal.side(self.median)
    }

    pub(super) fn law(&self, side: Side) -> &Law {
        &self.laws[side as usize]
    }
}

/// The problem's one output is the loss.
pub(super) fn run(problem: Erased, goals: &[Goal], setup: &mut Setup) -> Result<Piloted> {
    let dimension = problem.layout().dimension().max(1);
    let paths =
        ROUND_PATHS.max(PATHS_A_NORMAL * dimension).min(MOST_NUMBERS / dimension).max(FEWEST_PATHS);
    setup.check_memory(
        "the pilot of a tail",
        (2 * LAST_SAMPLE * paths * dimension * size_of::<f64>()) as u64,
    )?;
    let plain = Proposal::default();
    let draw = Draw { problem, sign: 1.0, proposal: &plain, widening: 1.0, keeps_normals: true };
    let mut first = Some(draw.sample(paths, setup)?);
    let median = first.as_deref().map_or(0.0, |sample| law_of(sample).quantile(0.5));

    let mut piloted = Piloted { median, laws: Default::default(), aim: None };
    let mut proposals = Vec::new();
    for side in [Side::Upper, Side::Lower] {
        let own: Vec<Goal> =
            goals.iter().copied().filter(|goal| goal.side(median) == side).collect();
        if own.is_empty() {
            continue;
        }
        let has_other_goals = own.len() < goals.len();
        let mut climb =
            Climb { problem, side, goals: own, has_other_goals, paths, setup, is_capped: false };
        let mut first = first.take().map_or_else(|| draw.sample(paths, climb.setup), Ok)?;
        first.iter_mut().for_each(|own| own.loss *= side.sign());
        let (mut law, proposal) = climb.run(first)?;
        proposals.push((climb.rarest(&law).chance, proposal));
        law.is_capped = climb.is_capped;
        piloted.laws[side as usize] = law;
    }
    let leaves_a_tail = proposals.iter().filter(|(chance, _)| *chance < SEEN_UNAIDED).count() > 1;
    let rarest = proposals.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    piloted.aim = rarest.and_then(|(_, proposal)| Aim::new(proposal, leaves_a_tail));
    Ok(piloted)
}

/// The work on one side.
struct Climb<'a> {
    problem: Erased<'a>,
    side: Side,
    goals: Vec<Goal>,
    /// Whether there are any on the other side.
    has_other_goals: bool,
    /// Of a round.
    paths: usize,
    setup: &'a mut Setup,
    /// Whether it has met a loss that no wider noise passes.
    is_capped: bool,
}

impl Climb<'_> {
    fn run(&mut self, first: Vec<Drawn>) -> Result<(Law, Proposal)> {
        let mut proposal = Proposal::default();
        if self.problem.layout().is_certain() {
            return Ok((law_of(&first), proposal));
        }
        let (fitted, law) = self.ascend(first)?;
        proposal.tilt = fitted.map(|fitted| self.tilt(fitted, &law));
        let mut sample = self.settle(&mut proposal)?;
        let tilt = proposal.tilt.clone();
        if let Some(fuller) = self.with_regions(tilt.as_ref(), UNCOVERED, &sample)? {
            (proposal, sample) = fuller;
        }
        // One wide law covers many separate regions, but poorly. Each then gets a shift, covered or not.
        let relative_variance = self.relative_variance(&sample);
        if tilt.is_some()
            && relative_variance > POOR_FIT
            && let Some(fuller) = self.with_regions(tilt.as_ref(), 0.0, &sample)?
            && self.relative_variance(&fuller.1) < relative_variance
        {
            (proposal, sample) = fuller;
        }
        proposal.misplaced = misplaced(&sample, self.rarest(&law_of(&sample)).threshold);
        Ok((self.refined(sample, &proposal)?, proposal))
    }

    /// Fits the tilt again on larger samples, until enough of their weights count. Returns the last.
    fn settle(&mut self, proposal: &mut Proposal) -> Result<Vec<Drawn>> {
        let mut refits = 0;
        loop {
            let sample = self.sample(proposal, 1.0, LAST_SAMPLE)?;
            let law = law_of(&sample);
            let Place { threshold, chance } = self.within_reach(&sample, &law);
            let found = fit(&sample, threshold)?.filter(|_| chance < COMMON);
            let is_settled = found.is_none() || law.relative_error(chance) < SETTLED;
            if let Some((fitted, _)) = found {
                proposal.tilt = Some(self.tilt(fitted, &law));
            }
            refits += 1;
            if is_settled || refits == MOST_REFITS {
                return Ok(sample);
            }
        }
    }

    fn sample(&mut self, proposal: &Proposal, widening: f64, rounds: usize) -> Result<Vec<Drawn>> {
        let draw = Draw {
            problem: self.problem,
            sign: self.side.sign(),
            proposal,
            widening,
            keeps_normals: true,
        };
        draw.sample(rounds * self.paths, self.setup)
    }

    /// The furthest of the goals.
    fn rarest(&self, law: &Law) -> Place {
        let places = self.goals.iter().map(|goal| goal.place(self.side, law));
        let further = |a: Place, b: Place| Place {
            threshold: a.threshold.max(b.threshold),
            chance: a.chance.min(b.chance),
        };
        places.reduce(further).unwrap_or(Place { threshold: 0.0, chance: 1.0 })
    }

    /// The furthest goal, or else a loss that enough of a sample pass. One path with a huge weight can put a quantile past all the others.
    fn within_reach(&self, sample: &[Drawn], law: &Law) -> Place {
        let place = self.rarest(law);
        let beyond = sample.iter().filter(|own| own.loss > place.threshold).count();
        let threshold = if beyond < FEWEST_ELITE {
            elite_level(sample).min(place.threshold)
        } else {
            place.threshold
        };
        Place { threshold, ..place }
    }

    /// Of one path's estimate of the least chance.
    fn relative_variance(&self, sample: &[Drawn]) -> f64 {
        let law = law_of(sample);
        sample.len() as f64 * law.relative_error(self.rarest(&law).chance).powi(2)
    }

    /// A fit to the paths beyond the furthest goal, or as near to it as the loss goes. It comes with the law of the last round.
    fn ascend(&mut self, mut sample: Vec<Drawn>) -> Result<(Option<Fitted>, Law)> {
        let mut best: Option<Fitted> = None;
        let mut refits = 0;
        for _ in 0..MOST_ROUNDS {
            let law = law_of(&sample);
            let goal = self.rarest(&law);
            if best.is_none() && goal.chance > COMMON {
                break;
            }
            let level = elite_level(&sample);
            let cut = level.min(goal.threshold) + law.rounding;
            let found = match fit(&sample, cut)? {
                Some(found) => Some(found),
                None => self.past_a_flat(best.as_ref(), cut)?.map(|fitted| (fitted, false)),
            };
            let Some((fitted, is_steady)) = found else {
                // The paths that reach a cap may themselves be rare.
                let at_the_cap = (cut - 2.0 * law.rounding).next_down();
                let last = fit(&sample, at_the_cap)?.filter(|_| law.chance(at_the_cap) < COMMON);
                return Ok((last.map(|(fitted, _)| fitted).or(best), law));
            };
            let is_reached = level >= goal.threshold && law.chance(cut) > 0.0;
            refits += usize::from(is_reached);
            if is_reached && (is_steady || refits > MOST_REFITS) {
                return Ok((Some(fitted), law));
            }
            sample = self.sample(&proposal_of(Some(&fitted)), 1.0, 1)?;
            best = Some(fitted);
        }
        Ok((best, law_of(&sample)))
    }

    /// A fit to paths above a loss that ordinary ones do not pass.
    fn past_a_flat(&mut self, last: Option<&Fitted>, flat: f64) -> Result<Option<Fitted>> {
        let mut is_passed = false;
        for widening in WIDENINGS {
            let sample = match self.sample(&proposal_of(last), widening, 1) {
                Err(crate::Error::NonFinite { .. }) => break,
                other => other?,
            };
            is_passed |= sample.iter().any(|own| own.loss > flat);
            if let Some((fitted, _)) = fit(&sample, flat)? {
                return Ok(Some(fitted));
            }
        }
        self.is_capped = !is_passed;
        Ok(None)
    }

    /// With a strength for each goal, unless a rarer one's is close. A chance of `Φ(-z)` takes a divergence of about `z² / 2`.
    fn tilt(&self, fitted: Fitted, law: &Law) -> Tilt {
        let chance = |goal: &Goal| goal.place(self.side, law).chance.clamp(f64::MIN_POSITIVE, 0.5);
        let mut chances: Vec<f64> =
            self.goals.iter().map(chance).chain(self.has_other_goals.then_some(0.5)).collect();
        chances.sort_by(f64::total_cmp);
        let span =
            Real::pow(chances[chances.len() - 1] / chances[0], 1.0 / (MOST_STRENGTHS as f64 - 0.5));
        chances.dedup_by(|later, kept| *later < span.max(SAME_STRENGTH) * *kept);
        let strength = |chance: &f64| {
            fitted.strength((chance.normal_quantile() / chances[0].normal_quantile()).powi(2))
        };
        let strengths: Vec<f64> =
            [1.0].into_iter().chain(chances[1..].iter().map(strength)).collect();
        Tilt::new(fitted, &strengths)
    }

    /// A tilt with shifts to what it misses, and a sample from that, if it misses much. It misses the paths whose weights would
    /// be `uncovered` times the largest of a sample.
    fn with_regions(
        &mut self,
        tilt: Option<&Tilt>,
        uncovered: f64,
        sample: &[Drawn],
    ) -> Result<Option<(Proposal, Vec<Drawn>)>> {
        let law = law_of(sample);
        let Place { threshold, chance } = self.within_reach(sample, &law);
        if chance > COMMON {
            return Ok(None);
        }
        let loss = DerivedOutput::sum(vec![(0, self.side.sign())]);
        let indicator = DerivedOutput { shape: Shape::Above(threshold + law.rounding), ..loss };
        let inner = Derived::new(self.problem, Arc::new(Derivation::of_means(vec![indicator])));
        let beyond = sample.iter().filter(|own| own.loss > threshold);
        let mut log_weights: Vec<f64> = beyond.map(|own| own.log_weight).collect();
        log_weights.sort_by(|a, b| b.total_cmp(a));
        // The very largest may be of a region that is missed.
        let largest = log_weights.get(STRAYS).copied();
        let log_limit = largest.map_or(f64::NEG_INFINITY, |largest| largest + Real::ln(uncovered));
        let transform = tilt.map(|tilt| Uncovered { tilt, log_limit });
        let missed = Transformed { inner, transform };
        let Some(regions) =
            Mixture::find_once(Erased::new(&missed), NEGLIGIBLE * chance, self.setup)?
        else {
            return Ok(None);
        };
        let fuller = Proposal { regions: Some(regions), ..Proposal::of(tilt.cloned()) };
        let sample = self.sample(&fuller, 1.0, LAST_SAMPLE)?;

        let threshold = self.rarest(&law_of(&sample)).threshold;
        let second_moment = |log_weight: fn(&Drawn) -> f64| {
            let beyond = sample.iter().filter(|own| own.loss > threshold);
            beyond.map(|own| Real::exp(own.log_weight + log_weight(own))).sum::<f64>()
        };
        let is_worthwhile = second_moment(|own| own.log_weight_of_tilt)
            > WORTHWHILE * second_moment(|own| own.log_weight);
        Ok(is_worthwhile.then_some((fuller, sample)))
    }

    /// The law of a sample, with as many more paths as the run's ladders need. A checkpoint keeps their number.
    fn refined(&mut self, mut sample: Vec<Drawn>, proposal: &Proposal) -> Result<Law> {
        let name = format!("doublings of the pilot of a tail, {:?}", self.side);
        let recalled = self.setup.decide_on(&name, None);
        let draw = Draw {
            problem: self.problem,
            sign: self.side.sign(),
            proposal,
            widening: 1.0,
            keeps_normals: false,
        };
        let mut law = law_of(&sample);
        let mut doublings = 0;
        while recalled.map_or_else(
            || doublings < MOST_DOUBLINGS && self.is_too_coarse(&law, sample.len()),
            |all| doublings < all,
        ) {
            sample.extend(draw.sample(sample.len(), self.setup)?);
            law = law_of(&sample);
            doublings += 1;
        }
        self.setup.decide_on(&name, Some(doublings));
        Ok(law)
    }

    fn is_too_coarse(&self, law: &Law, paths: usize) -> bool {
        let is_long = self.setup.time_budget().is_none()
            && self.setup.path_limit() >= RUN_OVER_PILOT * paths as u64;
        let is_coarse = |&goal: &Goal| {
            let Place { threshold, chance } = goal.place(self.side, law);
            let coarseness = || Ladder::new(law, chance).coarseness;
            let allowed =
                self.setup.tolerance(threshold).map_or(0.0, |tolerance| FINE_ENOUGH * tolerance);
            matches!(goal, Goal::Level(_)) && coarseness() > allowed
        };
        is_long && self.goals.iter().any(is_coarse)
    }
}

fn proposal_of(fitted: Option<&Fitted>) -> Proposal {
    Proposal::of(fitted.map(|fitted| Tilt::new(fitted.clone(), &[1.0])))
}

/// The share of a sample that would be on the wrong side of a threshold, if those with the least weights were taken to be beyond it.
fn misplaced(sample: &[Drawn], threshold: f64) -> f64 {
    let mut by_weight: Vec<(f64, bool)> =
        sample.iter().map(|own| (own.log_weight, own.loss > threshold)).collect();
    by_weight.sort_by(|a, b| a.0.total_cmp(&b.0));
    let beyond = by_weight.iter().filter(|(_, is_beyond)| *is_beyond).count();
    let mistaken = by_weight[..beyond].iter().filter(|(_, is_beyond)| !is_beyond).count();
    (2 * mistaken) as f64 / sample.len() as f64
}

/// The loss that the elite of a sample pass.
fn elite_level(sample: &[Drawn]) -> f64 {
    let mut losses: Vec<f64> = sample.iter().map(|own| own.loss).collect();
    *losses.select_nth_unstable_by(sample.len() / ELITE_ONE_IN, |a, b| b.total_cmp(a)).1
}

/// The law of the paths above a loss, and whether enough of their weights count. There is none if they are few, or like any others.
fn fit(sample: &[Drawn], loss: f64) -> Result<Option<(Fitted, bool)>> {
    let elite: Vec<&Drawn> = sample.iter().filter(|own| own.loss > loss).collect();
    if elite.len() < FEWEST_ELITE {
        return Ok(None);
    }
    let weights = Weights::new(&Vec::from_iter(elite.iter().map(|own| own.log_weight)));
    let fitted = Fitted::new(elite.iter().map(|own| own.normals.clone()).collect(), &weights)?;
    Ok(fitted.is_a_change().then_some((fitted, !weights.is_flattened)))
}
