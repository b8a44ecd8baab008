/// Merges a sequence along a fixed binary tree, in logarithmic memory.
///
/// The order of floating-point operations then depends only on the number of items, not on how the
/// work was batched, and rounding grows with the logarithm of that number.
pub(super) struct Tree<T> {
    /// Complete subtrees, largest first: one for each set bit of `count`.
    subtrees: Vec<T>,
    count: u64,
    merge: fn(&mut T, &T),
}

impl<T: Clone> Tree<T> {
    pub(super) fn new(merge: fn(&mut T, &T)) -> Self {
        Self { subtrees: Vec::new(), count: 0, merge }
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn push(&mut self, item: T) {
        let kept = self.subtrees.len() - self.count.trailing_ones() as usize;
        let merged = self.subtrees.drain(kept..).rfold(item, |later, mut earlier| {
            (self.merge)(&mut earlier, &later);
            earlier
        });
        self.subtrees.push(merged);
        self.count += 1;
    }

    pub(super) fn total(&self) -> Option<T> {
        self.subtrees.iter().rev().cloned().reduce(|later, mut earlier| {
            (self.merge)(&mut earlier, &later);
            earlier
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Tree;

    #[test]
    fn merges_in_order_along_a_balanced_tree() {
        let mut tree = Tree::new(|left: &mut String, right| *left = format!("({left}{right})"));
        "abcdefg".chars().for_each(|letter| tree.push(letter.into()));
        assert_eq!(tree.total().unwrap(), "(((ab)(cd))((ef)g))");
    }

    #[test]
    fn holds_a_logarithmic_number_of_items() {
        let mut tree = Tree::new(|left: &mut u64, right| *left += right);
        (0..1_000_000).for_each(|item| tree.push(item));
        assert_eq!(tree.total(), Some(499_999_500_000));
        assert_eq!(tree.subtrees.len() as u32, 1_000_000u32.count_ones());
    }
}
