//! What holds between the parts of every sketch. A checksum shows only that bytes arrived whole.

use super::Sketch;
use super::census::Census;
use super::reduced::{CELL_COLUMNS, Reduced, SAMPLE_SIZES};
use super::stored::Stored;
use crate::data::Cells;

/// Room for rounding in sums and correlations.
const SLACK: f64 = 1.0 + 1e-6;

impl Sketch {
    /// Whether some stream of rows could have given this sketch, as far as fitting relies on it.
    pub(super) fn is_coherent(&self) -> bool {
        let (census, d) = (&self.census, self.names.len());
        let sampled = self.reduced.as_ref().map_or(0, |reduced| reduced.sample.rows.len());
        let kept = (self.held.len() + sampled) as u64;
        let is_range = |&(least, greatest): &(f64, f64)| {
            (least, greatest) == (f64::INFINITY, f64::NEG_INFINITY)
                || (least <= greatest && least.is_finite() && greatest.is_finite())
        };
        (d == 0 || [0, 1, d].contains(&self.families().len()))
            && (d > 0 || kept == 0)
            && census.rows >= kept
            && (census.rows > 0) == (kept > 0)
            && (census.mass > 0.0) == (kept > 0)
            && (0.0..f64::INFINITY).contains(&census.mass)
            && census.ranges.iter().all(is_range)
            && has_counted(census, &self.held)
            && self.reduced.as_ref().is_none_or(|reduced| has_reduced(census, reduced))
    }
}

fn has_counted(census: &Census, rows: &Stored) -> bool {
    let is_counted = |(column, values): (usize, &Vec<f64>)| {
        let ((least, greatest), whole) = (census.ranges[column], census.whole[column]);
        let mut present = values.iter().filter(|value| !value.is_nan());
        present.all(|x| (least..=greatest).contains(x) && (!whole || x.fract() == 0.0))
    };
    rows.columns.iter().enumerate().all(is_counted) && has_weighed(census, &rows.weights)
}

fn has_weighed(census: &Census, weights: &[f64]) -> bool {
    weights.iter().sum::<f64>() <= census.mass * SLACK
}

fn has_reduced(census: &Census, reduced: &Reduced) -> bool {
    let Reduced { cells, sample, sample_size, extremes } = reduced;
    let are_sound = |cells: &Cells| {
        cells.d() <= CELL_COLUMNS
            && has_weighed(census, &cells.weights)
            && cells.spreads.iter().flatten().all(|&spread| spread >= 0.0)
            && cells.correlations.iter().flatten().all(|correlation| correlation.abs() <= SLACK)
    };
    SAMPLE_SIZES.contains(sample_size)
        && sample.rows.len() <= *sample_size
        && (0.0..f64::INFINITY).contains(&sample.threshold)
        && sample.priorities.iter().all(|&priority| priority >= sample.threshold)
        && has_counted(census, &sample.rows)
        && has_counted(census, extremes)
        && cells.iter().all(are_sound)
}
