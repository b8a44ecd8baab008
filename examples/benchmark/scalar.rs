//! The best of ordinary Rust: a fast generator, ziggurat normals, hoisted constants, no allocation.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub const STEPS: usize = 252;
const DT: f64 = 1.0 / STEPS as f64;

fn price(paths: u64, mut payoff: impl FnMut(&mut Xoshiro256PlusPlus) -> f64) -> f64 {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    (-0.05f64).exp() * (0..paths).map(|_| payoff(&mut rng)).sum::<f64>() / paths as f64
}

pub fn asian(paths: u64) -> f64 {
    let (drift, vol) = (0.03 * DT, 0.2 * DT.sqrt());
    price(paths, |rng| {
        let (mut x, mut sum) = (0.0f64, 0.0);
        for _ in 0..STEPS {
            x += drift + vol * rng.sample::<f64, _>(StandardNormal);
            sum += x.exp();
        }
        (100.0 * sum / STEPS as f64 - 100.0).max(0.0)
    })
}

pub fn heston(paths: u64) -> f64 {
    let independent = 0.51f64.sqrt();
    price(paths, |rng| {
        let (mut x, mut v) = (0.0f64, 0.04f64);
        for _ in 0..STEPS {
            let (z, other): (f64, f64) = (rng.sample(StandardNormal), rng.sample(StandardNormal));
            let floor = v.max(0.0);
            let root = (floor * DT).sqrt();
            x += (0.05 - 0.5 * floor) * DT + root * (-0.7 * z + independent * other);
            v += 1.5 * DT * (0.04 - floor) + 0.3 * root * z;
        }
        (100.0 * x.exp() - 100.0).max(0.0)
    })
}
