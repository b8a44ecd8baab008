#![deny(deprecated)]

use vr_models::prelude::*;

#[derive(Clone, Payoff)]
#[payoff(value = { let perf = last(s) / start(s); worst(perf) })]
struct FirstAssetOnly { #[dates] maturity: f64 }

#[derive(Clone, Payoff)]
#[payoff(value = { let initial = start(s); worst(last(s) / initial) })]
struct PerhapsABenchmark { #[dates] maturity: f64 }

#[derive(Clone, Payoff)]
#[payoff(state(pnl = 0.0), each = { pnl += s - previous(s); }, value = maximum(pnl))]
struct LastValueOnly { #[dates] dates: Dates }

#[derive(Clone, Payoff)]
#[payoff(each = { let level = worst(s); pay(level - previous(level)); })]
struct NoChange { #[dates] dates: Dates }

#[derive(Clone, Payoff)]
#[payoff(each = { pay(maximum(s) - s); })]
struct LooksAhead { #[dates] dates: Dates }

#[derive(Clone, Payoff)]
#[payoff(value = sum(dt * s))]
struct HidesTheStep { dt: f64, #[dates] dates: Dates }

#[derive(Clone, Model)]
#[model(state(x = 1.0), diffusion(x = t * x))]
struct HidesTheTime { t: f64 }

fn main() {}
