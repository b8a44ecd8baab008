/// The root in `[low, high]` of an increasing function that also returns its slope, to `tolerance`
/// in the argument. If there is none, the result tends to the nearer end.
///
/// Newton steps are taken while they stay in the bracket and keep shrinking; bisection otherwise.
pub(crate) fn increasing_root(
    mut function: impl FnMut(f64) -> (f64, f64),
    [mut low, mut high]: [f64; 2],
    guess: f64,
    tolerance: f64,
) -> f64 {
    let mut x = guess.max(low).min(high);
    let mut steps = [high - low; 2];
    for _ in 0..200 {
        let (value, slope) = function(x);
        if value == 0.0 {
            break;
        }
        *(if value < 0.0 { &mut low } else { &mut high }) = x;
        let newton = x - value / slope;
        let trusted = (low..=high).contains(&newton) && (newton - x).abs() <= steps[0] / 2.0;
        let next = if trusted { newton } else { low.midpoint(high) };
        steps = [steps[1], (next - x).abs()];
        x = next;
        if steps[1] <= tolerance {
            break;
        }
    }
    x
}
