//! A correlated normal's missing columns, given those that are present.

use crate::math::linear::{at, cholesky, dot, entries, solve};

pub(crate) struct Conditional<'a> {
    present: &'a [usize],
    covariance: &'a [f64],
    /// For every column, its regression coefficients on the present ones.
    regressions: Vec<Vec<f64>>,
}

impl<'a> Conditional<'a> {
    /// From the packed covariance of all `d` columns.
    pub fn new(covariance: &'a [f64], d: usize, present: &'a [usize]) -> Self {
        let mut factor: Vec<f64> =
            entries(present.len()).map(|(a, b)| covariance[at(present[a], present[b])]).collect();
        cholesky(&mut factor, present.len());
        let regression = |column: usize| {
            if present.contains(&column) {
                return present.iter().map(|&other| f64::from(other == column)).collect();
            }
            let mut coefficients: Vec<f64> =
                present.iter().map(|&other| covariance[at(column, other)]).collect();
            solve(&factor, &mut coefficients);
            coefficients
        };
        Self { present, covariance, regressions: (0..d).map(regression).collect() }
    }

    /// A column's expected offset from its mean, given the offsets of the present columns.
    pub fn expected_offset(&self, column: usize, offsets: &[f64]) -> f64 {
        dot(&self.regressions[column], offsets)
    }

    /// Adds the expected mass, Σδ and Σδδᵀ of all columns, given those of the present ones.
    pub fn complete_sums(&self, partial: &[f64], sums: &mut [f64]) {
        let (d, observed) = (self.regressions.len(), self.present.len());
        let (mass, first, second) = (partial[0], &partial[1..=observed], &partial[1 + observed..]);
        sums[0] += mass;
        let excess = |p: usize, q: usize| {
            second[at(p, q)] - mass * self.covariance[at(self.present[p], self.present[q])]
        };
        let mut carried = vec![0.0; observed];
        for (a, regression) in self.regressions.iter().enumerate() {
            sums[1 + a] += dot(regression, first);
            for (q, carried) in carried.iter_mut().enumerate() {
                *carried = (0..observed)
                    .filter(|&p| regression[p] != 0.0)
                    .map(|p| regression[p] * excess(p, q))
                    .sum();
            }
            for b in 0..=a {
                sums[1 + d + at(a, b)] +=
                    mass * self.covariance[at(a, b)] + dot(&carried, &self.regressions[b]);
            }
        }
    }
}
