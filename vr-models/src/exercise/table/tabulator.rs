//! From normals to a table, with the types of the model and the contract hidden.

use super::{Columns, Form, NUMERAIRE, Shocks};
use crate::exercise::Exercised;
use crate::integrand::{ErasedKernel, Kernel, Sequential, Simulation};
use crate::random::{Stream, rough_normals};
use crate::{
    Error, Exercisable, InstructionSet, Integrand, Job, LANES, Lanes, Model, Real, Result, Scheme,
};

/// A simulation as a kernel from its normals to its table.
pub(in crate::exercise) struct Tabulator<'a, M: Model, S: Scheme<M>, P>(
    pub(in crate::exercise) &'a Simulation<M, S, Exercised<P>>,
);

impl<M: Model, S: Scheme<M>, P: Exercisable> Kernel for Tabulator<'_, M, S, P> {
    fn run<R: Real>(&self, inputs: &[&[R]], table: &mut [R], scratch: &mut [R]) {
        self.0.simulate(inputs[0], scratch);
        let path = self.0.trajectory(scratch).path(&self.0.bindings()[0]);
        self.0.payoffs().fill(&path, table);
    }

    fn erased(&self) -> ErasedKernel<'_> {
        ErasedKernel::new(self)
    }
}

impl<M: Model, S: Scheme<M>, P: Exercisable> Tabulator<'_, M, S, P> {
    pub(in crate::exercise) fn source(&self) -> Result<Source<'_>> {
        let layout = self.0.layout();
        let form = self.0.payoffs().form();
        let times: Vec<f64> = form.times().collect();
        let factors = self.0.noise().factors();
        Ok(Source {
            kernel: self.erased(),
            form,
            shocks: Shocks::new(&times, self.0.grid(), factors, layout.dimension())?,
            dimension: layout.dimension(),
            scratch: layout.scratch(),
            is_certain: layout.is_certain(),
            identity: [&self.0.model().identity(), self.0.grid().times()].concat(),
        })
    }
}

/// Where tables come from.
pub(in crate::exercise) struct Source<'a> {
    kernel: ErasedKernel<'a>,
    pub(in crate::exercise) form: &'a Form,
    pub(in crate::exercise) shocks: Shocks,
    dimension: usize,
    scratch: usize,
    pub(in crate::exercise) is_certain: bool,
    /// Of the model and the grid.
    identity: Vec<f64>,
}

/// One batch. Set its normals, and have its source fill in the rest.
pub(in crate::exercise) struct Drawn<L> {
    pub(in crate::exercise) normals: Vec<L>,
    pub(in crate::exercise) table: Vec<L>,
    pub(in crate::exercise) shocks: Vec<L>,
    scratch: Vec<L>,
}

impl Source<'_> {
    pub(in crate::exercise) fn room<L: Lanes>(&self) -> Drawn<L> {
        Drawn {
            normals: vec![L::zero(); self.dimension],
            table: vec![L::zero(); self.form.len()],
            shocks: vec![L::zero(); self.shocks.len()],
            scratch: vec![L::zero(); self.scratch],
        }
    }

    pub(in crate::exercise) fn fill<L: Lanes>(&self, drawn: &mut Drawn<L>) {
        self.kernel.call(&[&drawn.normals], &mut drawn.table, &mut drawn.scratch);
        self.shocks.write(&drawn.normals, &mut drawn.shocks);
    }

    /// Bits that change with the law of the paths: the parameters, the grid, and the table of one fixed path.
    pub(in crate::exercise) fn fingerprint(&self) -> Vec<u64> {
        let mut drawn = self.room::<f64>();
        rough_normals(Stream::new(0), &mut drawn.normals);
        self.fill(&mut drawn);
        self.identity.iter().chain(&drawn.table).map(|number| number.to_bits()).collect()
    }

    /// A rule that could see a later normal would beat any true one, and its martingale would have a mean.
    pub(in crate::exercise) fn check_no_foresight(
        &self,
        instruction_set: InstructionSet,
    ) -> Result<()> {
        instruction_set.run(Foresight(self))
    }
}

/// Redraws the future of a few rows, on fixed paths, and sees whether their past moves.
struct Foresight<'a>(&'a Source<'a>);

impl Job for Foresight<'_> {
    type Output = Result<()>;

    fn run<L: Lanes>(self) -> Result<()> {
        const TRIED_ROWS: usize = 6;
        /// The redrawn normals are this many times as large, to reach more of what the future may bring.
        const WIDER: f64 = 2.0;
        let source = self.0;
        let last = source.form.rows() - 1;
        let mut rows: Vec<usize> = (1..last).step_by(last.div_ceil(TRIED_ROWS)).collect();
        rows.push(last);
        let mut first = source.room::<L>();
        let mut second = source.room::<L>();
        let draw = |path: usize| {
            let mut normals = vec![0.0; source.dimension];
            rough_normals(Stream::new(path as u64), &mut normals);
            normals
        };
        let paths: Vec<Vec<f64>> = (0..LANES).map(draw).collect();
        for batch in paths.chunks(L::WIDTH) {
            for (index, normal) in first.normals.iter_mut().enumerate() {
                *normal = L::from_fn(|lane| batch[lane][index]);
            }
            source.fill(&mut first);
            for &row in &rows {
                second.normals.copy_from_slice(&first.normals);
                let future = second.normals.iter_mut().skip(source.shocks.known(row));
                future.for_each(|normal| *normal = *normal * -WIDER);
                source.fill(&mut second);
                check_same_row(source.form, row, [&first.table, &second.table])?;
            }
        }
        Ok(())
    }
}

fn check_same_row<L: Lanes>(form: &Form, row: usize, tables: [&[L]; 2]) -> Result<()> {
    /// A scheme that transforms the whole path leaves about this much of the future in its rounding.
    const ROUNDING: f64 = 1e-9;
    let [first, second]: [Columns<&[L]>; 2] =
        tables.map(|table| form.columns.view(&table[row * form.columns.total()..]));
    let differ = |first: &[L], second: &[L]| {
        let lanes = |(a, b): (&L, &L)| {
            let moved = |lane| (a.lane(lane) - b.lane(lane)).abs() > ROUNDING * a.lane(lane).abs();
            (0..L::WIDTH).any(moved)
        };
        first.iter().zip(second).any(lanes)
    };
    let date = form.rights.dates[row - 1];
    if differ(first.assets, second.assets) || differ(first.states, second.states) {
        let found = format_args!("one whose path at time {date} depends on later normals");
        return Err(Error::invalid(
            "scheme",
            found,
            "one that steps in time order, for early exercise",
        ));
    }
    // What is paid may be discounted at a rate that is not yet known.
    if differ(&first.terms[NUMERAIRE..], &second.terms[NUMERAIRE..])
        || differ(first.running, second.running)
    {
        let found =
            format_args!("one whose exercise value or state at time {date} reads later dates");
        return Err(Error::invalid(
            "payoff",
            found,
            "one that knows only the past; keep a running value in a state",
        ));
    }
    Ok(())
}
