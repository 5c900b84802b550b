//! A prior on the components, as pseudo-sums beside those of an E-step, and the evidence under it.
//!
//! EM climbs the likelihood times the prior. Models are compared by their *evidence*: the
//! likelihood with the parameters integrated out at the current responsibilities (the
//! Cheeseman-Stutz approximation), which is the variational bound there.

mod pseudo_rows;
mod wishart;

use self::pseudo_rows::PseudoRows;
use self::wishart::{Group, Strengths};
use super::{Iterate, Problem, Source, Wanted};
use crate::data::Cells;
use crate::error::{Result, refuse};
use crate::math::special::ln_gamma;
use crate::mixture::Layout;

/// What is believed of the components before the data. The default learns all that it can.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prior {
    /// How many rows the common covariance is worth to each component, beyond the d - 1 that a
    /// proper prior on d correlated columns needs. `None` learns it.
    pub strength: Option<f64>,
    /// The common covariance of the normal and lognormal columns, the latter on the log scale: a
    /// variance for each, or their matrix row after row. `None` learns it.
    pub covariance: Option<Vec<f64>>,
    /// The rows that each level of a category is given in each component, on average. Other
    /// families get a tenth as many rows, spread like their whole column.
    pub smoothing: f64,
}

impl Default for Prior {
    fn default() -> Self {
        Self { strength: None, covariance: None, smoothing: 1.0 }
    }
}

/// A prior made ready for one layout and one table.
#[derive(Debug)]
pub(crate) struct Beliefs {
    groups: Vec<Group>,
    others: Vec<PseudoRows>,
    strength: Option<f64>,
}

/// What a run of EM has learnt of the prior so far.
#[derive(Default)]
pub(super) struct Learnt {
    strengths: Option<Strengths>,
    groups: Vec<wishart::Learnt>,
    /// What turns the sums for the M-step into those for the gradient.
    pub to_gradient: Vec<f64>,
}

impl Beliefs {
    /// `cells` show where the columns lie. The common covariance is diagonal unless `is_full`.
    pub fn new(prior: &Prior, problem: &Problem, cells: &Cells, is_full: bool) -> Result<Self> {
        let layout = &problem.layout;
        let is_positive = |value: &f64| *value > 0.0 && value.is_finite();
        if !prior.strength.iter().chain([&prior.smoothing]).all(is_positive) {
            refuse!("the prior's strength and smoothing must be finite and above 0");
        }
        let (elliptical, others): (Vec<_>, Vec<_>) =
            layout.parts(usize::MAX).iter().partition(|part| {
                part.model().shape().is_elliptical
                    || ["normal", "lognormal"].contains(&part.model().families()[0].name())
            });
        let mut columns: Vec<usize> =
            elliptical.iter().flat_map(|part| part.cover.columns.clone()).collect();
        columns.sort_unstable();
        let d = columns.len();
        if let Some(given) =
            prior.covariance.as_ref().filter(|own| own.len() != d && own.len() != d * d)
        {
            refuse!(
                "the prior's covariance has {} values for {d} normal or lognormal columns; give {d} variances, or a {d} by {d} matrix",
                given.len()
            );
        }
        let given = prior.covariance.as_ref().map(|given| {
            |a: usize, b: usize| {
                let [a, b] = [a, b].map(|column| columns.partition_point(|&own| own < column));
                if given.len() > d { given[a * d + b] } else { f64::from(a == b) * given[a] }
            }
        });
        let group = |part| Group::new(part, problem, cells, is_full, given.as_ref());
        Ok(Self {
            groups: elliptical.into_iter().map(group).collect::<Result<_>>()?,
            others: others
                .into_iter()
                .map(|part| PseudoRows::new(part, cells, prior.smoothing))
                .collect(),
            strength: prior.strength,
        })
    }

    /// Learns from the sums of a model's E-step, and adds the pseudo-sums for its M-step. Returns
    /// the log of the evidence less the log-likelihood. A row weighs `unit`.
    pub(super) fn learn(
        &self,
        layout: &Layout,
        model: &[f64],
        sums: &mut [f64],
        unit: f64,
        learnt: &mut Learnt,
    ) -> f64 {
        sums.iter_mut().for_each(|sum| *sum /= unit);
        learnt.to_gradient.clear();
        learnt.to_gradient.resize(sums.len(), 0.0);
        let mut of_prior =
            of_weights(layout, model, sums) + wishart::learn(self, layout, model, sums, learnt);
        let each = model.chunks(layout.stride()).zip(sums.chunks_mut(layout.sums_stride()));
        for (flat, sums) in each.skip(layout.first_grown()) {
            of_prior += self.others.iter().map(|own| own.add(flat, sums)).sum::<f64>();
        }
        sums.iter_mut().chain(&mut learnt.to_gradient).for_each(|sum| *sum *= unit);
        if of_prior.is_nan() { f64::NEG_INFINITY } else { unit * of_prior }
    }

    /// The log of the prior at a model, up to a constant, with the strengths that were learnt.
    pub(super) fn ln_prior(&self, layout: &Layout, model: &[f64], learnt: &Learnt) -> f64 {
        let grown = model[layout.pinned.len()..].chunks(layout.stride());
        let of_others = grown.flat_map(|flat| self.others.iter().map(|own| own.ln_prior(flat)));
        wishart::ln_prior(self, layout, model, learnt) + of_others.sum::<f64>()
    }
}

impl Problem {
    /// Under a prior, widens a final model's covariances to those that it expects of new rows. With
    /// few rows for their columns, the ones that EM climbs on are too narrow. The objective stays.
    pub fn widen_to_predict(&self, source: &dyn Source, iterate: &mut Iterate) -> Result<()> {
        let (Some(prior), layout) = (&self.prior, &self.layout) else { return Ok(()) };
        let (mut found, mut learnt) =
            (source.statistics(Wanted::Sums, layout, &iterate.model)?, Learnt::default());
        prior.learn(layout, &iterate.model, &mut found.sums, self.unit_weight, &mut learnt);
        for flat in iterate.model[layout.pinned.len()..].chunks_mut(layout.stride()) {
            wishart::widen(prior, &learnt, flat[0] * source.mass() / self.unit_weight, flat);
        }
        let loglik = source.statistics(Wanted::Likelihood, layout, &iterate.model)?.loglik;
        iterate.of_prior += std::mem::replace(&mut iterate.loglik, loglik) - loglik;
        Ok(())
    }
}

/// The weights' part under a flat prior, with the components in any order.
fn of_weights(layout: &Layout, model: &[f64], sums: &[f64]) -> f64 {
    let masses = || sums.iter().step_by(layout.sums_stride()).map(|mass| mass.max(0.0));
    let each = masses()
        .zip(layout.weights(model))
        .map(|(rows, own)| ln_gamma(rows + 1.0) - rows * own.ln());
    let (k, orders) = (layout.k(model) as f64, ln_gamma(layout.size(model) as f64 + 1.0));
    each.sum::<f64>() + ln_gamma(k) - ln_gamma(masses().sum::<f64>() + k) + orders
}
