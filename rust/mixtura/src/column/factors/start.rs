//! A start from the leading principal components of the standardised columns.

use rand::RngExt;

use super::Factors;
use crate::column::Seed;
use crate::family::Subset;
use crate::math::linear::{add_scaled, dot, sum};
use crate::math::random::stream;

/// Rounds of subspace iteration. EM's own steps carry it on.
const ROUNDS: usize = 3;

/// The least share of a column's variance that a start leaves to its noise.
const LEAST_UNIQUE: f64 = 0.05;

/// The least variance of a factor, in standardised columns. EM never leaves loadings of 0.
const LEAST_FACTOR: f64 = 0.01;

/// Makes each vector of length `d` a unit one at right angles to those before, or 0 where nothing
/// is left of it. Returns the lengths that were left.
fn orthonormalise(vectors: &mut [f64], d: usize) -> Vec<f64> {
    let firsts = (0..vectors.len()).step_by(d);
    let each = |first: usize| {
        let (done, rest) = vectors.split_at_mut(first);
        let own = &mut rest[..d];
        done.chunks(d).for_each(|other| add_scaled(own, -dot(own, other), other));
        let length = dot(own, own).sqrt();
        own.iter_mut().for_each(|entry| *entry = if length > 1e-9 { *entry / length } else { 0.0 });
        length
    };
    firsts.map(each).collect()
}

impl Factors {
    pub(super) fn write_start(&self, seed: &dyn Seed, p: &mut [f64]) {
        let (d, q, weights) = (self.d(), self.q, seed.weights());
        let mass = sum(weights);
        let members: Vec<(usize, f64)> = (0..weights.len())
            .filter(|&cell| weights[cell] > 0.0)
            .map(|cell| (cell, (weights[cell] / mass).sqrt()))
            .collect();
        let mut table = Vec::with_capacity(d * members.len());
        for a in 0..d {
            let (centres, spreads) = seed.column(a);
            let (mean, sd) =
                Subset { centres: &centres, spreads: &spreads, weights }.centre_and_spread();
            let sd = sd.max(seed.least(a, mean));
            (p[a], p[self.noise(a)]) = (mean, sd);
            table.extend(members.iter().map(|&(cell, root)| root * ((centres[cell] - mean) / sd)));
        }
        let (mut random, n) = (stream(0, 0), members.len().max(1));
        let mut guess: Vec<f64> = (0..q * d).map(|_| random.random_range(-1.0..1.0)).collect();
        orthonormalise(&mut guess, d);
        let (mut axes, mut variances) = (guess.clone(), Vec::new());
        for _ in 0..ROUNDS {
            let mut scores = vec![0.0; q * n];
            for (a, column) in table.chunks(n).enumerate() {
                let each = scores.chunks_mut(n).zip(axes.chunks(d));
                each.for_each(|(scores, axis)| add_scaled(scores, axis[a], column));
            }
            for (a, column) in table.chunks(n).enumerate() {
                let each = scores.chunks(n).zip(axes.chunks_mut(d));
                each.for_each(|(scores, axis)| axis[a] = dot(scores, column));
            }
            variances = orthonormalise(&mut axes, d);
        }
        // As in probabilistic PCA (Tipping and Bishop 1999), a factor has what exceeds the rest.
        let rest = (d as f64 - sum(&variances)).max(0.0) / d.saturating_sub(q).max(1) as f64;
        let length = |f: usize| (variances[f] - rest).max(LEAST_FACTOR).sqrt();
        for a in 0..d {
            let sd = p[self.noise(a)];
            let mut unique = 1.0;
            for (f, loading) in p[self.loadings(a)].iter_mut().enumerate() {
                let axes = if variances[f] > 1e-9 { &axes } else { &guess };
                let standard = axes[f * d + a] * length(f);
                (*loading, unique) = (sd * standard, unique - standard * standard);
            }
            p[self.noise(a)] = sd * unique.max(LEAST_UNIQUE).sqrt();
        }
    }
}
