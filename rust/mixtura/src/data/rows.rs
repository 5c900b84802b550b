//! Exact rows, grouped by which of their cells are present.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::math::simd::InstructionSet;
use crate::mixture::{Block, Column, Columns, Layout};

/// Rows from which each column is worth copying on a thread of its own.
const PARALLEL_FROM: usize = 8192;

/// Consecutive rows in which the same columns are present.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub present: Vec<usize>,
    pub rows: Range<usize>,
}

#[derive(Clone, Debug)]
enum Storage<'a> {
    Borrowed(Columns<'a>, Option<Column<'a>>),
    /// The columns, then the weights.
    Owned(Arc<Vec<Vec<f64>>>),
}

/// Rows with positive weights, whose cells are finite or missing.
#[derive(Clone, Debug)]
pub(crate) struct Rows<'a> {
    storage: Storage<'a>,
    pub parts: Arc<[Part]>,
}

impl<'a> Rows<'a> {
    /// Borrows rows that have no gaps.
    pub fn complete(columns: Columns<'a>, weights: Option<Column<'a>>) -> Self {
        let part = Part { present: (0..columns.d()).collect(), rows: 0..columns.rows() };
        Self { storage: Storage::Borrowed(columns, weights), parts: Arc::new([part]) }
    }

    /// Copies the `chosen` rows, bringing together those with the same gaps.
    pub fn gathered(
        columns: &Columns,
        chosen: &[usize],
        weight: impl Fn(usize) -> f64,
    ) -> Rows<'static> {
        Rows::weighted(columns, chosen, chosen.iter().map(|&row| weight(row)).collect())
    }

    /// The same, with a weight for each of the `chosen`.
    pub fn weighted(columns: &Columns, chosen: &[usize], weights: Vec<f64>) -> Rows<'static> {
        let copy = |column: &Column| chosen.iter().map(|&row| column.at(row)).collect();
        let mut table: Vec<Vec<f64>> = match chosen.len() < PARALLEL_FROM {
            true => columns.columns().iter().map(copy).collect(),
            false => columns.columns().par_iter().map(copy).collect(),
        };
        let (order, parts) = by_gaps(&table);
        table.push(weights);
        if let Some(order) = order {
            for values in &mut table {
                *values = order.iter().map(|&row| values[row]).collect();
            }
        }
        Rows { storage: Storage::Owned(Arc::new(table)), parts: parts.into() }
    }

    pub fn len(&self) -> usize {
        self.column(0).len()
    }

    pub fn d(&self) -> usize {
        match &self.storage {
            Storage::Borrowed(columns, _) => columns.d(),
            Storage::Owned(table) => table.len() - 1,
        }
    }

    pub fn has_gaps(&self) -> bool {
        self.parts.iter().any(|part| part.present.len() < self.d())
    }

    pub fn column(&self, column: usize) -> Column<'_> {
        match &self.storage {
            Storage::Borrowed(columns, _) => columns.columns()[column],
            Storage::Owned(table) => (&table[column]).into(),
        }
    }

    pub fn columns(&self) -> Columns<'_> {
        Columns::of_equal_length((0..self.d()).map(|column| self.column(column)).collect())
    }

    pub fn weights(&self) -> Option<Column<'_>> {
        match &self.storage {
            Storage::Borrowed(_, weights) => *weights,
            Storage::Owned(table) => table.last().map(Into::into),
        }
    }

    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights.at(row))
    }

    pub fn mass(&self) -> f64 {
        self.weights().map_or(self.len() as f64, |weights| weights.sum())
    }

    /// Fills `out` with the weights of the rows from `first` on.
    pub fn copy_weights(&self, first: usize, out: &mut [f64]) {
        match self.weights() {
            Some(weights) => weights.copy_to(first, out),
            None => out.fill(1.0),
        }
    }

    /// Loads at most a block of rows, all from a part in which `present` are the columns.
    pub fn load(
        &self,
        set: InstructionSet,
        layout: &Layout,
        present: &[usize],
        rows: Range<usize>,
        block: &mut Block,
    ) {
        block.load_values(set, layout, present, rows.len(), |channel, values| {
            self.column(layout.channels[channel].column).copy_to(rows.start, values);
        });
        match self.weights() {
            Some(weights) => block.load_weights(|out| weights.copy_to(rows.start, out)),
            None => block.load_unit_weights(),
        }
    }
}

/// An order that brings together rows with the same gaps, if there are any, and the parts in it.
fn by_gaps(columns: &[Vec<f64>]) -> (Option<Vec<usize>>, Vec<Part>) {
    let len = columns[0].len();
    if len > 0 && !columns.iter().flatten().any(|value| value.is_nan()) {
        return (None, vec![Part { present: (0..columns.len()).collect(), rows: 0..len }]);
    }
    let gaps = |row: usize| columns.iter().map(move |column| column[row].is_nan());
    let (mut order, mut gappy): (Vec<usize>, Vec<usize>) =
        (0..len).partition(|&row| !gaps(row).any(|gap| gap));
    gappy.sort_by(|&a, &b| gaps(a).cmp(gaps(b)));
    order.append(&mut gappy);
    let mut parts: Vec<Part> = Vec::new();
    for same in order.chunk_by(|&a, &b| gaps(a).eq(gaps(b))) {
        let start = parts.last().map_or(0, |part| part.rows.end);
        let present = gaps(same[0])
            .enumerate()
            .filter_map(|(column, gap)| (!gap).then_some(column))
            .collect();
        parts.push(Part { present, rows: start..start + same.len() });
    }
    (Some(order), parts)
}
