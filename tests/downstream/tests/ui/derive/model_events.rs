use vr_models::prelude::*;

#[derive(Clone, Model)]
#[model(state(x = 0.0, s = 1.0))]
#[model(jump(y = normal(0.0, 1.0), x += y))]
#[model(jump(intensity = 1.0, y = exponentail(2.0), z = gamma(1.0), w = 0.5, v += y))]
#[model(jump(intensity = 1.0, y = quantile(|u| u * u), x += y, compensate(x), compensate(s)))]
#[model(jump(intensity = 1.0, size = normal(0.0, 1.0), x += size, x *= 2.0, 3.0))]
struct Jumps {
    size: f64,
}

#[derive(Clone, Model)]
#[model(state(x = 0.0), diffusion(x = 1.0), regime(z = 0, generator = generator), regime(y = 0))]
#[model(drift(z = 1.0), reflecting(x), absorbing(x >= 0.0, x > 1.0))]
struct RegimesAndWalls {
    generator: Generator,
}

#[derive(Clone, Model)]
#[model(index(i, j) = count, state(x[i] = 0.0, y = 0.0), diffusion(x[j] = 1.0, y = x))]
#[model(drift(x[i] = sum(i, x[i]) + sum(x[i]), y = x[j]))]
struct Vectors {
    count: usize,
}

#[derive(Clone, Model)]
#[model(state(x = 0.0), diffusion(x = differentiable(f64::sinh, x)), rate = 0.0, numeraire = exp(x))]
#[model(driver(w) = noise)]
struct Others {
    noise: BrownianMotion,
}

fn main() {}
