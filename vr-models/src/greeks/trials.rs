//! What a difference gives on the pilot, at one step after another.
//!
//! The bias of a difference `D(h)` is `c h²`, so `D(h) - D(h/2)` is three quarters of it. Across a jump that gap
//! is lost in noise at the step that a run uses. It shows at a longer one, and the square law carries it back.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::sensitivity::{Measured, Node, Order, Pilot, Prices, SIDES, Side, Stencil};

/// A mean is real if it is significant, and this many times its rounding.
const ABOVE_ROUNDING: f64 = 300.0;
/// The relative rounding of a price.
const PRICE_PRECISION: f64 = 1e-15;
/// A Greek that happens to be near 0 is measured against this share of its natural size.
const LEAST_SIZE: f64 = 0.1;

/// How large one output is.
#[derive(Clone, Copy, Default)]
pub(super) struct Scale {
    /// Its standard deviation, or 0 if it is dead.
    pub(super) spread: f64,
    /// The size of the terms that it is computed from.
    pub(super) terms: f64,
    /// Whether so few of the pilot's paths pay that it may well miss a jump.
    pub(super) is_thin: bool,
    /// Whether its payoff is not known to be continuous, and has no conditioning to smooth it.
    pub(super) may_jump: bool,
}

impl Scale {
    /// The rounding error of a difference.
    pub(super) fn rounding(self, stencil: Stencil) -> f64 {
        PRICE_PRECISION * self.terms * stencil.amplification()
    }
}

/// The pilot's prices as one parameter moves.
pub(super) struct StepTrials<'a> {
    pilot: &'a Pilot,
    scales: &'a [Scale],
    order: Order,
    /// The side that every trial keeps to, if a kink lies on the other.
    pub(super) side: Option<Side>,
    /// The prices after a change of the parameter, if that is allowed.
    price: &'a mut dyn FnMut(f64) -> Option<Prices>,
    /// By the bits of the change.
    known: BTreeMap<u64, Option<Rc<Prices>>>,
}

/// A stencil beside the one of half its step.
pub(super) struct StepTrial {
    pub(super) stencil: Stencil,
    /// For each output.
    pub(super) readings: Vec<Reading>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Reading {
    /// `D(h/2)`.
    pub(super) greek: Measured,
    /// `D(h) - D(h/2)`.
    pub(super) gap: Measured,
    /// The slope from above less that from below. Unlike the gap, it shows a kink that is much nearer than
    /// the step, such as a barrier's.
    pub(super) kink: Measured,
    /// How far either end of the stencil moves the output, in its standard deviations.
    pub(super) response: f64,
    /// What a bias is large or small beside.
    pub(super) size: f64,

    /// The mean size and the mean square of a path's gap, which come from the paths that cross a jump or a kink.
    pub(super) gap_moments: [f64; 2],
    /// That mean square with no path left out.
    pub(super) whole_gap_square: f64,
    /// How many paths' prices jump within the step, and the same moments from them alone.
    pub(super) jumping: usize,
    pub(super) jump_moments: [f64; 2],
    /// For an output that is the same on every path, such as a discounted amount. It has no say in the step.
    pub(super) bias_of_a_constant: f64,
    /// The rounding error of `D(h/2)`.
    pub(super) rounding: f64,
}

impl Reading {
    /// The gap's moments, with no path left out if only rounding would then be left.
    pub(super) fn outlier_moments(&self) -> [f64; 2] {
        let [size, _] = self.gap_moments;
        if size > self.rounding {
            self.gap_moments
        } else {
            [self.gap.mean.abs(), self.whole_gap_square]
        }
    }

    pub(super) fn has_jump(&self) -> bool {
        self.jumping > 0
    }
    pub(super) fn is_real(&self, measured: Measured) -> bool {
        measured.is_significant() && measured.mean.abs() > ABOVE_ROUNDING * self.rounding
    }

    /// That of `D(h)`.
    pub(super) fn bias(&self) -> f64 {
        self.gap.mean.abs() * 4.0 / 3.0
    }
}

/// A weighted sum of prices, path by path.
struct Combination(Vec<(f64, Rc<Prices>)>);

impl Combination {
    fn at(&self, path: usize, output: usize) -> f64 {
        self.0.iter().map(|(weight, prices)| weight * prices.at(path, output)).sum()
    }
}

impl<'a> StepTrials<'a> {
    pub(super) fn new(
        pilot: &'a Pilot,
        scales: &'a [Scale],
        order: Order,
        price: &'a mut dyn FnMut(f64) -> Option<Prices>,
    ) -> Self {
        Self { pilot, scales, order, side: None, price, known: BTreeMap::new() }
    }

    pub(super) fn outputs(&self) -> usize {
        self.scales.len()
    }

    pub(super) fn paths(&self) -> usize {
        self.pilot.paths()
    }

    pub(super) fn is_dead(&self, output: usize) -> bool {
        self.scales[output].spread == 0.0
    }

    pub(super) fn scale(&self, output: usize) -> Scale {
        self.scales[output]
    }

    fn prices(&mut self, change: f64) -> Option<Rc<Prices>> {
        /// A book's prices are large, and the trials return only to the last few.
        const REMEMBERED: usize = 16;
        if self.known.len() > REMEMBERED {
            self.known.retain(|&bits, _| bits == 0);
        }
        // Adding zero turns -0 into 0.
        let known = self.known.entry((change + 0.0).to_bits());
        known.or_insert_with(|| (self.price)(change).map(Rc::new)).clone()
    }

    fn combination(&mut self, nodes: &[Node]) -> Option<Combination> {
        let terms = nodes.iter().map(|node| Some((node.weight, self.prices(node.change)?)));
        terms.collect::<Option<_>>().map(Combination)
    }

    /// How far a change of the parameter moves each output, in its standard deviations.
    pub(super) fn responses(&mut self, change: f64) -> Option<Vec<f64>> {
        let moved =
            self.combination(&[Node { change, weight: 1.0 }, Node { change: 0.0, weight: -1.0 }])?;
        let response = |output: usize| match self.is_dead(output) {
            true => 0.0,
            false => {
                self.pilot.root_mean_square(|path| moved.at(path, output))
                    / self.scales[output].spread
            }
        };
        Some((0..self.outputs()).map(response).collect())
    }

    /// For each output, the forward difference over a change less a stencil's.
    pub(super) fn tangent_gaps(&mut self, change: f64, stencil: Stencil) -> Option<Vec<Measured>> {
        let moved =
            self.combination(&[Node { change, weight: 1.0 }, Node { change: 0.0, weight: -1.0 }])?;
        let longer = self.combination(&stencil.nodes())?;
        let gap = |output| {
            self.pilot.measure(|path| moved.at(path, output) / change - longer.at(path, output))
        };
        Some((0..self.outputs()).map(gap).collect())
    }

    /// The trial at a step, on the first side where the parameter's range has room for it.
    pub(super) fn at(&mut self, step: f64) -> Option<StepTrial> {
        let sides = self.side.map_or(SIDES.to_vec(), |side| vec![side]);
        sides
            .into_iter()
            .find_map(|side| self.of_stencil(Stencil { order: self.order, side, step }))
    }

    /// The prices at every node of a stencil and of its half, in order.
    fn row(&mut self, stencil: Stencil) -> Option<Vec<Rc<Prices>>> {
        let nodes = [stencil.nodes(), stencil.halved().nodes()].concat();
        let mut changes: Vec<f64> = nodes.iter().map(|node| node.change).chain([0.0]).collect();
        changes.sort_by(f64::total_cmp);
        changes.dedup();
        changes.into_iter().map(|change| self.prices(change)).collect()
    }

    pub(super) fn of_stencil(&mut self, stencil: Stencil) -> Option<StepTrial> {
        let Stencil { order, side, .. } = stencil;
        let whole = self.combination(&stencil.nodes())?;
        let half = self.combination(&stencil.halved().nodes())?;
        let mut sides = None;
        if order == Order::First && side == Side::Both {
            let mut slope = |side| self.combination(&Stencil { side, ..stencil.halved() }.nodes());
            sides = Some([slope(Side::Above)?, slope(Side::Below)?]);
        }
        let farthest = stencil.nodes().last()?.change;
        // A put that is out of the money moves far more on the way down, and a call on the way up.
        let changes: Vec<f64> = stencil.nodes().iter().map(|node| node.change).collect();
        let mut responses = vec![0.0; self.outputs()];
        for end in [f64::min, f64::max].map(|end| changes.iter().copied().fold(0.0, end)) {
            let of_end = self.responses(end)?;
            responses.iter_mut().zip(of_end).for_each(|(most, own)| *most = own.max(*most));
        }

        let row = self.row(stencil)?;

        let reading = |(output, response): (usize, f64)| {
            let difference = |[a, b]: [&Combination; 2]| {
                self.pilot.measure(|path| a.at(path, output) - b.at(path, output))
            };
            if self.is_dead(output) {
                let gap = Reading { gap: difference([&whole, &half]), ..Reading::default() };
                return Reading { bias_of_a_constant: gap.bias(), ..Reading::default() };
            }
            let gap = |path: usize| whole.at(path, output) - half.at(path, output);
            let has_jump: Vec<bool> = (0..self.paths())
                .map(|path| jumps(&row, path, output, self.scales[output]))
                .collect();
            let jumping = has_jump.iter().filter(|&&has_jump| has_jump).count();
            let gap_of_jump = |path: usize| if has_jump[path] { gap(path) } else { 0.0 };
            let greek = self.pilot.measure(|path| half.at(path, output));
            // An output that moves by its spread over a width `w` has derivatives of about `spread / wⁿ`.
            let natural = self.scales[output].spread * order.power(response / farthest.abs());
            Reading {
                greek,
                gap: difference([&whole, &half]),
                kink: sides.as_ref().map(|sides| difference(sides.each_ref())).unwrap_or_default(),
                response,

                gap_moments: self.pilot.trimmed_moments(gap),
                whole_gap_square: self.pilot.root_mean_square(gap).powi(2),
                jumping,
                jump_moments: match jumping {
                    0 => [0.0; 2],
                    // Trimming would take the only one.
                    1 => [1, 2].map(|power| {
                        self.pilot.measure(|path| gap_of_jump(path).abs().powi(power)).mean
                    }),
                    _ => self.pilot.trimmed_moments(gap_of_jump),
                },
                size: greek.mean.abs().max(LEAST_SIZE * natural),
                bias_of_a_constant: 0.0,
                rounding: self.scales[output].rounding(stencil.halved()),
            }
        };
        Some(StepTrial {
            stencil,
            readings: responses.into_iter().enumerate().map(reading).collect(),
        })
    }
}

/// Whether a path's price changes far more between two neighbouring nodes than on either side of them. After a
/// kink it would go on changing.
fn jumps(row: &[Rc<Prices>], path: usize, output: usize, scale: Scale) -> bool {
    const FAR_MORE: f64 = 8.0;
    row.windows(4).any(|nodes| {
        let [before, across, after] =
            [0, 1, 2].map(|i| (nodes[i + 1].at(path, output) - nodes[i].at(path, output)).abs());
        across > FAR_MORE * before.max(after) + ABOVE_ROUNDING * PRICE_PRECISION * scale.terms
    })
}
