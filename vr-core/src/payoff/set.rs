use crate::{Constraint, Error, Payoff, Result};

/// One payoff, or several that share paths: a tuple, array or vector of these, nested freely.
///
/// Each payoff gives one output, in the order written, and sees only its own dates. A `Vec` of
/// [`Trade`](crate::Trade)s mixes types at run time, and a [`Book`] adds sums.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a payoff, nor a tuple, array or vector of payoffs",
    note = "add `#[derive(Payoff)]`, or wrap a closure in `PayoffFn::new`; if this is a `Result`, a `?` is missing",
    note = "for payoffs of mixed types, use a `Vec<Trade>`"
)]
pub trait Payoffs: Clone + Send + Sync {
    /// Shows the visitor each payoff in turn.
    fn visit(&self, visitor: &mut impl PayoffVisitor);
}

/// Something to do for each payoff of a [`Payoffs`].
pub trait PayoffVisitor {
    /// Handles the next payoff.
    fn payoff(&mut self, payoff: &impl Payoff);

    /// Handles a [sum](Book) of the payoffs just seen, with a weight for each.
    fn sum(&mut self, _weights: &[f64]) {}
}

/// Payoffs on shared paths, with weighted sums of them as further outputs.
///
/// The sums follow all of a pricer's payoffs, in the order added. Each has its own error bar, which allows for how the
/// payoffs move together, and each gets its own Greeks.
///
/// ```
/// use vr_core::{Book, Dates, PayoffFn};
///
/// let call = |strike: f64| Dates::new([1.0]).map(|on| PayoffFn::new(on, move |path| path.asset(0).last() - strike));
/// let book = Book::new([call(90.0)?, call(110.0)?]).with_total().with_sum([1.0, -1.0])?;
/// # Ok::<(), vr_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Book<P> {
    payoffs: P,
    count: usize,
    sums: Vec<Vec<f64>>,
}

impl<P: Payoffs> Book<P> {
    /// With no sums yet.
    pub fn new(payoffs: P) -> Self {
        struct Count(usize);
        impl PayoffVisitor for Count {
            fn payoff(&mut self, _: &impl Payoff) {
                self.0 += 1;
            }
        }
        let mut count = Count(0);
        payoffs.visit(&mut count);
        Self { payoffs, count: count.0, sums: Vec::new() }
    }

    /// Adds the sum of all its payoffs.
    #[must_use]
    pub fn with_total(mut self) -> Self {
        self.sums.push(vec![1.0; self.count]);
        self
    }

    /// Adds a weighted sum, such as a difference.
    ///
    /// # Errors
    /// Unless there is one finite weight for each payoff.
    pub fn with_sum(mut self, weights: impl Into<Vec<f64>>) -> Result<Self> {
        let weights = weights.into();
        if weights.len() != self.count {
            return Err(Error::invalid(
                "length of weights",
                weights.len(),
                format!("{}, one for each payoff", self.count),
            ));
        }
        Constraint::FINITE.check_all("weights", &weights)?;
        self.sums.push(weights);
        Ok(self)
    }
}

impl<P: Payoffs> Payoffs for Book<P> {
    fn visit(&self, visitor: &mut impl PayoffVisitor) {
        self.payoffs.visit(visitor);
        self.sums.iter().for_each(|weights| visitor.sum(weights));
    }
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
