//! Bivariate residuals (Vermunt and Magidson 2005): the two-way tables, against the mixture's.

use crate::data::Rows;
use crate::error::Result;
use crate::math::linear::{pairs, sum};
use crate::mixture::{Marginal, Mixture};
use crate::search::Fit;

/// The work grows with the square of the columns, and wider tables have no test of their pairs.
const MOST_COLUMNS: usize = 100;

/// A pair with more cells than this has next to nothing in each.
const MOST_CELLS: usize = 10_000;

/// The pairs of columns that are independent within a component.
#[derive(Default)]
pub(super) struct Pairs {
    pub columns: Vec<(usize, usize)>,
    /// For each column, the upper ends of all its classes but the last: each level of a category, or
    /// the fit's quartiles.
    cuts: Vec<Vec<f64>>,
}

/// The probability of each class.
fn chances(Marginal { family, values }: &Marginal, cuts: &[f64]) -> Vec<f64> {
    if family.levels().is_some() {
        return values.to_vec();
    }
    let below = cuts.iter().map(|&cut| family.law().ln_cdf(values, cut).exp());
    let below: Vec<f64> = [0.0].into_iter().chain(below).chain([1.0]).collect();
    below.windows(2).map(|ends| ends[1] - ends[0]).collect()
}

impl Pairs {
    pub fn new(fit: &Fit) -> Result<Self> {
        let (mixture, layout) = (fit.mixture(), &fit.problem.layout);
        if !(2..=MOST_COLUMNS).contains(&mixture.d()) || fit.options.extra().is_some() {
            return Ok(Self::default());
        }
        let cuts_of = |column: usize| match layout.law(0, column).levels() {
            Some(levels) => Ok((1..levels.len()).map(|level| (level - 1) as f64).collect()),
            None => mixture.marginal(&[column])?.ppf(&[0.25, 0.5, 0.75]).map(|mut cuts| {
                cuts.dedup();
                cuts.retain(|&cut| cut < layout.law(0, column).support().greatest);
                cuts
            }),
        };
        let cuts: Vec<Vec<f64>> = (0..mixture.d()).map(cuts_of).collect::<Result<_>>()?;
        let is_tested = |&(a, b): &(usize, usize)| {
            layout.parameters(0, a) != layout.parameters(0, b)
                && (1..MOST_CELLS).contains(&(cuts[a].len() * cuts[b].len()))
        };
        let columns = pairs(mixture.d()).map(|(b, a)| (a, b)).filter(is_tested).collect();
        Ok(Self { columns, cuts })
    }

    /// Each pair's X² over its degrees of freedom, among the rows that have both cells.
    pub fn residuals(&self, mixture: &Mixture, rows: &Rows) -> Vec<f64> {
        let of_column = |(column, cuts): (usize, &Vec<f64>)| {
            let period = mixture.components()[0].marginal(column).family.law().period();
            // A missing cell gets a class beyond the last.
            let class = |x: f64| match period.map_or(x, |period| x.rem_euclid(period)) {
                x if x.is_nan() => cuts.len() as u32 + 1,
                x => cuts.partition_point(|&cut| cut < x) as u32,
            };
            let each = mixture.components().iter().map(|own| chances(&own.marginal(column), cuts));
            (rows.column(column).iter().map(class).collect(), each.collect())
        };
        let (classes, chances): (Vec<Vec<u32>>, Vec<Vec<Vec<f64>>>) =
            self.cuts.iter().enumerate().map(of_column).unzip();
        let mut weights = vec![0.0; rows.len()];
        rows.copy_weights(0, &mut weights);
        let of_pair = |&(a, b): &(usize, usize)| {
            let [high, wide] = [a, b].map(|column| self.cuts[column].len() + 1);
            let mut counts = vec![0.0; (high + 1) * (wide + 1)];
            for ((&i, &j), weight) in classes[a].iter().zip(&classes[b]).zip(&weights) {
                counts[i as usize * (wide + 1) + j as usize] += weight;
            }
            let lines = || counts.chunks(wide + 1).take(high).map(|line| &line[..wide]);
            let (total, mut x2) = (lines().map(sum).sum::<f64>(), 0.0);
            for (i, line) in lines().enumerate() {
                for (j, count) in line.iter().enumerate() {
                    let parts = mixture.weights().iter().zip(&chances[a]).zip(&chances[b]);
                    let chance: f64 = parts.map(|((weight, a), b)| weight * a[i] * b[j]).sum();
                    x2 += (count - total * chance).powi(2) / (total * chance).max(1e-12);
                }
            }
            x2 / ((high - 1) * (wide - 1)) as f64
        };
        self.columns.iter().map(of_pair).collect()
    }
}
