//! Refusals that the crate and its generated code share.

use crate::integrand::Layout;
use crate::{Error, Result};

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

/// A technique may read only normals that the problem has. One with none, such as an expired contract,
/// takes any technique.
pub(crate) fn check_normals(name: &str, count: usize, layout: &Layout) -> Result<()> {
    Error::check_count(
        name,
        count,
        0..=if layout.dimension() == 0 { count } else { layout.dimension() },
    )
}
