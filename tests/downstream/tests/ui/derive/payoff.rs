use vr_models::prelude::*;

#[derive(Clone, Payoff)]
struct Empty {
    strike: f64,
}

#[derive(Clone, Payoff)]
#[payoff(value = s + previous(s) + max(s) + maximun(s) + at(s, last(s)) + start(dt) + last(s[asset]) + pay(1.0))]
struct Path {
    #[dates]
    maturity: f64,
    #[dates]
    fixings: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(state(total = 0.0), each = { total += s; })]
struct NeverPays {
    #[dates]
    fixings: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(each = pay(s))]
struct PaysTwice {
    #[dates]
    fixings: Dates,
    #[payment]
    payment: f64,
}

fn main() {}
