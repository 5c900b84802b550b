//! Rows grouped by a tuple of keys, in memory that grows with the rows alone.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use super::sample::{Sample, Variable, extremes};
use crate::math::random::scramble;

/// Keys below this are numbered through a table and not a hash map.
const DENSE_SPAN: u64 = 1 << 20;

/// One key for each row.
pub(super) struct Keys {
    pub keys: Vec<u64>,
    /// Above every key.
    pub span: u64,
}

/// Groups of rows, numbered in order of first appearance.
pub(super) struct Groups {
    pub of_row: Vec<u64>,
    pub first_row: Vec<usize>,
    /// The total weight of each group.
    pub mass: Vec<f64>,
}

/// The mean and standard deviation of each group's positions on the family's axis.
pub(super) struct Moments {
    pub means: Vec<f64>,
    pub spreads: Vec<f64>,
}

impl Keys {
    /// Keys that are equal where the values are.
    pub fn of_values(values: &[f64]) -> Self {
        Self { keys: values.iter().map(|x| x.to_bits()).collect(), span: u64::MAX }
    }

    /// Renumbers the keys from 0 in order of first appearance, and returns each one's first row.
    fn compact(&mut self) -> Vec<usize> {
        let mut first_row = Vec::new();
        let mut open = |row: usize| {
            first_row.push(row);
            first_row.len() as u64 - 1
        };
        if self.span <= DENSE_SPAN.min(16 * self.keys.len() as u64) {
            let mut numbers = vec![None; self.span as usize];
            for (row, key) in self.keys.iter_mut().enumerate() {
                *key = *numbers[*key as usize].get_or_insert_with(|| open(row));
            }
        } else {
            let mut numbers = HashMap::<u64, u64, BuildHasherDefault<Scrambler>>::default();
            for (row, key) in self.keys.iter_mut().enumerate() {
                *key = *numbers.entry(*key).or_insert_with(|| open(row));
            }
        }
        self.span = first_row.len() as u64;
        first_row
    }

    fn cross(mut self, mut other: Self) -> Self {
        if self.span.checked_mul(other.span).is_none() {
            self.compact();
            other.compact();
        }
        self.keys.iter_mut().zip(other.keys).for_each(|(a, b)| *a = *a * other.span + b);
        self.span *= other.span;
        self
    }
}

impl Groups {
    /// Groups the rows that agree in the keys of every column.
    pub fn new(sample: &Sample, keys_of_column: impl Fn(usize) -> Keys) -> Self {
        let others = (1..sample.variables.len()).map(&keys_of_column);
        let mut keys = others.fold(keys_of_column(0), Keys::cross);
        let first_row = keys.compact();
        let mut mass = vec![0.0; first_row.len()];
        for (row, &group) in keys.keys.iter().enumerate() {
            mass[group as usize] += sample.weight(row);
        }
        Self { of_row: keys.keys, first_row, mass }
    }

    /// The moments of each group's rows in one column.
    pub fn moments(&self, sample: &Sample, variable: &Variable) -> Moments {
        let positions = variable.positions();
        let mut means: Vec<f64> = self.first_row.iter().map(|&row| positions[row]).collect();
        let (least, greatest) = extremes(&means);
        // Offsets in this unit can be squared at any scale.
        let unit = if greatest > least { greatest - least } else { least.abs().max(1e-100) };
        let (mut sums, per_unit) = (vec![[0.0; 2]; means.len()], 1.0 / unit);
        for (row, (position, &group)) in positions.iter().zip(&self.of_row).enumerate() {
            let offset = (position - means[group as usize]) * per_unit;
            let [offsets, squares] = &mut sums[group as usize];
            *offsets += sample.weight(row) * offset;
            *squares += sample.weight(row) * offset * offset;
        }
        let spread = |((mean, [offsets, squares]), mass): ((&mut f64, [f64; 2]), &f64)| {
            *mean += offsets / mass * unit;
            (squares / mass - (offsets / mass).powi(2)).max(0.0).sqrt() * unit
        };
        let spreads = means.iter_mut().zip(sums).zip(&self.mass).map(spread).collect();
        Moments { means, spreads }
    }
}

#[derive(Default)]
struct Scrambler(u64);

impl Hasher for Scrambler {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, key: u64) {
        self.0 = scramble(self.0 ^ key);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
