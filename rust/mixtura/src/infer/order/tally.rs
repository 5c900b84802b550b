//! One column as its distinct values and their shares.

use crate::data::{Checked, Missing};
use crate::error::Result;
use crate::infer::draw::Sample;

pub(super) struct Tally {
    /// Ascending.
    pub values: Vec<f64>,
    /// They add up to 1.
    pub shares: Vec<f64>,
    pub n: f64,
}

impl Tally {
    pub fn new(checked: &Checked) -> Self {
        let rows = checked.rows.iter();
        let mut pairs: Vec<(f64, f64)> = rows
            .flat_map(|rows| rows.column(0).iter().enumerate().map(|(i, x)| (x, rows.weight(i))))
            .collect();
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let share = |same: &[(f64, f64)]| same.iter().map(|row| row.1).sum::<f64>() / checked.mass;
        let (values, shares) =
            pairs.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, share(same))).unzip();
        Self { values, shares, n: checked.mass }
    }

    pub fn of_sample(sample: Sample) -> Result<Self> {
        sample.with_data(["x".into()].into(), |data| Ok(Self::new(&data.check(Missing::Use)?)))
    }

    /// The least value with this share of the observations at or below it.
    pub fn quantile(&self, mut share: f64) -> f64 {
        let passes = |&(_, own): &(f64, f64)| {
            share -= own;
            share <= 0.0
        };
        self.iter().find(passes).map_or(self.values[self.values.len() - 1], |(value, _)| value)
    }

    /// Each value with its share.
    pub fn iter(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.values.iter().copied().zip(self.shares.iter().copied())
    }
}
