//! Training and test rows.

use std::collections::BTreeMap;

use rand::seq::SliceRandom;

use crate::error::{Result, refuse};
use crate::math::random::stream;

/// For each row, whether it is drawn for training. Each class gives the share `train` of its rows,
/// rounded, but at least one, and keeps at least one for testing if it has two.
pub fn split(labels: &[u32], train: f64, seed: u64) -> Result<Vec<bool>> {
    if !(train > 0.0 && train < 1.0) {
        refuse!("train is {train}; give a share between 0 and 1, such as 0.6");
    }
    let mut classes: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    labels.iter().enumerate().for_each(|(row, &label)| classes.entry(label).or_default().push(row));
    let mut drawn = vec![false; labels.len()];
    for mut rows in classes.into_values() {
        let count = ((train * rows.len() as f64).round() as usize).min(rows.len() - 1).max(1);
        // A class's first row names its stream, so the draw does not depend on how labels are coded.
        let mut random = stream(seed, rows[0] as u64);
        rows.partial_shuffle(&mut random, count).0.iter().for_each(|&row| drawn[row] = true);
    }
    Ok(drawn)
}
