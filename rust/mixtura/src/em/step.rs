//! The vector arithmetic of a step, from the point reached to a trial.

use super::buffers::{Buffers, Point};
use crate::math::simd::{InstructionSet, Lanes, splat, vectorised};

impl Buffers {
    /// Makes the EM step the direction, and its end the trial's model.
    pub fn aim_by_em(&mut self) {
        self.direction.whole_mut().copy_from_slice(self.here.slopes.em_step.whole());
        self.trial.model.whole_mut().copy_from_slice(self.here.em_model.whole());
    }

    /// Makes the quasi-Newton step the direction, and moves the trial's model along it by at most
    /// `stretch`. Returns how far.
    pub fn aim_accelerated(&mut self, stretch: f64) -> f64 {
        vectorised!(InstructionSet::current(), |simd| {
            let Self { here, direction, spare, links, history, .. } = self;
            history.accelerate(simd, &here.slopes, spare, direction);
            // No weight or scale changes by more than a factor of e, unless EM's own step does.
            let (mut of_em, mut reach) = (splat(simd, 1.0), splat(simd, 0.0));
            for i in direction.vectors(simd) {
                of_em = links.reach(i, here.slopes.em_step.load(simd, i)).max(of_em);
                reach = links.reach(i, direction.load(simd, i)).max(reach);
            }
            let length = stretch.min(of_em.greatest() / reach.greatest());
            self.move_with(simd, length);
            length
        })
    }

    /// Puts the trial's model `length` along the direction, perhaps beyond the constraints.
    pub fn move_trial(&mut self, length: f64) {
        vectorised!(InstructionSet::current(), |simd| self.move_with(simd, length));
    }

    #[inline(always)]
    fn move_with<S: Lanes>(&mut self, simd: S, length: f64) {
        let Self { here, trial, direction, links, .. } = self;
        for i in direction.vectors(simd) {
            let step = links.without_edges(i, direction.load(simd, i) * length);
            trial.model.store(i, links.value(i, here.slopes.free.load(simd, i) + step));
        }
    }

    /// Finds the free coordinates of the trial's model, from which its M-step will also start.
    /// Returns the slope towards it, for a unit of mass.
    pub fn locate_trial(&mut self) -> f64 {
        vectorised!(InstructionSet::current(), |simd| {
            let (here, trial, mut slope) = (&self.here.slopes, &mut *self.trial, splat(simd, 0.0));
            for i in trial.model.vectors(simd) {
                let model = trial.model.load(simd, i);
                let free = self.links.free(i, model);
                trial.em_model.store(i, model);
                trial.slopes.free.store(i, free);
                slope = here.gradient.load(simd, i).mul_add(free - here.free.load(simd, i), slope);
            }
            slope.sum()
        })
    }

    /// Moves on to the trial, once its M-step is taken and its gradient for all the `mass` written.
    /// Returns whether the step was remembered, if it `is_step` and not a start.
    pub fn accept_trial(&mut self, mass: f64, is_step: bool) -> bool {
        std::mem::swap(&mut self.here, &mut self.trial);
        vectorised!(InstructionSet::current(), |simd| {
            let Point { em_model, em_slope, slopes, .. } = &mut *self.here;
            let mut slope = splat(simd, 0.0);
            for i in em_model.vectors(simd) {
                let whole = slopes.gradient.load(simd, i);
                let gradient = whole.max(-whole).if_below(f64::INFINITY, whole * (1.0 / mass), 0.0);
                let step = self.links.free(i, em_model.load(simd, i)) - slopes.free.load(simd, i);
                slopes.gradient.store(i, gradient);
                slopes.em_step.store(i, step);
                slope = gradient.mul_add(step, slope);
            }
            *em_slope = slope.sum();
            is_step && self.history.record(simd, &self.trial.slopes, slopes)
        })
    }
}
