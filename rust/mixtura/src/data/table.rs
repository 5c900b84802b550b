//! The row table: values, and beside them what else is known about each row.

use std::ops::Range;

use rayon::prelude::*;

use crate::mixture::{Column, Columns};

/// Rows from which each column is worth copying on a thread of its own.
const PARALLEL_FROM: usize = 8192;

/// What a side column says about each row.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Role {
    /// How many observations it stands for.
    Weight,
}

/// The side column for each [`Role`], if there is one.
pub(crate) type Sides<T> = [Option<T>; Role::Weight as usize + 1];

/// Borrowed rows. Whatever selects some of them keeps their side columns.
#[derive(Clone, Debug)]
pub(crate) struct Table<'a> {
    pub columns: Columns<'a>,
    pub sides: Sides<Column<'a>>,
}

/// Rows that have been copied.
#[derive(Clone, Debug, Default)]
pub(crate) struct OwnedTable {
    pub columns: Vec<Vec<f64>>,
    pub sides: Sides<Vec<f64>>,
}

impl<'a> Table<'a> {
    pub fn new(columns: Columns<'a>, weights: Option<Column<'a>>) -> Self {
        let mut table = Self { columns, sides: Sides::default() };
        table.sides[Role::Weight as usize] = weights;
        table
    }

    #[inline]
    pub fn weights(&self) -> Option<Column<'a>> {
        self.sides[Role::Weight as usize]
    }

    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights.at(row))
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        let sides = self.sides.map(|side| side.map(|side| side.slice(rows.clone())));
        Self { columns: self.columns.slice(rows), sides }
    }

    /// The same rows with only the `chosen` columns.
    pub fn with_columns(&self, chosen: &[usize]) -> Self {
        let columns = chosen.iter().map(|&column| self.columns.columns()[column]).collect();
        Self { columns: Columns::of_equal_length(columns), sides: self.sides }
    }

    /// A copy of the `chosen` rows, in that order.
    pub fn select(&self, chosen: &[usize]) -> OwnedTable {
        let copy = |column: &Column| chosen.iter().map(|&row| column.at(row)).collect();
        // A few rows of many columns at a time, which suits a table that is stored row after row.
        let copy_many = |columns: &[Column]| {
            let mut copies: Vec<Vec<f64>> =
                columns.iter().map(|_| Vec::with_capacity(chosen.len())).collect();
            for rows in chosen.chunks(16) {
                for (copy, column) in copies.iter_mut().zip(columns) {
                    copy.extend(rows.iter().map(|&row| column.at(row)));
                }
            }
            copies
        };
        let all = self.columns.columns();
        let columns = match chosen.len() * all.len() < PARALLEL_FROM {
            true => copy_many(all),
            false => all.par_chunks(all.len().div_ceil(4)).flat_map_iter(copy_many).collect(),
        };
        OwnedTable { columns, sides: self.sides.each_ref().map(|side| side.as_ref().map(copy)) }
    }
}

impl OwnedTable {
    pub fn view(&self) -> Table<'_> {
        Table {
            columns: Columns::of_equal_length(self.columns.iter().map(Column::from).collect()),
            sides: self.sides.each_ref().map(|side| side.as_ref().map(Column::from)),
        }
    }

    pub fn with_weights(mut self, weights: Vec<f64>) -> Self {
        self.sides[Role::Weight as usize] = Some(weights);
        self
    }
}
