//! Column models. A component is a product of them, and each covers one or more columns.

mod block;
mod design;
mod ellipse;
mod gaps;
mod gaussian_kernel;
mod missing;
mod model;
mod reading;
mod side;

mod correlated;
#[cfg(test)]
mod example;
mod factors;
mod regression;
mod student;
mod univariate;

use std::sync::Arc;

pub(crate) use block::{Block, Channel};
pub(crate) use correlated::Correlated;
pub(crate) use design::Design;
pub(crate) use ellipse::write_scatter;
pub(crate) use model::{ColumnModel, Cover, Member, Model, Reported, Seed, Shape, Step};
pub(crate) use reading::{JointReading, Reading};
pub(crate) use regression::{
    Regression, Response, add_cross_products, add_products, combine, damping, newton_step,
};
use serde_json::{Map, Value};
pub use side::Side;
pub(crate) use univariate::Univariate;

use crate::error::{Result, refuse};
use crate::family::Family;

/// A model of several columns.
pub(crate) struct Listed {
    /// As it is saved.
    pub name: &'static str,
    /// The families that its columns can have.
    pub families: &'static [&'static str],
    /// The model of columns with such families, and with these settings.
    build: fn(Vec<Family>, &Map<String, Value>) -> Result<Model>,
}

/// Every model of several columns. Saved models, streams and the conformance suite find them here.
pub(crate) const LIST: &[Listed] = &[
    correlated::LISTED,
    student::LISTED,
    factors::LISTED,
    #[cfg(test)]
    example::LISTED,
];

/// The listed model with this name, for columns of these families.
pub(crate) fn named(
    name: &str,
    families: Vec<Family>,
    settings: &Map<String, Value>,
) -> Result<Model> {
    let Some(listed) = LIST.iter().find(|listed| listed.name == name) else {
        refuse!("there is no column model {name:?}; upgrade mixtura if a later release saved it");
    };
    if families.len() < 2 || families.iter().any(|own| !listed.families.contains(&own.name())) {
        let allowed = listed.families.join(" or ");
        refuse!("the {name} model needs two or more columns, each of them {allowed}");
    }
    (listed.build)(families, settings)
}

impl Cover {
    /// One column with a family of its own.
    pub fn single(column: usize, family: Family) -> Self {
        Self { model: Arc::new(Univariate(family)), columns: [column].into() }
    }
}
