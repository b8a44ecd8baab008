//! The mean of the greatest or the least of some rays, segment by segment.
//!
//! Their logarithms are straight lines. From the lower edge on, the leading line keeps its lead until a steeper
//! one overtakes it. A random walk on `n` dates has about `ln n` such segments.

use super::Envelope;
use super::evaluate::{mass, signed_tail};
use crate::{Mask, Real};

/// No ray has any weight past this.
const REACH: f64 = 50.0;
/// A line must be steeper by more than this to overtake another.
const STEEPER: f64 = 1e-13;

/// A ray's logarithm, times the envelope's sign: `height + slope · z`.
#[derive(Clone, Copy)]
struct Line<R> {
    height: R,
    slope: R,
}

impl<R: Real> Line<R> {
    #[inline(always)]
    fn select(mask: R::Mask, yes: Self, no: Self) -> Self {
        Self {
            height: R::select(mask, yes.height, no.height),
            slope: R::select(mask, yes.slope, no.slope),
        }
    }
}

impl Envelope {
    #[inline(always)]
    pub(super) fn mean<R: Real>(&self, logs: &[R], slopes: &[R], edges: &[R], position: R) -> R {
        let rays = Rays { envelope: self, logs, slopes, position };
        let mut start = edges[self.edges[0]].max(-REACH);
        let end = edges[self.edges[1]].min(REACH);
        let mut leader = rays.leader_at(start);
        let mut mean = R::zero();
        // Each leader is steeper than the last, so there are no more segments than rays.
        for _ in 0..self.rays.len() {
            let is_open = start.less(end);
            if !is_open.any() {
                break;
            }
            let (overtaken, next) = rays.overtaking(leader);
            let finish = overtaken.max(start).min(end);
            let slope = leader.slope * self.sign;
            let forward = (slope * slope).mul_add(0.5, leader.height * self.sign).exp();
            let segment = forward * mass(signed_tail(start - slope), signed_tail(finish - slope));
            mean += R::select(is_open, segment, 0.0);
            start = finish;
            leader = next;
        }
        mean * self.weight
    }

    #[inline(always)]
    pub(super) fn value_at<R: Real>(&self, logs: &[R], slopes: &[R], position: R, z: R) -> R {
        let leader = Rays { envelope: self, logs, slopes, position }.leader_at(z);
        (leader.slope.mul_add(z, leader.height) * self.sign).exp() * self.weight
    }
}

struct Rays<'a, R> {
    envelope: &'a Envelope,
    logs: &'a [R],
    slopes: &'a [R],
    position: R,
}

impl<R: Real> Rays<'_, R> {
    #[inline(always)]
    fn line(&self, (ray, log_weight): (usize, f64)) -> Line<R> {
        let height = self.slopes[ray].mul_add(-self.position, self.logs[ray] + log_weight);
        Line { height: height * self.envelope.sign, slope: self.slopes[ray] * self.envelope.sign }
    }

    #[inline(always)]
    fn leader_at(&self, z: R) -> Line<R> {
        let mut leader = Line { height: R::zero(), slope: R::zero() };
        let mut greatest = R::from(f64::NEG_INFINITY);
        for &ray in &self.envelope.rays {
            let line = self.line(ray);
            let own = line.slope.mul_add(z, line.height);
            let leads = own.greater(greatest);
            greatest = R::select(leads, own, greatest);
            leader = Line::select(leads, line, leader);
        }
        leader
    }

    /// Where a line is first overtaken, and by which.
    #[inline(always)]
    fn overtaking(&self, leader: Line<R>) -> (R, Line<R>) {
        let mut next = leader;
        let mut nearest = R::from(f64::INFINITY);
        for &ray in &self.envelope.rays {
            let line = self.line(ray);
            let gain = line.slope - leader.slope;
            let meeting = (leader.height - line.height) / gain;
            let is_nearer = gain.greater(STEEPER) & meeting.less(nearest);
            nearest = R::select(is_nearer, meeting, nearest);
            next = Line::select(is_nearer, line, next);
        }
        (nearest, next)
    }
}
