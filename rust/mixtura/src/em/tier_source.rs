//! The E-step on one tier of data held in memory.

use std::cell::Cell;
use std::ops::Range;

use super::boxes::Boxes;
use super::spans::{Spans, Truncation};
use super::{Source, Statistics, Wanted};
use crate::data::{Cells, Rows, Tier};
use crate::error::Result;
use crate::math::linear::square;
use crate::math::parallel::{chunks, reduce};
use crate::math::simd::{BLOCK, InstructionSet};
use crate::mixture::{Block, Conditional, Density, Layout, PairDensity, Posterior, reuse};
use crate::runtime::Monitor;

/// Rows times components that are worth handing to another thread: ten or twenty microseconds.
const PIECE_WORK: usize = 1 << 13;

/// An interval costs about as much as this many rows.
const INTERVAL_COST: usize = 64;

/// A tier made ready for one layout.
pub(crate) struct TierSource<'a> {
    pub set: InstructionSet,
    all_columns: Vec<usize>,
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
        Block::release(&mut self.blocks);
    }
}

impl<'a> TierSource<'a> {
    pub fn new(
        tier: &Tier<'a>,
        layout: &Layout,
        truncation: Option<(f64, f64)>,
        monitor: &Monitor,
    ) -> Self {
        let mut source = Self::of_blocks(Vec::new(), layout, tier.mass(), monitor);
        source.blocks =
            tier.cells.as_ref().map_or(Vec::new(), |cells| cells.blocks(source.set, layout));
        source.rows = tier.rows.clone();
        match &tier.intervals {
            Some(intervals) if layout.correlated => source.boxes = Some(Boxes::new(intervals)),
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
        Self::of_blocks(
            cells.blocks(InstructionSet::current(), layout),
            layout,
            cells.mass(),
            monitor,
        )
    }

    /// Blocks with no gaps, whose weights add up to `mass`.
    pub fn of_blocks(blocks: Vec<Block>, layout: &Layout, mass: f64, monitor: &Monitor) -> Self {
        Self {
            set: InstructionSet::current(),
            all_columns: (0..layout.d).collect(),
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
            Some(boxes) => {
                boxes.ln_probabilities(&Density::new(self.set, layout, model, &self.all_columns))
            }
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

    fn add_rows(
        &self,
        rows: &Rows,
        range: Range<usize>,
        layout: &Layout,
        model: &[f64],
        statistics: &mut Statistics,
    ) {
        thread_local!(static BLOCK_BUFFER: Cell<Option<Box<Block>>> = const { Cell::new(None) });
        let first = rows.parts.partition_point(|part| part.rows.end <= range.start);
        let mut covariances = Vec::new();
        for part in rows.parts[first..].iter().take_while(|part| part.rows.start < range.end) {
            let density = Density::new(self.set, layout, model, &part.present);
            let add_part = |statistics: &mut Statistics| {
                reuse(&BLOCK_BUFFER, |block| {
                    for block_rows in chunks(
                        range.start.max(part.rows.start)..range.end.min(part.rows.end),
                        BLOCK,
                    ) {
                        rows.load(self.set, layout, &part.present, block_rows, block);
                        Posterior::borrow(|posterior| {
                            statistics.add_block(&density, block, posterior)
                        });
                    }
                });
            };
            if !layout.correlated
                || part.present.len() == layout.d
                || statistics.wanted != Wanted::Sums
            {
                add_part(statistics);
                continue;
            }
            let mut partial = Statistics::zero(Wanted::Sums, layout, model);
            add_part(&mut partial);
            statistics.loglik += partial.loglik;
            if covariances.is_empty() {
                covariances = model
                    .chunks_exact(layout.stride())
                    .map(|flat| square(&flat[layout.factor()], layout.d))
                    .collect();
            }
            let each = covariances.iter().zip(partial.sums.chunks_exact(density.whitened_len()));
            for ((covariance, partial), sums) in
                each.zip(statistics.sums.chunks_exact_mut(layout.sums_stride()))
            {
                if partial[0] > 0.0 {
                    Conditional::new(covariance, layout.d, &part.present)
                        .complete_sums(partial, sums);
                }
            }
        }
    }

    fn sole_block(&self) -> Option<&Block> {
        match (&self.blocks[..], &self.rows, &self.spans[..], &self.boxes, &self.truncation) {
            ([block], None, [], None, None) => Some(block),
            _ => None,
        }
    }

    #[inline(never)]
    fn add_all(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        let at = (layout, model);
        if !self.blocks.is_empty() {
            let density = Density::new(self.set, layout, model, &self.all_columns);
            self.in_pieces((self.blocks.len(), BLOCK), at, statistics, |range, statistics| {
                Posterior::borrow(|posterior| {
                    self.blocks[range]
                        .iter()
                        .for_each(|block| statistics.add_block(&density, block, posterior))
                });
            })?;
        }
        if let Some(rows) = &self.rows {
            self.in_pieces(
                (rows.len().div_ceil(BLOCK), BLOCK),
                at,
                statistics,
                |blocks, statistics| {
                    self.add_rows(
                        rows,
                        blocks.start * BLOCK..rows.len().min(blocks.end * BLOCK),
                        layout,
                        model,
                        statistics,
                    );
                },
            )?;
        }
        if let Some(boxes) = &self.boxes {
            let density = Density::new(self.set, layout, model, &self.all_columns);
            self.in_pieces((boxes.blocks(), BLOCK), at, statistics, |range, statistics| {
                boxes.add(&density, range, statistics)
            })?;
        }
        self.in_pieces(
            (self.spans.len(), BLOCK * INTERVAL_COST),
            at,
            statistics,
            |range, statistics| {
                self.spans[range]
                    .iter()
                    .for_each(|spans| spans.add(self.set, layout, model, statistics));
            },
        )?;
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
            + self.rows.as_ref().map_or(0, |rows| rows.len() + INTERVAL_COST * rows.parts.len())
            + self.spans.iter().map(|spans| INTERVAL_COST * spans.len()).sum::<usize>()
            + self.boxes.as_ref().map_or(0, |boxes| BLOCK * boxes.blocks())
    }

    fn expect(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        self.monitor.check()?;
        // On a single block, the general preparations would take half as long as the kernel.
        if let Some(block) = self.sole_block()
            && statistics.wanted == Wanted::Sums
            && let Some(pair) = PairDensity::new(layout, model)
            && let Some(loglik) =
                Posterior::borrow(|room| pair.expect(self.set, block, room, &mut statistics.sums))
        {
            statistics.loglik += loglik;
            return Ok(());
        }
        self.add_all(layout, model, statistics)
    }
}
