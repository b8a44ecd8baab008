//! The power at which errors fall, by a weighted regression of logarithms.

use super::Figure;

/// An error counts if it is this many of its own standard errors.
const SEEN: f64 = 3.0;
/// The scatter about the line is sought between these, in the logarithm.
const SCATTERS: [f64; 2] = [1e-9, 10.0];
const BISECTIONS: usize = 30;
const ROUNDS: usize = 20;
/// Below this order, gaps no longer tell the ratios of their sizes apart.
const LEAST_ORDER: f64 = 0.05;

/// An error that goes as `size⁻ᵖ - next⁻ᵖ`. With no next size, that is infinite.
pub(super) struct Reading {
    pub(super) size: f64,
    pub(super) next: f64,
    pub(super) error: Figure,
}

/// The order `p`. There is none unless errors of one sign are seen at two sizes.
///
/// Points that bend away from the line add their scatter to its error, by Paule and Mandel's rule.
pub(super) fn fit(readings: &[Reading]) -> Option<Figure> {
    let is_seen = |own: &&Reading| own.error.value.abs() > SEEN * own.error.std_error;
    let mut seen: Vec<&Reading> = readings.iter().filter(is_seen).collect();
    // Long steps may still have a bias of the other sign.
    let sign = seen.last()?.error.value.signum();
    let first = seen.iter().rposition(|own| own.error.value.signum() != sign);
    seen.drain(..first.map_or(0, |last_other| last_other + 1));
    if seen.first()?.size == seen.last()?.size {
        return None;
    }

    // The share `1 - (size / next)ᵖ` hardly depends on the order, so each round takes the last one's.
    let mut order = Figure { value: 1.0, std_error: 0.0 };
    for _ in 0..ROUNDS {
        let point = |own: &&Reading| {
            let share = 1.0 - (own.size / own.next).powf(order.value.max(LEAST_ORDER));
            let Figure { value, std_error } = own.error;
            Point {
                x: -own.size.ln(),
                y: (value.abs() / share).ln(),
                variance: (std_error / value).powi(2),
            }
        };
        order = slope(&Vec::from_iter(seen.iter().map(point)));
    }
    order.value.is_finite().then_some(order)
}

struct Point {
    x: f64,
    y: f64,
    variance: f64,
}

/// With the least scatter at which the residuals are as large as they should be.
fn slope(points: &[Point]) -> Figure {
    let freedom = points.len() as f64 - 2.0;
    let halve = |[low, high]: [f64; 2], _| {
        let middle = (low * high).sqrt();
        let (_, squares) = regression(points, middle);
        if freedom > 0.0 && squares > freedom { [middle, high] } else { [low, middle] }
    };
    let [_, scatter] = (0..BISECTIONS).fold(SCATTERS, halve);
    regression(points, scatter).0
}

/// The slope, and the weighted sum of the squared residuals.
fn regression(points: &[Point], scatter: f64) -> (Figure, f64) {
    let sum = |term: &dyn Fn(&Point) -> f64| -> f64 {
        points.iter().map(|point| term(point) / (point.variance + scatter * scatter)).sum()
    };
    let weight = sum(&|_| 1.0);
    let [x, y] = [sum(&|point| point.x) / weight, sum(&|point| point.y) / weight];
    let spread = sum(&|point| (point.x - x).powi(2));
    let value = sum(&|point| (point.x - x) * (point.y - y)) / spread;
    let squares = sum(&|point| (point.y - y - value * (point.x - x)).powi(2));
    (Figure { value, std_error: spread.sqrt().recip() }, squares)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_between_uneven_sizes_give_their_order() {
        let sizes = [3.0f64, 5.0, 12.0, 16.0, 50.0];
        for order in [0.5, 1.0, 2.0] {
            let gap = |pair: &[f64]| {
                let value = -7.0 * (pair[0].powf(-order) - pair[1].powf(-order));
                Reading { size: pair[0], next: pair[1], error: Figure { value, std_error: 1e-6 } }
            };
            let fitted = fit(&Vec::from_iter(sizes.windows(2).map(gap))).unwrap();
            assert!((fitted.value - order).abs() < 1e-3 && fitted.std_error < 1e-2, "{fitted}");
        }
    }
}
