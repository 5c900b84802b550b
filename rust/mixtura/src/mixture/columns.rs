//! Borrowed tables of numbers.

use std::ops::Range;

use crate::error::{Result, refuse};
use crate::math::linear::sum;

/// A borrowed column of numbers, evenly spaced in memory. NaN marks a missing cell.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    values: &'a [f64],
    stride: usize,
    len: usize,
}

impl<'a> Column<'a> {
    /// The number of rows.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The values in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = f64> + use<'a> {
        let column = *self;
        (0..self.len).map(move |row| column.at(row))
    }

    #[inline]
    pub(crate) fn at(&self, row: usize) -> f64 {
        self.values[row * self.stride]
    }

    pub(crate) fn to_vec(self) -> Vec<f64> {
        if self.stride == 1 { self.values[..self.len].to_vec() } else { self.iter().collect() }
    }

    pub(crate) fn sum(&self) -> f64 {
        if self.stride == 1 { sum(&self.values[..self.len]) } else { sum(&self.to_vec()) }
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        let values = self.values.get(rows.start * self.stride..).unwrap_or_default();
        Self { values, stride: self.stride, len: rows.len() }
    }

    /// If the column is one of many that are stored row after row, reads through these rows in the
    /// order of memory. Column by column, each value would wait for memory on its own.
    pub(crate) fn warm(&self, rows: Range<usize>) {
        const LINE: usize = 8;
        if self.stride > 2 * LINE {
            let values = &self.values
                [rows.start * self.stride..self.values.len().min(rows.end * self.stride)];
            std::hint::black_box(values.iter().step_by(LINE).fold(0, |all, x| all ^ x.to_bits()));
        }
    }

    /// Fills `out` with the rows from `first` on.
    #[inline]
    pub(crate) fn copy_to(&self, first: usize, out: &mut [f64]) {
        let values = &self.values[first * self.stride..];
        if self.stride == 1 {
            out.copy_from_slice(&values[..out.len()]);
            return;
        }
        // Four at a time, since checking for the end would take longer than the copy.
        let (stride, mut done) = (self.stride, 0);
        for (out, rows) in out.as_chunks_mut().0.iter_mut().zip(values.chunks_exact(4 * stride)) {
            *out = [rows[0], rows[stride], rows[2 * stride], rows[3 * stride]];
            done += 4;
        }
        (done..out.len()).for_each(|row| out[row] = values[row * stride]);
    }
}

impl<'a, T: AsRef<[f64]> + ?Sized> From<&'a T> for Column<'a> {
    fn from(values: &'a T) -> Self {
        Self { values: values.as_ref(), stride: 1, len: values.as_ref().len() }
    }
}

/// One or more borrowed columns of equal length.
#[derive(Clone, Debug)]
pub struct Columns<'a>(Vec<Column<'a>>);

impl<'a> Columns<'a> {
    /// A table of these columns.
    pub fn new(columns: impl IntoIterator<Item = impl Into<Column<'a>>>) -> Result<Self> {
        let columns: Vec<Column> = columns.into_iter().map(Into::into).collect();
        let Some(first) = columns.first() else {
            refuse!("the data have no columns; give at least one")
        };
        if let Some(other) = columns.iter().find(|column| column.len != first.len) {
            refuse!(
                "one column has {} rows and another {}; give columns of equal length",
                first.len,
                other.len
            );
        }
        Ok(Self(columns))
    }

    pub(crate) fn of_equal_length(columns: Vec<Column<'a>>) -> Self {
        Self(columns)
    }

    /// A table stored row after row, with `d` values in each.
    pub fn from_rows(values: &'a [f64], d: usize) -> Result<Self> {
        if d > 0 && !values.len().is_multiple_of(d) {
            refuse!("{} values do not fill rows of {d}; check the number of columns", values.len());
        }
        let column = |c| Column {
            values: values.get(c..).unwrap_or_default(),
            stride: d,
            len: values.len() / d,
        };
        Self::new((0..d).map(column))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0[0].len
    }

    /// The columns.
    pub fn columns(&self) -> &[Column<'a>] {
        &self.0
    }

    /// The number of columns.
    pub fn d(&self) -> usize {
        self.0.len()
    }

    /// The rows in this range, as far as there are any.
    pub fn slice(&self, rows: Range<usize>) -> Self {
        let end = rows.end.min(self.rows());
        Self(self.0.iter().map(|column| column.slice(rows.start.min(end)..end)).collect())
    }
}

impl<'a, T: AsRef<[f64]> + ?Sized> From<&'a T> for Columns<'a> {
    fn from(values: &'a T) -> Self {
        Self(vec![values.into()])
    }
}
