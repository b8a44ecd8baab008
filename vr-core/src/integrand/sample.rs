use super::Layout;
use crate::{Error, Mask, Real, Result};

/// What one batch of paths yields: outputs, controls and a weight.
///
/// It also carries each output's square, whose mean gives the variance of plain Monte Carlo under
/// any technique. That is how a variance reduction factor comes without a second run.
#[derive(Debug)]
pub struct Sample<'a, R> {
    /// The weight, the outputs, their squares about the centres, then the controls.
    channels: &'a mut [R],
    outputs: usize,
    /// Not yet multiplied into the channels, so that stacked weights cannot overflow one by one.
    log_weight: Option<R>,
}

crate::buffers! {
    /// The channels before the controls.
    struct Channels { weight, outputs, squares }
}

impl<'a, R: Real> Sample<'a, R> {
    /// A sample kept in `storage`, which holds [`Layout::channels`] values.
    pub fn new(storage: &'a mut [R], layout: &Layout) -> Self {
        Self { channels: storage, outputs: layout.outputs(), log_weight: None }
    }

    /// The outputs, before any pending weight.
    #[inline(always)]
    pub fn outputs(&self) -> &[R] {
        &self.channels[1..][..self.outputs]
    }

    /// The outputs, to be replaced by others with the same means.
    #[inline(always)]
    pub fn outputs_mut(&mut self) -> &mut [R] {
        &mut self.channels[1..][..self.outputs]
    }

    /// The controls of the whole stack, innermost first. A control writes its own, after its inner
    /// integrand has run. Weights added inside it do not touch it.
    #[inline(always)]
    pub fn controls_mut(&mut self) -> &mut [R] {
        let first = 1 + 2 * self.outputs;
        &mut self.channels()[first..]
    }

    /// Multiplies everything by `exp(log_weight)`, a likelihood ratio. Call it after the inner
    /// integrand has run.
    #[inline(always)]
    pub fn add_log_weight(&mut self, log_weight: R) {
        self.log_weight = Some(match self.log_weight {
            Some(earlier) => earlier + log_weight,
            None => log_weight,
        });
    }

    /// Every channel with the weight applied. Averaging these over several evaluations averages the
    /// samples. An inner integrand fills the first [`Layout::channels`] of them.
    #[inline(always)]
    pub fn channels(&mut self) -> &mut [R] {
        if self.log_weight.is_some() {
            self.apply_weight();
        }
        self.channels
    }

    #[inline(always)]
    fn parts(&mut self) -> Channels<&mut [R]> {
        Channels { weight: 1, outputs: self.outputs, squares: self.outputs }.cut(self.channels)
    }

    fn apply_weight(&mut self) {
        let Some(log_weight) = self.log_weight.take() else { return };
        R::vectorize(
            #[inline(always)]
            || {
                let weight = log_weight.exp();
                for channel in self.channels.iter_mut() {
                    *channel *= weight;
                }
            },
        );
    }

    /// Starts over from the weight, outputs and squares of a sample with fewer outputs and no controls.
    pub fn inherit(&mut self, inner: &mut Sample<R>) {
        let count = inner.outputs;
        let inner = inner.channels();
        self.log_weight = None;
        self.channels[..=count].copy_from_slice(&inner[..=count]);
        self.channels[1 + self.outputs..][..count].copy_from_slice(&inner[1 + count..][..count]);
    }

    /// Records the squares of the outputs from `first` on, which are new and have no centre.
    pub fn square_from(&mut self, first: usize) {
        let Channels { outputs, squares, .. } = self.parts();
        R::vectorize(
            #[inline(always)]
            || {
                for (&output, square) in outputs.iter().zip(squares).skip(first) {
                    *square = output * output;
                }
            },
        );
    }

    /// Completes the innermost integrand's outputs. Returns the first lane, if any, in which one of
    /// them or `guard` is not finite.
    pub(super) fn complete(&mut self, centres: &[f64], mut guard: R) -> Option<usize> {
        self.log_weight = None;
        R::vectorize(
            #[inline(always)]
            || {
                let Channels { weight, outputs, squares } = self.parts();
                weight[0] = R::one();
                for ((&output, square), &centre) in outputs.iter().zip(squares).zip(centres) {
                    *square = (output - centre) * (output - centre);
                    guard = output.mul_add(0.0, guard);
                }
                if R::IS_SYMBOL || (guard * 0.0).equals(0.0).all() {
                    return None;
                }
                (0..R::WIDTH).find(|&lane| !guard.lane(lane).is_finite())
            },
        )
    }

    /// The error for a lane whose output is not finite, unless an earlier `cause` is known.
    #[cold]
    pub(super) fn fault(
        &self,
        lane: usize,
        normals: &[R],
        cause: Option<(String, f64)>,
    ) -> Result<()> {
        let mut outputs = self.outputs().iter().map(|output| output.lane(lane)).enumerate();
        let output = outputs.find(|(_, value)| !value.is_finite());
        let cause = cause.or(output.map(|(index, value)| (format!("output {index}"), value)));
        cause.map_or(Ok(()), |(quantity, value)| {
            let normals = normals.iter().map(|normal| normal.lane(lane)).collect();
            Err(Error::NonFinite { path: lane as u64, quantity, value, normals })
        })
    }
}
