use crate::{Constraint, Dates, Error, Result, Values};

/// A piecewise-constant function of time, such as a rate or a volatility. A number converts to a
/// flat one.
///
/// ```
/// use vr_models::prelude::*;
///
/// let rate = Curve::new([(0.0, 0.02), (1.0, 0.04)])?;
/// assert_eq!(rate.at(1.5), 0.04);
/// assert_eq!(rate.integral(0.5, 1.5), 0.03);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    starts: Vec<f64>,
    values: Vec<f64>,
}

impl Curve {
    /// From pairs of a time and the value from that time on.
    ///
    /// # Errors
    /// Unless the times increase from 0 and the values are finite.
    pub fn new(pieces: impl IntoIterator<Item = (f64, f64)>) -> Result<Self> {
        let pieces = pieces.into_iter().take(crate::limits::STEPS + 1);
        let (starts, values): (Vec<f64>, Vec<f64>) = pieces.unzip();
        if Dates::new(starts.iter().copied())?[0] != 0.0 {
            return Err(Error::invalid("first time of a curve", starts[0], "0"));
        }
        Constraint::FINITE.check_all("curve value", &values)?;
        Ok(Self { starts, values })
    }

    #[inline]
    fn piece(&self, time: f64) -> usize {
        self.starts[1..].partition_point(|&start| start <= time)
    }

    /// The value at a time.
    #[inline]
    pub fn at(&self, time: f64) -> f64 {
        self.values[self.piece(time)]
    }

    /// The times at which the value changes.
    pub fn breaks(&self) -> Vec<f64> {
        let changes = self.starts[1..].iter().zip(self.values.windows(2));
        changes.filter(|(_, values)| values[0] != values[1]).map(|(&time, _)| time).collect()
    }

    /// The integral between two times.
    pub fn integral(&self, from: f64, to: f64) -> f64 {
        self.integral_of(from, to, |value| value)
    }

    pub(crate) fn integral_of(&self, from: f64, to: f64, function: impl Fn(f64) -> f64) -> f64 {
        let low = from.min(to);
        let high = from.max(to);
        let part = |piece: usize| {
            let end = self.starts.get(piece + 1).map_or(high, |end| end.min(high));
            function(self.values[piece]) * (end - self.starts[piece].max(low))
        };
        (to - from).signum() * (self.piece(low)..=self.piece(high)).map(part).sum::<f64>()
    }
}

impl From<f64> for Curve {
    fn from(value: f64) -> Self {
        Self { starts: vec![0.0], values: vec![value] }
    }
}

impl Values for Curve {
    fn values(&self) -> &[f64] {
        &self.values
    }

    fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }
}
