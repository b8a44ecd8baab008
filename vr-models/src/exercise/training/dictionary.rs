//! The terms that a fit may choose from.
//!
//! A small regression first ranks the variables. The leading ones then get splines and products, and the rest few terms or
//! none. So the cost stays bounded whatever the number of assets and states.

use super::fitter::{Design, Fitter};
use crate::Lanes;
use crate::exercise::rule::{Basis, ONE, Scale, Term, View};
use crate::numerics::regression::Gram;
use crate::numerics::{inner_product, normalized};

/// The paths that give a variable's scale and knots, and those that rank the variables.
const SCALING_PATHS: usize = 192;
const RANKING_PATHS: usize = 2048;
/// A variable is constant if it varies by this share of its size, and a mix of earlier ones if this share is its own.
const CONSTANT: f64 = 1e-12;
const DEPENDENT: f64 = 1e-6;
/// The most variables that are ranked, and that a fit then has.
const MOST_CANDIDATES: usize = 48;
const MOST_VARIABLES: usize = 10;
/// The knots of each of the leading variables. They also get every product of three.
const KNOTS: [usize; 3] = [6, 4, 2];
/// This many variables get every product of two.
const PAIRED: usize = 5;
/// The leading moves of a hedge are held in amounts that follow splines, and the next in amounts that are linear in a few
/// variables.
const HEDGE_KNOTS: [usize; 3] = [6, 3, 1];
const LEADING_MOVES: usize = 3;
const MOST_MOVES: usize = 12;
const HEDGE_VARIABLES: usize = 5;

pub(super) struct Dictionary {
    pub(super) basis: Basis,
    pub(super) terms: Vec<Term>,
}

/// A column with its standardized values on the first paths.
struct Variable {
    scale: Scale,
    values: Vec<f64>,
}

/// Variables and moves, the most useful first.
struct Ranked {
    variables: Vec<Variable>,
    moves: Vec<(usize, f64)>,
}

fn variable_atom(rank: usize) -> u8 {
    1 + rank as u8
}

impl Dictionary {
    /// For the advantage of exercising: cubics and quadratic splines.
    pub(super) fn of_rule<L: Lanes>(
        fitter: &Fitter<L>,
        view: &View,
        paths: &[usize],
        target: &[f64],
    ) -> Self {
        let Ranked { variables, .. } = Ranked::new(fitter, view, Vec::new(), paths, target);
        let count = variables.len();
        let value =
            view.value_column().and_then(|column| Variable::new(fitter.columns, column, paths));
        let mut basis = Basis::default();
        basis.variables.extend(variables.iter().chain(&value).map(|own| own.scale));
        let hinges = add_hinges(&mut basis, &variables, KNOTS);

        let mut terms = vec![[ONE; 3]];
        for a in 0..count {
            let x = variable_atom(a);
            terms.push([x, ONE, ONE]);
            let partners = (0..=a).filter(|&b| a < PAIRED || b == 0 || b == a);
            terms.extend(partners.map(|b| [x, variable_atom(b), ONE]));
        }
        for a in 0..hinges.len() {
            terms.extend((0..=a).flat_map(|b| (0..=b).map(move |c| [a, b, c].map(variable_atom))));
            terms.extend(hinges[a].iter().map(|&hinge| [hinge, hinge, ONE]));
            for other in (0..hinges.len()).filter(|&other| other != a) {
                terms.extend(
                    hinges[a].iter().step_by(2).map(|&hinge| [hinge, hinge, variable_atom(other)]),
                );
            }
        }
        if value.is_some() {
            let partners = [ONE].into_iter().chain((0..hinges.len()).map(variable_atom));
            terms.extend(partners.map(|partner| [variable_atom(count), partner, ONE]));
        }
        Self { basis, terms }
    }

    /// For the value of waiting: a rough fit of it, and then each move times the amounts in which it may be held.
    pub(super) fn of_hedge<L: Lanes>(
        fitter: &Fitter<L>,
        view: &View,
        paths: &[usize],
        target: &[f64],
    ) -> Self {
        let sized = |column: usize| {
            let values =
                paths.iter().take(SCALING_PATHS).map(|&path| fitter.columns[column][path].abs());
            Some((column, values.fold(0.0, f64::max).recip()))
                .filter(|(_, factor)| factor.is_normal())
        };
        let moves = view.move_columns().filter_map(sized).collect();
        let Ranked { mut variables, moves } = Ranked::new(fitter, view, moves, paths, target);
        variables.truncate(HEDGE_VARIABLES);
        let mut basis = Basis { moves, ..Basis::default() };
        basis.variables.extend(variables.iter().map(|own| own.scale));
        let hinges = add_hinges(&mut basis, &variables, HEDGE_KNOTS);

        let linear: Vec<u8> = (0..=variables.len() as u8).collect();
        let splines = [linear.clone(), hinges.concat()].concat();
        let mut terms: Vec<Term> = splines.iter().map(|&atom| [atom, ONE, ONE]).collect();
        for (rank, atom) in (basis.first_move()..basis.atoms()).enumerate() {
            let amounts = if rank < LEADING_MOVES { &splines } else { &linear };
            terms.extend(amounts.iter().map(|&amount| [atom as u8, amount, ONE]));
        }
        Self { basis, terms }
    }

    /// Where a move is all but still, as a value is far out of the money, the paths say nothing of how much of it to hold.
    /// So a hedge's fit also pays `STEADYING · mean(move²) · Σ (amount - mean amount)²`.
    pub(super) fn steadied(&self, mut gram: Gram) -> Gram {
        const STEADYING: f64 = 1e-3;
        let paths = gram.paths as f64;
        let alone =
            |term: Term| self.terms.iter().position(|&own| own == [term[1], ONE, ONE]).unwrap_or(0);
        let amounts: Vec<usize> = self.terms.iter().map(|&term| alone(term)).collect();
        let mut first = 0;
        // The terms of one move lie together, the move itself first.
        for terms in self.terms.chunk_by(|a, b| a[0] == b[0]) {
            let weight = STEADYING * gram.at(first, first) / paths;
            for a in first + 1..first + terms.len() {
                for b in first + 1..=a {
                    let covariance = gram.at(amounts[a], amounts[b])
                        - gram.at(amounts[a], 0) * gram.at(amounts[b], 0) / paths;
                    gram.products[a * gram.size + b] += weight * covariance;
                }
            }
            first += terms.len();
        }
        gram
    }

    pub(super) fn on<'a>(&'a self, paths: &'a [usize], targets: &'a [Vec<f64>]) -> Design<'a> {
        Design { basis: &self.basis, terms: &self.terms, paths, targets }
    }
}

/// Puts knots at even quantiles of the leading variables, and returns the atoms of each one's hinges.
fn add_hinges(basis: &mut Basis, variables: &[Variable], counts: [usize; 3]) -> Vec<Vec<u8>> {
    let of_variable = |(rank, (variable, count)): (usize, (&Variable, usize))| {
        let mut sorted = variable.values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let knots = (0..count).map(|knot| sorted[(2 * knot + 1) * sorted.len() / (2 * count)]);
        let first = basis.first_move();
        basis.hinges.extend(knots.map(|knot| (variable_atom(rank), knot)));
        (first as u8..basis.first_move() as u8).collect()
    };
    variables.iter().zip(counts).enumerate().map(of_variable).collect()
}

impl Variable {
    /// There is none if the column is constant, or is not finite.
    fn new(columns: &[Vec<f64>], column: usize, paths: &[usize]) -> Option<Self> {
        let all = &columns[column];
        let mut least = f64::INFINITY;
        let mut greatest = f64::NEG_INFINITY;
        let mut sum = 0.0;
        for &path in paths {
            least = if all[path] < least { all[path] } else { least };
            greatest = if all[path] > greatest { all[path] } else { greatest };
            sum += all[path];
        }
        let mean = sum / paths.len() as f64;
        if !mean.is_finite() || greatest - least <= CONSTANT * mean.abs() {
            return None;
        }
        // Only the conditioning depends on the deviation, so a share of the range will do.
        const DEVIATIONS_IN_RANGE: f64 = 6.0;
        let inverse_deviation =
            Some(DEVIATIONS_IN_RANGE / (greatest - least)).filter(|own| own.is_normal())?;
        let values =
            paths.iter().take(SCALING_PATHS).map(|&path| (all[path] - mean) * inverse_deviation);
        Some(Self {
            scale: Scale { column, mean, inverse_deviation, least, greatest },
            values: values.collect(),
        })
    }
}

/// The variables that are no affine mix of earlier ones, by Gram and Schmidt.
fn independent(columns: &[Vec<f64>], view: &View, paths: &[usize]) -> Vec<Variable> {
    let mut units = vec![normalized(vec![1.0; paths.len().min(SCALING_PATHS)])];
    let is_new = |variable: &Variable| {
        let mut own = variable.values.clone();
        // It is constant on these first paths but not on all, so nothing shows it to be a mix of the others.
        if own.iter().all(|&value| value == own[0]) {
            return true;
        }
        let length = inner_product(&own, &own).sqrt();
        for unit in &units {
            let along = inner_product(&own, unit);
            own.iter_mut().zip(unit).for_each(|(own, unit)| *own -= along * unit);
        }
        let is_new = inner_product(&own, &own).sqrt() > DEPENDENT * length;
        units.extend(is_new.then(|| normalized(own)));
        is_new
    };
    let variables = view.variables().filter_map(|column| Variable::new(columns, column, paths));
    variables.filter(is_new).take(MOST_CANDIDATES).collect()
}

impl Ranked {
    /// By the order in which a regression on each variable, its square and each move takes them.
    fn new<L: Lanes>(
        fitter: &Fitter<L>,
        view: &View,
        moves: Vec<(usize, f64)>,
        paths: &[usize],
        target: &[f64],
    ) -> Self {
        let variables = independent(fitter.columns, view, paths);
        if variables.len() <= 1 && moves.len() <= LEADING_MOVES {
            return Self { variables, moves };
        }
        let basis = Basis {
            variables: variables.iter().map(|own| own.scale).collect(),
            hinges: Vec::new(),
            moves,
        };
        let linear = (0..basis.atoms() as u8).map(|atom| [atom, ONE, ONE]);
        let squares = (0..variables.len()).map(variable_atom).map(|atom| [atom, atom, ONE]);
        let terms: Vec<Term> = linear.chain(squares).collect();
        let count = paths.len().min(RANKING_PATHS);
        let targets = [target[..count].to_vec()];
        let design =
            Design { basis: &basis, terms: &terms, paths: &paths[..count], targets: &targets };
        let solution = fitter.gram(design).solve(0);

        let mut variables: Vec<Option<Variable>> = variables.into_iter().map(Some).collect();
        let mut ranked = Self { variables: Vec::new(), moves: Vec::new() };
        for (step, &column) in solution.order.iter().enumerate().skip(1) {
            let atom = usize::from(terms[column][0]);
            let is_significant = step < solution.coefficients.len();
            if let Some(own) = atom.checked_sub(basis.first_move()) {
                ranked.moves.push(basis.moves[own]);
            } else if is_significant || ranked.variables.len() < KNOTS.len() {
                ranked.variables.extend(variables[atom - 1].take());
            }
        }
        ranked.variables.truncate(MOST_VARIABLES);
        ranked.moves.truncate(MOST_MOVES);
        ranked
    }
}
