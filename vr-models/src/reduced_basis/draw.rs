//! Samples on common random numbers.

use crate::integrand::Sample;
use crate::internal::Job;
use crate::random::{Normals, Stream};
use crate::{Constraint, InstructionSet, Integrand, Lanes, Result};

/// A value for each path.
pub(super) type Column = Vec<f64>;

/// The paths that several problems share.
#[derive(Clone, Copy, Debug)]
pub struct Paths<'a> {
    pub(super) stream: Stream,
    pub(super) count: usize,
    /// The normals of each path, if they are not drawn from the stream.
    pub(super) given: &'a [Vec<f64>],
}

/// What a seed's streams are for.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Selection,
    Online,
    Validation,
    Means,
}

impl Purpose {
    /// Apart from every stream that a pricer with this seed would use.
    pub(super) fn stream(self, seed: u64) -> Stream {
        Stream::new(seed).child(u64::MAX).child(self as u64)
    }

    pub(super) fn paths(self, seed: u64, count: usize) -> Paths<'static> {
        Paths { stream: self.stream(seed), count, given: &[] }
    }
}

impl Paths<'_> {
    /// The outputs, then the controls.
    pub(super) fn draw(self, integrand: &impl Integrand) -> Result<Vec<Column>> {
        InstructionSet::Detected.run(Draw(self, integrand))
    }
}

struct Draw<'a, I>(Paths<'a>, &'a I);

impl<I: Integrand> Job for Draw<'_, I> {
    type Output = Result<Vec<Column>>;

    fn run<L: Lanes>(self) -> Self::Output {
        const LARGEST_SAMPLE: f64 = 1e70;
        let Self(Paths { stream, count, given }, integrand) = &self;
        let layout = self.1.layout();
        let [mut normals, mut channels, mut scratch] = layout.buffers::<L>();
        let mut stream = Normals::new(*stream);
        let outputs = layout.outputs();
        let mut columns = vec![Vec::new(); outputs + layout.controls()];
        for first in (0..*count).step_by(L::WIDTH) {
            let used = (count - first).min(L::WIDTH);
            stream.fill(&mut normals);
            for (index, normal) in normals.iter_mut().enumerate().filter(|_| !given.is_empty()) {
                *normal = L::from_fn(|lane| given[first + lane.min(used - 1)][index]);
            }
            if used < L::WIDTH {
                // A path past the count must not fail the batch.
                normals.iter_mut().for_each(|normal| {
                    *normal = L::from_fn(|lane| normal.lane(lane.min(used - 1)))
                });
            }
            integrand.evaluate(&normals, &mut Sample::new(&mut channels, &layout), &mut scratch)?;
            let values = channels[1..][..outputs].iter().chain(&channels[1 + 2 * outputs..]);
            for (column, value) in columns.iter_mut().zip(values) {
                column.extend((0..used).map(|lane| value.lane(lane)));
            }
        }
        // Their fourth powers must be finite too.
        let sizes = Constraint::range(-LARGEST_SAMPLE..=LARGEST_SAMPLE);
        columns.iter().try_for_each(|column| sizes.check_all("samples of the basis", column))?;
        Ok(columns)
    }
}
