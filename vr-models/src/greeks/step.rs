//! The choice of a Greek's step.
//!
//! The usual step is kept wherever the pilot finds nothing wrong with it, so that a small change to a problem
//! changes its Greeks only a little. What bias it has goes into the error bar.

use super::trials::{Reading, Scale, StepTrial, StepTrials};
use crate::sensitivity::{Order, Side, Stencil};

/// A step that moves an output by more than its standard deviation is past the reach of the square law.
const SATURATED: f64 = 1.0;
/// A step may move an output by this many of its standard deviations. A digital's delta is then about 1% off.
const MOST_RESPONSE: f64 = 0.6;
/// The same for a parameter so small that the usual step is no share of it. The delta is then 0.2% off.
const OFF_UNIT_RESPONSE: f64 = 0.4;
/// Below this response, the pilot may have had no path cross a jump, and so proves nothing.
const INFORMATIVE: f64 = 3e-3;
/// A kink within the step counts from this share of the Greek on.
const KINK: f64 = 3e-3;
/// The bias that is tolerated before a step that is no share of its small parameter gives way to one that is.
const OFF_UNIT_BIAS: f64 = 2e-3;
/// The trials need room for steps this many times the first.
const ROOM: f64 = 4.0;
/// A saturated step is divided by this.
const SATURATED_FACTOR: f64 = 8.0;
/// A step that is still too long when divided by this has a kink very near.
const NEAR_KINK: f64 = 8.0;
/// After this many halvings, the kink is at the parameter's own value, where no step can avoid it.
const MOST_HALVINGS: u32 = 20;
/// A step is suspected of missing the jumps if the output only bends at this many times its length.
const FAR_TOO_SHORT: f64 = 128.0;
/// From this many times on, the step is too seldom crossed even if the pilot sees nothing amiss.
const SELDOM_CROSSED: f64 = 512.0;
/// The rounding error that is tolerated, as a share of the Greek.
const MOST_ROUNDING: f64 = 1e-4;
/// A difference of two prices that is under this share of them is rounding.
const ONLY_ROUNDING: f64 = 1e-13;

/// A parameter's usual step, and the limits on changing it.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub(super) usual: f64,
    /// The usual step is a share of the parameter or of 0.1, whichever is larger. This is that share of the parameter.
    pub(super) proportional: f64,
    /// No step is tried beyond this.
    pub(super) longest: f64,
    /// As shares of the Greek: the bias that is tolerated, and the bias that a new step aims for.
    pub(super) tolerated_bias: f64,
    pub(super) target_bias: f64,
    /// Whether the samples may have jumps or kinks.
    pub(super) is_rough: bool,
    /// Whether the user has fixed the step.
    pub(super) is_fixed: bool,
}

/// A step, with what the pilot knows of each output's bias.
pub(super) struct ChosenStep {
    pub(super) stencil: Stencil,
    bends: Vec<Bend>,
    pilot_paths: usize,
}

/// The large samples that a difference gives on the few paths that cross a jump or a kink.
#[derive(Clone, Copy)]
pub(super) enum Outliers {
    None,
    /// What they add to the mean, and to the mean square.
    Measured {
        mass: f64,
        square: f64,
    },
    /// The pilot saw too little of the payoff. An outlier would be this many times its jump.
    Unmeasured {
        ratio: f64,
    },
}

/// How one output's price curves.
#[derive(Clone, Copy, Default)]
struct Bend {
    /// The size of the derivative that is two orders above the Greek.
    derivative: f64,
    /// A bound on it from the shorter steps. A longer one may cross a barrier, and must not be held against them.
    most_derivative: f64,
    /// The least that the shortest step with a real gap has shown it to be.
    least_derivative: Option<f64>,
    /// The bias of a kink that no step avoids.
    unavoidable: f64,
    /// Whether the difference is large on the few paths that cross something: a jump, or a second derivative's kink.
    has_outliers: bool,
    /// A bound on the mean square of those paths times the step, from the first trial that any crossed.
    most_square: f64,
    /// Whether its bias is known, and longer steps are tried only to find the jumps of its payoff.
    is_seeking_jumps: bool,
    /// The most paths that have jumped on one trial.
    most_jumping: usize,
    /// What they add to the mean, and to the mean square times the step, once they are found.
    sought_jumps: Option<[f64; 2]>,
    /// The step at which it was measured, and what that showed.
    step: f64,
    reading: Reading,
    scale: Scale,
}

impl ChosenStep {
    /// The bias of each output, with its rounding.
    pub(super) fn biases(&self) -> Vec<f64> {
        let bias = |bend: &Bend| {
            bend.truncation(self.stencil).max(bend.unavoidable) + bend.scale.rounding(self.stencil)
        };
        self.bends.iter().map(bias).collect()
    }

    pub(super) fn has_outliers(&self) -> bool {
        self.bends.iter().any(|bend| bend.has_outliers)
    }

    /// For each output, given whether the samples are rough.
    ///
    /// A shorter step is crossed by fewer paths, and each is larger in proportion. So their mass is that of the
    /// trial that measured it, and their mean square grows at least as the step shrinks.
    pub(super) fn outliers(&self, is_rough: bool) -> Vec<Outliers> {
        let outliers = |bend: &Bend| {
            let is_unseen = bend.scale.is_thin || bend.scale.spread == 0.0;
            // Another trade's barrier can keep every step too short to cross a kink.
            let may_hide_a_kink = self.stencil.order == Order::Second
                && !is_unseen
                && bend.reading.response < SATURATED;
            let [mass, square] = bend.reading.outlier_moments();
            if is_rough && bend.scale.may_jump && is_unseen {
                Outliers::Unmeasured { ratio: self.stencil.amplification() / 2.0 }
            } else if let Some([mass, square]) =
                bend.sought_jumps.filter(|&[own, _]| own > mass || !bend.has_outliers)
            {
                Outliers::Measured { mass, square: square / self.stencil.step }
            } else if bend.has_outliers {
                Outliers::Measured {
                    mass,
                    square: (square * bend.step).min(bend.most_square) / self.stencil.step,
                }
            } else if is_rough && (bend.scale.may_jump || may_hide_a_kink) {
                // Samples that are only rounding have crossed nothing.
                Outliers::Unmeasured { ratio: ONLY_ROUNDING * self.stencil.amplification() }
            } else {
                Outliers::None
            }
        };
        self.bends.iter().map(outliers).collect()
    }

    /// How often to halve the step for its bias to fit in a run's error. That is the `tolerance` at the
    /// Greek's value, unless as many plain paths as the run may take would leave more.
    pub(super) fn halvings(&self, tolerance: &dyn Fn(f64) -> Option<f64>, paths: u64) -> u32 {
        /// The share of the error that may be bias, and the most halvings that it is worth.
        const SHARE: f64 = 0.4;
        const MOST: u32 = 6;
        let needed = |bend: &Bend| {
            let reachable =
                bend.reading.greek.error * (self.pilot_paths as f64 / paths as f64).sqrt();
            let allowed = SHARE * tolerance(bend.reading.size)?.max(reachable);
            let is_enough = |&halvings: &u32| {
                let stencil =
                    Stencil { step: self.stencil.step / f64::from(1 << halvings), ..self.stencil };
                bend.truncation(stencil) <= allowed.max(bend.scale.rounding(stencil))
            };
            Some((0..MOST).find(is_enough).unwrap_or(MOST))
        };
        self.bends.iter().filter_map(needed).max().unwrap_or(0)
    }
}

/// There is no choice if the parameter cannot move at all.
pub(super) fn choose(trials: &mut StepTrials, rules: Rules) -> Option<ChosenStep> {
    let Start { mut trial, is_shortened, is_kinked } = shorten(trials, rules)?;
    let mut bends = bends(trials, &trial, rules);
    if is_kinked {
        for (bend, reading) in bends.iter_mut().zip(&trial.readings) {
            bend.unavoidable =
                if reading.is_real(reading.kink) { reading.kink.mean.abs() / 2.0 } else { 0.0 };
        }
    }

    let stencil = trial.stencil;
    // A step that had to be shortened never grows again, since it would cross what it was shortened for.
    let was_too_short = !is_shortened
        && bends
            .iter()
            .zip(&trial.readings)
            .any(|(bend, reading)| bend.shows_more_than(reading, stencil));
    let is_too_long = bends
        .iter()
        .any(|bend| bend.is_measured() && bend.relative_bias(stencil) > rules.tolerated_bias);
    if !rules.is_fixed && !is_kinked && (is_shortened || is_too_long || was_too_short) {
        // Where noise hid the gap, the step that measured it may be far past the square law.
        let most = |bend: &Bend| {
            if rules.is_rough {
                (bend.step / SATURATED_FACTOR).max(stencil.step)
            } else {
                bend.step
            }
        };
        let measured = bends.iter().filter(|bend| bend.is_measured());
        let steps = measured.map(|bend| {
            (stencil.step * (rules.target_bias / bend.relative_bias(stencil)).sqrt())
                .min(most(bend))
        });
        let step = steps.fold(if was_too_short { rules.longest } else { stencil.step }, f64::min);
        // An output whose bend was not measured must still bear a longer step.
        let is_borne = |own: &StepTrial| {
            own.stencil.step <= stencil.step
                || own.readings.iter().all(|reading| reading.response <= MOST_RESPONSE)
        };
        let steps = std::iter::successors(Some(step), |step| {
            Some(step / 2.0).filter(|&own| own > stencil.step)
        });
        trial = steps.map_while(|step| trials.at(step)).find(is_borne).unwrap_or(trial);
    }
    for (bend, reading) in bends.iter_mut().zip(&trial.readings) {
        bend.unavoidable = bend.unavoidable.max(reading.bias_of_a_constant);
    }
    Some(ChosenStep { stencil: trial.stencil, bends, pilot_paths: trials.paths() })
}

/// The trial from which longer steps are tried.
struct Start {
    trial: StepTrial,
    /// Whether it is shorter than the parameter's unit alone would make it.
    is_shortened: bool,
    /// Whether there is a kink within it all the same.
    is_kinked: bool,
}

/// Shortens the usual step until no output shows it to be too long.
fn shorten(trials: &mut StepTrials, rules: Rules) -> Option<Start> {
    let mut step = rules.usual;
    let mut is_shortened = false;
    // The longest trial within the reach of the square law.
    let mut first_usable: Option<StepTrial> = None;
    let mut has_tried_sides = false;
    for _ in 0..=MOST_HALVINGS {
        let is_off_unit = rules.proportional > 0.0 && rules.proportional < step;
        let tolerated_bias = if is_off_unit {
            rules.tolerated_bias.min(OFF_UNIT_BIAS)
        } else {
            rules.tolerated_bias
        };
        let mut factor = 2.0;
        match trials.at(step) {
            None if rules.is_fixed => return None,
            None => {}
            // With no room for longer steps, its bias could not be measured.
            Some(_) if !rules.is_fixed && is_off_unit && ROOM * step > rules.longest => {}
            Some(trial) if rules.is_fixed || is_sound(&trial, tolerated_bias, is_off_unit) => {
                return Some(Start {
                    is_kinked: trial.readings.iter().any(has_kink),
                    trial,
                    is_shortened,
                });
            }
            // Far past the width, a response no longer tells by how far.
            Some(trial) if is_saturated(&trial) => factor = SATURATED_FACTOR,
            Some(trial) if first_usable.is_none() && !is_off_unit => first_usable = Some(trial),
            Some(_) => {}
        }
        if let Some(long) = first_usable
            .as_ref()
            .filter(|long| !has_tried_sides && long.stencil.step >= NEAR_KINK * step)
        {
            has_tried_sides = true;
            if let Some(trial) = away_from_kink(trials, long, rules.tolerated_bias) {
                trials.side = Some(trial.stencil.side);
                return Some(Start { trial, is_shortened: false, is_kinked: false });
            }
        }
        is_shortened |= !is_off_unit;
        step = if is_off_unit { rules.proportional } else { step / factor };
    }
    let trial = first_usable.or_else(|| trials.at(rules.usual))?;
    Some(Start { trial, is_shortened: false, is_kinked: true })
}

fn is_saturated(trial: &StepTrial) -> bool {
    trial.readings.iter().any(|reading| reading.response > SATURATED)
}

/// Whether a step's bias is small, or else could be measured at twice its length.
fn is_sound(trial: &StepTrial, tolerated_bias: f64, is_off_unit: bool) -> bool {
    let most_response = if is_off_unit { OFF_UNIT_RESPONSE } else { MOST_RESPONSE };
    let is_unsound = |reading: &Reading| {
        let is_biased =
            reading.is_real(reading.gap) && reading.bias() > tolerated_bias * reading.size;
        is_biased || has_kink(reading) || reading.response > most_response
    };
    !trial.readings.iter().any(is_unsound)
}

/// A trial on the side where the price is clearly smoother than across the centre, if there is one. A step
/// short enough to stop before a very near barrier would be mostly noise.
fn away_from_kink(
    trials: &mut StepTrials,
    central: &StepTrial,
    tolerated_bias: f64,
) -> Option<StepTrial> {
    let roughness = |trial: &StepTrial| {
        let relative = |(own, central): (&Reading, &Reading)| {
            let most = own.gap.mean.abs() + own.kink.mean.abs() + own.gap.error;
            if central.size > 0.0 { most / central.size } else { 0.0 }
        };
        trial.readings.iter().zip(&central.readings).map(relative).fold(0.0, f64::max)
    };
    // It reaches as far as the central stencil did.
    let step = central.stencil.step / if central.stencil.order == Order::First { 2.0 } else { 3.0 };
    let sides = [Side::Above, Side::Below]
        .map(|side| trials.of_stencil(Stencil { side, step, ..central.stencil }));
    let sound = sides.into_iter().flatten().filter(|trial| is_sound(trial, tolerated_bias, false));
    let smoothest = sound.min_by(|a, b| roughness(a).total_cmp(&roughness(b)))?;
    (roughness(&smoothest) < roughness(central) / 4.0).then_some(smoothest)
}

/// On a smooth price the two one-sided slopes agree to a higher order than the gap.
fn has_kink(reading: &Reading) -> bool {
    let kink = reading.kink.mean.abs();
    reading.is_real(reading.kink) && kink > reading.gap.mean.abs() && kink > KINK * reading.size
}

/// Tries longer and longer steps until each output has shown its bias, or cannot.
fn bends(trials: &mut StepTrials, first: &StepTrial, rules: Rules) -> Vec<Bend> {
    let mut bends: Vec<Bend> =
        (0..trials.outputs()).map(|output| Bend::new(trials.scale(output))).collect();
    let mut open: Vec<usize> =
        (0..trials.outputs()).filter(|&output| !trials.is_dead(output)).collect();
    let mut later = None;
    loop {
        let trial: &StepTrial = later.as_ref().unwrap_or(first);
        open.retain(|&output| {
            bends[output].note(trial.readings[output], trial.stencil, rules.is_rough)
        });
        let step = trial.stencil.step;
        if open.is_empty() || 2.0 * step > rules.longest {
            return bends;
        }
        let response =
            open.iter().map(|&output| trial.readings[output].response).fold(0.0, f64::max);
        later = trials
            .at((stride(response) * step).min(rules.longest))
            .or_else(|| trials.at(2.0 * step));
        if later.is_none() {
            return bends;
        }
    }
}

/// What the step is multiplied by next: 2, or more while nothing responds.
fn stride(response: f64) -> f64 {
    const LONGEST_STRIDE: f64 = 64.0;
    let mut stride = 2.0;
    while stride < LONGEST_STRIDE && stride * response < INFORMATIVE {
        stride *= 2.0;
    }
    stride
}

impl Bend {
    fn new(scale: Scale) -> Self {
        Self {
            scale,
            most_square: f64::INFINITY,
            most_derivative: f64::INFINITY,
            ..Self::default()
        }
    }

    /// Takes in the reading of the next longer trial. Returns whether the output needs another.
    fn note(&mut self, reading: Reading, stencil: Stencil, is_rough: bool) -> bool {
        /// With fewer, all may be unlikely paths, whose weights say nothing of the jump's mass.
        const ENOUGH_JUMPING: usize = 6;
        if !self.is_seeking_jumps {
            self.most_jumping = self.most_jumping.max(reading.jumping);
            if self.measure(reading, stencil, is_rough) {
                return true;
            }
            // A smooth part, such as the discount, can show its bias before many paths have crossed a jump.
            self.is_seeking_jumps =
                is_rough && self.scale.may_jump && self.most_jumping < ENOUGH_JUMPING;
        }
        // Over so long a step, a bend would pass for a jump.
        if reading.response >= SATURATED && self.most_jumping == 0 {
            return false;
        }
        if self.is_seeking_jumps && reading.jumping >= self.most_jumping.max(1) {
            let [mass, square] = reading.jump_moments;
            self.sought_jumps = Some([mass, square * stencil.step]);
            self.most_jumping = reading.jumping;
        }
        self.is_seeking_jumps && self.most_jumping < ENOUGH_JUMPING
    }

    /// Reads the bias from a trial. Returns whether that needs another.
    fn measure(&mut self, reading: Reading, stencil: Stencil, is_rough: bool) -> bool {
        /// The standard errors that are added to a gap for the derivative, and for a bound on it.
        const CAUTION: f64 = 2.0;
        const BOUND: f64 = 4.0;
        /// No smooth price passes that bound by this factor within one stride.
        const BARRIER: f64 = 10.0;
        /// Twice the step moves even a digital 1.4 times as much.
        const STALLED: f64 = 1.2;
        /// A longer step's gap has cancelled if a shorter one has shown this many times the derivative.
        const CANCELLED: f64 = 2.0;
        // A jump shows only between inner nodes, so an output that saturated the last trial gets one more look.
        if self.reading.response >= SATURATED {
            self.has_outliers = reading.has_jump();
            return false;
        }
        // A gap far past what the shorter steps allow is a barrier's, which those steps do not reach.
        if reading.is_real(reading.gap)
            && reading.bias() > BARRIER * self.most_derivative * stencil.error_factor()
        {
            return false;
        }
        // A step that saturates an output, and hardly moves it more than the last, has left all its bends behind.
        if reading.response >= SATURATED && reading.response < STALLED * self.reading.response {
            self.has_outliers = is_rough && (self.has_outliers || reading.has_jump());
            return false;
        }
        self.step = stencil.step;
        self.reading = reading;
        let is_informative = reading.response >= INFORMATIVE;

        // The gap is noisy, and at a long step its terms of higher order may cancel it.
        let cautious = reading.bias() + CAUTION * reading.gap.error;
        self.derivative = (cautious / stencil.error_factor()).min(self.most_derivative);
        if reading.is_real(reading.gap) {
            let least = (reading.bias() - BOUND * reading.gap.error) / stencil.error_factor();
            self.least_derivative.get_or_insert(least);
        }
        if let Some(least) =
            self.least_derivative.filter(|&least| least > CANCELLED * self.derivative)
        {
            self.derivative = least;
        }
        if is_informative && reading.gap.error > 0.0 {
            let most = reading.bias() + BOUND * reading.gap.error + reading.rounding;
            self.most_derivative = self.most_derivative.min(most / stencil.error_factor());
        }

        let is_crossed = reading.has_jump()
            || stencil.order == Order::Second && reading.gap.error > reading.rounding;
        self.has_outliers = is_rough && (self.has_outliers || is_crossed);
        if is_crossed && is_informative && self.most_square == f64::INFINITY {
            self.most_square = reading.whole_gap_square * stencil.step;
        }

        if reading.response >= SATURATED {
            is_rough && !self.has_outliers
        } else {
            !(is_informative && reading.is_real(reading.gap))
        }
    }
    fn is_measured(&self) -> bool {
        self.reading.response >= INFORMATIVE && self.reading.size > 0.0
    }

    fn truncation(&self, stencil: Stencil) -> f64 {
        self.derivative * stencil.error_factor()
    }

    fn relative_bias(&self, stencil: Stencil) -> f64 {
        self.truncation(stencil) / self.reading.size
    }

    /// Whether a much shorter step, which gave `short`, has missed the jumps or drowned in rounding.
    fn shows_more_than(&self, short: &Reading, stencil: Stencil) -> bool {
        let long = self.reading;
        let allowed = 4.0 * (long.greek.error + short.greek.error) + long.bias();
        let disagrees = (long.greek.mean - short.greek.mean).abs() > allowed;
        let least_shortfall = if disagrees { FAR_TOO_SHORT } else { SELDOM_CROSSED };
        let misses_outliers = self.has_outliers && self.step > least_shortfall * stencil.step;
        let is_drowned = short.rounding > MOST_ROUNDING * long.size && self.step > stencil.step;
        // A rare output may show nothing until a step has changed the problem altogether.
        let is_trusted =
            self.is_measured() && long.is_real(long.greek) && long.bias() < long.greek.mean.abs();
        is_trusted && (misses_outliers || is_drowned)
    }
}
