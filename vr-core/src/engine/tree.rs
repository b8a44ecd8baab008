use serde::{Deserialize, Serialize};

/// What a [`Tree`] holds.
pub(super) trait Merge: Clone {
    fn merge(&mut self, later: &Self);
}

/// Merges a stretch of a sequence along a fixed binary tree, in logarithmic memory.
///
/// The order of floating-point operations then depends only on the items' positions, not on how the
/// work was batched or shared out, and rounding grows with the logarithm of their number.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tree<T> {
    /// Complete subtrees in order, each with its number of items.
    subtrees: Vec<(u64, T)>,
    end: u64,
}

impl<T: Merge> Tree<T> {
    /// For the items from this position on.
    pub(super) fn new(start: u64) -> Self {
        Self { subtrees: Vec::new(), end: start }
    }

    /// The position of the next item.
    pub(super) fn end(&self) -> u64 {
        self.end
    }

    pub(super) fn items(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.subtrees.iter().map(|(_, item)| item)
    }

    pub(super) fn push(&mut self, item: T) {
        self.graft((1, item));
    }

    /// Takes in the stretch that starts where this one ends.
    pub(super) fn append(&mut self, later: Self) {
        later.subtrees.into_iter().for_each(|subtree| self.graft(subtree));
    }

    fn graft(&mut self, (mut size, mut item): (u64, T)) {
        self.end += size;
        while let Some((_, mut earlier)) = self
            .subtrees
            .pop_if(|(earlier, _)| *earlier == size && self.end.is_multiple_of(2 * size))
        {
            earlier.merge(&item);
            size *= 2;
            item = earlier;
        }
        self.subtrees.push((size, item));
    }

    pub(super) fn total(&self) -> Option<T> {
        self.items().rev().cloned().reduce(|later, mut earlier| {
            earlier.merge(&later);
            earlier
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Merge, Tree};

    impl Merge for String {
        fn merge(&mut self, later: &Self) {
            *self = format!("({self}{later})");
        }
    }

    fn stretch(positions: std::ops::Range<usize>) -> Tree<String> {
        let mut tree = Tree::new(positions.start as u64);
        "abcdefghijk"[positions].chars().for_each(|letter| tree.push(letter.into()));
        tree
    }

    #[test]
    fn merges_in_order_along_a_balanced_tree_however_it_is_cut() {
        for (first, second) in
            (0..=11).flat_map(|first| (first..=11).map(move |second| (first, second)))
        {
            let mut tree = stretch(0..first);
            tree.append(stretch(first..second));
            tree.append(stretch(second..11));
            assert_eq!(tree.total().unwrap(), "((((ab)(cd))((ef)(gh)))((ij)k))");
            assert_eq!(tree.subtrees.len(), 3);
        }
    }
}
