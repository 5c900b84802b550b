//! A bounded sample that merges: priority sampling (Duffield, Lund and Thorup 2007).
//!
//! A row's priority is its weight over a uniform random number, and the highest priorities stay.
//! Each row that stays stands for its own weight or the threshold, whichever is more.

use super::stored::Stored;
use crate::data::Rows;
use crate::math::random::scramble;

#[derive(Clone, Debug, Default)]
pub(super) struct Reservoir {
    pub rows: Stored,
    pub priorities: Vec<f64>,
    /// The highest priority that has been turned away.
    pub threshold: f64,
}

impl Reservoir {
    /// Offers rows to a reservoir that holds `size`.
    pub fn offer(&mut self, rows: &Rows, size: usize, seed: u64) {
        // Sketches on different machines share the seed, and must not pick the same positions.
        let probes = (0..rows.len()).step_by(rows.len().div_ceil(64));
        let cells = probes.flat_map(|row| (0..rows.d()).map(move |c| rows.column(c).at(row)));
        let salt = cells.fold(scramble(seed ^ self.threshold.to_bits()), |salt, cell| {
            scramble(salt ^ if cell.is_nan() { 0 } else { cell.to_bits() })
        });
        let (weights, mut threshold) = (rows.weights(), self.threshold);
        let (mut chosen, mut priorities) = (Vec::new(), Vec::new());
        for row in 0..rows.len() {
            let bits = scramble(salt.wrapping_add(row as u64)) >> 11;
            let uniform = (bits as i64 + 1) as f64 * (f64::EPSILON / 2.0);
            let weight = weights.map_or(1.0, |weights| weights.at(row));
            if weight > threshold * uniform {
                chosen.push(row);
                priorities.push(weight / uniform);
                if chosen.len() == 2 * size {
                    let kept = keep_highest(&mut priorities, &mut threshold, size);
                    chosen = kept.into_iter().map(|index| chosen[index]).collect();
                }
            }
        }
        self.merge(&Self { rows: Stored::chosen(rows, &chosen), priorities, threshold }, size);
    }

    pub fn merge(&mut self, other: &Self, size: usize) {
        self.rows.append(&other.rows);
        self.priorities.extend(&other.priorities);
        self.threshold = self.threshold.max(other.threshold);
        let kept = keep_highest(&mut self.priorities, &mut self.threshold, size);
        self.rows = self.rows.select(&kept);
    }

    /// The rows, weighted to stand for all that were offered.
    pub fn estimate(&self) -> Stored {
        let weights = self.rows.weights.iter().map(|weight| weight.max(self.threshold)).collect();
        Stored { columns: self.rows.columns.clone(), weights }
    }
}

/// Raises the threshold until at most `size` priorities exceed it, and returns where the kept stood.
fn keep_highest(priorities: &mut Vec<f64>, threshold: &mut f64, size: usize) -> Vec<usize> {
    if priorities.len() > size {
        let next = *priorities.clone().select_nth_unstable_by(size, |a, b| b.total_cmp(a)).1;
        *threshold = threshold.max(next);
    }
    let indices = 0..priorities.len();
    let mut kept: Vec<usize> = indices.clone().filter(|&i| priorities[i] > *threshold).collect();
    // Sketches of the same rows have the same priorities, and ties must not empty the sample.
    let room = size - kept.len();
    kept.extend(indices.filter(|&i| priorities[i] == *threshold).take(room));
    *priorities = kept.iter().map(|&index| priorities[index]).collect();
    kept
}
