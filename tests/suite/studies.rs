//! Studies, and their tables and pictures.

use vr_models::Outcome;
use vr_models::prelude::*;
use vr_models::study::Figure;

use crate::support::*;

#[track_caller]
fn assert_holds(figure: Option<Figure>, expected: f64, most_error: f64) {
    let Figure { value, std_error } = figure.unwrap();
    assert!((value - expected).abs() <= 4.0 * std_error && std_error < most_error, "{figure:?}");
}

#[test]
fn a_ranking_has_each_pricers_variance_and_coverage_on_any_threads() -> Result<()> {
    let study = Study::new()
        .add("plain", Pricer::of_normals(1, |z| 3.0 * z[0]))
        .add_fn("one in four", |seed, _| {
            let mut outcome = Outcome::exact(if seed % 4 == 0 { 0.0 } else { 5.0 });
            outcome.std_error = 1.0;
            outcome.try_into()
        })
        .add_fn("exact", |_, _| Outcome::exact(0.0).try_into())
        .true_value(0.0)
        .seeds(200);
    let ranking = study.compare(Stop::paths(100))?;
    let [plain, one_in_four, exact] = ranking.standings() else { panic!() };
    assert_holds(Some(plain.variance), 0.09, 0.002);
    assert_holds(Some(plain.value), 0.0, 0.025);
    assert_holds(plain.coverage, 0.95, 0.025);
    assert!((plain.spread / 0.3 - 1.0).abs() < 0.15);
    assert_eq!(plain.efficiency, Some(Figure { value: 1.0, std_error: 0.0 }));
    assert_eq!((one_in_four.coverage.unwrap().value, exact.efficiency), (0.25, None));
    let cost = |own: &vr_models::study::Standing| own.variance.value * own.seconds.value;
    assert_close(
        &[one_in_four.efficiency.unwrap().value * cost(one_in_four) / cost(plain)],
        &[1.0],
        1e-12,
    );

    let alone = study.threads(1).compare(Stop::paths(100))?;
    assert_eq!(alone.standings()[0].estimates, plain.estimates);
    Ok(())
}

#[test]
fn fitted_orders_are_those_of_theory() -> Result<()> {
    let study =
        Study::new().add("plain", asian_12()).add("Sobol'", asian_12().with(Pca).with(Sobol));
    let in_paths = study.seeds(8).over_paths([1 << 10, 1 << 12, 1 << 14])?;
    assert_holds(in_paths.trends()[0].order, 0.5, 0.02);
    assert!(in_paths.trends()[1].order.unwrap().value > 0.7, "{in_paths}");

    // With no noise, Euler's forward is `(1 + r / n)ⁿ`.
    let forward = Pricer::new(black_scholes(0.3, 0.0), call(0.0));
    let euler = forward.clone().scheme(Euler);
    let study = Study::new().add("Euler", euler.clone()).add("Richardson", euler.with(Richardson));
    let in_steps = study.over_steps([10, 20, 30, 80], paths(4))?;
    let orders: Vec<f64> = in_steps.trends().iter().map(|own| own.order.unwrap().value).collect();
    assert_close(&orders, &[1.0, 2.0], 0.05);
    let exact = Study::new().add("exact", Pricer::new(black_scholes(0.05, 0.2), call(100.0)));
    assert_eq!(exact.over_steps([1, 2, 4, 8], paths(12))?.trends()[0].order, None);
    Ok(())
}

#[test]
fn a_name_stays_text_in_a_table_a_file_and_a_picture() -> Result<()> {
    let name = "=1+1,\t\"<b>&\"\n";
    let study = Study::new().add(name, asian_12()).seeds(2);
    let ranking = study.compare(paths(8))?;
    let convergence = study.over_paths([256, 512])?;
    assert_eq!(ranking.to_string().lines().count(), 2);
    for text in [ranking.csv(), convergence.csv()] {
        let record = csv::Reader::from_reader(text.as_bytes()).records().next().unwrap().unwrap();
        assert_eq!(record[0], format!("'{name}"));
    }
    for picture in
        [ranking.svg("<i>")?, convergence.svg("<i>")?, convergence.svg_against_time("<i>")?]
    {
        assert!(
            picture.contains("&lt;b&gt;&amp;")
                && !picture.contains("<i>")
                && !picture.contains("NaN")
        );
    }
    Ok(())
}

#[test]
fn a_study_that_cannot_run_says_why() {
    let study = || Study::new().add("plain", asian_12());
    let method = Study::new().add_fn("mine", |_, stop| asian_12().run(stop));
    let messages = [
        refusal(Study::new().compare(paths(8))),
        refusal(study().seeds(1).compare(paths(8))),
        refusal(study().output(1).compare(paths(8))),
        refusal(study().true_value(f64::NAN).compare(paths(8))),
        refusal(study().add("nets", asian_12().with(Sobol)).compare(Stop::paths(4))),
        refusal(study().over_paths([512, 256])),
        refusal(study().over_steps([4], paths(8))),
        refusal(method.over_steps([4, 8], paths(8))),
    ];
    insta::assert_snapshot!(messages.join("\n"));
}
