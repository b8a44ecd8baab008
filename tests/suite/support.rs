use vr_models::prelude::*;

/// The 12-date Asian call at rate 0.1 and volatility 0.3, by deterministic convolution.
pub const ASIAN_12: f64 = 9.69228;
/// The call on the mean of ten assets with volatility 0.3 and correlation 0.5.
pub const BASKET: f64 = 11.304273;

pub fn dates(maturity: f64, count: usize) -> Dates {
    Dates::uniform(maturity, count).unwrap()
}

pub fn black_scholes(rate: f64, vol: f64) -> BlackScholes {
    BlackScholes::new(100.0, rate, vol).unwrap()
}

pub fn call(strike: f64) -> European {
    European::call(strike, 1.0).unwrap()
}

pub type Plain<M, P> = Pricer<vr_models::stack::Problem<M, <M as Model>::Scheme, P>>;

pub fn asian_12() -> Plain<BlackScholes, Asian> {
    Pricer::new(black_scholes(0.1, 0.3), Asian::call(100.0, dates(1.0, 12)).unwrap())
}

/// The at-the-money call at rate 0.05 and volatility 0.2, worth [`VANILLA`].
pub fn vanilla() -> Plain<BlackScholes, European> {
    Pricer::new(black_scholes(0.05, 0.2), call(100.0))
}

pub const VANILLA: f64 = 10.450584;

pub fn like_assets(count: usize, vol: f64, correlation: f64, rate: f64) -> MultiBlackScholes {
    let model =
        MultiBlackScholes::builder().spots(vec![100.0; count]).vols(vec![vol; count]).rate(rate);
    model.correlation(Correlation::uniform(count, correlation).unwrap()).build().unwrap()
}

pub fn basket() -> Plain<MultiBlackScholes, Basket> {
    Pricer::new(like_assets(10, 0.3, 0.5, 0.05), Basket::call(100.0, [0.1; 10], 1.0).unwrap())
}

/// Its at-the-money one-year call is worth [`HESTON_CALL`].
pub fn heston() -> vr_models::model::HestonBuilder {
    let model = Heston::builder().spot(100.0).rate(0.05).variance(0.04).speed(1.5).level(0.04);
    model.vol_of_variance(0.3).correlation(-0.7)
}

/// By Fourier inversion.
pub const HESTON_CALL: f64 = 10.361869;

pub fn paths(log2: u32) -> Stop {
    Stop::paths(1 << log2)
}

/// Within four standard errors, which must themselves be under 2% of the value.
#[track_caller]
pub fn assert_near(estimate: &Estimate, expected: f64) {
    assert_near_with(estimate, expected, 0.0);
}

/// `slack` allows for the reference's own error, or a scheme's bias.
#[track_caller]
pub fn assert_near_with(estimate: &Estimate, expected: f64, slack: f64) {
    let allowed = 4.0 * estimate.std_error() + slack + 1e-12 * expected.abs();
    assert!((estimate.value() - expected).abs() <= allowed, "{estimate}, expected {expected}");
    assert!(
        expected == 0.0 || estimate.std_error() < 0.02 * expected.abs(),
        "too noisy: {estimate}"
    );
}

#[track_caller]
pub fn assert_reduction(estimate: &Estimate, range: std::ops::Range<f64>) {
    assert!(
        range.contains(&estimate.variance_reduction().unwrap()),
        "{estimate}, expected {range:?}"
    );
}

/// Over 2,000 seeds the 95% interval must hold the truth between 92.5% and 98% of the time.
#[track_caller]
pub fn assert_covers(name: &str, truth: f64, run: impl Fn(u64) -> Result<Estimate>) {
    let covered = (0..2000).filter(|&seed| run(seed).unwrap().interval().contains(&truth)).count();
    println!("{name}: {covered}");
    assert!((1850..=1960).contains(&covered), "{name} covers {covered} of 2000");
}

/// The message of an error.
#[track_caller]
pub fn refusal<T>(result: Result<T>) -> String {
    result.err().expect("it should have been refused").to_string()
}

/// The rows of a table in `tests/data`, computed independently with NumPy and SciPy.
pub fn reference(file: &str, table: &str) -> Vec<serde_json::Value> {
    let text = std::fs::read_to_string(fixture(file)).unwrap();
    serde_json::from_str::<serde_json::Value>(&text).unwrap()[table].as_array().unwrap().clone()
}

pub fn fixture(file: &str) -> String {
    format!("{}/tests/data/{file}", env!("CARGO_MANIFEST_DIR"))
}

/// A path that one test may write to.
pub fn scratch(file: &str) -> String {
    format!("{}/{}-{file}", env!("CARGO_TARGET_TMPDIR"), std::process::id())
}

pub fn parse<T: serde::de::DeserializeOwned>(value: &serde_json::Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

#[track_caller]
pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    let close = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close && actual.len() == expected.len(), "{actual:?}, expected {expected:?}");
}
