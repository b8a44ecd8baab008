//! Pre-integration where the logarithms bend along the line, as under local volatility.
//!
//! Straight logarithms that touch the true ones at the payoff's main edge give a payoff `g` with a closed form. The sample
//! is `E g + f - g`. That has no bias however poor `g` is, since `g` depends on the other normals alone. The secant
//! method on whole paths finds the edge, so `f` and `g` jump at the same place and their difference does not.

use super::direction::{Found, Search};
use super::line::{Line, Pair};
use super::paths::Paths;
use super::program::{Program, Step};
use super::refusal;
use crate::integrand::{ErasedKernel, Kernel};
use crate::internal::rough_normals;
use crate::numerics::dot;
use crate::random::Stream;
use crate::{Mask, Real, Result};

/// The paths on which the main edge is chosen.
const TRIAL_PATHS: u64 = 12;
/// A kink counts as a jump of what it adds over this many deviations.
const KINK_SPAN: f64 = 0.1;
/// Past this many deviations, a run would not draw the paths on which `f - g` matters.
const FARTHEST_EDGE: f64 = 2.5;
/// They leave the edge of a jump within about 1e-5 of a deviation.
const REFINEMENTS: usize = 2;
/// The search for the edge stays within this.
const REACH: f64 = 4.5;
/// Points nearer than this give a secant that is mostly rounding.
const NEAREST: f64 = 1e-6;
/// Along a steeper tangent, `g` would have its mean on paths that no run draws.
const STEEPEST: f64 = 2.0;
const UNDERFLOW: f64 = 1e-300;

#[derive(Debug)]
pub(super) struct Tangent {
    pub(super) line: Line,
    pub(super) program: Program,
    /// The main edge, and where it usually is.
    edge: usize,
    start: f64,
    /// The most that the payoff jumped there. The edge's error leaves that jump on a few of the paths.
    pub(super) jump: f64,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers {
        /// Where on the line the drawn path is, the last one simulated, and the one before.
        points,
        /// The inputs of that one.
        earlier,
        registers,
        working,
    }
}

/// One turn of the work, between which the caller simulates the normals that it wrote.
#[derive(Clone, Copy)]
pub(super) enum Turn {
    /// Writes the normals without the asset's own noise, whose deviations then give the direction.
    Silence,
    /// Finds the line, and writes the normals at the usual edge.
    Aim,
    /// Writes those at the edge as the last path shows it.
    Refine { has_secant: bool },
    /// Replaces the output.
    Finish { has_secant: bool },
}

impl Tangent {
    pub(super) fn new(
        paths: &Paths,
        search: &Search,
        Found { line, slopes, .. }: Found,
        program: Program,
    ) -> Result<Self> {
        let buffers = Buffers {
            points: 3,
            earlier: slopes.len(),
            registers: program.registers().total(),
            working: line.working().total(),
        };
        let is_gentle = slopes.iter().all(|slope| slope.abs() < STEEPEST / 2.0);
        let main = main_edge(paths, search, &line, &program)
            .filter(|(_, own)| is_gentle && own.at.abs() < FARTHEST_EDGE);
        let Some((edge, Step { at, jump, kink })) = main else {
            let allowed = format!(
                "lognormal given its other factors, unless it is positive and the payoff has an edge within {FARTHEST_EDGE} deviations"
            );
            return Err(refusal("model", "not log-linear under its scheme", &allowed));
        };
        let has_jump = jump > NEAREST * kink;
        Ok(Self {
            line,
            program,
            edge,
            start: at,
            jump: if has_jump { jump } else { 0.0 },
            buffers,
        })
    }

    pub(super) fn scratch(&self) -> usize {
        self.buffers.total()
    }

    /// How often the edge is refined. At a kink, a tangent nearby will do.
    pub(super) fn refinements(&self) -> usize {
        if self.jump > 0.0 { REFINEMENTS } else { 0 }
    }

    /// The paths that it simulates for each one drawn.
    pub(super) fn paths(&self) -> usize {
        usize::from(self.line.own_noise().is_some()) + 1 + self.refinements()
    }
}

/// The edge at which the payoff breaks most, with its mean place and its largest jump and kink.
fn main_edge(
    paths: &Paths,
    search: &Search,
    line: &Line,
    program: &Program,
) -> Option<(usize, Step)> {
    // For each edge, its weight so far. The place is a weighted sum.
    let mut totals = std::collections::BTreeMap::<usize, (f64, Step)>::new();
    let mut normals = vec![0.0; paths.dimension];
    let mut registers = vec![0.0; program.registers().total()];
    for trial in 0..TRIAL_PATHS {
        rough_normals(Stream::new(trial), &mut normals);
        let (unit, slopes) = search.through(line, &normals);
        let inputs = paths.along(&normals, &unit, -dot(&normals, &unit)).inputs;
        let registers = program.registers().cut(&mut registers);
        registers.slopes[..slopes.len()].copy_from_slice(&slopes);
        let mut walk =
            program.evaluate(inputs.split_at(paths.observations()).into(), 0.0, registers);
        for (edge, Step { at, jump, kink }) in walk.steps() {
            let weight = (jump.abs() + KINK_SPAN * kink.abs()).powi(2) * at.normal_pdf();
            if weight > 0.0 {
                let (total, own) = totals.entry(edge).or_default();
                *total += weight;
                *own = Step {
                    at: own.at + weight * at,
                    jump: own.jump.max(jump.abs()),
                    kink: own.kink.max(kink.abs()),
                };
            }
        }
    }
    let (edge, (total, step)) = totals.into_iter().max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
    Some((edge, Step { at: step.at / total, ..step }))
}

/// A tangent at one turn of its work.
pub(super) struct At<'a>(pub(super) &'a Tangent, pub(super) Turn);

impl Kernel for At<'_> {
    /// The last three inputs are of the last path that was simulated.
    fn run<R: Real>(&self, inputs: &[&[R]], outputs: &mut [R], scratch: &mut [R]) {
        let &[normals, observations, discounts, deviations] = inputs else { return };
        let Self(tangent, turn) = *self;
        let Buffers { points, earlier, registers, working } = tangent.buffers.cut(scratch);
        let [drawn, last, before] = points else { return };
        let registers = tangent.program.registers().cut(registers);
        let slopes = &mut registers.slopes[..earlier.len()];
        let latest = [observations, discounts];

        match turn {
            Turn::Silence => {
                return silence(
                    normals,
                    tangent.line.own_noise().map_or(&[1.0], |(_, mix)| mix),
                    outputs,
                );
            }
            Turn::Aim => {
                let pair = Pair { normals, assets: [&[]; 2], discounts: [&[]; 2], deviations };
                *drawn = tangent.line.find(pair, tangent.line.working().cut(working), slopes);
                *last = tangent.start.into();
            }
            Turn::Refine { has_secant } => {
                follow(latest, earlier, has_secant.then_some([*before, *last]), slopes);
                let edge = tangent.program.evaluate(latest, *last, registers).edge(tangent.edge);
                *before = *last;
                *last = R::vectorize(
                    #[inline(always)]
                    || R::select(edge.equals(edge), edge, 0.0).max(-REACH).min(REACH),
                );
            }
            Turn::Finish { has_secant } => {
                let is_steep =
                    follow(latest, earlier, has_secant.then_some([*before, *last]), slopes);
                let mut walk = tangent.program.evaluate(latest, *last, registers);
                let mut mean = [outputs[0]];
                walk.replace(&mut mean);
                let value = walk.value_at(*drawn);
                return R::vectorize(
                    #[inline(always)]
                    || {
                        let change = mean[0] - value;
                        outputs[0] +=
                            R::select((change * 0.0).equals(0.0) & !is_steep, change, 0.0);
                    },
                );
            }
        }
        let direction = tangent.line.working().view(working).direction;
        R::vectorize(
            #[inline(always)]
            || tangent.line.translate(normals, direction, *last - *drawn, outputs),
        );
    }

    #[inline(never)]
    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::widened(self)
    }
}

fn silence<R: Real>(normals: &[R], mix: &[f64], silenced: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for (silenced, normals) in
                silenced.chunks_exact_mut(mix.len()).zip(normals.chunks_exact(mix.len()))
            {
                let own = dot(normals, mix);
                for ((silenced, &normal), &weight) in silenced.iter_mut().zip(normals).zip(mix) {
                    *silenced = own.mul_add(-weight, normal);
                }
            }
        },
    );
}

/// Takes the slopes from the secant through the last two `points`, if there are two, and keeps the latest inputs.
/// Returns where a slope is too steep.
fn follow<R: Real>(
    latest: [&[R]; 2],
    earlier: &mut [R],
    points: Option<[R; 2]>,
    slopes: &mut [R],
) -> R::Mask {
    R::vectorize(
        #[inline(always)]
        || {
            let [before, last] = points.unwrap_or([R::zero(); 2]);
            let is_apart = (last - before).abs().greater(NEAREST);
            let scale = R::one() / (last - before);
            let mut is_steep = R::Mask::from(false);
            for ((slope, earlier), &input) in
                slopes.iter_mut().zip(earlier).zip(latest[0].iter().chain(latest[1]))
            {
                if is_apart.any() {
                    let rise = ((input + UNDERFLOW) / (*earlier + UNDERFLOW)).ln();
                    *slope = R::select(is_apart, rise * scale, *slope);
                }
                is_steep = is_steep | slope.abs().greater(STEEPEST);
                *earlier = input;
            }
            is_steep
        },
    )
}
