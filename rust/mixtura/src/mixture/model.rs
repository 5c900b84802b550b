//! The mixture itself.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Atoms, Columns, Component, Extras};
use crate::error::{Result, refuse};
use crate::math::sort::flip;

/// A finite mixture. It is immutable, and its components are ordered by the first column's mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture {
    weights: SmallVec<[f64; 4]>,
    components: Vec<Component>,
    /// The table's columns, and then the flags of any atoms.
    columns: Arc<[String]>,
    extras: Option<Arc<Extras>>,
    pub(super) prepared: super::density::Prepared,
}

impl Mixture {
    /// A mixture of weighted components. Weights that do not add up to 1 are scaled to do so.
    ///
    /// Its columns are named `x`, or `x0`, `x1`, ... until [`Self::with_columns`] names them.
    pub fn new(parts: impl IntoIterator<Item = (f64, Component)>) -> Result<Self> {
        Self::named(parts.into_iter().collect(), None, Extras::NONE)
    }

    pub(super) fn named(
        mut parts: Vec<(f64, Component)>,
        names: Option<Arc<[String]>>,
        extras: Extras,
    ) -> Result<Self> {
        let Some(d) = parts.first().map(|(_, component)| component.d()).filter(|&d| d > 0) else {
            refuse!("a mixture needs at least one component, with at least one column")
        };
        for (index, (weight, component)) in parts.iter_mut().enumerate() {
            if !(*weight >= 0.0 && weight.is_finite()) {
                refuse!(
                    "the weight of component {index} is {weight}; give a finite weight of 0 or more"
                );
            }
            if component.d() != d {
                refuse!(
                    "component {index} has {} columns and component 0 has {d}; give all the same",
                    component.d()
                );
            }
            if d == 1 && matches!(component, Component::Correlated(_)) {
                *component = component.select(&[0])?;
            }
        }
        let is_independent = |part: &(f64, Component)| matches!(part.1, Component::Independent(_));
        if !parts.iter().all(is_independent)
            && !parts.iter().all(|part| part.1.is_like(&parts[0].1))
        {
            refuse!(
                "some components have a covariance and some have marginals; give all in one form"
            );
        }
        let total: f64 = parts.iter().map(|part| part.0).sum();
        if !(total > 0.0 && total.is_finite()) {
            refuse!("the weights add up to {total}; give weights that add up to 1");
        }
        let extras = (extras != Extras::NONE).then(|| Arc::new(extras));
        if let Some(extras) = &extras {
            extras.check(
                &(0..d).map(|column| parts[0].1.marginal(column).family).collect::<Vec<_>>(),
            )?;
            if !parts.iter().all(|part| part.1.is_like(&parts[0].1)) {
                refuse!("with noise or atoms, all components need the same families");
            }
        }
        let Extras { noise, atoms, .. } = extras.as_deref().unwrap_or(const { &Extras::NONE });
        let (d, total) =
            (d - atoms.len(), total / noise.as_ref().map_or(1.0, |noise| 1.0 - noise.weight));
        // Leaving rounding error alone lets a saved model open bit for bit.
        let total = if (total - 1.0).abs() < 1e-12 { 1.0 } else { total };
        parts.sort_by_cached_key(|part| flip(part.1.first_mean().to_bits() as i64));
        let weights = parts.iter().map(|(weight, _)| weight / total).collect();
        let components = parts.into_iter().map(|(_, component)| component).collect();
        let columns = match names {
            Some(names) if atoms.is_empty() => check_names(&names, d).map(|()| names)?,
            Some(names) => {
                check_names(&names[..d], d).map(|()| Atoms::names(atoms, &names[..d]))?
            }
            None => Atoms::names(atoms, &default_names(d)),
        };
        Ok(Self { weights, components, columns, extras, prepared: Default::default() })
    }

    /// The same mixture with these column names.
    pub fn with_columns(mut self, names: Vec<String>) -> Result<Self> {
        check_names(&names, self.d())?;
        self.columns = Atoms::names(self.atoms(), &names);
        Ok(self)
    }

    #[inline]
    pub(crate) fn extras(&self) -> &Extras {
        self.extras.as_deref().unwrap_or(const { &Extras::NONE })
    }

    pub(crate) fn with_domains(mut self, domains: Vec<super::Domain>) -> Self {
        self.extras = Some(Arc::new(Extras { domains, ..self.extras().clone() }))
            .filter(|own| **own != Extras::NONE);
        self
    }

    /// The names of the columns that the components see: the table's, then the flags of any atoms.
    pub(crate) fn all_columns(&self) -> &[String] {
        &self.columns
    }

    /// The number of components.
    pub fn k(&self) -> usize {
        self.weights.len()
    }

    /// The number of columns.
    pub fn d(&self) -> usize {
        self.columns.len() - self.atoms().len()
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns[..self.d()]
    }

    /// The components' weights, which add up to 1 with any [`Self::noise`].
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The components.
    pub fn components(&self) -> &[Component] {
        &self.components
    }

    /// The mixture of the given columns alone.
    pub fn marginal(&self, columns: &[usize]) -> Result<Self> {
        if let Some(column) = columns.iter().find(|&&column| column >= self.d()) {
            refuse!("there is no column {column}; the mixture has {}, counted from 0", self.d());
        }
        let names: Vec<String> =
            columns.iter().map(|&column| self.columns[column].clone()).collect();
        check_names(&names, columns.len())?;
        let (extras, seen) = self.extras().select(columns, self.d());
        let components = self.components.iter().map(|component| component.select(&seen));
        let parts = self.weights.iter().zip(components).map(|(&weight, own)| Ok((weight, own?)));
        Self::named(parts.collect::<Result<_>>()?, Some(names.into()), extras)
    }

    /// The mixture of the columns in which `row` is NaN, given its values in the others.
    pub fn condition(&self, row: &[f64]) -> Result<Self> {
        let (rows, mut weights) = (Columns::from_rows(row, row.len())?, vec![0.0; self.k()]);
        self.predict_proba(&rows, &mut weights)?;
        let kept: Vec<usize> = (0..self.d()).filter(|&column| row[column].is_nan()).collect();
        if kept.is_empty() {
            refuse!("every column has a value, so none is left to describe; leave one out");
        }
        let (mut extras, seen) = self.extras().select(&kept, self.d());
        // Far from every component their weights vanish, but a mixture needs some.
        weights.iter_mut().for_each(|weight| *weight = weight.max(f64::MIN_POSITIVE));
        let rest = (1.0 - weights.iter().sum::<f64>()).clamp(0.0, 1f64.next_down());
        extras.noise.iter_mut().for_each(|noise| noise.weight = rest);
        let row = Atoms::expand(self.atoms(), &rows).concat();
        let given = |(weight, own): (f64, &Component)| {
            Ok((weight, own.product().given(&row, &seen).into_component()?))
        };
        let parts = weights.into_iter().zip(&self.components).map(given).collect::<Result<_>>()?;
        Self::named(
            parts,
            Some(kept.iter().map(|&column| self.columns[column].clone()).collect()),
            extras,
        )
    }
}

pub(crate) fn default_names(d: usize) -> Vec<String> {
    if d == 1 { vec!["x".into()] } else { (0..d).map(|column| format!("x{column}")).collect() }
}

pub(crate) fn check_names(names: &[String], d: usize) -> Result<()> {
    if names.len() != d {
        refuse!("there are {} column names for {d} columns; give one for each", names.len());
    }
    if let Some((_, name)) =
        names.iter().enumerate().find(|(index, name)| names[..*index].contains(name))
    {
        refuse!("the column {name:?} appears twice; use each column once, under a name of its own");
    }
    Ok(())
}
