//! Fitting several variants to the same data. Of many covariance models, only those that do well in
//! a quick search get a full one.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Covariances, Effort, Estimator, Fit, Material, Options, Start, Variant};
use crate::data::{Checked, Summary};
use crate::em::Covariance;
use crate::error::Result;
use crate::mixture::Mixture;
use crate::tuning::screen::{FINALISTS, reach};

impl Estimator<'_> {
    /// The best fit of each variant.
    pub(super) fn fit_each(&self, variants: &[Variant], checked: &Checked) -> Vec<Result<Fit>> {
        let options = &*self.options;
        let is_screened = options.covariance == Covariances::Auto
            && variants.len() > FINALISTS
            && variants.iter().all(|variant| {
                variant.covariance.is_some() && variant.families == variants[0].families
            })
            && matches!(options.start, Start::Search)
            && options.effort != Effort::Thorough
            && options.extra().is_none();
        let (mut fits, mut summaries) = (Vec::new(), Vec::new());
        for alike in variants.chunk_by(|a, b| a.request(options) == b.request(options)) {
            let summary = Summary::new(checked, &alike[0].request(options));
            let run = |variant| self.run(variant, &material(&summary, checked));
            match alike {
                _ if is_screened => summaries.push((alike, summary)),
                [variant] => fits.push(run(variant)),
                _ => fits.par_extend(alike.par_iter().with_max_len(1).map(run)),
            }
        }
        let entrants = summaries
            .iter()
            .flat_map(|(alike, summary)| alike.iter().map(|own| (own, material(summary, checked))));
        if is_screened { self.screen(&entrants.collect::<Vec<_>>(), checked) } else { fits }
    }

    /// Three unlike models go first, and lend their groups to the others as starts. The best few then
    /// start from each other's.
    fn screen(&self, entrants: &[(&Variant, Material)], checked: &Checked) -> Vec<Result<Fit>> {
        let run = |chosen: &[usize],
                   effort: Effort,
                   starts: &[Mixture]|
         -> Vec<(usize, Result<Fit>)> {
            let options = Arc::new(Options { effort, ..Options::clone(&self.options) });
            let run = |&index: &usize| {
                let (variant, material) = &entrants[index];
                let layout = variant.layout();
                let fit = Estimator::new(options.clone(), checked.data.names(), self.monitor)
                    .with_extra_starts(starts.iter().map(|start| layout.flatten(start)).collect())
                    .run(variant, material);
                (index, fit.map(|fit| Fit { options: self.options.clone(), ..fit }))
            };
            chosen.par_iter().with_max_len(1).map(run).collect()
        };
        let mixtures = |fits: &[(usize, Result<Fit>)]| -> Vec<Mixture> {
            fits.iter().filter_map(|(_, fit)| Some(fit.as_ref().ok()?.mixture.clone())).collect()
        };
        let loss = |fit: &Result<Fit>| fit.as_ref().map_or(f64::INFINITY, |fit| fit.loss);
        let leading = [Covariance::DIAGONAL, Covariance::TIED, Covariance::FULL].map(Some);
        let (first, rest): (Vec<usize>, Vec<usize>) = (0..entrants.len())
            .rev()
            .partition(|&index| leading.contains(&entrants[index].0.covariance));
        let mut fits = run(&first, Effort::Quick, &[]);
        fits.extend(run(&rest, Effort::Quick, &mixtures(&fits)));
        fits.sort_by(|a, b| loss(&a.1).total_cmp(&loss(&b.1)));
        if self.options.effort != Effort::Quick {
            let bar = loss(&fits[0].1) + reach(self.names.len());
            let count = fits[..FINALISTS].partition_point(|(_, fit)| loss(fit) <= bar);
            let finalists: Vec<usize> = fits[..count].iter().map(|(index, _)| *index).collect();
            let found = run(&finalists, self.options.effort, &mixtures(&fits[..FINALISTS]));
            fits.splice(..count, found);
        }
        fits.sort_by_key(|(index, _)| *index);
        fits.into_iter().map(|(_, fit)| fit).collect()
    }
}

fn material<'a>(summary: &'a Summary<'a>, checked: &'a Checked<'a>) -> Material<'a> {
    Material { summary, checked: Some(checked), ranges: &checked.ranges }
}
