//! Results by name, and bad requests.

use super::*;

fn pricer() -> Plain<LocalVolatility<VolatilityGrid>, Trades> {
    let surface =
        VolatilityGrid::new(dates(1.0, 2), [80.0, 100.0, 120.0], [[0.3, 0.22, 0.2]; 2]).unwrap();
    Pricer::new(
        LocalVolatility::builder().spot(100.0).rate(0.05).surface(surface).build().unwrap(),
        alone(call(100.0)),
    )
    .steps(8)
    .seed(7)
}

#[test]
fn a_report_prints_serializes_and_snapshots() {
    let report = report(pricer(), Risk::all().with_second("spot", "spot"), 12);
    let ladder = report.ladder("surface").unwrap();
    let grid = ladder.grid(0, &[0.5, 1.0], &[80.0, 100.0, 120.0]).unwrap();
    insta::assert_snapshot!(format!("{}\n\n{ladder}\n\n{grid}", report.snapshot()));

    let saved = serde_json::to_value(&report).unwrap();
    assert_eq!(saved["price"]["value"], report.price().value());
    for (saved, own) in
        saved["sensitivities"].as_array().unwrap().iter().zip(report.sensitivities())
    {
        assert_eq!(saved["name"], own.name());
        assert_eq!(saved["value"], own.value());
        assert_eq!(saved["std_error"], own.std_error());
    }
    assert_eq!(saved["sensitivities"][0]["method"], "Adjoint");
}

#[test]
fn bad_requests_are_refused_by_name() {
    let of = |risk: Risk| refusal(run(pricer(), risk, Plan::default(), paths(8)));
    let found = report(pricer(), Risk::of(["spot"]), 12);
    let plain = pricer().run_all(paths(8)).unwrap();
    let refusals = [
        of(Risk::of(["vega"])),
        of(Risk::of(["surface[6]"])),
        of(Risk::of([""; 0])),
        of(Risk::all().with_second("time", "time")),
        of(Risk::of(["spot"]).holding(["rate"])),
        of(Risk::all().for_outputs([1])),
        of(Risk::all().with_quotes()),
        refusal(Risk::all().with_width(f64::NAN)),
        refusal(found.get("rate")),
        refusal(found.second("spot", "spot")),
        refusal(found.ladder("spot").and_then(|ladder| ladder.grid(0, &[1.0], &[1.0, 2.0]))),
        refusal(RiskReport::new(&plain)),
    ];
    insta::assert_snapshot!(refusals.join("\n"));
}
