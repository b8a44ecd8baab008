//! Models, payoffs, curves and surfaces through serde.

use std::fmt::Debug;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use vr_examples::market::*;
use vr_models::payoff::Accumulated;

use super::*;

#[derive(Clone, Debug, PartialEq, Payoff)]
#[payoff(value = min(last(s), cap.unwrap_or(f64::MAX)) * size, serde)]
struct Capped {
    #[param(positive)]
    size: f64,
    #[param(positive, default = Some(120.0))]
    cap: Option<f64>,
    #[dates]
    maturity: f64,
}

/// With a part replaced or a byte changed, it is refused, or is a value that comes back from what it writes.
fn assert_damage_is_harmless<T: Serialize + DeserializeOwned + PartialEq + Debug>(sound: &Value) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for trial in 0..200 {
        let mut content = sound.clone();
        if trial % 2 == 0 {
            crate::damage::mutate(&mut content, &mut rng);
        }
        let mut bytes = content.to_string().into_bytes();
        if trial % 2 == 1 {
            let place = rng.random_range(0..bytes.len());
            bytes[place] ^= 1 << rng.random_range(0..8);
        }
        if let Ok(loaded) = serde_json::from_slice::<T>(&bytes) {
            assert_eq!(parse::<T>(&json!(loaded)), loaded);
        }
    }
}

/// What an earlier release wrote, by name.
struct Written {
    stored: Value,
}

impl Written {
    /// It comes back from what it writes now and from what is stored, and takes no other field.
    #[track_caller]
    fn check<T: Serialize + DeserializeOwned + PartialEq + Debug>(
        &self,
        name: &str,
        value: Result<T>,
    ) {
        let value = value.unwrap();
        let mut written = json!(value);
        assert_eq!(parse::<T>(&written), value);
        assert_eq!(parse::<T>(&self.stored[name]), value);
        assert_damage_is_harmless::<T>(&written);
        if let Some(fields) = written.as_object_mut() {
            fields.insert("misspelt".into(), 1.into());
            assert!(
                serde_json::from_value::<T>(written)
                    .unwrap_err()
                    .to_string()
                    .contains("unknown field `misspelt`"),
                "{name}"
            );
        }
    }
}

#[test]
fn everything_comes_back_from_what_it_writes_and_from_a_stored_file() {
    let stored = std::fs::read_to_string(fixture("written.json")).unwrap();
    let all = Written { stored: serde_json::from_str(&stored).unwrap() };
    let year = Maturity(1.0);
    let grid =
        VolatilityGrid::new(dates(1.0, 2), [80.0, 120.0], [[0.3, 0.2], [0.25, 0.2]]).unwrap();
    let watch = Watch::on(dates(1.0, 2)).unwrap().with_upper(120.0).unwrap();
    let process = VarianceGamma::builder().theta(-0.1).sigma(0.2).nu(0.3).build().unwrap();
    let rough = RoughBergomi::builder()
        .spot(1.0)
        .rate(0.0)
        .forward_variance(0.04)
        .hurst(0.1)
        .vol_of_variance(1.5)
        .correlation(-0.8);
    let note = WorstOfAutoCall::builder()
        .references([1.0, 2.0])
        .dates(dates(1.0, 2))
        .coupon(0.02)
        .coupon_barrier(0.8)
        .knock_in(0.6);
    macro_rules! check {
        ($($name:literal => $value:expr),* $(,)?) => { $(all.check($name, $value);)* };
    }
    check! {
        "curve" => Curve::new([(0.0, 0.01), (1.0, 0.02)]),
        "table" => VolatilityTable::new(dates(1.0, 1), [90.0, 110.0], [[0.2, 0.18]]),
        "quoted stock" => Stock::new("Alder", 100.0, vec![Quote::vol(1.0, 90.0, 0.2), Quote::put(0.5, 95.0, 3.5).with_spread(3.4, 3.6).with_weight(2.0)]),
        "carry" => Carry::new(100.0, 0.02, two_cash_dividends().unwrap()),
        "local volatility" => LocalVolatility::builder().spot(100.0).rate(0.0).surface(grid.stepped()).build(),
        "equity" => paying(0.05, two_cash_dividends().unwrap()).unwrap().with_rate(0.01),
        "stocks" => quanto(),
        "several" => Ok(like_assets(2, 0.2, 0.5, 0.05)),
        "Heston" => heston().build(),
        "Merton" => merton().build(),
        "Bates" => bates(),
        "rough Bergomi" => rough.build(),
        "Hull-White" => HullWhite::builder().rate(0.03).speed(0.1).vol(0.01).build(),
        "CEV" => Cev::builder().spot(100.0).rate(0.0).vol(2.0).exponent(0.5).build(),
        "Schwartz" => Schwartz::builder().spot(100.0).rate(0.0).speed(0.3).level(110.0).vol(0.3).build(),
        "Lévy" => ExponentialLevy::builder().process(process).spot(100.0).rate(0.05).build(),
        "dumbbell" => Dumbbell::fene([1.0, 0.0], 9.0),
        "fractional" => FractionalBrownianMotion::new(0.3).map(Observed::new),
        "Asian" => Asian::put(100.0, dates(1.0, 2)).unwrap().geometric().binary(),
        "average strike" => AverageStrike::call(dates(0.5, 2), year),
        "barrier" => Barrier::put(100.0, Knock::DownAndIn(80.0), dates(1.0, 2)),
        "window" => double_out(),
        "touch" => Touch::once(year, watch),
        "lookback" => Lookback::floating_put(dates(1.0, 2)),
        "basket" => Basket::call(100.0, [0.5, 0.5], year),
        "cliquet" => Cliquet::call(dates(1.0, 2)),
        "note" => note.build(),
        "caplet" => Caplet::floor(0.01, 1.0..1.5),
        "bond option" => BondOption::put(0.9, year, 2.0),
        "swaption" => payer(),
        "Bermudan" => Bermudan::call(100.0, dates(1.0, 2)).unwrap().with_underlying(Underlying::GeometricAverage).unwrap().with_rights(2),
        "Bermudan swaption" => BermudanSwaption::receiver(0.03, dates(1.0, 1), Dates::new([2.0]).unwrap()),
        "callable note" => CallableNote::builder().dates(dates(1.0, 2)).calls(dates(0.5, 1)).coupon(0.02).build(),
        "accumulated" => Ok(Accumulated::new(call(100.0), dates(1.0, 2))),
        "derived" => Capped::builder().size(2.0).cap(None).maturity(1.0).build(),
    }
}

fn fitted_market() -> Stocks {
    let quotes = vec![
        Quote::vol(1.0, 90.0, 0.22).with_spread(0.21, 0.23),
        Quote::call(0.5, 105.0, 3.5).with_weight(2.0),
        Quote::put(0.5, 95.0, 3.5),
    ];
    Stocks::single("Alder", &Carry::new(100.0, 0.02, Dividends::none()).unwrap(), quotes).unwrap()
}

#[test]
fn a_saved_market_keeps_its_quotes_in_text_and_in_binary() {
    let market = fitted_market();
    let report = market.stocks()[0].fit_report();
    assert_eq!(report.as_ref().unwrap().quotes().len(), 3);
    let from_binary = postcard::from_bytes(&postcard::to_allocvec(&market).unwrap()).unwrap();
    for loaded in [parse::<Stocks>(&json!(market)), from_binary] {
        assert_eq!((&loaded, loaded.stocks()[0].fit_report()), (&market, report.clone()));
    }
    assert_damage_is_harmless::<Stocks>(&json!(market));

    let mut moved = json!(market);
    moved["stocks"][0]["volatility"]["local"]["times"][0] = json!(0.4);
    assert!(refused::<Stocks>(moved).contains("the expiries of the quotes"));
}

#[test]
fn a_grid_with_no_quotes_keeps_its_four_fields_in_binary() {
    let fields = (vec![1.0], vec![80.0, 120.0], vec![vec![0.3, 0.2]], true);
    let bytes = postcard::to_allocvec(&(fields, "what follows")).unwrap();
    let grid = VolatilityGrid::new(dates(1.0, 1), [80.0, 120.0], [[0.3, 0.2]]).unwrap();
    let expected = (grid.stepped(), "what follows");
    assert_eq!(postcard::from_bytes::<(VolatilityGrid, &str)>(&bytes).unwrap(), expected);
    assert_eq!(postcard::to_allocvec(&expected).unwrap(), bytes);
}

fn refused<T: DeserializeOwned>(written: Value) -> String {
    serde_json::from_value::<T>(written).err().unwrap().to_string()
}

#[test]
fn loading_fills_in_the_defaults_and_runs_the_checks() {
    assert_eq!(parse::<Capped>(&json!({"size": 1, "maturity": 2})).cap, Some(120.0));
    for (message, expected) in [
        (refused::<Capped>(json!({"size": -1, "maturity": 2})), "`size` is -1.0"),
        (refused::<Capped>(json!({"size": 1})), "missing field `maturity`"),
        (refused::<Asian>(json!({"profile": "call", "fixings": [1]})), "missing field `strike`"),
        (refused::<Curve>(json!([[1, 0.02]])), "first time of a curve"),
        (refused::<Dates>(json!([2, 1])), "dates[1]"),
        (refused::<Correlation>(json!([[1, 2], [2, 1]])), "correlation"),
        (
            refused::<VolatilityGrid>(json!({"times": [1], "spots": [1, 2], "vols": [[0.2]]})),
            "length of vols[0]",
        ),
        (refused::<Dividends>(json!({"dates": [1, 2], "cash": [1]})), "length of cash"),
        (
            refused::<Touch>(
                json!({"pays": "at_hit", "maturity": 1, "watch": {"when": {"on": []}, "lower": 1}}),
            ),
            "number of dates",
        ),
        (
            refused::<Dumbbell<2>>(json!({"initial": [0, 0], "flow": [0], "extensibility": null})),
            "length of flow",
        ),
        (refused::<FractionalBrownianMotion>(json!({"hurst": 1})), "`hurst` is 1.0"),
    ] {
        assert!(message.contains(expected), "{message}");
    }
}
