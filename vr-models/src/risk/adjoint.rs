//! The backward sweeps of one simulation.

use std::sync::Arc;

use super::jacobian::Jacobian;
use super::log_steps::{Correlations, Known, LogSteps};
use super::on_each::on_each;
use super::priced::{self, Priced, SimulationOf};
use super::reverse::Source;
use super::spreads;
use crate::formula::Operation;
use crate::integrand::{ErasedKernel, Kernel, PathGenerator, Trajectory};
use crate::internal::{Budget, Trace, rough_normals};
use crate::market::VolatilityGrid;
use crate::program::Program;
use crate::random::Stream;
use crate::sensitivity::{Parameter, Place, Target};
use crate::{Model, Parameters, Real, Result, Scheme, Values, VarianceReduction};

/// For each output whose risk is wanted, its trades and their weights.
pub(super) type Targets = [Vec<(usize, f64)>];
type Grids = Vec<(Arc<VolatilityGrid>, Option<usize>)>;

#[derive(Clone, Debug)]
pub(super) enum Adjoint {
    /// One program from the normals, for all the targets.
    Traced(Program),
    /// For each target a program from the observations, which seeds the model's own sweep.
    Stepped { programs: Vec<Program>, sweep: Box<LogSteps>, seeds: usize },
}

/// The sweeps, with what they cover.
pub(super) struct Found {
    pub(super) adjoint: Adjoint,
    /// For each trade that they serve, whether it has a ramp.
    pub(super) trades: Vec<Option<bool>>,
    /// For each parameter that they follow, the change over which the constants bend. That of a node is infinite.
    pub(super) sizes: Vec<Option<f64>>,
    /// Whether the bias of the ramps [may be](spreads::has_linear_bias) of the first order.
    pub(super) has_linear_bias: bool,
}

impl Adjoint {
    pub(super) fn scratch(&self) -> usize {
        match self {
            Self::Traced(program) => program.registers(),
            Self::Stepped { programs, sweep, seeds } => {
                programs.iter().map(Program::registers).max().unwrap_or(0) + seeds + sweep.scratch()
            }
        }
    }

    pub(super) fn needs_the_path(&self) -> bool {
        matches!(self, Self::Stepped { .. })
    }

    /// Adds the derivatives of each target in turn.
    pub(super) fn add<R: Real>(
        &self,
        normals: &[R],
        path: Trajectory<R>,
        width: f64,
        outputs: &mut [R],
        scratch: &mut [R],
    ) {
        let (programs, sweep, seeds) = match self {
            Self::Traced(program) => {
                return program.at_width(width).call(&[normals], outputs, scratch);
            }
            Self::Stepped { programs, sweep, seeds } => (programs, sweep, *seeds),
        };
        let slots = outputs.len() / programs.len();
        let (of_sweep, scratch) = scratch.split_at_mut(sweep.scratch());
        for (program, outputs) in programs.iter().zip(outputs.chunks_exact_mut(slots)) {
            let seeds = program.registers()..program.registers() + seeds;
            R::vectorize(
                #[inline(always)]
                || scratch[seeds.clone()].fill(R::zero()),
            );
            program.at_width(width).call(
                &[path.observations(), path.discounts()],
                outputs,
                scratch,
            );
            sweep.call(&[path.driver(), path.states(), &scratch[seeds]], outputs, of_sweep);
        }
    }
}

/// A simulation with its traces taken.
pub(super) struct Traced<'a, I: Priced> {
    priced: &'a I,
    simulation: &'a SimulationOf<I>,
    known: Option<Known<'a>>,
    is_wanted: Vec<bool>,
    trace: Trace,
}

impl<'a, I: Priced> Traced<'a, I> {
    pub(super) fn new(priced: &'a I, is_wanted: &[bool]) -> Self {
        let simulation = priced.simulation();
        let is_plain = I::IS_PLAIN && simulation.plain_payments().is_some();
        let known = Known::new(simulation.model(), simulation.scheme()).filter(|_| is_plain);
        let first = trace(priced, known.is_some(), is_wanted);
        let served: Vec<bool> = is_wanted
            .iter()
            .zip(first.outputs())
            .map(|(&is_wanted, output)| is_wanted && output.is_some())
            .collect();
        // A payoff that was given up has left its operations behind.
        let is_clean = served == is_wanted || !served.contains(&true);
        let trace = if is_clean { first } else { trace(priced, known.is_some(), &served) };
        Self { priced, simulation, known, is_wanted: served, trace }
    }

    /// The grids that the paths look up in. Each comes with the position of its first node among the model's parameters.
    pub(super) fn grids(&self) -> Grids {
        let grids: Vec<Arc<VolatilityGrid>> = match self.known {
            Some(known) => known.grids().into_iter().flatten().cloned().map(Arc::new).collect(),
            None => self
                .trace
                .tables()
                .iter()
                .filter_map(|table| table.clone().downcast().ok())
                .collect(),
        };
        let fields = self.simulation.model().fields();
        let mut is_taken = vec![false; fields.len()];
        let place = |grid: Arc<VolatilityGrid>| {
            let field = (0..fields.len())
                .find(|&field| !is_taken[field] && self.holds(field, &grid, fields[field].1));
            field.into_iter().for_each(|field| is_taken[field] = true);
            (grid, field.map(|field| fields[..field].iter().map(|(_, values)| values.len()).sum()))
        };
        grids.into_iter().map(place).collect()
    }

    /// Whether a field of the model is the nodes of a grid. Equal grids of a known model come in the order of its fields.
    fn holds(&self, field: usize, grid: &Arc<VolatilityGrid>, values: &[f64]) -> bool {
        if values != grid.values() || self.known.is_some() {
            return values == grid.values();
        }
        let mut model = self.simulation.model().clone();
        model.fields_mut()[field][0] = values[0].next_up();
        let table = self
            .trace
            .tables()
            .iter()
            .position(|table| std::ptr::addr_eq(Arc::as_ptr(table), Arc::as_ptr(grid)));
        let moved = self
            .simulation
            .rebuilt(model, self.simulation.payoffs().clone())
            .map(|moved| moved.trace(&[]));
        moved.ok().zip(table).is_some_and(|(moved, table)| {
            moved.tables().get(table).and_then(|own| own.downcast_ref()) != Some(&**grid)
        })
    }

    /// Those of the model's own sweep, if it has one.
    fn sweep_constants(&self, model: &I::Model, simulation: &SimulationOf<I>) -> Result<Vec<f64>> {
        match self
            .known
            .and_then(|_| Known::new(model, simulation.scheme()).zip(simulation.plain_payments()))
        {
            Some((known, payments)) => known.constants(simulation.grid(), payments),
            None => Ok(Vec::new()),
        }
    }

    /// Those of the sweep and then one for each operation, with a parameter moved.
    fn constants<T: Target<I::Payoffs>>(
        &self,
        parameter: &Parameter,
        change: f64,
    ) -> Option<Vec<f64>> {
        if self.known.is_some() && matches!(parameter.place, Place::Model(_)) {
            let model = parameter.moved_model(self.simulation.model(), change);
            model.validate().ok()?;
            let of_sweep = self.sweep_constants(&model, self.simulation).ok()?;
            return Some([of_sweep, constants(&self.trace, &self.trace)?].concat());
        }
        let moved = priced::moved::<T, _>(self.priced, parameter, change).ok()?;
        let trace = trace(&moved, self.known.is_some(), &self.is_wanted);
        let moved = moved.simulation();
        let of_sweep = self.sweep_constants(moved.model(), moved).ok()?;
        Some([of_sweep, constants(&trace, &self.trace)?].concat())
    }

    /// There are none if no trade could be traced.
    pub(super) fn sweeps<T: Target<I::Payoffs>>(
        &self,
        parameters: &[Parameter],
        targets: &Targets,
    ) -> Result<Option<Found>> {
        if !self.is_wanted.contains(&true) {
            return Ok(None);
        }
        let mut sizes = vec![None; parameters.len()];
        let grids = wanted_nodes(self.grids(), parameters, &mut sizes);
        let correlations = self.correlations(parameters, &mut sizes);
        let of_sweep = self.sweep_constants(self.simulation.model(), self.simulation)?;
        let Some(of_trace) = constants(&self.trace, &self.trace) else { return Ok(None) };
        let base = [&of_sweep[..], &of_trace].concat();
        let mut jacobian = Jacobian::new(base.len());
        for (slot, parameter) in parameters.iter().enumerate() {
            Budget::current().check()?;
            let is_unseen = self.known.is_some() && parameter.field() == CORRELATION
                || self.is_in_a_grid::<T>(parameter, &sizes[slot]);
            if sizes[slot].is_none() && !is_unseen {
                sizes[slot] = jacobian.enter(slot, parameter.value, &base, &|change| {
                    self.constants::<T>(parameter, change)
                });
            }
        }

        let of_trace = jacobian.split_off(of_sweep.len());
        let operations = self.trace.operations();
        let inputs_have_adjoints = self.known.is_some();
        let mut source = Source {
            operations,
            jacobian: &of_trace,
            grids: &grids,
            inputs_have_adjoints,
            ramps: vec![None; operations.len()],
        };
        let trades = self.add_ramps(&mut source)?;
        let sum = |terms: &Vec<(usize, f64)>| {
            terms
                .iter()
                .filter_map(|&(trade, weight)| Some((self.trace.outputs()[trade]?, weight)))
                .collect()
        };
        let sums: Vec<Vec<(usize, f64)>> = targets.iter().map(sum).collect();
        let adjoint = match self.known {
            None => Adjoint::Traced(source.derivatives(&sums, parameters.len())),
            Some(known) => {
                let path = (self.simulation.grid(), self.simulation.observed_nodes());
                let sweep = Box::new(LogSteps::new(
                    known,
                    path,
                    (of_sweep, jacobian),
                    &grids,
                    correlations,
                )?);
                let seeds =
                    operations.iter().filter(|own| matches!(own, Operation::Input(_))).count();
                Adjoint::Stepped {
                    programs: sums
                        .chunks(1)
                        .map(|only| source.derivatives(only, parameters.len()))
                        .collect(),
                    sweep,
                    seeds,
                }
            }
        };
        Ok(Some(Found {
            adjoint,
            trades,
            sizes,
            has_linear_bias: spreads::has_linear_bias(&source),
        }))
    }

    /// Whether a parameter that is not followed yet changes a grid, which no constant would show.
    fn is_in_a_grid<T: Target<I::Payoffs>>(
        &self,
        parameter: &Parameter,
        size: &Option<f64>,
    ) -> bool {
        const NUDGE: f64 = 1e-9;
        let grids = |trace: &Trace| {
            Vec::from_iter(
                trace.tables().iter().map(|own| own.downcast_ref::<VolatilityGrid>().cloned()),
            )
        };
        let differs =
            |moved: I| grids(&moved.trace_from_normals(&self.is_wanted)) != grids(&self.trace);
        size.is_none()
            && !self.trace.tables().is_empty()
            && priced::moved::<T, _>(
                self.priced,
                parameter,
                NUDGE * parameter.value.abs().max(NUDGE),
            )
            .is_ok_and(differs)
    }

    /// Those of a known model, whose constants do not show them.
    fn correlations(&self, parameters: &[Parameter], sizes: &mut [Option<f64>]) -> Correlations {
        let wanted = || {
            parameters.iter().enumerate().filter(|(_, parameter)| {
                parameter.field() == CORRELATION && matches!(parameter.place, Place::Model(_))
            })
        };
        let Some(duals) = self.known.filter(|_| wanted().next().is_some()).and_then(Known::duals)
        else {
            return Correlations::default();
        };
        let fields = self.simulation.model().fields();
        let first: usize = fields
            .iter()
            .take_while(|(name, _)| *name != CORRELATION)
            .map(|(_, values)| values.len())
            .sum();
        let all: Vec<[usize; 2]> = (0..self.simulation.model().assets())
            .flat_map(|row| (0..row).map(move |column| [row, column]))
            .collect();
        let mut pairs = Vec::new();
        for (slot, parameter) in wanted() {
            if let Place::Model(index) = parameter.place {
                pairs.push((slot, all[index - first]));
                sizes[slot] = Some(1.0);
            }
        }
        Correlations { pairs, duals }
    }

    /// Returns, for each trade that is served, whether it has a ramp.
    fn add_ramps(&self, source: &mut Source) -> Result<Vec<Option<bool>>> {
        let simulation = self.simulation;
        let continuity = simulation.continuity();
        // Under a technique, all the operations count as the path's.
        let path_may_jump = !simulation.structure().is_continuous() || I::UNDER.keeps_jumps();
        let may_jump = |operation: usize| {
            self.trace.payoff_of(operation).map_or(path_may_jump, |trade| !continuity[trade])
        };
        let layout = self.priced.layout();
        let inputs = |widening: f64| {
            let draw = |path: u64| {
                let mut normals = vec![0.0; layout.dimension()];
                rough_normals(Stream::new(path), &mut normals);
                normals.iter().map(|normal| normal * widening).collect()
            };
            let normals: Vec<Vec<f64>> = (0..spreads::PILOT_PATHS).map(draw).collect();
            if self.known.is_none() {
                return Ok(normals);
            }
            let scratch = vec![0.0; layout.scratch()];
            let path = simulation.trajectory(&scratch);
            let shown = path.observations().len() + path.discounts().len();
            on_each(Shown(simulation).erased(), &normals, [shown, layout.scratch()])
        };
        source.ramps =
            spreads::ramps(source, &may_jump, simulation.observed_nodes().len(), &inputs)?;

        let mut has_ramp = vec![false; self.is_wanted.len()];
        for operation in
            (0..source.ramps.len()).filter(|&operation| source.ramps[operation].is_some())
        {
            match self.trace.payoff_of(operation) {
                Some(trade) => has_ramp[trade] = true,
                None => has_ramp.fill(true),
            }
        }
        Ok(self
            .is_wanted
            .iter()
            .zip(has_ramp)
            .map(|(is_served, has_ramp)| is_served.then_some(has_ramp))
            .collect())
    }
}

/// From the normals to what the payoffs see: the observations, and then the discounts.
struct Shown<'a, M: Model, S: Scheme<M>>(&'a PathGenerator<M, S>);

impl<M: Model, S: Scheme<M>> Kernel for Shown<'_, M, S> {
    fn run<R: Real>(&self, inputs: &[&[R]], shown: &mut [R], scratch: &mut [R]) {
        self.0.simulate(inputs[0], scratch);
        let path = self.0.trajectory(scratch);
        let (observations, discounts) = shown.split_at_mut(path.observations().len());
        observations.copy_from_slice(path.observations());
        discounts.copy_from_slice(path.discounts());
    }

    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}

/// Of the payoffs alone, if the model has a sweep of its own.
fn trace(priced: &impl Priced, has_sweep: bool, is_wanted: &[bool]) -> Trace {
    if has_sweep {
        priced.simulation().trace_payoffs(is_wanted)
    } else {
        priced.trace_from_normals(is_wanted)
    }
}

const CORRELATION: &str = "correlation";

/// Gives each grid the position of its first node among the wanted parameters, if all its nodes are there.
fn wanted_nodes(mut grids: Grids, parameters: &[Parameter], sizes: &mut [Option<f64>]) -> Grids {
    for (grid, first) in &mut grids {
        let count = grid.values().len();
        let slot = first.and_then(|first| {
            let slot =
                parameters.iter().position(|parameter| parameter.place == Place::Model(first))?;
            (parameters.get(slot + count - 1)?.place == Place::Model(first + count - 1))
                .then_some(slot)
        });
        slot.into_iter().for_each(|slot| sizes[slot..slot + count].fill(Some(f64::INFINITY)));
        *first = slot;
    }
    grids
}

/// A number for each operation, which is 0 unless it is a constant. There are none unless the operations are those of `base`.
fn constants(trace: &Trace, base: &Trace) -> Option<Vec<f64>> {
    let constant = |pair: (&Operation, &Operation)| match pair {
        (&Operation::Constant(value), Operation::Constant(_)) => Some(value),
        (
            Operation::LookUp { table, at, .. },
            Operation::LookUp { table: theirs, at: there, .. },
        ) => (table == theirs && at == there).then_some(0.0),
        (ours, theirs) => (ours == theirs).then_some(0.0),
    };
    let constants: Option<Vec<f64>> =
        trace.operations().iter().zip(base.operations()).map(constant).collect();
    constants.filter(|_| trace.outputs() == base.outputs())
}
