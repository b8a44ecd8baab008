/// Finds the nearest of fixed points. The registry's trees either fix the dimension at compile time
/// or allocate for each query.
#[derive(Clone, Debug)]
pub(super) struct KdTree {
    dimension: usize,
    /// The points in tree order: each range's upper half starts at its middle.
    pub(super) points: Vec<f64>,
    pub(super) indices: Vec<usize>,
    /// At the middle of each range that is split, the axis and the position of the split.
    splits: Vec<(usize, f64)>,
}

const LEAF: usize = 8;

impl KdTree {
    pub(super) fn new(dimension: usize, points: &[f64]) -> Self {
        let count = points.len() / dimension;
        let mut indices = Vec::from_iter(0..count);
        let mut splits = vec![(0, 0.0); count];
        let mut ranges = vec![(0, count)];
        while let Some((start, end)) = ranges.pop() {
            if end - start <= LEAF {
                continue;
            }
            let own = &mut indices[start..end];
            let middle = start.midpoint(end);
            let extent = |axis: usize| {
                let values = own.iter().map(|index| points[index * dimension + axis]);
                values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
            };
            let axis = (0..dimension).max_by(|&a, &b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
            own.sort_by(|a, b| {
                points[a * dimension + axis].total_cmp(&points[b * dimension + axis])
            });
            splits[middle] = (axis, points[indices[middle] * dimension + axis]);
            ranges.extend([(start, middle), (middle, end)]);
        }
        let points = indices
            .iter()
            .flat_map(|index| &points[index * dimension..][..dimension])
            .copied()
            .collect();
        Self { dimension, points, indices, splits }
    }

    /// The first position of the leaf that holds a query.
    #[inline(always)]
    pub(super) fn leaf(&self, query: &[f64]) -> usize {
        let (mut start, mut end) = (0, self.indices.len());
        while end - start > LEAF {
            let middle = start.midpoint(end);
            let (axis, split) = self.splits[middle];
            (start, end) = std::hint::select_unpredictable(
                query[axis] < split,
                (start, middle),
                (middle, end),
            );
        }
        start
    }

    pub(super) fn nearest(&self, query: &[f64]) -> usize {
        let mut best = (f64::INFINITY, 0);
        self.search(query, 0, self.indices.len(), &mut best);
        self.indices[best.1]
    }

    fn search(&self, query: &[f64], start: usize, end: usize, best: &mut (f64, usize)) {
        if end - start <= LEAF {
            for (position, point) in
                (start..end).zip(self.points[start * self.dimension..].chunks_exact(self.dimension))
            {
                let distance = point.iter().zip(query).map(|(a, b)| (a - b) * (a - b)).sum();
                if distance < best.0 {
                    *best = (distance, position);
                }
            }
            return;
        }
        let middle = start.midpoint(end);
        let gap = query[self.splits[middle].0] - self.splits[middle].1;
        let [near, far] = if gap < 0.0 {
            [(start, middle), (middle, end)]
        } else {
            [(middle, end), (start, middle)]
        };
        self.search(query, near.0, near.1, best);
        if gap * gap < best.0 {
            self.search(query, far.0, far.1, best);
        }
    }
}
