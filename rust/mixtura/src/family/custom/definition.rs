//! What a user gives to define a family.

use std::fmt::Debug;

use serde_json::{Map, Value};

/// The functions of a user's own family, for [`Family::custom`](crate::Family::custom).
///
/// Each call covers many values and members, so that a costly call into another language is
/// shared. `members` holds one set of parameter values after another. `out` has a row for each
/// member, with an entry for each value. A member whose parameters are not valid gives NaN.
pub trait CustomFamily: Debug + Send + Sync {
    /// Writes log-densities, or log-probabilities for whole numbers; -∞ outside the support.
    fn ln_pdf(&self, members: &[f64], values: &[f64], out: &mut [f64]);

    /// Writes ln P(X ≤ value).
    fn ln_cdf(&self, members: &[f64], values: &[f64], out: &mut [f64]);

    /// Writes ln P(X > value).
    fn ln_sf(&self, members: &[f64], values: &[f64], out: &mut [f64]);

    /// Writes the quantiles of one member.
    fn ppf(&self, member: &[f64], probabilities: &[f64], out: &mut [f64]);

    /// The mean and standard deviation of one member; NaN where they do not exist.
    fn mean_and_sd(&self, member: &[f64]) -> (f64, f64);
}

/// A parameter of a user's own family.
#[derive(Clone, Debug, PartialEq)]
pub struct CustomParameter {
    pub(super) name: String,
    pub(super) role: Role,
    pub(super) range: (f64, f64),
    pub(super) typical: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Location,
    Scale,
    Shape,
}

impl CustomParameter {
    /// A parameter that is added to the values.
    pub fn location(name: &str) -> Self {
        Self { role: Role::Location, ..Self::shape(name, f64::NEG_INFINITY, f64::INFINITY, 0.0) }
    }

    /// A parameter that multiplies the values, before any location is added.
    pub fn scale(name: &str) -> Self {
        Self { role: Role::Scale, ..Self::shape(name, 0.0, f64::INFINITY, 1.0) }
    }

    /// Any other parameter. It lies between `lower` and `upper`, and searches begin at `typical`.
    pub fn shape(name: &str, lower: f64, upper: f64, typical: f64) -> Self {
        Self { name: name.into(), role: Role::Shape, range: (lower, upper), typical }
    }
}

/// All about a user's own family but its functions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CustomDefinition {
    /// The name in saved models. It may not be that of a built-in family.
    pub name: String,
    /// The parameters to fit, with at most one location and one scale.
    pub parameters: Vec<CustomParameter>,
    /// The limits that hold the values of every member; at first, none.
    pub support: (f64, f64),
    /// Whether the values are whole numbers; at first, not.
    pub is_discrete: bool,
    /// Further entries to save with each member; at first, none.
    pub settings: Map<String, Value>,
}

impl CustomDefinition {
    /// A continuous family on the whole line.
    pub fn new(name: &str, parameters: Vec<CustomParameter>) -> Self {
        let support = (f64::NEG_INFINITY, f64::INFINITY);
        Self { name: name.into(), parameters, support, is_discrete: false, settings: Map::new() }
    }
}
