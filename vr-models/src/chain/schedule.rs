//! A formula in which little waits for a later date.
//!
//! Each operation belongs to the first node at which all that it reads is known. Two rewrites keep the state small, and neither
//! changes a value:
//!
//! - An extreme over the dates that is compared with a level becomes a comparison on each date, so a barrier's state is a flag.
//! - A chain of extremes, or of conditions, is folded in time order, however it was written.
//!
//! Last, an operation is put off if all that it reads is kept until then anyway. Else `count + 1` would be kept beside `count`.

use std::mem::discriminant;

use crate::formula::{Binary, Comparison, Formula, Operation};

/// Past any node. It is the first node of a value that is known today.
const NEVER: usize = usize::MAX;

#[derive(Debug, Default)]
pub(super) struct Scheduled {
    pub(super) operations: Vec<Operation>,
    /// For each operation, the node at which it is carried out, and the first after time 0 that it depends on.
    pub(super) nodes: Vec<usize>,
    pub(super) first_nodes: Vec<usize>,
    /// That of each payoff.
    pub(super) outputs: Vec<usize>,
}

/// Gives the operations that stand for one, if any do. It has their operands' new positions.
type Rewrite = fn(&Rewriter, &mut Scheduled, usize) -> Option<usize>;

impl Scheduled {
    /// Every payoff must have an output.
    pub(super) fn new(formula: &Formula, input_nodes: &[usize]) -> Self {
        let mut written = Self {
            outputs: formula.outputs().iter().flatten().copied().collect(),
            ..Self::default()
        };
        for &operation in formula.operations() {
            written.push(operation, input_nodes);
        }
        let mut this = written
            .rewritten(compare_on_each_date, input_nodes)
            .rewritten(fold_in_time_order, input_nodes);
        this.put_off();
        this
    }

    /// For each operation, the last node at which it is read. That of an output is past the end.
    pub(super) fn last_reads(&self) -> Vec<usize> {
        let mut last_reads = self.nodes.clone();
        for (position, operation) in self.needed() {
            operation.operands().for_each(|operand| {
                last_reads[operand] = last_reads[operand].max(self.nodes[position])
            });
        }
        self.outputs.iter().for_each(|&output| last_reads[output] = NEVER);
        last_reads
    }

    /// The operations that an output depends on, but for constants.
    pub(super) fn needed(&self) -> Vec<(usize, Operation)> {
        let reads = self.reads();
        let is_needed = |&(position, operation): &(usize, Operation)| {
            reads[position] > 0 && !matches!(operation, Operation::Constant(_))
        };
        self.operations.iter().copied().enumerate().filter(is_needed).collect()
    }

    fn put_off(&mut self) {
        let (needed, last_reads) = (self.needed(), self.last_reads());
        // The last node at which each could be computed from what is kept anyway.
        let mut latest = vec![NEVER; self.operations.len()];
        for &(position, operation) in &needed {
            let kept = operation.operands().map(|operand| last_reads[operand].max(latest[operand]));
            latest[position] = kept.min().unwrap_or(self.nodes[position]);
        }
        self.outputs.iter().for_each(|&output| latest[output] = self.nodes[output]);
        for &(position, operation) in needed.iter().rev() {
            self.nodes[position] = latest[position];
            operation
                .operands()
                .for_each(|operand| latest[operand] = latest[operand].min(self.nodes[position]));
        }
    }

    fn push(&mut self, operation: Operation, input_nodes: &[usize]) -> usize {
        let (node, first_node) = match operation {
            Operation::Input(input) if input_nodes[input] > 0 => {
                (input_nodes[input], input_nodes[input])
            }
            _ => (
                operation.operands().map(|operand| self.nodes[operand]).max().unwrap_or(0),
                operation
                    .operands()
                    .map(|operand| self.first_nodes[operand])
                    .min()
                    .unwrap_or(NEVER),
            ),
        };
        self.operations.push(operation);
        self.nodes.push(node);
        self.first_nodes.push(first_node);
        self.operations.len() - 1
    }

    /// The number that an operation only shifts by a constant, or scales by a positive one. That keeps the order of any two.
    fn rescaled_operand(&self, position: usize) -> Option<usize> {
        let Operation::Binary(function, a, b) = self.operations[position] else { return None };
        match (function, self.operations[a], self.operations[b]) {
            (Binary::Add | Binary::Sub, _, Operation::Constant(_)) => Some(a),
            (Binary::Mul | Binary::Div, _, Operation::Constant(scale)) if scale > 0.0 => Some(a),
            (Binary::Mul, Operation::Constant(scale), _) if scale > 0.0 => Some(b),
            _ => None,
        }
    }

    /// How often each operation is read on the way to an output.
    fn reads(&self) -> Vec<usize> {
        let mut reads = vec![0; self.operations.len()];
        self.outputs.iter().for_each(|&output| reads[output] += 1);
        for (position, operation) in self.operations.iter().enumerate().rev() {
            if reads[position] > 0 {
                operation.operands().for_each(|operand| reads[operand] += 1);
            }
        }
        reads
    }

    fn rewritten(&self, rewrite: Rewrite, input_nodes: &[usize]) -> Self {
        let mut rewriter = Rewriter::new(self, input_nodes);
        let mut new = Self::default();
        for (position, operation) in self.operations.iter().enumerate() {
            let new_position = match rewrite(&rewriter, &mut new, position) {
                Some(replaced) => replaced,
                None => new
                    .push(operation.renumbered(|operand| rewriter.positions[operand]), input_nodes),
            };
            rewriter.positions.push(new_position);
        }
        new.outputs = self.outputs.iter().map(|&output| rewriter.positions[output]).collect();
        new
    }
}

struct Rewriter<'a> {
    old: &'a Scheduled,
    input_nodes: &'a [usize],
    /// Whether each operation is read only by another of its own associative kind.
    is_inner: Vec<bool>,
    /// Where the old operations are among the new.
    positions: Vec<usize>,
}

/// Whether both are maxima, minima, conjunctions or disjunctions. Those give the same bits in any order.
fn are_one_fold(a: Operation, b: Operation) -> bool {
    match (a, b) {
        (
            Operation::Binary(ours @ (Binary::Max | Binary::Min), ..),
            Operation::Binary(theirs, ..),
        ) => ours == theirs,
        (Operation::And(..) | Operation::Or(..), _) => discriminant(&a) == discriminant(&b),
        _ => false,
    }
}

impl<'a> Rewriter<'a> {
    fn new(old: &'a Scheduled, input_nodes: &'a [usize]) -> Self {
        let reads = old.reads();
        let mut is_inner = vec![false; reads.len()];
        for (&operation, _) in old.operations.iter().zip(&reads).filter(|&(_, &reads)| reads > 0) {
            for operand in operation.operands() {
                is_inner[operand] =
                    reads[operand] == 1 && are_one_fold(operation, old.operations[operand]);
            }
        }
        Self { old, input_nodes, is_inner, positions: Vec::new() }
    }

    /// The new positions of what a fold is over, in time order.
    fn terms(&self, fold: usize) -> Vec<usize> {
        let mut terms = Vec::new();
        let mut waiting: Vec<usize> = self.old.operations[fold].operands().collect();
        while let Some(position) = waiting.pop() {
            match self.is_inner[position] {
                true => waiting.extend(self.old.operations[position].operands()),
                false => terms.push(position),
            }
        }
        terms.sort_by_key(|&term| (self.old.nodes[term], term));
        terms.dedup();
        terms.into_iter().map(|term| self.positions[term]).collect()
    }

    /// Joins some new operations, each to all before it, as `like` joins its two.
    fn fold(&self, new: &mut Scheduled, like: Operation, terms: Vec<usize>) -> Option<usize> {
        terms.into_iter().reduce(|so_far, term| {
            let mut operands = [so_far, term].into_iter();
            new.push(like.renumbered(|_| operands.next().unwrap_or(term)), self.input_nodes)
        })
    }
}

/// A minimum is below a level if any of its terms is, and above it if all are. For a maximum it is the other way round.
fn compare_on_each_date(
    rewriter: &Rewriter,
    new: &mut Scheduled,
    position: usize,
) -> Option<usize> {
    let old = rewriter.old;
    let Operation::Compare(comparison @ (Comparison::Less | Comparison::LessEq), low, high) =
        old.operations[position]
    else {
        return None;
    };
    let moving =
        if old.nodes[high] == 0 { low } else { Some(high).filter(|_| old.nodes[low] == 0)? };
    // From the side that is compared, inwards to the extreme.
    let layers: Vec<usize> =
        std::iter::successors(Some(moving), |&outer| old.rescaled_operand(outer)).collect();
    let extreme = layers[layers.len() - 1];
    let Operation::Binary(function @ (Binary::Max | Binary::Min), ..) = old.operations[extreme]
    else {
        return None;
    };
    if old.first_nodes[extreme] >= old.nodes[extreme] {
        return None;
    }
    let compare = |mut term: usize| {
        let replacing = |replaced: usize, term: usize| {
            move |own: usize| if own == replaced { term } else { rewriter.positions[own] }
        };
        for pair in layers.windows(2).rev() {
            let rescaled = old.operations[pair[0]].renumbered(replacing(pair[1], term));
            term = new.push(rescaled, rewriter.input_nodes);
        }
        let [low, high] = [low, high].map(replacing(moving, term));
        new.push(Operation::Compare(comparison, low, high), rewriter.input_nodes)
    };
    let comparisons = rewriter.terms(extreme).into_iter().map(compare).collect();
    let any_will_do = (function == Binary::Min) == (moving == low);
    rewriter.fold(
        new,
        if any_will_do { Operation::Or(0, 0) } else { Operation::And(0, 0) },
        comparisons,
    )
}

fn fold_in_time_order(rewriter: &Rewriter, new: &mut Scheduled, position: usize) -> Option<usize> {
    let operation = rewriter.old.operations[position];
    let is_outermost = are_one_fold(operation, operation) && !rewriter.is_inner[position];
    is_outermost.then(|| rewriter.fold(new, operation, rewriter.terms(position)))?
}
