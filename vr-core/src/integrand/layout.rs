use nalgebra::{DMatrix, DVectorView};

use crate::random::{Normals, Stream};
use crate::{Constraint, Error, Real, Result, limits};

use super::{Evaluate, Sample};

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
    /// Whether each output is known not to depend on the normals.
    pub(crate) certain: Vec<bool>,
    /// How many wrappers have replaced or extended the payoffs' own values.
    conditionings: usize,
    /// Whether each output hides no rare exceptions, so that samples with no spread mean a constant.
    pub(crate) smooth: Vec<bool>,
    /// The least relative error of each output.
    pub(crate) precisions: Vec<f64>,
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
        let (centres, certain) = (vec![0.0; outputs], vec![dimension == 0; outputs]);
        let control_means = Vec::new();
        let layout = Self {
            dimension,
            scratch,
            evaluations: 1,
            control_means,
            mean_errors: Vec::new(),
            centres,
            certain,
            conditionings: 0,
            smooth: vec![false; outputs],
            precisions: vec![0.0; outputs],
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
        self.certain.iter().all(|&certain| certain)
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
        let (count, controls) =
            (replicates.len() as f64, replicates.iter().map(Vec::len).min().unwrap_or(0));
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
    pub fn conditioned(self, smooth: bool) -> Self {
        // A closed form is only as good as its roots and its rounding.
        let precisions = self
            .certain
            .iter()
            .map(|&certain| if smooth && !certain { 1e-11 } else { 0.0 })
            .collect();
        Self {
            conditionings: self.conditionings + 1,
            smooth: vec![smooth; self.outputs()],
            precisions,
            ..self
        }
    }

    /// The layout of a wrapper that adds outputs, with the least relative error that they can have. No
    /// conditioning may follow, since it would miss them.
    #[must_use]
    pub fn with_outputs(mut self, added: usize, precision: f64, smooth: bool) -> Self {
        let (outputs, certain) = (self.outputs() + added, self.is_certain());
        self.centres.resize(outputs, 0.0);
        self.certain.resize(outputs, certain);
        self.smooth.resize(outputs, smooth);
        self.precisions.resize(outputs, precision);
        Self { conditionings: self.conditionings.max(1), ..self }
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

/// The median output over a few fixed paths, which no single outlier can move. Paths that fail are
/// left for the run to report.
pub(super) fn centres(layout: &Layout, evaluate: Evaluate<f64>) -> Vec<f64> {
    let ([mut normals, mut channels, mut scratch], mut stream) =
        (layout.buffers(), Normals::new(Stream::new(0)));
    let mut seen = vec![Vec::new(); layout.outputs()];
    for _ in 0..5 {
        stream.fill(&mut normals);
        let mut sample = Sample::new(&mut channels, layout);
        if evaluate(&normals, &mut sample, &mut scratch).is_ok() {
            seen.iter_mut().zip(sample.outputs()).for_each(|(seen, &value)| seen.push(value));
        }
    }
    let median = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied().unwrap_or(0.0)
    };
    seen.into_iter().map(median).collect()
}
