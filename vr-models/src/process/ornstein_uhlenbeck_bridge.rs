use super::markov::{Markov, markov_process};
use crate::Parameters;

/// `dX = speed (level - X) dt + vol dW` from a fixed start, pinned at `maturity`. No date may be later.
#[derive(Clone, Copy, Debug, PartialEq, Parameters)]
#[parameters(serde)]
pub struct OrnsteinUhlenbeckBridge {
    /// Sets the speed of mean reversion.
    #[param(non_negative)]
    speed: f64,
    /// Sets the volatility.
    #[param(positive)]
    vol: f64,
    /// Sets the time of the pin.
    #[param(positive)]
    maturity: f64,
    /// Sets the level that it reverts to, which is 0 by default.
    #[param(default = 0.0)]
    level: f64,
    /// Sets the value at time 0, which is 0 by default.
    #[param(default = 0.0)]
    initial: f64,
    /// Sets the value at maturity, which is 0 by default.
    #[param(default = 0.0)]
    terminal: f64,
}

impl OrnsteinUhlenbeckBridge {
    fn centred(&self) -> Markov {
        Markov::bridge(self.speed, self.vol, self.maturity)
    }

    fn expected(&self, time: f64) -> f64 {
        // The law is the same with time reversed.
        let centred = self.centred();
        let time = time.min(self.maturity);
        let from_start = (self.initial - self.level) * centred.memory(0.0, time);
        self.level
            + from_start
            + (self.terminal - self.level) * centred.memory(0.0, self.maturity - time)
    }
}

markov_process!(OrnsteinUhlenbeckBridge);
