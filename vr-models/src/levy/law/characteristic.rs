//! A distribution function from a characteristic function `φ`, by Gil-Pelaez's formula:
//!
//! `F(x) = ½ - ∫ Im(exp(-i u x) φ(u)) / (π u) du`, over `u > 0`.
//!
//! Over a short time, `φ` may hardly decay. So the integral is cut by a smooth window after a fixed number of turns, which
//! blurs the law by a small share of the distance from its sharpest point. The trapezoid rule has nodes that are even in `ln u`
//! at first, and then in `u`. Each octave of that distance has one set of nodes.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::f64::consts::PI;

use nalgebra::Complex;

use super::distribution::NOISE;
use crate::{Error, Real, Result};

/// At the first level: the rule's step, and the frequency times the distance at which the nodes turn even.
const STEP: f64 = 0.15;
const TURN: f64 = 10.0;
/// The window is a normal tail. It falls over this many deviations to each side, each of this much frequency times distance.
const WINDOW: f64 = 7.8;
/// Each level halves the step, and doubles the window.
const LEVELS: i32 = 5;

type Function<'a> = &'a dyn Fn(f64) -> Complex<f64>;

/// A frequency, and its term of the integral without the turn of `x`.
type Rule = Vec<(f64, Complex<f64>)>;

pub(super) struct Inverse<'a> {
    function: Function<'a>,
    /// The slope of the phase at high frequencies, which is where the law is sharpest.
    centre: f64,
    /// About the standard deviation.
    scale: f64,
    /// By the octave.
    rules: RefCell<BTreeMap<i32, Rule>>,
}

impl<'a> Inverse<'a> {
    pub(super) fn new(function: Function<'a>) -> Result<Self> {
        /// A normal law's function falls by this much at about this frequency over its deviation.
        const FIRST_FALL: (f64, f64) = (1e-6, 1e-3);
        let mut frequencies = (-120..120).map(|octave| f64::from(octave).exp2()).peekable();
        let near_zero = frequencies.peek().map_or(Complex::ONE, |&lowest| function(lowest));
        if !((near_zero - 1.0).norm() < FIRST_FALL.0 && near_zero.is_finite()) {
            let value = format_args!("{near_zero}");
            return Err(Error::invalid("characteristic function near 0", value, "1"));
        }
        let has_moved = |&frequency: &f64| (function(frequency).norm() - 1.0).abs() > FIRST_FALL.0;
        let first = frequencies.find(has_moved).filter(|&first| function(first).norm() < 1.0);
        let first = first.ok_or_else(|| {
            let value = format_args!("never below 1");
            Error::invalid("size of the characteristic function", value, "falling from 1")
        })?;
        let scale = FIRST_FALL.1 / first;
        Ok(Self { function, centre: centre(function, scale), scale, rules: RefCell::default() })
    }

    pub(super) fn distribution(&self, x: f64) -> Result<f64> {
        /// The least distance from the centre, as a share of the scale.
        const NEAREST: f64 = 1e-25;
        const MOST_ROUNDING: f64 = 1e-3;
        let least = NEAREST * self.scale + f64::EPSILON * self.centre.abs();
        let distance = (x - self.centre).abs().max(least);
        let octave = distance.log2().floor();
        let mut rules = self.rules.borrow_mut();
        let rule = match rules.entry(octave as i32) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(slot) => slot.insert(self.settled_rule(octave.exp2())?),
        };
        let below = apply(rule, distance.copysign(x - self.centre));
        let is_rounding = below.min(1.0 - below) < self.rounding(distance).min(MOST_ROUNDING);
        Ok(if is_rounding { f64::from(below > 0.5) } else { below })
    }

    /// The phase of the centre is rounded, which tells more the nearer it is.
    fn rounding(&self, distance: f64) -> f64 {
        2.0 * WINDOW * WINDOW * f64::EPSILON * self.centre.abs() / distance
    }

    /// The first that agrees with the next level's, from this distance up to twice as far.
    fn settled_rule(&self, distance: f64) -> Result<Rule> {
        const TESTS: [f64; 6] = [-2.0, -1.4, -1.0, 1.0, 1.4, 2.0];
        let allowed = NOISE / 2.0 + self.rounding(distance);
        let mut rule = self.rule(distance, 0);
        for level in 1..LEVELS {
            let finer = self.rule(distance, level);
            let gap = |multiple: f64| {
                apply(&rule, multiple * distance) - apply(&finer, multiple * distance)
            };
            if TESTS.into_iter().all(|multiple| gap(multiple).abs() <= allowed) {
                return Ok(rule);
            }
            rule = finer;
        }
        let name = format!("law at about {distance:e} from {:?}", self.centre);
        let allowed = "smooth but for one point, to be found from its characteristic function";
        Err(Error::invalid(name, format_args!("too sharp"), allowed))
    }

    fn rule(&self, distance: f64, level: i32) -> Rule {
        const NEGLIGIBLE: f64 = 1e-16;
        const MOST_NODES: usize = 1 << 16;
        let fineness = f64::from(1 << level);
        let step = STEP / fineness;
        let deviation = WINDOW * fineness / distance;
        let top = 2.0 * WINDOW * deviation * distance / TURN;
        let mut rule = Vec::new();
        // The frequency is `ln(1 + exp(place))` times that of the turn.
        for place in (0..MOST_NODES).map(|node| top - node as f64 * step) {
            let soft = place.max(0.0) + (-place.abs()).exp().ln_1p();
            let frequency = TURN / distance * soft;
            let weight = step / (1.0 + (-place).exp()) / soft / PI;
            let value = (self.function)(frequency) * Complex::cis(-frequency * self.centre);
            if value.is_finite() && value.norm_sqr() > NEGLIGIBLE * NEGLIGIBLE {
                let window = (WINDOW - frequency / deviation).normal_cdf();
                rule.push((frequency, value * (weight * window)));
            }
            let is_low = frequency * distance.max(self.scale) < NEGLIGIBLE;
            if is_low && value.im.abs() < 10.0 * NEGLIGIBLE {
                break;
            }
        }
        rule
    }
}

fn apply(rule: &Rule, offset: f64) -> f64 {
    let term =
        |&(frequency, value): &(f64, Complex<f64>)| (value * Complex::cis(-frequency * offset)).im;
    0.5 - rule.iter().map(term).sum::<f64>()
}

/// Follows the phase up the frequencies, until the function has died out or the phase is mostly rounding.
fn centre(function: Function, scale: f64) -> f64 {
    const RATIO: f64 = 1.19;
    const FREQUENCIES: [f64; 2] = [1e-12, 1e25];
    const LEAST_SIZE: f64 = 1e-8;
    const MOST_PHASE: f64 = 1e10;
    let mut frequency = FREQUENCIES[0] / scale;
    let mut value = function(frequency);
    let mut slope = value.arg() / frequency;
    while frequency * scale < FREQUENCIES[1] && frequency * slope.abs() < MOST_PHASE {
        let step = frequency * (RATIO - 1.0);
        let next = function(frequency + step);
        if !next.is_finite() || next.norm() < LEAST_SIZE {
            break;
        }
        slope += (next / value * Complex::cis(-slope * step)).arg() / step;
        frequency += step;
        value = next;
    }
    slope
}
