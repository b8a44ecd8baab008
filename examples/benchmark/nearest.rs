//! The SIMD scan against the kd-tree, on trained codebooks.

use vr_examples::Row;
use vr_models::prelude::*;
use vr_models::quantizer::Search;
use vr_models::random::{Normals, Stream};

use crate::timing::fastest;

const QUERIES: usize = 1 << 14;

pub fn rows() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (dimension, size) in [1, 2, 3, 5]
        .into_iter()
        .flat_map(|dimension| [32, 128, 512, 2048].map(|size| (dimension, size)))
    {
        let quantizer = if dimension == 1 {
            Quantizer::scalars([size])?
        } else {
            Training::new(vec![1.0; dimension], size)?.run()?
        };
        let mut queries = vec![0.0; QUERIES * dimension];
        Normals::new(Stream::new(1)).fill(&mut queries);
        let [scan, tree] =
            [Search::Scan, Search::Tree].map(|search| quantizer.clone().with_search(search));
        let times = fastest(9, [&|| scan.nearest(&queries), &|| tree.nearest(&queries)])?;
        let [scan, tree] = times.map(|(time, _)| time * 1e9 / QUERIES as f64);
        let row =
            Row::new(format!("{dimension} x {size}")).with("scan_ns", scan).with("tree_ns", tree);
        rows.push(row.with("chosen", format!("{:?}", Search::fastest(dimension, size))));
    }
    Ok(rows)
}
