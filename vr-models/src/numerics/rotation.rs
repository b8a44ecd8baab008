use nalgebra::{DMatrix, DVector};

use crate::Real;

/// An orthogonal map that sends the first axes to given directions, and disturbs the rest little.
///
/// It is a product of `k` Householder reflections in the compact form `x - U Vᵀ x`, which costs
/// `2kn` multiplications where a dense matrix would cost `n²`.
#[derive(Clone, Debug)]
pub(crate) struct Rotation {
    size: usize,
    /// What each leading coordinate is multiplied by first, since a reflection fixes no sign.
    signs: Vec<f64>,
    /// `V` and `U` in pairs of columns, padded with zeros. Two at a time keep the multipliers busy.
    mirrors: Vec<[f64; 2]>,
    updates: Vec<[f64; 2]>,
}

impl Rotation {
    /// Axis `j` goes to column `j`, made orthonormal to the columns before it.
    pub(crate) fn new(mut directions: DMatrix<f64>) -> Self {
        /// An entry under this share of its column counts as positive, so that rounding cannot flip a sign.
        const LEAST_SIGNED_ENTRY: f64 = 1e-5;
        /// Gives a direction of zeros a mirror.
        const LEAST_LENGTH: f64 = 1e-150;
        let size = directions.nrows();
        let count = directions.ncols().min(directions.nrows());
        let mut signs = Vec::new();
        let mut mirrors = Vec::new();
        let mut updates = Vec::<DVector<f64>>::new();
        for axis in 0..count {
            let mut mirror = directions.column(axis).into_owned();
            mirror.rows_mut(0, axis).fill(0.0);
            // An entry that is 0 but for rounding must not choose the reflection.
            let sign = if mirror[axis] < -LEAST_SIGNED_ENTRY * mirror.norm() { -1.0 } else { 1.0 };
            mirror[axis] += sign * mirror.norm().max(LEAST_LENGTH);
            mirror.normalize_mut();
            for mut later in directions.column_iter_mut().skip(axis + 1) {
                later.axpy(-2.0 * later.dot(&mirror), &mirror, 1.0);
            }
            let mut update = &mirror * 2.0;
            for (earlier, earlier_update) in mirrors.iter().zip(&updates) {
                update.axpy(-2.0 * mirror.dot(earlier), earlier_update, 1.0);
            }
            signs.push(-sign);
            mirrors.push(mirror);
            updates.push(update);
        }
        let paired = |columns: &[DVector<f64>]| {
            let rows = |pair: &[DVector<f64>], row| {
                [pair[0][row], pair.get(1).map_or(0.0, |second| second[row])]
            };
            columns.chunks(2).flat_map(|pair| (0..size).map(move |row| rows(pair, row))).collect()
        };
        Self { size, signs, mirrors: paired(&mirrors), updates: paired(&updates) }
    }

    /// The working space that [`apply`](Self::apply) needs.
    pub(crate) fn scratch(&self) -> usize {
        self.signs.len().next_multiple_of(2)
    }

    /// The inverse of [`apply`](Self::apply), which is its transpose: `x - V Uᵀ x`, and then the signs.
    pub(crate) fn invert(&self, x: &mut [f64]) {
        let column = |axis: usize| axis / 2 * self.size..(axis / 2 + 1) * self.size;
        let dot = |axis: usize| {
            self.updates[column(axis)].iter().zip(&*x).map(|(pair, x)| pair[axis % 2] * x).sum()
        };
        let dots: Vec<f64> = (0..self.signs.len()).map(dot).collect();
        for (axis, dot) in dots.into_iter().enumerate() {
            x.iter_mut()
                .zip(&self.mirrors[column(axis)])
                .for_each(|(x, pair)| *x -= dot * pair[axis % 2]);
        }
        x.iter_mut().zip(&self.signs).for_each(|(x, sign)| *x *= sign);
    }

    pub(crate) fn apply<R: Real>(&self, x: &mut [R], scratch: &mut [R]) {
        let dots = scratch[..self.scratch()].as_chunks_mut::<2>().0;
        R::vectorize(
            #[inline(always)]
            || {
                for (x, &sign) in x.iter_mut().zip(&self.signs) {
                    *x = *x * sign;
                }
                for (pair, dots) in dots.iter_mut().enumerate() {
                    let mut first = R::zero();
                    let mut second = R::zero();
                    // A mirror is zero above its own axis.
                    let mirrors = &self.mirrors[pair * self.size..][2 * pair..self.size];
                    for (x, &[a, b]) in x[2 * pair..].iter().zip(mirrors) {
                        first = x.mul_add(a, first);
                        second = x.mul_add(b, second);
                    }
                    *dots = [-first, -second];
                }
                for (row, x) in x.iter_mut().enumerate() {
                    let mut first = *x;
                    let mut second = R::zero();
                    for (pair, dots) in dots.iter().enumerate() {
                        let [a, b] = self.updates[pair * self.size + row];
                        first = dots[0].mul_add(a, first);
                        second = dots[1].mul_add(b, second);
                    }
                    *x = first + second;
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Stream;

    #[test]
    fn it_is_orthogonal_and_sends_the_axes_to_the_directions() {
        for (size, count) in [(1, 1), (5, 0), (5, 5), (9, 3), (40, 16)] {
            let random = DMatrix::from_iterator(
                size,
                count,
                Stream::new(2).uniforms().take(size * count).map(|u| u - 0.5),
            );
            let rotation = Rotation::new(random.clone());
            let mut matrix = DMatrix::<f64>::identity(size, size);
            for column in matrix.as_mut_slice().chunks_mut(size) {
                rotation.apply(column, &mut vec![0.0; rotation.scratch()]);
            }
            assert!((matrix.transpose() * &matrix).is_identity(1e-14));
            let mut undone = matrix.clone();
            undone.as_mut_slice().chunks_mut(size).for_each(|column| rotation.invert(column));
            assert!(undone.is_identity(1e-14));
            let triangle = matrix.transpose() * random;
            for column in 0..count {
                assert!(triangle[(column, column)] > 0.0);
                assert!((column + 1..size).all(|row| triangle[(row, column)].abs() < 1e-14));
            }
        }
    }
}
