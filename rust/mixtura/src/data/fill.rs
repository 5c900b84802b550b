//! Stand-ins for missing cells, so that starts can be proposed from whole rows.

use rayon::prelude::*;

use super::Cells;

/// The most rows that lend their values, and the most values that all of them may hold.
const DONORS: usize = 512;
const DONOR_VALUES: usize = 1 << 14;

impl Cells {
    /// Gives each missing cell of these rows the value of the nearest row that has one. Unlike the
    /// column's mean, that leaves the row in its group. Columns are compared in their `scales`.
    pub(super) fn fill_gaps(&mut self, scales: &[f64]) {
        let count = DONORS.min(DONOR_VALUES / self.d()).clamp(1, self.len());
        let donors = self.select(&(0..count).map(|i| i * self.len() / count).collect::<Vec<_>>());
        let has_gap = |&row: &usize| self.centres.iter().any(|column| column[row].is_nan());
        let fill = |row: usize| {
            let distances = self.distances(row, &donors, scales);
            let nearest = |(column, lent): (usize, &Vec<f64>)| {
                let usable = lent.iter().zip(&distances).filter(|(value, _)| !value.is_nan());
                let found = usable.min_by(|a, b| a.1.total_cmp(b.1)).map(|(value, _)| *value);
                let any = || self.centres[column].iter().copied().find(|value| !value.is_nan());
                Some((row, column, found.or_else(any)?))
            };
            let gaps = donors.centres.iter().enumerate();
            gaps.filter(|(column, _)| self.centres[*column][row].is_nan())
                .filter_map(nearest)
                .collect::<Vec<_>>()
        };
        let filled: Vec<_> =
            (0..self.len()).into_par_iter().filter(has_gap).flat_map_iter(fill).collect();
        for (row, column, value) in filled {
            self.centres[column][row] = value;
        }
    }

    /// The squared distance from a row to each donor, over the columns that the row has.
    fn distances(&self, row: usize, donors: &Cells, scales: &[f64]) -> Vec<f64> {
        // About what two unrelated rows differ by, for a column that the donor lacks.
        const UNKNOWN: f64 = 1.0;
        let mut distances = vec![0.0; donors.len()];
        for ((own, lent), scale) in self.centres.iter().zip(&donors.centres).zip(scales) {
            let (own, per_scale) = (own[row], 1.0 / scale);
            for (distance, lent) in distances.iter_mut().zip(lent).filter(|_| !own.is_nan()) {
                let square = ((lent - own) * per_scale).powi(2);
                *distance += if square.is_nan() { UNKNOWN } else { square };
            }
        }
        distances
    }
}
