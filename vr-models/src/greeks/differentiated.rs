//! A problem with its Greeks as further outputs.

use super::request::Method;
use crate::integrand::{Layout, Nearby, Noise, Sample, Sequential, Simulated, Simulation};
use crate::reduction::conditioning::AlongLine;
use crate::reduction::{Conditioned, Preintegration};
use crate::{Integrand, Model, Real, Result, Setup, VarianceReduction};

/// A problem whose outputs are its prices and then its [`Greeks`](super::Greeks).
#[derive(Clone)]
pub struct Differentiated<I: Simulated> {
    price: I,
    inner: Layout,
    layout: Layout,
    buffers: Buffers,
    derivatives: Vec<Derivative<I>>,
    methods: Vec<Method>,
}

crate::buffers! {
    struct Buffers {
        /// The sample of the price, and then of each moved problem.
        channels,
        /// The scratch of the moved problem that needs most.
        spare,
    }
}

#[derive(Clone)]
pub(super) enum Derivative<I: Simulated> {
    Pathwise(Box<Nearby<I::Model, I::Scheme, I::Payoffs>>),
    /// Weighted problems. The weights add up to 0.
    Stencil(Vec<(f64, Term<I>)>),
}

/// Which form of a moved problem a difference takes.
#[derive(Clone, Copy)]
pub(super) enum Treatment {
    /// The payoffs themselves.
    Plain,
    /// Under the Greeks' conditioning, if they have any.
    Conditioned,
    Preintegrated,
}

/// One moved problem.
#[derive(Clone)]
pub(super) enum Term<I> {
    Plain(I),
    Conditioned(I),
    Preintegrated(Conditioned<I, AlongLine>),
}

impl<I: Simulated> Term<I> {
    pub(super) fn new(problem: I, treatment: Treatment, setup: &mut Setup) -> Result<Self> {
        Ok(match treatment {
            Treatment::Plain => Self::Plain(problem),
            Treatment::Conditioned => Self::Conditioned(problem),
            Treatment::Preintegrated => Self::Preintegrated(Preintegration.wrap(problem, setup)?),
        })
    }
}

impl<I: Simulated> Integrand for Term<I> {
    fn layout(&self) -> Layout {
        match self {
            Self::Plain(problem) | Self::Conditioned(problem) => problem.layout(),
            Self::Preintegrated(problem) => problem.layout(),
        }
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        match self {
            Self::Plain(problem) => {
                let noise = problem.simulation().noise();
                let own = noise.normals_per_factor() * noise.factors();
                problem.simulation().evaluate(&normals[..own], sample, scratch)
            }
            Self::Conditioned(problem) => problem.evaluate(normals, sample, scratch),
            Self::Preintegrated(problem) => problem.evaluate(normals, sample, scratch),
        }
    }
}

impl<I: Simulated> Differentiated<I> {
    /// `layout` is the price's, with an output for each derivative and payoff.
    pub(super) fn new(
        price: I,
        layout: Layout,
        derivatives: Vec<Derivative<I>>,
        methods: Vec<Method>,
    ) -> Self {
        let inner = price.layout();
        let mut spare = inner.scratch();
        for derivative in &derivatives {
            if let Derivative::Stencil(terms) = derivative {
                spare =
                    terms.iter().map(|(_, term)| term.layout().scratch()).fold(spare, usize::max);
            }
        }
        let buffers = Buffers { channels: inner.channels(), spare };
        Self {
            layout: layout.with_scratch(buffers.total()),
            inner,
            price,
            buffers,
            derivatives,
            methods,
        }
    }

    pub(crate) fn methods(&self) -> &[Method] {
        &self.methods
    }

    fn evaluate_terms<R: Real>(
        &self,
        terms: &[(f64, Term<I>)],
        normals: &[R],
        sums: &mut [R],
        own: &mut Buffers<&mut [R]>,
    ) -> Result<()> {
        sums.fill(R::zero());
        for (weight, term) in terms {
            let mut sample = Sample::new(own.channels, &self.inner);
            // A wrapper takes its scratch from the end, so a longer slice does no harm.
            term.evaluate(normals, &mut sample, own.spare)?;
            R::vectorize(
                #[inline(always)]
                || {
                    for (sum, value) in sums.iter_mut().zip(sample.outputs()) {
                        *sum = value.mul_add(*weight, *sum);
                    }
                },
            );
        }
        Ok(())
    }
}

impl<I: Simulated> Integrand for Differentiated<I> {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn evaluate<R: Real>(
        &self,
        normals: &[R],
        sample: &mut Sample<R>,
        scratch: &mut [R],
    ) -> Result<()> {
        let (mut own, scratch) = self.buffers.take(scratch);
        let mut priced = Sample::new(own.channels, &self.inner);
        self.price.evaluate(normals, &mut priced, scratch)?;
        sample.inherit(&mut priced);
        let outputs = sample.outputs_mut().chunks_mut(self.inner.outputs()).skip(1);
        for (derivative, values) in self.derivatives.iter().zip(outputs) {
            match derivative {
                Derivative::Pathwise(near) => {
                    near.derivatives(self.simulation(), normals, scratch, own.spare, values)
                }
                Derivative::Stencil(terms) => {
                    self.evaluate_terms(terms, normals, values, &mut own)?
                }
            }
        }
        sample.square_from(self.inner.outputs());
        Ok(())
    }
}

impl<I: Simulated> Simulated for Differentiated<I> {
    type Model = I::Model;
    type Scheme = I::Scheme;
    type Payoffs = I::Payoffs;

    fn simulation(&self) -> &Simulation<I::Model, I::Scheme, I::Payoffs> {
        self.price.simulation()
    }
}

impl<I: Simulated> Sequential for Differentiated<I> {
    type Driver = <I::Model as Model>::Driver;

    fn noise(&self) -> &Noise<Self::Driver> {
        self.simulation().noise()
    }
}

impl<I: Simulated> std::fmt::Debug for Differentiated<I> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Differentiated").field("layout", &self.layout).finish_non_exhaustive()
    }
}
