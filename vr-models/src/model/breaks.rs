//! How a derive finds the curves and surfaces among a struct's fields, for their breaks.

use std::sync::Arc;

use crate::market::{Curve, VolatilitySurface};

/// A field of a derived model that says where it breaks: a curve, or any collection of curves.
pub trait Breaks {
    fn append_breaks(&self, times: &mut Vec<f64>);
}

impl Breaks for Curve {
    fn append_breaks(&self, times: &mut Vec<f64>) {
        times.extend(self.breaks());
    }
}

macro_rules! collections {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        impl<T: Breaks, $($generics)*> Breaks for $type {
            fn append_breaks(&self, times: &mut Vec<f64>) {
                self.iter().for_each(|item| item.append_breaks(times));
            }
        }
    )*};
}
collections!([] Option<T>, [] Vec<T>, [] [T], [const N: usize] [T; N]);

macro_rules! pointers {
    ($($type:ty),*) => {$(
        impl<T: Breaks + ?Sized> Breaks for $type {
            fn append_breaks(&self, times: &mut Vec<f64>) {
                T::append_breaks(self, times);
            }
        }
    )*};
}
pointers!(&T, Box<T>, Arc<T>);

/// A field of any type. In `(&&&Field(&x)).field_breaks()`, method lookup sheds one reference at a time, and so
/// takes the first of [`OfCurves`], [`OfSurface`] and [`OfOther`] that the type allows.
#[derive(Debug)]
pub struct Field<'a, T>(pub &'a T);

/// The first choice: curves.
pub trait OfCurves {
    /// Their breaks.
    fn field_breaks(&self) -> Vec<f64>;
}

impl<T: Breaks> OfCurves for &&Field<'_, T> {
    fn field_breaks(&self) -> Vec<f64> {
        let mut times = Vec::new();
        self.0.append_breaks(&mut times);
        times
    }
}

/// The second choice: a surface.
pub trait OfSurface {
    /// Its breaks.
    fn field_breaks(&self) -> Vec<f64>;
}

impl<T: VolatilitySurface> OfSurface for &Field<'_, T> {
    fn field_breaks(&self) -> Vec<f64> {
        self.0.breaks()
    }
}

/// Any other field.
pub trait OfOther {
    /// None.
    fn field_breaks(&self) -> Vec<f64> {
        Vec::new()
    }
}

impl<T> OfOther for Field<'_, T> {}
