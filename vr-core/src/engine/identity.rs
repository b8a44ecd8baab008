//! What tells one problem from another, though its types may hold closures.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::integrand::{Evaluate, Layout, Sample, Simulation, erased};
use crate::random::{Normals, Stream};
use crate::{Error, Integrand, Model, Payoff, PayoffVisitor, Payoffs, Result, Scheme};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) seed: u64,
    pub(crate) model: u64,
    pub(crate) payoffs: u64,
    pub(crate) techniques: u64,
}

impl Identity {
    pub(super) fn check(&self, saved: &Self) -> Result<()> {
        if self.seed != saved.seed {
            return Err(Error::invalid(
                "seed",
                self.seed,
                format!("{}, as in the saved run", saved.seed),
            ));
        }
        let parts = [
            ("model, scheme or dates", self.model == saved.model),
            ("payoffs", self.payoffs == saved.payoffs),
            ("techniques or fit", self.techniques == saved.techniques),
        ];
        let other = parts.into_iter().find(|(_, same)| !same);
        other.map_or(Ok(()), |(name, _)| {
            Err(Error::invalid(name, format_args!("different"), "as in the saved run"))
        })
    }
}

/// A hash of numbers. Computed ones count in single precision, since another system's mathematical
/// library may differ in the last bit.
#[derive(Clone, Copy)]
pub(super) struct Digest(Stream);

impl Digest {
    pub(super) fn new() -> Self {
        Self(Stream::new(0))
    }

    pub(super) fn exact(self, numbers: &[f64]) -> Self {
        Self(numbers.iter().fold(self.0, |hash, x| hash.child((x + 0.0).to_bits())))
    }

    pub(super) fn rounded(self, numbers: &[f64]) -> Self {
        let bits = |x: &f64| if x.is_nan() { u64::MAX } else { (x + 0.0).to_bits() >> 29 };
        Self(numbers.iter().fold(self.0, |hash, x| hash.child(bits(x))))
    }

    /// Every number in a value.
    pub(super) fn value(self, value: &Value) -> Self {
        match value {
            Value::Array(items) => items.iter().fold(self, Self::value),
            Value::Object(fields) => {
                let sorted: std::collections::BTreeMap<_, _> = fields.iter().collect();
                sorted.into_values().fold(self, Self::value)
            }
            other => self.rounded(&[other.as_f64().unwrap_or(0.0)]),
        }
    }

    pub(super) fn finish(self) -> u64 {
        self.0.words().next().unwrap_or_default()
    }
}

/// Hashes the outputs on fixed paths, some of them extreme, and shows each path's scratch to `seen`.
fn outputs(layout: &Layout, evaluate: Evaluate<f64>, seen: &mut dyn FnMut(&[f64])) -> Digest {
    let ([mut normals, mut channels, mut scratch], mut stream) =
        (layout.buffers(), Normals::new(Stream::new(0)));
    (0..128).fold(Digest::new(), |digest, path| {
        stream.fill(&mut normals);
        normals.iter_mut().for_each(|normal| *normal *= f64::from(1 + path % 4));
        let mut sample = Sample::new(&mut channels, layout);
        let failed = evaluate(&normals, &mut sample, &mut scratch).is_err();
        seen(&scratch);
        if failed { digest } else { digest.rounded(sample.outputs()) }
    })
}

pub(crate) fn of_function(function: &impl Integrand) -> [u64; 2] {
    let layout = function.layout();
    [layout.dimension() as u64, outputs(&layout, &erased(function), &mut |_| ()).finish()]
}

pub(crate) fn of_simulation<M: Model>(
    simulation: &Simulation<M, impl Scheme<M>, impl Payoffs>,
) -> [u64; 2] {
    struct Terms(Digest);
    impl PayoffVisitor for Terms {
        fn payoff(&mut self, payoff: &impl Payoff) {
            self.0 = self.0.exact(&payoff.identity());
        }
    }
    let (times, model) = (simulation.grid().times(), simulation.model());
    let mut digest = Digest::new()
        .exact(&model.identity())
        .exact(times)
        .rounded(&[model.discount(simulation.grid().horizon())]);
    let mut terms = Terms(outputs(&simulation.layout(), &erased(simulation), &mut |scratch| {
        digest = digest.rounded(simulation.trajectory(scratch).observations())
    }));
    simulation.payoffs().visit(&mut terms);
    [digest.finish(), terms.0.finish()]
}
