//! How a derive adds a field of any type to a stored run's identity: by whichever of these traits the type has.
//!
//! A method call tries its receiver before what that refers to, so the trait with more references wins wherever it applies.
#![allow(missing_docs)]

use std::fmt::Debug;

use serde::Serialize;

use crate::Parameters;
use crate::internal::Terms;
use crate::market::VolatilitySurface;

#[derive(Debug)]
pub struct Term<'a, T>(pub &'a T);

/// Declares a trait with one method, and implements it for some references to the terms of one bound.
macro_rules! way {
    ($trait:ident::$method:ident for $type:ty, $($bound:path)?, |$field:pat_param, $terms:pat_param| $body:expr) => {
        pub trait $trait {
            fn $method(&self, terms: &mut Terms);
        }

        impl<T $(: $bound)?> $trait for $type {
            fn $method(&self, $terms: &mut Terms) {
                let $field = self.0;
                $body
            }
        }
    };
}

way!(OfParameters::add_parameters for &Term<'_, T>, Parameters, |field, terms| field.add_own_terms(terms));
way!(NoParameters::add_parameters for Term<'_, T>, , |_, _| ());

way!(OfSurface::add_surface for &Term<'_, T>, VolatilitySurface, |field, terms| field.add_terms(terms));
way!(NoSurface::add_surface for Term<'_, T>, , |_, _| ());

way!(Serialized::add_data for &&Term<'_, T>, Serialize, |field, terms| terms.add(field));
way!(Printed::add_data for &Term<'_, T>, Debug, |field, terms| terms.add_printed(field));
way!(NoData::add_data for Term<'_, T>, , |_, _| ());
