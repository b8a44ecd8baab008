//! Problems from the papers that both an example and a benchmark use. Each function fails only if
//! the library refuses its constants.

use vr_models::levy::SampledBy;
use vr_models::prelude::*;
use vr_models::stack::Plain;

/// Corlay and Pagès's up-and-in call on 365 dates.
pub fn up_and_in(barrier: f64, maturity: f64) -> Result<Plain<BlackScholes, Barrier>> {
    let option = Barrier::call(100.0, Knock::UpAndIn(barrier), Dates::uniform(maturity, 365)?)?;
    Ok(Pricer::new(BlackScholes::builder().spot(100.0).rate(0.0).vol(0.3).build()?, option))
}

/// Their auto-call under CEV.
pub fn auto_call() -> Result<Plain<Cev, AutoCall>> {
    let model = Cev::builder().spot(100.0).rate(0.0).vol(0.3).exponent(0.75).build()?;
    let note = AutoCall::builder().trigger(110.0).barrier(80.0).nominal(100.0).coupon(0.07);
    Ok(Pricer::new(model, note.dates(Dates::uniform(3.0, 3)?).build()?).steps(300))
}

/// Their Asian straddle under Schwartz's model.
pub fn straddle() -> Result<Plain<Schwartz, Asian>> {
    let model =
        Schwartz::builder().spot(100.0).rate(0.0).speed(0.3).level(110.0).vol(0.3).build()?;
    Ok(Pricer::new(model, Asian::straddle(100.0, Dates::uniform(3.0, 36)?.with_start())?))
}

/// Lejay and Reutenauer's lognormal model: drift 0.05, and no discounting.
pub fn black_scholes() -> Result<BlackScholes> {
    BlackScholes::builder().spot(1.0).rate(0.0).vol(0.2).dividend(-0.05).build()
}

/// Their square-root model.
pub fn cir() -> Result<Cir> {
    Cir::builder().initial(1.0).speed(0.5).level(1.5).vol(0.2).build()
}

/// Their Heston model, which steps the asset itself and not its logarithm.
#[derive(Clone, Debug, Model)]
#[model(state(v = 0.2, x = 1.0), non_negative(v), observe(x), constructor = none)]
#[model(drift(v = 0.5 * (0.2 - v), x = 0.02 * x))]
#[model(diffusion(v = 0.2 * sqrt(v), x = sqrt(v) * x), correlation(v, x) = 0.3)]
pub struct PaperHeston;

/// Their call on the time average, by the trapezoid rule.
#[derive(Clone, Debug, Payoff)]
#[payoff(value = {
    let excess = mean(s) + (start(s) - last(s)) / (2 * dates.len()) as f64 - strike;
    if !binary { max(excess, 0.0) } else if excess > 0.0 { 1.0 } else { 0.0 }
})]
pub struct TrapezoidAsian {
    strike: f64,
    binary: bool,
    #[dates]
    dates: Dates,
}

/// Their quantizer for each factor: 7 points for the first coefficient, and 20 for the next five, or
/// the next four if there are two factors.
pub fn quantized_control(factors: usize) -> Result<QuantizedControl> {
    let rest = Training::new(vec![1.0; if factors == 1 { 5 } else { 4 }], 20)?.run()?;
    Ok(QuantizedControl::new(Quantizer::scalars([7])?.times(&rest)?))
}

/// L'Ecuyer, Parent-Chartier and Dion's Asian call, under either form of variance gamma.
pub fn levy_asian<L: SampledBy<Inversion>>(
    form: impl Fn(VarianceGamma) -> L,
) -> Result<Plain<ExponentialLevy<L>, Asian>> {
    let process = VarianceGamma::builder().theta(-0.2).sigma(0.3).nu(0.1).build()?;
    let model = ExponentialLevy::builder().process(form(process)).spot(100.0).rate(0.1).build()?;
    Ok(Pricer::new(model, Asian::call(101.0, Dates::uniform(10.0, 32)?)?))
}

/// Boyaval and Lelièvre's hyperbolic local volatility at the point `[a, b]`, with no discounting.
pub fn hyperbolic(point: &[f64]) -> Result<LocalVolatility<HyperbolicVolatility>> {
    let smile = HyperbolicVolatility::builder().spot(90.0).rate(0.04);
    LocalVolatility::builder()
        .spot(90.0)
        .rate(0.0)
        .surface(smile.a(point[0]).b(point[1]).c(point[1]).build()?)
        .dividend(-0.04)
        .build()
}

/// Their call on it, by 100 Euler steps.
pub fn hyperbolic_call(
    point: &[f64],
) -> Result<Plain<LocalVolatility<HyperbolicVolatility>, European, Euler>> {
    Ok(Pricer::new(hyperbolic(point)?, European::call(100.0, Maturity(1.0))?)
        .scheme(Euler)
        .steps(100))
}

/// The box of their trial points for it.
pub const HYPERBOLIC_BOX: [[f64; 2]; 2] = [[-0.05, 0.15], [0.5, 1.5]];

/// Their dumbbell in the flow `[λ₁₁, λ₁₂, λ₂₁]`. With no extensibility it is Hookean.
pub fn dumbbell(extensibility: Option<f64>, point: &[f64]) -> Result<Dumbbell<2>> {
    let dumbbell =
        extensibility.map_or(Dumbbell::hookean([1.0; 2]), |most| Dumbbell::fene([1.0; 2], most))?;
    dumbbell.with_flow([[point[0], point[1]], [point[2], -point[0]]])
}

/// Points drawn uniformly from a box.
pub fn uniform_points(bounds: &[[f64; 2]], count: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut uniforms = vr_models::random::Stream::new(seed).uniforms();
    let mut point = || {
        bounds.iter().zip(&mut uniforms).map(|([low, high], u)| low + u * (high - low)).collect()
    };
    (0..count).map(|_| point()).collect()
}
