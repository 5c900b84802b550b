//! Rounding replicates as the data were rounded. Otherwise the steps alone would fail a true model.

use crate::data::{Checked, distinct_values};
use crate::family::Support;
use crate::infer::draw::Sample;
use crate::search::Fit;

/// A value lies on a grid if it is within this share of a step from it.
const ON_GRID: f64 = 0.02;

struct Grid {
    origin: f64,
    step: f64,
    /// A value that would be rounded out of these limits, or onto an atom, is left as it is.
    support: Support,
    limits: (f64, f64),
    atoms: Vec<f64>,
}

/// For each column, the grid of its values if they are tied and have one.
pub(super) struct Rounding(Vec<Option<Grid>>);

impl Grid {
    fn round(&self, x: f64) -> f64 {
        let rounded = self.origin + self.step * ((x - self.origin) / self.step).round();
        let is_atom = |own: &f64| *own == x || (own - rounded).abs() < ON_GRID * self.step;
        let is_allowed = self.support.contains(rounded - ON_GRID * self.step)
            && self.support.contains(rounded + ON_GRID * self.step)
            && (self.limits.0..=self.limits.1).contains(&rounded);
        if is_allowed && !self.atoms.iter().any(is_atom) { rounded } else { x }
    }
}

impl Rounding {
    pub fn of(fit: &Fit, checked: &Checked) -> Self {
        let grid = |column: usize| {
            let (rows, law) = (checked.rows.as_ref()?, fit.problem.layout.law(0, column));
            let atoms = fit.mixture().atom_probabilities(0, column);
            let atoms: Vec<f64> = atoms.into_iter().map(|atom| atom.0).collect();
            let kept = (0..rows.len()).map(|row| (rows.column(column).at(row), rows.weight(row)));
            let (values, weights): (Vec<f64>, Vec<f64>) =
                kept.filter(|(x, _)| !x.is_nan() && !atoms.contains(x)).unzip();
            let (values, weights) = distinct_values(values.into_iter(), Some(weights.into_iter()));
            if law.is_discrete() || !weights.iter().any(|&weight| weight >= 2.0) {
                return None;
            }
            let gaps = || values.windows(2).map(|pair| pair[1] - pair[0]);
            let least = gaps().reduce(f64::min)?;
            let steps: f64 = gaps().map(|gap| (gap / least).round()).sum();
            let (origin, step) = (values[0], (values[values.len() - 1] - values[0]) / steps);
            let is_on_grid = |gap: f64| (gap / step - (gap / step).round()).abs() < ON_GRID;
            let limits = fit.options.truncation.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
            gaps().all(is_on_grid).then(|| Grid {
                origin,
                step,
                support: law.support(),
                limits,
                atoms,
            })
        };
        Self((0..fit.mixture().d()).map(grid).collect())
    }

    pub fn apply(&self, mut sample: Sample) -> Sample {
        for (column, grid) in self.0.iter().enumerate() {
            let Some(grid) = grid else { continue };
            match &mut sample {
                Sample::Points(table) => {
                    table.columns[column].iter_mut().for_each(|x| *x = grid.round(*x));
                }
                Sample::Intervals(own) => {
                    let exact =
                        own.lower[0].iter_mut().zip(&mut own.upper[0]).filter(|(a, b)| a == b);
                    exact.for_each(|(a, b)| [*a, *b] = [grid.round(*a); 2]);
                }
            }
        }
        sample
    }
}
