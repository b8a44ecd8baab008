//! What the numbers of a seed rest on, to the bit. If a dependency's update fails a test here, it would
//! move users' snapshots: hold the dependency back, and never rewrite the values.

use statrs::distribution::{Discrete, Poisson};
use statrs::function::gamma::{gamma_lr, ln_gamma};
use vr_models::Lanes;
use vr_models::internal::Job;
use vr_models::prelude::*;
use vr_models::random::{Normals, Stream};

use crate::support::*;

/// From a separate implementation of the keys and of xoshiro256++, in Python.
#[test]
fn a_stream_has_its_golden_words() {
    let words: Vec<u64> = Stream::new(0).child(1).words().take(1000).collect();
    assert_eq!(
        [words[0], words[1], words[999]],
        [14340692028551662651, 366781167801634347, 2822394482257662047]
    );
}

#[test]
fn a_multiply_add_rounds_once_on_every_instruction_set() {
    struct Residue;

    impl Job for Residue {
        type Output = f64;

        fn run<L: Lanes>(self) -> f64 {
            let near_one = L::from(std::hint::black_box(1.0 + f64::EPSILON));
            L::vectorize(|| near_one.mul_add(1.0 - f64::EPSILON, -1.0)).lane(0)
        }
    }

    for set in crate::support::instruction_sets() {
        assert_eq!(set.run(Residue), -f64::EPSILON * f64::EPSILON);
    }
}

/// The exact schemes invert these. The references have 40 digits, from mpmath.
#[test]
fn statrs_has_the_accuracy_that_the_exact_schemes_need() {
    for (shape, x, expected) in [
        (1.05, 1e-06, 4.903121098557131e-07),
        (2.5, 3.0, 0.6937810815867216),
        (150.0, 140.0, 0.20954362391860706),
        (9000.0, 9100.0, 0.8539953571899367),
    ] {
        assert_close(&[gamma_lr(shape, x) / expected], &[1.0], 1e-10);
    }
    for (x, expected) in
        [(1.05, -0.02685307250226019), (7.5, 7.534364236758733), (10000.0, 82099.71749644238)]
    {
        assert_close(&[ln_gamma(x) / expected], &[1.0], 1e-12);
    }
    assert_close(&[Poisson::new(900.0).unwrap().pmf(950) / 0.0033089728612938885], &[1.0], 1e-11);
}

fn digest(numbers: impl Iterator<Item = f64>) -> String {
    let hash = numbers.fold(Stream::new(0), |hash, x| hash.child(x.to_bits()));
    format!("{:016x}", hash.words().next().unwrap())
}

/// It reads every coordinate, through every elementary function.
#[derive(Clone)]
struct Mixture(usize);

impl NormalFunction for Mixture {
    fn dimension(&self) -> usize {
        self.0
    }

    fn value<R: Real>(&self, normals: &[R]) -> R {
        let sum = normals.iter().fold(R::zero(), |sum, &z| sum.mul_add(0.9999, z)) / 70.0;
        (sum.exp() + 1.0).ln().pow(0.3) + (sum.normal_cdf() * 0.5).normal_quantile()
    }
}

/// None of this calls the system's mathematical library, so it holds on every platform.
#[test]
fn the_generators_have_their_golden_bits() {
    let mut normals = vec![0.0; 1 << 18];
    Normals::new(Stream::new(0)).fill(&mut normals);
    let bits = |estimate: Result<Estimate>| {
        let own = estimate.unwrap();
        digest([own.value(), own.std_error()].into_iter())
    };
    let (narrow, wide) = (Pricer::of_function(Mixture(5)), Pricer::of_function(Mixture(21_201)));
    let [owen, matrix] = [Scramble::Owen, Scramble::Matrix]
        .map(|own| Sobol.with_scramble(own).with_replicates(2).unwrap());
    let rows = [
        ("normals", digest(normals.into_iter())),
        ("pseudo-random", bits(narrow.run(paths(14)))),
        ("Latin hypercubes", bits(narrow.clone().with(LatinHypercube).run(paths(14)))),
        ("Owen", bits(narrow.clone().with(owen).run(paths(14)))),
        ("matrix", bits(narrow.with(matrix).run(paths(14)))),
        ("Owen, all dimensions", bits(wide.with(owen).run(paths(11)))),
    ];
    insta::assert_snapshot!(rows.map(|(name, digest)| format!("{name}: {digest}")).join("\n"));
}
