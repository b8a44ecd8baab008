//! A comparison that survives rounding.

use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::terms::Terms;

/// What one part of a run was given, and what it computes from that.
///
/// Given numbers are hashed. Computed ones are kept and compared within a slack, since another
/// mathematical library or a newer dependency moves their last digits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Fingerprint {
    given: u64,
    /// Each with its slack.
    computed: Vec<[f64; 2]>,
    /// The hash of its [`Terms`]. Version 1 of the files has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    terms: Option<u64>,
    /// Whether a payoff has a fit. Version 1 hashed the fit's bits among the given numbers, which no other release can repeat.
    #[serde(skip)]
    pub(super) has_a_fit: bool,
}

impl Fingerprint {
    pub(super) fn given(&mut self, numbers: &[f64]) {
        let hash = numbers.iter().fold(Stream::new(self.given), |hash, x| {
            hash.child(if x.is_nan() { u64::MAX } else { (x + 0.0).to_bits() })
        });
        self.given = hash.words().next().unwrap_or_default();
    }

    pub(super) fn set_terms(&mut self, terms: &Terms) {
        self.terms = Some(terms.hash());
    }

    /// Adds that of one more problem.
    pub(super) fn join(&mut self, other: Self) {
        let hash = |ours: u64, theirs: u64| Stream::new(ours).child(theirs).words().next();
        self.given = hash(self.given, other.given).unwrap_or_default();
        self.terms = hash(self.terms.unwrap_or_default(), other.terms.unwrap_or_default());
        self.computed.extend(other.computed);
    }

    pub(super) fn is_of_version_1(&self) -> bool {
        self.terms.is_none()
    }

    pub(super) fn computed(&mut self, number: f64, slack: f64) {
        // JSON has no infinity. A run that meets one reports it itself.
        self.computed.push(if (number + slack).is_finite() { [number, slack] } else { [0.0; 2] });
    }

    pub(super) fn sketched(&mut self, sketch: &Sketch) {
        /// The share by which two systems' sums may differ.
        const SLACK: f64 = 1e-8;
        self.computed(sketch.sum, SLACK * sketch.norm);
    }

    /// It uses our own slack, so that a later release can widen it.
    pub(super) fn matches(&self, saved: &Self) -> bool {
        let mut pairs = self.computed.iter().zip(&saved.computed);
        let is_given_alike = match self.terms.zip(saved.terms) {
            Some((ours, theirs)) => ours == theirs && self.given == saved.given,
            None => self.given == saved.given || self.has_a_fit,
        };
        is_given_alike
            && self.computed.len() == saved.computed.len()
            && pairs.all(|([ours, slack], [theirs, _])| (ours - theirs).abs() <= *slack)
    }

    /// Whether the two were given the same, and their leading numbers, which are so many means with their errors, could
    /// estimate the same values.
    pub(super) fn agrees(&self, saved: &Self, means: usize) -> bool {
        /// They are generous, since a short run's errors are rough.
        const MOST_ERRORS: f64 = 8.0;
        const SLACKS: f64 = 100.0;
        /// An error under this share of the other's comes from samples that missed what the others saw.
        const BLIND: f64 = 1e-3;
        let pairs = self.computed.as_chunks().0.iter().zip(saved.computed.as_chunks().0);
        let agree = |(ours, theirs): (&[[f64; 2]; 2], &[[f64; 2]; 2])| {
            let [[our_mean, slack], [our_error, _]] = *ours;
            let [[their_mean, _], [their_error, _]] = *theirs;
            let allowed = MOST_ERRORS * our_error.hypot(their_error) + SLACKS * slack;
            (our_mean - their_mean).abs() <= allowed || their_error < BLIND * our_error
        };
        (self.given, self.computed.len()) == (saved.given, saved.computed.len())
            && pairs.take(means).all(agree)
    }
}

/// A randomly weighted sum that stands for many numbers.
#[derive(Clone, Default)]
pub(super) struct Sketch {
    pub(super) sum: f64,
    pub(super) norm: f64,
    count: u64,
}

impl Sketch {
    pub(super) fn add(&mut self, number: f64) {
        // The logarithmic scale keeps one extreme path from hiding the rest.
        let term = if number.is_finite() { number.abs().ln_1p().copysign(number) } else { 1.0 };
        let weight = 1.0 + Stream::new(self.count).uniforms().next().unwrap_or_default();
        self.sum += weight * term;
        self.norm = self.norm.hypot(term);
        self.count += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::{Fingerprint, Sketch};

    fn of(numbers: impl IntoIterator<Item = f64>) -> Fingerprint {
        let mut sketch = Sketch::default();
        let mut fingerprint = Fingerprint::default();
        numbers.into_iter().for_each(|number| sketch.add(number));
        fingerprint.sketched(&sketch);
        fingerprint
    }

    #[test]
    fn a_sketch_shows_one_change_or_swap_among_many_numbers_but_no_rounding() {
        for scale in [1e-200, 1.0, 1e200] {
            let numbers: Vec<f64> = (1..=30_000).map(|i| scale * f64::from(i)).collect();
            let saved = of(numbers.clone());
            let mut changed = numbers.clone();
            let mut swapped = numbers.clone();
            changed[20_000] *= 1.01;
            swapped.swap(100, 20_000);
            assert!(of(numbers.iter().map(|x| x * (1.0 + 1e-12))).matches(&saved));
            assert!(!of(changed).matches(&saved) && !of(swapped).matches(&saved), "{scale}");
        }
    }
}
