//! Bounds that reflect a state, or absorb it. The derive stops an absorbed state's coefficients and jumps.

use crate::internal::{Wall, Walls};
use crate::{Equation, Real};

/// The inward direction at the lower wall, and at the upper.
const INWARDS: [f64; 2] = [1.0, -1.0];

#[inline(always)]
fn sides(walls: Walls) -> impl Iterator<Item = (Wall, f64)> {
    walls.into_iter().zip(INWARDS).filter_map(|(wall, inwards)| Some((wall?, inwards)))
}

#[inline(always)]
fn is_past<R: Real>(x: R, wall: Wall, inwards: f64) -> R::Mask {
    ((x - wall.level) * inwards).less(0.0)
}

/// After a diffusion's move: mirrors each state that is past a reflecting wall, which leaves a bias of the order of the step. Any other
/// wall stops it.
#[inline(always)]
pub(super) fn meet<M: Equation, R: Real>(model: &M, state: &mut [R]) {
    if M::EVENTS.reflects {
        model.walls(
            #[inline(always)]
            |position, walls| {
                let x = &mut state[position];
                // Between two walls, a long step may pass both in turn.
                let passes = sides(walls).count();
                for _ in 0..passes {
                    for (wall, inwards) in sides(walls).filter(|(wall, _)| !wall.absorbs) {
                        *x = R::select(
                            is_past(*x, wall, inwards),
                            R::from(2.0 * wall.level) - *x,
                            *x,
                        );
                    }
                }
            },
        );
    }
    confine(model, state);
}

/// After a jump: puts each state that is past a wall on it.
#[inline(always)]
pub(super) fn confine<R: Real>(model: &impl Equation, state: &mut [R]) {
    model.walls(
        #[inline(always)]
        |position, walls| {
            for (wall, inwards) in sides(walls) {
                state[position] =
                    R::select(is_past(state[position], wall, inwards), wall.level, state[position]);
            }
        },
    );
}

/// Absorbs a state that met its wall between the ends of a step. A Brownian bridge does so with the chance
/// `exp(-2 gap · next_gap / variance)`. Without this the bias would be of the order of the step's root.
///
/// Each such state has a normal, which is over a `scale`. Its lower tail serves the lower wall. `variances` is working space.
#[inline(always)]
pub(super) fn absorb_on_the_way<R: Real>(
    model: &impl Equation,
    (time, dt): (f64, f64),
    (mut normals, scale): (&[R], f64),
    start: &[R],
    variances: &mut [R],
    state: &mut [R],
) {
    /// Keeps the division finite for a state that stands still.
    const LEAST_VARIANCE: f64 = 1e-300;
    /// No normal that is drawn is less likely than the exponential of this.
    const LEAST_EXPONENT: f64 = -600.0;
    variances.fill(R::zero());
    model.loadings(
        time,
        start,
        #[inline(always)]
        |position, _, loading| variances[position] = loading.mul_add(loading, variances[position]),
    );
    model.walls(
        #[inline(always)]
        |position, walls| {
            let end = state[position];
            let mut absorbing = sides(walls).filter(|(wall, _)| wall.absorbs).peekable();
            if absorbing.peek().is_none() {
                return;
            }
            let normal = normals[0] * scale;
            normals = &normals[1..];
            for (wall, inwards) in absorbing {
                let gaps = (start[position] - wall.level) * (end - wall.level);
                let exponent = gaps * -2.0 / variances[position].mul_add(dt, LEAST_VARIANCE);
                let has_met =
                    (normal * inwards).normal_cdf().less(exponent.max(LEAST_EXPONENT).exp());
                state[position] = R::select(has_met, wall.level, state[position]);
            }
        },
    );
}
