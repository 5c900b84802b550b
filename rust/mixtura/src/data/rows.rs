//! Exact rows, grouped by which of their cells are present.

use std::ops::Range;
use std::sync::Arc;

use super::{OwnedTable, Table};
use crate::math::simd::InstructionSet;
use crate::mixture::{Aim, Block, Column, Columns, Layout, Reader};

/// Consecutive rows in which the same columns are present.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    pub present: Vec<usize>,
    pub rows: Range<usize>,
}

#[derive(Clone, Debug)]
enum Storage<'a> {
    Borrowed(Table<'a>),
    Owned(Arc<OwnedTable>),
}

/// Rows with positive weights, whose cells are finite or missing. The complete ones come first.
#[derive(Clone, Debug)]
pub(crate) struct Rows<'a> {
    storage: Storage<'a>,
    pub patterns: Arc<[Pattern]>,
}

impl<'a> Rows<'a> {
    /// Borrows rows that have no gaps.
    pub fn complete(table: Table<'a>) -> Self {
        let all =
            Pattern { present: (0..table.columns.d()).collect(), rows: 0..table.columns.rows() };
        Self { storage: Storage::Borrowed(table), patterns: Arc::new([all]) }
    }

    /// Brings together the rows with the same gaps, which the kernels then handle together.
    pub fn of(table: OwnedTable) -> Rows<'static> {
        let (order, patterns) = by_gaps(&table.columns);
        let table = order.map(|order| table.view().select(&order)).unwrap_or(table);
        Rows { storage: Storage::Owned(Arc::new(table)), patterns: patterns.into() }
    }

    /// The `chosen` rows, with a new weight for each.
    pub fn select(&self, chosen: &[usize], weights: Vec<f64>) -> Rows<'static> {
        Rows::of(self.table().select(chosen).with_weights(weights))
    }

    pub fn len(&self) -> usize {
        self.column(0).len()
    }

    pub fn d(&self) -> usize {
        match &self.storage {
            Storage::Borrowed(table) => table.columns.d(),
            Storage::Owned(table) => table.columns.len(),
        }
    }

    /// The rows that have no missing cell.
    pub fn complete_rows(&self) -> Range<usize> {
        let first = self.patterns.first().filter(|first| first.present.len() == self.d());
        first.map_or(0..0, |first| first.rows.clone())
    }

    pub fn has_sides(&self) -> bool {
        match &self.storage {
            Storage::Borrowed(table) => !table.columns.sides().is_empty(),
            Storage::Owned(table) => !table.sides.is_empty(),
        }
    }

    /// The share of the rows that have all these columns.
    pub fn share_with(&self, columns: &[usize]) -> f64 {
        let has_all = |own: &&Pattern| columns.iter().all(|c| own.present.binary_search(c).is_ok());
        let rows: usize = self.patterns.iter().filter(has_all).map(|own| own.rows.len()).sum();
        rows as f64 / self.len() as f64
    }

    pub fn has_gaps(&self) -> bool {
        self.complete_rows().len() < self.len()
    }

    pub fn column(&self, column: usize) -> Column<'_> {
        match &self.storage {
            Storage::Borrowed(table) => table.columns.columns()[column],
            Storage::Owned(table) => (&table.columns[column]).into(),
        }
    }

    pub fn table(&self) -> Table<'_> {
        match &self.storage {
            Storage::Borrowed(table) => table.clone(),
            Storage::Owned(table) => table.view(),
        }
    }

    pub fn columns(&self) -> Columns<'_> {
        self.table().columns
    }

    pub fn weights(&self) -> Option<Column<'_>> {
        match &self.storage {
            Storage::Borrowed(table) => table.weights(),
            Storage::Owned(table) => table.weights.as_ref().map(Into::into),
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

    /// Loads at most a block of rows.
    pub fn load(
        &self,
        set: InstructionSet,
        layout: &Layout,
        rows: Range<usize>,
        block: &mut Block,
    ) {
        if layout.describes(self.has_sides()) {
            layout.load_described(set, &self.columns().slice(rows.clone()), Aim::Rows, block);
        } else {
            let clean = rows.end <= self.complete_rows().end;
            let mut reader = Reader::new(rows.clone());
            block.load_values(set, &layout.channels, (rows.len(), clean), |column, values| {
                reader.copy(self.column(column), values);
            });
        }
        match self.weights() {
            Some(weights) => block.load_weights(|out| weights.copy_to(rows.start, out)),
            None => block.load_unit_weights(),
        }
    }
}

/// An order that brings together rows with the same gaps, the fewest first, and the patterns in it.
fn by_gaps(columns: &[Vec<f64>]) -> (Option<Vec<usize>>, Vec<Pattern>) {
    let len = columns[0].len();
    if len > 0 && !columns.iter().flatten().any(|value| value.is_nan()) {
        return (None, vec![Pattern { present: (0..columns.len()).collect(), rows: 0..len }]);
    }
    let gaps = |row: usize| columns.iter().map(move |column| column[row].is_nan());
    let mut counts = vec![0; len];
    for column in columns {
        counts.iter_mut().zip(column).for_each(|(count, x)| *count += usize::from(x.is_nan()));
    }
    let (mut order, mut gappy): (Vec<usize>, Vec<usize>) =
        (0..len).partition(|&row| counts[row] == 0);
    gappy.sort_by(|&a, &b| counts[a].cmp(&counts[b]).then_with(|| gaps(a).cmp(gaps(b))));
    order.append(&mut gappy);
    let mut patterns: Vec<Pattern> = Vec::new();
    for same in order.chunk_by(|&a, &b| gaps(a).eq(gaps(b))) {
        let start = patterns.last().map_or(0, |last| last.rows.end);
        let present = gaps(same[0])
            .enumerate()
            .filter_map(|(column, gap)| (!gap).then_some(column))
            .collect();
        patterns.push(Pattern { present, rows: start..start + same.len() });
    }
    (Some(order), patterns)
}
