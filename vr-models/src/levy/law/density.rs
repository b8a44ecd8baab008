//! The tails of a law from its density, by adaptive quadrature in the logarithm of the distance from its mode.

use super::tails::{self, TabulatedQuantile};
use crate::numerics::quadrature::integral;
use crate::{Error, Result};

/// The most panels on a side.
const PANELS: usize = 1 << 14;
/// A chance that no table reaches.
const NEGLIGIBLE: f64 = 1e-45;

type Function<'a> = &'a dyn Fn(f64) -> f64;

pub(super) fn quantile(log_density: Function) -> Result<TabulatedQuantile> {
    /// The error allowed in the total, and in the share of that which is extrapolated into the core.
    const SLACK: f64 = 1e-7;
    const CORE_SLACK: f64 = 1e-3;
    /// The core's radius, as a share of the law's scale and of its mode.
    const CORE: [f64; 2] = [1e-25, 1e-9];
    let log_density =
        |x: f64| Some(log_density(x)).filter(|log| log.is_finite()).unwrap_or(f64::MIN);
    let mode = mode(&log_density);
    let mass_near = |log_distance: f64| {
        let distance = log_distance.exp();
        log_density(mode - distance).max(log_density(mode + distance)) + log_distance
    };
    let scale = best((-100..50).map(f64::from), &mass_near).exp();
    let core = CORE[0] * scale + CORE[1] * mode.abs();
    let side = |sign: f64| Side::new(&log_density, mode, sign, [core, scale]);
    let mut sides = [side(-1.0)?, side(1.0)?];

    let total = |sides: &[Side; 2]| sides[0].beyond(0.0) + sides[1].beyond(0.0);
    let missing = 1.0 - total(&sides);
    let in_core = sides[0].in_core + sides[1].in_core;
    if missing.is_nan() || missing.abs() > SLACK + CORE_SLACK * in_core {
        return Err(Error::invalid("integral of the density", total(&sides), "1"));
    } else if missing.abs() < CORE_SLACK * in_core {
        sides.iter_mut().for_each(|side| side.in_core *= 1.0 + missing / in_core);
    }
    let total = total(&sides);
    let tails = |x: f64| {
        let beyond = sides[usize::from(x > mode)].beyond((x - mode).abs()) / total;
        Ok(if x > mode { [1.0 - beyond, beyond] } else { [beyond, 1.0 - beyond] })
    };
    tails::quantile(&tails, 0.0)
}

/// The first of the places where a function is greatest.
fn best(places: impl Iterator<Item = f64>, function: Function) -> f64 {
    let heights = places.map(|place| (place, function(place)));
    heights
        .reduce(|best, next| if next.1 > best.1 { next } else { best })
        .map_or(0.0, |best| best.0)
}

/// Scans the sizes from 1e-21 to 1e12 on both sides of 0, and then closes in.
fn mode(log_density: Function) -> f64 {
    const AN_OCTAVE: f64 = 16.0;
    const SMALLEST: i32 = -1120;
    const LARGEST: i32 = 640;
    const ZOOMS: usize = 26;
    let size = |step: i32| (f64::from(step) / AN_OCTAVE).exp2();
    let mut mode =
        best((SMALLEST..LARGEST).flat_map(|step| [size(step), -size(step)]), log_density);
    if mode.abs() <= size(SMALLEST) {
        return 0.0;
    }
    let mut step = mode.abs() * (size(1) - 1.0);
    for _ in 0..ZOOMS {
        step /= 4.0;
        let offsets = [0, -1, 1, -2, 2, -3, 3, -4, 4].into_iter();
        mode = best(offsets.map(|offset| mode + f64::from(offset) * step), log_density);
    }
    mode
}

/// The law on one side of its mode.
struct Side<'a> {
    log_density: Function<'a>,
    mode: f64,
    sign: f64,
    /// A density may be infinite at its mode. Within this distance it is taken to be a power.
    core: f64,
    in_core: f64,
    /// Outwards from the core.
    panels: Vec<Panel>,
}

struct Panel {
    /// The logarithm of its greatest distance.
    end: f64,
    mass: f64,
    /// The mass of the later ones.
    beyond: f64,
}

impl<'a> Side<'a> {
    fn new(
        log_density: Function<'a>,
        mode: f64,
        sign: f64,
        [core, scale]: [f64; 2],
    ) -> Result<Self> {
        /// The logarithm of the greatest distance.
        const FARTHEST: f64 = 340.0;
        /// Past the law's scale, it ends after so many empty panels.
        const EMPTY: usize = 4;
        let mut this = Self { log_density, mode, sign, core, in_core: 0.0, panels: Vec::new() };
        let mut start = core.ln();
        let power = (this.integrand(start + 1.0) / this.integrand(start)).ln();
        this.in_core = if power > 0.0 { this.integrand(start) / power } else { 0.0 };

        let mut empty = 0;
        while empty < EMPTY && start < FARTHEST {
            let mass = this.mass(start, start + 1.0);
            this.refine([start, start + 1.0], mass, mass)?;
            start += 1.0;
            empty = if mass < NEGLIGIBLE && start > scale.ln() { empty + 1 } else { 0 };
        }
        let mut beyond = 0.0;
        for panel in this.panels.iter_mut().rev() {
            panel.beyond = beyond;
            beyond += panel.mass;
        }
        Ok(this)
    }

    fn integrand(&self, log_distance: f64) -> f64 {
        ((self.log_density)(self.mode + self.sign * log_distance.exp()) + log_distance).exp()
    }

    fn mass(&self, start: f64, end: f64) -> f64 {
        integral(start, end, 1, |log_distance| self.integrand(log_distance))
    }

    /// Halves a panel of about this mass, which is part of a first one of `whole`.
    fn refine(&mut self, [start, end]: [f64; 2], mass: f64, whole: f64) -> Result<()> {
        /// The error allowed, as a share of the first panel and of this one.
        const TOLERANCE: [f64; 2] = [1e-11, 1e-6];
        const NARROWEST: f64 = 1e-12;
        Error::check_count("panels of a rough or noisy density", self.panels.len(), 0..=PANELS)?;
        let middle = start.midpoint(end);
        let halves = [self.mass(start, middle), self.mass(middle, end)];
        let better = halves[0] + halves[1];
        let whole = whole.max(better);
        // Near the mode, the distance itself is rounded.
        let rounding = 4.0 * f64::EPSILON * self.mode.abs() / start.exp() * better;
        let allowed = (TOLERANCE[0] * whole).min(TOLERANCE[1] * better) + rounding + NEGLIGIBLE;
        if (better - mass).abs() > allowed && end - start > NARROWEST {
            self.refine([start, middle], halves[0], whole)?;
            return self.refine([middle, end], halves[1], whole);
        }
        self.panels.push(Panel { end: middle, mass: halves[0], beyond: 0.0 });
        self.panels.push(Panel { end, mass: halves[1], beyond: 0.0 });
        Ok(())
    }

    /// The mass further from the mode than this.
    fn beyond(&self, distance: f64) -> f64 {
        if distance < self.core {
            let outside = self.panels.first().map_or(0.0, |first| first.mass + first.beyond);
            return outside + self.in_core * (1.0 - distance / self.core);
        }
        let start = distance.ln();
        let panel = self.panels.get(self.panels.partition_point(|panel| panel.end < start));
        panel.map_or(0.0, |panel| panel.beyond + self.mass(start, panel.end))
    }
}
