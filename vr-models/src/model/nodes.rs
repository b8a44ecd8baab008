//! How a derive finds the surfaces among a struct's fields, whose types it cannot see.
//!
//! A method call tries the receiver itself before a reference to it, so [`SurfaceNodes`] wins wherever it applies.

use crate::market::VolatilitySurface;

/// A shared or a mutable reference to a field.
#[derive(Debug)]
pub struct Nodes<F>(pub F);

/// For a surface.
pub trait SurfaceNodes<N> {
    /// Its nodes, if it has any.
    fn nodes(self) -> Option<N>;
}

impl<'a, V: VolatilitySurface> SurfaceNodes<&'a [f64]> for Nodes<&'a V> {
    fn nodes(self) -> Option<&'a [f64]> {
        Some(self.0.nodes()).filter(|nodes| !nodes.is_empty())
    }
}

impl<'a, V: VolatilitySurface> SurfaceNodes<&'a mut [f64]> for Nodes<&'a mut V> {
    fn nodes(self) -> Option<&'a mut [f64]> {
        Some(self.0.nodes_mut()).filter(|nodes| !nodes.is_empty())
    }
}

/// For any other field.
pub trait NoNodes<N>: Sized {
    /// None.
    fn nodes(self) -> Option<N> {
        None
    }
}

impl<'a, T> NoNodes<&'a [f64]> for &Nodes<&'a T> {}

impl<'a, T> NoNodes<&'a mut [f64]> for &Nodes<&'a mut T> {}
