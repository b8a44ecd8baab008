//! Several problems on common paths, and weighted sums of their outputs.

use std::sync::Arc;

use super::layout::MeanError;
use super::{Erased, ErasedKernel, Facts, Integrand, Layout, Sample};
use crate::time::merge::Merge;
use crate::{Error, Real, Result};

/// Something that owns a problem.
pub(crate) trait HasProblem: Send + Sync {
    fn problem(&self) -> Erased<'_>;

    /// See [`Sampler::turned`](crate::sampler::Sampler::turned).
    fn turned(&self) -> Option<Turned<'_>> {
        None
    }

    /// The problem behind any such turn.
    fn unturned(&self) -> Erased<'_> {
        self.turned().map_or(self.problem(), |turned| turned.inner)
    }
}

/// A problem behind a rotation that belongs to its points, as one onto strata does.
#[derive(Clone, Copy, Debug)]
pub struct Turned<'a> {
    /// The problem itself.
    pub inner: Erased<'a>,
    /// From the points to as many normals, of which the problem takes the first.
    pub turn: ErasedKernel<'a>,
    /// What that needs.
    pub scratch: usize,
}

pub(crate) type Held<'a> = Arc<dyn HasProblem + 'a>;

/// Problems with as many outputs and controls, each under its own techniques, that share their normals.
///
/// Those are the normals of a leader, whose grid holds every member's nodes. Each member keeps its own mean however well the paths
/// agree, so a poor coupling costs variance and never bias.
#[derive(Clone)]
pub(crate) struct Combination<'a> {
    leader: Held<'a>,
    members: Vec<Member<'a>>,
    /// The terms that are differences.
    differences: Vec<usize>,
    pub(crate) layout: Layout,
    buffers: Buffers,
}

/// The outputs of a combination.
pub(crate) struct Recipe {
    /// Each has a weight for each member.
    pub(crate) rows: Vec<Vec<f64>>,
    pub(crate) terms: Vec<Term>,
    /// The first so many rows also combine the members' controls.
    pub(crate) control_rows: usize,
}

/// Weights that add up to 1 make a value, and those that add up to 0 a difference.
#[inline]
pub(crate) fn is_value(weights: &[f64]) -> bool {
    weights.iter().sum::<f64>() > 0.5
}

/// One output of a combination: a row applied to one output of the members.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub(crate) row: usize,
    pub(crate) output: usize,
}

#[derive(Clone)]
struct Member<'a> {
    held: Held<'a>,
    layout: Layout,
    /// From the leader's normals, if both take them in time order. Otherwise it takes the first of them as they are.
    merge: Option<Merge>,
    shares: Vec<Share>,
    /// Its weight in each row that combines controls.
    control_weights: Vec<f64>,
}

/// What one output of a member adds to a term.
#[derive(Clone, Copy)]
struct Share {
    term: usize,
    output: usize,
    weight: f64,
    /// Whether the term takes plain Monte Carlo's variance from it.
    gives_the_square: bool,
}

crate::buffers! {
    struct Buffers { turned, normals, channels, working }
}

impl Recipe {
    /// For each row that is a value, the member that weighs most in it. The value is taken to behave as that one does.
    fn main_members(&self) -> Vec<Option<usize>> {
        let main = |weights: &Vec<f64>| {
            let members = 0..weights.len();
            members.max_by(|&a, &b| weights[a].total_cmp(&weights[b])).filter(|_| is_value(weights))
        };
        self.rows.iter().map(main).collect()
    }

    fn shares_of(&self, member: usize, mains: &[Option<usize>]) -> Vec<Share> {
        let share = |(term, &Term { row, output }): (usize, &Term)| Share {
            term,
            output,
            weight: self.rows[row][member],
            gives_the_square: mains[row] == Some(member),
        };
        self.terms.iter().enumerate().map(share).filter(|share| share.weight != 0.0).collect()
    }
}

impl<'a> Combination<'a> {
    pub(crate) fn new(leader: Held<'a>, problems: Vec<Held<'a>>, recipe: &Recipe) -> Result<Self> {
        let layout = leader.problem().layout();
        let unturned = leader.unturned().layout();
        let mains = recipe.main_members();
        let member = |(index, held): (usize, Held<'a>)| {
            let own = held.unturned().layout();
            check_alike(&own, &unturned)?;
            let control_rows = &recipe.rows[..recipe.control_rows];
            Ok(Member {
                merge: merge(&unturned, &own),
                shares: recipe.shares_of(index, &mains),
                control_weights: control_rows.iter().map(|row| row[index]).collect(),
                layout: own,
                held,
            })
        };
        let members = problems.into_iter().enumerate().map(member).collect::<Result<Vec<_>>>()?;
        let most = |size: fn(&Layout) -> usize| {
            members.iter().map(|member| size(&member.layout)).max().unwrap_or(0)
        };
        let of_the_turn = leader.turned().map(|turned| turned.scratch);
        let buffers = Buffers {
            turned: of_the_turn.map_or(0, |_| layout.dimension()),
            normals: most(Layout::dimension),
            channels: layout.channels(),
            working: most(Layout::scratch).max(layout.scratch()),
        };
        let is_a_difference = |&term: &usize| mains[recipe.terms[term].row].is_none();
        let differences = (0..recipe.terms.len()).filter(is_a_difference).collect();
        let mut this = Self { leader, members, differences, layout, buffers };
        this.layout = this.combined_layout(recipe, &mains);
        this.layout.check().map(|()| this)
    }

    fn combined_layout(&self, recipe: &Recipe, mains: &[Option<usize>]) -> Layout {
        let Recipe { rows, terms, control_rows } = recipe;
        let leader = &self.layout;
        let mut layout = leader.clone().with_scratch(self.buffers.total() - leader.scratch());
        let centre = |term: &Term| {
            mains[term.row].map_or(0.0, |main| self.members[main].layout.centres[term.output])
        };
        layout.centres = terms.iter().map(centre).collect();
        let facts = |term: &Term| self.facts(&rows[term.row], mains[term.row], term.output);
        layout.facts = terms.iter().map(facts).collect();
        layout.is_weighted = self.members.iter().any(|member| member.layout.is_weighted);
        let single = terms.iter().rposition(|term| term.output < leader.first_grouped());
        layout.groupable = single.map_or(0, |last| last + 1)..terms.len();

        layout.control_means.clear();
        layout.mean_errors.clear();
        for weights in &rows[..*control_rows] {
            let first = layout.controls();
            layout.control_means.resize(first + leader.controls(), 0.0);
            for (Member { layout: own, .. }, weight) in self.members.iter().zip(weights) {
                for (sum, mean) in layout.control_means[first..].iter_mut().zip(own.control_means())
                {
                    *sum += weight * mean;
                }
                let errors = own.mean_errors.iter().filter(|_| *weight != 0.0);
                layout.mean_errors.extend(errors.map(|error| MeanError {
                    first: first + error.first,
                    covariance: &error.covariance * (weight * weight),
                    freedom: error.freedom,
                }));
            }
        }
        layout
    }

    fn facts(&self, weights: &[f64], main: Option<usize>, output: usize) -> Facts {
        let of_members = || {
            let members = self.members.iter().zip(weights).filter(|&(_, &weight)| weight != 0.0);
            members.map(|(member, _)| member.layout.facts[output])
        };
        let certain = of_members().all(|facts| facts.certain);
        let Some(main) = main else {
            return Facts {
                certain,
                smooth: of_members().all(|own| own.smooth),
                ..Facts::default()
            };
        };
        let main = self.members[main].layout.facts[output];
        let size = weights.iter().map(|weight| weight * weight).sum::<f64>().sqrt();
        Facts { certain, hidden_jump: size * main.hidden_jump, ..main }
    }

    /// Adds one member's channels, with its weights applied, to the combination's.
    #[inline(always)]
    fn add<R: Real>(&self, member: &Member, own: &[R], sums: &mut [R]) {
        let (outputs, rest) = sums[1..].split_at_mut(self.layout.outputs());
        let (squares, controls) = rest.split_at_mut(self.layout.outputs());
        let (own_outputs, rest) = own[1..].split_at(member.layout.outputs());
        let (own_squares, own_controls) = rest.split_at(member.layout.outputs());
        for &Share { term, output, weight, gives_the_square } in &member.shares {
            outputs[term] = own_outputs[output].mul_add(weight, outputs[term]);
            if gives_the_square {
                squares[term] = own_squares[output];
            }
        }
        let rows = controls.chunks_mut(own_controls.len().max(1)).zip(&member.control_weights);
        for (sums, &weight) in rows {
            for (sum, control) in sums.iter_mut().zip(own_controls) {
                *sum = control.mul_add(weight, *sum);
            }
        }
        sums[0] = own[0];
    }

    #[inline(always)]
    fn square_differences<R: Real>(&self, sums: &mut [R]) {
        let (outputs, squares) = sums[1..].split_at_mut(self.layout.outputs());
        for &term in &self.differences {
            squares[term] = outputs[term] * outputs[term];
        }
    }
}

fn check_alike(own: &Layout, leader: &Layout) -> Result<()> {
    for (name, own, leaders) in [
        ("outputs of a problem on common paths", own.outputs(), leader.outputs()),
        ("controls of a problem on common paths", own.controls(), leader.controls()),
    ] {
        if own != leaders {
            return Err(Error::invalid(name, own, format!("{leaders}, as in the others")));
        }
    }
    let name = "normals of a problem on common paths";
    Error::check_count(name, own.dimension(), 0..=leader.dimension())
}

fn merge(leader: &Layout, own: &Layout) -> Option<Merge> {
    let (fine, coarse) = leader.stepping.as_ref().zip(own.stepping.as_ref())?;
    fine.merge_into(coarse).filter(|merge| {
        let added = own.dimension().checked_sub(merge.coarse());
        let has_room = added.is_some_and(|added| merge.fine() + added <= leader.dimension());
        has_room && !own.is_constructed && !merge.is_identity()
    })
}

impl Integrand for Combination<'_> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn express(&self, direction: &mut [f64]) {
        self.leader.problem().express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let Buffers { turned, normals: merged, channels, working } = self.buffers.cut(scratch);
        let normals = match self.leader.turned() {
            Some(Turned { turn, scratch, .. }) => {
                turn.call_in(&[normals], turned, &mut working[..scratch]);
                turned
            }
            None => normals,
        };
        let sums = sample.channels();
        sums.fill(R::zero());
        // The first member comes last, and so gives the sample its weight.
        for member in self.members.iter().rev() {
            let Member { held, layout, merge, .. } = member;
            let mut own_normals = &normals[..layout.dimension()];
            if let Some(merge) = merge {
                merge.apply(normals, &mut merged[..layout.dimension()]);
                own_normals = &merged[..layout.dimension()];
            }
            let mut own = Sample::new(channels, layout);
            held.unturned().evaluate(own_normals, &mut own, &mut working[..layout.scratch()])?;
            let own = own.channels();
            R::vectorize(
                #[inline(always)]
                || self.add(member, own, sums),
            );
        }
        R::vectorize(
            #[inline(always)]
            || self.square_differences(sums),
        );
        Ok(())
    }
}
