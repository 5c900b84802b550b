//! A model of two members of one family on one column, which has an E-step of its own.

use super::{Block, Layout, Posterior};
use crate::family::{Constants, Distribution, Pair};
use crate::math::simd::InstructionSet;

pub(crate) struct PairDensity<'a> {
    law: &'a dyn Distribution,
    constants: [Constants; 2],
    ln_weights: [f64; 2],
}

impl<'a> PairDensity<'a> {
    /// `None` for any other model.
    #[inline(always)]
    pub fn new(layout: &'a Layout, model: &[f64]) -> Option<Self> {
        let law = layout
            .sole_law()
            .filter(|law| model.len() == 2 * layout.stride() && law.has_pair_kernel())?;
        let (first, second) = model.split_at(layout.stride());
        let constants = [law.constants(&first[1..]), law.constants(&second[1..])];
        Some(Self { law, constants, ln_weights: [first[0].ln(), second[0].ln()] })
    }

    /// Adds the block's sums and returns its log-likelihood.
    #[inline(always)]
    pub fn expect(
        &self,
        set: InstructionSet,
        block: &Block,
        posterior: &mut Posterior,
        sums: &mut [f64],
    ) -> f64 {
        let pair = Pair {
            constants: self.constants,
            ln_weights: self.ln_weights,
            features: &block.features[0],
            weights: &block.weights,
            unweighted: block.unweighted,
        };
        posterior.reserve_spare(3);
        let strips = posterior.spare.first_chunk_mut().expect("three strips were reserved");
        let found = self.law.expect_pair(set, &pair, (strips, &mut posterior.halfway));
        let (first, second) = sums.split_at_mut(sums.len() / 2);
        for (sums, [mass, a, b, c]) in [(first, found.sums[0]), (second, found.sums[1])] {
            // A loop over all five is unrolled; one over a slice of unknown length is far longer.
            for (index, found) in [mass, mass, a, b, c].into_iter().enumerate() {
                if let Some(sum) = sums.get_mut(index) {
                    *sum += found;
                }
            }
        }
        found.loglik
    }
}
