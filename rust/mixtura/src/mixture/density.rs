//! A model's log-densities and responsibilities for a block of rows: the heart of the E-step.

use std::cell::Cell;
use std::thread::LocalKey;

use super::gaussian_kernel::Whitened;
use super::{Block, Layout};
use crate::family::Constants;
use crate::math::linear::{at, cholesky, entries, invert_lower, packed_len, square};
use crate::math::simd::{InstructionSet, Lanes, Strip, splat, vectorised, vectors};
use crate::math::special::LN_SQRT_TAU;

/// Stands for the log-density of a row that no component can produce, so that sums stay ordered.
pub(crate) const IMPOSSIBLE: f64 = -1e200;

/// Lends `work` a thread's kept value, which saves allocating buffers at every step.
pub(crate) fn reuse<B: Default, T>(
    kept: &'static LocalKey<Cell<Option<Box<B>>>>,
    work: impl FnOnce(&mut B) -> T,
) -> T {
    let mut buffers = kept.take().unwrap_or_default();
    let result = work(&mut buffers);
    kept.set(Some(buffers));
    result
}

/// A model made ready for rows in which the `present` columns have values.
pub(crate) struct Density<'a> {
    pub set: InstructionSet,
    pub layout: &'a Layout,
    pub model: &'a [f64],
    pub present: &'a [usize],
    /// For each component: its log-weight or, if correlated, its peak, mean and whitening.
    leading: Vec<f64>,
    constants: Vec<Constants>,
}

impl<'a> Density<'a> {
    pub fn new(
        set: InstructionSet,
        layout: &'a Layout,
        model: &'a [f64],
        present: &'a [usize],
    ) -> Self {
        let k = layout.k(model);
        let mut density =
            Self { set, layout, model, present, leading: Vec::new(), constants: Vec::new() };
        if layout.correlated {
            density.leading = vec![0.0; k * density.whitened_len()];
            density.whiten();
        } else {
            density.leading = layout.weights(model).map(f64::ln).collect();
            density.constants.reserve_exact(k * present.len());
            for (j, flat) in model.chunks_exact(layout.stride()).enumerate() {
                let constants = |&column: &usize| {
                    layout.law(j, column).constants(&flat[layout.parameters(j, column)])
                };
                density.constants.extend(present.iter().map(constants));
            }
        }
        density
    }

    /// The numbers in one correlated component's sums over the present columns.
    pub fn whitened_len(&self) -> usize {
        1 + self.present.len() + packed_len(self.present.len())
    }

    fn whiten(&mut self) {
        let (layout, present, len) = (self.layout, self.present, self.whitened_len());
        let d = present.len();
        let mut partial = Vec::new();
        for (flat, out) in
            self.model.chunks_exact(layout.stride()).zip(self.leading.chunks_exact_mut(len))
        {
            let mut factor = &flat[layout.factor()];
            if d < layout.d {
                let covariance = square(factor, layout.d);
                partial.clear();
                partial.extend(entries(d).map(|(a, b)| covariance[at(present[a], present[b])]));
                cholesky(&mut partial, d);
                factor = &partial;
            }
            out[0] =
                flat[0].ln() - (0..d).map(|a| factor[at(a, a)].ln() + LN_SQRT_TAU).sum::<f64>();
            out[1..]
                .iter_mut()
                .zip(present)
                .for_each(|(mean, &column)| *mean = flat[layout.mean()][column]);
            invert_lower(factor, d, &mut out[1 + d..]);
        }
    }

    fn whitened(&self, j: usize) -> Whitened<'_> {
        let flat = &self.leading[j * self.whitened_len()..][..self.whitened_len()];
        let (mean, whitening) = flat[1..].split_at(self.present.len());
        Whitened { present: self.present, mean, whitening, peak: flat[0] }
    }

    /// Writes the log of each component's weight times its density into `posterior.terms`.
    pub fn ln_terms(&self, block: &Block, posterior: &mut Posterior) {
        let layout = self.layout;
        posterior.prepare(layout.k(self.model), block.rows);
        if layout.correlated && posterior.spare.len() < layout.d + 1 {
            posterior.spare.resize(layout.d + 1, Strip::ZERO);
        }
        for (j, (flat, out)) in
            self.model.chunks_exact(layout.stride()).zip(&mut posterior.terms).enumerate()
        {
            if layout.correlated {
                self.whitened(j).ln_densities(self.set, block, &mut posterior.spare, out);
                continue;
            }
            let mut offset = Some(self.leading[j]);
            for (&column, constants) in
                self.present.iter().zip(&self.constants[j * self.present.len()..])
            {
                let member = (&flat[layout.parameters(j, column)], constants);
                let features = &block.features[layout.channel(j, column)];
                layout.law(j, column).ln_densities(self.set, member, features, offset.take(), out);
            }
        }
    }

    /// Adds the block's sums, given its normalised posterior. Correlated sums cover the present
    /// columns only, [`Self::whitened_len`] to a component.
    pub fn accumulate(&self, block: &Block, posterior: &mut Posterior, sums: &mut [f64]) {
        let layout = self.layout;
        let stride = if layout.correlated { self.whitened_len() } else { layout.sums_stride() };
        for (j, (flat, sums)) in
            self.model.chunks_exact(layout.stride()).zip(sums.chunks_exact_mut(stride)).enumerate()
        {
            let weights = [&posterior.terms[j], &posterior.scale];
            if layout.correlated {
                self.whitened(j).accumulate(self.set, block, weights, &mut posterior.spare, sums);
                continue;
            }
            let first_mass = layout.sums(j, self.present[0]).start;
            let before = std::mem::take(&mut sums[first_mass]);
            for (&column, constants) in
                self.present.iter().zip(&self.constants[j * self.present.len()..])
            {
                let member = (&flat[layout.parameters(j, column)], constants);
                let features = &block.features[layout.channel(j, column)];
                layout.law(j, column).accumulate(
                    self.set,
                    member,
                    features,
                    weights,
                    &mut sums[layout.sums(j, column)],
                );
            }
            sums[0] += sums[first_mass];
            sums[first_mass] += before;
        }
    }
}

/// One block's terms, and the steps that turn them into responsibilities.
pub(crate) struct Posterior {
    k: usize,
    rows: usize,
    /// For each component: first log-terms, then terms relative to each row's largest.
    pub terms: Vec<Strip>,
    /// Each row's largest log-term.
    pub top: Strip,
    /// Each row's sum of relative terms.
    pub total: Strip,
    /// What turns a relative term into the row's weight times its responsibility.
    pub scale: Strip,
    spare: Vec<Strip>,
}

impl Default for Posterior {
    fn default() -> Self {
        let zero = || Strip::ZERO;
        Self {
            k: 0,
            rows: 0,
            terms: Vec::new(),
            top: zero(),
            total: zero(),
            scale: zero(),
            spare: Vec::new(),
        }
    }
}

impl Posterior {
    /// Lends `work` this thread's buffers.
    pub fn borrow<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        thread_local!(static KEPT: Cell<Option<Box<Posterior>>> = const { Cell::new(None) });
        reuse(&KEPT, work)
    }

    pub fn prepare(&mut self, k: usize, rows: usize) {
        (self.k, self.rows) = (k, rows);
        if self.terms.len() < k {
            self.terms.resize(k, Strip::ZERO);
        }
    }

    /// Turns the log-terms into relative terms, and fills `top` and `total`.
    pub fn exponentiate(&mut self, set: InstructionSet) {
        vectorised!(set, |simd| self.exponentiate_with(simd));
    }

    #[inline(always)]
    fn exponentiate_with<S: Lanes>(&mut self, simd: S) {
        let (terms, rows) = (&mut self.terms[..self.k], self.rows);
        for i in vectors(simd, rows) {
            let mut top = splat(simd, IMPOSSIBLE);
            for term in terms.iter() {
                top = term.load(simd, i).max(top);
            }
            self.top.store(i, top);
            // Too small to change a sum that holds a 1; it keeps an impossible row from dividing by 0.
            self.total.store(i, splat(simd, 1e-17));
        }
        for term in terms {
            for i in vectors(simd, rows) {
                let relative = (term.load(simd, i) - self.top.load(simd, i)).exp_nonpositive();
                term.store(i, relative);
                self.total.store(i, self.total.load(simd, i) + relative);
            }
        }
    }

    /// After [`Self::exponentiate`]: fills `scale`, and returns the weighted log-likelihood.
    pub fn weigh(&mut self, set: InstructionSet, weights: &Strip, unweighted: bool) -> f64 {
        vectorised!(set, |simd| self.weigh_with(simd, weights, unweighted))
    }

    #[inline(always)]
    fn weigh_with<S: Lanes>(&mut self, simd: S, weights: &Strip, unweighted: bool) -> f64 {
        let one = splat(simd, 1.0);
        let (mut loglik, mut product) = (splat(simd, 0.0), one);
        for i in vectors(simd, self.rows) {
            let (weight, total, top) =
                (weights.load(simd, i), self.total.load(simd, i), self.top.load(simd, i));
            self.scale.store(i, weight / total);
            if unweighted {
                // Totals lie between 1 and k, so one logarithm serves many rows.
                loglik = weight.mul_add(top, loglik);
                product = product * weight.mul_add(total, one - weight);
                if i % 16 == 15 {
                    loglik += std::mem::replace(&mut product, one).ln();
                }
            } else {
                loglik = weight.mul_add(top + total.ln(), loglik);
            }
        }
        (loglik + product.ln()).sum()
    }

    /// After [`Self::exponentiate`]: writes each row's log-density, -∞ where it is impossible.
    pub fn ln_densities(&mut self, set: InstructionSet, out: &mut [f64]) {
        vectorised!(set, |simd| for i in vectors(simd, self.rows) {
            let top = self.top.load(simd, i);
            let ln_density = top + self.total.load(simd, i).ln();
            self.scale.store(i, top.if_below(IMPOSSIBLE.next_up(), f64::NEG_INFINITY, ln_density));
        });
        out.copy_from_slice(&self.scale.0[..self.rows]);
    }

    /// After [`Self::weigh`]: the weighted sums of -τ ln τ and of τ², τ being the responsibility.
    pub fn entropy_and_purity(&self, set: InstructionSet) -> (f64, f64) {
        vectorised!(set, |simd| {
            let (mut entropy, mut purity) = (splat(simd, 0.0), splat(simd, 0.0));
            for term in &self.terms[..self.k] {
                for i in vectors(simd, self.rows) {
                    let responsibility = term.load(simd, i) / self.total.load(simd, i);
                    let mass = term.load(simd, i) * self.scale.load(simd, i);
                    entropy = mass.mul_add(responsibility.max(f64::MIN_POSITIVE).ln(), entropy);
                    purity = mass.mul_add(responsibility, purity);
                }
            }
            (-entropy.sum(), purity.sum())
        })
    }

    /// From the log-terms: fills `top`, and `total` with the first most probable component.
    pub fn label(&mut self, set: InstructionSet) {
        vectorised!(set, |simd| for i in vectors(simd, self.rows) {
            let (mut top, mut label) = (splat(simd, IMPOSSIBLE), splat(simd, 0.0));
            for (j, term) in self.terms[..self.k].iter().enumerate() {
                label = top.if_below(term.load(simd, i), j as f64, label);
                top = term.load(simd, i).max(top);
            }
            self.top.store(i, top);
            self.total.store(i, label);
        });
    }

    /// The first row to which no component gives any density.
    pub fn impossible_row(&self) -> Option<usize> {
        let tops = &self.top.0[..self.rows];
        let any = tops.iter().fold(false, |any, &top| any | (top <= IMPOSSIBLE));
        any.then(|| tops.iter().position(|&top| top <= IMPOSSIBLE)).flatten()
    }
}
