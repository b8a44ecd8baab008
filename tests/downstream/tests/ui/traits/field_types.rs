use vr_models::prelude::*;

#[derive(Clone, Payoff)]
#[payoff(value = last(s))]
struct Types {
    #[dates]
    days: u32,
}

fn main() {}
