use super::markov::{Markov, markov_process};
use crate::Parameters;

/// Standard Brownian motion from 0, pinned to 0 at `maturity`. No date may be later.
#[derive(Clone, Copy, Debug, PartialEq, Parameters)]
#[parameters(constructor = new, serde)]
pub struct BrownianBridge {
    #[param(positive)]
    maturity: f64,
}

impl BrownianBridge {
    fn centred(&self) -> Markov {
        Markov::bridge(0.0, 1.0, self.maturity)
    }

    fn expected(&self, _: f64) -> f64 {
        0.0
    }
}

markov_process!(BrownianBridge);
