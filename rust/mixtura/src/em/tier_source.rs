//! The E-step on one tier of data held in memory.

use std::ops::Range;

use super::boxes::Boxes;
use super::source::Kernels;
use super::spans::{Spans, Truncation};
use super::{Source, Statistics};
use crate::data::{Cells, Rows, Tier};
use crate::error::Result;

use crate::math::parallel::{chunks, reduce};
use crate::math::pool::{self, Pool};
use crate::math::simd::{BLOCK, InstructionSet};
use crate::mixture::{Block, Density, Layout, Posterior};
use crate::runtime::Monitor;

/// Rows times components that are worth handing to another thread: ten or twenty microseconds.
const PIECE_WORK: usize = 1 << 13;

/// An interval costs about as much as this many rows.
const INTERVAL_COST: usize = 64;

/// What a row with missing cells costs beyond a complete one.
const GAP_COST: usize = 3;

/// A tier made ready for one layout.
pub(crate) struct TierSource<'a> {
    pub set: InstructionSet,

    pub blocks: Vec<Block>,
    rows: Option<Rows<'a>>,
    spans: Vec<Spans>,
    boxes: Option<Boxes>,
    truncation: Option<Truncation>,
    mass: f64,
    monitor: Monitor,
}

impl Drop for TierSource<'_> {
    fn drop(&mut self) {
        self.blocks.drain(..).for_each(Block::release);
    }
}

impl<'a> TierSource<'a> {
    pub fn new(
        tier: &Tier<'a>,
        layout: &Layout,
        truncation: Option<(f64, f64)>,
        monitor: &Monitor,
    ) -> Self {
        let mut source = Self::of_blocks(Vec::new(), tier.mass(), monitor);
        source.blocks =
            tier.cells.as_ref().map_or(Vec::new(), |cells| cells.blocks(source.set, layout));
        source.rows = tier.rows.clone();
        match &tier.intervals {
            Some(intervals) if layout.is_correlated() => source.boxes = Some(Boxes::new(intervals)),
            Some(intervals) => {
                source.spans = chunks(0..intervals.len(), BLOCK)
                    .map(|rows| Spans::new(intervals, rows, layout, truncation))
                    .collect();
            }
            None => {}
        }
        source.truncation = truncation.map(|limits| Truncation::new(limits, layout));
        source
    }

    pub fn of_cells(cells: &Cells, layout: &Layout, monitor: &Monitor) -> Self {
        Self::of_blocks(cells.blocks(InstructionSet::current(), layout), cells.mass(), monitor)
    }

    /// Blocks with no gaps, whose weights add up to `mass`.
    pub fn of_blocks(blocks: Vec<Block>, mass: f64, monitor: &Monitor) -> Self {
        Self {
            set: InstructionSet::current(),

            blocks,
            rows: None,
            spans: Vec::new(),
            boxes: None,
            truncation: None,
            mass,
            monitor: monitor.nested(),
        }
    }

    /// The log-probability of each interval under a model, in order.
    pub fn ln_probabilities(&self, layout: &Layout, model: &[f64]) -> Vec<f64> {
        match &self.boxes {
            Some(boxes) => boxes.ln_probabilities(&Density::new(self.set, layout, model)),
            None => self
                .spans
                .iter()
                .flat_map(|spans| spans.ln_probabilities(self.set, layout, model))
                .collect(),
        }
    }

    /// Runs `work` on `count` items that each cost `cost` rows, in pieces that fix the order of the sums.
    fn in_pieces(
        &self,
        (count, cost): (usize, usize),
        (layout, model): (&Layout, &[f64]),
        statistics: &mut Statistics,
        work: impl Fn(Range<usize>, &mut Statistics) + Sync,
    ) -> Result<()> {
        let piece = || {
            let per_item = cost * layout.k(model) * layout.d.div_ceil(2);
            // Long data take longer pieces, so that setting each up and adding its sums cost nothing.
            (PIECE_WORK / per_item).max(1).max((count / 64).min(32))
        };
        if count <= 1 || count <= piece() {
            work(0..count, statistics);
            return Ok(());
        }
        let piece_sums = |range| {
            self.monitor.check()?;
            let mut statistics = Statistics::zero(statistics.wanted, layout, model);
            work(range, &mut statistics);
            Ok(statistics)
        };
        let merge = |first: Result<Statistics>, second: Result<Statistics>| {
            let mut total = first?;
            total.add(&second?);
            Ok(total)
        };
        let total = reduce(0..count, piece(), &piece_sums, &merge)?;
        statistics.add(&total);
        Ok(())
    }

    /// All but the blocks, which are all that most tiers have.
    #[inline(never)]
    fn add_others(
        &self,
        kernels: &Kernels,
        at: (&Layout, &[f64]),
        statistics: &mut Statistics,
    ) -> Result<()> {
        thread_local!(static SPARE: Pool<Box<Block>> = const { Pool::new(1) });
        let (layout, model) = at;
        if let Some(rows) = &self.rows {
            self.in_pieces(
                (rows.len().div_ceil(BLOCK), BLOCK),
                at,
                statistics,
                |range, statistics| {
                    for range in
                        chunks(range.start * BLOCK..rows.len().min(range.end * BLOCK), BLOCK)
                    {
                        pool::lend(&SPARE, |block| {
                            rows.load(self.set, layout, range, block);
                            Posterior::borrow(|room| statistics.add_block(kernels, block, room));
                        });
                    }
                },
            )?;
        }
        if let (Some(boxes), Kernels::General(density)) = (&self.boxes, kernels) {
            self.in_pieces((boxes.blocks(), BLOCK), at, statistics, |range, statistics| {
                boxes.add(density, range, statistics)
            })?;
        }
        let spans = (self.spans.len(), BLOCK * INTERVAL_COST);
        self.in_pieces(spans, at, statistics, |range, statistics| {
            self.spans[range]
                .iter()
                .for_each(|spans| spans.add(self.set, layout, model, statistics));
        })?;
        if let Some(truncation) = &self.truncation {
            truncation.add(self.set, layout, model, self.mass, statistics);
        }
        Ok(())
    }
}

impl Source for TierSource<'_> {
    fn mass(&self) -> f64 {
        self.mass
    }

    fn cost(&self) -> usize {
        self.blocks.iter().map(|block| block.rows).sum::<usize>()
            + self
                .rows
                .as_ref()
                .map_or(0, |rows| rows.len() + GAP_COST * (rows.len() - rows.complete_rows().len()))
            + self.spans.iter().map(|spans| INTERVAL_COST * spans.len()).sum::<usize>()
            + self.boxes.as_ref().map_or(0, |boxes| BLOCK * boxes.blocks())
    }

    fn expect(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        self.monitor.check()?;
        let (kernels, at) =
            (Kernels::new(self.set, layout, model, statistics.wanted), (layout, model));
        self.in_pieces((self.blocks.len(), BLOCK), at, statistics, |range, statistics| {
            Posterior::borrow(|room| {
                self.blocks[range]
                    .iter()
                    .for_each(|block| statistics.add_block(&kernels, block, room))
            });
        })?;
        match (&self.rows, &self.spans[..], &self.boxes, &self.truncation) {
            (None, [], None, None) => Ok(()),
            _ => self.add_others(&kernels, at, statistics),
        }
    }
}
