//! What is being fitted, and the free coordinates in which EM is accelerated.

use std::borrow::Cow;
use std::sync::Arc;

use super::Covariance;
use crate::data::Resolution;
use crate::family::{Distribution, Link};
use crate::math::linear::{add_scaled, at, dot, invert_lower, packed_len};
use crate::mixture::Layout;

/// Everything about a fit but the observations and the number of components.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub layout: Layout,
    /// Present when every column is normal.
    pub covariance: Option<Covariance>,
    /// For each number of the model, whether it stays as it is; empty if none does.
    pub fixed: Vec<bool>,
    pub resolutions: Arc<[Resolution]>,
    /// The weight of one observation: 1, or the mean weight where weights are fractions.
    pub unit_weight: f64,
    /// Whether the weights also count rows that could not be observed.
    pub is_truncated: bool,
    /// Multiplies the rows that a covariance needs. Mostly 1; more while the search eases a start,
    /// and 0 for plain EM.
    pub stiffness: f64,
}

impl Problem {
    /// The same problem without its pinned components.
    pub fn template(&self) -> Cow<'_, Self> {
        match self.layout.pinned.is_empty() {
            true => Cow::Borrowed(self),
            false => Cow::Owned(Self { layout: self.layout.template(), ..self.clone() }),
        }
    }

    #[inline]
    pub fn is_fixed(&self, index: usize) -> bool {
        self.fixed.get(index) == Some(&true)
    }

    /// What a component's weight is multiplied by to give its rows, in data of this total weight.
    /// Under truncation the least weight may hold any number of them.
    #[inline]
    pub fn rows_in(&self, mass: f64) -> f64 {
        if self.is_truncated { f64::INFINITY } else { mass / self.unit_weight }
    }

    /// The constraint on the covariances, if they are not free.
    #[inline]
    pub fn constraint(&self) -> Option<Covariance> {
        self.covariance.filter(|covariance| !covariance.is_free())
    }

    /// The family, if there is one on one column and nothing is fixed or shared, as in most fits.
    #[inline]
    pub(super) fn sole_law(&self) -> Option<&dyn Distribution> {
        match &self.layout.channels[..] {
            [only]
                if self.fixed.is_empty()
                    && self.constraint().is_none()
                    && !self.layout.correlated =>
            {
                Some(only.family.law())
            }
            _ => None,
        }
    }

    /// The number of free parameters of `k` components.
    pub fn n_params(&self, k: usize) -> usize {
        let (layout, d) = (&self.layout, self.layout.d);
        let all = match self.covariance {
            Some(covariance) => k * d + covariance.freedom(k, d),
            None => {
                (0..k).flat_map(|j| (0..d).map(move |column| layout.law(j, column).freedom())).sum()
            }
        };
        let fixed_weights = (0..k).filter(|j| self.is_fixed(j * layout.stride())).count();
        let fixed_parameters = self.fixed.iter().filter(|&&fixed| fixed).count() - fixed_weights;
        all.saturating_sub(fixed_parameters) + (k - fixed_weights).saturating_sub(1)
    }

    /// The link of each number of a model with `k` components. One that stays is an edge.
    pub fn links(&self, k: usize) -> Vec<Link> {
        let mut links = Vec::new();
        self.write_links(k, &mut links);
        links
    }

    /// [`Self::links`] into an existing buffer.
    pub(super) fn write_links(&self, k: usize, links: &mut Vec<Link>) {
        let layout = &self.layout;
        links.clear();
        links.resize(k * layout.stride(), Link::Edge);
        for (j, links) in links.chunks_exact_mut(layout.stride()).enumerate() {
            if layout.correlated {
                links.fill(Link::Identity);
                (0..layout.d).for_each(|a| links[layout.factor()][at(a, a)] = Link::Log);
            } else {
                for column in 0..layout.d {
                    let parameters = layout.law(j, column).parameters();
                    links[layout.parameters(j, column)]
                        .iter_mut()
                        .zip(parameters)
                        .for_each(|(link, parameter)| *link = parameter.link);
                }
            }
            links[0] = Link::Log;
        }
        links
            .iter_mut()
            .zip(&self.fixed)
            .filter(|(_, fixed)| **fixed)
            .for_each(|(link, _)| *link = Link::Edge);
    }

    /// Writes the gradient of the log-likelihood in the free coordinates, from an E-step's sums.
    ///
    /// Weights count as a softmax of their logarithms, and constraints are ignored.
    #[inline]
    pub fn gradient(&self, model: &[f64], sums: &[f64], gradient: &mut [f64]) {
        match self.sole_law() {
            Some(law) => law.members_gradient(model, sums, gradient),
            None => self.any_gradient(model, sums, gradient),
        }
    }

    fn any_gradient(&self, model: &[f64], sums: &[f64], gradient: &mut [f64]) {
        let (layout, stride) = (&self.layout, self.layout.stride());
        let (free_weight, free_mass) = self.free_weight_and_mass(model, sums);
        let mut work = Vec::new();
        for (j, gradient) in gradient.chunks_mut(stride).enumerate() {
            let (flat, sums) = (&model[j * stride..], &sums[j * layout.sums_stride()..]);
            gradient[0] = sums[0] - flat[0] * free_mass / free_weight;
            if layout.correlated {
                correlated_gradient(layout, flat, sums, gradient, &mut work);
                continue;
            }
            for slot in layout.slots(j) {
                gradient[slot.parameters.clone()].copy_from_slice(&sums[slot.sums.clone()][1..]);
            }
        }
        gradient
            .iter_mut()
            .zip(&self.fixed)
            .filter(|(_, fixed)| **fixed)
            .for_each(|(slope, _)| *slope = 0.0);
    }

    /// The total weight and mass of the components whose weight is free.
    pub(super) fn free_weight_and_mass(&self, model: &[f64], sums: &[f64]) -> (f64, f64) {
        let (stride, sums_stride) = (self.layout.stride(), self.layout.sums_stride());
        let free =
            self.layout.weights(model).enumerate().filter(|(j, _)| !self.is_fixed(j * stride));
        free.fold((0.0, 0.0), |(total, mass), (j, weight)| {
            (total + weight, mass + sums[j * sums_stride])
        })
    }

    /// The same problem and model, with the components in the order that their mixture has.
    pub fn ordered(&self, model: &[f64]) -> crate::Result<(Self, Vec<f64>)> {
        let stride = self.layout.stride();
        let mean = |j| Ok(self.layout.component(model, j)?.first_mean());
        let means = (0..self.layout.k(model)).map(mean).collect::<crate::Result<Vec<f64>>>()?;
        let mut order: Vec<usize> = (0..means.len()).collect();
        order.sort_by(|&a, &b| means[a].total_cmp(&means[b]));
        let indices = || order.iter().flat_map(|j| j * stride..(j + 1) * stride);
        let fixed = indices().filter_map(|index| self.fixed.get(index).copied()).collect();
        let problem = Self {
            layout: self.layout.reordered(&order),
            fixed,
            resolutions: self.resolutions.clone(),
            ..*self
        };
        let mut ordered = Vec::with_capacity(model.len());
        ordered.extend(indices().map(|index| model[index]));
        Ok((problem, ordered))
    }
}

/// With W the inverse of the factor L: WᵀW Σδ for the mean, and Wᵀ(W Σδδᵀ Wᵀ - mass I) for L.
#[inline(never)]
fn correlated_gradient(
    layout: &Layout,
    flat: &[f64],
    sums: &[f64],
    gradient: &mut [f64],
    work: &mut Vec<f64>,
) {
    let d = layout.d;
    let (factor, first, second) =
        (&flat[layout.factor()], &sums[layout.mean()], &sums[layout.factor()]);
    work.resize(2 * packed_len(d) + d, 0.0);
    let (whitening, rest) = work.split_at_mut(packed_len(d));
    let (excess, row) = rest.split_at_mut(packed_len(d));
    invert_lower(factor, d, whitening);
    let whitening_row = |a: usize| &whitening[packed_len(a)..=at(a, a)];
    for a in 0..d {
        for (c, &w) in whitening_row(a).iter().enumerate() {
            let products = &second[packed_len(c)..=at(c, c)];
            add_scaled(&mut row[..c], w, products);
            row[c] = dot(whitening_row(a), products);
        }
        (0..=a).for_each(|b| {
            excess[at(a, b)] = dot(whitening_row(b), row) - if a == b { sums[0] } else { 0.0 }
        });
    }
    (0..d).for_each(|a| row[a] = dot(whitening_row(a), first));
    for (a, slope) in gradient[layout.mean()].iter_mut().enumerate() {
        *slope = (a..d).map(|c| whitening[at(c, a)] * row[c]).sum();
    }
    for a in 0..d {
        let slopes = &mut gradient[layout.factor()][packed_len(a)..=at(a, a)];
        slopes.fill(0.0);
        (a..d).for_each(|c| add_scaled(slopes, whitening[at(c, a)], &excess[packed_len(c)..]));
        slopes[a] *= factor[at(a, a)];
    }
}
