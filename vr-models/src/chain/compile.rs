//! From a scheduled formula to a program for each date.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::schedule::Scheduled;
use super::{Chain, Date, Readout};
use crate::formula::Operation;
use crate::internal::Outline;
use crate::program::{Builder, Code, Value, ZERO};

pub(super) fn chain(model: Outline, formula: Scheduled) -> Chain {
    let last_reads = formula.last_reads();
    let mut by_node: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (position, _) in formula.needed() {
        by_node.entry(formula.nodes[position]).or_default().push(position);
    }

    let mut chain = Chain {
        width: model.start.len(),
        model,
        dates: Vec::new(),
        values: Vec::new(),
        slots: vec![None; last_reads.len()],
        formula,
        last_reads,
    };
    // The lowest free slot is taken first, so that dates that do the same keep each value in the same slot.
    let mut free = BTreeSet::new();
    for (node, positions) in by_node {
        let date = chain.date(node, &positions, &mut free);
        chain.dates.push(date);
    }
    chain.values =
        chain.formula.outputs.iter().filter_map(|&output| chain.readout(output, 1.0)).collect();
    chain
}

impl Chain {
    /// A multiple of an operation that is a constant, or has a slot.
    pub(super) fn readout(&self, position: usize, factor: f64) -> Option<Readout> {
        match self.formula.operations[position] {
            Operation::Constant(value) => Some(Readout::Constant(factor * value)),
            _ => Some(Readout::Multiple { slot: self.slots[position]?, factor }),
        }
    }

    /// Compiles the operations of a node. Those that are read later take slots, which may be ones that it has just read.
    fn date(&mut self, node: usize, positions: &[usize], free: &mut BTreeSet<usize>) -> Date {
        let mut builder = Builder::default();
        let mut values: HashMap<usize, Value> = HashMap::new();
        let mut discounts = Vec::new();
        for &position in positions {
            let operation = self.formula.operations[position];
            let mut operands = [ZERO; 3];
            for (value, operand) in operands.iter_mut().zip(operation.operands()) {
                *value = *values
                    .entry(operand)
                    .or_insert_with(|| self.load(operand, node, &mut builder, free));
            }
            let value = match operation {
                Operation::Input(input) => {
                    builder.apply(Code::Input(self.column(input, &mut discounts) as u32), &[])
                }
                _ => builder.carry_out(operation, operands),
            };
            values.insert(position, value);
        }
        for &position in positions.iter().filter(|&&position| self.last_reads[position] > node) {
            let slot = free.pop_first().unwrap_or(self.width);
            self.width = self.width.max(slot + 1);
            self.slots[position] = Some(slot);
            builder.apply(Code::Store(slot as u32), &[values[&position]]);
        }
        Date { node, discounts, program: builder.finish_as_written() }
    }

    /// The value of a constant, or of an operation of an earlier node. That one's slot is free if nothing later reads it.
    fn load(
        &self,
        position: usize,
        node: usize,
        builder: &mut Builder,
        free: &mut BTreeSet<usize>,
    ) -> Value {
        let Some(slot) = self.slots[position] else {
            return builder.carry_out(self.formula.operations[position], [ZERO; 3]);
        };
        free.extend((self.last_reads[position] == node).then_some(slot));
        builder.apply(Code::Load(slot as u32), &[])
    }

    /// Where an input is among what the model shows at its node. A discount joins that node's list.
    fn column(&self, input: usize, discounts: &mut Vec<usize>) -> usize {
        let Some(discount) = input.checked_sub(self.model.observations) else {
            return input % self.model.assets;
        };
        discounts.push(discount);
        self.model.assets + discounts.len() - 1
    }
}
