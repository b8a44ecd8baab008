use vr_models::prelude::*;

#[derive(Clone, Payoff)]
#[payoff(exercise = 40.0 - s)]
struct NoDates {
    #[dates]
    dates: Dates,
}

#[derive(Clone, Payoff)]
struct NoAmount {
    #[exercise]
    dates: Dates,
}

#[derive(Clone, Payoff)]
#[payoff(exercise = model_state(position), exercised_by = seller, rights = last(s))]
struct Muddled {
    position: usize,
    #[exercise]
    dates: Dates,
    #[payment]
    payment: f64,
}

fn main() {}
