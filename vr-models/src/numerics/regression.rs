//! Least squares by a Cholesky factorization that takes the most useful column next.
//!
//! That order reveals the rank: a column that the earlier ones already span is never taken. It also ranks the columns, so a
//! fit on few paths can stop early.

/// A column is spanned if this share of its square is all that is left.
const SPANNED: f64 = 1e-10;
/// What is left of a target below this share of its square is rounding.
const EXPLAINED: f64 = 1e-13;
/// Each column needs this many paths, and must lower `paths · ln(residual)` by this much, a little over Akaike's 2.
const PATHS_A_COLUMN: usize = 8;
const PENALTY: f64 = 3.0;

/// The inner products of some columns, and then of some targets, over the paths. The first column is 1.
pub(crate) struct Gram {
    /// Row by row. Only those on and below the diagonal are filled in.
    pub(crate) products: Vec<f64>,
    pub(crate) size: usize,
    pub(crate) columns: usize,
    pub(crate) paths: usize,
}

pub(crate) struct Solution {
    /// The columns in the order taken.
    pub(crate) order: Vec<usize>,
    /// Those of the first few, as many as are worth their noise.
    pub(crate) coefficients: Vec<f64>,
}

impl Gram {
    pub(crate) fn at(&self, a: usize, b: usize) -> f64 {
        self.products[a.max(b) * self.size + a.min(b)]
    }

    pub(crate) fn solve(&self, target: usize) -> Solution {
        let target = self.columns + target;
        // What the columns taken so far leave of each one's square, and of its product with the target.
        let mut squares: Vec<f64> =
            (0..self.columns).map(|column| self.at(column, column)).collect();
        let mut crosses: Vec<f64> =
            (0..self.columns).map(|column| self.at(column, target)).collect();
        let mut residual = self.at(target, target);
        let floor = EXPLAINED * residual;

        let mut order = Vec::new();
        // For each column taken: the loadings of all on its new direction, and the target's.
        let mut factor: Vec<Vec<f64>> = Vec::new();
        let mut projections = Vec::new();
        let mut kept = 0;
        let mut best_score = f64::INFINITY;
        let mut next = Some(0).filter(|_| self.paths > 0 && residual.is_normal());
        while let Some(pivot) = next {
            let length = squares[pivot].sqrt();
            let mut loadings: Vec<f64> =
                (0..self.columns).map(|column| self.at(column, pivot)).collect();
            for earlier in &factor {
                loadings
                    .iter_mut()
                    .zip(earlier)
                    .for_each(|(own, other)| *own -= other * earlier[pivot]);
            }
            let projection = crosses[pivot] / length;
            for ((loading, square), cross) in
                loadings.iter_mut().zip(&mut squares).zip(&mut crosses)
            {
                *loading /= length;
                *square -= *loading * *loading;
                *cross -= *loading * projection;
            }
            squares[pivot] = 0.0;
            residual -= projection * projection;
            order.push(pivot);
            factor.push(loadings);
            projections.push(projection);

            let score = self.paths as f64 * crate::Real::ln(residual.max(floor))
                + PENALTY * order.len() as f64;
            if score < best_score {
                best_score = score;
                kept = order.len();
            }
            let may_go_on = residual > floor && order.len() * PATHS_A_COLUMN <= self.paths;
            next = if may_go_on { self.most_useful(&squares, &crosses) } else { None };
        }
        projections.truncate(kept);
        Solution { coefficients: back_substituted(&order, &factor, projections), order }
    }

    /// The column that would explain most of what is left.
    fn most_useful(&self, squares: &[f64], crosses: &[f64]) -> Option<usize> {
        let mut best: Option<(usize, f64)> = None;
        for (column, (&square, &cross)) in squares.iter().zip(crosses).enumerate() {
            if square > SPANNED * self.at(column, column) {
                let gain = cross * cross / square;
                best = best.filter(|&(_, most)| most >= gain).or(Some((column, gain)));
            }
        }
        best.map(|(column, _)| column)
    }
}

fn back_substituted(order: &[usize], factor: &[Vec<f64>], mut solution: Vec<f64>) -> Vec<f64> {
    for step in (0..solution.len()).rev() {
        let later =
            (step + 1..solution.len()).map(|later| factor[step][order[later]] * solution[later]);
        solution[step] = (solution[step] - later.sum::<f64>()) / factor[step][order[step]];
    }
    solution
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn collinear_columns_give_the_exact_polynomial() {
        let row = |x: f64| [1.0, x, 2.0 * x - 1.0, x * x, 0.0, x * x + x, 3.0 - x + 0.5 * x * x];
        let rows: Vec<_> = (0..100).map(|point| row(f64::from(point) / 25.0 - 2.0)).collect();
        let product = |entry: usize| rows.iter().map(|row| row[entry / 7] * row[entry % 7]).sum();
        let gram =
            Gram { products: (0..49).map(product).collect(), size: 7, columns: 6, paths: 100 };
        let Solution { order, coefficients } = gram.solve(0);
        assert_eq!(order.len(), 3);
        let far = row(7.0);
        let fitted: f64 =
            order.iter().zip(coefficients).map(|(&column, own)| own * far[column]).sum();
        assert!((fitted - far[6]).abs() < 1e-9, "{fitted}");
    }
}
