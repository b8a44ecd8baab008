//! From the estimates of derived outputs to the results that a user gets.

use nalgebra::DMatrix;

use super::stop::Rule;
use super::verdict::{Finding, Standing, with_bias};
use crate::estimator::Corrected;
use crate::integrand::Layout;
use crate::integrand::derivation::{Derivation, Reading};
use crate::{Covariance, Estimate};

/// The covariance of the samples of the joint outputs, off the diagonal.
pub(super) fn covariances(layout: &Layout, all: &[Corrected]) -> DMatrix<f64> {
    let joint = layout.joint_outputs();
    DMatrix::from_fn(joint.len(), joint.len(), |a, b| {
        let [later, earlier] = [a.max(b), a.min(b)].map(|place| &all[joint[place]]);
        let correlation = later.correlations.get(a.min(b)).copied().unwrap_or(0.0);
        correlation * later.variance.sqrt() * earlier.variance.sqrt()
    })
}

/// The `covariances` are those of the joint outputs' samples.
pub(super) fn results(
    derivation: &Derivation,
    findings: Vec<Finding>,
    mut covariances: DMatrix<f64>,
    rule: &Rule,
) -> Vec<Finding> {
    let all: Vec<Estimate> = findings.iter().map(|finding| finding.estimate.clone()).collect();
    // An error may have a floor that its samples do not show, and that is shared with no other.
    for (place, &output) in derivation.joint.iter().enumerate() {
        covariances[(place, place)] = all[output].statistical_error.powi(2);
    }
    let means = derivation.joint.iter().map(|&output| all[output].value).collect();
    let joint = Covariance { means, matrix: covariances };
    let report = (!derivation.joint.is_empty()).then(|| std::sync::Arc::new(joint.clone()));

    let shown = derivation.results_among(findings.into_iter().enumerate().collect());
    let result = |(output, mut finding): (usize, Finding)| {
        if let Some(reading) = derivation.reader.read(output, &all, &joint) {
            finding = replaced(finding, reading, rule);
        }
        finding.estimate.reports.extend(report.clone().map(|report| report as _));
        finding
    };
    shown.into_iter().map(result).collect()
}

fn replaced(linear: Finding, reading: Reading, rule: &Rule) -> Finding {
    let Reading { value, statistical_error, skewness, plain_variance, warning, .. } = reading;
    let bias = linear.estimate.bias + reading.bias;
    let estimate = Estimate {
        value,
        std_error: with_bias(statistical_error, bias),
        statistical_error,
        bias,
        skewness,
        plain_variance,
        warning,
        ..linear.estimate
    };
    let is_at_floor = bias > 0.0 && statistical_error <= bias / 2.0;
    let is_at_floor = is_at_floor || linear.standing == Standing::Biased && reading.bias == 0.0;
    let standing = Standing::new(rule, &estimate, linear.standing == Standing::Dead, is_at_floor);
    Finding { estimate, standing }
}
