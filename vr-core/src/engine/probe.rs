//! A problem's values at chosen points.

use std::ops::Range;

use super::budget::Limit;
use crate::integrand::far::Family;
use crate::integrand::{Erased, Layout, Sample};
use crate::random::Stream;
use crate::{InstructionSet, Integrand, Job, Lanes, Result};

/// Writes the normals of the point with a given index.
pub(super) type Place<'a> = &'a dyn Fn(usize, &mut [f64]);

/// Evaluates one problem at chosen points.
#[derive(Clone, Copy)]
pub(super) struct Prober<'a> {
    pub(super) problem: Erased<'a>,
    pub(super) layout: &'a Layout,
    pub(super) instruction_set: InstructionSet,
    pub(super) limit: Limit<'a>,
}

impl Prober<'_> {
    /// Some channels of each point in turn. They are NaN where the problem breaks down.
    pub(super) fn values(
        &self,
        points: Range<usize>,
        place: Place,
        channels: Range<usize>,
    ) -> Result<Vec<f64>> {
        let Self { problem, layout, instruction_set, limit } = *self;
        instruction_set.run(Probe { problem, layout, limit, points, place, channels })
    }

    /// The unit vector among the problem's own normals for one of the turns of a family of far points.
    pub(super) fn direction(&self, family: Family, turn: (usize, usize)) -> Vec<f64> {
        let dimension = self.layout.dimension();
        let mut unit = self.layout.far.direction(family, turn, dimension, Stream::new(0));
        if family.is_of_model() {
            unit.resize(dimension, 0.0);
            self.problem.express(&mut unit);
        }
        unit
    }
}

struct Probe<'a> {
    problem: Erased<'a>,
    layout: &'a Layout,
    limit: Limit<'a>,
    points: Range<usize>,
    place: Place<'a>,
    channels: Range<usize>,
}

impl Job for Probe<'_> {
    type Output = Result<Vec<f64>>;

    fn run<L: Lanes>(self) -> Self::Output {
        let dimension = self.layout.dimension();
        let [mut normals, mut channels, mut scratch] = self.layout.buffers::<L>();
        let mut pulse = self.limit.pulse();
        let mut by_point = vec![0.0; dimension * L::WIDTH];
        let mut values = Vec::with_capacity(self.points.len() * self.channels.len());
        for first in self.points.clone().step_by(L::WIDTH) {
            pulse()?;
            let used = (self.points.end - first).min(L::WIDTH);
            for lane in 0..used {
                (self.place)(first + lane, &mut by_point[lane * dimension..][..dimension]);
            }
            transpose(&by_point, used, &mut normals);

            let mut sample = Sample::new(&mut channels, self.layout);
            if self.problem.evaluate(&normals, &mut sample, &mut scratch).is_ok() {
                let wanted = &sample.channels()[self.channels.clone()];
                for lane in 0..used {
                    values.extend(wanted.iter().map(|channel| channel.lane(lane)));
                }
            } else if L::WIDTH > 1 {
                // One lane failed the batch, so find out which.
                let singly =
                    Probe { points: first..first + used, channels: self.channels.clone(), ..self };
                values.extend(singly.run::<f64>()?);
            } else {
                values.extend(std::iter::repeat_n(f64::NAN, self.channels.len()));
            }
        }
        Ok(values)
    }
}

/// Puts each of the first `used` points in a lane. Spare lanes repeat the last.
fn transpose<L: Lanes>(by_point: &[f64], used: usize, normals: &mut [L]) {
    let dimension = normals.len();
    L::vectorize(
        #[inline(always)]
        || {
            for (row, normal) in normals.iter_mut().enumerate() {
                *normal = L::from_fn(|lane| by_point[lane.min(used - 1) * dimension + row]);
            }
        },
    );
}
