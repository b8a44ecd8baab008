//! Longstaff and Schwartz's induction, from the last date to today.
//!
//! Each path carries its discounted flows under the rule so far, less the fitted martingale. That leaves their mean given
//! the past as it is, and takes most of the noise out of every earlier regression.

use super::dictionary::Dictionary;
use super::fitter::Fitter;
use super::sample::Sample;
use crate::exercise::rule::{Advantage, ONE, Polynomial, Stage, View};
use crate::exercise::source::Source;
use crate::exercise::table::{AMOUNT, CASH, FLOW, NUMERAIRE, OPEN};
use crate::{Lanes, Result, Setup};

/// The most paths on which a hedge is fitted.
const HEDGE_PATHS: usize = 1 << 14;
/// One in this many of the paths that may exercise is close enough to the boundary to be fitted again.
const CLOSE_ONE_IN: usize = 3;
/// With fewer close paths than this, a second fit would add only noise.
const FEWEST_CLOSE: usize = 32;
/// The band is measured on this many paths.
const BAND_PATHS: usize = 512;
/// A level is the boundary if at most this share of the paths is on its wrong side.
const STRAYS: f64 = 0.002;

struct Induction<'a> {
    view: &'a View,
    needs_money: bool,
    /// For each number of rights left, from 1 on: each path's hedged flows after the row at hand.
    values: Vec<Vec<f64>>,
}

/// For each number of rights left, whether each path exercises.
type Decisions = Vec<Vec<bool>>;

pub(super) fn stages<L: Lanes>(
    source: &Source,
    view: &View,
    sample: &Sample,
    needs_money: bool,
    setup: &Setup,
) -> Result<Vec<Stage>> {
    let form = source.form;
    let values = vec![vec![0.0; sample.paths]; form.rights.count];
    let mut induction = Induction { view, needs_money, values };
    let mut stages = vec![Stage::default(); form.rows()];
    let mut decisions = vec![Decisions::new(); form.rows()];
    let mut columns = vec![Vec::new(); view.width()];
    for (row, stage) in stages.iter_mut().enumerate().rev() {
        setup.budget().check_at_once()?;
        sample.read(row + 1, FLOW, &mut columns[FLOW]);
        for values in &mut induction.values {
            values.iter_mut().zip(&columns[FLOW]).for_each(|(value, flow)| *value += flow);
        }
        columns
            .iter_mut()
            .enumerate()
            .skip(FLOW + 1)
            .for_each(|(column, own)| sample.read(row, column, own));
        let fitter = Fitter::<L>::new(&columns, setup);
        if source.shocks.follow(row) && !view.move_columns().is_empty() {
            induction.hedge(&fitter, stage);
        }
        if row == 0 {
            break;
        }
        // One who has a right for every date left, and nothing to give up, takes whatever is in the money.
        let dates_left = form.rows() - row;
        let spare_from = if form.rights.has_other_flows { usize::MAX } else { dates_left - 1 };
        decisions[row] = induction.decide(&fitter, spare_from, stage);
        if form.columns.assets == 1 {
            stage.boundary = boundary(
                &columns[view.first_asset()],
                &columns[OPEN],
                &decisions[row][form.rights.count - 1],
            );
        }
    }
    write_probabilities(&decisions, &mut stages, sample.paths);
    Ok(stages)
}

impl Induction<'_> {
    fn hedge<L: Lanes>(&mut self, fitter: &Fitter<L>, stage: &mut Stage) {
        let numeraires = &fitter.columns[NUMERAIRE];
        let open = paths_where(&fitter.columns[OPEN], |open| open > 0.0);
        let fitted = &open[..open.len().min(HEDGE_PATHS)];
        let in_numeraire = |values: &Vec<f64>| {
            Vec::from_iter(fitted.iter().map(|&path| values[path] / numeraires[path]))
        };
        let targets: Vec<Vec<f64>> = self.values.iter().map(in_numeraire).collect();
        let dictionary =
            Dictionary::of_hedge(fitter, self.view, fitted, &targets[targets.len() - 1]);
        let design = dictionary.on(fitted, &targets);
        let mut hedges = design.polynomials(&dictionary.steadied(fitter.gram(design)));
        for Polynomial(terms) in &mut hedges {
            terms.retain(|(term, _)| usize::from(term[0]) >= dictionary.basis.first_move());
        }
        if hedges.iter().all(|Polynomial(terms)| terms.is_empty()) {
            return;
        }
        for (values, steps) in
            self.values.iter_mut().zip(fitter.evaluate(&dictionary.basis, &hedges, &open))
        {
            open.iter()
                .zip(steps)
                .for_each(|(&path, step)| values[path] -= step * numeraires[path]);
        }
        stage.hedge_basis = dictionary.basis;
        stage.hedges = hedges;
    }

    /// The levels from `spare_from` on need no fit.
    fn decide<L: Lanes>(
        &mut self,
        fitter: &Fitter<L>,
        spare_from: usize,
        stage: &mut Stage,
    ) -> Decisions {
        let columns = fitter.columns;
        // A contract that is no longer alive shows an amount of 0.
        let paths =
            paths_where(&columns[if self.needs_money { AMOUNT } else { OPEN }], |own| own > 0.0);
        let levels = self.values.len();
        let gains = |level: usize| {
            let gain =
                |&path: &usize| self.if_exercised(columns, level, path) - self.values[level][path];
            Vec::from_iter(paths.iter().map(|path| gain(path) / columns[NUMERAIRE][*path]))
        };
        let targets: Vec<Vec<f64>> = (0..levels.min(spare_from)).map(gains).collect();
        let mut fitted = Vec::new();
        if let Some(first) = targets.first() {
            let dictionary = Dictionary::of_rule(fitter, self.view, &paths, first);
            (stage.advantages, fitted) = advantages(fitter, &dictionary, &paths, &targets);
            stage.basis = dictionary.basis;
        }
        let always = Advantage { rough: Polynomial(vec![([ONE; 3], 1.0)]), ..Advantage::default() };
        stage.advantages.resize(levels, always);
        fitted.resize(levels, vec![1.0; paths.len()]);

        let mut decisions = vec![vec![false; columns[CASH].len()]; levels];
        // From the most rights down, since each level reads the one below as it was.
        for level in (0..levels).rev() {
            for (&path, &advantage) in paths.iter().zip(&fitted[level]) {
                let exercised = self.if_exercised(columns, level, path);
                let value = &mut self.values[level][path];
                *value = if advantage > 0.0 { exercised } else { *value };
                decisions[level][path] = advantage > 0.0;
            }
        }
        decisions
    }

    #[inline]
    fn if_exercised(&self, columns: &[Vec<f64>], level: usize, path: usize) -> f64 {
        columns[CASH][path] + level.checked_sub(1).map_or(0.0, |fewer| self.values[fewer][path])
    }
}

/// The positions of the numbers that pass a test. It has no branch, since the outcomes are random.
fn paths_where(numbers: &[f64], passes: impl Fn(f64) -> bool) -> Vec<usize> {
    let mut paths = vec![0; numbers.len()];
    let mut count = 0;
    for (path, &number) in numbers.iter().enumerate() {
        paths[count] = path;
        count += usize::from(passes(number));
    }
    paths.truncate(count);
    paths
}

/// Each target's fit, and its value on each path. Only its sign matters, so it is fitted again where it is near 0.
fn advantages<L: Lanes>(
    fitter: &Fitter<L>,
    dictionary: &Dictionary,
    paths: &[usize],
    targets: &[Vec<f64>],
) -> (Vec<Advantage>, Vec<Vec<f64>>) {
    let roughs = fitter.fit(dictionary.on(paths, targets));
    let mut fitted = fitter.evaluate(&dictionary.basis, &roughs, paths);
    let refined = |((rough, fitted), target): ((Polynomial, &mut Vec<f64>), &Vec<f64>)| {
        if paths.len() < CLOSE_ONE_IN * FEWEST_CLOSE {
            return Advantage { rough, ..Advantage::default() };
        }
        let mut sizes: Vec<f64> = fitted.iter().take(BAND_PATHS).map(|own| own.abs()).collect();
        let rank = sizes.len() / CLOSE_ONE_IN;
        let band = *sizes.select_nth_unstable_by(rank, f64::total_cmp).1;
        let positions = paths_where(fitted, |own| own.abs() < band);
        let close: Vec<usize> = positions.iter().map(|&position| paths[position]).collect();
        let residuals = [Vec::from_iter(positions.iter().map(|&own| target[own] - fitted[own]))];
        let mut fine = fitter.fit(dictionary.on(&close, &residuals));
        let corrections = fitter.evaluate(&dictionary.basis, &fine, &close).remove(0);
        positions.iter().zip(corrections).for_each(|(&position, own)| fitted[position] += own);
        Advantage { rough, fine: fine.remove(0), band }
    };
    (roughs.into_iter().zip(&mut fitted).zip(targets).map(refined).collect(), fitted)
}

/// The level below or above which the open paths exercise, if there is one. It is the edge of those that do.
fn boundary(assets: &[f64], open: &[f64], exercises: &[bool]) -> Option<f64> {
    let allowed = (STRAYS * assets.len() as f64) as usize;
    let on_side = |side: f64| {
        let paths = || {
            assets
                .iter()
                .zip(open)
                .zip(exercises)
                .map(|((asset, &open), &own)| (side * asset, open > 0.0, own))
        };
        let edge = paths()
            .map(|(level, _, own)| if own { level } else { f64::MIN })
            .fold(f64::MIN, f64::max);
        let waiting_within =
            paths().filter(|&(level, is_open, own)| is_open & !own & (level < edge)).count();
        let has_both_sides =
            edge > f64::MIN && paths().any(|(level, is_open, _)| is_open && level > edge);
        (has_both_sides && waiting_within <= allowed).then_some(side * edge)
    };
    on_side(1.0).or_else(|| on_side(-1.0))
}

fn write_probabilities(decisions: &[Decisions], stages: &mut [Stage], paths: usize) {
    let mut left = vec![decisions[1].len(); paths];
    for (stage, decisions) in stages.iter_mut().zip(decisions).skip(1) {
        let mut count = 0;
        for (path, left) in left.iter_mut().enumerate() {
            let exercises = usize::from((*left > 0) & decisions[left.saturating_sub(1)][path]);
            *left -= exercises;
            count += exercises;
        }
        stage.probability = count as f64 / paths as f64;
    }
}
