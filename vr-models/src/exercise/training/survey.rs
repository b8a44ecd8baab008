//! What a few paths show before training: which assets lead, what tells them apart, and which factors move them.

use crate::exercise::rule::{Directions, Moves, Ranking, View};
use crate::exercise::source::Source;
use crate::exercise::table::{AMOUNT, CASH, FLOW};
use crate::numerics::{dot, normalized};
use crate::random::{Normals, Stream};
use crate::{Lanes, Real};

const PILOT_PATHS: usize = 512;
/// Each factor is moved by this many deviations each way, evenly over the path.
const NUDGE: f64 = 0.01;
/// A loading under this share of an asset's largest is rounding.
const NEGLIGIBLE: f64 = 1e-8;
/// Assets differ in a trait if it spreads by this much, in volatility over the whole time or in growth.
const DISTINCT: f64 = 0.01;

pub(super) fn view<L: Lanes>(source: &Source, trusts_value: bool, stream: Stream) -> View {
    let loadings = loadings(source);
    let ranking =
        (source.form.columns.assets > 1).then(|| ranking::<L>(source, &loadings.assets, stream));
    let moves = match trusts_value {
        _ if source.is_certain => Moves::None,
        true => Moves::OfValue,
        false => Moves::of_shocks(without_zeros(loadings), ranking.as_ref()),
    };
    View::new(source.form, ranking, moves)
}

/// The last row of the path on which one factor has moved by this much.
fn last_row(source: &Source, factor: usize, distance: f64) -> Vec<f64> {
    let mut drawn = source.room::<f64>();
    let each = distance * (source.shocks.factors as f64 / drawn.normals.len() as f64).sqrt();
    drawn
        .normals
        .iter_mut()
        .skip(factor)
        .step_by(source.shocks.factors)
        .for_each(|normal| *normal = each);
    source.fill(&mut drawn);
    drawn.table.split_off((source.form.rows() - 1) * source.form.columns.total())
}

/// The slope of each asset and of the exercise value in each factor, on the central path.
fn loadings(source: &Source) -> Directions {
    let columns = source.form.columns;
    let slopes = |factor: usize| {
        let [up, down] = [NUDGE, -NUDGE].map(|distance| last_row(source, factor, distance));
        Vec::from_iter(up.iter().zip(down).map(|(up, down)| (up - down) / (2.0 * NUDGE)))
    };
    let slopes: Vec<Vec<f64>> = (0..source.shocks.factors).map(slopes).collect();
    let of_column = |column: usize| {
        let largest = slopes.iter().map(|own| own[column].abs()).fold(0.0, f64::max);
        let counts = |slope: f64| slope.is_finite() && slope.abs() > NEGLIGIBLE * largest;
        Vec::from_iter(slopes.iter().map(|own| if counts(own[column]) { own[column] } else { 0.0 }))
    };
    Directions {
        assets: (columns.total() - columns.assets..columns.total()).map(of_column).collect(),
        amount: of_column(AMOUNT),
    }
}

/// Any unit vector gives a standard normal, so one that is missing is made up. The amount's is the assets' mean.
fn without_zeros(Directions { assets, amount }: Directions) -> Directions {
    let or_else = |direction: Vec<f64>, other: &dyn Fn(usize) -> f64| {
        let largest = direction.iter().map(|loading| loading.abs()).fold(0.0, f64::max);
        match largest.is_normal() {
            true => normalized(direction.iter().map(|loading| loading / largest).collect()),
            false => (0..direction.len()).map(other).collect(),
        }
    };
    let first_factor = |factor: usize| f64::from(factor == 0);
    let assets: Vec<Vec<f64>> = assets.into_iter().map(|own| or_else(own, &first_factor)).collect();
    let amount = or_else(amount, &|factor| assets.iter().map(|own| own[factor]).sum());
    Directions { amount: or_else(amount, &first_factor), assets }
}

/// The highest asset may lead or the lowest, by its level or by its performance. The choice is the one whose leader
/// best follows what the contract pays at the end.
fn ranking<L: Lanes>(source: &Source, loadings: &[Vec<f64>], stream: Stream) -> Ranking {
    let (starts, ends) = pilot::<L>(source, stream);
    let by_level = vec![1.0; starts.len()];
    let by_performance = starts
        .iter()
        .all(|&start| start > 0.0)
        .then(|| starts.iter().map(|start| start.recip()).collect());
    let both_ways =
        |weights: Vec<f64>| [Vec::from_iter(weights.iter().map(|weight| -weight)), weights];
    let paid = centred_unit(ends.iter().map(|end| end.paid).collect());
    let likeness = |weights: &Vec<f64>| {
        let leader = |end: &End| {
            end.assets
                .iter()
                .zip(weights)
                .map(|(asset, weight)| asset * weight)
                .fold(f64::MIN, f64::max)
        };
        dot(&centred_unit(ends.iter().map(leader).collect()), &paid).abs()
    };
    let candidates = [by_level.clone()].into_iter().chain(by_performance).flat_map(both_ways);
    let weights = candidates.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or(by_level);

    let centre = last_row(source, 0, 0.0);
    let centre = source.form.columns.view(&centre).assets;
    let volatilities: Vec<f64> =
        loadings.iter().zip(centre).map(|(own, level)| dot(own, own).sqrt() / level).collect();
    let growths: Vec<f64> =
        centre.iter().zip(&starts).map(|(end, start)| Real::ln(end / start)).collect();
    let tells_apart = |own: &Vec<f64>| {
        own.iter().all(|x| x.is_finite()) && own.iter().any(|x| (x - own[0]).abs() > DISTINCT)
    };
    Ranking { weights, traits: [volatilities, growths].into_iter().filter(tells_apart).collect() }
}

/// A path on the last exercise date.
struct End {
    assets: Vec<f64>,
    /// What exercise pays there, and the flows just before and after.
    paid: f64,
}

/// The assets today, and the ends of some paths.
fn pilot<L: Lanes>(source: &Source, stream: Stream) -> (Vec<f64>, Vec<End>) {
    let form = source.form;
    let mut normals = Normals::new(stream);
    let mut drawn = source.room::<L>();
    let assets_of = |row: &[L], lane: usize| {
        Vec::from_iter(form.columns.view(row).assets.iter().map(|own| own.lane(lane)))
    };
    let mut ends = Vec::new();
    while ends.len() < PILOT_PATHS {
        normals.fill(&mut drawn.normals);
        source.fill(&mut drawn);
        let row = &drawn.table[(form.rows() - 1) * form.columns.total()..];
        let paid = row[CASH] + row[FLOW] + drawn.table[form.len() - 1];
        ends.extend(
            (0..L::WIDTH).map(|lane| End { assets: assets_of(row, lane), paid: paid.lane(lane) }),
        );
    }
    (assets_of(&drawn.table, L::WIDTH - 1), ends)
}

/// The inner product of two of these is their correlation.
fn centred_unit(values: Vec<f64>) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    normalized(values.into_iter().map(|value| value - mean).collect())
}
