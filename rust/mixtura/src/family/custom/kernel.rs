//! The E-step of a user's own family: one call to its log-density for each block.
//!
//! A cell counts as two rows, one spread to either side of its centre.

use super::Custom;
use crate::family::kernel::Kernel;
use crate::family::{Constants, Distribution, Features};
use crate::math::simd::{InstructionSet, Strip, WIDEST};

impl Custom {
    /// The log-density of each member at each of the given rows.
    fn block_table(&self, members: &[f64], features: &Features, rows: &[usize]) -> Vec<f64> {
        let sides = if features.exact || !self.is_smooth() { 1 } else { 2 };
        let row = |&row: &usize| features.extra[..sides].iter().map(move |side| side.0[row]);
        let table = self.table(members, &rows.iter().flat_map(row).collect::<Vec<f64>>());
        table.chunks(sides).map(|row| row.iter().sum::<f64>() / sides as f64).collect()
    }
}

impl Kernel for Custom {
    fn constants(&self, _: &[f64]) -> Constants {
        Constants::default()
    }

    fn complete(&self, _: InstructionSet, features: &mut Features) {
        for row in 0..features.rows {
            let centre = features.centre.0[row];
            let spread =
                if features.exact || !self.is_smooth() { 0.0 } else { features.spread.0[row] };
            for (side, position) in
                features.extra.iter_mut().zip([centre - spread, centre + spread])
            {
                let value = self.support.nearest(self.axis.value(position));
                side.0[row] = if self.is_discrete() { value.round() } else { value };
            }
        }
    }

    fn ln_densities(
        &self,
        _: InstructionSet,
        (p, _): (&[f64], &Constants),
        features: &Features,
        offset: Option<f64>,
        out: &mut Strip,
    ) {
        let table = self.block_table(p, features, &Vec::from_iter(0..features.rows));
        for (row, out) in out.0[..features.rows.next_multiple_of(WIDEST)].iter_mut().enumerate() {
            *out = offset.unwrap_or(*out) + table[row.min(features.rows - 1)];
        }
    }

    fn accumulate(
        &self,
        _: InstructionSet,
        (p, _): (&[f64], &Constants),
        features: &Features,
        [first, second]: [&Strip; 2],
        sums: &mut [f64],
    ) {
        let weight = |row: usize| first.0[row] * second.0[row];
        let rows: Vec<usize> = (0..features.rows).filter(|&row| weight(row) != 0.0).collect();
        if rows.is_empty() {
            return;
        }
        let stencil = self.stencil(p, self.centre_and_spread(p).1);
        let table = self.block_table(&stencil.members, features, &rows);
        for (index, &row) in rows.iter().enumerate() {
            sums[0] += weight(row);
            for i in 0..p.len() {
                sums[i + 1] +=
                    weight(row) * stencil.slope(i, |member| table[member * rows.len() + index]);
            }
        }
    }
}
