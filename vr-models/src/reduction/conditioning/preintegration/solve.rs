//! From a problem without its types to the way that its line is integrated.

use super::algebra::Input;
use super::direction::{Found, Search};
use super::integrator::Integrator;
use super::line::Line;
use super::paths::Paths;
use super::program::{Program, compile};
use super::tangent::Tangent;
use super::{own_noise, refusal};
use crate::formula::Formula;
use crate::{Result, Structure};

#[derive(Debug)]
pub(super) enum Method {
    Exact(Integrator),
    Tangent(Tangent),
}

impl Method {
    /// It comes with whether each output is smooth, or with nothing if none is known to be.
    pub(super) fn new(
        paths: &Paths,
        structure: &Structure,
        formula: &Formula,
    ) -> Result<(Self, Vec<bool>)> {
        let mut search = Search::new(paths, formula)?;
        let line = |search: &Search| {
            log_linear_mixes(structure, paths).and_then(|mixes| search.line(&mixes))
        };
        match line(&search) {
            Ok(mut found) => {
                let exact = |search: &Search, found: &Found| {
                    program(formula, search, found, matches!(found.line, Line::Fixed { .. }))
                };
                let mut program = exact(&search, &found);
                // An outperformance needs a line along which its two sides part.
                if !has_a_closed_form(&program) && search.oppose(&program.opposed) {
                    found = line(&search)?;
                    program = exact(&search, &found);
                }
                let (integrator, smooth) = Integrator::new(paths, found, checked(program)?);
                Ok((Self::Exact(integrator), smooth))
            }
            // A tangent touches at one edge, so it serves one payoff.
            Err(_) if structure.has_continuous_steps && paths.outputs == 1 => {
                let found = search.bent_line(&own_noise::mixes(paths, &paths.shown_states));
                let program = checked(program(formula, &search, &found, false))?;
                Ok((Self::Tangent(Tangent::new(paths, &search, found, program)?), Vec::new()))
            }
            Err(refusal) => Err(refusal),
        }
    }

    pub(super) fn line(&self) -> &Line {
        match self {
            Self::Exact(Integrator { line, .. }) | Self::Tangent(Tangent { line, .. }) => line,
        }
    }

    pub(super) fn program(&self) -> &Program {
        match self {
            Self::Exact(Integrator { program, .. }) | Self::Tangent(Tangent { program, .. }) => {
                program
            }
        }
    }

    pub(super) fn scratch(&self) -> usize {
        match self {
            Self::Exact(integrator) => integrator.scratch(),
            Self::Tangent(tangent) => tangent.scratch(),
        }
    }

    /// The paths that it simulates for each one drawn.
    pub(super) fn paths(&self) -> usize {
        match self {
            Self::Exact(integrator) => usize::from(integrator.line.shift().is_some()),
            Self::Tangent(tangent) => tangent.paths(),
        }
    }
}

/// The mixes of the factors that should be log-linear.
fn log_linear_mixes(structure: &Structure, paths: &Paths) -> Result<Vec<Vec<f64>>> {
    let mixes = match &structure.log_linear_factors {
        none if none.is_empty() && !structure.asset_states.is_empty() => {
            own_noise::mixes(paths, &structure.asset_states)
        }
        declared if declared.end <= paths.factors() => own_noise::factors(declared.clone(), paths),
        _ => Vec::new(),
    };
    if mixes.is_empty() {
        let allowed = "some of the model's, declared or shown by its expressions";
        return Err(refusal(
            "log-linear factors",
            &format!("{:?}", structure.log_linear_factors),
            allowed,
        ));
    }
    Ok(mixes)
}

fn program(formula: &Formula, search: &Search, found: &Found, has_fixed_slopes: bool) -> Program {
    let input = |(&value, &slope): (&f64, &f64)| Input { unit: unit_of(value), slope };
    let inputs: Vec<Input> = search.centre.iter().zip(&found.slopes).map(input).collect();
    compile(formula, &inputs, has_fixed_slopes)
}

fn has_a_closed_form(program: &Program) -> bool {
    program.integrated().any(|is_integrated| is_integrated)
}

fn checked(program: Program) -> Result<Program> {
    if !has_a_closed_form(&program) {
        return Err(refusal(
            "payoff",
            "one with no closed form along a line",
            "at least one that has it",
        ));
    }
    Ok(program)
}

/// The greatest power of two that is not above a number's size, or 1.
fn unit_of(value: f64) -> f64 {
    const EXPONENT_BITS: u64 = f64::INFINITY.to_bits();
    if value.is_normal() { f64::from_bits(value.to_bits() & EXPONENT_BITS) } else { 1.0 }
}
