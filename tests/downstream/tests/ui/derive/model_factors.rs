use vr_models::prelude::*;

#[derive(Clone, Model)]
#[model(state(x = 0.0, y = 0.0), factors(w, x), diffusion(x(z) = 1.0, x(1) = 1.0, y = 1.0))]
#[model(correlation(w, y) = 0.5, correlation(y, w) = 0.5)]
#[model(correlation(w, w) = 0.5, correlation = 0.5, correlation(w, volatility) = 0.5)]
struct Factors;

#[derive(Clone, Model)]
#[model(state(x = 0.0), diffusion(x = 1.0), driver = nosie)]
struct Misnamed {
    noise: BrownianMotion,
}

fn main() {}
