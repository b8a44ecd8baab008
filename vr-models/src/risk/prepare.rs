//! From a request to its blocks, and from those to the names of the outputs.

use std::any::type_name;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::adjoint::Traced;
use super::assembly::{Part, Terms, assemble};
use super::block::Block;
use super::first_order::FirstOrder;
use super::priced::{self, Priced};
use super::quotes;
use super::report::pair;
use super::request::Risk;
use super::sensitive::Sensitive;
use super::tuning::{PILOT_PATHS, Tuning, WIDTHS};
use crate::integrand::{Erased, Layout, Simulation};
use crate::internal::rough_normals;
use crate::internal::short_name;
use crate::random::Stream;
use crate::sensitivity::{
    Difference, Order, Parameter, Pilot, Place, Target, named, with_hidden_breaks,
};
use crate::{
    Calendar, Error, Integrand, Model, Parameters, Payoffs, Result, Scheme, Setup, Values,
    VarianceReduction,
};

/// The most sensitivities of a run, over all its outputs.
const MOST_OUTPUTS: usize = 1 << 18;
/// The usual step of a second derivative, as a share of its parameter's width.
const SECOND_STEP: f64 = 0.06;
/// A step that leaves the parameter's range, or crosses a barrier, is divided by this, so many times at most.
const SHORTER: f64 = 4.0;
const MOST_SHORTENINGS: i32 = 10;

impl<M, S, P, T, V, I> VarianceReduction<Simulation<M, S, P>> for Risk<T, V>
where
    M: Model + Parameters,
    S: Scheme<M>,
    P: Payoffs,
    T: Target<P>,
    V: VarianceReduction<Simulation<M, S, P>, Output = I>,
    I: Priced<Model = M, Scheme = S, Payoffs = P>,
{
    type Output = Sensitive<I>;

    fn settings(&self) -> Option<String> {
        let Self { names, held, seconds, outputs, has_quotes, width, .. } = self;
        let under = short_name(type_name::<V>());
        Some(format!("{:?}", (names, held, seconds, outputs, has_quotes, width, under)))
    }

    fn request(&self, calendar: &mut Calendar) -> Result<()> {
        if self.names.is_none() {
            calendar.limit_parameters(MOST_OUTPUTS);
        }
        I::UNDER.request(calendar)
    }

    fn wrap(&self, base: Simulation<M, S, P>, setup: &mut Setup) -> Result<Sensitive<I>> {
        setup.note_revised_samples();
        setup.budget().begin("the set-up of `Risk`");
        let mut choice = Choice {
            all: Parameter::all::<T, P>(base.model(), base.payoffs()),
            surfaces: Vec::new(),
        };
        let (outputs, targets) = targets(&base.layout(), self.outputs.as_deref())?;
        // At once, by the fewest that there can be, and again when they are known.
        let fewest = match &self.names {
            Some(names) => choice.of(names.iter())?.len(),
            None => choice.all.iter().filter(|own| matches!(own.place, Place::Model(_))).count(),
        };
        check_count(&base.layout(), fewest.max(1), &targets, setup)?;

        let priced = I::of(base.clone())?;
        let grids = Traced::new(&priced, &vec![true; base.bindings().len()]).grids();
        choice.surfaces = grids
            .iter()
            .filter_map(|(grid, first)| first.map(|first| first..first + grid.values().len()))
            .collect();
        let mut parameters = match &self.names {
            Some(names) => choice.of(names.iter().chain(self.seconds.iter().flatten()))?,
            None => choice
                .all
                .iter()
                .filter(|parameter| can_move::<T, _>(parameter, &priced))
                .cloned()
                .collect(),
        };
        // Once every contract has ended, there is no time to pass.
        parameters.retain(|own| own.place != Place::Time || base.grid().steps() > 0);
        let base = I::of(with_breaks_of::<T, _, _, _>(base, &parameters)?)?;
        check_count(&base.layout(), parameters.len(), &targets, setup)?;

        let builder = Builder { base: &base, targets: &targets, width: self.width };
        let mut parts = vec![builder.first::<T>(&parameters, setup)?];
        if self.has_quotes {
            let simulation = base.simulation();
            let are_default = simulation.has_default_steps();
            parts[0].sums = quotes::sums(&grids, &parameters, simulation.grid(), are_default)?;
        }
        for (moved, others) in choice.seconds(&self.seconds)? {
            let moved = moved.with_boundaries::<T, _, _, _>(base.simulation(), setup)?;
            // Where the sweep follows the boundary too, an error in its slope is of the second order.
            let following =
                |other: Parameter| if other.name == moved.name { moved.clone() } else { other };
            let others: Vec<Parameter> = others.into_iter().map(following).collect();
            parts.push(builder.second::<T>(&moved, &others, setup)?);
        }
        parts.iter_mut().for_each(Part::add_shifts);
        let sizes = price_sizes(&base, setup)?;
        assemble(base, parts, &outputs, &self.held, &sizes, setup)
    }
}

/// Refuses more sensitivities than the limit, or than the memory allows.
fn check_count(priced: &Layout, parameters: usize, targets: &[Terms], setup: &Setup) -> Result<()> {
    let count = parameters.saturating_mul(targets.len());
    Error::check_count("sensitivities", count, 1..=MOST_OUTPUTS)?;
    setup.check_room_for(
        &priced.clone().with_outputs(count, 0.0, false).with_groupable(priced.outputs()),
    )
}

/// Whether a parameter of the payoff, or time, can move at all. A date that another shares cannot.
fn can_move<T: Target<I::Payoffs>, I: Priced>(parameter: &Parameter, base: &I) -> bool {
    const NUDGE: f64 = 1e-9;
    let step = NUDGE * if parameter.value == 0.0 { NUDGE.sqrt() } else { parameter.value.abs() };
    matches!(parameter.place, Place::Model(_))
        || Difference::on_any_side(Order::First, step, &mut |change| {
            priced::moved::<T, _>(base, parameter, change)
        })
        .is_ok()
}

/// Gives nodes to the pieces of curves that equal their neighbours.
fn with_breaks_of<T: Target<P>, M: Model + Parameters, S: Scheme<M>, P: Payoffs>(
    base: Simulation<M, S, P>,
    parameters: &[Parameter],
) -> Result<Simulation<M, S, P>> {
    let repeats =
        |pair: &&[Parameter]| pair[0].value == pair[1].value && pair[0].field() == pair[1].field();
    let is_curve =
        |parameter: &&Parameter| !["surface", "correlation", "spots"].contains(&parameter.field());
    let all = Parameter::all::<T, P>(base.model(), base.payoffs());
    let wanted: BTreeSet<&str> = parameters.iter().map(|parameter| &*parameter.name).collect();
    let pieces = all
        .windows(2)
        .filter(repeats)
        .flatten()
        .filter(is_curve)
        .filter(|parameter| wanted.contains(&*parameter.name));
    with_hidden_breaks(base, pieces)
}

/// The outputs whose risk is wanted, and the trades of each.
fn targets(layout: &Layout, wanted: Option<&[usize]>) -> Result<(Vec<usize>, Vec<Terms>)> {
    let outputs = wanted.map_or_else(|| (0..layout.outputs()).collect(), <[usize]>::to_vec);
    let trades = |&output: &usize| {
        crate::checks::check_position("output", output, layout.outputs())?;
        Ok(layout
            .sums()
            .iter()
            .find(|&(sum, _)| sum == output)
            .map_or(vec![(output, 1.0)], |(_, parts)| parts.to_vec()))
    };
    let targets = outputs.iter().map(trades).collect::<Result<_>>()?;
    Ok((outputs, targets))
}

/// The root mean square of each price, on a few paths.
fn price_sizes(base: &impl Integrand, setup: &mut Setup) -> Result<Vec<f64>> {
    const PATHS: usize = 64;
    let outputs = base.layout().outputs();
    let values = setup.aside(|setup| {
        setup
            .evaluate(base, PATHS, |path, normals| rough_normals(Stream::new(path as u64), normals))
    })?;
    let size = |output: usize| {
        values[output..]
            .iter()
            .step_by(outputs)
            .filter(|own| own.is_finite())
            .map(|own| own * own / PATHS as f64)
            .sum::<f64>()
            .sqrt()
    };
    Ok((0..outputs).map(size).collect())
}

/// The parameters that names can choose from.
struct Choice {
    all: Vec<Parameter>,
    /// The nodes of each grid, which a sweep gives all or none of.
    surfaces: Vec<Range<usize>>,
}

impl Choice {
    fn of<'a>(&self, names: impl Iterator<Item = &'a String>) -> Result<Vec<Parameter>> {
        let mut chosen = BTreeSet::new();
        for name in names {
            let own = named(&self.all, name)?;
            chosen.extend(
                self.surfaces.iter().filter(|nodes| nodes.contains(&own.start)).cloned().flatten(),
            );
            chosen.extend(own);
        }
        Ok(chosen.into_iter().map(|index| self.all[index].clone()).collect())
    }

    /// Each parameter that is moved, with those in which the sweeps are taken. Time cannot be the one that is moved.
    fn seconds(&self, pairs: &[[String; 2]]) -> Result<Vec<(Parameter, Vec<Parameter>)>> {
        let mut grouped: Vec<(usize, Vec<&String>)> = Vec::new();
        for [first, second] in pairs {
            let can_move = |name: &String| {
                named(&self.all, name).map(|own| {
                    (own.len() == 1 && self.all[own.start].place != Place::Time)
                        .then_some(own.start)
                })
            };
            let (moved, other) = match (can_move(first)?, can_move(second)?) {
                (Some(moved), _) => (moved, second),
                (None, Some(moved)) => (moved, first),
                (None, None) => {
                    return Err(Error::invalid(
                        "second derivative",
                        pair(first, second),
                        "in at least one single parameter other than time",
                    ));
                }
            };
            match grouped.iter_mut().find(|(own, _)| *own == moved) {
                Some((_, others)) => others.push(other),
                None => grouped.push((moved, vec![other])),
            }
        }
        grouped
            .into_iter()
            .map(|(moved, others)| Ok((self.all[moved].clone(), self.of(others.into_iter())?)))
            .collect()
    }
}

struct Builder<'a, I> {
    base: &'a I,
    targets: &'a [Terms],
    width: f64,
}

impl<I: Priced> Builder<'_, I> {
    fn first<T: Target<I::Payoffs>>(
        &self,
        parameters: &[Parameter],
        setup: &mut Setup,
    ) -> Result<Part<I>> {
        let only = Arc::new(FirstOrder::new::<T>(
            self.base.clone(),
            parameters,
            self.targets,
            None,
            setup,
        )?);
        let at =
            &mut |width: f64, _: &mut Setup| Ok(Block { terms: vec![(1.0, only.clone())], width });
        let tuning = if only.has_ramps() { Some(self.tuning(at, setup)?) } else { None };
        self.part::<T>(at, tuning, None, parameters, setup)
    }

    fn second<T: Target<I::Payoffs>>(
        &self,
        moved: &Parameter,
        parameters: &[Parameter],
        setup: &mut Setup,
    ) -> Result<Part<I>> {
        let nodes = |step: f64| {
            let node = &mut |change| priced::moved::<T, _>(self.base, moved, change);
            Difference::on_any_side(Order::First, step, node).map(|Difference(nodes)| nodes)
        };
        let usual = SECOND_STEP * moved.width::<T, _, _, _>(self.base.simulation());
        // One side must serve at every width, or the gaps between them would say nothing.
        let sides = |step: f64| nodes(step).map(|own| own.len()).ok();
        let is_sound = |&step: &f64| {
            sides(step * WIDTHS[2])
                .is_some_and(|widest| sides(step / SHORTER.powi(3)) == Some(widest))
        };
        let step = (0..MOST_SHORTENINGS)
            .map(|times| usual / SHORTER.powi(times))
            .find(is_sound)
            .unwrap_or(usual);
        // A difference within this one takes the same step on each side, in proportion to the width, so the tuning sees its bias too.
        let inner_step = |own: &Parameter| match own.name == moved.name {
            true => step,
            false => SECOND_STEP / 2.0 * own.width::<T, _, _, _>(self.base.simulation()),
        };
        let usual_inner_steps: Vec<f64> = parameters.iter().map(inner_step).collect();
        let at = &mut |width: f64, setup: &mut Setup| {
            let inner_steps = Vec::from_iter(usual_inner_steps.iter().map(|step| step * width));
            let term = |(weight, moved)| {
                Ok((
                    weight,
                    Arc::new(setup.aside(|setup| {
                        FirstOrder::new::<T>(
                            moved,
                            parameters,
                            self.targets,
                            Some(&inner_steps),
                            setup,
                        )
                    })?),
                ))
            };
            Ok(Block {
                terms: nodes(step * width)?.into_iter().map(term).collect::<Result<_>>()?,
                width,
            })
        };
        let tuning = self.tuning(at, setup)?;
        self.part::<T>(at, Some(tuning), Some(moved), parameters, setup)
    }

    fn tuning(&self, at: AtWidth<I>, setup: &mut Setup) -> Result<Tuning> {
        let prices = self.base.layout().outputs();
        let blocks = [at(WIDTHS[0], setup)?, at(WIDTHS[1], setup)?, at(WIDTHS[2], setup)?];
        let has_linear_bias = blocks[0].first().has_linear_bias();
        let problems = blocks.map(|block| Sensitive::of_block(self.base.clone(), block));
        let simulation = self.base.simulation();
        let pilot = Pilot::new(&simulation.layout(), PILOT_PATHS);
        Tuning::new(problems.each_ref().map(Erased::new), &pilot, prices, has_linear_bias, setup)
    }

    fn part<T: Target<I::Payoffs>>(
        &self,
        at: AtWidth<I>,
        tuning: Option<Tuning>,
        moved: Option<&Parameter>,
        parameters: &[Parameter],
        setup: &mut Setup,
    ) -> Result<Part<I>> {
        // A pilot that the clock has cut short might choose otherwise when the run is resumed.
        let name = format!(
            "width of the ramps in {}",
            moved.map_or("the first derivatives", |own| &own.name)
        );
        let best = tuning.as_ref().map(Tuning::best_width);
        let decided = setup.decide_on(&name, best.map(f64::to_bits)).map(f64::from_bits);
        let width = self.width * decided.or(best).unwrap_or(1.0);
        let block = at(width, setup)?;
        let known_errors = |output: usize| {
            tuning.as_ref().map(|own| own.known_errors(output, width)).unwrap_or_default()
        };
        let known_errors = (0..block.outputs()).map(known_errors).collect();
        let all = Parameter::all::<T, _>(
            self.base.simulation().model(),
            self.base.simulation().payoffs(),
        );
        let fields = parameters.chunk_by(|a, b| a.field() == b.field());
        let whole = fields.filter(|own| {
            named(&all, own[0].field()).is_ok_and(|entries| entries.len() == own.len())
        });
        let simulation = self.base.simulation();
        let of_moved = moved.map(|own| own.precisions(simulation, Order::Second));
        let precisions = |parameter: &Parameter| match &of_moved {
            Some(of_moved) if !of_moved.is_empty() => of_moved.clone(),
            _ => parameter.precisions(simulation, Order::First),
        };
        Ok(Part {
            block,
            moved: moved.map(|parameter| parameter.name.clone()),
            precisions: parameters.iter().map(precisions).collect(),
            names: parameters.iter().map(|parameter| parameter.name.clone()).collect(),
            are_of_model: parameters
                .iter()
                .map(|own| own.is_of_model() && moved.is_none())
                .collect(),
            whole_fields: whole.map(|own| own[0].field().into()).collect(),
            known_errors,
            sums: Vec::new(),
        })
    }
}

/// Builds a block for a width.
type AtWidth<'a, I> = &'a mut dyn FnMut(f64, &mut Setup) -> Result<Block<I>>;
