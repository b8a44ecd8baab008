//! A weighted sample of the loss, for the pilot.

use super::law::Law;
use super::proposal::Proposal;
use crate::integrand::{Erased, Sample};
use crate::internal::{Job, LEADING};
use crate::random::{Normals, Stream};
use crate::{Error, Integrand, LANES, Lanes, Real, Result, Setup};

/// The paths that one thread takes at a time.
const CHUNK: usize = 256;
const PICKS: usize = 3;

/// How to draw. The problem's one output is the loss.
#[derive(Clone, Copy)]
pub(super) struct Draw<'a> {
    pub(super) problem: Erased<'a>,
    /// What the loss is multiplied by.
    pub(super) sign: f64,
    pub(super) proposal: &'a Proposal,
    /// The factor on the leading normals, before the proposal.
    pub(super) widening: f64,
    pub(super) keeps_normals: bool,
}

pub(super) struct Drawn {
    pub(super) loss: f64,
    pub(super) log_weight: f64,
    /// That which the proposal's tilt alone would give.
    pub(super) log_weight_of_tilt: f64,
    pub(super) normals: Vec<f64>,
}

pub(super) fn law_of(sample: &[Drawn]) -> Law {
    Law::new(sample.iter().map(|own| (own.loss, own.log_weight)))
}

impl Draw<'_> {
    /// About so many paths, and at least one. A search may stray where the problem breaks down, so such paths are left out.
    pub(super) fn sample(self, paths: usize, setup: &mut Setup) -> Result<Vec<Drawn>> {
        let stream = setup.stream();
        let chunks = paths.div_ceil(CHUNK);
        setup.count_pilot_paths((chunks * CHUNK) as u64);
        let chunk = |index: usize| {
            setup.budget().check()?;
            Ok(setup
                .instruction_set()
                .run(Chunk { draw: self, stream: stream.child(index as u64) }))
        };
        let mut sample = Vec::new();
        let mut fault = None;
        for outcome in setup.map(chunks, &chunk) {
            let (drawn, own_fault): (Vec<Drawn>, Option<Error>) = outcome?;
            sample.extend(drawn);
            fault = fault.or(own_fault);
        }
        fault.filter(|_| sample.is_empty()).map_or(Ok(sample), Err)
    }
}

struct Chunk<'a> {
    draw: Draw<'a>,
    stream: Stream,
}

impl Job for Chunk<'_> {
    type Output = (Vec<Drawn>, Option<Error>);

    fn run<L: Lanes>(self) -> Self::Output {
        let Draw { problem, sign, proposal, widening, keeps_normals } = self.draw;
        let layout = problem.layout();
        let [_, mut channels, mut scratch] = layout.buffers::<L>();
        let mut normals = vec![L::zero(); PICKS + layout.dimension()];
        let mut working = vec![L::zero(); proposal.scratch()];
        let mut source = Normals::new(self.stream);
        let (mut sample, mut fault) = (Vec::new(), None);
        for _ in 0..CHUNK / LANES {
            // A batch fails as a whole, whatever the lanes, so that every instruction set keeps the same paths.
            let before = sample.len();
            let mut has_failed = false;
            for _ in 0..LANES / L::WIDTH {
                source.fill(&mut normals);
                let (picks, draws) = normals.split_at_mut(PICKS);
                let of_widening = widen(draws, widening);
                let [of_proposal, of_tilt] =
                    proposal.draw([picks[0], picks[1], picks[2]], draws, &mut working);
                let mut own = Sample::new(&mut channels, &layout);
                if let Err(error) = problem.evaluate(draws, &mut own, &mut scratch) {
                    has_failed = true;
                    fault = fault.or(Some(error));
                }
                sample.extend((0..L::WIDTH).map(|lane| Drawn {
                    loss: sign * own.outputs()[0].lane(lane),
                    log_weight: of_widening.lane(lane) + of_proposal.lane(lane),
                    log_weight_of_tilt: of_tilt.lane(lane),
                    normals: match keeps_normals {
                        true => draws.iter().map(|draw| draw.lane(lane)).collect(),
                        false => Vec::new(),
                    },
                }));
            }
            if has_failed {
                sample.truncate(before);
            }
        }
        (sample, fault)
    }
}

/// Returns the logarithm of the weight.
fn widen<L: Lanes>(normals: &mut [L], factor: f64) -> L {
    let count = if factor == 1.0 { 0 } else { normals.len().min(LEADING) };
    L::vectorize(
        #[inline(always)]
        || {
            let mut log_weight = L::from(count as f64 * Real::ln(factor));
            for normal in &mut normals[..count] {
                log_weight = (*normal * *normal).mul_add((1.0 - factor * factor) / 2.0, log_weight);
                *normal = *normal * factor;
            }
            log_weight
        },
    )
}
