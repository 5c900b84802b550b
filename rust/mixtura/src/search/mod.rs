//! The default estimator: compress, grow, prune and polish.

mod apart;
mod assign;
mod atoms;
mod begin;
mod capacity;
mod claims;
mod counts;
mod diagnosis;
mod edges;

mod estimator;
mod fit;
mod frame;
mod from_rebmix;
mod groups;
mod guide;
mod halving;
mod held;
mod improve;
mod ladder;
mod leap;
mod moves;
mod options;
mod partition;
mod plan;
mod race;
mod refine;
mod regroup;
mod revive;
mod score;
mod settled;
mod shortlist;
mod strays;
mod survey;
#[cfg(test)]
mod tests;
mod tier;
mod variants;
mod windows;

pub(crate) use diagnosis::{Diagnosis, components};
pub(crate) use estimator::{Estimator, Material};
pub(crate) use plan::{Variant, adapted, checked_variants, given_families};
pub(crate) use score::Scorer;

/// What the crate's root makes public.
pub(crate) mod exports {
    pub use super::estimator::fit;
    pub use super::fit::{Candidate, Fit};
    pub use super::from_rebmix::{RebmixFit, empirical_density, fit_rebmix};
    pub use super::groups::fit_groups;
    pub use super::options::{Covariances, Effort, Factors, Families, Options, Sizes, Start};
}
pub(crate) use exports::*;
