use super::Controlled;
use super::tabulated::{Table, WEIGHT_POINTS, check_weight_points};
use crate::checks::check_normals;
use crate::quantizer::{Quantizer, smooth};
use crate::reduction::{Batch, Statistic};
use crate::{Integrand, Real, Result, Setup, VarianceReduction};

/// The problem itself at the quantizer's point nearest to the leading normals, with the others at 0,
/// as a control. Its mean is a cubature.
///
/// - **Assumes** nothing. Each output gets one control.
/// - **Error:** that of the residual, plus that of a trained block's weights, which each run
///   estimates afresh.
/// - **Cost:** one evaluation for each cell beforehand, and a nearest-neighbour search a path.
/// - **Choose it** for a costly function of a few normals, or after [`Pca`](struct@crate::reduction::Pca). The
///   residual variance falls like `size^(-2/dimension)`.
///
/// ```
/// use vr_models::prelude::*;
///
/// let control = QuantizedVectorControl::new(Quantizer::scalars([10, 10])?);
/// let estimate = Pricer::of_normals(2, |z| z[0].max(z[1])).with(control).run(Stop::paths(5000))?;
/// assert!(estimate.variance_reduction() > Some(20.0));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct QuantizedVectorControl {
    quantizer: Quantizer,
    weight_points: usize,
}

impl QuantizedVectorControl {
    /// On a quantizer of the leading normals.
    pub fn new(quantizer: Quantizer) -> Self {
        Self { quantizer, weight_points: WEIGHT_POINTS }
    }

    /// Sets the Sobol' points that estimate each trained block's weights. The default of 2¹⁹ suits
    /// runs of a few million paths.
    ///
    /// # Errors
    /// Unless they are from 256 to 2³¹.
    pub fn with_weight_points(self, points: u64) -> Result<Self> {
        Ok(Self { weight_points: check_weight_points(points)?, ..self })
    }
}

/// The value in the cell of the leading normals.
#[derive(Clone, Debug)]
pub struct CellValue(Table);

impl<I: Integrand> VarianceReduction<I> for QuantizedVectorControl {
    type Output = Controlled<I, CellValue>;

    fn settings(&self) -> Option<String> {
        Some(format!("{}, {}", self.quantizer.outline(), self.weight_points))
    }

    fn wrap(&self, inner: I, setup: &mut Setup) -> Result<Self::Output> {
        check_normals("dimension of the quantizer", self.quantizer.dimension(), &inner.layout())?;
        // A large quantizer that is trained again has other points.
        setup.note_revised_samples();
        let values = smooth::at_points(&inner, &self.quantizer, setup)?;
        let (table, means) = Table::new(self.quantizer.clone(), values, self.weight_points, setup)?;
        Ok(Controlled::estimated(inner, CellValue(table), means))
    }
}

impl<I> Statistic<I> for CellValue {
    fn evaluate<R: Real>(&self, batch: Batch<I, R>, values: &mut [R]) {
        self.0.look_up(batch.normals, values);
    }
}
