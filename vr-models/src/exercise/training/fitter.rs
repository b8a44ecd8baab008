//! Fits and evaluates polynomials on some of the paths of one row.
//!
//! The sums run in the same order on any lanes and threads. A matrix library's would not, since it picks its kernel by the
//! processor.

use std::marker::PhantomData;

use super::sample::store;
use crate::exercise::rule::{Basis, Polynomial, Term};
use crate::numerics::regression::{Gram, Solution};
use crate::{LANES, Lanes, Setup};

/// The paths whose terms are held at once, and those of one task for a thread.
const PATHS_AT_A_TIME: usize = 256;
const PATHS_A_TASK: usize = 2048;
/// A column is multiplied by this many others at once, which fills the registers.
const AT_ONCE: usize = 3;

pub(super) struct Fitter<'a, L> {
    /// Each column of the row, path by path.
    pub(super) columns: &'a [Vec<f64>],
    setup: &'a Setup,
    lanes: PhantomData<L>,
}

/// Some terms on some paths, with targets that each have a value for those paths.
#[derive(Clone, Copy)]
pub(super) struct Design<'a> {
    pub(super) basis: &'a Basis,
    pub(super) terms: &'a [Term],
    pub(super) paths: &'a [usize],
    pub(super) targets: &'a [Vec<f64>],
}

impl Design<'_> {
    /// The solution for each target.
    pub(super) fn polynomials(&self, gram: &Gram) -> Vec<Polynomial> {
        let polynomial = |Solution { order, coefficients }| {
            Polynomial(
                order.into_iter().map(|column| self.terms[column]).zip(coefficients).collect(),
            )
        };
        (0..self.targets.len()).map(|target| polynomial(gram.solve(target))).collect()
    }
}

impl<'a, L: Lanes> Fitter<'a, L> {
    pub(super) fn new(columns: &'a [Vec<f64>], setup: &'a Setup) -> Self {
        Self { columns, setup, lanes: PhantomData }
    }

    /// One polynomial for each target.
    pub(super) fn fit(&self, design: Design) -> Vec<Polynomial> {
        design.polynomials(&self.gram(design))
    }

    pub(super) fn gram(&self, design: Design) -> Gram {
        let size = design.terms.len() + design.targets.len();
        let paths = design.paths.len();
        let task = |task: usize| {
            self.products(design, task * PATHS_A_TASK..paths.min((task + 1) * PATHS_A_TASK))
        };
        let mut products = vec![0.0; size * size];
        for part in self.setup.map(paths.div_ceil(PATHS_A_TASK), &task) {
            products.iter_mut().zip(part).for_each(|(sum, own)| *sum += own);
        }
        Gram { products, size, columns: design.terms.len(), paths }
    }

    fn products(&self, design: Design, positions: std::ops::Range<usize>) -> Vec<f64> {
        let size = design.terms.len() + design.targets.len();
        let mut products = vec![0.0; size * size];
        let mut atoms = vec![L::zero(); design.basis.atoms()];
        // Column by column, then batch by batch.
        let mut matrix = vec![
            L::zero();
            size * PATHS_AT_A_TIME.min(positions.len().next_multiple_of(LANES))
                / L::WIDTH
        ];
        L::vectorize(
            #[inline(always)]
            || {
                for first in positions.clone().step_by(PATHS_AT_A_TIME) {
                    let end = positions.end.min(first + PATHS_AT_A_TIME);
                    let batches = (end - first).next_multiple_of(LANES) / L::WIDTH;
                    for batch in 0..batches {
                        let start = end.min(first + batch * L::WIDTH);
                        self.write_atoms(design.basis, &design.paths[start..end], &mut atoms);
                        let terms = design.terms.iter().enumerate();
                        for (column, &term) in terms {
                            matrix[column * batches + batch] = Polynomial::product(term, &atoms);
                        }
                        for (column, target) in (design.terms.len()..).zip(design.targets) {
                            matrix[column * batches + batch] = padded(&target[start..end]);
                        }
                    }
                    add_products(&matrix[..size * batches], batches, &mut products);
                }
            },
        );
        products
    }

    /// For the first of these paths. Lanes past their end have every atom 0.
    #[inline(always)]
    fn write_atoms(&self, basis: &Basis, paths: &[usize], atoms: &mut [L]) {
        if let Some(paths) = paths.get(..L::WIDTH) {
            return basis.write(
                #[inline(always)]
                |column| gather(&self.columns[column], paths),
                atoms,
            );
        }
        let mut filled = [0; LANES];
        filled[..paths.len()].copy_from_slice(paths);
        basis.write(
            #[inline(always)]
            |column| gather(&self.columns[column], &filled),
            atoms,
        );
        let is_a_path = L::from_fn(|lane| lane as f64).less(paths.len() as f64);
        for atom in atoms {
            *atom = L::select(is_a_path, *atom, 0.0);
        }
    }

    /// Each polynomial on each of these paths.
    pub(super) fn evaluate(
        &self,
        basis: &Basis,
        polynomials: &[Polynomial],
        paths: &[usize],
    ) -> Vec<Vec<f64>> {
        let mut values = vec![vec![0.0; paths.len().next_multiple_of(LANES)]; polynomials.len()];
        let mut atoms = vec![L::zero(); basis.atoms()];
        L::vectorize(
            #[inline(always)]
            || {
                for first in (0..paths.len()).step_by(L::WIDTH) {
                    self.write_atoms(basis, &paths[first..], &mut atoms);
                    for (polynomial, values) in polynomials.iter().zip(&mut values) {
                        store(polynomial.at(&atoms), &mut values[first..]);
                    }
                }
            },
        );
        values.iter_mut().for_each(|own| own.truncate(paths.len()));
        values
    }
}

#[inline(always)]
fn gather<L: Lanes>(column: &[f64], paths: &[usize]) -> L {
    L::from_fn(
        #[inline(always)]
        |lane| column[paths[lane]],
    )
}

/// The first of some numbers, and 0 past their end.
#[inline(always)]
fn padded<L: Lanes>(numbers: &[f64]) -> L {
    match numbers.get(..L::WIDTH) {
        Some(whole) => L::from_fn(
            #[inline(always)]
            |lane| whole[lane],
        ),
        None => L::from_fn(|lane| numbers.get(lane).copied().unwrap_or(0.0)),
    }
}

/// Path `i` goes to partial sum `i % 16`, whatever the lanes.
#[inline(always)]
fn add_products<L: Lanes>(matrix: &[L], batches: usize, products: &mut [f64]) {
    let size = matrix.len() / batches;
    let stride = LANES / L::WIDTH;
    for a in 0..size {
        let own = &matrix[a * batches..][..batches];
        for first in (0..=a).step_by(AT_ONCE) {
            let mut others = [own; AT_ONCE];
            for (other, b) in others.iter_mut().zip(first..=a) {
                *other = &matrix[b * batches..][..batches];
            }
            let mut partial = [[0.0; LANES]; AT_ONCE];
            for offset in 0..stride {
                let mut sums = [L::zero(); AT_ONCE];
                for batch in (offset..batches).step_by(stride) {
                    for (sum, other) in sums.iter_mut().zip(others) {
                        *sum = own[batch].mul_add(other[batch], *sum);
                    }
                }
                for (sum, partial) in sums.into_iter().zip(&mut partial) {
                    store(sum, &mut partial[offset..]);
                }
            }
            for (partial, b) in partial.into_iter().zip(first..=a) {
                products[a * size + b] += pairwise_sum(partial);
            }
        }
    }
}

#[inline(always)]
fn pairwise_sum(partial: [f64; LANES]) -> f64 {
    let quarter = |lane: usize| {
        (partial[lane] + partial[lane + 4]) + (partial[lane + 8] + partial[lane + 12])
    };
    (quarter(0) + quarter(2)) + (quarter(1) + quarter(3))
}
