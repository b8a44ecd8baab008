//! A problem's values at chosen points.

use std::ops::Range;

use crate::integrand::{Erased, Layout, Sample};
use crate::{Integrand, Job, Lanes};

/// Writes the normals of the point with a given index.
pub(super) type Place<'a> = &'a dyn Fn(usize, &mut [f64]);

/// As a job, it gives some channels of each point in turn. They are NaN where the problem breaks down.
pub(super) struct Probe<'a> {
    pub(super) problem: Erased<'a>,
    pub(super) layout: &'a Layout,
    pub(super) points: Range<usize>,
    pub(super) place: Place<'a>,
    pub(super) channels: Range<usize>,
}

impl Job for Probe<'_> {
    type Output = Vec<f64>;

    fn run<L: Lanes>(self) -> Vec<f64> {
        let dimension = self.layout.dimension();
        let [mut normals, mut channels, mut scratch] = self.layout.buffers::<L>();
        let mut by_point = vec![0.0; dimension * L::WIDTH];
        let mut values = Vec::new();
        for first in self.points.clone().step_by(L::WIDTH) {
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
                values.extend(singly.run::<f64>());
            } else {
                values.extend(std::iter::repeat_n(f64::NAN, self.channels.len()));
            }
        }
        values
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
