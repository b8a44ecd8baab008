use super::*;

fn dividends(d: &mut Draw) -> Result<Dividends> {
    Dividends::cash([(d.x(0.5), d.x(1.0))])?.and_proportional([(0.7, d.x(0.02))])
}

fn watch(d: &mut Draw) -> Result<Watch> {
    let watch = if d.either(true, &[false]) {
        Watch::during(d.x(0.1)..d.x(0.9))
    } else {
        Watch::on(d.dates()?)
    };
    watch?.with_lower(d.x(80.0))?.with_upper(d.x(130.0))
}

fn under(model: Result<impl Model>) -> Result<Vec<f64>> {
    run(Pricer::new(model?, call(100.0)).steps(3))
}

fn pays(payoff: Result<impl Payoff + 'static>) -> Result<Vec<f64>> {
    run(Pricer::new(black_scholes(0.05, 0.2), Book::new(vec![Trade::new(payoff?)]).with_total()))
}

#[test]
fn markets() {
    assert_survive(
        300,
        &[
            ("zero rates", &|d| {
                Ok(vec![
                    Curve::from_zero_rates([(d.x(1.0), d.x(0.02)), (d.x(2.0), d.x(0.03))])?.at(1.5),
                ])
            }),
            ("discount factors", &|d| {
                Ok(vec![
                    Curve::from_discount_factors([(d.x(1.0), d.x(0.9)), (2.0, d.x(0.8))])?.at(1.5),
                ])
            }),
            ("equity", &|d| {
                under(
                    Equity::new(black_scholes(0.05, 0.2))
                        .with_rate(d.curve(0.02)?)?
                        .with_dividends(dividends(d)?),
                )
            }),
            ("stocks", &|d| {
                let quanto = Quanto::builder()
                    .foreign_rate(d.x(0.01))
                    .fx_vol(d.x(0.1))
                    .fx_correlation(d.x(0.3))
                    .build()?;
                let stock = Stock::new("A", d.x(100.0), d.x(0.2))?
                    .with_quanto(quanto)
                    .with_dividends(dividends(d)?);
                under(Stocks::new([stock], Correlation::uniform(1, 0.0)?, d.x(0.02)))
            }),
            ("Hull-White", &|d| {
                under(
                    HullWhite::builder()
                        .rate(d.curve(0.02)?)
                        .speed(d.x(0.1))
                        .vol(d.x(0.01))
                        .build(),
                )
            }),
            ("Bates", &|d| {
                let model = Bates::builder()
                    .spot(100.0)
                    .rate(0.0)
                    .variance(d.x(0.04))
                    .speed(1.0)
                    .level(0.04)
                    .vol_of_variance(0.3);
                under(
                    model
                        .correlation(0.0)
                        .intensity(d.x(1.0))
                        .jump_mean(d.x(-0.1))
                        .jump_vol(d.x(0.1))
                        .build(),
                )
            }),
            ("rough Bergomi", &|d| {
                let model = RoughBergomi::builder()
                    .spot(d.x(100.0))
                    .rate(0.0)
                    .forward_variance(d.x(0.04))
                    .hurst(d.x(0.1));
                let model = model.vol_of_variance(d.x(1.0)).correlation(d.x(-0.5)).build()?;
                run(Pricer::new(model, European::call(100.0, d.maturity())?).steps(3))
            }),
            ("implied volatility", &|d| {
                let black = Black::new(d.x(100.0), d.x(0.9))?;
                Ok(vec![black.implied_vol(&European::call(d.x(100.0), d.maturity())?, d.x(8.0))?])
            }),
        ],
    );
}

#[test]
fn tables_of_quotes() {
    let fit = |d: &mut Draw| {
        let table = VolatilityTable::new(
            Dates::new([d.x(1.0)])?,
            [d.x(90.0), d.x(110.0)],
            [[d.x(0.22), d.x(0.2)]],
        )?;
        let surface = table.local_volatility(&Carry::new(
            d.x(100.0),
            d.x(0.02),
            Dividends::cash([(0.5, d.x(1.0))])?,
        )?)?;
        Ok(vec![surface.vol(0.5, 100.0)])
    };
    let list = |d: &mut Draw| {
        let quotes = [
            Quote::call(1.0, d.x(90.0), d.x(14.0)).with_spread(d.x(13.9), d.x(14.1)),
            Quote::put(1.0, 90.0, d.x(4.0)).with_weight(d.x(1.0)),
            Quote::call(1.0, 110.0, d.x(4.0)),
            Quote::put(d.x(1.0), 110.0, d.x(14.0)),
            Quote::vol(d.x(2.0), d.x(100.0), d.x(0.2)).with_spread(d.x(0.19), d.x(0.21)),
        ];
        let surface =
            VolatilityGrid::from_quotes(&quotes, &Carry::from_parity(d.x(100.0), &quotes)?)?;
        Ok(vec![surface.vol(0.5, 100.0), surface.fit_report().unwrap().rms_miss()])
    };
    assert_survive(200, &[("table", &fit), ("list", &list)]);
}

#[test]
fn contracts() {
    assert_survive(
        300,
        &[
            ("window", &|d| {
                pays(
                    WindowBarrier::call(d.x(100.0), d.maturity(), watch(d)?)?
                        .with_rebate_at_hit(d.x(1.0)),
                )
            }),
            ("touch", &|d| pays(Touch::never(d.maturity(), watch(d)?))),
            ("average strike", &|d| {
                pays(AverageStrike::put(d.dates()?, d.maturity())?.with_past_fixings([d.x(100.0)]))
            }),
            ("caplet", &|d| pays(Caplet::cap(d.x(0.02), d.x(1.0)..d.x(2.0)))),
            ("bond option", &|d| pays(BondOption::put(d.x(0.9), d.maturity(), d.x(2.0)))),
            ("swaption", &|d| pays(Swaption::payer(d.x(0.02), Maturity(d.x(0.1)), d.dates()?))),
            ("quantity", &|d| pays(Trade::new(call(100.0)).times(d.x(2.0))?.on_assets([d.n(0)]))),
            ("note", &|d| {
                let note = WorstOfAutoCall::builder()
                    .references([d.x(100.0)])
                    .dates(d.dates()?)
                    .coupon(d.x(0.02))
                    .coupon_barrier(0.8);
                pays(
                    note.knock_in(d.x(0.6))
                        .monitoring(d.dates()?)
                        .lag(d.x(0.01))
                        .first_call(d.n(1))
                        .build(),
                )
            }),
        ],
    );
}
