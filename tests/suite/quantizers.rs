//! Quantizers, their decompositions and their files.

use vr_models::TimeGrid;
use vr_models::prelude::*;
use vr_models::quantizer::{Algorithm, Search};
use vr_models::random::{Normals, Stream};

use crate::processes::ornstein_uhlenbeck;
use crate::quantized::mixed;
use crate::support::*;

#[test]
fn scalar_quantizers_match_the_reference() {
    for row in reference("corlay_pages.json", "normal_quantizers") {
        let quantizer = Quantizer::scalars([parse(&row["N"])]).unwrap();
        let points: Vec<f64> = quantizer.points().flatten().collect();
        for (actual, key) in [
            (points, "points"),
            (quantizer.weights(), "weights"),
            (quantizer.inertias(), "cell_variances"),
        ] {
            assert_close(&actual, &parse::<Vec<f64>>(&row[key]), 1e-9);
        }
        assert_close(&[quantizer.distortion()], &[parse(&row["distortion"])], 1e-11);
    }
}

#[test]
fn the_largest_scalar_quantizer_is_stationary_and_at_zadors_limit() {
    let quantizer = Quantizer::scalars([10_000]).unwrap();
    let limit = std::f64::consts::PI * 3f64.sqrt() / 2.0;
    assert_close(&[quantizer.distortion() * 1e8], &[limit], 1e-3);
    assert_close(&[quantizer.cubature(|x| x[0] * x[0]) + quantizer.distortion()], &[1.0], 1e-10);
}

#[test]
fn the_best_decompositions_match_the_reference() {
    for row in reference("corlay_pages.json", "decompositions") {
        let (params, lipschitz) = (&row["params"], row["criterion"] != "distortion");
        let criterion = if lipschitz { Criterion::Lipschitz } else { Criterion::Distortion };
        let (horizon, level) = (parse(&params["T"]), parse(&params["N"]));
        let best = match params["process"] == "ou" {
            true => Decomposition::best(&ornstein_uhlenbeck(params), horizon, level, criterion),
            false => Decomposition::best(&BrownianMotion, horizon, level, criterion),
        }
        .unwrap();
        assert_eq!(best.sizes(), parse::<Vec<usize>>(&row["decomposition"]));
        assert_close(&[best.value()], &[parse(&row["value"])], 1e-9);
    }
    let sizes = |level, criterion| {
        Decomposition::best(&BrownianMotion, 1.0, level, criterion).unwrap().sizes().to_vec()
    };
    for row in reference("corlay_pages.json", "criteria_differ") {
        let [first, last]: [usize; 2] = parse(&row["N"]);
        for level in [first, last] {
            assert_eq!(
                sizes(level, Criterion::Distortion),
                parse::<Vec<usize>>(&row["distortion"])
            );
            assert_eq!(
                sizes(level, Criterion::Lipschitz),
                parse::<Vec<usize>>(&row["criterion27"])
            );
        }
        for level in [first - 1, last + 1] {
            assert_eq!(sizes(level, Criterion::Distortion), sizes(level, Criterion::Lipschitz));
        }
    }
}

#[test]
fn both_algorithms_come_within_one_percent_of_the_best_known_distortion() {
    for algorithm in [Algorithm::Lloyd, Algorithm::StochasticGradient] {
        for (dimension, best) in [(4, 1.2483), (5, 1.9861)] {
            let quantizer = Training::new(vec![1.0; dimension], 20)
                .unwrap()
                .with_algorithm(algorithm)
                .run()
                .unwrap();
            assert_close(&[quantizer.distortion() / best], &[1.0], 0.01);
        }
    }
}

#[test]
fn both_searches_find_the_nearest_point() {
    let quantizer = Quantizer::scalars([9])
        .unwrap()
        .times(&Training::new([1.0; 3], 40).unwrap().run().unwrap())
        .unwrap();
    let (mut vectors, points): (_, Vec<_>) = (vec![0.0; 4 * 1001], quantizer.points().collect());
    Normals::new(Stream::new(1)).fill(&mut vectors);
    let nearest = |vector: &[f64]| {
        let distance = |cell: usize| {
            points[cell].iter().zip(vector).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
        };
        (0..points.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap()
    };
    let expected: Vec<_> = vectors.chunks(4).map(nearest).collect();
    for search in [Search::Scan, Search::Tree] {
        assert_eq!(quantizer.clone().with_search(search).nearest(&vectors).unwrap(), expected);
    }
}

#[test]
fn an_optimal_functional_quantizer_beats_the_best_product() {
    let product =
        FunctionalQuantizer::product(BrownianMotion, 1.0, 100, Criterion::Distortion).unwrap();
    let best = Decomposition::best(&BrownianMotion, 1.0, 100, Criterion::Distortion).unwrap();
    assert_close(&[product.distortion()], &[best.value()], 1e-12);
    let ratio =
        FunctionalQuantizer::optimal(BrownianMotion, 1.0, 100).unwrap().distortion() / best.value();
    assert!((0.85..0.97).contains(&ratio), "{ratio}");
}

#[test]
fn the_quantized_price_converges_from_below() {
    let error = |level| {
        let paths = FunctionalQuantizer::product(BrownianMotion, 1.0, level, Criterion::Distortion)
            .unwrap();
        1.0 - paths.price(&asian_12()).unwrap()[0] / ASIAN_12
    };
    let errors = [10, 100, 10_000].map(error);
    assert!(errors.is_sorted_by(|a, b| a > b) && (0.0..0.02).contains(&errors[2]), "{errors:?}");
}

#[test]
fn paths_in_a_cell_average_to_its_quantized_path() {
    let quantizer =
        FunctionalQuantizer::product(BrownianMotion, 1.0, 10, Criterion::Distortion).unwrap();
    let (grid, mut mean) = (TimeGrid::new(&[0.1, 0.45, 1.0], 1).unwrap(), [0.0; 4]);
    for path in quantizer.conditioned(8, &grid, 0).unwrap().take(20_000) {
        mean.iter_mut().zip(path).for_each(|(mean, x)| *mean += x / 20_000.0);
    }
    assert_close(&mean, &quantizer.paths(grid.times()).unwrap().nth(8).unwrap(), 0.012);
}

#[test]
fn a_saved_quantizer_comes_back_to_the_bit() {
    let path = scratch("quantizer.json");
    mixed().save(&path).unwrap();
    assert_eq!(Quantizer::load(&path).unwrap(), mixed());
    // Another system's training may differ in the last bit.
    let numbers =
        |own: Quantizer| [own.points().flatten().collect(), own.weights(), own.inertias()].concat();
    assert_close(
        &numbers(Quantizer::load(fixture("quantizer_v1.json")).unwrap()),
        &numbers(mixed()),
        1e-12,
    );

    let text = std::fs::read_to_string(&path).unwrap();
    let load =
        |bytes: &[u8]| std::fs::write(&path, bytes).map(|()| Quantizer::load(&path)).unwrap();
    let windows = format!("\u{feff}{}", text.replace(',', ",\r\n"));
    assert_eq!(load(windows.as_bytes()).unwrap(), mixed());
    assert_eq!(
        load(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap(),
        mixed()
    );
    for (damaged, cause) in [
        (text[..text.len() / 2].to_string(), "cut short"),
        (text.replace("\"version\":1", "\"version\":2"), "version 2"),
        (text.replace("vr-quantizer", "vr-basis"), "vr-basis"),
        (text.replacen("0.", "1.", 1), "checksum"),
    ] {
        assert!(refusal(load(damaged.as_bytes())).contains(cause), "{cause}");
    }
    assert!(refusal(Quantizer::load(scratch("missing"))).contains("cannot be read"));
}

#[test]
fn sizes_past_a_limit_are_refused_at_once() {
    for message in [
        refusal(Quantizer::scalars([10_000; 3])),
        refusal(Quantizer::scalars(std::iter::repeat(1))),
        refusal(Quantizer::scalars([10_001])),
        refusal(Training::new([1.0; 2], 1_000_000_000_000)),
        refusal(ProductStrata::new([10_000; 3])),
        refusal(FunctionalStrata::new(1_000_000_000_000)),
    ] {
        assert!(message.contains("limit"), "{message}");
    }
    assert!(refusal(Quantizer::scalars([0])).contains('0'));
}
