//! The M-step, and bringing any model within the constraints and the floors.

use super::covariance::Aspect;
use super::guard::widen_matrix;
use super::{Covariance, Problem};
use crate::data::pairs;
use crate::family::{LEAST_WEIGHT, mean_score};
use crate::math::linear::{add_scaled, at, cholesky, entries, square, write_square};
use crate::mixture::Slot;

/// Buffers that one run of EM keeps from step to step.
#[derive(Default)]
pub(super) struct Workspace {
    score: Vec<f64>,
    matrices: Vec<Vec<f64>>,
    masses: Vec<f64>,
    spare: Vec<f64>,
}

impl Problem {
    /// Moves a model to the maximum that the sums of its E-step imply, or a step towards it.
    #[inline]
    pub(super) fn maximise(
        &self,
        model: &mut [f64],
        sums: &[f64],
        floors: &[f64],
        work: &mut Workspace,
    ) {
        match self.sole_law() {
            Some(law) => law.refit_members(model, sums, floors, &mut work.score),
            None => self.maximise_any(model, sums, floors, work),
        }
    }

    /// Moves any model to a nearby one that meets the constraints and the floors.
    #[inline]
    pub(super) fn constrain(&self, model: &mut [f64], floors: &[f64], work: &mut Workspace) {
        match self.sole_law() {
            Some(law) => law.confine_members(model, floors),
            None => self.constrain_any(model, floors, work),
        }
    }

    fn maximise_any(&self, model: &mut [f64], sums: &[f64], floors: &[f64], work: &mut Workspace) {
        let (layout, stride) = (&self.layout, self.layout.stride());
        work.score.resize(stride, 0.0);
        let (free_weight, free_mass) = self.free_weight_and_mass(model, sums);
        self.make_room(model, work);
        for (j, flat) in model.chunks_mut(stride).enumerate() {
            let sums = &sums[j * layout.sums_stride()..][..layout.sums_stride()];
            if !self.is_fixed(j * stride) && free_mass > 0.0 {
                flat[0] = sums[0] * free_weight / free_mass;
            }
            if layout.correlated {
                self.move_mean(j, flat, sums, &mut work.matrices[j]);
            } else {
                self.maximise_columns(j, flat, sums, &mut work.score);
            }
        }
        self.settle(model, floors, work);
    }

    fn constrain_any(&self, model: &mut [f64], floors: &[f64], work: &mut Workspace) {
        let layout = &self.layout;
        self.make_room(model, work);
        for (j, flat) in model.chunks_mut(layout.stride()).enumerate() {
            if layout.correlated {
                write_square(&flat[layout.factor()], layout.d, &mut work.matrices[j]);
                continue;
            }
            for slot in layout.slots(j).iter().filter(|slot| self.fixed_in(j, slot).is_none()) {
                slot.family.law().restrain(&mut flat[slot.parameters.clone()]);
            }
        }
        self.settle(model, floors, work);
    }

    #[inline]
    fn make_room(&self, model: &[f64], work: &mut Workspace) {
        if self.layout.correlated || self.constraint().is_some() {
            work.matrices.resize(self.layout.k(model), Vec::new());
        }
    }

    /// Which of a slot's parameters are fixed, if any is.
    #[inline]
    fn fixed_in(&self, j: usize, slot: &Slot) -> Option<&[bool]> {
        if self.fixed.is_empty() {
            return None;
        }
        let fixed = self.fixed.get(j * self.layout.stride()..)?.get(slot.parameters.clone());
        fixed.filter(|fixed| fixed.contains(&true))
    }

    fn maximise_columns(&self, j: usize, flat: &mut [f64], sums: &[f64], score: &mut [f64]) {
        let constrained = self.constraint().is_some();
        for slot in self.layout.slots(j) {
            let own = &sums[slot.sums.clone()];
            // Shared variances need one mass for all columns, so a missing cell counts as expected.
            let (mass, score) =
                (if constrained { sums[0] } else { own[0] }, &mut score[..own.len() - 1]);
            if !mean_score(&own[1..], mass, score) {
                continue;
            }
            let (law, p) = (slot.family.law(), &mut flat[slot.parameters.clone()]);
            let Some(fixed) = self.fixed_in(j, slot) else {
                law.maximise(p, score);
                continue;
            };
            let before = p.to_vec();
            if constrained {
                score[0] = 0.0;
                law.maximise(p, score);
            } else {
                law.scoring_step(p, score, fixed);
            }
            (0..p.len()).filter(|&i| fixed[i]).for_each(|i| p[i] = before[i]);
        }
    }

    /// Moves a correlated component's mean, and writes its scatter about the new mean.
    fn move_mean(&self, j: usize, flat: &mut [f64], sums: &[f64], scatter: &mut Vec<f64>) {
        let layout = &self.layout;
        if self.write_scatter(j, sums, scatter) {
            add_scaled(&mut flat[layout.mean()], self.pull(j, sums), &sums[layout.mean()]);
        } else {
            write_square(&flat[layout.factor()], layout.d, scatter);
        }
    }

    /// What turns a correlated component's Σδ into the move of its mean.
    fn pull(&self, j: usize, sums: &[f64]) -> f64 {
        let is_fixed = self.is_fixed(j * self.layout.stride() + self.layout.mean().start);
        if is_fixed { 0.0 } else { 1.0 / sums[0] }
    }

    /// Writes a correlated component's scatter about its new mean. False if it has too little mass.
    pub(super) fn write_scatter(&self, j: usize, sums: &[f64], scatter: &mut Vec<f64>) -> bool {
        let (layout, per_mass, pull) = (&self.layout, 1.0 / sums[0], self.pull(j, sums));
        let shift = |a: usize| sums[layout.mean()][a] * pull;
        scatter.clear();
        scatter.extend(
            entries(layout.d)
                .zip(&sums[layout.factor()])
                .map(|((a, b), sum)| sum * per_mass - shift(a) * shift(b)),
        );
        sums.iter().all(|sum| (sum * per_mass).is_finite())
    }

    /// Normalises the weights, and applies the floors and the constraint on the covariances.
    fn settle(&self, model: &mut [f64], floors: &[f64], work: &mut Workspace) {
        let (layout, stride) = (&self.layout, self.layout.stride());
        let (mut free, mut room) = (0.0, 1.0);
        for (j, flat) in model.chunks_mut(stride).enumerate() {
            if self.is_fixed(j * stride) {
                room -= flat[0];
            } else {
                flat[0] = flat[0].max(LEAST_WEIGHT);
                free += flat[0];
            }
        }
        let scale = f64::max(room, LEAST_WEIGHT) / free;
        for (j, flat) in model.chunks_mut(stride).enumerate() {
            if !self.is_fixed(j * stride) {
                flat[0] *= scale;
            }
        }
        if self.constraint().is_some() {
            work.masses.clear();
            work.masses.extend(layout.weights(model));
        }
        match (layout.correlated, self.constraint()) {
            (true, constraint) => self.settle_matrices(constraint, model, floors, work),
            (false, Some(constraint)) => self.settle_variances(constraint, model, floors, work),
            (false, None) => {
                for (j, (flat, floors)) in
                    model.chunks_mut(stride).zip(floors.chunks(layout.d)).enumerate()
                {
                    for (slot, &floor) in
                        layout.slots(j).iter().zip(floors).filter(|(_, floor)| **floor > 0.0)
                    {
                        self.widen(j, slot, &mut flat[slot.parameters.clone()], floor);
                    }
                }
            }
        }
    }

    #[inline]
    fn widen(&self, j: usize, slot: &Slot, p: &mut [f64], floor: f64) {
        let law = slot.family.law();
        let Some(fixed) = self.fixed_in(j, slot) else { return law.widen(p, floor) };
        let mut wider = p.to_vec();
        law.widen(&mut wider, floor);
        (0..p.len()).filter(|&i| !fixed[i]).for_each(|i| p[i] = wider[i]);
    }

    #[inline(never)]
    fn settle_variances(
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
    fn settle_matrices(
        &self,
        constraint: Option<Covariance>,
        model: &mut [f64],
        floors: &[f64],
        work: &mut Workspace,
    ) {
        let (layout, d, stride) = (&self.layout, self.layout.d, self.layout.stride());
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
