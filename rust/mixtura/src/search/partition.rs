//! Starts from hard partitions of the cells: k-means and Ward's clustering.

use super::frame::{Frame, squared_distances};
use super::guide::Guide;
use crate::math::linear::dot;
use crate::math::random::{Random, pick};

impl Guide<'_> {
    pub fn model_of_labels(&self, labels: &[usize], k: usize) -> Option<Vec<f64>> {
        let mut shares = vec![vec![0.0; labels.len()]; k];
        labels
            .iter()
            .enumerate()
            .for_each(|(cell, &label)| shares[label][cell] = self.cells.weights[cell]);
        self.model_of(&shares)
    }

    /// The model of a k-means++ partition after at most `rounds` of Lloyd's steps, and its scatter.
    pub fn k_means(&self, k: usize, rounds: usize, random: &mut Random) -> Option<(Vec<f64>, f64)> {
        let frame = Frame::standard(self.cells, self.problem);
        let (labels, scatter) = k_means(&frame, &self.cells.weights, k, rounds, random)?;
        Some((self.model_of_labels(&labels, k)?, scatter))
    }

    /// Ward's merges, cheapest first, each naming two cells. Found by following nearest neighbours.
    pub fn ward(&self) -> Vec<(usize, usize)> {
        let (mut columns, mut weights) =
            (Frame::standard(self.cells, self.problem).0, self.cells.weights.clone());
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

/// The labels of a k-means++ partition after at most `rounds` of Lloyd's steps, and its scatter.
pub(super) fn k_means(
    frame: &Frame,
    weights: &[f64],
    k: usize,
    rounds: usize,
    random: &mut Random,
) -> Option<(Vec<usize>, f64)> {
    let columns = &frame.0;
    let (mut labels, mut nearest, mut distances) =
        (vec![0; weights.len()], vec![f64::INFINITY; weights.len()], vec![0.0; weights.len()]);
    let mut assign = |j: usize, centre: &[f64], labels: &mut [usize], nearest: &mut [f64]| {
        squared_distances(columns, centre, &mut distances);
        for ((label, nearest), &distance) in labels.iter_mut().zip(nearest).zip(&distances) {
            (*label, *nearest) =
                if distance < *nearest { (j, distance) } else { (*label, *nearest) };
        }
    };
    for j in 0..k {
        let each = weights.iter().zip(&nearest);
        let chances =
            each.map(|(weight, distance)| if j == 0 { *weight } else { weight * distance });
        let chosen = pick(chances, random)?;
        assign(j, &frame.point(chosen), &mut labels, &mut nearest);
    }
    for _ in 0..rounds {
        let (mut sums, mut masses) = (vec![vec![0.0; columns.len()]; k], vec![0.0; k]);
        for (cell, &label) in labels.iter().enumerate() {
            masses[label] += weights[cell];
            sums[label]
                .iter_mut()
                .zip(columns)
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
    Some((labels, dot(weights, &nearest)))
}
