//! The model: its components, and what can be computed from it.

mod columns;
mod component;
mod model;

/// What the crate's root makes public.
pub(crate) mod exports {
    pub use super::columns::{Column, Columns};
    pub use super::component::{Component, Gaussian, Marginal};
    pub use super::model::Mixture;
}
pub(crate) use exports::*;
