use super::*;

fn bounds(bracket: &Bracket) -> Vec<f64> {
    let text = format!("{bracket} {}", bracket.rule());
    assert!(!text.contains("NaN"), "{text}");
    [numbers(bracket.lower()), numbers(bracket.upper())].concat()
}

fn bracketed<M: Model>(
    d: &mut Draw,
    model: M,
    contract: Result<impl Exercisable>,
) -> Result<Vec<f64>> {
    let frozen = LongstaffSchwartz::new()
        .with_paths(d.paths(100))?
        .train(&Pricer::new(model, contract?).threads(1))?;
    let estimate = frozen.clone().with(StoppedMartingale).run(paths(5))?;
    Ok(bounds(&Duality::new().with_paths(16)?.with_inner_paths(16)?.bracket(&frozen, estimate)?))
}

#[test]
fn early_exercise() {
    assert_survive(
        400,
        &[
            ("Bermudan", &|d| {
                let option = Bermudan::put(d.x(100.0), d.dates()?)?.with_rights(d.n(1));
                let model = lognormal(d)?;
                bracketed(d, model, option)
            }),
            ("rainbow", &|d| {
                let underlying = d.either(
                    Underlying::Best,
                    &[Underlying::Worst, Underlying::Average, Underlying::GeometricAverage],
                );
                let option = Bermudan::call(d.x(100.0), dates(1.0, 3))?.with_underlying(underlying);
                let model = two_assets(d)?;
                bracketed(d, model, option)
            }),
            ("swaption", &|d| {
                let option =
                    BermudanSwaption::payer(d.x(0.02), d.dates()?, Dates::new([d.x(1.5), 2.0])?);
                let model =
                    HullWhite::builder().rate(0.02).speed(d.x(0.1)).vol(d.x(0.01)).build()?;
                bracketed(d, model, option)
            }),
            ("note", &|d| {
                let note = CallableNote::builder()
                    .dates(dates(1.0, 2))
                    .calls(d.dates()?)
                    .coupon(d.x(0.02));
                let note = note.call_price(d.x(1.0)).references([d.x(100.0)]).knock_in(d.x(0.8));
                bracketed(d, black_scholes(0.05, 0.2), note.build())
            }),
        ],
    );
}

#[test]
fn american() {
    let case = |d: &mut Draw| {
        let training = LongstaffSchwartz::new().with_paths(32)?;
        let american = American::new(d.maturity())?.with_dates(d.n(1))?.with_training(training);
        let strike = d.x(100.0);
        let bermudan =
            |dates| Ok(Pricer::new(black_scholes(0.05, 0.2), Bermudan::put(strike, dates)?));
        Ok(bounds(&american.run(bermudan, paths(8))?))
    };
    assert_survive(20, &[("American", &case)]);
}

#[test]
fn risk() {
    let case = |d: &mut Draw| {
        let risk = Risk::all().with_second("spot", "vol").with_width(d.x(1.0))?;
        let book = Book::new(vec![Trade::new(Digital::call(d.x(100.0), d.maturity())?)]);
        run(Pricer::new(lognormal(d)?, book).with(risk).with(Plan::default()))
    };
    assert_survive(100, &[("risk", &case)]);
}
