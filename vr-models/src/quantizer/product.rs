use std::path::Path;

use super::block::{Block, Codebook, Finder, Search};
use super::scalar;
use super::weights::{Census, Searcher};
use crate::internal::Format;
use crate::{Error, Real, Result, Setup};

const FORMAT: Format = Format::new("vr-quantizer", 1);
/// The most cells in a quantizer.
const CELLS: usize = 1 << 22;

/// A quantizer of independent standard normals: a product of blocks, each with its own codebook for
/// some of the coordinates.
///
/// Cells are numbered with the first block varying fastest. Weights are exact for scalar blocks, and
/// estimated to about 1% for trained ones.
///
/// ```
/// use vr_models::prelude::*;
///
/// let mixed = Quantizer::scalars([7])?.times(&Training::new([1.0; 2], 5)?.run()?)?;
/// assert_eq!((mixed.dimension(), mixed.size()), (3, 35));
/// // The quantized mean of a convex function is too low, here by the distortion.
/// let square = mixed.cubature(|x| x.iter().map(|x| x * x).sum());
/// assert!((square + mixed.distortion() - 3.0).abs() < 0.02);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Quantizer {
    blocks: Vec<Block>,
}

impl Quantizer {
    /// The product of the optimal scalar quantizers with these sizes, each by Newton's method.
    ///
    /// # Errors
    /// Unless each size is from 1 to 10,000, there are at most 256, and their product is at most 2²².
    pub fn scalars(sizes: impl IntoIterator<Item = usize>) -> Result<Self> {
        let sizes: Vec<usize> = sizes.into_iter().take(257).collect();
        check_sizes(sizes.iter().copied())?;
        Self::of_blocks(sizes.into_iter().map(Block::scalar).collect::<Result<_>>()?)
    }

    pub(super) fn of_blocks(blocks: Vec<Block>) -> Result<Self> {
        check_sizes(blocks.iter().map(Block::size)).map(|()| Self { blocks })
    }

    /// The product with a quantizer of further coordinates.
    ///
    /// # Errors
    /// If it would have more than 2²² cells.
    pub fn times(&self, other: &Self) -> Result<Self> {
        Self::of_blocks([&self.blocks[..], &other.blocks].concat())
    }

    /// The product of this many copies.
    pub(crate) fn power(&self, copies: usize) -> Result<Self> {
        (0..copies).try_fold(Self { blocks: Vec::new() }, |product, _| product.times(self))
    }

    /// Forces one search in every block, in place of [`Search::fastest`].
    #[must_use]
    #[doc(hidden)]
    pub fn with_search(mut self, search: Search) -> Self {
        for Block { codebook, finder } in &mut self.blocks {
            *finder = Finder::new(&codebook.variances, &codebook.points, search);
        }
        self
    }

    /// The number of coordinates.
    pub fn dimension(&self) -> usize {
        self.blocks.iter().map(Block::dimension).sum()
    }

    /// The number of cells.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(Block::size).product()
    }

    /// Each block with its own index for a cell. An index past the last cell wraps round.
    /// A few words that tell it from another.
    pub(crate) fn outline(&self) -> String {
        format!("{} cells in {} at {:.5e}", self.size(), self.dimension(), self.distortion())
    }

    fn split(&self, cell: usize) -> impl Iterator<Item = (&Block, usize)> {
        self.blocks.iter().scan(cell, |rest, block| {
            Some((block, std::mem::replace(rest, *rest / block.size()) % block.size()))
        })
    }

    pub(crate) fn coordinates(&self, cell: usize) -> impl Iterator<Item = f64> {
        self.split(cell).flat_map(|(block, index)| block.point(index)).copied()
    }

    /// The point of each cell.
    pub fn points(&self) -> impl ExactSizeIterator<Item = Vec<f64>> {
        (0..self.size()).map(|cell| self.coordinates(cell).collect())
    }

    /// The probability of each cell.
    pub fn weights(&self) -> Vec<f64> {
        products(self.blocks.iter().map(|block| &block.codebook.weights[..]))
    }

    /// The local inertia of each cell: the mean squared distance to its point, within it.
    pub fn inertias(&self) -> Vec<f64> {
        (0..self.size())
            .map(|cell| self.split(cell).map(|(block, index)| block.codebook.inertias[index]).sum())
            .collect()
    }

    /// The mean squared distance to the nearest point.
    pub fn distortion(&self) -> f64 {
        let codebooks = self.blocks.iter().map(|block| &block.codebook);
        codebooks
            .flat_map(|own| own.weights.iter().zip(&own.inertias))
            .map(|(weight, inertia)| weight * inertia)
            .sum()
    }

    /// The mean of a function over the points: a deterministic approximation of its expectation, with
    /// an error of the order of the distortion if it is smooth.
    pub fn cubature(&self, function: impl Fn(&[f64]) -> f64) -> f64 {
        self.points().zip(self.weights()).map(|(point, weight)| weight * function(&point)).sum()
    }

    /// The cell of each vector in a list, given vector by vector.
    ///
    /// # Errors
    /// If the list is not a whole number of vectors, or holds a value that is not finite.
    pub fn nearest(&self, vectors: &[f64]) -> Result<Vec<usize>> {
        crate::Constraint::FINITE.check_all("vectors", vectors)?;
        if !vectors.len().is_multiple_of(self.dimension()) {
            return Err(Error::invalid(
                "length of vectors",
                vectors.len(),
                format!("a multiple of {}", self.dimension()),
            ));
        }
        let mut cells = vec![0; vectors.len() / self.dimension().max(1)];
        let (mut first, mut stride) = (0, 1);
        for block in &self.blocks {
            let own = vectors
                .chunks(self.dimension())
                .flat_map(|vector| &vector[first..][..block.dimension()]);
            let found =
                block.finder.nearest_to_each(block.dimension(), &Vec::from_iter(own.copied()));
            cells.iter_mut().zip(found).for_each(|(cell, index)| *cell += stride * index);
            (first, stride) = (first + block.dimension(), stride * block.size());
        }
        Ok(cells)
    }

    /// The cell of the leading coordinates in each lane.
    pub(crate) fn cells<R: Real>(&self, mut coordinates: &[R]) -> [usize; crate::LANES] {
        let mut cells = [0; crate::LANES];
        let mut stride = 1;
        for block in &self.blocks {
            let own;
            (own, coordinates) = coordinates.split_at(block.dimension());
            let nearest = block.finder.nearest(own);
            (0..R::WIDTH).for_each(|lane| cells[lane] += stride * nearest.lane(lane) as usize);
            stride *= block.size();
        }
        cells
    }

    /// Independent estimates of all the weights, from about `points` fresh points for each trained
    /// block. There is one, which is exact, if all blocks are scalar.
    pub(crate) fn weight_replicates(
        &self,
        setup: &mut Setup,
        points: usize,
    ) -> Result<impl Iterator<Item = Vec<f64>> + use<>> {
        let mut blocks = Vec::new();
        for block in &self.blocks {
            let dimension = block.dimension();
            blocks.push(
                if dimension == 1
                    && block.codebook.variances[0] > 0.0
                    && block.codebook.points.is_sorted()
                {
                    vec![
                        scalar::cells(&block.codebook.points)
                            .iter()
                            .map(|cell| cell.probability)
                            .collect(),
                    ]
                } else {
                    let stream = setup.stream();
                    let mut replicates = Census {
                        search: Searcher::Exact(&block.finder),
                        dimension,
                        size: block.size(),
                        moments: false,
                    }
                    .take(setup, stream, points)?;
                    let total: f64 = replicates[0].iter().sum();
                    replicates.iter_mut().flatten().for_each(|count| *count /= total);
                    replicates
                },
            );
        }
        let count = blocks.iter().map(Vec::len).max().unwrap_or(1);
        Ok((0..count).map(move |replicate| {
            products(blocks.iter().map(|own| &own[replicate % own.len()][..]))
        }))
    }

    /// The lower and upper edge of a cell on each coordinate, if all blocks are scalar.
    pub(super) fn bounds(&self, cell: usize) -> Option<Vec<[f64; 2]>> {
        let bounds = |(block, index): (&Block, usize)| {
            let points = &block.codebook.points;
            let edge = |other: Option<&f64>, open| {
                other.map_or(open, |other| other.midpoint(points[index]))
            };
            (block.dimension() == 1 && points.is_sorted()).then(|| {
                [
                    edge(points.get(index.wrapping_sub(1)), f64::NEG_INFINITY),
                    edge(points.get(index + 1), f64::INFINITY),
                ]
            })
        };
        self.split(cell).map(bounds).collect()
    }

    /// Writes it to a file, atomically.
    ///
    /// # Errors
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        FORMAT.save(
            path.as_ref(),
            &self.blocks.iter().map(|block| &block.codebook).collect::<Vec<_>>(),
        )
    }

    /// Reads what [`save`](Self::save) wrote, to the bit.
    ///
    /// # Errors
    /// If the file is unreadable, damaged, of another kind, or from a newer release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        FORMAT.load(path.as_ref(), |codebooks: Vec<Codebook>| {
            Self::of_blocks(codebooks.into_iter().map(Block::new).collect::<Result<_>>()?)
        })
    }
}

impl PartialEq for Quantizer {
    fn eq(&self, other: &Self) -> bool {
        self.blocks
            .iter()
            .map(|block| &block.codebook)
            .eq(other.blocks.iter().map(|block| &block.codebook))
    }
}

fn check_sizes(sizes: impl ExactSizeIterator<Item = usize>) -> Result<()> {
    Error::check_count("blocks", sizes.len(), 0..=256)?;
    Error::check_count("quantizer cells", sizes.fold(1, usize::saturating_mul), 1..=CELLS)
}

fn products<'a>(factors: impl Iterator<Item = &'a [f64]>) -> Vec<f64> {
    factors.fold(vec![1.0], |earlier, own| {
        own.iter().flat_map(|weight| earlier.iter().map(move |product| product * weight)).collect()
    })
}
