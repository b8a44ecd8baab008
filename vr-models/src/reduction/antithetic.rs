use crate::integrand::{Layout, Sample};
use crate::internal::by_lane;
use crate::random::{Normals, Stream};
use crate::{Error, Integrand, Real, Result, Setup, VarianceReduction};

/// Antithetic pairs: each sample is `(f(Z) + f(-Z)) / 2`.
///
/// - **Assumes** nothing. It helps if `f(Z)` and `f(-Z)` are negatively correlated, as they are for
///   a payoff that is monotone in the noise, and doubles the variance of an even one.
/// - **Error:** a pair is one sample, and counts as two paths.
/// - **Cost:** less than two plain paths, since the normals are drawn once.
/// - **Choose it** for nearly linear payoffs. It adds little to Sobol' points.
///
/// ```
/// use vr_models::prelude::*;
///
/// let model = BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?;
/// let pricer = Pricer::new(model, European::call(80.0, Maturity(1.0))?);
/// let estimate = pricer.with(Antithetic).run(Stop::paths(10_000))?;
/// assert!(estimate.variance_reduction() > Some(5.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Antithetic;

impl Antithetic {
    /// Pairs each `Z` with `symmetry(Z)` in place of `-Z`.
    ///
    /// A run first checks the mean, variance and kurtosis of each coordinate of the image, and
    /// refuses a map that is plainly wrong. It cannot prove one right.
    ///
    /// ```
    /// use vr_models::prelude::*;
    ///
    /// // Negation cannot help an even function, but a quarter turn can.
    /// let turn = Antithetic::by(|z: &[f64], image: &mut [f64]| image.copy_from_slice(&[-z[1], z[0]]));
    /// let estimate = Pricer::of_normals(2, |z| (z[0] * z[1]).max(-2.0)).with(turn).run(Stop::paths(4000))?;
    /// assert!(estimate.variance_reduction() > Some(5.0));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn by<T: Symmetry>(symmetry: T) -> AntitheticBy<T> {
        AntitheticBy(symmetry)
    }
}

/// A map that sends independent standard normals to independent standard normals.
///
/// A closure `|normals: &[f64], image: &mut [f64]|` is one, called path by path.
pub trait Symmetry: Clone + Send + Sync {
    /// Writes the image. Mark it `#[inline(always)]`.
    fn apply<R: Real>(&self, normals: &[R], image: &mut [R]);
}

impl Symmetry for Antithetic {
    #[inline(always)]
    fn apply<R: Real>(&self, normals: &[R], image: &mut [R]) {
        for (image, &normal) in image.iter_mut().zip(normals) {
            *image = -normal;
        }
    }
}

impl<F: Fn(&[f64], &mut [f64]) + Clone + Send + Sync> Symmetry for F {
    #[inline(always)]
    fn apply<R: Real>(&self, normals: &[R], image: &mut [R]) {
        by_lane(normals, image, |_, normals, image| self(normals, image));
    }
}

/// [`Antithetic`] with a symmetry of the user's.
#[derive(Clone, Copy, Debug)]
pub struct AntitheticBy<T>(T);

/// An integrand averaged over pairs.
#[derive(Clone, Debug)]
pub struct Paired<I, T> {
    inner: I,
    symmetry: T,
    buffers: Buffers,
}

crate::buffers! {
    struct Buffers {
        /// The image of the normals.
        mirrored,
        /// The channels of the first of the pair.
        first,
    }
}

impl<I: Integrand, T> Paired<I, T> {
    fn new(inner: I, symmetry: T) -> Self {
        let layout = inner.layout();
        Self {
            inner,
            symmetry,
            buffers: Buffers { mirrored: layout.dimension(), first: layout.channels() },
        }
    }
}

impl<I: Integrand> VarianceReduction<I> for Antithetic {
    type Output = Paired<I, Self>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        Ok(Paired::new(inner, Self))
    }
}

impl<I: Integrand, T: Symmetry> VarianceReduction<I> for AntitheticBy<T> {
    type Output = Paired<I, T>;

    fn wrap(&self, inner: I, _: &mut Setup) -> Result<Self::Output> {
        check_law(&|normals, image| self.0.apply(normals, image), inner.layout().dimension())?;
        Ok(Paired::new(inner, self.0.clone()))
    }
}

/// Refuses a map whose image is plainly not standard normal.
fn check_law(symmetry: &dyn Fn(&[f64], &mut [f64]), dimension: usize) -> Result<()> {
    const DRAWS: u32 = 2048;
    /// A sample moment may be this many standard errors out.
    const MOST_ERRORS: f64 = 8.0;
    /// A power, and the mean and variance of a normal to that power.
    const MOMENTS: [(i32, f64, f64); 3] = [(1, 0.0, 1.0), (2, 1.0, 2.0), (4, 3.0, 96.0)];
    let mut normals = vec![0.0; dimension];
    let mut image = vec![0.0; dimension];
    let mut moments = vec![[0.0; MOMENTS.len()]; dimension];
    let mut stream = Normals::new(Stream::new(0));
    for _ in 0..DRAWS {
        stream.fill(&mut normals);
        symmetry(&normals, &mut image);
        for (own, x) in moments.iter_mut().zip(&image) {
            for (moment, (power, ..)) in own.iter_mut().zip(MOMENTS) {
                *moment += x.powi(power) / f64::from(DRAWS);
            }
        }
    }
    for (coordinate, own) in moments.into_iter().enumerate() {
        for (moment, (power, expected, variance)) in own.into_iter().zip(MOMENTS) {
            let error = (variance / f64::from(DRAWS)).sqrt();
            if moment.is_nan() || (moment - expected).abs() > MOST_ERRORS * error {
                let name = format!("moment {power} of coordinate {coordinate} under the symmetry");
                let allowed = format!("near {expected}, as for a standard normal");
                return Err(Error::invalid(name, moment as f32, allowed));
            }
        }
    }
    Ok(())
}

impl<I: Integrand, T: Symmetry> Integrand for Paired<I, T> {
    fn layout(&self) -> Layout {
        self.inner.layout().with_scratch(self.buffers.total()).repeated(2)
    }

    fn express(&self, direction: &mut [f64]) {
        self.inner.express(direction);
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (Buffers { mirrored, first }, scratch) = self.buffers.take(scratch);
        self.inner.evaluate(normals, sample, scratch)?;
        first.copy_from_slice(&sample.channels()[..self.buffers.first]);
        mirror(&self.symmetry, normals, mirrored);
        self.inner.evaluate(mirrored, sample, scratch)?;
        average(sample.channels(), first);
        Ok(())
    }
}

super::forward_sequential!(Paired<T>);

fn mirror<R: Real>(symmetry: &impl Symmetry, normals: &[R], image: &mut [R]) {
    R::vectorize(
        #[inline(always)]
        || symmetry.apply(normals, image),
    );
}

fn average<R: Real>(channels: &mut [R], others: &[R]) {
    R::vectorize(
        #[inline(always)]
        || {
            for (channel, &other) in channels.iter_mut().zip(others) {
                *channel = (*channel + other) * 0.5;
            }
        },
    );
}
