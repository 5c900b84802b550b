//! What the rows tell each component.

use rayon::prelude::*;

use crate::column::write_scatter;
use crate::em::Statistics;
use crate::math::linear::{at, dot, entries, invert_lower, packed_len, sum};
use crate::math::special::LN_SQRT_TAU;
use crate::mixture::{Columns, Layout};

/// Of one component's share of the rows. Those of no mass are finite.
#[derive(Clone, Debug)]
pub(super) struct Moments {
    pub mass: f64,
    pub mean: Vec<f64>,
    pub matrix: Vec<f64>,
}

impl Moments {
    /// From `k` responsibilities for each row.
    pub fn of_shares(rows: &Columns, shares: &[f64], k: usize, layout: &Layout) -> Vec<Self> {
        let of_component = |j: usize| {
            let members = (0..rows.rows()).map(|row| (row, shares[row * k + j]));
            let (members, weights): (Vec<usize>, Vec<f64>) =
                members.filter(|(_, share)| *share > 1e-16).unzip();
            let mass = sum(&weights);
            let centred = |column: &crate::mixture::Column| {
                let mut values: Vec<f64> = members.iter().map(|&row| column.at(row)).collect();
                let origin = column.at(members.first().copied().unwrap_or(0));
                values.iter_mut().for_each(|x| *x -= origin);
                let shift = dot(&values, &weights) / mass.max(f64::MIN_POSITIVE);
                let each = values.iter_mut().zip(&weights);
                each.for_each(|(x, weight)| *x = (*x - shift) * (weight / mass).sqrt());
                (origin + shift, values)
            };
            let (mean, columns): (Vec<f64>, Vec<Vec<f64>>) =
                rows.columns().iter().map(centred).unzip();
            let matrix = match layout.is_correlated() {
                true => entries(layout.d).map(|(a, b)| dot(&columns[a], &columns[b])).collect(),
                false => columns.iter().map(|column| dot(column, column)).collect(),
            };
            Self { mass, mean, matrix }
        };
        (0..k).into_par_iter().map(of_component).collect()
    }

    /// From an E-step, with the entropy of its responsibilities: the log-likelihood less the
    /// expected log of weight times density.
    pub fn of_sums(layout: &Layout, model: &[f64], found: &Statistics) -> (Vec<Self>, f64) {
        let (d, mut entropy) = (layout.d, found.loglik);
        let of_component = |(flat, sums): (&[f64], &[f64])| {
            let (mass, mut matrix) = (sums[0], Vec::new());
            let per_mass = if mass > 1e-100 { 1.0 / mass } else { 0.0 };
            entropy -= mass * (flat[0].ln() - d as f64 * LN_SQRT_TAU);
            if !layout.is_correlated() {
                let columns = flat[1..].chunks(2).zip(sums[1..].chunks(3));
                let of_column = |(p, sums): (&[f64], &[f64])| {
                    let (shift, squares) = (sums[1] * p[1] * per_mass, sums[2] + mass);
                    entropy += mass * p[1].ln() + 0.5 * squares;
                    (
                        p[0] + shift * p[1],
                        (squares * per_mass - shift * shift).max(0.0) * p[1] * p[1],
                    )
                };
                let (mean, matrix) = columns.map(of_column).unzip();
                return Self { mass, mean, matrix };
            }
            let (factor, products) = (&flat[layout.factor()], &sums[2 + d..]);
            let mut whitening = vec![0.0; packed_len(d)];
            invert_lower(factor, d, &mut whitening);
            for c in 0..d {
                let row = &whitening[packed_len(c)..][..=c];
                let term = |a: usize| {
                    row[a]
                        * (dot(&row[..a], &products[packed_len(a)..])
                            + 0.5 * row[a] * products[at(a, a)])
                };
                entropy += mass * factor[at(c, c)].ln() + (0..=c).map(term).sum::<f64>();
            }
            if per_mass == 0.0 || !write_scatter(d, &sums[1..], mass, &mut matrix) {
                matrix = vec![0.0; packed_len(d)];
            }
            let mean = (0..d).map(|a| flat[1 + a] + sums[2 + a] * per_mass).collect();
            Self { mass, mean, matrix }
        };
        let each = model.chunks(layout.stride()).zip(found.sums.chunks(layout.sums_stride()));
        (each.map(of_component).collect(), entropy)
    }
}
