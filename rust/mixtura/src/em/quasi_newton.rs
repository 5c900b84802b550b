//! Limited-memory BFGS with the EM step as its first guess (after Jamshidian and Jennrich 1997).
//!
//! The EM step is the gradient times an unknown matrix. Carrying each gradient's EM step through
//! the usual two loops applies that matrix without ever forming it.

use crate::math::linear::dot;

const MEMORY: usize = 16;

/// The curvature seen in the latest steps.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// For each step: the move, the fall in the gradient and the fall in the EM step.
    vectors: Vec<f64>,
    /// For each step, one over the curvature along it.
    flatness: [f64; MEMORY],
    recorded: usize,
}

/// A point's free coordinates, the gradient there and the EM step from there.
pub(super) type Slopes<'a> = [&'a [f64]; 3];

impl History {
    pub fn is_empty(&self) -> bool {
        self.recorded == 0
    }

    pub fn is_rich(&self) -> bool {
        self.recorded >= MEMORY / 2
    }

    pub fn clear(&mut self) {
        self.recorded = 0;
    }

    /// Remembers a step, unless the likelihood is not concave along it.
    pub fn record(&mut self, from: Slopes, to: Slopes) -> bool {
        let len = from[0].len();
        let curvature: f64 =
            (0..len).map(|i| (to[0][i] - from[0][i]) * (from[1][i] - to[1][i])).sum();
        if !(curvature > 0.0 && curvature.is_normal()) {
            return false;
        }
        let slot = self.recorded % MEMORY;
        if self.vectors.len() < 3 * len * (slot + 1) {
            self.vectors.resize(3 * len * (4 * (slot + 1)).min(MEMORY), 0.0);
        }
        let differences = [(to[0], from[0]), (from[1], to[1]), (from[2], to[2])];
        for (out, (plus, minus)) in
            self.vectors[3 * len * slot..].chunks_exact_mut(len).zip(differences)
        {
            out.iter_mut()
                .zip(plus)
                .zip(minus)
                .for_each(|((out, plus), minus)| *out = plus - minus);
        }
        self.flatness[slot] = 1.0 / curvature;
        self.recorded += 1;
        true
    }

    /// Turns the EM step in `direction` into the quasi-Newton step. `gradient` is used up.
    pub fn accelerate(&self, gradient: &mut [f64], direction: &mut [f64]) {
        let len = gradient.len();
        // More steps than there are coordinates add nothing.
        let slots = (self.recorded.saturating_sub(MEMORY.min(len))..self.recorded)
            .map(|step| step % MEMORY);
        let part = |slot: usize, index: usize| &self.vectors[len * (3 * slot + index)..][..len];
        let add = |out: &mut [f64], factor: f64, values: &[f64]| {
            out.iter_mut().zip(values).for_each(|(out, value)| *out += factor * value)
        };
        let mut along = [0.0; MEMORY];
        for slot in slots.clone().rev() {
            along[slot] = self.flatness[slot] * dot(part(slot, 0), gradient);
            add(gradient, -along[slot], part(slot, 1));
            add(direction, -along[slot], part(slot, 2));
        }
        for slot in slots {
            let already = self.flatness[slot] * dot(part(slot, 1), direction);
            add(direction, along[slot] - already, part(slot, 0));
        }
    }
}
