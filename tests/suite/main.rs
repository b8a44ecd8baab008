//! The integration tests, in one binary so that shared generic code compiles once.

mod constructions;
mod controls;
mod coverage;
mod derives;
mod engine;
mod models;
mod payoffs;
mod refusals;
mod schemes;
mod snapshots;
mod support;
