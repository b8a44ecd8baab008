//! A new `VarianceReduction`, written outside the library: importance sampling that widens the first
//! normal. It suits payoffs that pay in both tails, where no shift can help.

use vr_models::integrand::{Layout, Sample};
use vr_models::prelude::*;
use vr_models::{Constraint, Integrand, Setup};

/// Draws the first normal with this standard deviation.
#[derive(Clone, Copy)]
struct Widen(f64);

struct Widened<I> {
    inner: I,
    scale: f64,
}

vr_models::buffers! {
    struct Buffers { widened }
}

impl<I: Integrand> VarianceReduction<I> for Widen {
    type Output = Widened<I>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Widened<I>> {
        Error::check_count("normals", inner.layout().dimension(), 1..=usize::MAX)?;
        Ok(Widened { inner, scale: Constraint::range(1.0..).check("scale", self.0)? })
    }
}

impl<I: Integrand> Integrand for Widened<I> {
    fn layout(&self) -> Layout {
        let inner = self.inner.layout();
        let own = Buffers { widened: inner.dimension() };
        inner.with_scratch(own.total())
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (Buffers { widened }, scratch) = Buffers { widened: normals.len() }.take(scratch);
        let log_weight = R::vectorize(
            #[inline(always)]
            || {
                widened.copy_from_slice(normals);
                widened[0] = normals[0] * self.scale;
                (normals[0] * normals[0] - widened[0] * widened[0]) * 0.5 + self.scale.ln()
            },
        );
        self.inner.evaluate(widened, sample, scratch)?;
        sample.add_log_weight(log_weight);
        Ok(())
    }
}

#[derive(Clone, Payoff)]
#[payoff(value = max(low - mean(s), mean(s) - high, 0.0))]
struct AsianStrangle {
    low: f64,
    high: f64,
    #[dates]
    fixings: Dates,
}

fn main() -> Result<()> {
    let option =
        AsianStrangle::builder().low(70.0).high(145.0).fixings(Dates::uniform(1.0, 52)?).build()?;
    // After `Pca`, the first normal is the one that moves the average most.
    let pricer =
        Pricer::new(BlackScholes::builder().spot(100.0).rate(0.0).vol(0.2).build()?, option)
            .with(Pca);
    let stop = Stop::paths(1 << 18);
    println!("plain             {}", pricer.run(stop)?);
    let widened = pricer.with(Widen(3.5));
    println!("widened           {}", widened.run(stop)?);
    println!("widened + Sobol'  {}", widened.with(Sobol).run(stop)?);
    Ok(())
}
