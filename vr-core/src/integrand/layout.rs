use std::sync::Arc;

use nalgebra::{DMatrix, DVectorView};

use crate::random::{Normals, Stream};
use crate::{Constraint, Error, Real, Result, limits};

use super::derivation::Derivation;
use super::far::FarDirections;
use super::{Erased, Facts, Integrand, Sample, Stepping, Sums};

/// The sizes of an [`Integrand`](crate::Integrand)'s input, outputs and working memory, for one path.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    dimension: usize,
    scratch: usize,
    evaluations: u64,
    pub(super) control_means: Vec<f64>,
    /// The sampling errors of those control means that are estimates.
    pub(crate) mean_errors: Vec<MeanError>,
    /// A typical value of each output. Moments are taken about it, so a large mean costs no digits.
    pub(crate) centres: Vec<f64>,
    /// What else is known of each output.
    pub(crate) facts: Vec<Facts>,
    pub(crate) is_weighted: bool,
    pub(crate) far: FarDirections,
    pub(crate) sums: Sums,
    /// The outputs that are [groupable](Self::with_groupable).
    pub(super) groupable: std::ops::Range<usize>,
    /// How many wrappers have replaced or extended the payoffs' own values.
    pub(super) conditionings: usize,
    pub(crate) stepping: Option<Arc<Stepping>>,
    /// Whether a path construction has put the normals in order of importance.
    pub(super) is_constructed: bool,
    pub(crate) derivation: Option<Arc<Derivation>>,
    /// The sums, and the number of all the outputs, that the derivation reads.
    pub(super) derived_from: (Sums, usize),
    /// Whether a conditioning has written the payoffs' means over derived outputs.
    pub(super) is_overwritten: bool,
    /// Whether its paths are split, so that no sample is the value of one path.
    pub(crate) is_split: bool,
}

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
            is_weighted: false,
            far: FarDirections::default(),
            sums: Sums::default(),
            groupable: 0..0,
            conditionings: 0,
            stepping: None,
            is_constructed: false,
            derivation: None,
            derived_from: Default::default(),
            is_overwritten: false,
            is_split: false,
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
        if self.is_overwritten {
            let allowed =
                "`Preintegration`; any other may come before `Joint`, and none suits `Tail`";
            let name = "conditioning after `Tail` or `Joint`";
            return Err(Error::invalid(name, format_args!("one of the payoffs"), allowed));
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

    /// Where its far points lie.
    #[doc(hidden)]
    pub fn far_directions(&self) -> &FarDirections {
        &self.far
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

    /// The layout of a wrapper that moves the paths and weights them. What it has moved away from is then
    /// looked for further out.
    #[must_use]
    pub fn weighted(self) -> Self {
        Self { is_weighted: true, ..self }
    }

    /// Whether coarser grids will share its normals. A technique must then take every normal that it might take on those.
    #[doc(hidden)]
    pub fn leads_coarser_grids(&self) -> bool {
        self.stepping.as_ref().is_some_and(|stepping| stepping.leads)
    }

    /// The layout of a path construction. It has seen to any [leader](super::Noise::leader).
    #[doc(hidden)]
    #[must_use]
    pub fn constructed(self) -> Self {
        Self { is_constructed: true, ..self }
    }

    /// The layout of a sampler that splits its paths, and [hands in](crate::sampler::ErasedEvaluator::take_split) what they pay.
    #[doc(hidden)]
    #[must_use]
    pub fn split(self) -> Self {
        Self { is_split: true, ..self }
    }

    /// The typical value of each output.
    #[doc(hidden)]
    pub fn centres(&self) -> &[f64] {
        &self.centres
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
