use super::{Erased, Sample, Sequential, Simulation, Trajectory};
use crate::{Integrand, Model, Payoffs, Scheme};

/// One simulated path in plain numbers, for plots and for finding faults. It may hold NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct SamplePath {
    times: Vec<f64>,
    normals: Vec<f64>,
    factors: Vec<Vec<f64>>,
    states: Vec<Vec<f64>>,
    assets: Vec<Vec<f64>>,
    outputs: Vec<f64>,
}

/// Writes the assets at a time and a state.
type Observe<'a> = &'a dyn Fn(f64, &[f64], &mut [f64]);

/// A simulation without its types.
struct Source<'a> {
    problem: Erased<'a>,
    times: &'a [f64],
    factors: usize,
    states: usize,
    assets: usize,
    trajectory: &'a dyn Fn(&[f64]) -> Trajectory<f64>,
    observe: Observe<'a>,
}

impl SamplePath {
    pub(crate) fn new<M: Model, S: Scheme<M>, P: Payoffs>(
        simulation: &Simulation<M, S, P>,
        normals: Vec<f64>,
    ) -> Self {
        let model = simulation.model();
        let source = Source {
            problem: Erased::new(simulation),
            times: simulation.grid().times(),
            factors: simulation.noise().factors(),
            states: model.states(),
            assets: model.assets(),
            trajectory: &|scratch| simulation.trajectory(scratch),
            observe: &|time, state, assets| model.observe(time, state, assets),
        };
        Self::draw(&source, normals)
    }

    fn draw(source: &Source, normals: Vec<f64>) -> Self {
        let layout = source.problem.layout();
        let [_, mut channels, mut scratch] = layout.buffers();
        let mut sample = Sample::new(&mut channels, &layout);
        // A faulty path is what a replay is for, and it is complete by the time of the error.
        let _ = source.problem.evaluate(&normals, &mut sample, &mut scratch);
        let times = source.times;
        let trajectory = (source.trajectory)(&scratch);

        let mut assets = vec![0.0; times.len() * source.assets];
        let nodes = times.iter().zip(trajectory.states().chunks(source.states));
        for ((&time, state), assets) in nodes.zip(assets.chunks_mut(source.assets)) {
            (source.observe)(time, state, assets);
        }
        let columns = |rows: &[f64], width: usize| {
            (0..width).map(|column| rows.chunks(width).map(|row| row[column]).collect()).collect()
        };
        Self {
            times: times.to_vec(),
            normals,
            factors: columns(trajectory.driver(), source.factors),
            states: columns(trajectory.states(), source.states),
            assets: columns(&assets, source.assets),
            outputs: sample.outputs().to_vec(),
        }
    }

    /// The nodes of the grid, from time 0.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The normals behind the path.
    pub fn normals(&self) -> &[f64] {
        &self.normals
    }

    /// Each factor of the driver at every node.
    pub fn factors(&self) -> &[Vec<f64>] {
        &self.factors
    }

    /// Each state variable at every node.
    pub fn states(&self) -> &[Vec<f64>] {
        &self.states
    }

    /// Each asset at every node.
    pub fn assets(&self) -> &[Vec<f64>] {
        &self.assets
    }

    /// The discounted value of each payoff.
    pub fn outputs(&self) -> &[f64] {
        &self.outputs
    }
}
