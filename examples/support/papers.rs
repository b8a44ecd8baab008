//! Problems from the papers that both an example and a benchmark use. Each function fails only if
//! the library refuses its constants.

use vr_models::prelude::*;
use vr_models::stack::Problem;

/// A pricer with no techniques yet.
pub type Plain<M, P> = Pricer<Problem<M, <M as Model>::Scheme, P>>;

/// Corlay and Pagès's up-and-in call on 365 dates.
pub fn up_and_in(barrier: f64, maturity: f64) -> Result<Plain<BlackScholes, Barrier>> {
    let option = Barrier::call(100.0, Knock::UpAndIn(barrier), Dates::uniform(maturity, 365)?)?;
    Ok(Pricer::new(BlackScholes::new(100.0, 0.0, 0.3)?, option))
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
    BlackScholes::new(1.0, 0.0, 0.2)?.with_dividend(-0.05)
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
    let rest = Training::new(if factors == 1 { 5 } else { 4 }, 20)?.run()?;
    Ok(QuantizedControl::new(Quantizer::scalars([7])?.times(&rest)?))
}
