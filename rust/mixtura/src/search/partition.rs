//! Starts from hard partitions of the cells: k-means, Ward's clustering, and halves.

use rand::RngExt;

use super::edges::{best_cut, has_limits};
use super::guide::Guide;
use crate::data::Cells;
use crate::em::Problem;
use crate::math::linear::{
    add_scaled, at, cholesky, dot, eigen, entries, invert_lower, packed_len,
};
use crate::math::random::Random;
use crate::math::scratch::Scratch;

/// The squared distance from the centre, in variances, that holds 60% of a normal column.
const CORE_VARIANCES: f64 = 0.7;

/// Each column's positions about their centre, in units of their spread over all the data.
fn standardised(cells: &Cells, scales: &[f64]) -> Vec<Scratch> {
    let column = |(column, scale): (usize, &f64)| {
        let origin = cells.subset(column, 0, &cells.weights).centre_and_spread().0;
        cells.centres[column].iter().map(|x| ((x - origin) / scale).clamp(-1e70, 1e70)).collect()
    };
    scales.iter().enumerate().map(column).collect()
}

fn scales(problem: &Problem) -> Vec<f64> {
    problem.resolutions.iter().map(|resolution| resolution.scale).collect()
}

fn squared_distances(columns: &[Scratch], centre: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for (column, centre) in columns.iter().zip(centre) {
        out.iter_mut().zip(column.iter()).for_each(|(out, x)| *out += (x - centre) * (x - centre));
    }
}

impl Guide<'_> {
    fn model_of_labels(&self, labels: &[usize], k: usize) -> Option<Vec<f64>> {
        let mut shares = vec![vec![0.0; labels.len()]; k];
        labels
            .iter()
            .enumerate()
            .for_each(|(cell, &label)| shares[label][cell] = self.cells.weights[cell]);
        self.model_of(&shares)
    }

    /// The model of a k-means++ partition after at most `rounds` of Lloyd's steps, and its scatter.
    pub fn k_means(&self, k: usize, rounds: usize, random: &mut Random) -> Option<(Vec<f64>, f64)> {
        let (weights, columns) =
            (&self.cells.weights, standardised(self.cells, &scales(self.problem)));
        let (mut labels, mut nearest, mut distances) =
            (vec![0; weights.len()], vec![f64::INFINITY; weights.len()], vec![0.0; weights.len()]);
        let mut assign = |j: usize, centre: &[f64], labels: &mut [usize], nearest: &mut [f64]| {
            squared_distances(&columns, centre, &mut distances);
            for ((label, nearest), &distance) in labels.iter_mut().zip(nearest).zip(&distances) {
                (*label, *nearest) =
                    if distance < *nearest { (j, distance) } else { (*label, *nearest) };
            }
        };
        for j in 0..k {
            let chances = || {
                weights
                    .iter()
                    .zip(&nearest)
                    .map(|(weight, distance)| if j == 0 { *weight } else { weight * distance })
            };
            let mut left = random.random::<f64>() * chances().sum::<f64>();
            let chosen = chances().position(|chance| {
                left -= chance;
                left < 0.0
            })?;
            assign(
                j,
                &columns.iter().map(|column| column[chosen]).collect::<Vec<_>>(),
                &mut labels,
                &mut nearest,
            );
        }
        for _ in 0..rounds {
            let (mut sums, mut masses) = (vec![vec![0.0; columns.len()]; k], vec![0.0; k]);
            for (cell, &label) in labels.iter().enumerate() {
                masses[label] += weights[cell];
                sums[label]
                    .iter_mut()
                    .zip(&columns)
                    .for_each(|(sum, column)| *sum += weights[cell] * column[cell]);
            }
            let before = labels.clone();
            nearest.fill(f64::INFINITY);
            for (j, (sum, mass)) in sums.iter().zip(masses).enumerate() {
                assign(
                    j,
                    &sum.iter().map(|sum| sum / mass).collect::<Vec<_>>(),
                    &mut labels,
                    &mut nearest,
                );
            }
            if labels == before {
                break;
            }
        }
        Some((self.model_of_labels(&labels, k)?, dot(weights, &nearest)))
    }

    /// Ward's merges, cheapest first, each naming two cells. Found by following nearest neighbours.
    pub fn ward(&self) -> Vec<(usize, usize)> {
        let (mut columns, mut weights) =
            (standardised(self.cells, &scales(self.problem)), self.cells.weights.clone());
        let mut merges: Vec<(f64, usize, usize)> = Vec::new();
        let (mut chain, mut distances) = (Vec::new(), vec![0.0; weights.len()]);
        while merges.len() + 1 < weights.len() {
            if chain.is_empty() {
                chain.extend(weights.iter().position(|&weight| weight > 0.0));
            }
            let (last, previous) =
                (chain[chain.len() - 1], chain.len().checked_sub(2).map(|index| chain[index]));
            squared_distances(
                &columns,
                &columns.iter().map(|column| column[last]).collect::<Vec<_>>(),
                &mut distances,
            );
            let cost = |other: usize| {
                distances[other]
                    * (weights[last] * weights[other] / (weights[last] + weights[other]))
            };
            let others = previous
                .into_iter()
                .chain((0..weights.len()).filter(|&other| other != last && weights[other] > 0.0));
            let Some((cost, nearest)) =
                others.map(|other| (cost(other), other)).min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            if Some(nearest) != previous {
                chain.push(nearest);
                continue;
            }
            chain.truncate(chain.len() - 2);
            let share = weights[nearest] / (weights[last] + weights[nearest]);
            columns
                .iter_mut()
                .for_each(|column| column[last] += share * (column[nearest] - column[last]));
            weights[last] += std::mem::take(&mut weights[nearest]);
            merges.push((cost, last, nearest));
        }
        merges.sort_by(|a, b| a.0.total_cmp(&b.0));
        merges.into_iter().map(|(_, a, b)| (a, b)).collect()
    }

    /// The model of the `k` clusters left by the first of Ward's merges.
    pub fn cut(&self, merges: &[(usize, usize)], k: usize) -> Option<Vec<f64>> {
        let mut labels: Vec<usize> = (0..self.cells.len()).collect();
        for &(a, b) in merges.iter().take(self.cells.len().checked_sub(k)?) {
            let (kept, gone) = (labels[a], labels[b]);
            labels.iter_mut().filter(|label| **label == gone).for_each(|label| *label = kept);
        }
        let mut names = labels.clone();
        names.sort_unstable();
        names.dedup();
        self.model_of_labels(
            &labels
                .iter()
                .map(|label| names.partition_point(|name| name < label))
                .collect::<Vec<_>>(),
            names.len(),
        )
    }
}

/// Ways to halve a component's cells: in each, a cell's side is the sign of its number. With
/// `nested`, several columns are also cut into a core and its surroundings.
pub(super) fn halvings(
    cells: &Cells,
    problem: &Problem,
    model: &[f64],
    j: usize,
    nested: bool,
) -> Vec<Scratch> {
    let (layout, d) = (&problem.layout, cells.d());
    let offsets = |column: usize| -> Scratch {
        let (centres, scale) = (cells.centres[column].iter(), problem.resolutions[column].scale);
        if let Some(period) = layout.law(j, column).period() {
            let origin = layout.centre_and_spread(model, j, column).0;
            return centres
                .map(|x| ((x - origin + period / 2.0).rem_euclid(period) - period / 2.0) / scale)
                .collect();
        }
        let origin = dot(&cells.centres[column], &cells.weights) / cells.mass();
        // One column is cut by the sign alone.
        if d == 1 {
            return centres.map(|x| x - origin).collect();
        }
        centres.map(|x| ((x - origin) / scale).clamp(-1e70, 1e70)).collect()
    };
    let columns: Vec<Scratch> = (0..d).map(offsets).collect();
    if d == 1 {
        let narrowest = || 12f64.sqrt() * problem.resolutions[0].floor(cells.centres[0][0], 1.0);
        let cut = has_limits(layout.law(j, 0)).then(|| {
            best_cut(&cells.centres[0], &cells.weights, narrowest()).into_iter().collect()
        });
        return cut.into_iter().chain(columns).collect();
    }
    let scatter = weighted_products(&columns, &cells.weights);
    let along = |columns: &[Scratch], direction: &[f64]| {
        let mut projections = Scratch::zeros(cells.len());
        for (column, &factor) in columns.iter().zip(direction) {
            add_scaled(&mut projections, factor, column);
        }
        projections
    };
    let mut found = vec![along(&columns, eigen(&scatter, d).1.column(0).as_slice())];
    // Two groups side by side show as the direction of least kurtosis, however short it is.
    let mut factor = scatter;
    (0..d).for_each(|a| factor[at(a, a)] *= 1.0 + 1e-9);
    if cholesky(&mut factor, d) {
        let mut whitening = vec![0.0; factor.len()];
        invert_lower(&factor, d, &mut whitening);
        let white: Vec<Scratch> =
            (0..d).map(|a| along(&columns, &whitening[packed_len(a)..=at(a, a)])).collect();
        let mut distances = vec![0.0; cells.len()];
        squared_distances(&white, &vec![0.0; d], &mut distances);
        let weights: Vec<f64> = distances.iter().zip(&cells.weights).map(|(x, w)| x * w).collect();
        let by_kurtosis = eigen(&weighted_products(&white, &weights), d).1;
        found.push(along(&white, by_kurtosis.column(d - 1).as_slice()));
        // One group within another shows as heavy tails, in one direction or in all.
        if nested {
            let mass = cells.mass();
            let heaviest = along(&white, by_kurtosis.column(0).as_slice());
            found.push(heaviest.iter().map(|z| z * z * mass - CORE_VARIANCES).collect());
            found.push(distances.iter().map(|distance| distance * mass - d as f64).collect());
        }
    }
    found
}

fn weighted_products(columns: &[Scratch], weights: &[f64]) -> Vec<f64> {
    let weighted: Vec<Vec<f64>> = columns
        .iter()
        .map(|column| column.iter().zip(weights).map(|(x, w)| x * w).collect())
        .collect();
    entries(columns.len()).map(|(a, b)| dot(&weighted[a], &columns[b])).collect()
}
