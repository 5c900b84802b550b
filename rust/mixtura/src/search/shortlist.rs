//! An E-step that asks only the components near each block of cells.
//!
//! Cells are grouped by their likeliest component, so a block needs few others. Leaving the rest out
//! gives a lower bound of the likelihood, which is tight until the model has moved far.

use rayon::prelude::*;

use super::claims::claims;
use super::tier::SearchTier;
use crate::data::{Rows, Tier};
use crate::em::{Source, Statistics, TierSource};
use crate::error::Result;
use crate::math::parallel::reduce;
use crate::math::simd::BLOCK;
use crate::mixture::Layout;
use crate::runtime::Monitor;
use crate::tuning::shortlist::{
    CLAIM_VALUES, FEWEST_COMPONENTS, LEAST_SAVING, LISTED, MOST_VALUES,
};

pub(super) struct Shortlist {
    /// Each block, and its components in ascending order.
    blocks: Vec<(TierSource<'static>, Vec<usize>)>,
    mass: f64,
    cost: usize,
}

impl Shortlist {
    /// Whether lists may pay for models of size `k` on this tier.
    pub fn suits(tier: &SearchTier, k: usize) -> bool {
        let fits = |rows: &Rows| rows.len() * (rows.d() + CLAIM_VALUES) <= MOST_VALUES;
        k >= FEWEST_COMPONENTS
            && tier.is_plain
            && tier.guide.whole.layout.has_template()
            && tier.rows.is_none_or(fits)
    }

    /// A tier's rows or cells as this model shares them out, unless that would save little.
    pub fn new(tier: &SearchTier, model: &[f64], monitor: &Monitor) -> Option<Self> {
        let (guide, layout) = (&tier.guide, &tier.guide.whole.layout);
        let len = tier.rows.map_or(guide.cells.len(), Rows::len);
        let (claims, pinned) = (claims(guide, tier.rows, model, LISTED), layout.k(&layout.pinned));
        let mut leaders = vec![(0, 0); len];
        for (j, claims) in claims.iter().enumerate() {
            for claim in claims.iter().filter(|claim| claim.share >= claim.rival.1) {
                leaders[claim.cell] = (j, claim.rival.0);
            }
        }
        let mut order: Vec<usize> = (0..len).collect();
        order.sort_by_key(|&cell| leaders[cell]);
        let mut block_of = vec![0; len];
        order.iter().enumerate().for_each(|(place, &cell)| block_of[cell] = place / BLOCK);
        let mut lists: Vec<Vec<usize>> = vec![(0..pinned.max(1)).collect(); len.div_ceil(BLOCK)];
        for (j, claims) in (pinned..).zip(&claims) {
            for claim in claims {
                let list = &mut lists[block_of[claim.cell]];
                list.extend((list.last() != Some(&j)).then_some(j));
            }
        }
        let cost = BLOCK * lists.iter().map(Vec::len).sum::<usize>() / layout.k(model);
        let block = |(chosen, list): (&[usize], Vec<usize>)| {
            let Some(rows) = tier.rows else {
                return (TierSource::of_cells(&guide.cells.select(chosen), layout, monitor), list);
            };
            let own = Tier::of_rows(Rows::of(rows.table().select(chosen)), tier.fidelity);
            (guide.whole.source(&own, monitor), list)
        };
        let blocks = || order.par_chunks(BLOCK).zip(lists).map(block).collect();
        (LEAST_SAVING * (cost as f64) < len as f64).then(|| Self {
            blocks: blocks(),
            mass: tier.source.mass(),
            cost,
        })
    }
}

impl Source for Shortlist {
    fn mass(&self) -> f64 {
        self.mass
    }

    fn cost(&self) -> usize {
        self.cost
    }

    fn expect(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        let (wanted, stride, sums_stride) =
            (statistics.wanted, layout.stride(), layout.sums_stride());
        let of_blocks = |range: std::ops::Range<usize>| -> Result<Statistics> {
            let (mut total, mut listed) = (Statistics::zero(wanted, layout, model), Vec::new());
            for (block, list) in &self.blocks[range] {
                listed.clear();
                list.iter().for_each(|j| listed.extend_from_slice(&model[j * stride..][..stride]));
                let mut found = block.statistics(wanted, layout, &listed)?;
                for (j, sums) in
                    list.iter().zip(std::mem::take(&mut found.sums).chunks(sums_stride))
                {
                    crate::math::linear::add_scaled(&mut total.sums[j * sums_stride..], 1.0, sums);
                }
                total.add(&found);
            }
            Ok(total)
        };
        let merge = |first: Result<Statistics>, second: Result<Statistics>| {
            let mut total = first?;
            total.add(&second?);
            Ok(total)
        };
        statistics.add(&reduce(
            0..self.blocks.len(),
            self.blocks.len().div_ceil(32),
            &of_blocks,
            &merge,
        )?);
        Ok(())
    }
}
