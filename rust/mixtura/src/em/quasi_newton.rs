//! Limited-memory BFGS with the EM step as its first guess (after Jamshidian and Jennrich 1997).
//!
//! The EM step is the gradient times an unknown matrix. Carrying each gradient's EM step through
//! the usual two loops applies that matrix without ever forming it.

use crate::math::simd::{InstructionSet, vectorised};

const MEMORY: usize = 16;

/// Vectors are padded with zeros to a multiple of this, so that no loop has a remainder.
pub(super) const LANES: usize = 4;

type Lanes = [f64; LANES];

/// The curvature seen in the latest steps.
#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// For each step and run of coordinates: the move, the fall in the gradient and the fall in the
    /// EM step.
    differences: Vec<[Lanes; 3]>,
    /// For each step, one over the curvature along it.
    flatness: [f64; MEMORY],
    recorded: usize,
}

/// A point's free coordinates, the gradient there and the EM step from there, each padded.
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
        let len = from[0].len() / LANES;
        let (from, to) = (in_lanes(from, len), in_lanes(to, len));
        let moved = |i: usize| less(to[0][i], from[0][i]);
        let fall = |part: usize, i: usize| less(from[part][i], to[part][i]);
        let curvature = dot((0..len).map(|i| (moved(i), fall(1, i))));
        if !(curvature > 0.0 && curvature.is_normal()) {
            return false;
        }
        let slot = self.recorded % MEMORY;
        if self.differences.len() < len * (slot + 1) {
            self.differences.resize(len * (4 * (slot + 1)).min(MEMORY), Default::default());
        }
        for (i, out) in self.differences[len * slot..][..len].iter_mut().enumerate() {
            *out = [moved(i), fall(1, i), fall(2, i)];
        }
        self.flatness[slot] = 1.0 / curvature;
        self.recorded += 1;
        true
    }

    /// Writes the quasi-Newton step from a point, for a model of `size` numbers. `spare` is working room.
    pub fn accelerate(&self, size: usize, from: Slopes, spare: &mut [f64], direction: &mut [f64]) {
        vectorised!(InstructionSet::current(), |_simd| match direction.len() / LANES {
            // Short models are the commonest, and loops of a known length cost them half as much.
            2 => self.two_loops(size, from, &mut spare[..2 * LANES], direction),
            3 => self.two_loops(size, from, &mut spare[..3 * LANES], direction),
            _ => self.two_loops(size, from, spare, direction),
        });
    }

    #[inline(always)]
    fn two_loops(&self, size: usize, from: Slopes, spare: &mut [f64], direction: &mut [f64]) {
        let gradient: &mut [Lanes] = spare.as_chunks_mut().0;
        let len = gradient.len();
        let direction: &mut [Lanes] = &mut direction.as_chunks_mut().0[..len];
        let [_, initial, em_step] = in_lanes(from, len);
        (0..len).for_each(|i| (gradient[i], direction[i]) = (initial[i], em_step[i]));
        // More steps than there are coordinates add nothing.
        let slots = (self.recorded.saturating_sub(MEMORY.min(size))..self.recorded)
            .map(|step| step % MEMORY);
        let mut along = [0.0; MEMORY];
        for slot in slots.clone().rev() {
            let step = &self.differences[len * slot..][..len];
            along[slot] = self.flatness[slot] * dot((0..len).map(|i| (step[i][0], gradient[i])));
            for i in 0..len {
                add(&mut gradient[i], -along[slot], step[i][1]);
                add(&mut direction[i], -along[slot], step[i][2]);
            }
        }
        for slot in slots {
            let step = &self.differences[len * slot..][..len];
            let already = self.flatness[slot] * dot((0..len).map(|i| (step[i][1], direction[i])));
            (0..len).for_each(|i| add(&mut direction[i], along[slot] - already, step[i][0]));
        }
    }
}

#[inline(always)]
fn in_lanes([free, gradient, em_step]: Slopes<'_>, len: usize) -> [&[Lanes]; 3] {
    [&free.as_chunks().0[..len], &gradient.as_chunks().0[..len], &em_step.as_chunks().0[..len]]
}

#[inline(always)]
fn less(a: Lanes, b: Lanes) -> Lanes {
    std::array::from_fn(|lane| a[lane] - b[lane])
}

#[inline(always)]
fn add(out: &mut Lanes, factor: f64, values: Lanes) {
    *out = std::array::from_fn(|lane| out[lane] + factor * values[lane]);
}

#[inline(always)]
fn dot(pairs: impl Iterator<Item = (Lanes, Lanes)>) -> f64 {
    let mut sums = [0.0; LANES];
    for (a, b) in pairs {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}
