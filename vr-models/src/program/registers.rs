//! From the instructions as they were written to those that run.

use super::builder::Builder;
use super::{Code, Instruction, Program};

impl Builder {
    pub(crate) fn finish(mut self) -> Program {
        let uses = self.uses();
        (0..uses.len()).for_each(|position| self.fuse(position, &uses));
        self.finish_as_written()
    }

    /// With no product fused into a sum, so that it rounds as the operations did and a tie stays a tie.
    pub(crate) fn finish_as_written(self) -> Program {
        let mut uses_left = self.uses();
        let mut register_of = vec![0; self.instructions.len()];
        let mut free = Vec::new();
        let mut registers = 0;
        let mut instructions = Vec::new();
        for (position, &instruction) in self.instructions.iter().enumerate() {
            if uses_left[position] == 0 && !self.has_effect(instruction) {
                continue;
            }
            let mut operands = [0; 3];
            for (register, operand) in operands.iter_mut().zip(instruction.operands()) {
                *register = register_of[operand];
                uses_left[operand] -= 1;
                free.extend((uses_left[operand] == 0).then_some(*register));
            }
            let target = free.pop().unwrap_or(registers);
            registers = registers.max(target + 1);
            free.extend((uses_left[position] == 0).then_some(target));
            register_of[position] = target;
            instructions.push(Instruction { operands, target, ..instruction });
        }
        Program { instructions, look_ups: self.look_ups, registers: registers as usize }
    }

    fn has_effect(&self, instruction: Instruction) -> bool {
        match instruction.code {
            Code::LookBack(index) => self.look_ups[index as usize].nodes.is_some(),
            code => matches!(code, Code::Output(_) | Code::Seed(_) | Code::Store(_)),
        }
    }

    /// How often each result is read on the way to an effect.
    fn uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.instructions.len()];
        for (position, &instruction) in self.instructions.iter().enumerate().rev() {
            if uses[position] > 0 || self.has_effect(instruction) {
                instruction.operands().for_each(|operand| uses[operand] += 1);
            }
        }
        uses
    }

    /// Takes a product that nothing else reads into the sum or the output that does.
    fn fuse(&mut self, position: usize, uses: &[u32]) {
        let own = self.instructions[position];
        let [first, second, _] = own.operands;
        let sides =
            [[second, first], [first, second]].into_iter().skip(usize::from(own.code != Code::Add));
        let fused = sides.filter(|&[product, _]| uses[product as usize] == 1).find_map(
            |[product, other]| {
                let Instruction { code, operands: [a, b, _], constant, .. } =
                    self.instructions[product as usize];
                match (own.code, code) {
                    (Code::Add, Code::Scale) => Some(Instruction {
                        code: Code::ScaleAdd,
                        operands: [a, other, 0],
                        constant,
                        ..own
                    }),
                    (Code::Add, Code::Mul) => {
                        Some(Instruction { code: Code::MulAdd, operands: [a, b, other], ..own })
                    }
                    (Code::Scale | Code::Output(_) | Code::Seed(_), Code::Scale) => {
                        Some(Instruction {
                            operands: [a, 0, 0],
                            constant: constant * own.constant,
                            ..own
                        })
                    }
                    _ => None,
                }
            },
        );
        self.instructions[position] = fused.unwrap_or(own);
    }
}
