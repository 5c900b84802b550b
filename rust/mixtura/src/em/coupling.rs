//! What components share: the constraint on their variances or covariances, within the floors.

use super::covariance::Aspect;
use super::guard::widen_matrix;
use super::m_step::Workspace;
use super::{Covariance, Problem};
use crate::math::linear::{at, cholesky, pairs, square};
use crate::mixture::Part;

impl Problem {
    /// Gives every component the weighted mean of their numbers in one part.
    pub(super) fn pool(&self, part: &Part, model: &mut [f64]) {
        let (model, stride) = (&mut model[self.layout.pinned.len()..], self.layout.stride());
        let total: f64 = self.layout.weights(model).sum();
        for index in part.numbers.clone() {
            let mean = model.chunks(stride).map(|flat| flat[0] * flat[index]).sum::<f64>() / total;
            model[index..].iter_mut().step_by(stride).for_each(|number| *number = mean);
        }
    }

    #[inline(never)]
    pub(super) fn settle_variances(
        &self,
        constraint: Covariance,
        model: &mut [f64],
        floors: &[f64],
        work: &mut Workspace,
    ) {
        let (layout, d) = (&self.layout, self.layout.d);
        let sd_at =
            |j: usize, column: usize| j * layout.stride() + layout.parameters(j, column).start + 1;
        // Variances in the data's units could overflow; a sphere needs one unit for all columns.
        let widest = self.resolutions.iter().map(|resolution| resolution.scale).fold(0.0, f64::max);
        let unit = |column: usize| {
            if constraint.shape == Aspect::Identity {
                widest
            } else {
                self.resolutions[column].scale
            }
        };
        let pools_first = constraint.is_tied() && (constraint.shape == Aspect::Equal || d == 1);
        for (j, variances) in work.matrices.iter_mut().enumerate() {
            let floor = |column: usize| if pools_first { 0.0 } else { floors[j * d + column] };
            variances.clear();
            variances.extend((0..d).map(|column| {
                (model[sd_at(j, column)].max(floor(column)) / unit(column)).powi(2).min(1e300)
            }));
        }
        constraint.fit_variances(&mut work.matrices, &work.masses);
        let common = common_floors(floors, d);
        for (j, variances) in work.matrices.iter().enumerate() {
            for (column, variance) in variances.iter().enumerate() {
                model[sd_at(j, column)] = (variance.sqrt() * unit(column)).max(if pools_first {
                    common[column]
                } else {
                    1e-305
                });
            }
        }
    }

    #[inline(never)]
    pub(super) fn settle_matrices(
        &self,
        constraint: Option<Covariance>,
        model: &mut [f64],
        floors: &[f64],
        work: &mut Workspace,
    ) {
        let (layout, d, stride) = (&self.layout, self.layout.joint_d, self.layout.stride());
        let floors = &self.joint_floors(floors);
        let pools_first = constraint.is_some_and(Covariance::is_tied);
        for (matrix, floors) in
            work.matrices.iter_mut().zip(floors.chunks_exact(d)).filter(|_| !pools_first)
        {
            widen_matrix(matrix, floors, &mut work.spare);
        }
        if let Some(constraint) = constraint {
            let previous = || {
                model.chunks_exact(stride).map(|flat| square(&flat[layout.factor()], d)).collect()
            };
            constraint.fit_matrices(&mut work.matrices, &work.masses, d, previous);
            // In columns of very different sizes, rounding in the eigenvectors can leave one flat.
            for matrix in work.matrices.iter_mut().filter(|_| !pools_first) {
                widen_matrix(matrix, &vec![0.0; d], &mut work.spare);
            }
        }
        if let Some((shared, copies)) = work.matrices.split_first_mut().filter(|_| pools_first) {
            widen_matrix(shared, &common_floors(floors, d), &mut work.spare);
            copies.iter_mut().for_each(|copy| copy.clone_from(shared));
        }
        for (j, (flat, matrix)) in
            model.chunks_exact_mut(stride).zip(&mut work.matrices).enumerate()
        {
            if self.is_fixed(j * stride + layout.factor().start) {
                continue;
            }
            let factor = &mut flat[layout.factor()];
            if cholesky(matrix, d) {
                factor.copy_from_slice(matrix);
            } else {
                // The arithmetic has failed. A free step may have left the factor all but singular,
                // or too large to square; only a bounded diagonal is sure to make a covariance.
                (0..d).for_each(|a| factor[at(a, a)] = factor[at(a, a)].clamp(1e-150, 1e150));
                pairs(d).for_each(|(a, b)| factor[at(a, b)] = 0.0);
            }
        }
    }
}

/// Each column's lowest floor: a shared covariance rests on the rows of all components.
pub(super) fn common_floors(floors: &[f64], d: usize) -> Vec<f64> {
    (0..d)
        .map(|column| floors[column..].iter().step_by(d).copied().fold(f64::INFINITY, f64::min))
        .collect()
}
