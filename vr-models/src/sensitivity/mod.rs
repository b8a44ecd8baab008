//! The parts that [`Greeks`](crate::greeks::Greeks) and [`Risk`](crate::risk::Risk) share.

mod boundary;
mod difference;
mod parameter;
mod pilot;
mod smoothing;
mod stencil;
mod target;
mod width;

pub(crate) use difference::Difference;
pub(crate) use parameter::{
    Parameter, Place, check_branches, field_of, named, unknown, with_hidden_breaks,
};
pub(crate) use pilot::{Measured, Pilot, Prices};
pub(crate) use smoothing::{Smoothed, Smoothing, smoothed};
pub(crate) use stencil::{Node, Order, SIDES, Side, Stencil};
pub use target::{ModelOnly, Plainly, Target, WithPayoff};
pub(crate) use width::LEAST_SIZE;
