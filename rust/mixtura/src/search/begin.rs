//! The first models on the ladder: from the search, or from the start that the options name.

use std::sync::Arc;

use super::guide::Guide;
use super::ladder::Ladder;
use super::tier::SearchTier;
use super::{Estimator, Material, Options, Start, Variant, from_rebmix};
use crate::data::Fidelity;
use crate::error::{Error, Result, refuse};
use crate::math::random::stream;
use crate::mixture::{Layout, Mixture};

/// The first tier that will not lead these given starts to another optimum than the rows would.
pub(super) fn first_faithful(
    tiers: &[SearchTier],
    layout: &Layout,
    starts: &[Mixture],
) -> Result<usize> {
    let last = tiers.len() - 1;
    'tiers: for (index, tier) in tiers[..last].iter().enumerate() {
        if tier.fidelity == Fidelity::Loose {
            continue;
        }
        for start in starts {
            if tier.source.hides(tiers[last].source, layout, &layout.flatten(start))? {
                continue 'tiers;
            }
        }
        return Ok(index);
    }
    Ok(last)
}

impl Estimator<'_> {
    /// Fills the ladder on the first tier. True if that was by the search.
    pub(super) fn begin(
        &self,
        ladder: &mut Ladder,
        tier: &SearchTier,
        variant: &Variant,
        material: &Material,
    ) -> Result<bool> {
        let (layout, guide, seed) = (&tier.guide.problem.layout, &*tier.guide, self.options.seed);
        let largest = ladder.wanted.and_then(<[usize]>::last).copied();
        let flattened = |starts: &[Mixture], ladder: &Ladder| -> Vec<Vec<f64>> {
            starts
                .iter()
                .filter(|start| ladder.is_wanted(start.k()))
                .map(|start| layout.flatten(start))
                .collect()
        };
        let searched = matches!(self.options.start, Start::Search) && layout.has_template();
        match &self.options.start {
            Start::Mixtures(starts) => {
                let starts = flattened(starts, ladder);
                ladder.enter(tier, starts.clone())?;
                ladder.revive(tier, starts)?;
            }
            _ if !layout.has_template() => {
                let partitions = self.partitions(variant, guide, material)?;
                ladder.enter(tier, guide.assignments(partitions, variant.families.len(), seed))?;
            }
            Start::Search => {
                self.monitor.plan(largest.unwrap_or(0));
                ladder.search(tier)?;
            }
            Start::Rebmix => {
                let Some(checked) = material.checked else {
                    refuse!("REBMIX needs data in memory; use another start")
                };
                ladder.enter(
                    tier,
                    flattened(
                        &from_rebmix::starts(
                            checked,
                            variant,
                            largest.unwrap_or(15),
                            self.monitor,
                        )?,
                        ladder,
                    ),
                )?;
            }
            Start::KMeans => ladder.enter_each(tier, |k| {
                let tries =
                    (0..10).filter_map(|index| guide.k_means(k, 100, &mut stream(seed, index)));
                tries.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(model, _)| model)
            })?,
            Start::Hierarchical => {
                let merges = guide.ward();
                ladder.enter_each(tier, |k| guide.cut(&merges, k))?;
            }
        }
        ladder.enter(tier, self.extra_starts.clone())?;
        Ok(searched)
    }

    /// How a search with each of the components' families alone shares out the guide's cells.
    fn partitions(
        &self,
        variant: &Variant,
        guide: &Guide,
        material: &Material,
    ) -> Result<Vec<Vec<Vec<f64>>>> {
        let mut partitions = Vec::new();
        for channel in guide.problem.layout.channels.iter() {
            let options = Options {
                families: channel.family.clone().into(),
                k: variant.families.len().into(),
                ..Options::clone(&self.options)
            };
            let alone = Variant {
                families: vec![vec![channel.family.clone()]],
                covariance: None,
                joint: None,
                has_full_prior: false,
            };
            let fit = match Estimator::new(Arc::new(options), &self.names, &self.monitor.nested())
                .run(&alone, material)
            {
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(_) => continue,
                Ok(fit) => fit,
            };
            let attribution = Guide::new(guide.cells, &fit.problem, None).attribute(&fit.model);
            partitions.push(attribution.shares(&guide.cells.weights));
        }
        Ok(partitions)
    }
}
