//! One population of a mixture.

use std::borrow::Cow;

use smallvec::{SmallVec, smallvec};

use super::product::{Piece, Product};
use crate::column::{Correlated, Cover};
use crate::error::{Result, refuse};
use crate::family::Family;
use crate::math::linear::{at, cholesky, entries};

/// One column's distribution: a family, and values for its parameters.
#[derive(Clone, Debug, PartialEq)]
pub struct Marginal {
    pub(crate) family: Family,
    pub(crate) values: SmallVec<[f64; 3]>,
}

impl Marginal {
    /// The member of `family` with these parameter values, in the family's order.
    pub fn new(family: Family, values: Vec<f64>) -> Result<Self> {
        Self::checked(family, SmallVec::from_slice(&values))
    }

    /// The member with a fit's numbers, in the form that users see.
    pub(super) fn tidied(family: &Family, numbers: &[f64]) -> Result<Self> {
        let mut values = SmallVec::from_slice(numbers);
        // Probabilities that already add up are left alone, so that a saved model opens bit for bit.
        if family.levels().is_none() || (numbers.iter().sum::<f64>() - 1.0).abs() > 1e-14 {
            family.law().tidy(&mut values);
        }
        Self::checked(family.clone(), values)
    }

    fn checked(family: Family, values: SmallVec<[f64; 3]>) -> Result<Self> {
        let expected = family.law().parameters().len();
        if values.len() != expected {
            refuse!(
                "the {} family has {expected} parameters, but {} were given",
                family.name(),
                values.len()
            );
        }
        family.law().validate(&values)?;
        Ok(Self { family, values })
    }

    /// The family.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// Each parameter's name and value.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        self.family
            .law()
            .parameters()
            .iter()
            .map(|parameter| &*parameter.name)
            .zip(self.values.iter().copied())
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.family.law().mean(&self.values)
    }

    /// The standard deviation.
    pub fn sd(&self) -> f64 {
        self.family.law().sd(&self.values)
    }
}

/// A normal distribution on several correlated columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Gaussian {
    pub(crate) mean: Vec<f64>,
    /// Packed, as is its Cholesky `factor`.
    pub(crate) covariance: Vec<f64>,
    pub(crate) factor: Vec<f64>,
}

impl Gaussian {
    /// The distribution with this mean, and this covariance matrix given row after row.
    pub fn new(mean: Vec<f64>, covariance: &[f64]) -> Result<Self> {
        let d = mean.len();
        if covariance.len() != d * d {
            refuse!(
                "a mean of {d} values needs a {d} by {d} covariance, but it has {} values",
                covariance.len()
            );
        }
        let sd = |a: usize| covariance[a * d + a].abs().sqrt();
        let gap = |a: usize, b: usize| (covariance[a * d + b] - covariance[b * d + a]).abs();
        if let Some((a, b)) =
            entries(d).find(|&(a, b)| gap(a, b).is_nan() || gap(a, b) > 1e-8 * sd(a) * sd(b))
        {
            refuse!(
                "the covariance is not a finite symmetric matrix; check its entries ({a}, {b}) and ({b}, {a})"
            );
        }
        Self::from_packed(mean, entries(d).map(|(a, b)| covariance[a * d + b]).collect())
    }

    pub(crate) fn from_packed(mean: Vec<f64>, covariance: Vec<f64>) -> Result<Self> {
        if let Some(column) = mean.iter().position(|value| !value.is_finite()) {
            refuse!("the mean is {} in column {column}; every value must be finite", mean[column]);
        }
        let mut factor = covariance.clone();
        if !cholesky(&mut factor, mean.len()) {
            refuse!(
                "the covariance is not positive definite; variances must be above 0 and no column may be a combination of the others"
            );
        }
        Ok(Self { mean, covariance, factor })
    }
}

/// The distribution of one population.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Component {
    /// Independent columns, each with its own distribution.
    Independent(Vec<Marginal>),
    /// Correlated normal columns.
    Correlated(Gaussian),
    /// Any other product of models of one or more columns.
    Product(Product),
}

impl Component {
    /// The number of columns.
    pub fn d(&self) -> usize {
        match self {
            Self::Independent(marginals) => marginals.len(),
            Self::Correlated(gaussian) => gaussian.mean.len(),
            Self::Product(product) => product.d(),
        }
    }

    /// The distribution of one column, which must be below [`Self::d`].
    pub fn marginal(&self, column: usize) -> Marginal {
        match self {
            Self::Independent(marginals) => marginals[column].clone(),
            Self::Product(product) => product.marginal(column),
            Self::Correlated(Gaussian { mean, covariance, .. }) => Marginal {
                family: Family::normal(),
                values: smallvec![mean[column], covariance[at(column, column)].sqrt()],
            },
        }
    }

    /// The mean of the first column, by which components are ordered.
    pub(crate) fn first_mean(&self) -> f64 {
        match self {
            Self::Independent(marginals) => marginals[0].mean(),
            _ => self.marginal(0).mean(),
        }
    }

    /// The covariance of two columns, which must be below [`Self::d`].
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        match self {
            Self::Correlated(gaussian) => gaussian.covariance[at(a, b)],
            _ if a == b => self.marginal(a).sd().powi(2),
            Self::Independent(_) => 0.0,
            Self::Product(product) => product.covariance(a, b),
        }
    }

    /// The distribution of the given columns alone.
    pub(crate) fn select(&self, columns: &[usize]) -> Result<Self> {
        match self {
            Self::Correlated(gaussian) if columns.len() > 1 => {
                let mean = columns.iter().map(|&c| gaussian.mean[c]).collect();
                let covariance =
                    entries(columns.len()).map(|(a, b)| self.covariance(columns[a], columns[b]));
                Gaussian::from_packed(mean, covariance.collect()).map(Self::Correlated)
            }
            Self::Product(product) => {
                product.given(&vec![f64::NAN; self.d()], columns).into_component()
            }
            _ => Ok(Self::Independent(columns.iter().map(|&c| self.marginal(c)).collect())),
        }
    }

    /// Whether two components have the same column models.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Independent(a), Self::Independent(b)) => {
                a.iter().zip(b).all(|(a, b)| a.family == b.family)
            }
            (Self::Correlated(_), Self::Correlated(_)) => true,
            (Self::Product(Product(a)), Self::Product(Product(b))) => {
                a.iter().map(|a| &a.cover).eq(b.iter().map(|b| &b.cover))
            }
            _ => false,
        }
    }

    pub(crate) fn product(&self) -> Cow<'_, Product> {
        let single = |(column, Marginal { family, values }): (usize, &Marginal)| Piece {
            cover: Cover::single(column, family.clone()),
            values: values.to_vec(),
        };
        Cow::Owned(Product(match self {
            Self::Product(product) => return Cow::Borrowed(product),
            Self::Independent(marginals) => marginals.iter().enumerate().map(single).collect(),
            Self::Correlated(Gaussian { mean, factor, .. }) => {
                let model = Correlated::of(vec![Family::normal(); mean.len()]);
                let cover = Cover { model, columns: (0..mean.len()).collect() };
                vec![Piece { cover, values: [&mean[..], factor].concat() }]
            }
        }))
    }
}
