use crate::scheme::Direct;
use crate::{Fixed, GaussianProcess, Model, Real};

/// A Gaussian process shown to payoffs as it is, with no discounting.
///
/// ```
/// use vr_models::prelude::*;
///
/// let bridge = Observed::new(BrownianBridge::new(1.0)?);
/// let energy = PayoffFn::new(Dates::uniform(1.0, 20)?, |path| path.asset(0).iter().map(|x| x * x / 20.0).sum());
/// assert!((Pricer::new(bridge, energy).run(Stop::paths(2000))?.value() - 1.0 / 6.0).abs() < 0.02);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(transparent)]
pub struct Observed<G>(G);

impl<G: GaussianProcess> Observed<G> {
    /// The model whose one asset is this process.
    pub fn new(process: G) -> Self {
        Self(process)
    }
}

/// A model that [`Direct`] is right for.
#[diagnostic::on_unimplemented(
    message = "the states of `{Self}` are not its driver",
    note = "leave out `.scheme(..)` to use the model's default"
)]
pub trait FollowsDriver {}

impl<G> FollowsDriver for Observed<G> {}

impl<G: GaussianProcess> Model for Observed<G> {
    type Shape = Fixed<1, 1>;
    type Driver = G;
    type Scheme = Direct;

    fn driver(&self) -> G {
        self.0.clone()
    }

    #[inline(always)]
    fn start<R: Real>(&self, state: &mut [R]) {
        // The scheme replaces it by the driver's own start.
        state[0] = R::zero();
    }
}
