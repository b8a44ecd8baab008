//! What a declaration of jumps, regimes, vectors and walls means, and what it refuses. `tests/declared` prices many more.

use vr_examples::dynamics::*;
use vr_models::Equation;
use vr_models::prelude::*;

use crate::engine::assert_reproducible;
use crate::support::*;

#[derive(Clone, Model)]
#[model(index(i, j) = weights.len(), index(k) = 2, state(level = 1.0, x[i] = weights[i]), constructor = none)]
#[model(factors(common, w[k]), define(square[j] = x[j] * x[j], is_odd[i] = i % 2 == 1))]
#[model(drift(
    level = minimum(j, x[j]) + sum(j >= 2, square[j]),
    x[i] = sum(k, loads[i][k] * sum(j <= i, loads[j][k] * x[j]))
        + product(j > i, x[j])
        + mean(j, sin(x[i] - x[j]))
        + if is_odd[i] { x[i - 1] + maximum(j < i, square[j]) } else { level },
))]
#[model(diffusion(level(w[k]) = k as f64, x[i](w[k]) = loads[i][k], x[i](common) = level, x[i] = weights[i]))]
struct Sums {
    weights: Vec<f64>,
    loads: Vec<[f64; 2]>,
}

#[test]
fn sums_over_a_vector_are_those_of_plain_loops() {
    let weights = vec![0.3, -1.2, 2.0, 0.7];
    let loads = vec![[1.0, 0.5], [0.2, -0.3], [0.9, 0.1], [-0.4, 0.8]];
    let model = Sums { weights: weights.clone(), loads: loads.clone() };
    assert_eq!([model.states(), model.factors(), model.assets()], [5, 7, 5]);
    let (level, x) = (1.5, [0.4, 1.1, -0.6, 2.2f64]);
    let state = [&[level], &x[..]].concat();

    let of_entry = |i: usize| {
        let pulls = (0..=i).map(|j| (loads[i][0] * loads[j][0] + loads[i][1] * loads[j][1]) * x[j]);
        let waves = x.iter().map(|other| (x[i] - other).sin() / 4.0);
        let last = if i % 2 == 1 {
            x[i - 1] + x[..i].iter().map(|x| x * x).fold(0.0, f64::max)
        } else {
            level
        };
        pulls.chain(waves).sum::<f64>() + x[i + 1..].iter().product::<f64>() + last
    };
    let expected: Vec<f64> = [-0.6 + 0.36 + 4.84].into_iter().chain((0..4).map(of_entry)).collect();
    let mut drifts = [f64::NAN; 5];
    model.drifts(0.0, &state, |own, drift| drifts[own] = drift);
    assert_close(&drifts, &expected, 1e-12);

    let mut matrix = [[0.0; 7]; 5];
    model.loadings(0.0, &state, |own, factor, loading| matrix[own][factor] += loading);
    assert_eq!(matrix[0], [0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0]);
    assert_eq!(matrix[3], [level, 0.9, 0.1, 0.0, 0.0, 2.0, 0.0]);

    let short = Sums { weights, loads: loads[..3].to_vec() };
    assert_eq!(
        refusal(short.validate()),
        "`length of loads` is 3, but must be 4, one for each `i`"
    );
}

#[test]
fn jumps_and_regimes_have_their_prices_and_the_same_bits_on_any_lanes() -> Result<()> {
    assert_near(&kou_call().run(paths(16))?, KOU_CALL);
    assert_near(&switching_call().steps(3).run(paths(16))?, SWITCHING_CALL);
    assert_reproducible(kou_call().steps(5));
    assert_reproducible(switching_call().steps(5));
    Ok(())
}

#[test]
fn a_bad_declared_parameter_is_named() -> Result<()> {
    let kou = |intensity, chance, rate_up| {
        refusal(Kou::new(100.0, 0.05, 0.2, intensity, chance, rate_up, 5.0))
    };
    assert_eq!(
        kou(-1.0, 0.4, 10.0),
        "`intensity of jump 0` is -1.0, but must be finite and at least 0"
    );
    assert!(kou(1.0, 1.4, 10.0).starts_with("`chance_up of y` is 1.4"));
    assert!(kou(1.0, 0.4, 0.9).starts_with("`compensator of x` is inf"));
    let too_many = Kou::new(100.0, 0.05, 0.2, 1e6, 0.4, 10.0, 5.0)?;
    assert!(
        refusal(Pricer::new(too_many, Trade::new(call(100.0))).run(paths(4)))
            .contains("expected jumps")
    );

    assert_eq!(
        refusal(Generator::new([[-1.0, 0.5], [0.0, 0.0]])),
        "`sum of generator[0]` is -0.5, but must be 0"
    );
    assert!(
        refusal(Generator::new([[1.0, -1.0], [0.0, 0.0]])).starts_with("`generator[0][1]` is -1.0")
    );
    let generator = Generator::new([[-1.0, 1.0], [2.0, -2.0]])?;
    assert_eq!(serde_json::to_string(&generator).unwrap(), "[[-1.0,1.0],[2.0,-2.0]]");
    let switching = |vols: &[f64], first| {
        refusal(Switching::new(100.0, [0.0; 2], vols, generator.clone(), first))
    };
    assert_eq!(switching(&[0.2], 0), "`length of vols` is 1, but must be 2, one for each `z`");
    assert!(switching(&[0.2; 2], 2).starts_with("`first regime z` is 2.0"));

    assert!(refusal(Particles::new(0, 1.0)).starts_with("`length of index i` is 0"));
    assert!(refusal(Reflected::new(-1.0, 1.0)).starts_with("`start of x` is -1.0"));
    let unequal = LiborMarket::new(vec![0.05; 4], 0.5, 0.2, Correlation::uniform(3, 0.5)?);
    assert!(refusal(unequal).starts_with("`length of the correlation` is 3"));
    Ok(())
}
