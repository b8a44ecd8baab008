use vr_models::prelude::*;

#[derive(Clone, Parameters)]
#[parameters(constructor = public)]
struct Constraints {
    #[param(postive)]
    a: f64,
    #[param(positive, non_negative)]
    b: f64,
    #[param(range(0.0, 1.0))]
    c: f64,
    #[param(positive = true)]
    d: f64,
}

#[derive(Clone, Parameters)]
struct Unnamed(f64);

fn main() {}
