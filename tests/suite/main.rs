//! The integration tests, in one binary so that shared generic code compiles once.

mod auto;
mod conditioning;
mod constructions;
mod controls;
mod coverage;
mod derives;
mod engine;
mod greeks;
mod hedges;
mod importance;
mod kolmogorov;
mod levy;
mod models;
mod multilevel;
mod payoffs;
mod preintegration;
mod processes;
mod quantized;
mod quantizers;
mod reduced_basis;
mod refusals;
mod schemes;
mod snapshots;
mod strata;
mod support;
