//! Several problems on common paths, and weighted sums of their outputs.

use super::layout::MeanError;
use super::{Erased, Facts, Integrand, Layout, Sample};
use crate::time::merge::Merge;
use crate::{Error, Real, Result};

/// Problems with the same outputs and controls, each under its own techniques, that share their normals.
///
/// The first is the leader, and has the finest grid. Each member keeps its own mean however well the paths agree, so a poor
/// coupling costs variance and never bias.
pub(crate) struct Combination<'a> {
    members: Vec<Member<'a>>,
    /// Each has a weight for each member.
    rows: &'a [Vec<f64>],
    terms: Vec<Term>,
    /// The first so many rows also combine the members' controls.
    control_rows: usize,
    pub(crate) layout: Layout,
    buffers: Buffers,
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

struct Member<'a> {
    problem: Erased<'a>,
    layout: Layout,
    /// From the leader's normals, if both take them in time order. Otherwise it takes the first of them as they are.
    merge: Option<Merge>,
}

crate::buffers! {
    struct Buffers { normals, channels, working }
}

impl<'a> Combination<'a> {
    pub(crate) fn new(
        problems: &[Erased<'a>],
        rows: &'a [Vec<f64>],
        terms: Vec<Term>,
        control_rows: usize,
    ) -> Result<Self> {
        let leader = problems[0].layout();
        let members = problems.iter().map(|&problem| Member::new(problem, &leader));
        let members = members.collect::<Result<Vec<_>>>()?;
        let most = |size: fn(&Layout) -> usize| {
            members.iter().map(|member| size(&member.layout)).max().unwrap_or(0)
        };
        let buffers = Buffers {
            normals: most(Layout::dimension),
            channels: leader.channels(),
            working: most(Layout::scratch),
        };
        let mut this = Self { members, rows, terms, control_rows, layout: leader, buffers };
        this.layout = this.combined_layout();
        this.layout.check().map(|()| this)
    }

    fn is_value(&self, row: usize) -> bool {
        is_value(&self.rows[row])
    }

    fn combined_layout(&self) -> Layout {
        let leader = &self.members[0].layout;
        let mut layout = leader.clone().with_scratch(self.buffers.total() - leader.scratch());
        let centre = |term: &Term| f64::from(self.is_value(term.row)) * leader.centres[term.output];
        layout.centres = self.terms.iter().map(centre).collect();
        layout.facts = self.terms.iter().map(|&term| self.facts(term)).collect();
        let single = self.terms.iter().rposition(|term| term.output < leader.first_grouped());
        layout.groupable = single.map_or(0, |last| last + 1)..self.terms.len();

        layout.control_means.clear();
        layout.mean_errors.clear();
        for weights in &self.rows[..self.control_rows] {
            let first = layout.controls();
            layout.control_means.resize(first + leader.controls(), 0.0);
            for (Member { layout: own, .. }, weight) in self.members.iter().zip(weights) {
                for (sum, mean) in layout.control_means[first..].iter_mut().zip(own.control_means())
                {
                    *sum += weight * mean;
                }
                layout.mean_errors.extend(own.mean_errors.iter().map(|error| MeanError {
                    first: first + error.first,
                    covariance: &error.covariance * (weight * weight),
                    freedom: error.freedom,
                }));
            }
        }
        layout
    }

    fn facts(&self, Term { row, output }: Term) -> Facts {
        let of_members = || self.members.iter().map(|member| member.layout.facts[output]);
        let certain = of_members().all(|facts| facts.certain);
        let leader = self.members[0].layout.facts[output];
        if self.is_value(row) {
            let size = self.rows[row].iter().map(|weight| weight * weight).sum::<f64>().sqrt();
            Facts { certain, hidden_jump: size * leader.hidden_jump, ..leader }
        } else {
            Facts { certain, smooth: leader.smooth, ..Facts::default() }
        }
    }

    /// Adds one member's channels, with its weight applied, to the combination's.
    #[inline(always)]
    fn add<R: Real>(&self, member: usize, own: &[R], sums: &mut [R]) {
        let leader = &self.members[0].layout;
        let (outputs, rest) = sums[1..].split_at_mut(self.terms.len());
        let (squares, controls) = rest.split_at_mut(self.terms.len());
        for (sum, term) in outputs.iter_mut().zip(&self.terms) {
            *sum = own[1 + term.output].mul_add(self.rows[term.row][member], *sum);
        }
        let own_controls = &own[1 + 2 * leader.outputs()..];
        for (sums, weights) in controls.chunks_mut(leader.controls().max(1)).zip(self.rows) {
            for (sum, control) in sums.iter_mut().zip(own_controls) {
                *sum = control.mul_add(weights[member], *sum);
            }
        }
        // The leader comes last, and plain Monte Carlo's variance is taken from it.
        if member == 0 {
            for ((square, &output), term) in squares.iter_mut().zip(&*outputs).zip(&self.terms) {
                let own_square = own[1 + leader.outputs() + term.output];
                *square = if self.is_value(term.row) { own_square } else { output * output };
            }
            sums[0] = own[0];
        }
    }
}

impl<'a> Member<'a> {
    fn new(problem: Erased<'a>, leader: &Layout) -> Result<Self> {
        let layout = problem.layout();
        for (name, own, leaders) in [
            ("outputs on another grid", layout.outputs(), leader.outputs()),
            ("controls on another grid", layout.controls(), leader.controls()),
        ] {
            Error::check_count(name, own, leaders..=leaders)?;
        }
        Error::check_count(
            "normals on a coarser grid",
            layout.dimension(),
            0..=leader.dimension(),
        )?;
        let grids = leader.stepping.as_ref().zip(layout.stepping.as_ref());
        let merge = grids.and_then(|(fine, coarse)| fine.merge_into(coarse)).filter(|merge| {
            let added = layout.dimension().checked_sub(merge.coarse());
            let has_room = added.is_some_and(|added| merge.fine() + added <= leader.dimension());
            has_room && !layout.is_constructed && merge.coarse() < merge.fine()
        });
        Ok(Self { problem, layout, merge })
    }
}

impl Integrand for Combination<'_> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn express(&self, direction: &mut [f64]) {
        self.members[0].problem.express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let Buffers { normals: merged, channels, working } = self.buffers.cut(scratch);
        let sums = sample.channels();
        sums.fill(R::zero());
        for (index, Member { problem, layout, merge }) in self.members.iter().enumerate().rev() {
            let mut own_normals = &normals[..layout.dimension()];
            if let Some(merge) = merge {
                merge.apply(normals, &mut merged[..layout.dimension()]);
                own_normals = &merged[..layout.dimension()];
            }
            let mut own = Sample::new(channels, layout);
            problem.evaluate(own_normals, &mut own, &mut working[..layout.scratch()])?;
            let own = own.channels();
            R::vectorize(
                #[inline(always)]
                || self.add(index, own, sums),
            );
        }
        Ok(())
    }
}
