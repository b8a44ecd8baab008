use vr_models::prelude::*;

#[derive(Clone, Model)]
#[model(state(x = x0), drift(x = sped * (level - x), y = 1.0), difusion(x = 1.0))]
struct Misspelt {
    x0: f64,
    speed: f64,
    level: f64,
}

#[derive(Clone, Model)]
#[model(state(spot = spot, t = 0.0, v), diffusion(spot = 1.0, spot = 2.0))]
#[model(positive(v), non_negative(v, 1.0), rate = 0.1, rate = 0.2, discount = 1.0, scheme(Euler), observe = v)]
struct Clashing {
    spot: f64,
}

#[derive(Clone, Model)]
struct Empty;

#[derive(Clone, Model)]
#[model(state(x = 1.0, y = x), 42, drift(x + 1.0), diffusion(x = 1.0))]
struct Shapes;

#[derive(Clone, Model)]
#[model(state(x = 1.0) diffusion(x = 1.0))]
struct MissingComma;

fn main() {
    // The stubs keep these from adding errors.
    let _ = Pricer::new(Misspelt::builder().x0(1.0).speed(1.0).level(1.0).build().unwrap(), European::call(1.0, Maturity(1.0)).unwrap());
    let _ = Pricer::new(MissingComma, European::call(1.0, Maturity(1.0)).unwrap());
}
