//! A drawn problem's first option under a declared model with regimes and jumps, against its Fourier integral.

use nalgebra::DMatrix;
use vr_examples::fourier;
use vr_models::levy::Complex;
use vr_models::prelude::*;
use vr_models::random::Stream;

use crate::beside::Beside;
use crate::problem::Problem;
use crate::reference::Known;

/// One problem in so many has this check. It is odd, so that both ordinary problems and others do.
const ONE_IN: u64 = 5;
const PATHS: u64 = 1 << 13;

#[derive(Clone, Debug, Model)]
#[model(state(s = spot), positive(s), regime(z = 0, generator = generator), rate = rate.at(t), constructor = none)]
#[model(drift(s = rate.at(t) * s), diffusion(s = vols[z] * s))]
#[model(jump(intensity = intensity, y = two_sided(0.4, 1.0 / size, 0.5 / size), s *= exp(y), compensate(s)))]
#[model(jump(intensity = crashes, s *= 0.5, compensate(s)))]
struct Eventful {
    spot: f64,
    rate: Curve,
    vols: [f64; 2],
    generator: Generator,
    intensity: f64,
    size: f64,
    crashes: f64,
}

pub fn beside(problem: &Problem) -> Option<Beside> {
    let Problem { market, seed, .. } = problem;
    let option = &problem.book[0];
    if !seed.is_multiple_of(ONE_IN) {
        return None;
    }
    let maturity = option.maturity;
    let mut uniforms = Stream::new(*seed).child(1).uniforms();
    // So many events are expected up to the maturity, from rare to fast.
    let mut rate_of = |least: f64, most: f64| {
        least * (most / least).powf(uniforms.next().unwrap_or(0.0)) / maturity
    };
    let [leaving, returning] = [rate_of(1e-2, 50.0), rate_of(0.1, 50.0)];
    let rows = [[-leaving, leaving], [returning, -returning]];
    let vol = market.vol.first();
    let model = Eventful {
        spot: market.spot,
        rate: market.rate.curve().ok()?,
        vols: [vol, 2.0 * vol],
        generator: Generator::new(rows).ok()?,
        intensity: rate_of(1e-3, 10.0),
        size: (0.3 * vol * maturity.sqrt()).min(0.1),
        crashes: rate_of(1e-7, 1e-1),
    };

    let growth = market.rate.integral(maturity, 1).exp();
    let forward = market.spot * growth;
    let capped = model.capped(
        DMatrix::from_row_slice(2, 2, rows.as_flattened()),
        forward,
        option.strike,
        maturity,
    );
    let value = (if option.sign > 0.0 { forward } else { option.strike } - capped) / growth;
    let stages: &[Stage] =
        [&[][..], &[Stage::Pca, Stage::Sobol], &[Stage::ArrayRqmc]][(seed / ONE_IN % 3) as usize];
    let run = || {
        let european = if option.sign > 0.0 { European::call } else { European::put };
        let pricer = Pricer::new(model.clone(), european(option.strike, Maturity(maturity))?)
            .seed(*seed)
            .threads(1);
        match seed / ONE_IN / 3 % 2 {
            0 => pricer.with(Auto).run(Stop::paths(PATHS)),
            _ => pricer.with(Plan::new(stages.iter().copied())).run(Stop::paths(PATHS)),
        }
    };
    Some(Beside {
        check: "declared jumps and regimes",
        code: format!(
            "// {model:?}, sign {}, strike {}, maturity {maturity}",
            option.sign, option.strike
        ),
        known: Known { value, error: 1e-10 * (forward + option.strike) / growth },
        result: run(),
    })
}

impl Eventful {
    /// `E min(S, strike)`.
    fn capped(&self, generator: DMatrix<f64>, forward: f64, strike: f64, maturity: f64) -> f64 {
        /// In units of one over the least deviation, past which the characteristic function is under 1e-14.
        const REACH: f64 = 8.0;
        let of_jumps = |u: Complex<f64>| {
            let iu = Complex::<f64>::I * u;
            let two_sided = 0.4 / (1.0 - iu * self.size) + 0.6 / (1.0 + iu * 2.0 * self.size);
            self.intensity * (two_sided - 1.0) + self.crashes * ((iu * 0.5f64.ln()).exp() - 1.0)
        };
        let characteristic = fourier::switching(self.vols.to_vec(), generator, of_jumps, maturity);
        fourier::capped(
            characteristic,
            forward,
            strike,
            1.0 + REACH / (self.vols[0] * maturity.sqrt()),
        )
    }
}
