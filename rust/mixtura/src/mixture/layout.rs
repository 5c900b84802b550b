//! A mixture as one flat array of numbers, the form in which kernels and EM work on it.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Component, Gaussian, Marginal, Mixture};
use crate::error::Result;
use crate::family::{Distribution, Family};
use crate::math::linear::{at, dot, packed_len, square};

/// A column as one family sees it. Components that share a channel share its features.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Channel {
    pub column: usize,
    pub family: Family,
}

/// One column of an independent component.
#[derive(Clone, Debug)]
pub(crate) struct Slot {
    pub channel: usize,
    pub family: Family,
    /// Where its parameters stand within the component.
    pub parameters: Range<usize>,
    /// Where its mass and score stand within the component's sums.
    pub sums: Range<usize>,
}

/// Where each number stands in a flat *model*, and in the *sums* of an E-step.
///
/// A model holds one component after another: its weight, then each column's parameters or, if
/// correlated, its mean and the packed Cholesky factor of its covariance. A component's sums are
/// its mass, then each column's mass and score or, if correlated, Σδ and Σδδᵀ about its mean.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub d: usize,
    pub correlated: bool,
    pub channels: Arc<[Channel]>,
    /// Each column's slot, for each component in turn; a single row serves any number of components.
    slots: Arc<[Slot]>,
    stride: usize,
    /// The numbers with which the pinned components start. They lead every model, and the search
    /// neither counts nor moves them.
    pub pinned: Arc<[f64]>,
}

impl Layout {
    /// Whether one kind of component serves for any number of them, so that the search can grow.
    #[inline]
    pub fn has_template(&self) -> bool {
        self.channels.len() == self.d
    }

    /// The layout without its pinned components.
    pub fn template(&self) -> Self {
        Self { pinned: Arc::default(), ..self.clone() }
    }

    /// The number of a model's components that are not pinned.
    #[inline]
    pub fn size(&self, model: &[f64]) -> usize {
        self.k(&model[self.pinned.len()..])
    }

    /// The model of the template's components alone, with weights that add up to 1.
    pub fn grown(&self, model: &[f64]) -> Vec<f64> {
        let (pinned, grown) = model.split_at(self.pinned.len());
        self.reweighted(grown.to_vec(), 1.0 / (1.0 - self.weights(pinned).sum::<f64>()).max(1e-12))
    }

    /// A model of the template's components, behind the pinned ones of the model `like`.
    pub fn pin(&self, like: &[f64], grown: Vec<f64>) -> Vec<f64> {
        match &like[..self.pinned.len()] {
            [] => grown,
            pinned => {
                [pinned, &self.reweighted(grown, 1.0 - self.weights(pinned).sum::<f64>())].concat()
            }
        }
    }

    /// The model with every weight multiplied by `factor`.
    pub fn reweighted(&self, mut model: Vec<f64>, factor: f64) -> Vec<f64> {
        model.iter_mut().step_by(self.stride).for_each(|weight| *weight *= factor);
        model
    }

    /// Independent columns, with one row of families for each component or one row for all.
    pub fn independent(families: &[Vec<Family>]) -> Self {
        let d = families[0].len();
        let mut channels: Vec<Channel> = Vec::with_capacity(d);
        let mut offsets = vec![1];
        for column in 0..d {
            let widest = families.iter().map(|row| row[column].law().parameters().len()).max();
            offsets.push(offsets[column] + widest.unwrap_or(0));
        }
        let slot = |(column, family): (usize, &Family)| {
            let known =
                channels.iter().position(|known| known.column == column && known.family == *family);
            let channel = known.unwrap_or_else(|| {
                channels.push(Channel { column, family: family.clone() });
                channels.len() - 1
            });
            let parameters = offsets[column]..offsets[column] + family.law().parameters().len();
            let sums = parameters.start + column..parameters.end + column + 1;
            Slot { channel, family: family.clone(), parameters, sums }
        };
        let mut slots: Vec<Slot> =
            families.iter().flat_map(|row| row.iter().enumerate()).map(slot).collect();
        if channels.len() == d {
            slots.truncate(d);
        }
        Self {
            d,
            correlated: false,
            channels: channels.into(),
            slots: slots.into(),
            stride: offsets[d],
            pinned: Arc::default(),
        }
    }

    pub fn correlated(d: usize) -> Self {
        let stride = 1 + d + packed_len(d);
        Self { correlated: true, stride, ..Self::independent(&[vec![Family::normal(); d]]) }
    }

    /// The layout and the model of a mixture.
    pub fn of(mixture: &Mixture) -> (Self, Vec<f64>) {
        let layout = match mixture.components()[0] {
            Component::Correlated(_) => Self::correlated(mixture.d()),
            Component::Independent(_) => {
                let row = |component: &Component| {
                    (0..mixture.d()).map(|c| component.marginal(c).family).collect()
                };
                Self::independent(&mixture.components().iter().map(row).collect::<Vec<_>>())
            }
        };
        let model = layout.flatten(mixture);
        (layout, model)
    }

    /// The model of a mixture with this layout's families. Correlations are dropped or taken as 0.
    pub fn flatten(&self, mixture: &Mixture) -> Vec<f64> {
        let mut model = vec![0.0; mixture.k() * self.stride()];
        for (j, flat) in model.chunks_exact_mut(self.stride()).enumerate() {
            flat[0] = mixture.weights()[j];
            match &mixture.components()[j] {
                Component::Correlated(gaussian) if self.correlated => {
                    flat[self.mean()].copy_from_slice(&gaussian.mean);
                    flat[self.factor()].copy_from_slice(&gaussian.factor);
                }
                component => {
                    for column in 0..self.d {
                        let values = component.marginal(column).values;
                        if self.correlated {
                            flat[self.mean()][column] = values[0];
                            flat[self.factor()][at(column, column)] = values[1];
                        } else {
                            flat[self.parameters(j, column)].copy_from_slice(&values);
                        }
                    }
                }
            }
        }
        model
    }

    pub fn component(&self, model: &[f64], j: usize) -> Result<Component> {
        let flat = &model[j * self.stride()..];
        if self.correlated {
            let covariance = square(&flat[self.factor()], self.d);
            return Gaussian::from_packed(flat[self.mean()].to_vec(), covariance)
                .map(Component::Correlated);
        }
        let marginal = |column| {
            let mut values = SmallVec::from_slice(&flat[self.parameters(j, column)]);
            self.law(j, column).tidy(&mut values);
            Marginal::checked(self.family(j, column).clone(), values)
        };
        let mut marginals = Vec::with_capacity(self.d);
        for column in 0..self.d {
            marginals.push(marginal(column)?);
        }
        Ok(Component::Independent(marginals))
    }

    pub fn mixture(&self, model: &[f64]) -> Result<Mixture> {
        Mixture::named(self.parts(model)?, None)
    }

    /// The same with these names for its columns.
    pub fn named_mixture(&self, model: &[f64], names: Arc<[String]>) -> Result<Mixture> {
        Mixture::named(self.parts(model)?, Some(names))
    }

    fn parts(&self, model: &[f64]) -> Result<Vec<(f64, Component)>> {
        let mut parts = Vec::with_capacity(self.k(model));
        for (j, weight) in self.weights(model).enumerate() {
            parts.push((weight, self.component(model, j)?));
        }
        Ok(parts)
    }

    /// The layout for the same components in another order.
    pub fn reordered(&self, order: &[usize]) -> Self {
        let mut layout = self.clone();
        if self.slots.len() > self.d {
            layout.slots = order.iter().flat_map(|&j| self.slots(j)).cloned().collect();
        }
        layout
    }

    /// The numbers in one component of a model.
    #[inline]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The numbers in one component's sums.
    #[inline]
    pub fn sums_stride(&self) -> usize {
        self.stride() + if self.correlated { 0 } else { self.d }
    }

    #[inline]
    pub fn k(&self, model: &[f64]) -> usize {
        model.len() / self.stride()
    }

    #[inline]
    pub fn weights<'a>(&self, model: &'a [f64]) -> impl Iterator<Item = f64> + use<'a> {
        model.chunks(self.stride()).map(|flat| flat[0])
    }

    /// The columns of independent component `j`.
    #[inline]
    pub fn slots(&self, j: usize) -> &[Slot] {
        &self.slots[(j * self.d).min(self.slots.len() - self.d)..][..self.d]
    }

    #[inline]
    pub fn channel(&self, j: usize, column: usize) -> usize {
        self.slots(j)[column].channel
    }

    #[inline]
    pub fn family(&self, j: usize, column: usize) -> &Family {
        &self.slots(j)[column].family
    }

    #[inline]
    pub fn law(&self, j: usize, column: usize) -> &dyn Distribution {
        self.family(j, column).law()
    }

    /// Where a column's parameters stand within independent component `j`.
    #[inline]
    pub fn parameters(&self, j: usize, column: usize) -> Range<usize> {
        self.slots(j)[column].parameters.clone()
    }

    /// Where a column's mass and score stand within the sums of independent component `j`.
    #[inline]
    pub fn sums(&self, j: usize, column: usize) -> Range<usize> {
        self.slots(j)[column].sums.clone()
    }

    /// Where the mean stands within a correlated component, and Σδ within its sums.
    #[inline]
    pub fn mean(&self) -> Range<usize> {
        1..1 + self.d
    }

    /// Where the factor stands within a correlated component, and Σδδᵀ within its sums.
    #[inline]
    pub fn factor(&self) -> Range<usize> {
        1 + self.d..1 + self.d + packed_len(self.d)
    }

    /// Replaces each level's probability by `raise` of it, given where its column's mass and its own
    /// score stand in the sums. EM never leaves a probability that a sample has put at 0.
    pub fn revive_levels(&self, model: &mut [f64], raise: impl Fn((usize, usize), f64) -> f64) {
        for (j, flat) in model.chunks_exact_mut(self.stride).enumerate().skip(self.k(&self.pinned))
        {
            for column in (0..self.d).filter(|&column| self.law(j, column).levels().is_some()) {
                let mass = j * self.sums_stride() + self.sums(j, column).start;
                let each = flat[self.parameters(j, column)].iter_mut().zip(mass + 1..);
                each.for_each(|(p, score)| *p = raise((mass, score), *p));
            }
        }
    }

    /// Whether two components of a model are all but the same, so that EM moves both alike.
    pub fn are_twins(&self, model: &[f64], a: usize, b: usize) -> bool {
        const SPREADS: f64 = 0.01;
        (0..self.d).all(|column| {
            let [own, other] = [a, b].map(|j| self.centre_and_spread(model, j, column));
            let is_near = |(x, y): (&f64, &f64)| (x - y).abs() <= SPREADS * own.1;
            let row = |j: usize| {
                &model[j * self.stride..][self.factor()][packed_len(column)..at(column, column)]
            };
            [(&own.0, &other.0), (&own.1, &other.1)].into_iter().all(is_near)
                && self.channel(a, column) == self.channel(b, column)
                && (!self.correlated || row(a).iter().zip(row(b)).all(is_near))
        })
    }

    /// The centre and spread of component `j` on a column's axis.
    #[inline]
    pub fn centre_and_spread(&self, model: &[f64], j: usize, column: usize) -> (f64, f64) {
        let flat = &model[j * self.stride()..];
        if self.correlated {
            let row = &flat[self.factor()][packed_len(column)..=at(column, column)];
            (flat[self.mean()][column], dot(row, row).sqrt())
        } else {
            self.law(j, column).centre_and_spread(&flat[self.parameters(j, column)])
        }
    }
}
