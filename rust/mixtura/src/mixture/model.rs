//! The mixture itself.

use std::sync::Arc;

use smallvec::SmallVec;

use super::Component;
use crate::error::{Result, refuse};
use crate::math::sort::flip;

/// A finite mixture. It is immutable, and its components are ordered by the first column's mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture {
    weights: SmallVec<[f64; 4]>,
    components: Vec<Component>,
    columns: Arc<[String]>,
}

impl Mixture {
    /// A mixture of weighted components. Weights that do not add up to 1 are scaled to do so.
    ///
    /// Its columns are named `x`, or `x0`, `x1`, ... until [`Self::with_columns`] names them.
    pub fn new(parts: impl IntoIterator<Item = (f64, Component)>) -> Result<Self> {
        Self::named(parts.into_iter().collect(), None)
    }

    pub(super) fn named(
        mut parts: Vec<(f64, Component)>,
        names: Option<Arc<[String]>>,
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
        // Leaving rounding error alone lets a saved model open bit for bit.
        let total = if (total - 1.0).abs() < 1e-12 { 1.0 } else { total };
        parts.sort_by_cached_key(|part| flip(part.1.first_mean().to_bits() as i64));
        let weights = parts.iter().map(|(weight, _)| weight / total).collect();
        let components = parts.into_iter().map(|(_, component)| component).collect();
        let columns = match names {
            Some(names) => check_names(&names, d).map(|()| names)?,
            None => default_names(d).into(),
        };
        Ok(Self { weights, components, columns })
    }

    /// The same mixture with these column names.
    pub fn with_columns(mut self, names: Vec<String>) -> Result<Self> {
        check_names(&names, self.d())?;
        self.columns = names.into();
        Ok(self)
    }

    /// The number of components.
    pub fn k(&self) -> usize {
        self.weights.len()
    }

    /// The number of columns.
    pub fn d(&self) -> usize {
        self.columns.len()
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The components' weights, which add up to 1.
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
        let components: Result<Vec<_>> =
            self.components.iter().map(|component| component.select(columns)).collect();
        Self::new(self.weights.iter().copied().zip(components?))?.with_columns(names)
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
