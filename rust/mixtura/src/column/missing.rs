//! Which cells of a block are missing, row by row.

use std::ops::Range;

use crate::math::simd::{Strip, WIDEST};

#[derive(Clone, Debug)]
pub(crate) struct Missing {
    width: usize,
    /// The channels that each row lacks, one row after another, and where each row's begin.
    channels: Vec<usize>,
    starts: Vec<usize>,
    /// For each row, the first of the consecutive rows that have the same gaps.
    runs: Vec<usize>,
}

impl Missing {
    /// From each channel's 1 where a row has a value and 0 where it has none.
    pub fn new(present: &[Strip], rows: usize) -> Self {
        let rows = rows.next_multiple_of(WIDEST);
        let mut starts = vec![0; rows + 1];
        for present in present {
            let counts = starts[1..].iter_mut().zip(&present.0);
            counts.for_each(|(count, &present)| *count += usize::from(present == 0.0));
        }
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        // The last place takes the writes of the cells that are present, which spares a branch.
        let (total, mut next) = (starts[rows], starts.clone());
        let mut channels = vec![0; total + 1];
        for (channel, present) in present.iter().enumerate() {
            for (next, &present) in next[..rows].iter_mut().zip(&present.0) {
                channels[std::hint::select_unpredictable(present == 0.0, *next, total)] = channel;
                *next += usize::from(present == 0.0);
            }
        }
        let of = |row: usize| &channels[starts[row]..starts[row + 1]];
        let mut runs = vec![0; rows];
        for row in 1..rows {
            runs[row] = if of(row).iter().eq(of(row - 1)) { runs[row - 1] } else { row };
        }
        Self { width: present.len(), channels, starts, runs }
    }

    /// A number for the gaps that these rows share, unless they differ.
    #[inline(always)]
    pub fn run(&self, rows: Range<usize>) -> Option<usize> {
        Some(self.runs[rows.end - 1]).filter(|&first| first <= rows.start)
    }

    /// Those of the `channels` that a row lacks, ascending.
    #[inline(always)]
    pub fn of(&self, row: usize, channels: &Range<usize>) -> &[usize] {
        let all = &self.channels[self.starts[row]..self.starts[row + 1]];
        if channels.len() == self.width {
            return all;
        }
        let [from, to] =
            [channels.start, channels.end].map(|end| all.partition_point(|&own| own < end));
        &all[from..to]
    }
}
