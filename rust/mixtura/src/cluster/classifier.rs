//! A mixture for each class, and Bayes' rule.

use std::ops::Range;

use serde_json::Value;

use super::{Confusion, check_labels, fill_by_pieces, first_largest, to_probabilities};
use crate::data::{Data, Observations};
use crate::error::{Error, Result, refuse};
use crate::family::Family;
use crate::mixture::{Columns, Mixture};
use crate::runtime::Monitor;

/// Predicts the class with the largest prior times density. Classes count from 0.
///
/// A class's density is a product over chunks of columns, each with a mixture of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Classifier {
    pub(super) classes: Vec<Value>,
    pub(super) priors: Vec<f64>,
    pub(super) columns: Vec<String>,
    pub(super) chunks: Vec<Chunk>,
}

/// Some columns, with each class's mixture of them.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Chunk {
    pub columns: Vec<usize>,
    pub mixtures: Vec<Mixture>,
}

impl Chunk {
    pub fn columns_of<'a>(columns: &[usize], rows: &Columns<'a>) -> Columns<'a> {
        Columns::of_equal_length(columns.iter().map(|&column| rows.columns()[column]).collect())
    }

    /// Adds each class's log-density to `terms`, which has one for each row and class.
    pub fn add_to(&self, rows: &Columns, terms: &mut [f64]) -> Result<()> {
        let (own, mut found) = (Self::columns_of(&self.columns, rows), vec![0.0; rows.rows()]);
        for (class, mixture) in self.mixtures.iter().enumerate() {
            mixture.logpdf(&own, &mut found)?;
            for (terms, found) in terms.chunks_exact_mut(self.mixtures.len()).zip(&found) {
                // The pole of one density must not meet the zero of another as ∞ - ∞.
                terms[class] = (terms[class] + found.min(f64::MAX)).min(f64::MAX);
            }
        }
        Ok(())
    }
}

impl Classifier {
    /// Each class's label: text, a number or a boolean.
    pub fn classes(&self) -> &[Value] {
        &self.classes
    }

    /// Each class's share of the training rows.
    pub fn priors(&self) -> &[f64] {
        &self.priors
    }

    /// The names of the columns that rows must have, in order. Those in no chunk are not read.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Each chunk in use: its positions in [`Self::columns`], and each class's mixture.
    pub fn chunks(&self) -> impl ExactSizeIterator<Item = (&[usize], &[Mixture])> {
        self.chunks.iter().map(|chunk| (chunk.columns.as_slice(), chunk.mixtures.as_slice()))
    }

    /// The first class's family for a column, whose levels all share. `None` if it is not read.
    pub fn family(&self, column: usize) -> Option<Family> {
        self.chunks.iter().find_map(|chunk| {
            let position = chunk.columns.iter().position(|&own| own == column)?;
            Some(chunk.mixtures[0].components()[0].marginal(position).family)
        })
    }

    /// Writes each row's most probable class. A row counts through the cells that are not NaN.
    pub fn predict(&self, rows: &Columns, out: &mut [i64], monitor: &Monitor) -> Result<()> {
        self.check_columns(rows)?;
        fill_by_pieces(rows.rows(), 1, out, monitor, |piece, out| {
            let terms = self.ln_terms(&rows.slice(piece.clone()))?;
            for ((row, out), terms) in piece.zip(out).zip(terms.chunks_exact(self.classes.len())) {
                *out = likeliest(terms).ok_or_else(|| impossible(rows, row))? as i64;
            }
            Ok(())
        })
    }

    /// Writes each class's probability for each row.
    pub fn predict_proba(&self, rows: &Columns, out: &mut [f64], monitor: &Monitor) -> Result<()> {
        self.check_columns(rows)?;
        let width = self.classes.len();
        fill_by_pieces(rows.rows(), width, out, monitor, |piece, out| {
            out.copy_from_slice(&self.ln_terms(&rows.slice(piece.clone()))?);
            let failed = out.chunks_exact_mut(width).position(|terms| !to_probabilities(terms));
            failed.map_or(Ok(()), |row| Err(impossible(rows, piece.start + row)))
        })
    }

    /// Compares the predictions with `labels`, which are positions in [`Self::classes`].
    pub fn evaluate(&self, data: &Data, labels: &[u32], monitor: &Monitor) -> Result<Confusion> {
        let rows = points(data)?;
        self.check_columns(rows)?;
        check_labels(labels, rows.rows(), self.classes.len())?;
        let mut predicted = vec![0; rows.rows()];
        fill_by_pieces(rows.rows(), 1, &mut predicted, monitor, |piece: Range<usize>, out| {
            let terms = self.ln_terms(&rows.slice(piece.clone()))?;
            for ((row, out), terms) in piece.zip(out).zip(terms.chunks_exact(self.classes.len())) {
                if data.weight_of(row) > 0.0 {
                    *out = likeliest(terms).ok_or_else(|| impossible(rows, row))?;
                }
            }
            Ok(())
        })?;
        let row = |row: usize| (labels[row] as usize, predicted[row], data.weight_of(row));
        let confusion = Confusion::tally(self.classes.len(), (0..rows.rows()).map(row));
        if confusion.n() == 0.0 {
            refuse!("there are no rows to evaluate; give at least one with a weight above 0");
        }
        Ok(confusion)
    }

    /// The logarithm of prior times density, for each row and class.
    pub(super) fn ln_terms(&self, rows: &Columns) -> Result<Vec<f64>> {
        let ln_priors: Vec<f64> = self.priors.iter().map(|prior| prior.ln()).collect();
        let mut terms = ln_priors.repeat(rows.rows());
        self.chunks.iter().try_for_each(|chunk| chunk.add_to(rows, &mut terms))?;
        Ok(terms)
    }

    fn check_columns(&self, rows: &Columns) -> Result<()> {
        if rows.d() != self.columns.len() {
            refuse!(
                "the data have {} columns and the classifier has {}; give the columns {:?}",
                rows.d(),
                self.columns.len(),
                self.columns
            );
        }
        Ok(())
    }
}

pub(super) fn points<'a, 'b>(data: &'b Data<'a>) -> Result<&'b Columns<'a>> {
    match &data.observations {
        Observations::Points(table) => Ok(&table.columns),
        Observations::Intervals(_) => {
            refuse!("classes need rows of values, not bins or censored data")
        }
    }
}

/// The first of the most probable classes, unless none can produce the row.
pub(super) fn likeliest(terms: &[f64]) -> Option<usize> {
    Some(first_largest(terms.iter().copied())).filter(|&class| terms[class] > f64::NEG_INFINITY)
}

fn impossible(rows: &Columns, row: usize) -> Error {
    let values: Vec<f64> = rows.columns().iter().map(|column| column.at(row)).collect();
    let problem = format!(
        "no class can produce {values:?}, so it belongs to none; remove the row or mark the cell as missing"
    );
    Error::Row { row, problem }
}

/// Refuses labels that could not be saved or told apart.
pub(super) fn check_classes(classes: &[Value]) -> Result<()> {
    const MOST_CLASSES: usize = 2000;
    if !(2..=MOST_CLASSES).contains(&classes.len()) {
        refuse!(
            "the labels hold {} class{}; give 2 to {MOST_CLASSES}, each with several rows",
            classes.len(),
            if classes.len() == 1 { "" } else { "es" }
        );
    }
    for (index, class) in classes.iter().enumerate() {
        if !(class.is_string() || class.is_number() || class.is_boolean()) {
            refuse!(
                "the label of class {index} is not text, a number or a boolean; give one that is"
            );
        }
        if classes[..index].contains(class) {
            refuse!("two classes have the label {class}; give each its own");
        }
    }
    Ok(())
}

/// Refuses chunks that are empty or share a column.
pub(super) fn check_chunks<'a>(
    chunks: impl Iterator<Item = &'a [usize]>,
    names: &[String],
) -> Result<()> {
    let mut used = vec![false; names.len()];
    for (index, chunk) in chunks.enumerate() {
        if chunk.is_empty() {
            refuse!("chunk {index} is empty; give it at least one column");
        }
        for &column in chunk {
            let Some(used) = used.get_mut(column) else {
                refuse!(
                    "chunk {index} has column {column}, but there are {}, counted from 0",
                    names.len()
                )
            };
            if std::mem::replace(used, true) {
                refuse!(
                    "column {:?} appears twice in the chunks, which are taken as independent; use it once",
                    names[column]
                );
            }
        }
    }
    if !used.contains(&true) {
        refuse!("there are no chunks; give at least one");
    }
    Ok(())
}
