//! The E-step on one tier of data held in memory.

use std::ops::Range;

use super::boxes::Boxes;
use super::limits::{self, Limits};
use super::source::Kernels;
use super::spans::{Spans, Truncation};
use super::{Source, Statistics};
use crate::data::{Cells, Rows, Tier};
use crate::error::Result;

use crate::math::parallel::{chunks, reduce};
use crate::math::simd::{BLOCK, InstructionSet};
use crate::mixture::{Block, Density, Layout, Posterior};
use crate::runtime::Monitor;

/// Rows times components that are worth handing to another thread: ten or twenty microseconds.
const PIECE_WORK: usize = 1 << 13;

/// An interval costs about as much as this many rows.
const INTERVAL_COST: usize = 64;

/// What a row with missing cells costs beyond a complete one.
const GAP_COST: usize = 3;

/// Up to this many values of rows that are described or have gaps are laid out for the kernels once, and not at every step.
const KEPT_VALUES: usize = 1 << 18;

/// A tier made ready for one layout.
pub(crate) struct TierSource<'a> {
    pub set: InstructionSet,

    pub blocks: Vec<Block>,
    rows: Option<Rows<'a>>,
    /// The blocks of those rows, if they have gaps and are few.
    with_gaps: Vec<Block>,
    spans: Vec<Spans>,
    boxes: Option<Boxes>,
    truncation: Option<Truncation>,
    /// Described rows, if they are few, and then the blocks of their limits.
    described: Vec<Block>,
    limit_blocks: Vec<Block>,
    /// The limits, if they are too many to keep as blocks.
    limits: Option<Limits>,
    is_described: bool,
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
        if let Some(rows) = tier.rows.as_ref().filter(|rows| layout.describes(rows.has_sides())) {
            source.describe(rows, layout);
        } else if let Some(rows) = tier.rows.as_ref().filter(|rows| rows.has_gaps()) {
            source.with_gaps = kept_blocks(source.set, rows, layout);
        }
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

    fn describe(&mut self, rows: &Rows, layout: &Layout) {
        let (set, most) = (self.set, KEPT_VALUES / layout.channels.len());
        (self.is_described, self.limits) = (true, Limits::of(rows, layout));
        self.described = kept_blocks(set, rows, layout);
        self.rows.take_if(|_| !self.described.is_empty());
        if let Some(limits) = self.limits.take_if(|limits| limits.blocks() <= most.div_ceil(BLOCK))
        {
            let each = 0..limits.blocks();
            self.limit_blocks =
                each.map(|index| loaded(|block| limits.load(set, layout, index, block))).collect();
        }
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
            with_gaps: Vec::new(),
            spans: Vec::new(),
            boxes: None,
            truncation: None,
            described: Vec::new(),
            limit_blocks: Vec::new(),
            limits: None,
            is_described: false,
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
        let (layout, model) = at;
        if let Some(rows) = &self.rows {
            self.in_pieces(
                (rows.len().div_ceil(BLOCK), BLOCK),
                at,
                statistics,
                |range, statistics| {
                    let mut add = |block: &Block| {
                        Posterior::borrow(|room| statistics.add_block(kernels, block, room))
                    };
                    for index in range {
                        match self.with_gaps.get(index) {
                            Some(block) => add(block),
                            None => Block::borrow(|block| {
                                let end = rows.len().min((index + 1) * BLOCK);
                                rows.load(self.set, layout, index * BLOCK..end, block);
                                add(block);
                            }),
                        }
                    }
                },
            )?;
        }
        if let (true, Kernels::General(density)) = (self.is_described, kernels) {
            let limit_count = self.limits.as_ref().map_or(self.limit_blocks.len(), Limits::blocks);
            let count = (self.described.len() + limit_count, BLOCK * (1 + GAP_COST));
            self.in_pieces(count, at, statistics, |range, statistics| {
                Posterior::borrow(|room| {
                    for index in range {
                        match (index.checked_sub(self.described.len()), &self.limits) {
                            (None, _) => {
                                statistics.add_block(kernels, &self.described[index], room)
                            }
                            (Some(index), None) => {
                                limits::add(density, &self.limit_blocks[index], room, statistics)
                            }
                            (Some(index), Some(all)) => Block::borrow(|block| {
                                all.load(self.set, layout, index, block);
                                limits::add(density, block, room, statistics);
                            }),
                        }
                    }
                })
            })?;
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

fn loaded(load: impl FnOnce(&mut Block)) -> Block {
    let mut block = Block::default();
    load(&mut block);
    block
}

/// The rows as blocks; none if they are too many to keep.
fn kept_blocks(set: InstructionSet, rows: &Rows, layout: &Layout) -> Vec<Block> {
    let count = if rows.len() <= KEPT_VALUES / layout.channels.len() { rows.len() } else { 0 };
    let each = chunks(0..count, BLOCK);
    each.map(|range| loaded(|block| rows.load(set, layout, range, block))).collect()
}

impl Source for TierSource<'_> {
    fn mass(&self) -> f64 {
        self.mass
    }

    fn cost(&self) -> usize {
        let edges =
            |block: &Block| block.readings.iter().map(|own| own.edges.distinct()).sum::<usize>();
        let described =
            |block: &Block| (1 + GAP_COST) * block.rows + INTERVAL_COST / 2 * edges(block);
        self.blocks.iter().map(|block| block.rows).sum::<usize>()
            + self.described.iter().chain(&self.limit_blocks).map(described).sum::<usize>()
            + self
                .rows
                .as_ref()
                .map_or(0, |rows| rows.len() + GAP_COST * (rows.len() - rows.complete_rows().len()))
            + self.spans.iter().map(|spans| INTERVAL_COST * spans.len()).sum::<usize>()
            + self.boxes.as_ref().map_or(0, |boxes| BLOCK * boxes.blocks())
    }

    fn expect(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        self.monitor.check()?;
        let (at, kernels) = (
            (layout, model),
            match self.is_described {
                true => Kernels::General(Density::new(self.set, layout, model)),
                false => Kernels::new(self.set, layout, model, statistics.wanted),
            },
        );
        self.in_pieces((self.blocks.len(), BLOCK), at, statistics, |range, statistics| {
            Posterior::borrow(|room| {
                self.blocks[range]
                    .iter()
                    .for_each(|block| statistics.add_block(&kernels, block, room))
            });
        })?;
        match (&self.rows, &self.spans[..], &self.boxes, &self.truncation) {
            (None, [], None, None) if !self.is_described => Ok(()),
            _ => self.add_others(&kernels, at, statistics),
        }
    }
}
