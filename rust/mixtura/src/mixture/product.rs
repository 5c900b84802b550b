//! A component as a product of column models: the form that every component can take.

use super::{Component, Gaussian, Marginal};
use crate::column::Cover;
use crate::error::{Result, refuse};
use crate::family::{Family, Link};
use crate::math::linear::square;

/// A member of a column model.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Piece {
    pub cover: Cover,
    pub values: Vec<f64>,
}

/// Independent groups of columns, each with a model of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Product(pub(crate) Vec<Piece>);

impl Product {
    pub(super) fn d(&self) -> usize {
        self.0.iter().map(|piece| piece.cover.columns.len()).sum()
    }

    /// The piece that covers a column, and the column's place in it.
    fn find(&self, column: usize) -> (&Piece, usize) {
        let place = |piece: &Piece| piece.cover.columns.iter().position(|&own| own == column);
        let found = self.0.iter().find_map(|piece| Some((piece, place(piece)?)));
        found.expect("the column is below the number of columns")
    }

    pub(super) fn marginal(&self, column: usize) -> Marginal {
        let (Piece { cover: Cover { model, .. }, values }, place) = self.find(column);
        let values = model.marginal(values, place, &mut [0.0; 3]).into();
        Marginal { family: model.families()[place].clone(), values }
    }

    /// Of two different columns.
    pub(super) fn covariance(&self, a: usize, b: usize) -> f64 {
        let ((piece, a), (other, b)) = (self.find(a), self.find(b));
        if std::ptr::eq(piece, other) {
            piece.cover.model.covariance(&piece.values, a, b)
        } else {
            0.0
        }
    }

    /// The product for the `kept` columns, given the cells of `row` that are not NaN.
    pub(super) fn given(&self, row: &[f64], kept: &[usize]) -> Self {
        let rest = |Piece { cover, values }: &Piece| {
            let place = |&column: &usize| cover.columns.iter().position(|&own| own == column);
            let (columns, places): (Vec<usize>, Vec<usize>) =
                kept.iter().enumerate().filter_map(|(new, old)| Some((new, place(old)?))).unzip();
            let own: Vec<f64> = cover.columns.iter().map(|&column| row[column]).collect();
            let (model, values) =
                (!places.is_empty()).then(|| cover.model.given(values, &own, &places))?;
            Some(match columns[..] {
                [only] => Piece {
                    values: model.marginal(&values, 0, &mut [0.0; 3]).to_vec(),
                    cover: Cover::single(only, model.families()[0].clone()),
                },
                _ => Piece { cover: Cover { model, columns: columns.into() }, values },
            })
        };
        Self(self.0.iter().filter_map(rest).collect())
    }

    /// The component in the simplest form that holds it, if its numbers are valid.
    pub(super) fn into_component(mut self) -> Result<Component> {
        let mut columns: Vec<usize> =
            self.0.iter().flat_map(|own| own.cover.columns.clone()).collect();
        let is_in_order = columns.is_sorted();
        columns.sort_unstable();
        if !columns.iter().copied().eq(0..columns.len()) {
            refuse!(
                "the parts cover the columns {columns:?}; give each column once, counted from 0"
            );
        }
        self.0.sort_by_key(|piece| (piece.cover.columns.len() == 1, piece.cover.columns[0]));
        for Piece { cover: Cover { model, .. }, values } in &mut self.0 {
            let mut links = vec![Link::Edge; values.len()];
            model.write_links(&mut links);
            if let [family] = model.families() {
                *values = Marginal::tidied(family, values)?.values.to_vec();
            } else if let Some(i) =
                (0..values.len()).find(|&i| !links[i].free(values[i]).is_finite())
            {
                let field = model.fields().into_iter().find(|(_, range)| range.contains(&i));
                let (name, value) = (field.map_or("number", |field| field.0), values[i]);
                refuse!("the {name} holds {value}; give finite values, and spreads above 0");
            }
        }
        Ok(match &self.0[..] {
            pieces if pieces.len() == columns.len() => {
                Component::Independent(columns.iter().map(|&c| self.marginal(c)).collect())
            }
            [Piece { cover: Cover { model, .. }, values }]
                if model.name() == "correlated"
                    && model.families().iter().all(Family::is_normal)
                    && is_in_order =>
            {
                let (mean, factor) = values.split_at(columns.len());
                Component::Correlated(Gaussian::from_packed(
                    mean.to_vec(),
                    square(factor, mean.len()),
                )?)
            }
            _ => Component::Product(self),
        })
    }
}
