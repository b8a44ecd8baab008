//! Payoffs and a model as a user would declare them.

use vr_models::prelude::*;

#[derive(Clone, Payoff)]
#[payoff(value = max(sign * (mean(s) - strike), 0.0), constructor = none)]
pub struct Average {
    /// 1 for a call, and -1 for a put.
    pub sign: f64,
    pub strike: f64,
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = if maximum(s) >= barrier { max(last(s) - strike, 0.0) } else { 0.0 }, constructor = none)]
pub struct UpAndInCall {
    pub strike: f64,
    pub barrier: f64,
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(average(last(s)) - strike, 0.0), constructor = none)]
pub struct BasketCall {
    pub strike: f64,
    #[dates]
    pub maturity: f64,
}

/// A worst-of note with a memory coupon on every sixth date, and a put that knocks in on any.
#[derive(Clone, Payoff)]
#[payoff(state(owed = 0.0, is_knocked_in = false), constructor = none)]
#[payoff(each = {
    let level = worst(s / start(s));
    if level < 0.65 { is_knocked_in = true; }
    if (date + 1) % 6 == 0 {
        owed += 2.5;
        if level > 0.75 { pay(owed); owed = 0.0; }
        if level > 1.0 { pay(100.0); stop(); }
    }
})]
#[payoff(value = if is_knocked_in { 100.0 * min(worst(last(s) / start(s)), 1.0) } else { 100.0 })]
pub struct Phoenix {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(each = if s <= low || s >= high { stop(); }, value = max(last(s) - 100.0, 0.0), constructor = none)]
pub struct KnockOutCall {
    pub low: f64,
    pub high: f64,
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(constructor = none, each = {
    if s >= 108.0 { stop(); }
    pay(if s < 92.0 { 2.0 * (s - 92.0) } else { s - 92.0 });
})]
pub struct Accumulator {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(0.1 + minimum(s / previous(s) - 1.0), 0.0), constructor = none)]
pub struct Napoleon {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(0.18 - sqrt(sum(powi(ln(s / previous(s)), 2)) / last(t)), 0.0), constructor = none)]
pub struct VolatilityPut {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(strike - last(s), 0.0), constructor = none)]
pub struct Put {
    pub strike: f64,
    #[dates]
    pub maturity: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = if minimum(s) <= 80.0 { max(100.0 - last(s), 0.0) } else { 0.0 }, constructor = none)]
pub struct DownAndInPut {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = maximum(s) - last(s), constructor = none)]
pub struct Drawdown {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(best(last(s)) - 150.0, 0.0), constructor = none)]
pub struct BestCall {
    #[dates]
    pub maturity: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = if mean(s) < 65.0 || mean(s) > 155.0 { 1.0 } else { 0.0 }, constructor = none)]
pub struct TwoTails {
    #[dates]
    pub dates: Dates,
}

/// That of the example `custom_model`.
#[derive(Clone, Model)]
#[model(state(f = 100.0, a = 2.0), positive(f, a), observe(f), constructor = none)]
#[model(diffusion(f = a * pow(f, 0.5), a = 0.4 * a), correlation(f, a) = -0.3)]
pub struct Sabr;

/// The squared log returns that start inside a corridor.
#[derive(Clone, Payoff)]
#[payoff(constructor = none)]
#[payoff(value = sum(if previous(s) > 90.0 && previous(s) < 115.0 { powi(ln(s / previous(s)), 2) } else { 0.0 }))]
pub struct CorridorVariance {
    #[dates]
    pub dates: Dates,
}

/// A cumulative Parisian, which pays 1 on its twentieth date below a level.
#[derive(Clone, Payoff)]
#[payoff(state(days = 0.0), constructor = none, each = {
    if s < 95.0 { days += 1.0; }
    if days >= 20.0 { pay(1.0); stop(); }
})]
pub struct DaysBelow {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(last(s) - 100.0, 0.0) * mean(if s > 90.0 && s < 110.0 { 1.0 } else { 0.0 }), constructor = none)]
pub struct Fader {
    #[dates]
    pub dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(value = max(0.4 + sum(min(s / previous(s) - 1.0, 0.0)), 0.0), constructor = none)]
pub struct ReverseCliquet {
    #[dates]
    pub dates: Dates,
}

/// On a model whose asset is the short rate.
#[derive(Clone, Payoff)]
#[payoff(state(coupon = 0.02), constructor = none, each = {
    coupon = min(max(coupon + 0.03 - s, 0.0), 0.08);
    pay(coupon);
})]
pub struct Snowball {
    #[dates]
    pub dates: Dates,
}
