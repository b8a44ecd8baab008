//! A compound Poisson path from two Brownian ones: first its end, and then the middle of each gap.
//!
//! Given the jumps in a gap, those in its first part are binomial. Given the counts, the sum of their standard normal
//! sizes is a Brownian bridge on the clock of the count. Where time order is needed, each step draws its own instead.

use crate::numerics::bisections;
use crate::numerics::poisson::Poisson;
use crate::{Constraint, Mask, Real, Result, StepBridge, TimeGrid};

/// With more, the chance that none falls in half of a gap could underflow.
const MOST_JUMPS: f64 = 500.0;
/// With fewer in all, each step draws its own, so that the look at rare jumps before a run can force one.
const RARE: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct JumpPath {
    /// The gaps whose jumps are drawn afresh, in order.
    spans: Vec<Span>,
    splits: Vec<Split>,
}

#[derive(Clone, Debug)]
struct Span {
    ends: [usize; 2],
    law: Poisson,
    /// What turns an increment into a standard normal.
    scale: f64,
}

#[derive(Clone, Copy, Debug)]
struct Split {
    nodes: [usize; 3],
    /// The first part's share of the time, and what turns the bridge at the middle into a standard normal.
    share: f64,
    scale: f64,
}

/// The number of jumps up to a node, and the sum of their standard normal sizes. The two factors come in that order too.
pub(super) type Node<R> = [R; 2];

impl Span {
    #[inline(always)]
    fn draw<R: Real>(&self, [of_count, of_sizes]: Node<R>) -> Node<R> {
        let [count, root] = self.law.count_and_root(of_count * self.scale);
        [count, root * of_sizes * self.scale]
    }
}

impl JumpPath {
    pub(super) fn new(intensity: f64, grid: &TimeGrid) -> Result<Self> {
        let times = grid.times();
        let expected = Constraint::range(0.0..=MOST_JUMPS)
            .check("expected jumps", intensity * grid.horizon())?;
        let span = |ends: [usize; 2]| {
            let length = times[ends[1]] - times[ends[0]];
            Ok(Span { ends, law: Poisson::new(intensity * length)?, scale: length.sqrt().recip() })
        };
        if expected <= RARE || grid.needs_time_order() {
            let spans =
                (0..grid.steps()).map(|step| span([step, step + 1])).collect::<Result<_>>()?;
            return Ok(Self { spans, splits: Vec::new() });
        }
        let split = |nodes: [usize; 3]| {
            let [start, middle, end] = nodes.map(|node| times[node]);
            let share = (middle - start) / (end - start);
            Split { nodes, share, scale: (share * (end - middle)).sqrt().recip() }
        };
        Ok(Self {
            spans: vec![span([0, grid.steps()])?],
            splits: bisections(times).into_iter().map(split).collect(),
        })
    }

    /// Whether each step draws its own jumps.
    pub(super) fn is_in_time_order(&self) -> bool {
        self.splits.is_empty()
    }

    /// In time order, what one step adds, from the increments of the two factors.
    #[inline(always)]
    pub(super) fn step<R: Real>(&self, index: usize, increments: Node<R>) -> Node<R> {
        self.spans[index].draw(increments)
    }

    /// `driver` gives the two factors at a node.
    #[inline(always)]
    pub(super) fn fill<R: Real>(&self, driver: impl Fn(usize) -> Node<R>, path: &mut [Node<R>]) {
        path[0] = [R::zero(); 2];
        for span @ &Span { ends: [start, end], .. } in &self.spans {
            let [from, to] = [driver(start), driver(end)];
            let [count, sizes] = span.draw([to[0] - from[0], to[1] - from[1]]);
            path[end] = [path[start][0] + count, path[start][1] + sizes];
        }
        for &Split { nodes: [start, middle, end], share, scale } in &self.splits {
            path[middle] = path[start];
            let count = path[end][0] - path[start][0];
            if !count.greater(0.0).any() {
                continue;
            }
            let mut normals = [R::zero(); 2];
            for (factor, normal) in normals.iter_mut().enumerate() {
                let [first, own, last] =
                    [driver(start)[factor], driver(middle)[factor], driver(end)[factor]];
                *normal = (last - first).mul_add(-share, own - first) * scale;
            }
            let early = binomial(count, share, normals[0]);
            let early_share = early / count.max(1.0);
            let noise = (early_share * (count - early)).sqrt() * normals[1];
            path[middle][0] += early;
            path[middle][1] += (path[end][1] - path[start][1]).mul_add(early_share, noise);
        }
    }
}

/// What one step adds, from a path that [`JumpPath::fill`] has written.
#[inline(always)]
pub(super) fn of_step<R: Real>(path: &[R], step: usize) -> Node<R> {
    let [before, after] = [step, step + 1].map(|node| path.as_chunks::<2>().0[node]);
    [after[0] - before[0], after[1] - before[1]]
}

/// Tells a bridge of the jumps in the first asset's logarithm, which have this mean and deviation. If payoffs watch, the workspace
/// holds their path.
#[inline(always)]
pub(super) fn tell_bridge<R: Real>(
    [mean, deviation]: [f64; 2],
    log_at_the_end: R,
    bridge: &mut StepBridge<R>,
) {
    if bridge.workspace.is_empty() {
        return;
    }
    let [count, sizes] = of_step(bridge.workspace, bridge.index);
    let has_jumped = count.greater(0.0);
    if has_jumped.any() {
        let total = count.mul_add(mean, sizes * deviation);
        bridge.jump(0, has_jumped, (log_at_the_end - total).exp());
    }
}

/// The quantile at `Φ(normal)`.
#[inline(always)]
fn binomial<R: Real>(trials: R, chance: f64, normal: R) -> R {
    // It counts the less likely outcome, so that the first term cannot underflow.
    let is_flipped = chance > 0.5;
    let chance = chance.min(1.0 - chance);
    let mut rest = (if is_flipped { -normal } else { normal }).normal_cdf();
    let mut term = (trials * Real::ln(1.0 - chance)).exp();
    let mut successes = R::zero();
    for count in (0..).map(f64::from) {
        rest -= term;
        let goes_on = rest.greater(0.0) & trials.greater(count);
        if !goes_on.any() {
            break;
        }
        successes += R::select(goes_on, 1.0, 0.0);
        term *= (trials - count) * (chance / ((1.0 - chance) * (count + 1.0)));
    }
    if is_flipped { trials - successes } else { successes }
}
