//! Where a simulation's far points should lie.

use crate::events::{Draws, JumpCount};
use crate::integrand::Binding;
use crate::integrand::far::{FarDirections, RareJump, outer, unit};
use crate::{PoissonJumps, TimeGrid};

/// How much a weighted sum of one factor's values at the nodes gains from each of its normals.
type Loadings<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;
/// From normals to the assets on the last date.
type LastAssets<'a> = &'a mut dyn FnMut(&[f64]) -> Vec<f64>;

/// Assets have directions of their own if several factors move them, and there are at most so many of each.
const FEW: usize = 8;

/// What the directions are found from.
pub(super) struct Parts<'a> {
    pub(super) grid: &'a TimeGrid,
    pub(super) bindings: &'a [Binding],
    /// Whether every node counts as a date.
    pub(super) is_watched: bool,
    pub(super) jumps: Option<PoissonJumps>,
    pub(super) draws: &'a Draws,
    pub(super) dimension: usize,
    pub(super) factors: usize,
    pub(super) assets: usize,
    pub(super) loadings: Loadings<'a>,
}

impl Parts<'_> {
    pub(super) fn directions(&self, last_assets: LastAssets) -> FarDirections {
        let in_time = |dates: &[f64]| {
            let is_date = |time: &f64| dates.binary_search_by(|date| date.total_cmp(time)).is_ok();
            let weights: Vec<f64> = self.grid.times().iter().map(is_date).map(f64::from).collect();
            unit((self.loadings)(&weights))
        };
        let far = FarDirections {
            factors: self.factors,
            schedules: self.schedules().into_iter().filter_map(in_time).collect(),
            dates: self.single_dates().chunks(1).filter_map(in_time).collect(),
            sizes: self.draws.sizes[..].into(),
            rare_jumps: self.rare_jumps().into(),
            ..FarDirections::default()
        };
        if self.assets > FEW || !(2..=FEW).contains(&self.factors) {
            return far;
        }
        let exposures = exposures(&far, self.dimension, last_assets);
        // The other families serve a lone asset that only one factor moves.
        let is_mixed = |own: &Vec<f64>| own.iter().filter(|&&exposure| exposure != 0.0).count() > 1;
        if self.assets > 1 || exposures.iter().any(is_mixed) {
            far.with_assets(&exposures)
        } else {
            far
        }
    }

    /// Those of the payoff that ends last, and before it those of a few that each end some times earlier than the next. A
    /// single late date is left to the other families.
    fn schedules(&self) -> Vec<&[f64]> {
        const APART: f64 = 4.0;
        const MOST_EARLY: usize = 4;
        let end = |dates: &[f64]| dates.last().copied().unwrap_or(0.0);
        let mut schedules: Vec<&[f64]> = self.bindings.iter().map(Binding::dates).collect();
        schedules.retain(|dates| dates.len() > 1 || APART * end(dates) < self.grid.horizon());
        schedules.sort_by(|a, b| end(a).total_cmp(&end(b)));
        let last = schedules.pop();
        schedules.retain(|dates| end(dates) > 0.0 && APART * end(dates) < self.grid.horizon());
        schedules.dedup_by(|later, kept| end(later) < APART * end(kept));
        schedules.into_iter().take(MOST_EARLY).chain(last).collect()
    }

    /// The last date, and then dates that double from the first, latest first.
    fn single_dates(&self) -> Vec<f64> {
        let watched = self.grid.times().iter().filter(|_| self.is_watched);
        let all = self.bindings.iter().flat_map(Binding::dates).chain(watched);
        let mut dates: Vec<f64> = all.copied().filter(|&date| date > 0.0).collect();
        dates.sort_unstable_by(f64::total_cmp);
        let last = dates.last().copied();
        dates.dedup_by(|later, kept| *later < 2.0 * *kept);
        dates.extend(last);
        dates.dedup();
        dates.reverse();
        dates
    }

    /// For each step, for as long as a jump is still rare.
    fn rare_jumps(&self) -> Vec<RareJump> {
        const RARE: f64 = 0.1;
        if !self.draws.counts.is_empty() {
            let is_rare = |count: &&JumpCount| count.total <= RARE && count.mean > 0.0;
            let jump = |count: &JumpCount| RareJump {
                normal: count.normal,
                chance: count.mean,
                sign: 1.0,
            };
            return self.draws.counts.iter().filter(is_rare).map(jump).collect();
        }
        let jumps = self.jumps.filter(|jumps| jumps.factor < self.factors && jumps.intensity > 0.0);
        let Some(PoissonJumps { factor, intensity, is_in_lower_tail }) = jumps else {
            return Vec::new();
        };
        let steps = self.grid.intervals().take_while(|&(_, end)| intensity * end <= RARE);
        let jump = |(step, (start, end)): (usize, (f64, f64))| RareJump {
            normal: step * self.factors + factor,
            chance: intensity * (end - start),
            sign: if is_in_lower_tail { -1.0 } else { 1.0 },
        };
        steps.enumerate().map(jump).collect()
    }
}

/// For each asset, how much each factor moves it by the last date.
pub(super) fn exposures(
    far: &FarDirections,
    dimension: usize,
    last_assets: LastAssets,
) -> Vec<Vec<f64>> {
    let Some(in_time) = far.dates.first() else { return Vec::new() };
    let mut moving = |moved: Option<usize>| {
        let mix: Vec<f64> =
            (0..far.factors).map(|factor| f64::from(Some(factor) == moved)).collect();
        let mut normals = outer(in_time, &mix);
        normals.resize(dimension, 0.0);
        last_assets(&normals)
    };
    let centre = moving(None);
    let moved: Vec<Vec<f64>> = (0..far.factors).map(|factor| moving(Some(factor))).collect();
    let of_asset = |asset: usize| moved.iter().map(|own| own[asset] - centre[asset]).collect();
    (0..centre.len()).map(of_asset).collect()
}
