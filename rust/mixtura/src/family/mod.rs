//! The families of component distributions: one trait, and one file for each.

mod axis;
mod distribution;
mod kernel;
mod parameter;
mod support;

mod normal;

use std::ops::Deref;
use std::sync::Arc;

pub(crate) use axis::Axis;
pub(crate) use distribution::{Distribution, Subset, Tail};
pub(crate) use kernel::{Constants, Features};
pub(crate) use parameter::{Link, Parameter};
pub(crate) use support::Support;

use crate::error::{Result, refuse};

/// What the crate's root makes public.
pub(crate) mod exports {
    pub use super::Family;
}

/// A family of distributions, such as the Weibull, with any settings that are given and not fitted.
#[derive(Clone, Debug)]
pub struct Family(Arc<dyn Distribution>);

impl Family {
    /// The normal family.
    pub fn normal() -> Self {
        Self(Arc::new(normal::Normal))
    }

    /// Every built-in family, with its default settings.
    pub fn all() -> Vec<Self> {
        vec![Self::normal()]
    }

    /// The family with this name, in any letter case.
    pub fn named(name: &str) -> Result<Self> {
        match Self::all().into_iter().find(|family| family.name().eq_ignore_ascii_case(name)) {
            Some(family) => Ok(family),
            None => refuse!("there is no family {name:?}"),
        }
    }

    /// The name used in saved models.
    pub fn name(&self) -> &str {
        self.0.name()
    }

    pub(crate) fn is_normal(&self) -> bool {
        self.name() == "normal"
    }

    /// The functions behind this family.
    pub(crate) fn law(&self) -> &dyn Distribution {
        self.0.deref()
    }
}

impl PartialEq for Family {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.name() == other.name() && self.0.settings() == other.0.settings())
    }
}
