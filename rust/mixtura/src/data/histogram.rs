//! The histogram against which the criteria D and SSE measure a mixture.

use std::collections::BTreeMap;

use super::Rows;
use crate::error::{Result, refuse};
use crate::mixture::{Columns, Mixture};

/// The occupied bins of a regular grid of about 2√n bins; a discrete column has one for each value.
pub(crate) struct Histogram {
    centres: Vec<Vec<f64>>,
    pub shares: Vec<f64>,
    ln_volume: f64,
}

impl Histogram {
    pub fn new(rows: &Rows, ranges: &[(f64, f64)], discrete: &[bool]) -> Result<Self> {
        let mass = rows.mass();
        let per_column = (2.0 * mass.sqrt())
            .powf(1.0 / rows.d() as f64)
            .ceil()
            .max(1.0 + mass.log2().ceil())
            .clamp(2.0, 1e4);
        let width = |column: usize| (ranges[column].1 - ranges[column].0) / per_column;
        let centre = |column: usize, value: f64| {
            if discrete[column] || width(column) == 0.0 {
                return value;
            }
            ranges[column].0
                + (((value - ranges[column].0) / width(column)).floor().min(per_column - 1.0) + 0.5)
                    * width(column)
        };
        if rows.complete_rows().is_empty() {
            refuse!("the criteria D and SSE need rows with no missing cell; use another criterion");
        }
        let mut counts: BTreeMap<Vec<u64>, f64> = BTreeMap::new();
        let mut key = Vec::new();
        for row in rows.complete_rows() {
            key.clear();
            key.extend(
                (0..rows.d())
                    .map(|column| (centre(column, rows.column(column).at(row)) + 0.0).to_bits()),
            );
            match counts.get_mut(&key) {
                Some(count) => *count += rows.weight(row),
                None => drop(counts.insert(key.clone(), rows.weight(row))),
            }
        }
        let total: f64 = counts.values().sum();
        Ok(Self {
            centres: (0..rows.d())
                .map(|column| counts.keys().map(|key| f64::from_bits(key[column])).collect())
                .collect(),
            shares: counts.values().map(|count| count / total).collect(),
            ln_volume: (0..rows.d())
                .filter(|&column| !discrete[column] && width(column) > 0.0)
                .map(|column| width(column).ln())
                .sum(),
        })
    }

    /// The log of the share that a mixture expects in each bin: its density times the bin's volume.
    pub fn ln_expected(&self, mixture: &Mixture) -> Result<Vec<f64>> {
        let mut expected = vec![0.0; self.shares.len()];
        mixture.logpdf(&Columns::new(&self.centres)?, &mut expected)?;
        expected.iter_mut().for_each(|ln_density| *ln_density += self.ln_volume);
        Ok(expected)
    }
}
