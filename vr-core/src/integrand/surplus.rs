//! Whether a payoff would ignore an asset that it is given.

use super::{Binding, Trajectory};
use crate::formula::{Operation, Symbol, Trace};
use crate::payoff::Bridges;
use crate::{Calendar, Error, Payoff, Result, TimeGrid};

/// Refuses a number of assets if the payoff takes one fewer, and never reads the last.
///
/// # Errors
/// In that case.
pub fn check_no_surplus(payoff: &impl Payoff, assets: usize) -> Result<()> {
    let takes_fewer = assets > 1 && payoff.check(assets).and(payoff.check(assets - 1)).is_ok();
    if takes_fewer && reads_the_last(payoff, assets) == Some(false) {
        let allowed = "no more than its payoff reads, which is fewer";
        return Err(Error::invalid("number of assets of a trade", assets, allowed));
    }
    Ok(())
}

/// There is no answer for a payoff that symbols cannot follow, such as a closure.
fn reads_the_last(payoff: &impl Payoff, assets: usize) -> Option<bool> {
    let mut calendar = Calendar::default();
    calendar.add(payoff).ok()?;
    calendar.sort();
    let grid = TimeGrid::new(&calendar.nodes(false), 1).ok()?;
    let binding = Binding::new(&calendar, &grid, assets, payoff.timeline()).ok()?;
    let spots = (calendar.dates.len() + 1) * assets;
    let bridges =
        usize::from(calendar.is_watched) * Bridges::EACH_NODE * grid.times().len() * assets;
    let discounts = calendar.payments.len() + calendar.bonds.len() + calendar.states.len();

    let trace = Trace::record(&vec![1.0; spots + bridges + discounts], &|symbols, record| {
        record(&|| Symbol::from(0.0));
        let (by_asset, discounts) = symbols.split_at(spots + bridges);
        let trajectory =
            Trajectory::seen(&by_asset[..spots], discounts, &by_asset[spots..], assets);
        record(&|| trajectory.value(payoff, &binding));
    });
    let is_last = |position: usize| match trace.operations()[position] {
        Operation::Input(index) => index < spots + bridges && index % assets == assets - 1,
        _ => false,
    };
    let mut read = trace.operations().iter().flat_map(|operation| operation.operands());
    Some(is_last(trace.outputs()[0]?) || read.any(is_last))
}
