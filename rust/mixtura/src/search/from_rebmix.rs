//! REBMIX's solutions as fits, and as starts for EM.

use super::Variant;
use crate::data::Checked;
use crate::error::{Result, refuse};
use crate::mixture::Mixture;
use crate::runtime::Monitor;

/// Starts for EM with at most `max_k` components.
pub(super) fn starts(_: &Checked, _: &Variant, _max_k: usize, _: &Monitor) -> Result<Vec<Mixture>> {
    refuse!("REBMIX starts are not available; use \"kmeans\" or \"hclust\"")
}
