use vr_models::payoff::Accumulated;

use super::*;

fn pays(payoff: Result<impl Payoff>) -> Result<Vec<f64>> {
    run(Pricer::new(like_assets(2, 0.2, 0.5, 0.05), payoff?))
}

#[test]
fn payoffs_and_closed_forms() {
    assert_survive(
        400,
        &[
            ("European", &|d| pays(European::put(d.x(100.0), d.maturity()))),
            ("digital", &|d| pays(Digital::call(d.x(100.0), d.maturity()))),
            ("Asian", &|d| pays(asian(d))),
            ("binary Asian", &|d| pays(asian(d)?.geometric().binary())),
            ("barrier", &|d| {
                pays(
                    Barrier::put(d.x(100.0), Knock::DownAndIn(d.x(90.0)), d.dates()?)?
                        .with_rebate(d.x(1.0)),
                )
            }),
            ("lookback", &|d| pays(Lookback::put(d.x(100.0), d.dates()?))),
            ("floating lookback", &|d| pays(Lookback::floating_call(d.dates()?))),
            ("basket", &|d| pays(Basket::call(d.x(100.0), [d.x(0.5), d.x(0.5)], d.maturity()))),
            ("spread", &|d| pays(Spread::call(d.x(0.0), d.maturity()))),
            ("best of", &|d| pays(BestOf::call(d.x(100.0), d.maturity()))),
            ("worst of", &|d| pays(WorstOf::put(d.x(100.0), d.maturity()))),
            ("exchange", &|d| pays(ExchangeDigital::new(d.maturity()))),
            ("ratchet", &|d| pays(Ratchet::call(d.x(0.1), d.dates()?))),
            ("cliquet", &|d| {
                let option = Cliquet::call(d.dates()?)?
                    .with_local_floor(d.x(0.0))?
                    .with_local_cap(d.x(0.1))?;
                pays(option.with_global_floor(d.x(0.0))?.with_global_cap(d.x(1.0)))
            }),
            ("auto-call", &|d| {
                let note =
                    AutoCall::builder().trigger(d.x(110.0)).barrier(d.x(80.0)).nominal(d.x(100.0));
                pays(note.coupon(d.x(0.07)).dates(d.dates()?).build())
            }),
            ("accumulated", &|d| pays(Ok(Accumulated::new(call(100.0), d.dates()?)))),
            ("lognormal forms", &|d| {
                let (model, option) = (lognormal(d)?, Digital::put(d.x(100.0), d.maturity())?);
                Ok(vec![option.closed_form(&model)?, asian(d)?.geometric().closed_form(&model)?])
            }),
            ("Merton's series", &|d| {
                Ok(vec![European::call(d.x(100.0), d.maturity())?.closed_form(&jumps(d)?)?])
            }),
        ],
    );
}
