//! A drawn problem's first trade as a Bermudan or a swing option.

use vr_examples::lattice::Lattice;
use vr_models::prelude::*;
use vr_models::stack::Plain;

use crate::market::Kind;
use crate::problem::Problem;
use crate::reference::Known;
use crate::trade::Trade;

const TRAINING_PATHS: [u64; 3] = [64, 512, 2048];
const PATHS: u64 = 1 << 12;
const OUTER_PATHS: u64 = 128;
const INNER_PATHS: u64 = 64;

pub struct Exercise<'a> {
    problem: &'a Problem,
    option: Trade,
    rights: usize,
    has_today: bool,
    training_paths: u64,
}

impl<'a> Exercise<'a> {
    /// One problem in five has one.
    pub fn of(problem: &'a Problem) -> Option<Self> {
        let turn = (problem.seed / 5) as usize;
        problem.seed.is_multiple_of(5).then(|| Self {
            problem,
            option: Trade { dates: problem.book[0].dates.clamp(2, 6), ..problem.book[0] },
            rights: if turn.is_multiple_of(4) { 2 } else { 1 },
            has_today: turn.is_multiple_of(7),
            training_paths: TRAINING_PATHS[turn % TRAINING_PATHS.len()],
        })
    }

    fn dates(&self) -> Result<Dates> {
        let dates = Dates::uniform(self.option.maturity, self.option.dates)?;
        Ok(if self.has_today { dates.with_start() } else { dates })
    }

    /// Its price, if the asset is lognormal.
    pub fn known(&self) -> Option<Known> {
        /// The lattice's relative error at the money. It grows as the square of the deviations out.
        const OF_LATTICE: f64 = 1e-4;
        let market = &self.problem.market;
        let Trade { sign, strike, maturity, .. } = self.option;
        if !matches!(market.kind, Kind::BlackScholes | Kind::Derived | Kind::Paying) {
            return None;
        }
        let lattice = Lattice {
            spot: market.spot,
            rate: &|time| market.rate.integral(time, 1),
            growth: &|time| market.growth(time),
            variance: &|time| market.vol.integral(time, 2),
        };
        let value = lattice.option(sign, strike, &self.dates().ok()?, self.rights);
        let far = ((strike / market.spot).ln() - market.growth(maturity)).powi(2)
            / market.vol.integral(maturity, 2);
        Some(Known { value, error: OF_LATTICE * (1.0 + far) * value })
    }

    pub fn bracket(&self, seed: u64) -> Result<Bracket> {
        let market = &self.problem.market;
        match market.kind {
            Kind::Derived => self.on_sobol_points(market.derived()?, seed),
            Kind::Paying => self.on_sobol_points(market.paying()?, seed),
            Kind::Stocks | Kind::TwoAssets | Kind::Skewed => {
                self.on_sobol_points(market.stocks()?, seed)
            }
            Kind::Bates | Kind::Heston | Kind::Merton => {
                self.on_sobol_points(market.bates()?, seed)
            }
            Kind::Rough => self.on_sobol_points(market.rough()?, seed),
            Kind::BlackScholes | Kind::LocalVolatility => {
                let frozen = self.frozen(market.black_scholes()?, seed)?;
                let estimate =
                    frozen.clone().with(StoppedMartingale).with(Auto).run(Stop::paths(PATHS))?;
                duality()?.bracket(&frozen, estimate)
            }
        }
    }

    fn on_sobol_points<M: Model>(&self, model: M, seed: u64) -> Result<Bracket> {
        let frozen = self.frozen(model, seed)?;
        let estimate =
            frozen.clone().with(StoppedMartingale).with(Pca).with(Sobol).run(Stop::paths(PATHS))?;
        duality()?.bracket(&frozen, estimate)
    }

    fn frozen<M: Model>(&self, model: M, seed: u64) -> Result<Plain<M, Exercised<Bermudan>>> {
        let make = if self.option.sign > 0.0 { Bermudan::call } else { Bermudan::put };
        let option = make(self.option.strike, self.dates()?)?.with_rights(self.rights)?;
        let pricer = Pricer::new(model, option).steps(self.option.dates).seed(seed).threads(1);
        LongstaffSchwartz::new().with_paths(self.training_paths)?.train(&pricer)
    }

    pub fn code(&self) -> String {
        let Self { option, rights, has_today, training_paths, .. } = self;
        let side = if option.sign > 0.0 { "call" } else { "put" };
        let today = if *has_today { ".with_start()" } else { "" };
        format!(
            "// on {training_paths} training paths, in the market of:\nlet model = {};\n\
             let option = Bermudan::{side}({:?}, Dates::uniform({:?}, {})?{today})?.with_rights({rights})?;",
            self.problem.market.code(),
            option.strike,
            option.maturity,
            option.dates,
        )
    }
}

fn duality() -> Result<Duality> {
    Duality::new().with_paths(OUTER_PATHS)?.with_inner_paths(INNER_PATHS)
}
