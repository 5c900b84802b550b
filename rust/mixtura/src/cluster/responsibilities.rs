//! Each component's probability for a few rows at a time.

use std::ops::Range;

use super::to_probabilities;
use crate::data::{Data, Intervals, Observations};
use crate::error::{Error, Result, refuse};
use crate::mixture::{Columns, Component, Marginal, Mixture};

pub(super) fn check_columns(mixture: &Mixture, data: &Data) -> Result<()> {
    if data.d() != mixture.d() {
        refuse!(
            "the data have {} columns and the mixture has {}; give the columns {:?}",
            data.d(),
            mixture.d(),
            mixture.columns()
        );
    }
    Ok(())
}

/// `k` probabilities for each row. They are all 0 for a row without weight that no component can
/// produce, since the fit never saw it.
pub(super) fn responsibilities(
    mixture: &Mixture,
    data: &Data,
    rows: Range<usize>,
) -> Result<Vec<f64>> {
    let mut found = vec![0.0; rows.len() * mixture.k()];
    if let Observations::Points { columns, .. } = &data.observations
        && mixture.predict_proba(&columns.slice(rows.clone()), &mut found).is_ok()
    {
        return Ok(found);
    }
    for (row, out) in rows.zip(found.chunks_exact_mut(mixture.k())) {
        let outcome = match &data.observations {
            Observations::Points { columns, .. } => {
                mixture.predict_proba(&columns.slice(row..row + 1), out)
            }
            Observations::Intervals(intervals) => of_interval(mixture, intervals, row, out),
        };
        match outcome {
            Err(Error::Row { .. }) if data.weight_of(row) == 0.0 => out.fill(0.0),
            Err(Error::Row { problem, .. }) => return Err(Error::Row { row, problem }),
            other => other?,
        }
    }
    Ok(found)
}

/// A row's weight, or 0 if it has no values.
pub(super) fn counted_weight(data: &Data, row: usize) -> f64 {
    let is_empty = matches!(&data.observations, Observations::Points { columns, .. }
        if columns.columns().iter().all(|column| column.at(row).is_nan()));
    if is_empty { 0.0 } else { data.weight_of(row) }
}

/// Exact for independent columns. Correlated components are compared at the centre of the bin.
fn of_interval(
    mixture: &Mixture,
    intervals: &Intervals,
    row: usize,
    out: &mut [f64],
) -> Result<()> {
    for (j, component) in mixture.components().iter().enumerate() {
        let Component::Independent(marginals) = component else {
            let middle = |column| {
                let (lower, upper) = intervals.bounds(row, column, false);
                f64::midpoint(lower, upper)
            };
            let centre: Vec<f64> = (0..mixture.d()).map(middle).collect();
            return mixture.predict_proba(&Columns::from_rows(&centre, mixture.d())?, out);
        };
        let term = |(column, marginal): (usize, &Marginal)| {
            let (lower, upper) = intervals.bounds(row, column, false);
            if lower == upper {
                return marginal.family.law().ln_pdf(&marginal.values, lower);
            }
            ln_probability(marginal, intervals.bounds(row, column, marginal.family.is_discrete()))
        };
        let ln_term =
            mixture.weights()[j].ln() + marginals.iter().enumerate().map(term).sum::<f64>();
        out[j] = if ln_term.is_nan() { f64::NEG_INFINITY } else { ln_term };
    }
    if to_probabilities(out) {
        return Ok(());
    }
    let problem = "no component can produce a value in this interval; remove it".into();
    Err(Error::Row { row, problem })
}

/// The logarithm of the probability of `(lower, upper]`, taken in the tail that keeps its digits.
fn ln_probability(marginal: &Marginal, (lower, upper): (f64, f64)) -> f64 {
    let tail = |x: f64| marginal.family.law().tail(&marginal.values, x);
    let from_above = lower.is_finite() && tail(lower).upper;
    let ln_side = |x: f64| match x.is_finite() {
        true => tail(x).ln_side(from_above),
        false if (x > 0.0) == from_above => f64::NEG_INFINITY,
        false => 0.0,
    };
    let (larger, smaller) = if from_above { (lower, upper) } else { (upper, lower) };
    let (larger, smaller) = (ln_side(larger), ln_side(smaller));
    if larger > smaller { larger + (-(smaller - larger).exp_m1()).ln() } else { f64::NEG_INFINITY }
}
