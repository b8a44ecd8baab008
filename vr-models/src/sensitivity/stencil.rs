//! Finite differences whose error is of the order of the step squared.

/// Which derivative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    First,
    Second,
}

/// Where the nodes lie. At the end of a parameter's range they are all on one side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Both,
    Above,
    Below,
}

/// In order of preference.
pub(crate) const SIDES: [Side; 3] = [Side::Both, Side::Above, Side::Below];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stencil {
    pub(crate) order: Order,
    pub(crate) side: Side,
    pub(crate) step: f64,
}

/// A change of the parameter, and the weight of the price there.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub(crate) change: f64,
    pub(crate) weight: f64,
}

impl Order {
    /// `x` to the power 1 or 2.
    pub(crate) fn power(self, x: f64) -> f64 {
        if self == Self::Second { x * x } else { x }
    }
}

impl Stencil {
    /// The weights add up to 0.
    pub(crate) fn nodes(self) -> Vec<Node> {
        let in_steps: &[(f64, f64)] = match (self.order, self.side) {
            (Order::First, Side::Both) => &[(-1.0, -0.5), (1.0, 0.5)],
            (Order::First, _) => &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)],
            (Order::Second, Side::Both) => &[(-1.0, 1.0), (0.0, -2.0), (1.0, 1.0)],
            (Order::Second, _) => &[(0.0, 2.0), (1.0, -5.0), (2.0, 4.0), (3.0, -1.0)],
        };
        let step = if self.side == Side::Below { -self.step } else { self.step };
        let node = |&(steps, weight): &(f64, f64)| Node {
            change: steps * step,
            weight: weight / self.order.power(step),
        };
        in_steps.iter().map(node).collect()
    }

    /// The size of its error, for each unit of the derivative that is two orders higher.
    pub(crate) fn error_factor(self) -> f64 {
        let constant = match (self.order, self.side) {
            (Order::First, Side::Both) => 1.0 / 6.0,
            (Order::First, _) => 1.0 / 3.0,
            (Order::Second, Side::Both) => 1.0 / 12.0,
            (Order::Second, _) => 11.0 / 12.0,
        };
        constant * self.step * self.step
    }

    /// By how much it multiplies the rounding of a price.
    pub(crate) fn amplification(self) -> f64 {
        self.nodes().iter().map(|node| node.weight.abs()).sum()
    }

    pub(crate) fn halved(self) -> Self {
        Self { step: self.step / 2.0, ..self }
    }
}
