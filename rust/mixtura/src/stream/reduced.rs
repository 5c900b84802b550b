//! What a sketch keeps of the rows that it no longer holds one by one.

use std::ops::RangeInclusive;

use super::compress;
use super::reservoir::Reservoir;
use super::stored::Stored;
use crate::data::{Cells, Checked, Resolution, distinct_values};
use crate::family::Axis;

/// Beyond this many columns cells are too wide, and the sample serves better.
pub(super) const CELL_COLUMNS: usize = 3;

pub(super) const SAMPLE_SIZES: RangeInclusive<usize> = 1 << 12..=1 << 16;

#[derive(Clone, Debug)]
pub(super) struct Reduced {
    /// Cells of all the rows, on each set of axes that has been able to hold them.
    pub cells: Vec<Cells>,
    pub sample: Reservoir,
    pub sample_size: usize,
    /// The rows in which some column is at its least or greatest, which the sample would miss.
    pub extremes: Stored,
}

impl Reduced {
    /// For `d` columns, with cells on each of these sets of axes.
    pub fn new(d: usize, axes: Vec<Vec<Axis>>) -> Self {
        let sample_size = match d {
            // One column has no gaps, so its cells last, and the sample serves only the guard.
            1 if !axes.is_empty() => *SAMPLE_SIZES.start(),
            ..=CELL_COLUMNS => 1 << 15,
            _ => ((1 << 20) / d).clamp(*SAMPLE_SIZES.start(), *SAMPLE_SIZES.end()),
        };
        Self {
            cells: axes.into_iter().map(compress::empty).collect(),
            sample: Reservoir::default(),
            sample_size,
            extremes: Stored::default(),
        }
    }

    pub fn add(&mut self, checked: &Checked, seed: u64) {
        let Some(rows) = &checked.rows else { return };
        self.sample.offer(rows, self.sample_size, seed);
        let find = |column: usize, end: f64| rows.column(column).iter().position(|x| x == end);
        let ends = checked.ranges.iter().enumerate();
        let ends = ends.flat_map(|(c, &(least, greatest))| [find(c, least), find(c, greatest)]);
        let mut found: Vec<usize> = ends.flatten().collect();
        found.sort_unstable();
        found.dedup();
        self.add_extremes(&Stored::chosen(rows, &found));
        let holds = |(axis, &(least, greatest)): (&Axis, &(f64, f64))| {
            (axis.position(greatest) - axis.position(least)).is_finite()
        };
        self.cells
            .retain(|cells| !rows.has_gaps() && cells.axes.iter().zip(&checked.ranges).all(holds));
        for cells in &mut self.cells {
            let scales = compress::scales(&self.sample.rows, &cells.axes);
            let batch = compress::of_batch(checked, rows, &cells.axes, &scales);
            compress::merge(cells, &batch, &scales);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.sample.merge(&other.sample, self.sample_size);
        self.add_extremes(&other.extremes);
        self.cells.retain_mut(|cells| {
            let scales = compress::scales(&self.sample.rows, &cells.axes);
            let same = other.cells_on(&cells.axes);
            same.map(|other| compress::merge(cells, other, &scales)).is_some()
        });
    }

    fn add_extremes(&mut self, rows: &Stored) {
        self.extremes.append(rows);
        let mut kept = Vec::new();
        for values in &self.extremes.columns {
            let present = (0..values.len()).filter(|&row| !values[row].is_nan());
            let order = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
            kept.extend(present.clone().min_by(order).into_iter().chain(present.max_by(order)));
        }
        kept.sort_unstable();
        kept.dedup();
        self.extremes = self.extremes.select(&kept);
    }

    pub fn cells_on(&self, axes: &[Axis]) -> Option<&Cells> {
        self.cells.iter().find(|cells| cells.axes == axes)
    }

    /// The weight that one draw of the sample stands for, and at least 1.
    pub fn weight_of_a_draw(&self) -> f64 {
        self.sample.threshold.max(1.0)
    }

    /// The sample and any extreme rows far outside it, with weights that add up to `mass`.
    pub fn stand_in(&self, mass: f64) -> Stored {
        let mut rows = self.sample.estimate();
        let mut far = Vec::new();
        for (drawn, extremes) in rows.columns.iter().zip(&self.extremes.columns) {
            let low = drawn.iter().copied().fold(f64::INFINITY, f64::min);
            let high = drawn.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let reach = (high - low).max(0.0);
            let is_far = |x: f64| x < low - reach || x > high + reach;
            far.extend((0..extremes.len()).filter(|&row| is_far(extremes[row])));
        }
        far.sort_unstable();
        far.dedup();
        rows.append(&self.extremes.select(&far));
        let scale = mass / rows.weights.iter().sum::<f64>();
        rows.weights.iter_mut().for_each(|weight| *weight *= scale);
        rows
    }

    /// The guard's measure of a column that runs over `range` in so many `rows`.
    pub fn resolution(
        &self,
        column: usize,
        axis: Axis,
        range: (f64, f64),
        rows: u64,
    ) -> Resolution {
        let Reservoir { rows: sample, threshold, .. } = &self.sample;
        let drawn = sample.columns[column].iter().zip(&sample.weights);
        let draws = drawn.map(|(&x, weight)| (x, (weight / threshold.max(1.0)).max(1.0)));
        let is_inside = |&(x, _): &(f64, f64)| !x.is_nan();
        let ends =
            [range.0, range.1].into_iter().filter(|end| !sample.columns[column].contains(end));
        let seen = draws.filter(is_inside).chain(ends.map(|end| (end, 1.0)));
        let (values, weights) =
            distinct_values(seen.clone().map(|row| row.0), Some(seen.map(|row| row.1)));
        Resolution::measure(axis, &values, &weights, (sample.len() as f64 / rows as f64).min(1.0))
    }
}
