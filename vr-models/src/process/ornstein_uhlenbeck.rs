use super::markov::{Markov, markov_process};
use crate::{Constraint, Parameters, Result};

/// `dX = speed (level - X) dt + vol dW`, from a fixed or Gaussian start.
///
/// ```
/// use vr_models::prelude::*;
///
/// let process = OrnsteinUhlenbeck::builder().speed(1.0).vol(1.0).build()?.stationary()?;
/// assert!((process.expansion(3.0, 1)?.eigenvalues()[0] - 0.697324).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct OrnsteinUhlenbeck {
    /// Sets the speed of mean reversion.
    #[param(non_negative)]
    speed: f64,
    /// Sets the volatility.
    #[param(positive)]
    vol: f64,
    /// Sets the long-run mean, which is 0 by default.
    #[param(default = 0.0)]
    level: f64,
    /// Sets the mean at time 0, which is 0 by default.
    #[param(default = 0.0)]
    initial: f64,
    /// Sets the variance at time 0, which is 0 by default.
    #[param(non_negative, default = 0.0)]
    initial_variance: f64,
}

impl OrnsteinUhlenbeck {
    /// The centred process from 0 with unit volatility. A run checks the speed.
    pub(crate) fn unit(speed: f64) -> Self {
        Self { speed, vol: 1.0, level: 0.0, initial: 0.0, initial_variance: 0.0 }
    }

    /// The same equation, started in its long-run law.
    ///
    /// # Errors
    /// If the speed is 0, since there is no such law then.
    pub fn stationary(self) -> Result<Self> {
        Constraint::POSITIVE.check("speed", self.speed)?;
        let process = Self {
            initial: self.level,
            initial_variance: self.vol * self.vol / (2.0 * self.speed),
            ..self
        };
        process.validate().map(|()| process)
    }

    fn centred(&self) -> Markov {
        Markov::free(self.speed, self.vol, self.initial_variance)
    }

    fn expected(&self, time: f64) -> f64 {
        self.level + (self.initial - self.level) * (-self.speed * time).exp()
    }
}

markov_process!(OrnsteinUhlenbeck);
