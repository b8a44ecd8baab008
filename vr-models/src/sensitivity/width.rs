//! The change in a parameter over which a price bends.

use super::{Parameter, Place, Target};
use crate::integrand::Simulation;
use crate::internal::rough_normals;
use crate::random::Stream;
use crate::{Integrand, Model, Parameters, Payoffs, Scheme};

/// A parameter that is 0 is taken to be of this size, as a rate would.
pub(crate) const LEAST_SIZE: f64 = 0.01;

impl Parameter {
    /// Whether its range stops it from changing sign, as a volatility's does. It then bends a price within its own size.
    pub(crate) fn keeps_sign<T: Target<P>, M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
        &self,
        base: &Simulation<M, S, P>,
    ) -> bool {
        self.value != 0.0 && self.moved::<T, _, _, _>(base, -2.0 * self.value).is_err()
    }

    /// The [whole width](Self::whole_width), within the parameter's own range of sizes.
    pub(crate) fn width<T: Target<P>, M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
        &self,
        base: &Simulation<M, S, P>,
    ) -> f64 {
        let most = match self.place {
            Place::Time => f64::INFINITY,
            _ if self.keeps_sign::<T, _, _, _>(base) => self.value.abs() / 2.0,
            _ => self.value.abs().max(1.0),
        };
        self.whole_width::<T, _, _, _>(base).min(most)
    }

    /// About the change that moves the observations by their standard deviation.
    pub(crate) fn whole_width<T: Target<P>, M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
        &self,
        base: &Simulation<M, S, P>,
    ) -> f64 {
        const NUDGE: f64 = 1e-6;
        let size = match self.place {
            Place::Time => {
                return base.grid().times().get(1).map_or(LEAST_SIZE, |first| first / 2.0);
            }
            _ if self.value == 0.0 => LEAST_SIZE,
            _ => self.value.abs(),
        };
        let before = observations(base);
        let moved = [NUDGE * size, -NUDGE * size]
            .into_iter()
            .find_map(|change| self.moved::<T, _, _, _>(base, change).ok());
        let after = moved.map_or_else(|| before.clone(), |moved| observations(&moved));
        let Response { rate, deviation } = Response::new(&before, &after);
        // What moves no observation, such as a strike, is taken to be compared with one.
        if rate > 0.0 { NUDGE * size / rate } else { size * deviation }
    }
}

/// On a few fixed paths.
fn observations<M: Model, S: Scheme<M>, P: Payoffs>(
    simulation: &Simulation<M, S, P>,
) -> Vec<Vec<f64>> {
    const PATHS: u64 = 16;
    let [mut normals, _, mut scratch] = simulation.layout().buffers::<f64>();
    let path = |path: u64| {
        rough_normals(Stream::new(path), &mut normals);
        simulation.simulate(&normals, &mut scratch);
        simulation.trajectory(&scratch).observations().to_vec()
    };
    (0..PATHS).map(path).collect()
}

/// Means over the observations that are random.
struct Response {
    /// How far a change moves one, in its standard deviations, among those that it moves.
    rate: f64,
    /// One's standard deviation over its size, which is 1 if none is random.
    deviation: f64,
}

impl Response {
    fn new(before: &[Vec<f64>], after: &[Vec<f64>]) -> Self {
        let size = |term: &dyn Fn(usize) -> f64| {
            (0..before.len()).map(|path| term(path).powi(2)).sum::<f64>().sqrt()
        };
        let mut rates = Vec::new();
        let mut deviations = Vec::new();
        for index in 0..before[0].len() {
            let spread =
                size(&|path| before[path][index] - before[(path + 1) % before.len()][index])
                    / 2f64.sqrt();
            let change = size(&|path| after[path][index] - before[path][index]);
            if spread > 0.0 {
                rates.extend((change > 0.0).then_some(change / spread));
                deviations.push(spread / size(&|path| before[path][index]));
            }
        }
        let mean = |all: Vec<f64>, none: f64| {
            if all.is_empty() { none } else { all.iter().sum::<f64>() / all.len() as f64 }
        };
        Self { rate: mean(rates, 0.0), deviation: mean(deviations, 1.0) }
    }
}
