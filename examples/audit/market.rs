//! The models of the audit.

use vr_models::prelude::*;

/// A piecewise-constant curve, as its starts and values.
#[derive(Clone, Debug)]
pub struct Pieces(pub Vec<(f64, f64)>);

impl Pieces {
    pub fn curve(&self) -> Result<Curve> {
        Curve::new(self.0.iter().copied())
    }

    pub fn first(&self) -> f64 {
        self.0[0].1
    }

    /// The integral from 0 of the values to a power.
    pub fn integral(&self, to: f64, power: i32) -> f64 {
        let ends = self.0.iter().skip(1).map(|&(start, _)| start).chain([f64::INFINITY]);
        let part = |(&(start, value), end): (&(f64, f64), f64)| {
            value.powi(power) * (end.min(to) - start).max(0.0)
        };
        self.0.iter().zip(ends).map(part).sum()
    }

    /// The same curve with its last piece cut in two at a later time.
    pub fn split(&mut self, horizon: f64) {
        let (start, value) = self.0[self.0.len() - 1];
        self.0.push((start + 0.37 * (horizon - start).abs().max(horizon / 10.0), value));
    }

    fn code(&self) -> String {
        format!("Curve::new({:?})?", self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    BlackScholes,
    /// With a flat surface, under `LogEuler`.
    LocalVolatility,
    /// The same with a skew, so that it has no closed form and its scheme has a bias.
    Skewed,
    /// [`Declared`].
    Derived,
    /// The first of two correlated assets.
    TwoAssets,
    Merton,
    Heston,
    /// Black and Scholes's in an `Equity`, which gives it the curves and a proportional dividend.
    Paying,
    /// The first of two `Stocks`, with a skew and a cash dividend.
    Stocks,
    Bates,
    Rough,
}

impl Kind {
    /// Whether prices depend on the grid.
    pub fn has_bias(self) -> bool {
        matches!(self, Self::Skewed | Self::Heston | Self::Stocks | Self::Bates | Self::Rough)
    }
}

/// Black and Scholes's model as a user would write it, with its rate integrated along the grid.
#[derive(Clone, Model)]
#[model(state(x = ln(spot)), observe(exp(x)), log_linear = 0..1, rate = rate.at(t), constructor = new)]
#[model(drift(x = rate.at(t) - dividend.at(t) - 0.5 * powi(vol.at(t), 2)), diffusion(x = vol.at(t)))]
pub struct Declared {
    #[param(positive)]
    spot: f64,
    #[param(finite)]
    rate: Curve,
    #[param(finite)]
    dividend: Curve,
    #[param(non_negative)]
    vol: Curve,
}

/// A model that takes no curve reads the first piece.
#[derive(Clone, Debug)]
pub struct Market {
    pub kind: Kind,
    pub spot: f64,
    pub rate: Pieces,
    pub dividend: Pieces,
    pub vol: Pieces,
    /// With the second asset, or with the variance.
    pub correlation: f64,
    /// Jumps a year, or the volatility of the variance.
    pub wildness: f64,
    /// The date of a dividend, and its share of the spot.
    pub payout: (f64, f64),
}

pub const JUMP_MEAN: f64 = -0.1;
pub const JUMP_VOL: f64 = 0.15;
pub const REVERSION: f64 = 1.5;
const SECOND_VOL: f64 = 0.3;
const HURST: f64 = 0.1;

impl Market {
    pub fn black_scholes(&self) -> Result<BlackScholes> {
        let model = BlackScholes::builder().spot(self.spot).rate(self.rate.curve()?);
        model.dividend(self.dividend.curve()?).vol(self.vol.curve()?).build()
    }

    /// The spots of a surface, and its volatilities there.
    fn smile(&self) -> (Vec<f64>, Vec<f64>) {
        const SKEW: [(f64, f64); 4] = [(0.6, 1.4), (0.98, 1.0), (1.1, 0.9), (1.6, 0.95)];
        let nodes = if matches!(self.kind, Kind::Skewed | Kind::Stocks) {
            &SKEW[..]
        } else {
            &[(1.0, 1.0)]
        };
        nodes.iter().map(|(spot, vol)| (spot * self.spot, vol * self.vol.first())).unzip()
    }

    pub fn local_volatility(&self) -> Result<LocalVolatility<VolatilityGrid>> {
        let (spots, vols) = self.smile();
        let surface = VolatilityGrid::new(Dates::new([0.0])?, spots, [vols])?;
        let model = LocalVolatility::builder().spot(self.spot).surface(surface);
        model.rate(self.rate.curve()?).dividend(self.dividend.curve()?).build()
    }

    pub fn derived(&self) -> Result<Declared> {
        Declared::new(self.spot, self.rate.curve()?, self.dividend.curve()?, self.vol.curve()?)
    }

    pub fn two_assets(&self) -> Result<MultiBlackScholes> {
        let model = MultiBlackScholes::builder()
            .spots([self.spot, 100.0])
            .vols([self.vol.first(), SECOND_VOL]);
        let model = model.rate(self.rate.curve()?).dividends([self.dividend.first(), 0.0]);
        model.correlation(Correlation::uniform(2, self.correlation)?).build()
    }

    pub fn merton(&self) -> Result<Merton> {
        let model = Merton::builder()
            .spot(self.spot)
            .rate(self.rate.first())
            .dividend(self.dividend.first());
        model
            .vol(self.vol.first())
            .intensity(self.wildness)
            .jump_mean(JUMP_MEAN)
            .jump_vol(JUMP_VOL)
            .build()
    }

    pub fn heston(&self) -> Result<Heston> {
        let variance = self.vol.first().powi(2);
        let model = Heston::builder()
            .spot(self.spot)
            .rate(self.rate.first())
            .dividend(self.dividend.first());
        let model = model.variance(variance).level(variance).speed(REVERSION);
        model.vol_of_variance(self.wildness).correlation(self.correlation).build()
    }

    pub fn paying(&self) -> Result<Equity<BlackScholes>> {
        let model =
            BlackScholes::builder().spot(self.spot).rate(0.0).vol(self.vol.curve()?).build()?;
        let dividends =
            Dividends::proportional([self.payout])?.with_yield_rate(self.dividend.curve()?)?;
        Equity::new(model).with_rate(self.rate.curve()?)?.with_dividends(dividends)
    }

    pub fn stocks(&self) -> Result<Stocks> {
        let (spots, vols) = self.smile();
        let (date, share) = self.payout;
        let dividends = Dividends::cash([(date, share * self.spot)])?
            .with_yield_rate(self.dividend.curve()?)?;
        let first = Stock::new(
            "first",
            self.spot,
            VolatilityGrid::new(Dates::new([0.0])?, spots, [vols])?,
        )?;
        let both = [first.with_dividends(dividends), Stock::new("second", 100.0, SECOND_VOL)?];
        Stocks::new(both, Correlation::uniform(2, self.correlation)?, self.rate.curve()?)
    }

    pub fn bates(&self) -> Result<Bates> {
        let variance = self.vol.first().powi(2);
        let model = Bates::builder()
            .spot(self.spot)
            .rate(self.rate.first())
            .dividend(self.dividend.first());
        let model = model
            .variance(variance)
            .level(variance)
            .speed(REVERSION)
            .vol_of_variance(self.wildness);
        model
            .correlation(self.correlation)
            .intensity(self.wildness)
            .jump_mean(JUMP_MEAN)
            .jump_vol(JUMP_VOL)
            .build()
    }

    pub fn rough(&self) -> Result<RoughBergomi> {
        let model = RoughBergomi::builder()
            .spot(self.spot)
            .rate(self.rate.first())
            .dividend(self.dividend.first());
        let model = model.forward_variance(self.vol.first().powi(2)).hurst(HURST);
        // With a positive correlation the asset is no true martingale.
        model.vol_of_variance(self.wildness).correlation(-self.correlation.abs()).build()
    }

    /// The logarithm of the forward over the spot, unless cash is paid.
    pub fn growth(&self, time: f64) -> f64 {
        let (date, share) = self.payout;
        let paid = if self.kind == Kind::Paying && date <= time { (-share).ln_1p() } else { 0.0 };
        self.rate.integral(time, 1) - self.dividend.integral(time, 1) + paid
    }

    pub fn code(&self) -> String {
        let Self { spot, correlation, wildness, payout: (date, share), .. } = self;
        let [rate, dividend, vol] = [&self.rate, &self.dividend, &self.vol].map(Pieces::code);
        let [flat_rate, flat_dividend, flat_vol] =
            [&self.rate, &self.dividend, &self.vol].map(Pieces::first);
        let curves = format!("spot({spot:?}).rate({rate}).dividend({dividend})");
        let flat = format!("spot({spot:?}).rate({flat_rate:?}).dividend({flat_dividend:?})");
        let variance = flat_vol.powi(2);
        let (spots, vols) = self.smile();
        match self.kind {
            Kind::BlackScholes => format!("BlackScholes::builder().{curves}.vol({vol}).build()?"),
            Kind::LocalVolatility | Kind::Skewed => format!(
                "LocalVolatility::builder().{curves}\
                 .surface(VolatilityGrid::new(Dates::new([0.0])?, {spots:?}, [{vols:?}])?).build()?"
            ),
            Kind::Paying => format!(
                "Equity::new(BlackScholes::builder().spot({spot:?}).rate(0.0).vol({vol}).build()?).with_rate({rate})?\
                 .with_dividends(Dividends::proportional([({date:?}, {share:?})])?.with_yield_rate({dividend})?)?"
            ),
            Kind::Stocks => format!(
                "Stocks::new([Stock::new(\"first\", {spot:?}, VolatilityGrid::new(Dates::new([0.0])?, {spots:?}, [{vols:?}])?)?\
                 .with_dividends(Dividends::cash([({date:?}, {:?})])?.with_yield_rate({dividend})?), \
                 Stock::new(\"second\", 100.0, {SECOND_VOL})?], Correlation::uniform(2, {correlation:?})?, {rate})?",
                share * spot
            ),
            Kind::Bates => format!(
                "Bates::builder().{flat}.variance({variance:?}).level({variance:?}).speed({REVERSION}).vol_of_variance({wildness:?})\
                 .correlation({correlation:?}).intensity({wildness:?}).jump_mean({JUMP_MEAN}).jump_vol({JUMP_VOL}).build()?"
            ),
            Kind::Rough => format!(
                "RoughBergomi::builder().{flat}.forward_variance({variance:?}).hurst({HURST})\
                 .vol_of_variance({wildness:?}).correlation({:?}).build()?",
                -correlation.abs()
            ),
            Kind::Derived => format!("Declared::new({spot:?}, {rate}, {dividend}, {vol})?"),
            Kind::TwoAssets => format!(
                "MultiBlackScholes::builder().spots([{spot:?}, 100.0]).vols([{flat_vol:?}, {SECOND_VOL}]).rate({rate})\
                 .dividends([{flat_dividend:?}, 0.0]).correlation(Correlation::uniform(2, {correlation:?})?).build()?"
            ),
            Kind::Merton => format!(
                "Merton::builder().{flat}.vol({flat_vol:?}).intensity({wildness:?})\
                 .jump_mean({JUMP_MEAN}).jump_vol({JUMP_VOL}).build()?"
            ),
            Kind::Heston => format!(
                "Heston::builder().{flat}.variance({variance:?}).level({variance:?}).speed({REVERSION})\
                 .vol_of_variance({wildness:?}).correlation({correlation:?}).build()?"
            ),
        }
    }
}
