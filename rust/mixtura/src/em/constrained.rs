//! The most likely covariances under each constraint (Celeux and Govaert 1995).

use nalgebra::DMatrix;

use super::Covariance;
use super::covariance::Aspect::{Equal, Identity, Varying};
use crate::math::linear::{at, cholesky, eigen, from_eigen, solve, unpack};

/// Rounds of the inner iterations. Each raises the likelihood, and EM carries on from there.
const ROUNDS: usize = 30;
const SWEEPS: usize = 3;

/// No further sweep follows one in which no turn gained this much for each row.
const SETTLED: f64 = 1e-12;

impl Covariance {
    /// Replaces each component's positive variances along its axes by the constrained ones.
    pub(super) fn fit_variances(self, variances: &mut [Vec<f64>], masses: &[f64]) {
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        match (self.volume, self.shape) {
            (Equal, Identity) => {
                let common = mean(&pooled(variances, masses));
                variances.iter_mut().for_each(|own| own.fill(common));
            }
            (_, Identity) => variances.iter_mut().for_each(|own| *own = vec![mean(own); own.len()]),
            (Equal, Equal) => variances.fill(pooled(variances, masses)),
            (Equal, Varying) => {
                let volumes: Vec<f64> = variances
                    .iter()
                    .map(|own| (own.iter().map(|v| v.ln()).sum::<f64>() / own.len() as f64).exp())
                    .collect();
                let common =
                    crate::math::linear::dot(&volumes, masses) / masses.iter().sum::<f64>();
                variances
                    .iter_mut()
                    .zip(volumes)
                    .for_each(|(own, volume)| own.iter_mut().for_each(|v| *v *= common / volume));
            }
            (_, Equal) => proportional(variances, masses, |shape, all| {
                Some(
                    all.iter()
                        .map(|own| {
                            own.iter().zip(shape).map(|(v, s)| v / s).sum::<f64>()
                                / shape.len() as f64
                        })
                        .collect(),
                )
            }),
            _ => {}
        }
    }

    /// Replaces each component's packed scatter by its constrained covariance. `previous` holds
    /// covariances from which a common orientation starts.
    pub(super) fn fit_matrices(
        self,
        scatters: &mut [Vec<f64>],
        masses: &[f64],
        d: usize,
        previous: impl Fn() -> Vec<Vec<f64>>,
    ) {
        match (self.volume, self.shape, self.orientation) {
            (Varying, Varying, Varying) => {}
            (Equal, Equal, Equal) => scatters.fill(pooled(scatters, masses)),
            (_, Equal, Equal) => {
                proportional(scatters, masses, |shape, all| relative_volumes(shape, all, d))
            }
            (_, _, Equal) => {
                // Unequal weights keep the sum from having equal eigenvalues by symmetry.
                let weights: Vec<f64> = masses
                    .iter()
                    .enumerate()
                    .map(|(j, mass)| mass / (j as f64 + 1.5).sqrt())
                    .collect();
                self.fit_common_orientation(
                    scatters,
                    masses,
                    eigen(&pooled(&previous(), &weights), d).1,
                );
            }
            _ => {
                let (mut variances, axes): (Vec<_>, Vec<_>) =
                    scatters.iter().map(|scatter| eigen(scatter, d)).unzip();
                variances.iter_mut().for_each(|own| keep_positive(own));
                self.fit_variances(&mut variances, masses);
                scatters
                    .iter_mut()
                    .zip(variances.iter().zip(&axes))
                    .for_each(|(out, (variances, axes))| *out = from_eigen(variances, axes));
            }
        }
    }

    /// Turns each pair of axes in turn to its best angle, given the variances along the axes.
    fn fit_common_orientation(
        self,
        scatters: &mut [Vec<f64>],
        masses: &[f64],
        mut axes: DMatrix<f64>,
    ) {
        let d = axes.ncols();
        let k = scatters.len();
        // Entry by entry with the components side by side, so that a turn works on whole rows.
        let mut turned = vec![0.0; d * d * k];
        for (j, scatter) in scatters.iter().enumerate() {
            let own = axes.transpose() * unpack(scatter, d) * &axes;
            turned[j..]
                .iter_mut()
                .step_by(k)
                .zip(own.iter())
                .for_each(|(out, entry)| *out = *entry);
        }
        let place = |a: usize, b: usize| (a * d + b) * k;
        let variances_of = |turned: &[f64]| {
            let mut variances: Vec<Vec<f64>> =
                (0..k).map(|j| (0..d).map(|a| turned[place(a, a) + j]).collect()).collect();
            variances.iter_mut().for_each(|own| keep_positive(own));
            self.fit_variances(&mut variances, masses);
            variances
        };
        for _ in 0..SWEEPS {
            let variances = variances_of(&turned);
            let pulls: Vec<f64> = (0..d)
                .flat_map(|a| variances.iter().zip(masses).map(move |(own, mass)| mass / own[a]))
                .collect();
            let mut largest: f64 = 0.0;
            for (a, b) in crate::math::linear::pairs(d) {
                let (mut along, mut across) = (0.0, 0.0);
                for j in 0..k {
                    let contrast = pulls[b * k + j] - pulls[a * k + j];
                    along += contrast * (turned[place(a, a) + j] - turned[place(b, b) + j]);
                    across += contrast * 2.0 * turned[place(a, b) + j];
                }
                let (sine, cosine) = (0.5 * across.atan2(along)).sin_cos();
                largest = largest.max((sine * across).abs());
                let turn = |values: &mut [f64], len: usize| {
                    let (before, after) = values.split_at_mut(a * len);
                    for (x, y) in after[..len].iter_mut().zip(&mut before[b * len..][..len]) {
                        (*x, *y) = (cosine * *x + sine * *y, cosine * *y - sine * *x);
                    }
                };
                turn(axes.as_mut_slice(), d);
                turn(&mut turned, d * k);
                turned.chunks_exact_mut(d * k).for_each(|row| turn(row, k));
            }
            if largest < SETTLED * masses.iter().sum::<f64>() {
                break;
            }
        }
        scatters
            .iter_mut()
            .zip(variances_of(&turned))
            .for_each(|(out, variances)| *out = from_eigen(&variances, &axes));
    }
}

/// Rounding can leave a tiny eigenvalue at or below 0.
fn keep_positive(variances: &mut [f64]) {
    let least = 1e-15 * variances.iter().copied().fold(0.0, f64::max);
    variances
        .iter_mut()
        .filter(|variance| **variance <= 0.0)
        .for_each(|variance| *variance = least);
}

fn pooled(all: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    (0..all[0].len())
        .map(|i| all.iter().zip(weights).map(|(own, weight)| own[i] * (weight / total)).sum())
        .collect()
}

/// Makes all multiples of one shape, alternating between it and the `volumes` that fit it best.
fn proportional(
    all: &mut [Vec<f64>],
    masses: &[f64],
    volumes: impl Fn(&[f64], &[Vec<f64>]) -> Option<Vec<f64>>,
) {
    let mut shape = pooled(all, masses);
    let mut sizes = vec![1.0; all.len()];
    for round in 1..=ROUNDS {
        let Some(next) = volumes(&shape, all) else { break };
        let change = next
            .iter()
            .zip(&sizes)
            .map(|(new, old)| (new / next[0] * sizes[0] / old - 1.0).abs())
            .fold(0.0, f64::max);
        sizes = next;
        if change < 1e-10 || round == ROUNDS {
            break;
        }
        shape = pooled(
            all,
            &masses.iter().zip(&sizes).map(|(mass, size)| mass / size).collect::<Vec<_>>(),
        );
    }
    all.iter_mut()
        .zip(sizes)
        .for_each(|(own, size)| *own = shape.iter().map(|value| value * size).collect());
}

/// tr(shape⁻¹ scatter) / d for each scatter.
fn relative_volumes(shape: &[f64], scatters: &[Vec<f64>], d: usize) -> Option<Vec<f64>> {
    let mut factor = shape.to_vec();
    cholesky(&mut factor, d).then_some(())?;
    let mut volumes = vec![0.0; scatters.len()];
    for a in 0..d {
        let mut inverse_row: Vec<f64> = (0..d).map(|b| f64::from(a == b)).collect();
        solve(&factor, &mut inverse_row);
        for (volume, scatter) in volumes.iter_mut().zip(scatters) {
            *volume += (0..d).map(|b| inverse_row[b] * scatter[at(a, b)]).sum::<f64>() / d as f64;
        }
    }
    Some(volumes)
}
