//! A block of rows, in the form that the kernels read.

use std::cell::RefCell;

use super::Layout;
use crate::family::Features;
use crate::math::simd::{InstructionSet, Strip, WIDEST};

/// A thread keeps this many blocks for later fits, each of at most this many channels.
const KEPT: usize = 4;

thread_local!(static SPARE: RefCell<Vec<Block>> = const { RefCell::new(Vec::new()) });

/// Up to [`BLOCK`](crate::math::simd::BLOCK) rows or cells.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub rows: usize,
    /// One for each channel of the layout.
    pub features: Vec<Features>,
    /// For cells of correlated columns, the packed covariance within each cell; otherwise empty.
    pub covariances: Vec<Strip>,
    /// 0 in the padding.
    pub weights: Box<Strip>,
    pub unweighted: bool,
    /// How many unit weights are already in place, which spares writing them for every block.
    pub unit_rows: Option<usize>,
}

impl Default for Block {
    fn default() -> Self {
        Self {
            rows: 0,
            features: Vec::new(),
            covariances: Vec::new(),
            weights: Box::new(Strip::ZERO),
            unweighted: true,
            unit_rows: None,
        }
    }
}

impl Block {
    /// A block with room for the layout's channels, which may still hold an earlier fit's numbers.
    /// Fresh aligned memory for each of many small fits would leave the heap full of holes.
    pub fn spare(layout: &Layout, rows: usize) -> Self {
        let mut block = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        block.prepare(layout, rows);
        block
    }

    fn prepare(&mut self, layout: &Layout, rows: usize) {
        self.rows = rows;
        self.covariances.clear();
        let missing = layout.channels.len().saturating_sub(self.features.len());
        self.features.reserve_exact(missing);
        self.features.extend((0..missing).map(|_| Features::EMPTY));
    }

    /// Leaves some of these blocks to this thread's next calls of [`Self::spare`].
    pub fn release(blocks: &mut Vec<Self>) {
        SPARE.with_borrow_mut(|spare| {
            let small = blocks.drain(..).filter(|block| block.features.len() <= KEPT);
            spare.extend(small.take(KEPT - spare.len()));
        });
    }

    /// Loads the `present` columns of `rows` rows, whose values `fill` writes for a given channel.
    pub fn load_values(
        &mut self,
        set: InstructionSet,
        layout: &Layout,
        present: &[usize],
        rows: usize,
        mut fill: impl FnMut(usize, &mut [f64]),
    ) {
        self.prepare(layout, rows);
        for (index, (channel, features)) in
            layout.channels.iter().zip(&mut self.features).enumerate()
        {
            if present.len() == layout.d || present.contains(&channel.column) {
                let law = channel.family.law();
                (features.rows, features.exact) = (rows, true);
                fill(index, &mut features.centre.0[..rows]);
                features.centre.pad(rows);
                law.axis().to_positions(set, &mut features.centre, rows);
                law.complete(set, features);
            }
        }
    }

    /// Gives the loaded rows a weight of 1.
    pub fn load_unit_weights(&mut self) {
        if self.unit_rows != Some(self.rows) {
            self.load_weights(|weights| weights.fill(1.0));
            self.unit_rows = Some(self.rows);
        }
    }

    /// Sets the weights of the loaded rows, which `fill` writes.
    pub fn load_weights(&mut self, fill: impl FnOnce(&mut [f64])) {
        self.unit_rows = None;
        fill(&mut self.weights.0[..self.rows]);
        self.weights.0[self.rows..self.rows.next_multiple_of(WIDEST)].fill(0.0);
        self.unweighted =
            self.weights.0[..self.rows].iter().fold(true, |all, &weight| all & (weight == 1.0));
    }
}
