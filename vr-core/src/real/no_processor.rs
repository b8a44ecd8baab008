//! What stands in for `processor` on a target with no SIMD lanes.

use std::convert::Infallible;

use super::Job;

pub type UsualLanes = f64;

pub(super) fn name() -> Option<&'static str> {
    None
}

pub(super) fn run<J: Job>(job: J) -> J::Output {
    job.run::<f64>()
}

/// There is none.
#[derive(Debug)]
pub struct Widening<R>(Infallible, std::marker::PhantomData<R>);

#[allow(missing_docs)]
impl<R> Widening<R> {
    pub fn detect() -> Option<Self> {
        None
    }

    pub fn of<'a>(&self, _: &'a [R]) -> &'a [f64] {
        match self.0 {}
    }

    pub fn of_mut<'a>(&self, _: &'a mut [R]) -> &'a mut [f64] {
        match self.0 {}
    }
}
