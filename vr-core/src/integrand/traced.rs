//! The trace of any integrand.

use std::cell::RefCell;

use super::{Integrand, Sample};
use crate::formula::{Symbol, Trace};

impl Trace {
    /// Of an integrand with no weight, from its normals. All its operations count as the path's.
    pub fn of(integrand: &impl Integrand) -> Self {
        let layout = integrand.layout();
        Self::record(&vec![0.0; layout.dimension()], &|normals, record| {
            let [_, channels, scratch] = layout.buffers::<Symbol>().map(RefCell::new);
            record(&|| {
                let mut channels = channels.borrow_mut();
                let result = integrand.evaluate(
                    normals,
                    &mut Sample::new(&mut channels, &layout),
                    &mut scratch.borrow_mut(),
                );
                result.map_or(Symbol::lost(0.0), |()| Symbol::from(0.0))
            });
            for &output in Sample::new(&mut channels.borrow_mut(), &layout).outputs() {
                record(&|| output);
            }
        })
    }
}
