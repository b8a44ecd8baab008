//! Random formulas, whose closed forms are held to a quadrature of the payoff along the same line.

use vr_models::prelude::*;
use vr_models::random::{Normals, Stream};
use vr_models::{Integrand, Setup};

use crate::support::*;

const DATES: usize = 3;

#[derive(Clone, Debug)]
enum Number {
    Constant(f64),
    Spot(usize),
    Return(usize),
    Mean,
    GeometricMean,
    Highest,
    Lowest,
    /// A weighted sum, a product, a maximum or a minimum.
    Pair(u8, f64, Box<[Number; 2]>),
    If(Box<Condition>, Box<[Number; 2]>),
}

#[derive(Clone, Debug)]
enum Condition {
    Less(Number, Number),
    Not(Box<Condition>),
    And(Box<[Condition; 2]>),
    Or(Box<[Condition; 2]>),
}

struct Dice(Box<dyn Iterator<Item = f64>>);

impl Dice {
    fn uniform(&mut self) -> f64 {
        self.0.next().unwrap()
    }

    fn below(&mut self, count: usize) -> usize {
        (self.uniform() * count as f64) as usize
    }

    fn level(&mut self) -> Number {
        Number::Constant(0.75 + 0.5 * self.uniform())
    }

    fn number(&mut self, depth: u32) -> Number {
        match self.below(if depth == 0 { 8 } else { 20 }) {
            0 => self.level(),
            1 | 2 => Number::Spot(self.below(DATES)),
            3 => Number::Return(self.below(DATES)),
            4 => Number::Mean,
            5 => Number::GeometricMean,
            6 => Number::Highest,
            7 => Number::Lowest,
            8..15 => Number::Pair(self.below(4) as u8, self.uniform() * 2.0 - 0.5, self.two(depth)),
            _ => Number::If(Box::new(self.condition(depth)), self.two(depth)),
        }
    }

    fn two(&mut self, depth: u32) -> Box<[Number; 2]> {
        let second = if self.below(3) == 0 { self.level() } else { self.number(depth - 1) };
        Box::new([self.number(depth - 1), second])
    }

    fn condition(&mut self, depth: u32) -> Condition {
        match self.below(if depth == 0 { 3 } else { 7 }) {
            0 | 1 => Condition::Less(self.number(depth / 2), self.level()),
            2 => Condition::Less(self.number(0), self.number(0)),
            3 => Condition::Not(Box::new(self.condition(depth - 1))),
            4 | 5 => {
                Condition::And(Box::new([self.condition(depth - 1), self.condition(depth - 1)]))
            }
            _ => Condition::Or(Box::new([self.condition(depth - 1), self.condition(depth - 1)])),
        }
    }
}

impl Number {
    fn on<R: Real>(&self, path: &Path<R>) -> R {
        let spot = path.asset(0);
        R::vectorize(
            #[inline(always)]
            || match self {
                Self::Constant(value) => R::from(*value),
                Self::Spot(date) => spot.at(*date) / spot.start(),
                Self::Return(date) => spot.at(*date) / spot.before(*date),
                Self::Mean => spot.mean() / spot.start(),
                Self::GeometricMean => {
                    ((spot.at(0).ln() + spot.last().ln()) * 0.5).exp() / spot.start()
                }
                Self::Highest => spot.maximum() / spot.start(),
                Self::Lowest => spot.minimum() / spot.start(),
                Self::Pair(function, weight, pair) => {
                    let [a, b] = [pair[0].on(path), pair[1].on(path)];
                    [a * *weight + b * (1.0 - weight), a * b, a.max(b), a.min(b)]
                        [*function as usize]
                }
                Self::If(condition, pair) => {
                    R::select(condition.on(path), pair[0].on(path), pair[1].on(path))
                }
            },
        )
    }
}

impl Condition {
    fn on<R: Real>(&self, path: &Path<R>) -> R::Mask {
        R::vectorize(
            #[inline(always)]
            || match self {
                Self::Less(a, b) => a.on(path).less(b.on(path)),
                Self::Not(own) => !own.on(path),
                Self::And(pair) => pair[0].on(path) & pair[1].on(path),
                Self::Or(pair) => pair[0].on(path) | pair[1].on(path),
            },
        )
    }
}

#[derive(Clone)]
struct Drawn(Number, Dates);

impl Payoff for Drawn {
    fn dates(&self) -> &[f64] {
        &self.1
    }

    fn value<R: Real>(&self, path: &Path<R>) -> R {
        path.discount(0) * self.0.on(path)
    }
}

/// Reports the outputs at some points, and changes nothing.
#[derive(Clone)]
struct Look(Vec<[f64; DATES]>);

impl<I: Integrand> VarianceReduction<I> for Look {
    type Output = I;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<I> {
        let outputs = setup.evaluate(&inner, self.0.len(), |point, normals| {
            normals.copy_from_slice(&self.0[point])
        })?;
        setup.report(outputs);
        Ok(inner)
    }
}

#[test]
fn each_closed_form_is_the_mean_along_the_line() {
    const FORMULAS: usize = 150;
    const NODES: usize = 1 << 15;
    const REACH: f64 = 8.0;
    let mut dice = Dice(Box::new(Stream::new(1).uniforms()));
    let book: Vec<Drawn> =
        (0..FORMULAS).map(|_| Drawn(dice.number(3), dates(1.0, DATES))).collect();
    let pricer = Pricer::new(black_scholes(0.05, 0.25), book.clone());
    let reported = |estimates: Vec<Estimate>| estimates[0].report::<Vec<f64>>().unwrap().clone();
    // Each step's share of the line is that of the dates still to come.
    let unit = [3.0, 2.0, 1.0].map(|dates| dates / 14f64.sqrt());

    let mut normals = Normals::new(Stream::new(2));
    for _ in 0..3 {
        let mut point = [0.0; DATES];
        normals.fill(&mut point);
        let position: f64 = point.iter().zip(unit).map(|(z, u)| z * u).sum();
        let step = 2.0 * REACH / NODES as f64;
        let node = |index: usize| step * (index as f64 + 0.5) - REACH;
        let line = (0..NODES)
            .map(|index| std::array::from_fn(|i| point[i] + (node(index) - position) * unit[i]));
        let plain = reported(
            pricer.clone().with(Look(line.chain([point]).collect())).run_all(paths(2)).unwrap(),
        );
        let smoothed = pricer.clone().with(Preintegration).with(Look(vec![point]));
        let smoothed = reported(smoothed.run_all(paths(2)).unwrap());

        let mut integrated = 0;
        for (formula, &mean) in smoothed.iter().enumerate() {
            let term =
                |index: usize| plain[index * FORMULAS + formula] * node(index).normal_pdf() * step;
            let quadrature: f64 = (0..NODES).map(term).sum();
            let is_plain = mean == plain[NODES * FORMULAS + formula];
            assert!(
                is_plain || (mean - quadrature).abs() < 1e-4,
                "{mean}, {quadrature}: {:?}",
                book[formula].0
            );
            integrated += usize::from(!is_plain);
        }
        assert!(integrated > FORMULAS / 2, "only {integrated} have closed forms");
    }
}
