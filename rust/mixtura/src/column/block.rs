//! A block of rows, in the form that the kernels read.

use std::sync::OnceLock;

use super::missing::Missing;
use super::{JointReading, Reading};
use crate::family::{Family, Features};
use crate::math::pool::{self, Pool};
use crate::math::simd::{InstructionSet, Strip, WIDEST};

/// A block of more channels is not kept for later fits.
const WIDEST_KEPT: usize = 512;

thread_local!(static SPARE: Pool<Block> = const { Pool::new(4) });

/// A column as one family sees it. Components that share a channel share its features.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Channel {
    pub column: usize,
    pub family: Family,
}

/// Up to [`BLOCK`](crate::math::simd::BLOCK) rows or cells.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub rows: usize,
    /// One for each channel of the layout.
    pub features: Vec<Features>,
    /// For cells of correlated columns, the packed covariance within each cell; otherwise empty.
    pub covariances: Vec<Strip>,
    /// If any cell is missing: for each channel, 1 where a row has a value and 0 where it has none.
    pub present: Vec<Strip>,
    /// These two are made when a model of several columns first asks for them.
    missing: OnceLock<Missing>,
    by_row: OnceLock<Vec<f64>>,
    /// What a regression knows of the rows besides their response.
    pub design: Option<Box<super::Design>>,
    /// For the columns whose cells are more than plain values.
    pub readings: Vec<Reading>,
    pub joint_reading: Option<JointReading>,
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
            present: Vec::new(),
            missing: OnceLock::new(),
            by_row: OnceLock::new(),
            readings: Vec::new(),
            joint_reading: None,
            design: None,
            weights: Box::new(Strip::ZERO),
            unweighted: true,
            unit_rows: None,
        }
    }
}

impl Block {
    /// A block with room for so many channels, which may still hold an earlier fit's numbers.
    /// Fresh aligned memory for each of many small fits would leave the heap full of holes.
    pub fn spare(channels: usize, rows: usize) -> Self {
        let mut block = pool::take(&SPARE);
        block.prepare(channels, rows);
        block
    }

    /// Lends `work` this thread's block for rows that are read and then forgotten.
    #[inline]
    pub fn borrow<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        thread_local!(static PASSING: Pool<Box<Block>> = const { Pool::new(1) });
        pool::lend(&PASSING, work)
    }

    fn prepare(&mut self, channels: usize, rows: usize) {
        self.rows = rows;
        self.covariances.clear();
        self.present.clear();
        (self.missing, self.by_row) = Default::default();
        self.readings.clear();
        self.joint_reading = None;
        let lacking = channels.saturating_sub(self.features.len());
        self.features.reserve_exact(lacking);
        self.features.extend((0..lacking).map(|_| Features::EMPTY));
    }

    /// Whether the kernels for plain values would misread it.
    #[inline]
    pub fn is_described(&self) -> bool {
        !self.readings.is_empty() || self.joint_reading.is_some()
    }

    /// Leaves the memory to this thread's next call of [`Self::spare`].
    pub fn release(self) {
        if self.features.len() <= WIDEST_KEPT {
            pool::give(&SPARE, self);
        }
    }

    /// Loads `rows` rows, whose values `fill` writes for a given column. Unless they are `clean`, a
    /// value outside a channel's support, such as NaN, counts as missing there.
    pub fn load_values(
        &mut self,
        set: InstructionSet,
        channels: &[Channel],
        (rows, clean): (usize, bool),
        mut fill: impl FnMut(usize, &mut [f64]),
    ) {
        self.prepare(channels.len(), rows);
        for (index, (channel, features)) in channels.iter().zip(&mut self.features).enumerate() {
            let (law, values) = (channel.family.law(), &mut features.centre.0[..rows]);
            fill(channel.column, values);
            if let Some(support) = (!clean).then(|| law.support())
                && !values.iter().fold(true, |all, &value| all & support.contains(value))
            {
                self.present.resize(channels.len(), Strip([1.0; _]));
                let stand_in = support.nearest(if support.whole_numbers { 0.0 } else { 0.5 });
                for (value, present) in values.iter_mut().zip(&mut self.present[index].0) {
                    (*value, *present) =
                        if support.contains(*value) { (*value, 1.0) } else { (stand_in, 0.0) };
                }
            }
            (features.rows, features.exact) = (rows, true);
            features.centre.pad(rows);
            law.axis().to_positions(set, &mut features.centre, rows);
            law.complete(set, features);
        }
    }

    /// For a block with gaps.
    #[inline]
    pub fn missing(&self) -> &Missing {
        self.missing.get_or_init(|| Missing::new(&self.present, self.rows))
    }

    /// The positions of a block with gaps, one row after another, with NaN in the gaps. A vector
    /// can be read from any of them.
    pub fn by_row(&self) -> &[f64] {
        self.by_row.get_or_init(|| {
            let width = self.present.len();
            let mut all = vec![0.0; self.rows.next_multiple_of(WIDEST) * width + WIDEST];
            for (channel, (features, present)) in
                self.features.iter().zip(&self.present).enumerate()
            {
                let cells = features.centre.0.iter().zip(&present.0);
                for (row, (&value, &present)) in all.chunks_exact_mut(width).zip(cells) {
                    row[channel] = std::hint::select_unpredictable(present == 0.0, f64::NAN, value);
                }
            }
            all
        })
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
