//! A model's log-densities and sums for a block of rows: the heart of the E-step.

use smallvec::SmallVec;

use super::gaussian_kernel::{Whitened, is_remote, spare_strips};
use super::{Block, Layout, PairDensity, Posterior};
use crate::family::Constants;
use crate::math::linear::{at, cholesky, entries, invert_lower, packed_len, square};
use crate::math::simd::InstructionSet;
use crate::math::special::LN_SQRT_TAU;

/// A model of so few members takes no allocation, which would be much of a step on few rows.
const INLINE: usize = 4;

/// A model made ready for rows in which the `present` columns have values.
pub(crate) struct Density<'a> {
    pub set: InstructionSet,
    pub layout: &'a Layout,
    pub model: &'a [f64],
    pub present: &'a [usize],
    k: usize,
    /// For each component: its log-weight or, if correlated, its peak, mean and whitening.
    leading: SmallVec<[f64; INLINE]>,
    /// For each correlated component.
    remote: SmallVec<[bool; 16]>,
    /// For each component and present column.
    constants: SmallVec<[Constants; INLINE]>,
}

impl<'a> Density<'a> {
    #[inline(always)]
    pub fn new(
        set: InstructionSet,
        layout: &'a Layout,
        model: &'a [f64],
        present: &'a [usize],
    ) -> Self {
        let (k, leading, constants) = (layout.k(model), SmallVec::new(), SmallVec::new());
        let mut density =
            Self { set, layout, model, present, k, leading, remote: SmallVec::new(), constants };
        if layout.correlated {
            density.whiten()
        } else {
            density.find_constants()
        }
        density
    }

    /// The numbers in one correlated component's sums over the present columns.
    pub fn whitened_len(&self) -> usize {
        1 + self.present.len() + packed_len(self.present.len())
    }

    fn find_constants(&mut self) {
        self.leading.reserve_exact(self.k);
        self.constants.reserve_exact(self.k * self.present.len());
        for (j, flat) in self.model.chunks(self.layout.stride()).enumerate() {
            self.leading.push(flat[0].ln());
            for &column in self.present {
                let slot = &self.layout.slots(j)[column];
                self.constants.push(slot.family.law().constants(&flat[slot.parameters.clone()]));
            }
        }
    }

    fn whiten(&mut self) {
        let (layout, present, len) = (self.layout, self.present, self.whitened_len());
        let d = present.len();
        let mut partial = Vec::new();
        self.leading = vec![0.0; self.k * len].into();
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
            self.remote.push(is_remote(&out[1..=d], &out[1 + d..]));
        }
    }

    fn whitened(&self, j: usize) -> Whitened<'_> {
        let flat = &self.leading[j * self.whitened_len()..][..self.whitened_len()];
        let (mean, whitening) = flat[1..].split_at(self.present.len());
        Whitened {
            present: self.present,
            mean,
            whitening,
            peak: flat[0],
            is_remote: self.remote[j],
        }
    }

    /// Writes the log of each component's weight times its density into `posterior.terms`.
    pub fn ln_terms(&self, block: &Block, posterior: &mut Posterior) {
        let layout = self.layout;
        posterior.prepare(self.k, block.rows);
        if layout.correlated {
            posterior.reserve_spare(spare_strips(layout.d));
            for (j, out) in posterior.terms[..self.k].iter_mut().enumerate() {
                self.whitened(j).ln_densities(self.set, block, &mut posterior.spare, out);
            }
            return;
        }
        let mut constants = self.constants.iter();
        for (j, (&ln_weight, out)) in self.leading.iter().zip(&mut posterior.terms).enumerate() {
            let (flat, slots) = (&self.model[j * layout.stride()..], layout.slots(j));
            let mut offset = Some(ln_weight);
            for (&column, constants) in self.present.iter().zip(&mut constants) {
                let slot = &slots[column];
                let member = (&flat[slot.parameters.clone()], constants);
                let features = &block.features[slot.channel];
                slot.family.law().ln_densities(self.set, member, features, offset.take(), out);
            }
        }
    }

    /// The same model, if it has two members of one family on one column.
    #[inline]
    pub fn as_pair(&self) -> Option<PairDensity<'a>> {
        let [channel] = &self.layout.channels[..] else { return None };
        Some(PairDensity {
            law: channel.family.law(),
            constants: self.constants[..].try_into().ok()?,
            ln_weights: self.leading[..].try_into().ok()?,
        })
    }

    /// Adds the block's sums, given its normalised posterior. Correlated sums cover the present
    /// columns only, [`Self::whitened_len`] to a component.
    pub fn accumulate(&self, block: &Block, posterior: &mut Posterior, sums: &mut [f64]) {
        let layout = self.layout;
        if layout.correlated {
            posterior.reserve_spare(spare_strips(layout.d));
            for (j, sums) in sums.chunks_mut(self.whitened_len()).take(self.k).enumerate() {
                let weights = [&posterior.terms[j], &posterior.scale];
                self.whitened(j).accumulate(self.set, block, weights, &mut posterior.spare, sums);
            }
            return;
        }
        let mut constants = self.constants.iter();
        for (j, term) in posterior.terms[..self.k].iter().enumerate() {
            let (flat, slots) = (&self.model[j * layout.stride()..], layout.slots(j));
            let sums = &mut sums[j * layout.sums_stride()..];
            let first_mass = slots[self.present[0]].sums.start;
            let before = std::mem::take(&mut sums[first_mass]);
            for (&column, constants) in self.present.iter().zip(&mut constants) {
                let slot = &slots[column];
                slot.family.law().accumulate(
                    self.set,
                    (&flat[slot.parameters.clone()], constants),
                    &block.features[slot.channel],
                    [term, &posterior.scale],
                    &mut sums[slot.sums.clone()],
                );
            }
            sums[0] += sums[first_mass];
            sums[first_mass] += before;
        }
    }
}
