use crate::Payoff;

/// One payoff, or several that share paths: a tuple, array or vector of these, nested freely.
///
/// Each payoff gives one output, in the order written, and sees only its own dates.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a payoff, nor a tuple, array or vector of payoffs",
    note = "add `#[derive(Payoff)]`, or wrap a closure in `PayoffFn::new`; if this is a `Result`, a `?` is missing"
)]
pub trait Payoffs: Clone + Send + Sync {
    /// Shows the visitor each payoff in turn.
    fn visit(&self, visitor: &mut impl PayoffVisitor);
}

/// Something to do for each payoff of a [`Payoffs`].
pub trait PayoffVisitor {
    /// Handles the next payoff.
    fn payoff(&mut self, payoff: &impl Payoff);
}

#[diagnostic::do_not_recommend]
impl<P: Payoff> Payoffs for P {
    fn visit(&self, visitor: &mut impl PayoffVisitor) {
        visitor.payoff(self);
    }
}

impl<P: Payoffs> Payoffs for Vec<P> {
    fn visit(&self, visitor: &mut impl PayoffVisitor) {
        self.iter().for_each(|payoffs| payoffs.visit(visitor));
    }
}

impl<P: Payoffs, const N: usize> Payoffs for [P; N] {
    fn visit(&self, visitor: &mut impl PayoffVisitor) {
        self.iter().for_each(|payoffs| payoffs.visit(visitor));
    }
}

macro_rules! tuples {
    ($(($($index:tt $type:ident),*))*) => {$(
        impl<$($type: Payoffs),*> Payoffs for ($($type,)*) {
            fn visit(&self, visitor: &mut impl PayoffVisitor) {
                $(self.$index.visit(visitor);)*
            }
        }
    )*};
}
tuples! {
    (0 A, 1 B)
    (0 A, 1 B, 2 C)
    (0 A, 1 B, 2 C, 3 D)
    (0 A, 1 B, 2 C, 3 D, 4 E)
    (0 A, 1 B, 2 C, 3 D, 4 E, 5 F)
}
