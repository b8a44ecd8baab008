//! One problem of the audit: how it is run, and the code that does the same.

use vr_models::greeks::Method;
use vr_models::prelude::*;
use vr_models::stack::Runnable;

use crate::market::{Kind, Market};
use crate::stack::Stacked;
use crate::trade::Trade;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sensitivity {
    Delta,
    Gamma,
    /// In the first piece of the curve.
    Vega,
    Rho,
}

/// Where the sensitivities come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sensitivities {
    Greeks,
    /// `Greeks`, with differences forced.
    Differences,
    /// It goes with a plan or `Auto`.
    Risk,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Technique {
    Plan(Plan),
    Auto,
    /// Under Black and Scholes's model, as is the next.
    Stacked(Stacked),
    /// Barriers, watched continuously, on Sobol' points.
    Continuous,
}

#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Paths(u64),
    Relative(f64),
    /// As a share of the spot.
    Absolute(f64),
}

/// A tolerance that is out of reach ends here.
const MOST_PATHS: u64 = 1 << 15;

#[derive(Clone, Debug)]
pub struct Problem {
    pub market: Market,
    pub book: Vec<Trade>,
    /// Whether the total follows the trades, and has its own Greeks.
    pub has_total: bool,
    pub greeks: Vec<Sensitivity>,
    pub sensitivities: Sensitivities,
    /// Whether all its numbers are from ranges that a desk sees every day.
    pub is_ordinary: bool,
    pub technique: Technique,
    pub steps: Option<usize>,
    pub rule: Rule,
    pub seed: u64,
}

pub fn arrays() -> Plan {
    Plan::new([Stage::ArrayRqmc])
}

impl Problem {
    pub fn horizon(&self) -> f64 {
        self.book.iter().map(|trade| trade.maturity).fold(0.0, f64::max)
    }

    fn parameter(&self, greek: Sensitivity) -> &'static str {
        let Market { kind, rate, vol, .. } = &self.market;
        match (greek, kind) {
            (Sensitivity::Delta | Sensitivity::Gamma, Kind::TwoAssets | Kind::Stocks) => "spots[0]",
            (Sensitivity::Delta | Sensitivity::Gamma, _) => "spot",
            (Sensitivity::Vega, Kind::TwoAssets) => "vols[0]",
            (Sensitivity::Vega, Kind::Heston | Kind::Bates) => "variance",
            (Sensitivity::Vega, Kind::Rough) => "forward_variance",
            (Sensitivity::Vega, _) => {
                if vol.0.len() > 1 {
                    "vol[0]"
                } else {
                    "vol"
                }
            }
            (Sensitivity::Rho, _) => {
                if rate.0.len() > 1 {
                    "rate[0]"
                } else {
                    "rate"
                }
            }
        }
    }

    fn greeks(&self) -> Greeks {
        let greek = |&own: &Sensitivity| match own {
            Sensitivity::Gamma => Greek::second(self.parameter(own)),
            _ => Greek::first(self.parameter(own)),
        };
        let by_method = |own: &Sensitivity| match self.sensitivities {
            Sensitivities::Differences => greek(own).by(Method::Differences(self.step(*own))),
            _ => greek(own),
        };
        Greeks::new(self.greeks.iter().map(by_method))
    }

    /// It moves the shortest trade's logarithm by a small share of its deviation.
    fn step(&self, greek: Sensitivity) -> f64 {
        const SHARE: f64 = 0.05;
        let Market { kind, spot, vol, .. } = &self.market;
        let shortest = self.book.iter().map(|trade| trade.maturity).fold(f64::INFINITY, f64::min);
        let deviation = |time: f64| vol.integral(time, 2).sqrt().min(1.0);
        SHARE
            * match (greek, kind) {
                (Sensitivity::Delta | Sensitivity::Gamma, _) => spot * deviation(shortest),
                (Sensitivity::Vega, Kind::Heston | Kind::Bates | Kind::Rough) => {
                    vol.first().powi(2)
                }
                (Sensitivity::Vega, _) => vol.first(),
                (Sensitivity::Rho, _) => deviation(self.horizon()) / self.horizon(),
            }
    }

    fn stop(&self) -> Stop {
        match self.rule {
            Rule::Paths(paths) => Stop::paths(paths),
            Rule::Relative(share) => Stop::relative_error(share).or(Stop::paths(MOST_PATHS)),
            Rule::Absolute(share) => {
                Stop::std_error(share * self.market.spot).or(Stop::paths(MOST_PATHS))
            }
        }
    }

    /// The prices, and then each Greek of each trade.
    pub fn run(&self) -> Result<Vec<Estimate>> {
        let market = &self.market;
        match (market.kind, self.technique) {
            (Kind::BlackScholes, Technique::Plan(_) | Technique::Auto) => {
                self.planned(market.black_scholes()?)
            }
            (Kind::BlackScholes, _) => self.stacked(market.black_scholes()?),
            (Kind::LocalVolatility | Kind::Skewed, _) => self.planned(market.local_volatility()?),
            (Kind::Derived, _) => self.planned(market.derived()?),
            (Kind::TwoAssets, _) => self.planned(market.two_assets()?),
            (Kind::Paying, _) => self.planned(market.paying()?),
            (Kind::Stocks, _) => self.planned(market.stocks()?),
            (Kind::Bates, _) => self.planned(market.bates()?),
            (Kind::Rough, _) => self.planned(market.rough()?),
            (Kind::Merton, _) => self.planned(market.merton()?),
            (Kind::Heston, _) => self.planned(market.heston()?),
        }
    }

    pub fn pricer<M: Model, P: vr_models::Payoffs>(
        &self,
        model: M,
        book: P,
    ) -> vr_models::stack::Plain<M, P> {
        let pricer = Pricer::new(model, book).seed(self.seed).threads(1);
        match self.steps {
            Some(steps) => pricer.steps(steps),
            None => pricer,
        }
    }

    pub fn contracts(&self) -> Result<Book<Vec<vr_models::Trade>>> {
        let book = Book::new(
            self.book
                .iter()
                .map(|trade| trade.contract(self.market.spot))
                .collect::<Result<_>>()?,
        );
        Ok(if self.has_total { book.with_total() } else { book })
    }

    fn finish(&self, pricer: Pricer<impl Runnable>) -> Result<Vec<Estimate>> {
        pricer.run_all(self.stop())
    }

    fn planned<M: Model + Parameters + 'static>(&self, model: M) -> Result<Vec<Estimate>> {
        let pricer = self.pricer(model, self.contracts()?);
        match (self.technique, self.sensitivities == Sensitivities::Risk) {
            (Technique::Plan(plan), _) if plan == arrays() && self.greeks.is_empty() => {
                self.finish(pricer.with(ArrayRqmc))
            }
            (Technique::Plan(plan), false) => self.finish(pricer.with(self.greeks()).with(plan)),
            (_, false) => self.finish(pricer.with(self.greeks()).with(Auto)),
            (Technique::Plan(plan), true) => {
                self.in_order(&self.finish(pricer.with(self.risk()).with(plan))?)
            }
            (_, true) => self.in_order(&self.finish(pricer.with(self.risk()).with(Auto))?),
        }
    }

    fn risk(&self) -> Risk {
        let risk = Risk::of(self.greeks.iter().map(|&greek| self.parameter(greek)));
        let spot = self.parameter(Sensitivity::Gamma);
        if self.greeks.contains(&Sensitivity::Gamma) { risk.with_second(spot, spot) } else { risk }
    }

    /// The estimates of a run under `Risk`, as `Greeks` would order them.
    fn in_order(&self, estimates: &[Estimate]) -> Result<Vec<Estimate>> {
        let reports = RiskReport::each(estimates)?;
        let mut ordered: Vec<Estimate> =
            reports.iter().map(|report| report.price().clone()).collect();
        for &greek in &self.greeks {
            let name = self.parameter(greek);
            for report in &reports {
                let found = if greek == Sensitivity::Gamma {
                    report.second(name, name)
                } else {
                    report.get(name)
                };
                ordered.push(Estimate::clone(found?));
            }
        }
        Ok(ordered)
    }

    fn stacked(&self, model: BlackScholes) -> Result<Vec<Estimate>> {
        let pricer = self.pricer(model.clone(), self.contracts()?).with(self.greeks());
        match self.technique {
            Technique::Stacked(stacked) => {
                let call = European::call(self.market.spot, Maturity(self.horizon()))?;
                let price = call.closed_form(&model)?;
                stacked.run(pricer, (call, price), self.stop())
            }
            _ => {
                let barriers = self.book.iter().map(|trade| trade.barrier(self.market.spot));
                let pricer = self.pricer(model, barriers.collect::<Result<Vec<_>>>()?);
                self.finish(pricer.with(self.greeks().under(ContinuousMonitoring)).with(Sobol))
            }
        }
    }

    fn risk_code(&self) -> String {
        let mut names: Vec<&str> = self.greeks.iter().map(|&greek| self.parameter(greek)).collect();
        names.dedup();
        let spot = self.parameter(Sensitivity::Gamma);
        let second = self
            .greeks
            .contains(&Sensitivity::Gamma)
            .then(|| format!(".with_second({spot:?}, {spot:?})"));
        format!("Risk::of({names:?}){}", second.unwrap_or_default())
    }

    /// Statements that repeat [`run`](Self::run). The derived types are this example's.
    pub fn code(&self) -> String {
        let spot = self.market.spot;
        let trades: Vec<String> =
            self.book.iter().map(|trade| format!("    {},\n", trade.code(spot))).collect();
        let book = if trades.len() == 1 {
            self.book[0].code(spot)
        } else {
            format!("(\n{})", trades.concat())
        };
        let book = if self.has_total { format!("Book::new({book}).with_total()") } else { book };
        let greek = |&own: &Sensitivity| {
            let order = if own == Sensitivity::Gamma { "second" } else { "first" };
            let is_forced = self.sensitivities == Sensitivities::Differences;
            let method =
                is_forced.then(|| format!(".by(Method::Differences({:?}))", self.step(own)));
            format!("Greek::{order}({:?}){}", self.parameter(own), method.unwrap_or_default())
        };
        let greeks = self.greeks.iter().map(greek).collect::<Vec<_>>().join(", ");
        let derivatives = if self.sensitivities == Sensitivities::Risk {
            self.risk_code()
        } else {
            format!("Greeks::new([{greeks}])")
        };
        let stack = match self.technique {
            Technique::Plan(plan) => format!(").with({plan})"),
            Technique::Auto => ").with(Auto)".into(),
            Technique::Stacked(stacked) => format!(") /* as `Stacked::run` has {stacked:?} */"),
            Technique::Continuous => ".under(ContinuousMonitoring)).with(Sobol)".into(),
        };
        let steps = self.steps.map_or(String::new(), |steps| format!(".steps({steps})"));
        let stop = match self.rule {
            Rule::Paths(paths) => format!("Stop::paths({paths})"),
            Rule::Relative(share) => {
                format!("Stop::relative_error({share:?}).or(Stop::paths({MOST_PATHS}))")
            }
            Rule::Absolute(share) => {
                format!("Stop::std_error({:?}).or(Stop::paths({MOST_PATHS}))", share * spot)
            }
        };
        format!(
            "let model = {};\nlet book = {book};\nlet pricer = Pricer::new(model.clone(), book){steps}.seed({});\n\
             let estimates = pricer.with({derivatives}{stack}.run_all({stop})?;",
            self.market.code(),
            self.seed,
        )
    }
}
