//! Where each sensitivity goes among the outputs, and under which name.

use std::collections::BTreeSet;

use super::block::Block;
use super::priced::Priced;
use super::quotes::QuoteLabel;
use super::report::{Entry, Listing, Method, pair};
use super::sensitive::{Sensitive, Sum};
use super::tuning::KnownErrors;
use crate::integrand::Layout;
use crate::sensitivity::{field_of, unknown};
use crate::{Result, Setup};

pub(super) type Terms = Vec<(usize, f64)>;

/// The relative error that the constants' derivatives leave.
const PRECISION: f64 = 1e-7;

/// A block, with what is known of it.
pub(super) struct Part<I: Priced> {
    pub(super) block: Block<I>,
    /// The parameter of its differences, if it has any.
    pub(super) moved: Option<String>,
    /// Of its parameters, whether each is the model's, and whether each field is there whole.
    pub(super) names: Vec<String>,
    pub(super) are_of_model: Vec<bool>,
    pub(super) whole_fields: BTreeSet<String>,
    /// For each parameter, the least relative error that exercise rules leave for each price.
    pub(super) precisions: Vec<Vec<f64>>,
    /// For each output.
    pub(super) known_errors: Vec<KnownErrors>,
    pub(super) sums: Vec<NamedSum>,
}

/// A weighted sum of one target's outputs, and of the sums before.
pub(super) struct NamedSum {
    pub(super) name: String,
    pub(super) terms: Terms,
    /// If it is a quote's vega.
    pub(super) quote: Option<QuoteLabel>,
}

impl<I: Priced> Part<I> {
    /// The bare name of each field with several entries.
    pub(super) fn add_shifts(&mut self) {
        let names: Vec<&str> = self
            .names
            .iter()
            .chain(self.sums.iter().map(|sum| &sum.name))
            .map(|name| field_of(name))
            .collect();
        let mut shifts = Vec::new();
        let mut first = 0;
        for entries in names.chunk_by(|a, b| a == b) {
            if entries.len() > 1
                && (first >= self.names.len() || self.whole_fields.contains(entries[0]))
            {
                shifts.push(NamedSum {
                    name: entries[0].to_string(),
                    terms: (first..first + entries.len()).map(|entry| (entry, 1.0)).collect(),
                    quote: None,
                });
            }
            first += entries.len();
        }
        self.sums.extend(shifts);
    }

    /// Gives an output of the layout what is known against one of the block's, for a price of this size.
    fn with_known_errors(&self, layout: Layout, own: usize, output: usize, size: f64) -> Layout {
        let KnownErrors { bias, outlier_mass, outlier_square } = self.known_errors[own];
        let layout = layout
            .with_bias(output, bias + size * self.block.rounding(own))
            .with_outliers(output, outlier_mass, outlier_square);
        if self.block.is_difference() {
            layout
        } else {
            self.block.first().pass_on_known_errors(own, layout, output)
        }
    }

    fn name(&self, other: &str) -> String {
        self.moved.as_ref().map_or(other.into(), |moved| pair(moved, other))
    }
}

/// `outputs` are the targets' prices, and `sizes` has the size of every price.
pub(super) fn assemble<I: Priced>(
    base: I,
    parts: Vec<Part<I>>,
    outputs: &[usize],
    held: &[String],
    sizes: &[f64],
    setup: &mut Setup,
) -> Result<Sensitive<I>> {
    let held = known(&parts, held)?;
    let first_groupable = sizes.len() + held.len() * outputs.len();
    let first_sum = first_groupable + parts.iter().map(|part| part.block.outputs()).sum::<usize>();
    let total = first_sum + parts.iter().map(|part| part.sums.len() * outputs.len()).sum::<usize>();
    let mut layout = base.layout().with_outputs(total - sizes.len(), PRECISION, false);
    let mut listing: Vec<(usize, Vec<Entry>)> =
        outputs.iter().map(|&output| (output, Vec::new())).collect();
    let mut blocks = Vec::new();
    let mut sums = Vec::new();
    let mut first = first_groupable;
    for part in parts {
        for (target, (price, entries)) in listing.iter_mut().enumerate() {
            let start = entries.len();
            for (slot, name) in part.names.iter().enumerate() {
                let own = target * part.names.len() + slot;
                layout = part
                    .with_known_errors(layout, own, first + own, sizes[*price])
                    .with_precision(
                        first + own,
                        part.precisions[slot].get(*price).copied().unwrap_or(0.0),
                    )
                    .with_payoff(first + own, *price)
                    .with_of_model(first + own, part.are_of_model[slot]);
                entries.push(Entry {
                    name: part.name(name),
                    output: first + own,
                    method: part.block.first().method(own),
                    quote: None,
                });
            }
            for NamedSum { name, terms, quote } in &part.sums {
                let output = first_sum + sums.len();
                let method = terms
                    .first()
                    .map_or(Method::Adjoint, |&(term, _)| entries[start + term].method);
                sums.push(Sum {
                    output,
                    terms: terms
                        .iter()
                        .map(|&(term, weight)| (entries[start + term].output, weight))
                        .collect(),
                });
                entries.push(Entry { name: part.name(name), output, method, quote: quote.clone() });
            }
        }
        let count = part.block.outputs();
        blocks.push((first, part.block));
        first += count;
    }

    // What holds up the tolerance is copied to an output before the groupable ones.
    let entries = listing.iter_mut().flat_map(|(_, entries)| entries);
    for (entry, output) in entries.filter(|entry| held.contains(&entry.name)).zip(sizes.len()..) {
        sums.push(Sum { output, terms: vec![(std::mem::replace(&mut entry.output, output), 1.0)] });
    }
    let layout = sums
        .iter()
        .fold(layout, |layout, sum| layout.with_sum_of(sum.output, &sum.terms))
        .with_groupable(first_groupable);
    setup.report(Listing(listing));
    Ok(Sensitive::new(base, layout, blocks, sums))
}

/// The names as the outputs have them.
fn known<I: Priced>(parts: &[Part<I>], names: &[String]) -> Result<BTreeSet<String>> {
    let of_part = |part: &Part<I>| {
        Vec::from_iter(
            part.names
                .iter()
                .chain(part.sums.iter().map(|sum| &sum.name))
                .map(|name| part.name(name)),
        )
    };
    let all: Vec<String> = parts.iter().flat_map(of_part).collect();
    let find = |name: &String| {
        let swapped = name.split_once(", ").map(|(first, second)| pair(second, first));
        let found = all.iter().find(|own| *own == name || Some(*own) == swapped.as_ref());
        found.cloned().ok_or_else(|| unknown(name, all.iter().map(String::as_str)))
    };
    names.iter().map(find).collect()
}
