//! What a [`Layout`] knows of each output beside its size. It serves the error bars and the warnings.

use super::Layout;

/// What the problem and its techniques know of one output, and its samples cannot show.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Facts {
    /// It does not depend on the normals.
    pub(crate) certain: bool,
    /// It is a path's mean over whether a barrier was touched, and so has not the law of what is paid.
    pub(crate) is_averaged: bool,
    /// What its estimate has beside the mean of its samples.
    pub(crate) offset: f64,
    /// It hides no rare exceptions, so samples with no spread mean a constant.
    pub(crate) smooth: bool,
    /// Its least relative error.
    pub(crate) precision: f64,
    /// The size of a measured systematic error.
    pub(crate) bias: f64,
    /// That of the time steps.
    pub(crate) step_bias: f64,
    /// The output whose mean is its bias.
    pub(crate) bias_output: Option<usize>,
    /// No tolerance waits for it.
    pub(crate) incidental: bool,
    /// The payoff that it belongs to, for an output that a wrapper added.
    pub(crate) payoff: Option<usize>,
    /// It is a first derivative in a parameter of the model, which may act only after its payoff has ended.
    pub(crate) is_of_model: bool,
    /// For a paired difference, the output that is taken away, and the other.
    pub(crate) pair: Option<[usize; 2]>,
    /// It was constant even on very unlikely paths.
    pub(crate) dead: bool,
    /// Which of its contract's formulas holds today.
    pub(crate) branch: u32,
    /// The size of a jump that is left on so few paths that a run may draw none.
    pub(crate) hidden_jump: f64,
    /// A part of its mean that comes from rare large samples.
    pub(crate) outliers: Outliers,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Outliers {
    /// About what they add to the output's mean, and to its mean square.
    pub(crate) mass: f64,
    pub(crate) square: f64,
    /// Where neither is known, about their size for each unit of the payoff's range.
    pub(crate) ratio: f64,
}

/// The relative error of a closed form, which is only as good as its roots and its rounding.
const CLOSED_FORM_PRECISION: f64 = 1e-11;

impl Facts {
    pub(super) fn add_known_errors(&mut self, weight: f64, other: Self) {
        self.bias += weight.abs() * other.bias;
        self.precision = self.precision.max(other.precision);
        self.smooth &= other.smooth;
        self.outliers.mass += weight.abs() * other.outliers.mass;
        self.outliers.square += weight * weight * other.outliers.square;
        self.outliers.ratio = self.outliers.ratio.max(other.outliers.ratio);
    }
}

/// Only the library's own techniques need these.
#[doc(hidden)]
impl Layout {
    /// Whether no output depends on the normals, so that there is nothing to search for.
    pub fn is_certain(&self) -> bool {
        self.facts.iter().all(|facts| facts.certain)
    }

    /// Whether a wrapper has replaced the payoffs' own values.
    pub fn is_conditioned(&self) -> bool {
        self.conditionings > 0
    }

    /// The layout of a wrapper that replaces the outputs. If they become `smooth` in the normals, no
    /// rare exception can hide in them, so a run whose samples agree raises no warning.
    #[must_use]
    pub fn conditioned(mut self, smooth: bool) -> Self {
        for facts in &mut self.facts {
            facts.smooth = smooth;
            facts.precision = if smooth && !facts.certain { CLOSED_FORM_PRECISION } else { 0.0 };
        }
        self.conditionings += 1;
        self.is_overwritten = self.derivation.is_some();
        self
    }

    /// The layout of a conditioning that has followed its problem's [own formula](Self::formula_of_outputs).
    #[must_use]
    pub fn conditioned_by_formula(mut self) -> Self {
        self.is_overwritten = false;
        self
    }

    /// Whether an output's samples have the law of what is paid, and not only its mean.
    pub fn has_the_law_of(&self, output: usize) -> bool {
        let parts = self.sums.iter().find(|&(sum, _)| sum == output).map_or(&[][..], |own| own.1);
        let mut outputs = parts.iter().map(|&(part, _)| part).chain([output]);
        let is_replaced = self.is_conditioned() || self.evaluations() > 1;
        !is_replaced && outputs.all(|output| !self.facts[output].is_averaged)
    }

    /// The layout of a wrapper that adds outputs, with the least relative error that they can have. No
    /// conditioning may follow, since it would miss them.
    ///
    /// If there are as many as payoffs, each belongs to the payoff in its position.
    #[must_use]
    pub fn with_outputs(mut self, added: usize, precision: f64, smooth: bool) -> Self {
        let certain = self.is_certain();
        let payoffs = self.facts.iter().take_while(|facts| facts.payoff.is_none()).count();
        self.facts.extend((0..added).map(|index| {
            let payoff = (added == payoffs).then_some(index);
            Facts { certain, smooth, precision, payoff, ..Facts::default() }
        }));
        self.centres.resize(self.facts.len(), 0.0);
        self.conditionings = self.conditionings.max(1);
        self
    }

    /// The output of the payoff that an output belongs to, which for a price is itself.
    pub fn payoff_of(&self, output: usize) -> usize {
        self.facts.get(output).and_then(|facts| facts.payoff).unwrap_or(output)
    }

    /// Whether an output is [smooth](Self::conditioned).
    pub fn is_smooth(&self, output: usize) -> bool {
        self.facts.get(output).is_some_and(|facts| facts.smooth)
    }

    /// The layout in which one output may hide rare exceptions after all.
    #[must_use]
    pub fn with_rough(self, output: usize) -> Self {
        self.changed(output, |facts| facts.smooth = false)
    }

    /// The size of an output's [measured bias](Self::with_bias).
    pub fn bias(&self, output: usize) -> f64 {
        self.facts.get(output).map_or(0.0, |facts| facts.bias)
    }

    /// The layout in which an output has a bias of about this size. It joins the error bar, unless it
    /// is under half of the statistical error.
    #[must_use]
    pub fn with_bias(self, output: usize, bias: f64) -> Self {
        self.changed(output, |facts| facts.bias = bias.abs())
    }

    /// The layout in which an output has at least this relative error.
    #[must_use]
    pub fn with_precision(self, output: usize, precision: f64) -> Self {
        self.changed(output, |facts| facts.precision = facts.precision.max(precision))
    }

    /// Whether an output is [incidental](Self::with_incidental).
    pub fn is_incidental(&self, output: usize) -> bool {
        self.facts.get(output).is_some_and(|facts| facts.incidental)
    }

    /// The layout in which an output neither holds up a tolerance nor steers a search.
    #[must_use]
    pub fn with_incidental(self, output: usize) -> Self {
        self.changed(output, |facts| facts.incidental = true)
    }

    /// The layout in which the outputs from `first` on are [incidental](Self::with_incidental).
    ///
    /// If they are over 64 and there is no control, a run adds them up in 16 groups for each block, at a fifth of the cost.
    /// Their error bars then have fewer degrees of freedom.
    #[must_use]
    pub fn with_groupable(mut self, first: usize) -> Self {
        self.groupable = first..self.outputs();
        self.facts.iter_mut().skip(first).for_each(|facts| facts.incidental = true);
        self
    }

    /// The first of the last outputs, which a run may add up in groups.
    pub(crate) fn first_grouped(&self) -> usize {
        const FEWEST: usize = 65;
        let is_grouped = self.groupable.end == self.outputs()
            && self.groupable.len() >= FEWEST
            && self.controls() == 0;
        if is_grouped { self.groupable.start } else { self.outputs() }
    }

    /// The layout in which an added output has at least the known errors of an output of another layout
    /// times a weight.
    #[must_use]
    pub fn with_known_errors_of(
        self,
        output: usize,
        weight: f64,
        other: &Self,
        theirs: usize,
    ) -> Self {
        let Some(&theirs) = other.facts.get(theirs) else { return self };
        self.changed(output, |facts| facts.add_known_errors(weight, theirs))
    }

    /// The layout in which an added output is a weighted sum of others of one payoff, and has their known errors. A sum of
    /// none is exactly 0.
    #[must_use]
    pub fn with_sum_of(mut self, output: usize, terms: &[(usize, f64)]) -> Self {
        if terms.is_empty() {
            return self.changed(output, |facts| facts.certain = true);
        }
        for &(term, weight) in terms {
            let Some(&theirs) = self.facts.get(term) else { continue };
            self = self
                .changed(output, |facts| facts.add_known_errors(weight, theirs))
                .changed(output, |facts| facts.payoff = theirs.payoff)
                .with_of_model(output, theirs.is_of_model);
        }
        self
    }

    /// The layout in which an added output [belongs](Self::payoff_of) to another.
    #[must_use]
    pub fn with_payoff(self, output: usize, payoff: usize) -> Self {
        self.changed(output, |facts| facts.payoff = Some(payoff))
    }

    /// The layout in which it is said whether an added output is a first derivative in a parameter of the model.
    #[must_use]
    pub fn with_of_model(self, output: usize, is_of_model: bool) -> Self {
        self.changed(output, |facts| facts.is_of_model = is_of_model)
    }

    /// An output's [branch](Self::with_branch).
    pub fn branch(&self, output: usize) -> u32 {
        self.facts.get(output).map_or(0, |facts| facts.branch)
    }

    /// The layout in which a number says which of an output's formulas holds today, such as whether its barrier is
    /// already touched. A price is not smooth where that number changes, so no Greek takes a step across it.
    #[must_use]
    pub fn with_branch(self, output: usize, branch: u32) -> Self {
        self.changed(output, |facts| facts.branch = branch)
    }

    /// Whether an output is [dead](Self::with_dead).
    pub fn is_dead(&self, output: usize) -> bool {
        self.facts.get(output).is_some_and(|facts| facts.dead)
    }

    /// The layout in which an output was found constant, even on very unlikely paths. For as long as
    /// the run agrees, it does not hold up a tolerance.
    #[must_use]
    pub fn with_dead(self, output: usize) -> Self {
        self.changed(output, |facts| facts.dead = true)
    }

    /// The layout in which rare large samples add about this `mass` to an output's mean, and this `square` to its
    /// mean square, as paths that cross a jump do to a difference. A run warns while its own variance is far
    /// smaller, unless that mass is within its error.
    #[must_use]
    pub fn with_outliers(self, output: usize, mass: f64, square: f64) -> Self {
        self.changed(output, |facts| facts.outliers = Outliers { mass, square, ratio: 0.0 })
    }

    /// As [`with_outliers`](Self::with_outliers), where all that is known is that an outlier would be this many times a
    /// value of the output's [payoff](Self::payoff_of). A run warns until it has drawn a sample of about that size.
    #[must_use]
    pub fn with_unmeasured_outliers(self, output: usize, ratio: f64) -> Self {
        self.changed(output, |facts| facts.outliers = Outliers { ratio, ..Outliers::default() })
    }

    /// The layout in which an output is off by this much on a few of the paths, which a run may not draw. Its error is
    /// then at least about that size over the number of points.
    #[must_use]
    pub fn with_hidden_jump(self, output: usize, size: f64) -> Self {
        self.changed(output, |facts| facts.hidden_jump = size.abs())
    }

    fn changed(mut self, output: usize, change: impl FnOnce(&mut Facts)) -> Self {
        self.facts.get_mut(output).map(change);
        self
    }
}
