use super::unary::Unary;
use super::{Differentiable, Dual, InstructionSet, Job, Lanes, Real};
use crate::random::Stream;

#[derive(Clone, Copy, Debug)]
enum Function {
    Exp,
    Ln,
    Pow(f64),
    Cdf,
    Quantile,
    Other(Unary),
}
use Function::*;

impl Function {
    fn of<R: Real>(self, x: R) -> R {
        match self {
            Exp => x.exp(),
            Ln => x.ln(),
            Pow(y) => x.pow(y),
            Cdf => x.normal_cdf(),
            Quantile => x.normal_quantile(),
            Other(function) => function.of(x),
        }
    }

    /// Evaluates on SIMD lanes, and checks that the scalar code gives the same bits.
    fn on(self, inputs: &[f64]) -> Vec<f64> {
        struct Map<'a>(Function, &'a [f64]);
        impl Job for Map<'_> {
            type Output = Vec<f64>;
            fn run<L: Lanes>(self) -> Vec<f64> {
                let batch = |xs: &[f64]| {
                    let y = self.0.of(L::from_fn(|lane| xs[lane % xs.len()]));
                    (0..xs.len()).map(move |lane| y.lane(lane))
                };
                self.1.chunks(L::WIDTH).flat_map(batch).collect()
            }
        }
        if InstructionSet::Detected.name() == InstructionSet::Portable.name() {
            // The harness hides what `eprintln!` says in a test that passes.
            let note = b"note: this processor has no SIMD lanes, so portable code was compared with itself\n";
            std::io::Write::write_all(&mut std::io::stderr(), note).unwrap();
        }
        let outputs = InstructionSet::Detected.run(Map(self, inputs));
        for (&x, &y) in inputs.iter().zip(&outputs) {
            assert_eq!(ulps(y, self.of(x)), 0, "{self:?}({x:e}) differs between lane types");
        }
        outputs
    }

    fn check(self, inputs: &[f64], reference: impl Fn(f64) -> f64, allowed: impl Fn(f64) -> f64) {
        for (&x, y) in inputs.iter().zip(self.on(inputs)) {
            let expected = reference(x);
            let error = ulps(y, expected) as f64;
            assert!(error <= allowed(x), "{self:?}({x:e}) = {y:e}, not {expected:e}");
        }
    }
}

fn ulps(a: f64, b: f64) -> u64 {
    match (a.is_nan(), b.is_nan()) {
        (true, true) => 0,
        (false, false) => a.to_bits().abs_diff(b.to_bits()),
        _ => u64::MAX,
    }
}

const SPECIAL: [f64; 12] = {
    let inf = f64::INFINITY;
    let max = f64::MAX;
    let nan = f64::NAN;
    [0.0, -0.0, 1.0, -1.0, inf, -inf, nan, 5e-324, f64::MIN_POSITIVE, max, -max, -2.0]
};

/// Random points of an interval, after the special values, which so share a batch with them.
fn inputs(low: f64, high: f64) -> Vec<f64> {
    let random = Stream::new(1).uniforms().take(200_000).map(|u| low + (high - low) * u);
    SPECIAL.into_iter().chain(random).collect()
}

#[test]
fn exp_is_within_one_ulp() {
    for (low, high) in [(-1.0, 1.0), (-760.0, 720.0), (-1e-9, 1e-9)] {
        Exp.check(&inputs(low, high), f64::exp, |_| 1.0);
    }
    assert_eq!(Exp.on(&[0.0, -800.0, 800.0]), [1.0, 0.0, f64::INFINITY]);
}

#[test]
fn ln_is_within_one_ulp() {
    let wide: Vec<f64> = inputs(-745.0, 709.0).into_iter().map(f64::exp).collect();
    for inputs in [wide, inputs(0.25, 4.0), inputs(1.0 - 1e-6, 1.0 + 1e-6)] {
        Ln.check(&inputs, f64::ln, |_| 1.0);
    }
    assert_eq!(Ln.on(&[1.0, 0.0]), [0.0, f64::NEG_INFINITY]);
}

#[test]
fn the_other_functions_meet_their_bounds() {
    type Reference = fn(f64) -> f64;
    let functions: [(Unary, Reference, f64); 6] = [
        (Unary::ExpM1, f64::exp_m1, 4.0),
        (Unary::Ln1p, f64::ln_1p, 2.0),
        (Unary::Sin, f64::sin, 2.0),
        (Unary::Cos, f64::cos, 2.0),
        (Unary::Tanh, f64::tanh, 4.0),
        (Unary::Atan, f64::atan, 4.0),
    ];
    for (function, reference, allowed) in functions {
        for reach in [1e-12, 1.0, 7.0, 800.0, 2e9] {
            Other(function).check(&inputs(-reach, reach)[..40_000], reference, |_| allowed);
        }
    }
}

#[test]
fn pow_meets_its_bound_and_has_the_standard_special_values() {
    for y in [0.5, -0.25, 2.0, 3.0, -7.0, 40.5].into_iter().chain(SPECIAL) {
        let allowed = |x: f64| match 2.0 + 3.0 * (y * x.abs().ln()).abs() {
            bound if bound < 3000.0 => bound,
            _ => 0.0,
        };
        Pow(y).check(&inputs(-10.0, 200.0)[..20_000], |x| x.powf(y), allowed);
    }
}

#[test]
fn normal_functions_match_sixty_digit_references() {
    for (name, function) in [("cdf", Cdf), ("quantile", Quantile)] {
        let rows = include_str!("reference.txt").lines().filter_map(|row| row.strip_prefix(name));
        let (inputs, expected): (Vec<f64>, Vec<f64>) = rows
            .map(|row| row.trim().split_once(' ').unwrap())
            .map(|(x, y)| (x.parse::<f64>().unwrap(), y.parse::<f64>().unwrap()))
            .unzip();
        assert!(inputs.len() >= 200);
        for ((x, y), expected) in inputs.iter().zip(function.on(&inputs)).zip(expected) {
            assert!((y / expected - 1.0).abs() < 1e-15, "{name}({x:e}) = {y:e}, not {expected:e}");
        }
    }
}

#[test]
fn normal_functions_have_the_right_special_values() {
    let inf = f64::INFINITY;
    assert_eq!(Cdf.on(&[-inf, -39.0, 9.0, inf]), [0.0, 0.0, 1.0, 1.0]);
    assert_eq!(Quantile.on(&[0.0, 0.5, 1.0]), [-inf, 0.0, inf]);
    assert!(Cdf.on(&[f64::NAN])[0].is_nan());
    assert!(Quantile.on(&[-1e-9, 1.5, f64::NAN, inf, -inf]).iter().all(|x| x.is_nan()));
}

#[test]
fn the_quantile_inverts_the_distribution_function() {
    let xs = &inputs(-37.0, 0.0)[SPECIAL.len()..];
    for (x, back) in xs.iter().zip(Quantile.on(&Cdf.on(xs))) {
        assert!((back - x).abs() < 2e-15 * x.abs().max(1.0), "{x} came back as {back}");
    }
}

#[test]
fn max_and_min_pass_on_nan_from_either_side() {
    for (a, b) in [(f64::NAN, 0.0), (0.0, f64::NAN)] {
        assert!(Real::max(a, b).is_nan() && Real::min(a, b).is_nan());
    }
}

#[test]
fn dual_numbers_match_central_differences() {
    fn mixed<R: Real>(x: R) -> R {
        (x * 3.0 - 2.0).abs().sqrt().mul_add(x, x.pow(x)) / (x.max(0.2) + 1.0) - x.normal_pdf()
    }
    for x in [0.1, 0.4, 0.9] {
        let check = |dual: Dual<f64>, f: &dyn Fn(f64) -> f64| {
            assert_eq!(dual.value(), f(x));
            assert!((dual.tangent() - (f(x + 1e-6) - f(x - 1e-6)) / 2e-6).abs() < 1e-7);
        };
        static SINH: Differentiable = Differentiable::new(f64::sinh, f64::cosh);
        let others = [
            Unary::ExpM1,
            Unary::Ln1p,
            Unary::Sin,
            Unary::Cos,
            Unary::Tanh,
            Unary::Atan,
            Unary::Apply(&SINH),
        ];
        for function in [Exp, Ln, Pow(1.7), Cdf, Quantile].into_iter().chain(others.map(Other)) {
            check(function.of(Dual::new(x, 1.0)), &|x| function.of(x));
        }
        check(mixed(Dual::new(x, 1.0)), &mixed);
    }
    assert_eq!(Dual::new(0.0, 0.0).sqrt().tangent(), 0.0);
    assert_eq!(Dual::new(0.0, 1.0).pow(2.0).tangent(), 0.0);
}
