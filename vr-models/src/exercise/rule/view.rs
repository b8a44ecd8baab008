//! A row of the table as a rule sees it: with order statistics in place of many assets, and with the moves to the next.

use std::ops::Range;

use super::moves::Moves;
use super::ranking::Ranking;
use crate::Real;
use crate::exercise::table::{AMOUNT, Columns, Form, NUMERAIRE};

/// Up to this many assets, each is a variable by itself.
const FEW_ASSETS: usize = 8;

crate::buffers! {
    /// The columns of a view, and then room to work them out.
    struct Parts { kept, statistics, moves, ranked, of_assets }
}

#[derive(Clone, Debug)]
pub(in crate::exercise) struct View {
    columns: Columns,
    parts: Parts,
    pub(super) ranking: Option<Ranking>,
    pub(in crate::exercise) moves: Moves,
}

impl View {
    pub(in crate::exercise) fn new(form: &Form, ranking: Option<Ranking>, moves: Moves) -> Self {
        let columns = form.columns;
        let left_out = if columns.assets > FEW_ASSETS { columns.assets } else { 0 };
        let parts = Parts {
            kept: columns.total() - left_out,
            statistics: ranking.as_ref().map_or(0, |own| own.names().count()),
            moves: moves.len(),
            ranked: ranking.as_ref().map_or(0, Ranking::ranks),
            of_assets: ranking.as_ref().map_or(0, |_| columns.assets),
        };
        Self { columns, parts, ranking, moves }
    }

    pub(in crate::exercise) fn width(&self) -> usize {
        self.move_columns().end
    }

    /// The length of the slice that it writes to.
    pub(in crate::exercise) fn room(&self) -> usize {
        self.parts.total()
    }

    pub(in crate::exercise) fn move_columns(&self) -> Range<usize> {
        let first = self.parts.kept + self.parts.statistics;
        first..first + self.parts.moves
    }

    /// That of the user's value function, if there is one.
    pub(in crate::exercise) fn value_column(&self) -> Option<usize> {
        (self.columns.value > 0).then_some(self.columns.terms)
    }

    pub(in crate::exercise) fn first_asset(&self) -> usize {
        self.columns.total() - self.columns.assets
    }

    /// The columns that a fit may go by, but for the value function. Of two that say the same, the earlier is kept.
    pub(in crate::exercise) fn variables(&self) -> impl Iterator<Item = usize> {
        let own = self.columns.terms + self.columns.value..self.first_asset();
        let statistics = self.parts.kept..self.move_columns().start;
        [AMOUNT].into_iter().chain(own).chain(statistics).chain(self.first_asset()..self.parts.kept)
    }

    /// The name of each column before the moves.
    pub(super) fn names(&self, form: &Form) -> Vec<String> {
        let numbered =
            |name: &'static str, count: usize| (0..count).map(move |own| format!("{name}[{own}]"));
        let mut names = vec!["exercise".to_string(); self.columns.terms];
        names.extend(self.value_column().map(|_| "value".into()));
        names.extend(numbered("feature", self.columns.features));
        names.extend(numbered("state", self.columns.running));
        names.extend(form.states.iter().map(|state| format!("model_state({state})")));
        names.extend(numbered("s", self.parts.kept - self.first_asset()));
        names.extend(self.ranking.iter().flat_map(Ranking::names));
        names
    }

    /// Writes all but the moves, for the row at the front of `rows`.
    #[inline(always)]
    pub(in crate::exercise) fn write<R: Real>(&self, rows: &[R], view: &mut [R]) {
        let Parts { kept, statistics, ranked, .. } = self.parts.cut(view);
        for (column, &entry) in kept.iter_mut().zip(rows) {
            *column = entry;
        }
        if let Some(ranking) = &self.ranking {
            ranking.write(self.columns.view(rows).assets, ranked, statistics);
        }
    }

    /// Writes the moves after that, given the row's shocks.
    #[inline(always)]
    pub(in crate::exercise) fn write_moves<R: Real>(
        &self,
        rows: &[R],
        shocks: &[R],
        view: &mut [R],
    ) {
        let Parts { moves, ranked, of_assets, .. } = self.parts.cut(view);
        let now = self.columns.view(rows);
        match &self.moves {
            Moves::None => {}
            Moves::OfValue if rows.len() < 2 * self.columns.total() => moves[0] = R::zero(),
            Moves::OfValue => {
                let next = self.columns.view(&rows[self.columns.total()..]);
                moves[0] =
                    next.value[0] * next.terms[NUMERAIRE] / now.terms[NUMERAIRE] - now.value[0];
            }
            Moves::OfShocks(hermite) => {
                let rest = hermite.write_fixed(shocks, moves);
                if let Some(ranking) = &self.ranking {
                    hermite.write_ranked(ranking, [now.assets, ranked, shocks], of_assets, rest);
                }
            }
        }
    }
}
