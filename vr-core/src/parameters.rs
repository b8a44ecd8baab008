//! Named, checked parameters.

use std::fmt;
use std::ops::{Bound, RangeBounds};

use crate::terms::Terms;
use crate::{Error, Result};

/// The finite values that a parameter may take.
///
/// ```
/// let error = vr_core::Constraint::range(-1.0..=1.0).check("rho", 1.5).unwrap_err();
/// assert_eq!(error.to_string(), "`rho` is 1.5, but must be in [-1, 1]");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Constraint(Bound<f64>, Bound<f64>);

impl Constraint {
    /// Any finite number.
    pub const FINITE: Self = Self(Bound::Unbounded, Bound::Unbounded);
    /// Above 0.
    pub const POSITIVE: Self = Self(Bound::Excluded(0.0), Bound::Unbounded);
    /// At least 0.
    pub const NON_NEGATIVE: Self = Self(Bound::Included(0.0), Bound::Unbounded);

    /// Within a range, such as `0.0..1.0`, `-1.0..=1.0` or `2.0..`.
    pub fn range(range: impl RangeBounds<f64>) -> Self {
        Self(range.start_bound().cloned(), range.end_bound().cloned())
    }

    /// Returns the value if it is allowed.
    ///
    /// # Errors
    /// [`Error::InvalidParameter`] if it is not.
    pub fn check(self, name: &str, value: f64) -> Result<f64> {
        self.check_all(name, &[value]).map(|()| value)
    }

    /// Checks every value of a list.
    ///
    /// # Errors
    /// [`Error::InvalidParameter`], naming the first entry that is not allowed.
    pub fn check_all(self, name: &str, values: &[f64]) -> Result<()> {
        match values.iter().position(|x| !(x.is_finite() && (self.0, self.1).contains(x))) {
            Some(i) => {
                Err(Error::invalid(entry(name, i, values.len()), values[i], self.to_string()))
            }
            None => Ok(()),
        }
    }
}

impl fmt::Display for Constraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Bound::{Excluded, Included, Unbounded};
        match (self.0, self.1) {
            (Unbounded, Unbounded) => write!(f, "finite"),
            (Excluded(low), Unbounded) => write!(f, "finite and above {low}"),
            (Included(low), Unbounded) => write!(f, "finite and at least {low}"),
            (Unbounded, Excluded(high)) => write!(f, "finite and below {high}"),
            (Unbounded, Included(high)) => write!(f, "finite and at most {high}"),
            (Included(low) | Excluded(low), Included(high) | Excluded(high)) => {
                let open = if matches!(self.0, Included(_)) { '[' } else { '(' };
                let close = if matches!(self.1, Included(_)) { ']' } else { ')' };
                write!(f, "in {open}{low}, {high}{close}")
            }
        }
    }
}

fn entry(name: &str, index: usize, count: usize) -> String {
    if count == 1 { name.into() } else { format!("{name}[{index}]") }
}

/// A field that holds parameter values: one number or several.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot hold parameters",
    note = "use `f64`, `Option<f64>`, `Vec<f64>`, an array of `f64` or a `Curve`"
)]
pub trait Values {
    /// The numbers.
    fn values(&self) -> &[f64];

    /// The numbers, to be changed in place.
    fn values_mut(&mut self) -> &mut [f64];
}

impl Values for f64 {
    #[inline]
    fn values(&self) -> &[f64] {
        std::slice::from_ref(self)
    }

    fn values_mut(&mut self) -> &mut [f64] {
        std::slice::from_mut(self)
    }
}

macro_rules! slice_values {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        impl<$($generics)*> Values for $type {
            #[inline]
            fn values(&self) -> &[f64] {
                self.as_slice()
            }

            fn values_mut(&mut self) -> &mut [f64] {
                self.as_mut_slice()
            }
        }
    )*};
}
slice_values!([] Option<f64>, [] Vec<f64>, [const N: usize] [f64; N]);

/// Parameters that can be listed and set by name. The derives implement it.
///
/// A field with one value has its own name, and the entries of a longer one are `name[0]`,
/// `name[1]` and so on. Neighbouring fields of one name, such as a curve for each asset, are numbered as one.
pub trait Parameters: Clone {
    /// Each field's name and values.
    fn fields(&self) -> Vec<(&'static str, &[f64])>;

    /// The values of [`fields`](Self::fields), in the same order. Changes made here are not
    /// checked until a run starts: prefer [`set_parameter`](Self::set_parameter).
    fn fields_mut(&mut self) -> Vec<&mut [f64]>;

    /// Checks every constraint.
    ///
    /// # Errors
    /// For the first that fails.
    fn validate(&self) -> Result<()>;

    /// Adds every field, for a stored run's identity. The derives add those that are no parameters too.
    #[doc(hidden)]
    fn add_own_terms(&self, terms: &mut Terms) {
        self.fields().into_iter().for_each(|(_, values)| terms.add_numbers(values));
    }

    /// Every parameter's name and value.
    fn parameters(&self) -> Vec<(String, f64)> {
        let fields = self.fields();
        let mut all = Vec::new();
        for alike in fields.chunk_by(|a, b| a.0 == b.0) {
            let values: Vec<f64> = alike.iter().flat_map(|(_, values)| *values).copied().collect();
            all.extend(
                values.iter().enumerate().map(|(i, &x)| (entry(alike[0].0, i, values.len()), x)),
            );
        }
        all
    }

    /// The value of one parameter.
    ///
    /// # Errors
    /// If there is no such name.
    fn parameter(&self, name: &str) -> Result<f64> {
        let all = self.parameters();
        Ok(all[find(&all, name)?].1)
    }

    /// Changes one parameter.
    ///
    /// # Errors
    /// If there is no such name or the value is not allowed. Nothing changes then.
    fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        let index = find(&self.parameters(), name)?;
        let mut changed = self.clone();
        if let Some(slot) = changed.fields_mut().into_iter().flatten().nth(index) {
            *slot = value;
        }
        changed.validate()?;
        *self = changed;
        Ok(())
    }
}

fn find(all: &[(String, f64)], name: &str) -> Result<usize> {
    all.iter().position(|(known, _)| known == name).ok_or_else(|| {
        let names: Vec<&str> = all.iter().map(|(known, _)| known.as_str()).collect();
        Error::invalid("parameter name", name, format!("one of: {}", names.join(", ")))
    })
}
