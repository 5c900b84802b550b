//! What is known exactly about all the rows of a stream.

use crate::data::Checked;
use crate::family::Family;

#[derive(Clone, Debug, Default)]
pub(super) struct Census {
    /// The number of rows that counted, and their total weight.
    pub rows: u64,
    pub mass: f64,
    /// The number of rows that had weight but were left out for their missing cells.
    pub skipped: u64,
    /// The least and greatest value of each column.
    pub ranges: Vec<(f64, f64)>,
    /// Whether each column holds only whole numbers.
    pub whole: Vec<bool>,
}

impl Census {
    pub fn of(checked: &Checked, weighted_rows: usize) -> Self {
        Self {
            rows: checked.rows_counted() as u64,
            mass: checked.mass,
            skipped: (weighted_rows - checked.rows_counted()) as u64,
            ranges: checked.ranges.clone(),
            whole: (0..checked.ranges.len()).map(|column| checked.is_whole(column)).collect(),
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.rows = self.rows.saturating_add(other.rows);
        self.mass += other.mass;
        self.skipped = self.skipped.saturating_add(other.skipped);
        if self.ranges.is_empty() {
            (self.ranges, self.whole) = (other.ranges.clone(), other.whole.clone());
        }
        for (own, other) in self.ranges.iter_mut().zip(&other.ranges) {
            *own = (own.0.min(other.0), own.1.max(other.1));
        }
        self.whole.iter_mut().zip(&other.whole).for_each(|(own, other)| *own &= other);
    }

    /// Whether `family` can produce every value of a column.
    pub fn admits(&self, column: usize, family: &Family) -> bool {
        let (support, (least, greatest)) = (family.law().support(), self.ranges[column]);
        least > greatest
            || (support.contains(least)
                && support.contains(greatest)
                && (self.whole[column] || !support.whole_numbers))
    }
}
