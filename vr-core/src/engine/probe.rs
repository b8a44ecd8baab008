use std::ops::Range;

use crate::integrand::{Evaluate, Layout, Sample, erased};
use crate::real::Job;
use crate::{Integrand, Lanes};

/// Evaluates an integrand at chosen points, for [`Setup::evaluate`](super::Setup::evaluate).
pub(super) struct Probe<'a, I> {
    pub(super) integrand: &'a I,
    pub(super) layout: &'a Layout,
    pub(super) indices: Range<usize>,
    pub(super) point: &'a dyn Fn(usize, &mut [f64]),
    /// Which of a sample's channels to return.
    pub(super) channels: Range<usize>,
}

impl<I: Integrand> Job for Probe<'_, I> {
    type Output = Vec<f64>;

    fn run<L: Lanes>(self) -> Vec<f64> {
        let Self { integrand, layout, indices, point, channels } = self;
        probe::<L>(layout, channels, indices, point, &erased(integrand), &erased(integrand))
    }
}

fn probe<L: Lanes>(
    layout: &Layout,
    wanted: Range<usize>,
    indices: Range<usize>,
    point: &dyn Fn(usize, &mut [f64]),
    evaluate: Evaluate<L>,
    singly: Evaluate<f64>,
) -> Vec<f64> {
    let (dimension, [mut normals, mut channels, mut scratch]) =
        (layout.dimension(), layout.buffers::<L>());
    let (mut points, mut outputs) = (vec![0.0; dimension * L::WIDTH], Vec::new());
    for first in indices.clone().step_by(L::WIDTH) {
        let used = (indices.end - first).min(L::WIDTH);
        for lane in 0..used {
            point(first + lane, &mut points[lane * dimension..][..dimension]);
        }
        L::vectorize(
            #[inline(always)]
            || {
                for (row, normal) in normals.iter_mut().enumerate() {
                    *normal = L::from_fn(|lane| points[lane.min(used - 1) * dimension + row]);
                }
            },
        );
        let mut sample = Sample::new(&mut channels, layout);
        if evaluate(&normals, &mut sample, &mut scratch).is_ok() {
            let wanted = &sample.channels()[wanted.clone()];
            outputs.extend((0..used).flat_map(|lane| wanted.iter().map(move |x| x.lane(lane))));
        } else if L::WIDTH > 1 {
            // One lane failed the batch, so find out which.
            outputs.extend(probe(
                layout,
                wanted.clone(),
                first..first + used,
                point,
                singly,
                singly,
            ));
        } else {
            outputs.extend(std::iter::repeat_n(f64::NAN, wanted.len()));
        }
    }
    outputs
}
