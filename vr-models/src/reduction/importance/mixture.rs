use super::weighted::weigh_about;
use crate::integrand::{Erased, Layout, Sample};
use crate::reduction::search::Landscape;
use crate::reduction::search::regions::{self, Regions};
use crate::reduction::search::scout::Scout;
use crate::reduction::transform::{Transform, Transformed};
use crate::{Integrand, Mask, Real, Result, Setup, VarianceReduction};

/// Importance sampling from a mixture of shifts, one for each region that pays, with a defensive share.
///
/// It looks along rays in many directions for the regions, and climbs to the centre of each. A path then
/// takes the shift `mₖ` with chance `πₖ`, and its sample is `c + (f(X) - c) / Σ πₖ exp(mₖ·X - |mₖ|²/2)`, where
/// `c` is the output's usual value. At least one path in 16 is not shifted, and as many have wider noise.
///
/// - **Assumes** nothing. No weight passes 16, so a region that the search missed is drawn at least a
///   sixteenth as often as by plain Monte Carlo. It shifts the first 24 normals, so put it after
///   [`Pca`](struct@crate::reduction::Pca) or [`Bridge`](crate::reduction::Bridge).
/// - **Error:** that of the weighted samples, which are independent of the search.
/// - **Cost:** 512 pilot paths, and about 1,000 more for each region. A path takes one more normal, and an
///   exponential for each region.
/// - **Choose it** for anything rare that may pay in several regions, such as a strangle, or a book of
///   calls and puts. Where there is surely one, [`OptimalShift`](struct@super::OptimalShift) gains a little more.
///
/// ```
/// use vr_models::prelude::*;
///
/// // Each tail is drawn once in 3.5 million paths.
/// let tails = Pricer::of_normals(1, |z| f64::from(z[0].abs() > 5.0));
/// let estimate = tails.with(ShiftMixture).run(Stop::paths(20_000))?;
/// assert!((estimate.value() / 5.733e-7 - 1.0).abs() < 0.06);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShiftMixture;

/// Every share is a multiple of one over this, so that Sobol' points give each component a net of its own.
const SLOTS: usize = 64;
/// The slots of each defensive component, or that many more if the search was cut short.
const DEFENSIVE_SLOTS: usize = 4;
const WARY_FACTOR: usize = 4;
/// A region that matters little still gets this share of the slots of one that matters most.
const LEAST_IMPORTANCE: f64 = 0.05;
/// The wide component multiplies this many leading normals by this much.
const WIDENED: usize = 4;
const WIDENING: f64 = 2.5;

/// The mixture takes one more normal, last, which picks the component.
#[derive(Clone, Debug)]
pub struct Mixture {
    components: Vec<Component>,
    /// The wide component takes the picks from this value up, which have this chance.
    wide_from: f64,
    wide_share: f64,
    /// The usual value of each output.
    centres: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Component {
    /// The values of the last normal that pick it.
    picks: std::ops::Range<f64>,
    /// Each normal that it shifts, and by how much.
    shifts: Vec<(usize, f64)>,
    /// `ln π - |m|²/2`.
    offset: f64,
}

impl<I: Integrand> VarianceReduction<I> for ShiftMixture {
    type Output = Transformed<I, Option<Mixture>>;

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        Ok(Transformed { transform: Mixture::find(Erased::new(&inner), setup)?, inner })
    }
}

impl Mixture {
    /// There is none if nothing is rare.
    pub(crate) fn find(problem: Erased, setup: &mut Setup) -> Result<Option<Self>> {
        Self::search(problem, problem.layout().leads_coarser_grids(), 0.0, setup)
    }

    /// The same for a mixture that all grids will share, without the regions that add less than `least_mass` to a mean.
    pub(crate) fn find_once(
        problem: Erased,
        least_mass: f64,
        setup: &mut Setup,
    ) -> Result<Option<Self>> {
        Self::search(problem, false, least_mass, setup)
    }

    fn search(
        problem: Erased,
        is_needed: bool,
        least_mass: f64,
        setup: &mut Setup,
    ) -> Result<Option<Self>> {
        let search = |landscape: &Landscape, setup: &mut Setup| {
            let scout = Scout::new(landscape, setup)?;
            let regions = regions::search(landscape, setup, &scout, least_mass)?;
            Ok((regions.list.len() > 1 || is_needed).then(|| Self::new(&regions, scout.centres)))
        };
        Ok(Landscape::search(problem, setup, search)?.flatten())
    }

    fn new(regions: &Regions, centres: Vec<f64>) -> Self {
        let defensive = DEFENSIVE_SLOTS * if regions.is_cut_short { WARY_FACTOR } else { 1 };
        let edge = |slots: usize| (slots as f64 / SLOTS as f64).normal_quantile();
        let mut taken = 0;
        let mut components = Vec::new();
        for (region, slots) in regions.list.iter().zip(allot(regions, defensive)) {
            let half_square = region.shift.iter().map(|mean| mean * mean).sum::<f64>() / 2.0;
            components.push(Component {
                picks: edge(taken)..edge(taken + slots),
                shifts: region
                    .shift
                    .iter()
                    .copied()
                    .enumerate()
                    .filter(|&(_, mean)| mean != 0.0)
                    .collect(),
                offset: Real::ln(slots as f64 / SLOTS as f64) - half_square,
            });
            taken += slots;
        }
        Self {
            components,
            wide_from: edge(taken),
            wide_share: defensive as f64 / SLOTS as f64,
            centres,
        }
    }

    /// Moves the normals to their draws.
    pub(crate) fn draw<R: Real>(&self, pick: R, draws: &mut [R]) {
        R::vectorize(
            #[inline(always)]
            || {
                for Component { picks, shifts, .. } in &self.components {
                    let is_picked = pick.greater_eq(picks.start) & pick.less(picks.end);
                    for &(normal, mean) in shifts.iter().filter(|_| is_picked.any()) {
                        draws[normal] += R::select(is_picked, mean, 0.0);
                    }
                }
                let widening = R::select(pick.greater_eq(self.wide_from), WIDENING, 1.0);
                for draw in draws.iter_mut().take(WIDENED) {
                    *draw *= widening;
                }
            },
        );
    }

    /// The logarithm of the standard density over the mixture's.
    pub(crate) fn log_weight<R: Real>(&self, draws: &[R]) -> R {
        /// Keeps the sum of the components' densities finite. A weight this small is 0 for any purpose.
        const LARGEST_EXPONENT: f64 = 700.0;
        R::vectorize(
            #[inline(always)]
            || {
                // Widening by `s` multiplies a normal's density by `exp((1 - 1/s²) x²/2) / s`.
                let mut wide_exponent = R::zero();
                let mut wide_scale = self.wide_share;
                for &draw in draws.iter().take(WIDENED) {
                    wide_exponent += draw * draw * ((1.0 - 1.0 / (WIDENING * WIDENING)) / 2.0);
                    wide_scale /= WIDENING;
                }
                let mut density = wide_exponent.min(LARGEST_EXPONENT).exp() * wide_scale;
                for Component { shifts, offset, .. } in &self.components {
                    let mut exponent = R::from(*offset);
                    for &(normal, mean) in shifts {
                        exponent = draws[normal].mul_add(mean, exponent);
                    }
                    density += exponent.min(LARGEST_EXPONENT).exp();
                }
                -density.ln()
            },
        )
    }
}

/// The slots of each region, in proportion to its importance. The wide component has its own besides.
fn allot(regions: &Regions, defensive: usize) -> Vec<usize> {
    let mut slots = vec![1; regions.list.len()];
    slots[0] = defensive;
    let claim = |index: usize, slots: &[usize]| {
        regions.list[index].importance.max(LEAST_IMPORTANCE) / (slots[index] as f64 + 0.5)
    };
    while slots.iter().sum::<usize>() + defensive < SLOTS {
        let neediest =
            (0..slots.len()).max_by(|&a, &b| claim(a, &slots).total_cmp(&claim(b, &slots)));
        slots[neediest.unwrap_or(0)] += 1;
    }
    slots
}

crate::buffers! {
    struct Buffers { draws }
}

impl Transform for Mixture {
    fn layout(&self, inner: Layout) -> Layout {
        let own = Buffers { draws: inner.dimension() };
        inner.with_dimension(own.draws + 1).with_scratch(own.total()).weighted()
    }

    fn evaluate<R: Real>(
        &self,
        inner: &impl Integrand,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let count = normals.len() - 1;
        let (Buffers { draws }, scratch) = Buffers { draws: count }.take(scratch);
        draws.copy_from_slice(&normals[..count]);
        self.draw(normals[count], draws);
        let log_weight = self.log_weight(draws);
        inner.evaluate(draws, sample, scratch)?;
        weigh_about(&self.centres, log_weight, sample);
        Ok(())
    }
}
