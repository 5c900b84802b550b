//! Weighted rows that a sketch owns.

use crate::data::{Data, Observations, Rows, Table};
use crate::mixture::Columns;

#[derive(Clone, Debug, Default)]
pub(super) struct Stored {
    /// Empty until the first rows arrive.
    pub columns: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
}

impl Stored {
    pub fn of(rows: &Rows) -> Self {
        Self::chosen(rows, &(0..rows.len()).collect::<Vec<_>>())
    }

    pub fn chosen(rows: &Rows, chosen: &[usize]) -> Self {
        let columns = rows.table().select(chosen).columns;
        Self { columns, weights: chosen.iter().map(|&row| rows.weight(row)).collect() }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn append(&mut self, other: &Self) {
        self.columns.resize(self.columns.len().max(other.columns.len()), Vec::new());
        self.columns.iter_mut().zip(&other.columns).for_each(|(own, other)| own.extend(other));
        self.weights.extend(&other.weights);
    }

    pub fn select(&self, chosen: &[usize]) -> Self {
        let pick = |values: &Vec<f64>| chosen.iter().map(|&row| values[row]).collect();
        Self { columns: self.columns.iter().map(pick).collect(), weights: pick(&self.weights) }
    }

    /// The rows as observations with these column names.
    pub fn data(&self, names: &[String]) -> Data<'_> {
        let column = |index: usize| self.columns.get(index).map_or(&[][..], Vec::as_slice).into();
        let columns = Columns::of_equal_length((0..names.len()).map(column).collect());
        let observations = Observations::Points(Table::new(columns, Some((&self.weights).into())));
        Data { observations, names: names.into() }
    }
}
