use std::ops::Range;

use super::tally::Tally;
use crate::estimator::Fitting;
use crate::integrand::{Layout, Sample};
use crate::sampler::BLOCK;
use crate::{Error, Integrand, Lanes, Mask, Result};

/// What a [`Sampler`](crate::sampler::Sampler) evaluates its points through.
#[derive(Debug)]
pub struct Evaluator<'a, I, L> {
    pub(super) integrand: &'a I,
    pub(super) buffers: &'a mut Buffers<L>,
}

/// One thread's working memory. It knows no integrand, so its work compiles once.
#[derive(Debug)]
pub(super) struct Buffers<L> {
    layout: Layout,
    pub(super) fitting: Fitting,
    normals: Vec<L>,
    channels: Vec<L>,
    scratch: Vec<L>,
    /// A column of `BLOCK` values for each channel.
    columns: Vec<f64>,
    pub(super) tally: Option<Tally>,
}

/// The evaluated points of one block, for an estimator to accumulate.
#[derive(Clone, Copy, Debug)]
pub struct Samples<'a> {
    columns: &'a [f64],
    layout: &'a Layout,
    start: usize,
    len: usize,
}

impl<I: Integrand, L: Lanes> Evaluator<'_, I, L> {
    /// Evaluates `count` points, at most [`BLOCK`]. `fill` is called in order with the position of
    /// a batch's first point, and writes the batch's normals. Lanes past `count` are ignored.
    ///
    /// # Errors
    /// If a path, a weight or a control is not finite, or `count` is out of range.
    pub fn run(
        &mut self,
        count: usize,
        mut fill: impl FnMut(usize, &mut [L]),
    ) -> Result<Samples<'_>> {
        Error::check_count("points in a block", count, 1..=BLOCK)?;
        let Buffers { layout, normals, channels, scratch, columns, tally, .. } = self.buffers;
        let earlier = tally.as_ref().map_or(0, |tally| tally.points);
        for first in (0..count).step_by(L::WIDTH) {
            fill(first, normals);
            if count - first < L::WIDTH {
                repeat_last(normals, count - first - 1);
            }
            let mut sample = Sample::new(channels, layout);
            let evaluated = self.integrand.evaluate(normals, &mut sample, scratch);
            evaluated.map_err(|error| error.after(earlier + first as u64))?;
            store(&mut sample, layout, &mut columns[first..])?;
        }
        Ok(self.buffers.finish(count))
    }
}

impl<L: Lanes> Buffers<L> {
    pub(super) fn new(layout: &Layout) -> Self {
        let ([normals, channels, scratch], columns) =
            (layout.buffers(), vec![0.0; layout.channels() * BLOCK]);
        Self {
            layout: layout.clone(),
            fitting: Fitting::SameSample,
            normals,
            channels,
            scratch,
            columns,
            tally: None,
        }
    }

    #[inline(never)]
    fn finish(&mut self, count: usize) -> Samples<'_> {
        if let Fitting::Running { current, .. } = &self.fitting {
            let (outputs, controls) =
                self.columns[BLOCK..].split_at_mut(2 * self.layout.outputs() * BLOCK);
            for (output, column) in
                outputs.chunks_mut(BLOCK).take(self.layout.outputs()).enumerate()
            {
                for ((values, beta), mean) in
                    controls.chunks(BLOCK).zip(current.of(output)).zip(self.layout.control_means())
                {
                    column
                        .iter_mut()
                        .zip(values)
                        .for_each(|(x, value)| *x -= beta * (value - mean));
                }
            }
        }
        let samples =
            Samples { columns: &self.columns, layout: &self.layout, start: 0, len: count };
        let tally = Tally::new(samples, &self.fitting);
        match &mut self.tally {
            Some(earlier) => earlier.merge(&tally),
            none => *none = Some(tally),
        }
        samples
    }
}

/// Fills spare lanes with a real path, so that a path outside the run cannot fail it.
#[inline(never)]
fn repeat_last<L: Lanes>(normals: &mut [L], last: usize) {
    for normal in normals {
        *normal = L::from_fn(|lane| normal.lane(lane.min(last)));
    }
}

#[inline(never)]
fn store<L: Lanes>(sample: &mut Sample<L>, layout: &Layout, columns: &mut [f64]) -> Result<()> {
    let channels = sample.channels();
    let finite = L::vectorize(
        #[inline(always)]
        || {
            for (output, &centre) in channels[1..].iter_mut().zip(&layout.centres) {
                *output = *output - centre;
            }
            let mut guard = L::zero();
            for (&channel, column) in channels.iter().zip(columns.chunks_mut(BLOCK)) {
                channel.store(column);
                guard = channel.mul_add(0.0, guard);
            }
            guard.equals(0.0).all()
        },
    );
    if finite { Ok(()) } else { overflow(channels, layout.outputs()) }
}

#[cold]
fn overflow<L: Lanes>(channels: &[L], outputs: usize) -> Result<()> {
    for (index, channel) in channels.iter().enumerate() {
        if let Some(value) = (0..L::WIDTH).map(|lane| channel.lane(lane)).find(|x| !x.is_finite()) {
            let quantity = match index {
                0 => "a path's weight".into(),
                _ if index <= outputs => format!("output {} under the techniques", index - 1),
                _ if index <= 2 * outputs => {
                    format!("the square of output {}", index - 1 - outputs)
                }
                _ => format!("control {}", index - 1 - 2 * outputs),
            };
            return Err(Error::Overflow { quantity, value });
        }
    }
    Ok(())
}

impl<'a> Samples<'a> {
    /// The number of points.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no points.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The points at these positions, as far as there are any.
    #[must_use]
    pub fn part(&self, points: Range<usize>) -> Self {
        let end = points.end.min(self.len);
        let start = points.start.min(end);
        Self { start: self.start + start, len: end - start, ..*self }
    }

    pub(crate) fn outputs(&self) -> usize {
        self.layout.outputs()
    }

    pub(crate) fn controls(&self) -> usize {
        self.layout.controls()
    }

    pub(super) fn control(&self, control: usize) -> &'a [f64] {
        self.column(2 * self.outputs() + control)
    }

    pub(super) fn weights(&self) -> &'a [f64] {
        &self.columns[self.start..][..self.len]
    }

    /// The outputs less their centres, then their squares, then the controls.
    pub(crate) fn column(&self, channel: usize) -> &'a [f64] {
        &self.columns[(1 + channel) * BLOCK + self.start..][..self.len]
    }
}
