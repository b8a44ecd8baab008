//! What a training finds, which is also what is saved.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::draw::{Column, Paths, Purpose};
use super::regression::centre;
use super::{Family, Prepared};
use crate::checks::check_length;
use crate::internal::Format;
use crate::numerics::inner_product;
use crate::{Constraint, Error, Integrand, Result, TimeGrid};

pub(super) const FORMAT: Format = Format::new("vr-reduced-basis", 1);
/// The most members for each output.
pub(super) const SIZE: usize = 256;
/// The most online paths.
pub(super) const PATHS: usize = 1 << 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub(super) controls: String,
    pub(super) seed: u64,
    pub(super) paths: usize,
    /// The first trial point, with its grid and its number of normals.
    pub(super) anchor: Vec<f64>,
    pub(super) times: Vec<f64>,
    pub(super) normals: usize,
    pub(super) outputs: Vec<Selection>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Selection {
    pub(super) points: Vec<Vec<f64>>,
    pub(super) history: Vec<f64>,
    /// At the anchor and then each point: the output's mean and deviation on the online paths.
    pub(super) fingerprints: Vec<[f64; 2]>,
    /// Replicates of the members' means, if their outputs are the controls.
    pub(super) means: Vec<Vec<f64>>,
    /// Whether most replicates of some member's mean warned that they lack a part of it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_doubtful: bool,
}

/// A point that was chosen for some outputs.
pub(super) struct Chosen<'a> {
    pub(super) point: &'a [f64],
    /// In order.
    pub(super) outputs: Vec<usize>,
    /// Its place among the members of each.
    pub(super) ranks: Vec<usize>,
}

fn fingerprint(mut column: Column) -> [f64; 2] {
    [centre(&mut column), (inner_product(&column, &column) / column.len() as f64).sqrt()]
}

impl Record {
    /// Each chosen point, with the output that it was chosen for.
    pub(super) fn members(&self) -> impl Iterator<Item = (&[f64], usize)> {
        let outputs = self.outputs.iter().enumerate();
        outputs.flat_map(|(output, own)| own.points.iter().map(move |point| (&point[..], output)))
    }

    /// A member, if it can share this basis's paths.
    pub(super) fn prepare<F: Family>(&self, family: &F, point: &[f64]) -> Result<Prepared<F>> {
        check_length("point", point.len(), "parameter", self.anchor.len())?;
        Constraint::FINITE.check_all("point", point)?;
        let simulation = family.member(point)?.simulation()?;
        let layout = simulation.layout();
        for (name, own, trained) in [
            ("normals", layout.dimension(), self.normals),
            ("outputs", layout.outputs(), self.outputs.len()),
        ] {
            if own != trained {
                return Err(Error::invalid(
                    format!("number of {name} at {point:?}"),
                    own,
                    format!("{trained}, as in training"),
                ));
            }
        }
        Ok(simulation)
    }

    /// Each chosen point once, those that were chosen first for any output first.
    pub(super) fn distinct(&self) -> Vec<Chosen<'_>> {
        let mut distinct: Vec<Chosen> = Vec::new();
        let mut places = HashMap::new();
        for (output, own) in self.outputs.iter().enumerate() {
            for (rank, point) in own.points.iter().enumerate() {
                let place = *places
                    .entry(Vec::from_iter(point.iter().map(|x| x.to_bits())))
                    .or_insert_with(|| {
                        distinct.push(Chosen { point, outputs: Vec::new(), ranks: Vec::new() });
                        distinct.len() - 1
                    });
                distinct[place].outputs.push(output);
                distinct[place].ranks.push(rank);
            }
        }
        distinct.sort_by_key(|chosen| chosen.ranks.iter().min().copied());
        distinct
    }

    /// For each output and each of its members, from a list for each distinct point's outputs.
    pub(super) fn by_output<T: Clone + Default>(
        &self,
        of_point: impl Fn(usize, &Chosen) -> Result<Vec<T>>,
    ) -> Result<Vec<Vec<T>>> {
        let mut all: Vec<Vec<T>> =
            self.outputs.iter().map(|own| vec![T::default(); own.points.len()]).collect();
        for (index, chosen) in self.distinct().iter().enumerate() {
            for (item, (&output, &rank)) in
                of_point(index, chosen)?.into_iter().zip(chosen.outputs.iter().zip(&chosen.ranks))
            {
                all[output][rank] = item;
            }
        }
        Ok(all)
    }

    /// For each output, its members' samples.
    pub(super) fn columns(&self, family: &impl Family, paths: Paths) -> Result<Vec<Vec<Column>>> {
        self.by_output(|_, chosen| {
            let columns = paths.draw(&self.prepare(family, chosen.point)?)?;
            Ok(chosen.outputs.iter().map(|&output| columns[output].clone()).collect())
        })
    }

    /// Of one coordinate, over the members.
    pub(super) fn range(&self, axis: usize) -> f64 {
        let values = || self.members().map(|(point, _)| point[axis]);
        values().fold(self.anchor[axis], f64::max) - values().fold(self.anchor[axis], f64::min)
    }

    /// For each output.
    pub(super) fn fingerprints(&self, family: &impl Family) -> Result<Vec<Vec<[f64; 2]>>> {
        let online = Purpose::Online.paths(self.seed, self.paths);
        let of_anchor = online.draw(&self.prepare(family, &self.anchor)?)?;
        let of_output = |(anchor, members): (Column, Vec<Column>)| {
            [anchor].into_iter().chain(members).map(fingerprint).collect()
        };
        Ok(of_anchor.into_iter().zip(self.columns(family, online)?).map(of_output).collect())
    }

    /// Checks a loaded record, and that this family is the one it was trained for.
    pub(super) fn verify(&self, family: &impl Family, controls: &str) -> Result<()> {
        if self.controls != controls {
            return Err(Error::invalid("kind of basis", &self.controls, controls));
        }
        self.verify_grid(family.member(&self.anchor)?.simulation()?.grid())?;
        Error::check_count("outputs", self.outputs.len(), 1..=usize::MAX)?;
        self.outputs.iter().try_for_each(|own| check_size(own.points.len(), self.paths))?;
        let mut found = self.fingerprints(family)?.into_iter().enumerate();
        found.try_for_each(|(output, found)| self.verify_members(output, &found))
    }

    fn verify_grid(&self, grid: &TimeGrid) -> Result<()> {
        let times = grid.times();
        if times.len() == self.times.len()
            && times.iter().zip(&self.times).all(|(&a, &b)| is_close(a, b, a))
        {
            return Ok(());
        }
        let horizon = self.times.last().unwrap_or(&0.0);
        let trained =
            format!("the grid of its training, with {} nodes up to {horizon:?}", self.times.len());
        Err(Error::invalid(
            "grid",
            format_args!("one of {} nodes up to {:?}", times.len(), grid.horizon()),
            trained,
        ))
    }

    fn verify_members(&self, output: usize, found: &[[f64; 2]]) -> Result<()> {
        let Selection { points, fingerprints, means, .. } = &self.outputs[output];
        check_length("fingerprints", fingerprints.len(), "point and the anchor", points.len() + 1)?;
        means
            .iter()
            .try_for_each(|means| check_length("means", means.len(), "point", points.len()))?;
        for (own, saved) in found.iter().zip(fingerprints) {
            let [mean, deviation] = *own;
            if !own.iter().zip(saved).all(|(&a, &b)| is_close(a, b, mean.abs() + deviation)) {
                let name = format!("mean and deviation of a member's output {output}");
                let allowed = format!("{saved:?}: the basis was trained for another family");
                return Err(Error::invalid(name, own, allowed));
            }
        }
        Ok(())
    }
}

/// Whether two numbers differ by no more than another system's rounding.
fn is_close(a: f64, b: f64, scale: f64) -> bool {
    const SLACK: f64 = 1e-9;
    (a - b).abs() <= SLACK * scale
}

pub(super) fn check_size(size: usize, paths: usize) -> Result<()> {
    Error::check_count("size of the basis", size, 0..=SIZE)?;
    Error::check_count("paths, of which each member needs 10", paths, 10 * size.max(1)..=PATHS)
}
