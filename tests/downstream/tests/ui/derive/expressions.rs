use vr_models::prelude::*;

#[derive(Clone, Model)]
#[model(state(a = 0.0, b = 0.0, c = 0.0, d = 0.0))]
#[model(drift(a = a ^ 2, b = b % 2.0, c = log(c) + sqr(c) + cosh(c), d = d.sqr() + pow(d) + powi(d, d)))]
#[model(diffusion(a = 2.0 * (a > 0.0), b = if b { 1.0 } else { 0.0 }, c = if c > 0.0 { c }, d = d as f64))]
#[model(observe(
    { a = 1.0; a },
    { let (x, y) = (a, b); x + y },
    { if a > 0.0 { return a; } b },
    { while a > 0.0 {} b },
    { println!("{a:?}"); b },
    match a { _ => b },
))]
struct Expressions;

fn main() {}
