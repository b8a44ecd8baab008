//! The outputs of paired pricers: each one's values in turn, and then each later one's differences from the first.

use crate::integrand::{Combination, Facts, Held, Layout, Recipe, Term};
use crate::{Error, Integrand, Result, limits};

/// One of the grids that make a member's value.
pub(super) struct Part {
    pub(super) member: usize,
    pub(super) weight: f64,
}

/// There is a problem for each part.
pub(super) fn combination<'a>(
    leader: Held<'a>,
    problems: Vec<Held<'a>>,
    parts: &[Part],
) -> Result<Combination<'a>> {
    let members = parts.last().map_or(0, |last| last.member + 1);
    let layout = leader.problem().layout();
    if layout.derivation.is_some() || layout.is_split {
        let allowed =
            "one whose results are means of paths, unlike `Tail`, `Joint` and `Splitting`";
        return Err(Error::invalid(
            "technique of paired pricers",
            format_args!("another"),
            allowed,
        ));
    }
    let outputs = layout.outputs();
    let value = |member: usize| {
        Vec::from_iter(parts.iter().map(|part| f64::from(part.member == member) * part.weight))
    };
    let difference = |member: usize| {
        Vec::from_iter(value(member).into_iter().zip(value(0)).map(|(own, first)| own - first))
    };

    // The differences come before the later values, since those of the controls are the ones that explain them.
    let mut rows = vec![value(0)];
    rows.extend((1..members).map(difference).chain((1..members).map(value)));
    let in_order = [0..1, members..rows.len(), 1..members].into_iter().flatten();
    let terms = in_order.flat_map(|row| (0..outputs).map(move |output| Term { row, output }));
    let control_rows = members.min(limits::CONTROLS / layout.controls().max(1));
    let recipe = Recipe { terms: terms.collect(), rows, control_rows };

    let mut combination = Combination::new(leader, problems, &recipe)?;
    note_facts(&mut combination.layout, members, outputs);
    Ok(combination)
}

fn note_facts(layout: &mut Layout, members: usize, outputs: usize) {
    let values = members * outputs;
    for later in outputs..values {
        let pair = [later % outputs, later];
        let [first, second] = pair.map(|value| layout.facts[value]);
        let difference = values + later - outputs;
        layout.facts[difference] = Facts {
            pair: Some(pair),
            bias: first.bias.hypot(second.bias),
            precision: first.precision.max(second.precision),
            hidden_jump: first.hidden_jump.max(second.hidden_jump),
            incidental: second.incidental,
            dead: first.dead && second.dead,
            ..layout.facts[difference]
        };
    }
    // A tolerance is meant for the differences.
    for (value, facts) in layout.facts[..values].iter_mut().enumerate() {
        facts.incidental = true;
        facts.payoff = facts.payoff.map(|payoff| value - value % outputs + payoff);
    }
    *layout = layout.clone().with_groupable(layout.outputs());
}
