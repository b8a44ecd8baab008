//! The moments that every estimator keeps.

use serde::{Deserialize, Serialize};

use super::Columns;
use crate::integrand::Layout;

/// The products of two outputs grow as the square of a book, so only those that were asked for are kept.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Table {
    pub(crate) outputs: usize,
    pub(crate) controls: usize,
    /// Of the outputs less their centres, of their squares, then of the controls.
    pub(crate) means: Vec<f64>,
    /// For each output and then each control: with itself, then with each control. Last, each joint output with the earlier ones.
    pub(crate) products: Vec<f64>,
    /// For each output, its third central moment over its second, which cannot overflow.
    #[serde(rename = "leans")]
    pub(super) third_moments: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) joint: Vec<usize>,
}

impl Table {
    pub(super) fn zero(columns: Columns) -> Self {
        let means = vec![0.0; columns.count()];
        let Columns { outputs, controls, joint } = columns;
        Self {
            outputs,
            controls,
            means,
            third_moments: vec![0.0; outputs],
            products: vec![0.0; (outputs + controls) * (1 + controls) + pairs(joint.len())],
            joint,
        }
    }

    pub(super) fn columns(&self) -> Columns {
        Columns { outputs: self.outputs, controls: self.controls, joint: self.joint.clone() }
    }

    /// Adds `term(means, a, b)` to the product of each pair of channels that is kept.
    pub(super) fn add_products(&mut self, term: impl Fn(&[f64], usize, usize) -> f64) {
        let controls = 2 * self.outputs..self.means.len();
        let channels = (0..self.outputs).chain(controls.clone());
        for (a, row) in channels.zip(self.products.chunks_exact_mut(1 + self.controls)) {
            for (b, product) in std::iter::once(a).chain(controls.clone()).zip(row) {
                *product += term(&self.means, a, b);
            }
        }
        let first = self.products.len() - pairs(self.joint.len());
        for (row, &a) in self.joint.iter().enumerate() {
            let products = &mut self.products[first + pairs(row)..];
            for (&b, product) in self.joint[..row].iter().zip(products) {
                *product += term(&self.means, a, b);
            }
        }
    }

    /// The covariance of two joint outputs, by their places among those. The first must be the later.
    pub(super) fn joint_covariance(&self, row: usize, column: usize) -> f64 {
        self.products[self.products.len() - pairs(self.joint.len()) + pairs(row) + column]
    }

    /// The variance of an output.
    pub(crate) fn variance(&self, output: usize) -> f64 {
        self.products[output * (1 + self.controls)]
    }

    /// The covariance of an output with each control.
    pub(super) fn covariances(&self, output: usize) -> &[f64] {
        &self.products[output * (1 + self.controls) + 1..][..self.controls]
    }

    pub(crate) fn control_covariance(&self, a: usize, b: usize) -> f64 {
        self.covariances(self.outputs + a)[b]
    }

    /// The table with the errors of estimated control means added to the controls' own.
    pub(super) fn with_mean_errors(&self, layout: &Layout) -> Self {
        let mut table = self.clone();
        for error in &layout.mean_errors {
            for (a, row) in error.covariance.row_iter().enumerate() {
                let products = &mut table.products
                    [(self.outputs + error.first + a) * (1 + self.controls) + 1 + error.first..];
                products
                    .iter_mut()
                    .zip(&row)
                    .for_each(|(product, covariance)| *product += covariance);
            }
        }
        table
    }

    pub(super) fn control_means(&self) -> &[f64] {
        &self.means[2 * self.outputs..]
    }

    /// The mean square of an output about its centre, under the plain law.
    pub(crate) fn mean_square(&self, output: usize) -> f64 {
        self.means[self.outputs + output]
    }
}

fn pairs(count: usize) -> usize {
    count * count.saturating_sub(1) / 2
}
