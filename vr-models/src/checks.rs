//! Refusals that the crate and its generated code share.

use crate::integrand::Layout;
use crate::{Constraint, Error, Result};

/// A builder lacks a parameter.
pub fn missing(name: &str) -> Error {
    Error::invalid(name, format_args!("not set"), "set before `build`")
}

/// An index must be below a count.
pub fn check_position(what: &str, position: usize, count: usize) -> Result<()> {
    if position < count {
        Ok(())
    } else {
        Err(Error::invalid(what, position, format!("below {count}")))
    }
}

/// A list must have one entry for each of something.
pub fn check_length(name: &str, length: usize, each: &str, count: usize) -> Result<()> {
    if length == count {
        return Ok(());
    }
    Err(Error::invalid(
        format!("length of {name}"),
        length,
        format!("{count}, one for each {each}"),
    ))
}

/// A table of volatilities must have a row for each of some times, and a column for each of some positive, increasing
/// levels. Each of those comes with the name of one. It returns the rows, joined.
pub(crate) fn check_table(
    (time, times): (&str, &[f64]),
    (level, levels): (&str, &[f64]),
    vols: impl IntoIterator<Item = impl AsRef<[f64]>>,
    constraint: Constraint,
) -> Result<Vec<f64>> {
    let name = format!("{level}s");
    Constraint::POSITIVE.check_all(&name, levels)?;
    if levels.is_empty() || !levels.is_sorted_by(|a, b| a < b) {
        return Err(Error::invalid(name, levels, "strictly increasing, and not empty"));
    }
    let mut joined = Vec::new();
    for (index, row) in vols.into_iter().take(times.len() + 1).enumerate() {
        let name = format!("vols[{index}]");
        check_length(&name, row.as_ref().len(), level, levels.len())?;
        constraint.check_all(&name, row.as_ref())?;
        joined.extend(row.as_ref());
    }
    check_length("vols", joined.len() / levels.len(), time, times.len())?;
    Ok(joined)
}

/// A technique may read only normals that the problem has. One with none, such as an expired contract,
/// takes any technique.
pub(crate) fn check_normals(name: &str, count: usize, layout: &Layout) -> Result<()> {
    Error::check_count(
        name,
        count,
        0..=if layout.dimension() == 0 { count } else { layout.dimension() },
    )
}
