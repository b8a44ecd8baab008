use super::Path;

/// The paths that differ only in one standard normal `z`, in which the logarithm of every asset is
/// affine: `S(z) = S · exp(slope · (z - position))`. Discounts do not move.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Line<'a, R> {
    /// The path that was drawn.
    pub path: Path<'a, R>,
    /// The slope of each of its entries. None is negative.
    pub slopes: Path<'a, R>,
    /// The normal's value on that path.
    pub position: R,
}
