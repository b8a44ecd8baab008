//! Finds every region that an output's mean comes from, and a shift for each.
//!
//! Write `g(x)` for an output's size times the normal density. Under a mixture with density `q`, the sample
//! at `x` is `g(x) / q(x)`. A point is covered if that is no more than a few times the output's mean.
//! Starting from no shift at all, the search takes the highest of the [`Scout`]'s points that is not covered,
//! climbs from there to the centre of the uncovered part of `g`, adds that shift, and repeats. Last it looks round each far
//! region for its neighbours, such as the same barrier met on another date.

use super::Landscape;
use super::scout::{LEADING, Scout};
use super::weights::{Weights, log_sum};
use crate::internal::rough_normals;
use crate::numerics::inner_product;
use crate::reduction::importance::shift::LONGEST;
use crate::{Real, Result, Setup};

/// A point is covered if its sample is within this factor of the height of `g`.
const COVERED: f64 = 8.0;
/// A region whose second moment is under this share of the squared mean needs no shift.
const NEGLIGIBLE: f64 = 1e-3;
/// The search of an output ends after this many climbs in a row have found nothing that matters.
const FRUITLESS: usize = 2;
/// A point near the centre may pay by its ordinary noise, and then looks far higher than it is. So many are allowed for.
const LUCKY_SEEDS: usize = 2;
pub(in crate::reduction) const MOST_CLIMBS: usize = 40;
pub(in crate::reduction) const MOST_REGIONS: usize = 24;

/// The scout may have met a region this many deviations out only by luck. Its neighbours are sought with so much wider noise.
const FAR: f64 = 4.0;
const WIDENING: f64 = 1.75;

/// The draws in one step of a climb, and the most steps.
pub(in crate::reduction) const DRAWS: usize = 256;
const MOST_STEPS: usize = 16;
/// A climb ends on a step shorter than this.
const SETTLED: f64 = 0.4;
/// A coordinate within this many standard errors of 0 is noise.
const SIGNIFICANT: f64 = 2.0;
/// Where some of a few draws pass this, a run would meet one whose square overflows.
const LARGEST_VALUE: f64 = 1e100;

/// The shifts that cover a problem.
#[derive(Clone, Debug)]
pub(in crate::reduction) struct Regions {
    /// The first is no shift at all.
    pub(in crate::reduction) list: Vec<Region>,
    /// Whether the search ran out of climbs or regions first.
    pub(in crate::reduction) is_cut_short: bool,
}

#[derive(Clone, Debug)]
pub(in crate::reduction) struct Region {
    pub(in crate::reduction) shift: Vec<f64>,
    /// Its share of the mean of the output that needs it most.
    pub(in crate::reduction) importance: f64,
}

/// The logarithm of the density about a shift over the standard one, at a point.
fn log_ratio(shift: &[f64], point: &[f64]) -> f64 {
    inner_product(shift, point) - inner_product(shift, shift) / 2.0
}

/// That of the nearest of several shifts, which stands for their mixture.
fn log_cover(shifts: &[Vec<f64>], point: &[f64]) -> f64 {
    shifts.iter().map(|shift| log_ratio(shift, point)).fold(0.0, f64::max)
}

pub(in crate::reduction) fn search(
    landscape: &Landscape,
    setup: &mut Setup,
    scout: &Scout,
    least_mass: f64,
) -> Result<Regions> {
    let origin = Region { shift: vec![0.0; landscape.dimension().min(LEADING)], importance: 0.0 };
    let regions = Regions { list: vec![origin], is_cut_short: false };
    let mut search = Search { landscape, setup, scout, regions, climbs: 0, least_mass };
    let counts = |&output: &usize| {
        !landscape.layout.is_dead(output) && !landscape.layout.is_incidental(output)
    };
    for output in (0..scout.outputs()).filter(counts) {
        search.cover(output)?;
    }
    Ok(search.regions)
}

struct Search<'a> {
    landscape: &'a Landscape<'a>,
    setup: &'a mut Setup,
    scout: &'a Scout,
    regions: Regions,
    climbs: usize,
    /// A region that adds less than this to a mean is left out.
    least_mass: f64,
}

/// A point at which an output is not as usual.
struct Seed {
    point: Vec<f64>,
    log_size: f64,
}

impl Seed {
    /// The logarithm of `g`, but for a constant.
    fn height(&self) -> f64 {
        self.log_size - inner_product(&self.point, &self.point) / 2.0
    }
}

/// Where a climb ended.
struct Summit {
    shift: Vec<f64>,
    /// The logarithms of the region's part of the mean, and of a typical sample there without its shift.
    log_mass: f64,
    log_sample: f64,
}

/// The search of one output so far.
struct Cover {
    output: usize,
    log_mean: f64,
    /// Regions that turn out not to matter are still not climbed twice.
    visited: Vec<Vec<f64>>,
    found: Vec<Summit>,
}

impl Search<'_> {
    fn cover(&mut self, output: usize) -> Result<()> {
        let seeds = self
            .scout
            .sizes(output)
            .map(|(ray, size)| Seed { point: ray.tip().collect(), log_size: Real::ln(size) });
        let mut seeds: Vec<Seed> = seeds.collect();
        seeds.sort_by(|a, b| b.height().total_cmp(&a.height()));
        let Some(typical) = seeds.get(LUCKY_SEEDS).or(seeds.last()) else { return Ok(()) };
        let origin = &mut self.regions.list[0];
        origin.importance = origin.importance.max(self.scout.ordinary_share(output));
        let mut cover = Cover {
            output,
            log_mean: typical.height(),
            visited: self.regions.list.iter().map(|region| region.shift.clone()).collect(),
            found: Vec::new(),
        };
        self.climb_from(&seeds, LUCKY_SEEDS, &mut cover)?;

        // A neighbour that is found has its own turn.
        let mut next = 0;
        while let Some(Summit { shift, .. }) =
            cover.found.get(next).filter(|_| !self.regions.is_cut_short)
        {
            if inner_product(shift, shift) > FAR * FAR {
                let mut seeds = self.draw(output, shift, WIDENING)?.unwrap_or_default();
                seeds.sort_by(|a, b| b.height().total_cmp(&a.height()));
                self.climb_from(&seeds, 0, &mut cover)?;
            }
            next += 1;
        }

        let log_total =
            cover.found.iter().map(|summit| summit.log_mass).fold(f64::NEG_INFINITY, f64::max);
        for Summit { shift, log_mass, .. } in cover.found {
            self.regions.list.push(Region { shift, importance: Real::exp(log_mass - log_total) });
        }
        Ok(())
    }

    /// Climbs from each seed in turn that is not yet covered. The first few may be only `lucky`.
    fn climb_from(&mut self, seeds: &[Seed], lucky: usize, cover: &mut Cover) -> Result<()> {
        let Cover { output, log_mean, visited, found } = cover;
        let mut fruitless = 0;
        for (rank, seed) in seeds.iter().enumerate() {
            let log_limit = *log_mean + Real::ln(COVERED);
            if seed.log_size - log_cover(visited, &seed.point) <= log_limit {
                continue;
            } else if self.climbs == MOST_CLIMBS
                || self.regions.list.len() + found.len() > MOST_REGIONS
            {
                self.regions.is_cut_short = true;
                break;
            }
            self.climbs += 1;
            let summit = self.climb(*output, seed, visited, log_limit)?;
            visited.push(summit.as_ref().map_or(&seed.point, |summit| &summit.shift).clone());
            match summit.filter(|summit| {
                summit.log_mass + summit.log_sample > 2.0 * *log_mean + Real::ln(NEGLIGIBLE)
                    && summit.log_mass >= Real::ln(self.least_mass)
            }) {
                Some(summit) => {
                    *log_mean = log_mean.max(summit.log_mass);
                    found.push(summit);
                    fruitless = 0;
                }
                None if rank < lucky => {}
                None if fruitless + 1 == FRUITLESS => break,
                None => fruitless += 1,
            }
        }
        Ok(())
    }

    /// Moves a shift to the weighted mean of draws about it, until it settles. This is the cross-entropy
    /// method, on the part of `g` whose samples under `shifts` pass a limit.
    fn climb(
        &mut self,
        output: usize,
        seed: &Seed,
        shifts: &[Vec<f64>],
        log_limit: f64,
    ) -> Result<Option<Summit>> {
        let mut shift = seed.point.clone();
        let mut summit = None;
        for _ in 0..MOST_STEPS {
            // A shift to where the model overflows would end the run.
            let Some(draws) = self.draw(output, &shift, 1.0)? else { return Ok(None) };
            let log_sample = |draw: &Seed| draw.log_size - log_cover(shifts, &draw.point);
            let uncovered: Vec<&Seed> =
                draws.iter().filter(|draw| log_sample(draw) > log_limit).collect();
            if uncovered.is_empty() {
                break;
            }
            let log_weights: Vec<f64> = uncovered
                .iter()
                .map(|draw| draw.log_size - log_ratio(&shift, &draw.point))
                .collect();
            let Weights { shares, effective, is_flattened } = Weights::new(&log_weights);
            let mean = |term: &dyn Fn(&Seed) -> f64| {
                uncovered.iter().zip(&shares).map(|(draw, share)| share * term(draw)).sum::<f64>()
            };

            let centre = (0..shift.len()).map(|axis| mean(&|draw| draw.point[axis]));
            let noise = SIGNIFICANT / effective.sqrt();
            let mut next: Vec<f64> =
                centre.map(|x| if x.abs() > noise { x } else { 0.0 }).collect();
            let length = inner_product(&next, &next).sqrt();
            next.iter_mut().for_each(|x| *x *= (LONGEST / length).min(1.0));

            let step = next.iter().zip(&shift).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
            let log_mass = log_sum(&log_weights) - Real::ln(DRAWS as f64);
            summit = Some(Summit { shift: next.clone(), log_mass, log_sample: mean(&log_sample) });
            shift = next;
            if step < SETTLED || !is_flattened && step < 2.0 * SETTLED {
                break;
            }
        }
        Ok(summit)
    }

    /// The draws about a shift at which an output is not as usual, unless the problem breaks down there.
    fn draw(&mut self, output: usize, shift: &[f64], deviation: f64) -> Result<Option<Vec<Seed>>> {
        let stream = self.setup.stream();
        let place = |index: usize, point: &mut [f64]| {
            rough_normals(stream.child(index as u64), point);
            point
                .iter_mut()
                .zip(shift)
                .for_each(|(normal, mean)| *normal = mean + deviation * *normal);
        };
        let values = self.landscape.outputs(self.setup, DRAWS, &place)?;
        if !values.iter().all(|value| value.abs() < LARGEST_VALUE) {
            return Ok(None);
        }
        let sizes = values[output..]
            .iter()
            .step_by(self.scout.outputs())
            .map(|&value| self.scout.size(output, value));
        let seed = |(index, size): (usize, f64)| {
            let mut point = vec![0.0; shift.len()];
            place(index, &mut point);
            Seed { point, log_size: Real::ln(size) }
        };
        Ok(Some(sizes.enumerate().filter(|&(_, size)| size > 0.0).map(seed).collect()))
    }
}
