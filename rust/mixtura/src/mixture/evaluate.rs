//! Densities, labels and imputation for rows of data.

use super::{Block, Columns, Component, Conditional, Density, Layout, Mixture, Posterior};
use crate::error::{Error, Result, refuse};
use crate::math::linear::{at, dot, solve_lower};
use crate::math::parallel::fill_rows;
use crate::math::simd::{BLOCK, InstructionSet};
use crate::math::special::LN_SQRT_TAU;

/// Rows in one thread's piece of work.
const PIECE: usize = 32 * BLOCK;

impl Mixture {
    /// Writes each row's log-density. A row counts through the cells that are not NaN.
    pub fn logpdf(&self, rows: &Columns, out: &mut [f64]) -> Result<()> {
        self.by_blocks(rows, out, 1, |set, posterior, _, out| {
            posterior.exponentiate(set);
            posterior.ln_densities(set, out);
            Ok(())
        })
    }

    /// Writes each row's most probable component.
    pub fn predict(&self, rows: &Columns, out: &mut [i64]) -> Result<()> {
        self.by_blocks(rows, out, 1, |set, posterior, first, out| {
            posterior.label(set);
            out.iter_mut().zip(&posterior.total.0).for_each(|(out, &label)| *out = label as i64);
            check_possible(posterior, rows, first)
        })
    }

    /// Writes each component's probability for each row: `k` values to a row.
    pub fn predict_proba(&self, rows: &Columns, out: &mut [f64]) -> Result<()> {
        self.by_blocks(rows, out, self.k(), |set, posterior, first, out| {
            posterior.exponentiate(set);
            for (row, out) in out.chunks_exact_mut(self.k()).enumerate() {
                let scale = 1.0 / posterior.total.0[row];
                out.iter_mut()
                    .zip(&posterior.terms)
                    .for_each(|(out, term)| *out = term.0[row] * scale);
            }
            check_possible(posterior, rows, first)
        })
    }

    /// Writes the rows, `d` values each, with every NaN replaced by its expected value given the
    /// rest of its row. A categorical cell gets its most probable level.
    pub fn impute(&self, rows: &Columns, out: &mut [f64]) -> Result<()> {
        self.by_blocks(rows, out, self.d(), |set, posterior, first, out| {
            posterior.exponentiate(set);
            for (row, out) in out.chunks_exact_mut(self.d()).enumerate() {
                out.iter_mut()
                    .zip(rows.columns())
                    .for_each(|(out, column)| *out = column.at(first + row));
                if out.iter().any(|value| value.is_nan()) {
                    let probability = |j: usize| posterior.terms[j].0[row] / posterior.total.0[row];
                    self.fill_gaps(&(0..self.k()).map(probability).collect::<Vec<_>>(), out);
                }
            }
            check_possible(posterior, rows, first)
        })
    }

    fn fill_gaps(&self, probabilities: &[f64], row: &mut [f64]) {
        let (gaps, present): (Vec<usize>, Vec<usize>) =
            (0..row.len()).partition(|&column| row[column].is_nan());
        gaps.iter().for_each(|&gap| row[gap] = 0.0);
        let parts = || {
            self.components()
                .iter()
                .zip(probabilities)
                .filter(|(_, probability)| **probability > 0.0)
        };
        for (component, probability) in parts() {
            match component {
                Component::Independent(marginals) => {
                    gaps.iter().for_each(|&gap| row[gap] += probability * marginals[gap].mean());
                }
                Component::Correlated(gaussian) => {
                    let conditional = Conditional::new(&gaussian.covariance, row.len(), &present);
                    let offsets: Vec<f64> =
                        present.iter().map(|&column| row[column] - gaussian.mean[column]).collect();
                    for &gap in &gaps {
                        row[gap] += probability
                            * (gaussian.mean[gap] + conditional.expected_offset(gap, &offsets));
                    }
                }
            }
        }
        for &gap in &gaps {
            let first = self.components()[0].marginal(gap);
            if first.family.name() == "categorical" {
                let chance = |level: usize| -> f64 {
                    parts()
                        .map(|(part, p)| p * part.marginal(gap).values.get(level).unwrap_or(&0.0))
                        .sum()
                };
                let likeliest =
                    (0..first.values.len()).rev().max_by(|&a, &b| chance(a).total_cmp(&chance(b)));
                row[gap] = likeliest.unwrap_or(0) as f64;
            }
        }
    }

    /// Calls `finish` with each block's log-terms, its first row and its share of `out`.
    fn by_blocks<T: Send>(
        &self,
        rows: &Columns,
        out: &mut [T],
        width: usize,
        finish: impl Fn(InstructionSet, &mut Posterior, usize, &mut [T]) -> Result<()> + Sync,
    ) -> Result<()> {
        if rows.d() != self.d() {
            refuse!(
                "the data have {} columns and the mixture has {}; give the columns {:?}",
                rows.d(),
                self.d(),
                self.columns()
            );
        }
        let (layout, model) = Layout::of(self);
        let present: Vec<usize> = (0..self.d()).collect();
        let density = Density::new(InstructionSet::current(), &layout, &model, &present);
        fill_rows(rows.rows(), PIECE, width, out, |piece, out| {
            let mut block = Block::default();
            Posterior::borrow(|posterior| {
                for (first, out) in piece.step_by(BLOCK).zip(out.chunks_mut(BLOCK * width)) {
                    self.ln_terms(
                        &density,
                        &rows.slice(first..first + out.len() / width),
                        &mut block,
                        posterior,
                    );
                    finish(density.set, posterior, first, out)?;
                }
                Ok(())
            })
        })
    }

    /// Rows with a gap, or outside a support, are kept from the kernels and worked out one by one.
    fn ln_terms(
        &self,
        density: &Density,
        rows: &Columns,
        block: &mut Block,
        posterior: &mut Posterior,
    ) {
        let mut irregular = Vec::new();
        block.load_values(
            density.set,
            density.layout,
            density.present,
            rows.rows(),
            |index, values| {
                let channel = &density.layout.channels[index];
                rows.columns()[channel.column].copy_to(0, values);
                let support = channel.family.law().support();
                if !values.iter().fold(true, |all, &value| all & support.contains(value)) {
                    for (row, value) in values
                        .iter_mut()
                        .enumerate()
                        .filter(|(_, value)| !support.contains(**value))
                    {
                        *value = 0.5f64.clamp(support.least, support.greatest);
                        *value = if support.whole_numbers { value.floor() } else { *value };
                        irregular.push(row);
                    }
                }
            },
        );
        density.ln_terms(block, posterior);
        irregular.sort_unstable();
        irregular.dedup();
        for row in irregular {
            let values: Vec<f64> = rows.columns().iter().map(|column| column.at(row)).collect();
            for ((term, weight), component) in
                posterior.terms.iter_mut().zip(self.weights()).zip(self.components())
            {
                // A pole at the edge of a support must not turn into NaN.
                let ln_term = weight.ln() + ln_pdf_of_present(component, &values);
                term.0[row] =
                    if ln_term.is_nan() { f64::NEG_INFINITY } else { ln_term.min(f64::MAX) };
            }
        }
    }
}

fn ln_pdf_of_present(component: &Component, row: &[f64]) -> f64 {
    let present: Vec<usize> = (0..row.len()).filter(|&column| !row[column].is_nan()).collect();
    match component.select(&present) {
        Ok(Component::Independent(marginals)) => marginals
            .iter()
            .zip(&present)
            .map(|(m, &column)| m.family.law().ln_pdf(&m.values, row[column]))
            .sum(),
        Ok(Component::Correlated(gaussian)) => {
            let mut z: Vec<f64> = present
                .iter()
                .zip(&gaussian.mean)
                .map(|(&column, mean)| row[column] - mean)
                .collect();
            solve_lower(&gaussian.factor, &mut z);
            -0.5 * dot(&z, &z)
                - (0..z.len()).map(|a| gaussian.factor[at(a, a)].ln() + LN_SQRT_TAU).sum::<f64>()
        }
        Err(_) => f64::NEG_INFINITY,
    }
}

fn check_possible(posterior: &Posterior, rows: &Columns, first: usize) -> Result<()> {
    let Some(row) = posterior.impossible_row().map(|row| first + row) else { return Ok(()) };
    let values: Vec<f64> = rows.columns().iter().map(|column| column.at(row)).collect();
    let problem = format!(
        "no component can produce {values:?}, so it belongs to none; remove the row or mark the cell as missing"
    );
    Err(Error::Row { row, problem })
}
