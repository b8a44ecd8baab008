//! A rule that could see a later normal would beat any true one, and its martingale would have a mean.

use super::source::Source;
use super::table::{Columns, Form, NUMERAIRE};
use crate::internal::{Job, rough_normals};
use crate::random::Stream;
use crate::{Error, InstructionSet, LANES, Lanes, Result};

pub(super) fn check_no_foresight(source: &Source, instruction_set: InstructionSet) -> Result<()> {
    instruction_set.run(Foresight(source))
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
            let mut normals = vec![0.0; first.normals.len()];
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
    const LEAK_OF_A_TRANSFORM: f64 = 1e-9;
    let [first, second]: [Columns<&[L]>; 2] =
        tables.map(|table| form.columns.view(&table[row * form.columns.total()..]));
    let differ = |first: &[L], second: &[L]| {
        let lanes = |(a, b): (&L, &L)| {
            let moved = |lane| {
                (a.lane(lane) - b.lane(lane)).abs() > LEAK_OF_A_TRANSFORM * a.lane(lane).abs()
            };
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
