//! Sets of points of the line, as unions of intervals whose ends are not yet known.

use super::interned::Interned;

/// The numbers of the two ends of the line.
pub const BOTTOM: usize = 0;
pub const TOP: usize = 1;
/// A set with more intervals than this is given up.
const MOST_INTERVALS: usize = 16;
/// How far into two edges their order is sought. An order that is missed costs only an empty interval.
const ORDER_DEPTH: usize = 3;

/// A point of the line. Its operands are the numbers of earlier edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    Bottom,
    Top,
    /// The [`Crossing`](super::Crossing) with this number.
    Crossing(usize),
    Higher(usize, usize),
    Lower(usize, usize),
}

/// The points between two edges. There are none on a path where those are out of order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub lower: usize,
    pub upper: usize,
}

const WHOLE_LINE: Interval = Interval { lower: BOTTOM, upper: TOP };

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Set(usize);

impl Set {
    pub const ALL: Self = Self(0);
    pub const NONE: Self = Self(1);
}

/// The points in some disjoint intervals, or those in none of them.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Shape {
    intervals: Vec<Interval>,
    is_outside: bool,
}

pub struct Sets {
    edges: Interned<Edge>,
    shapes: Interned<Shape>,
}

impl Sets {
    pub(super) fn new() -> Self {
        let mut this = Self { edges: Interned::default(), shapes: Interned::default() };
        this.edges.number(Edge::Bottom);
        this.edges.number(Edge::Top);
        this.inside(vec![WHOLE_LINE]);
        this.inside(Vec::new());
        this
    }

    pub fn edges(&self) -> &[Edge] {
        self.edges.values()
    }

    /// The points above a crossing.
    pub(super) fn above(&mut self, crossing: usize) -> Set {
        let lower = self.edges.number(Edge::Crossing(crossing));
        self.inside(vec![Interval { lower, upper: TOP }])
    }

    pub(super) fn complement(&mut self, set: Set) -> Set {
        let Shape { intervals, is_outside } = self.shapes[set.0].clone();
        match intervals[..] {
            _ if is_outside => self.inside(intervals),
            [] => Set::ALL,
            [WHOLE_LINE] => Set::NONE,
            [Interval { lower: BOTTOM, upper }] => {
                self.inside(vec![Interval { lower: upper, upper: TOP }])
            }
            [Interval { lower, upper: TOP }] => {
                self.inside(vec![Interval { lower: BOTTOM, upper: lower }])
            }
            _ => Set(self.shapes.number(Shape { intervals, is_outside: true })),
        }
    }

    pub(super) fn intersection(&mut self, a: Set, b: Set) -> Option<Set> {
        match (a, b) {
            (Set::ALL, only) | (only, Set::ALL) => return Some(only),
            _ if a == b => return Some(a),
            _ => {}
        }
        // It is shorter to cut holes in an inside than to overlap it with an outside.
        let (kept, other) = if self.shapes[a.0].is_outside { (b, a) } else { (a, b) };
        let kept = self.intervals(kept)?;
        let Shape { intervals, is_outside } = self.shapes[other.0].clone();
        let common = if is_outside {
            self.without(kept, &intervals)
        } else {
            self.overlaps(&kept, &intervals)
        };
        common.map(|intervals| self.inside(intervals))
    }

    pub(super) fn union(&mut self, a: Set, b: Set) -> Option<Set> {
        let [a, b] = [a, b].map(|set| self.complement(set));
        self.intersection(a, b).map(|neither| self.complement(neither))
    }

    /// `yes` within the condition, and `no` elsewhere.
    pub(super) fn select(&mut self, condition: Set, yes: Set, no: Set) -> Option<Set> {
        let elsewhere = self.complement(condition);
        let [first, second] = match (yes, no) {
            (Set::ALL, _) => [condition, no],
            (_, Set::ALL) => [elsewhere, yes],
            _ => [self.intersection(condition, yes)?, self.intersection(elsewhere, no)?],
        };
        self.union(first, second)
    }

    /// A set as disjoint intervals.
    pub fn intervals(&mut self, set: Set) -> Option<Vec<Interval>> {
        let Shape { intervals, is_outside } = self.shapes[set.0].clone();
        if is_outside { self.without(vec![WHOLE_LINE], &intervals) } else { Some(intervals) }
    }

    fn inside(&mut self, intervals: Vec<Interval>) -> Set {
        Set(self.shapes.number(Shape { intervals, is_outside: false }))
    }

    fn without(
        &mut self,
        mut intervals: Vec<Interval>,
        holes: &[Interval],
    ) -> Option<Vec<Interval>> {
        for &Interval { lower, upper } in holes {
            // If the hole is empty on a path, its two sides meet at its lower edge.
            let below = Interval { lower: BOTTOM, upper: lower };
            let above = Interval { lower: self.higher(lower, upper), upper: TOP };
            intervals = self.overlaps(&intervals, &[below, above])?;
        }
        Some(intervals)
    }

    fn overlaps(&mut self, ours: &[Interval], theirs: &[Interval]) -> Option<Vec<Interval>> {
        let mut overlaps = Vec::new();
        for (a, b) in ours.iter().flat_map(|a| theirs.iter().map(move |b| (a, b))) {
            let lower = self.higher(a.lower, b.lower);
            let upper = self.lower(a.upper, b.upper);
            let is_empty = [a.upper, b.upper].iter().any(|&end| {
                [a.lower, b.lower].iter().any(|&start| self.is_at_most(end, start, ORDER_DEPTH))
            });
            if !is_empty {
                overlaps.push(Interval { lower, upper });
            }
        }
        (overlaps.len() <= MOST_INTERVALS).then_some(overlaps)
    }

    fn higher(&mut self, a: usize, b: usize) -> usize {
        match self.ordered(a, b) {
            Some([_, higher]) => higher,
            None => self.edges.number(Edge::Higher(a.min(b), a.max(b))),
        }
    }

    fn lower(&mut self, a: usize, b: usize) -> usize {
        match self.ordered(a, b) {
            Some([lower, _]) => lower,
            None => self.edges.number(Edge::Lower(a.min(b), a.max(b))),
        }
    }

    /// The lower and the higher of two edges, if that is the same on every path.
    fn ordered(&self, a: usize, b: usize) -> Option<[usize; 2]> {
        [[a, b], [b, a]]
            .into_iter()
            .find(|&[lower, higher]| self.is_at_most(lower, higher, ORDER_DEPTH))
    }

    /// Whether one edge is seen to be at or below another on every path.
    fn is_at_most(&self, a: usize, b: usize, depth: usize) -> bool {
        if a == b || a == BOTTOM || b == TOP {
            return true;
        }
        let holds = |a, b| depth > 0 && self.is_at_most(a, b, depth - 1);
        let by_first = match self.edges[a] {
            Edge::Higher(x, y) => holds(x, b) && holds(y, b),
            Edge::Lower(x, y) => holds(x, b) || holds(y, b),
            _ => false,
        };
        by_first
            || match self.edges[b] {
                Edge::Higher(x, y) => holds(a, x) || holds(a, y),
                Edge::Lower(x, y) => holds(a, x) && holds(a, y),
                _ => false,
            }
    }
}
