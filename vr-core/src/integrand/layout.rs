use nalgebra::{DMatrix, DVectorView};

use crate::random::{Normals, Stream};
use crate::{Constraint, Error, Real, Result, limits};

use super::{Erased, Integrand, Sample, Sums};

/// The sizes of an [`Integrand`](crate::Integrand)'s input, outputs and working memory, for one path.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    dimension: usize,
    scratch: usize,
    evaluations: u64,
    control_means: Vec<f64>,
    /// The sampling errors of those control means that are estimates.
    pub(crate) mean_errors: Vec<MeanError>,
    /// A typical value of each output. Moments are taken about it, so a large mean costs no digits.
    pub(crate) centres: Vec<f64>,
    /// What else is known of each output.
    pub(crate) facts: Vec<Facts>,
    /// The innermost normals take this many factors in turn.
    pub(crate) factors: usize,
    pub(crate) is_weighted: bool,
    /// Innermost normals whose upper tail makes a rare jump, each with the chance of that.
    pub(crate) arrivals: Vec<(usize, f64)>,
    /// For some of the payoffs: the unit vector of one factor's innermost normals that most moves its path on their dates.
    pub(crate) leads: Vec<Vec<f64>>,
    /// For each of a few assets: the unit vector of all the innermost normals that most moves it.
    pub(crate) asset_leads: Vec<Vec<f64>>,
    pub(crate) sums: Sums,
    /// The outputs that are [in bulk](Self::with_bulk).
    bulk: std::ops::Range<usize>,
    /// How many wrappers have replaced or extended the payoffs' own values.
    conditionings: usize,
}

/// What the problem and its techniques know of one output, and its samples cannot show.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Facts {
    /// It does not depend on the normals.
    pub(crate) certain: bool,
    /// It hides no rare exceptions, so samples with no spread mean a constant.
    pub(crate) smooth: bool,
    /// Its least relative error.
    pub(crate) precision: f64,
    /// The size of a measured systematic error.
    pub(crate) bias: f64,
    /// The output whose mean is its bias.
    pub(crate) bias_output: Option<usize>,
    /// No tolerance waits for it.
    pub(crate) incidental: bool,
    /// The payoff that it belongs to, for an output that a wrapper added.
    pub(crate) payoff: Option<usize>,
    /// It was constant even on very unlikely paths.
    pub(crate) dead: bool,
    /// Which of its contract's formulas holds today.
    pub(crate) regime: u32,
    /// The size of a jump that is left on so few paths that a run may draw none.
    pub(crate) sliver: f64,
    /// A part of its mean that comes from rare large samples.
    pub(crate) spikes: Spikes,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spikes {
    /// About what they add to the output's mean, and to its mean square.
    pub(crate) mass: f64,
    pub(crate) square: f64,
    /// Where neither is known, about their size for each unit of the payoff's range.
    pub(crate) ratio: f64,
}

/// The relative error of a closed form, which is only as good as its roots and its rounding.
const CLOSED_FORM_PRECISION: f64 = 1e-11;

/// The covariance of the estimated means of the controls from `first` on.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MeanError {
    pub(crate) first: usize,
    pub(crate) covariance: DMatrix<f64>,
    pub(crate) freedom: f64,
}

impl MeanError {
    /// The variance that it adds under these coefficients of all the controls.
    pub(crate) fn variance(&self, coefficients: DVectorView<f64>) -> f64 {
        let own = coefficients.rows(self.first, self.covariance.nrows());
        let terms = self
            .covariance
            .column_iter()
            .zip(&own)
            .map(|(column, weight)| weight * column.dot(&own));
        terms.sum::<f64>().max(0.0)
    }
}

impl Facts {
    fn add_flaws(&mut self, weight: f64, other: Self) {
        self.bias += weight.abs() * other.bias;
        self.precision = self.precision.max(other.precision);
        self.smooth &= other.smooth;
        self.spikes.mass += weight.abs() * other.spikes.mass;
        self.spikes.square += weight * weight * other.spikes.square;
        self.spikes.ratio = self.spikes.ratio.max(other.spikes.ratio);
    }
}

impl Layout {
    pub(crate) fn new(dimension: usize, outputs: usize, scratch: usize) -> Result<Self> {
        let layout = Self {
            dimension,
            scratch,
            evaluations: 1,
            control_means: Vec::new(),
            mean_errors: Vec::new(),
            centres: vec![0.0; outputs],
            facts: vec![Facts { certain: dimension == 0, ..Facts::default() }; outputs],
            factors: 1,
            is_weighted: false,
            arrivals: Vec::new(),
            leads: Vec::new(),
            asset_leads: Vec::new(),
            sums: Sums::default(),
            bulk: 0..0,
            conditionings: 0,
        };
        layout.check().map(|()| layout)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let size = self.dimension.saturating_add(self.scratch);
        Error::check_count("numbers held for one path", size, 0..=limits::PATH_SIZE)?;
        Error::check_count("controls", self.controls(), 0..=limits::CONTROLS)?;
        if self.conditionings > 1 {
            let allowed = "1, and given to `Greeks::under` if there are Greeks";
            return Err(Error::invalid("number of conditionings", self.conditionings, allowed));
        }
        Constraint::FINITE.check_all("control mean", &self.control_means)
    }

    /// The number of normals.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.centres.len()
    }

    /// Those of the outputs that are sums of the payoffs.
    pub fn sums(&self) -> &Sums {
        &self.sums
    }

    /// The number of controls.
    pub fn controls(&self) -> usize {
        self.control_means.len()
    }

    /// The known mean of each control.
    pub fn control_means(&self) -> &[f64] {
        &self.control_means
    }

    /// The length of [`Sample::channels`].
    pub fn channels(&self) -> usize {
        1 + 2 * self.outputs() + self.controls()
    }

    /// The length of the scratch.
    pub fn scratch(&self) -> usize {
        self.scratch
    }

    /// Zeroed room for one evaluation: the normals, the channels and the scratch.
    pub fn buffers<R: Real>(&self) -> [Vec<R>; 3] {
        [self.dimension, self.channels(), self.scratch].map(|len| vec![R::zero(); len])
    }

    /// The paths that one evaluation costs: 2 for an antithetic pair.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// Whether no output depends on the normals, so that there is nothing to search for.
    pub fn is_certain(&self) -> bool {
        self.facts.iter().all(|facts| facts.certain)
    }

    /// The layout with another number of normals.
    #[must_use]
    pub fn with_dimension(self, dimension: usize) -> Self {
        Self { dimension, ..self }
    }

    /// The layout with more scratch.
    #[must_use]
    pub fn with_scratch(self, more: usize) -> Self {
        Self { scratch: self.scratch.saturating_add(more), ..self }
    }

    /// The layout with more controls, after the present ones.
    #[must_use]
    pub fn with_controls(mut self, means: &[f64]) -> Self {
        self.control_means.extend(means);
        self
    }

    /// The layout with more controls, whose means are known only through independent estimates:
    /// one list of all the means for each replicate. Their spread joins the error bar, and fitted
    /// coefficients allow for it. A single replicate counts as exact.
    #[must_use]
    pub fn with_estimated_controls(mut self, replicates: &[Vec<f64>]) -> Self {
        let count = replicates.len() as f64;
        let controls = replicates.iter().map(Vec::len).min().unwrap_or(0);
        let mean = |control: usize| {
            let first = replicates[0][control];
            first + replicates.iter().map(|means| means[control] - first).sum::<f64>() / count
        };
        let means: Vec<f64> = (0..controls).map(mean).collect();
        if count > 1.0 {
            let covariance = DMatrix::from_fn(controls, controls, |a, b| {
                replicates.iter().map(|own| (own[a] - means[a]) * (own[b] - means[b])).sum::<f64>()
                    / (count * (count - 1.0))
            });
            self.mean_errors.push(MeanError {
                first: self.controls(),
                covariance,
                freedom: count - 1.0,
            });
        }
        self.with_controls(&means)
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
        self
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

    /// The layout in which the mean of another output is an output's bias. That other one is
    /// [incidental](Self::with_incidental).
    #[must_use]
    pub fn with_bias_in(self, output: usize, other: usize) -> Self {
        self.changed(output, |facts| facts.bias_output = Some(other)).with_incidental(other)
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
    /// Their error bars then have fewer degrees of freedom, and no look at far paths is taken for them.
    #[must_use]
    pub fn with_bulk(mut self, first: usize) -> Self {
        self.bulk = first..self.outputs();
        self.facts.iter_mut().skip(first).for_each(|facts| facts.incidental = true);
        self
    }

    /// The first of the last outputs, which a run may add up in groups.
    pub(crate) fn first_grouped(&self) -> usize {
        const FEWEST: usize = 65;
        let is_grouped =
            self.bulk.end == self.outputs() && self.bulk.len() >= FEWEST && self.controls() == 0;
        if is_grouped { self.bulk.start } else { self.outputs() }
    }

    /// The layout in which an added output has at least the flaws of an output of another layout
    /// times a weight.
    #[must_use]
    pub fn with_flaws_of(self, output: usize, weight: f64, other: &Self, theirs: usize) -> Self {
        let Some(&theirs) = other.facts.get(theirs) else { return self };
        self.changed(output, |facts| facts.add_flaws(weight, theirs))
    }

    /// The layout in which an added output is a weighted sum of others of one payoff, and has their flaws. A sum of
    /// none is exactly 0.
    #[must_use]
    pub fn with_sum_of(mut self, output: usize, terms: &[(usize, f64)]) -> Self {
        if terms.is_empty() {
            return self.changed(output, |facts| facts.certain = true);
        }
        for &(term, weight) in terms {
            let Some(&theirs) = self.facts.get(term) else { continue };
            self = self
                .changed(output, |facts| facts.add_flaws(weight, theirs))
                .changed(output, |facts| facts.payoff = theirs.payoff);
        }
        self
    }

    /// The layout in which an added output [belongs](Self::payoff_of) to another.
    #[must_use]
    pub fn with_payoff(self, output: usize, payoff: usize) -> Self {
        self.changed(output, |facts| facts.payoff = Some(payoff))
    }

    /// An output's [regime](Self::with_regime).
    pub fn regime(&self, output: usize) -> u32 {
        self.facts.get(output).map_or(0, |facts| facts.regime)
    }

    /// The layout in which a number says which of an output's formulas holds today, such as whether its barrier is
    /// already touched. A price is not smooth where that number changes, so no Greek takes a step across it.
    #[must_use]
    pub fn with_regime(self, output: usize, regime: u32) -> Self {
        self.changed(output, |facts| facts.regime = regime)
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
    pub fn with_spikes(self, output: usize, mass: f64, square: f64) -> Self {
        self.changed(output, |facts| facts.spikes = Spikes { mass, square, ratio: 0.0 })
    }

    /// As [`with_spikes`](Self::with_spikes), where all that is known is that a spike would be this many times a
    /// value of the output's [payoff](Self::payoff_of). A run warns until it has drawn a sample of about that size.
    #[must_use]
    pub fn with_unmeasured_spikes(self, output: usize, ratio: f64) -> Self {
        self.changed(output, |facts| facts.spikes = Spikes { ratio, ..Spikes::default() })
    }

    /// The layout in which an output is off by this much on a sliver of the paths, which a run may not draw. Its error is
    /// then at least about that size over the number of points.
    #[must_use]
    pub fn with_sliver(self, output: usize, size: f64) -> Self {
        self.changed(output, |facts| facts.sliver = size.abs())
    }

    /// The layout of a wrapper that moves the paths and weights them. What it has moved away from is then
    /// looked for further out.
    #[must_use]
    pub fn weighted(self) -> Self {
        Self { is_weighted: true, ..self }
    }

    fn changed(mut self, output: usize, change: impl FnOnce(&mut Facts)) -> Self {
        self.facts.get_mut(output).map(change);
        self
    }

    /// The layout of a wrapper whose outputs are differences, and so lie about 0.
    #[must_use]
    pub fn uncentred(self) -> Self {
        Self { centres: vec![0.0; self.outputs()], ..self }
    }

    /// The layout of a wrapper that evaluates this integrand several times for one sample.
    #[must_use]
    pub fn repeated(self, times: u64) -> Self {
        Self { evaluations: self.evaluations.saturating_mul(times.max(1)), ..self }
    }
}

const CENTRE_PATHS: usize = 5;

/// The median output over a few fixed paths, which no single outlier can move. Paths that fail are
/// left for the run to report.
pub(super) fn centres(layout: &Layout, problem: Erased) -> Vec<f64> {
    let [mut normals, mut channels, mut scratch] = layout.buffers();
    let mut stream = Normals::new(Stream::new(0));
    let mut seen = vec![Vec::new(); layout.outputs()];
    for _ in 0..CENTRE_PATHS {
        stream.fill(&mut normals);
        let mut sample = Sample::new(&mut channels, layout);
        if problem.evaluate::<f64>(&normals, &mut sample, &mut scratch).is_ok() {
            seen.iter_mut().zip(sample.outputs()).for_each(|(seen, &value)| seen.push(value));
        }
    }
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied().unwrap_or(0.0)
    };
    seen.into_iter().map(median).collect()
}
