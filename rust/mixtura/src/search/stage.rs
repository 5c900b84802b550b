//! The tiers of a summary, made ready for EM and linked to one another.

use super::guide::Guide;
use crate::data::{Fidelity, Rows, Tier};
use crate::em::{Level, Problem, Source};

/// One tier, ready for EM.
pub(super) struct Stage<'a> {
    pub source: &'a dyn Source,
    /// Its own guide, or the last one before it.
    pub guide: &'a Guide<'a>,
    pub fidelity: Fidelity,
    /// Whether the data are censored or truncated.
    pub is_censored: bool,
    /// Whether they are neither of those, nor binned.
    pub is_plain: bool,
    /// The weights on the guide's cells of the rows that are censored.
    pub open: Option<&'a [f64]>,
    /// A far smaller source that is close to this one, on which most steps can be taken.
    pub proxy: Option<&'a dyn Source>,
    /// The rows, where they are all the data and the guide is only a sample of them.
    pub unsampled: Option<&'a Rows<'a>>,
}

impl Stage<'_> {
    pub fn has_own_guide(&self, before: &Stage) -> bool {
        !std::ptr::eq(self.guide, before.guide)
    }
}

/// A tier with what it has of its own.
pub(super) struct Prepared<'a> {
    tier: &'a Tier<'a>,
    level: &'a Level<'a>,
    guide: Option<Guide<'a>>,
}

impl<'a> Prepared<'a> {
    pub fn new(tier: &'a Tier<'a>, level: &'a Level<'a>, problem: &'a Problem) -> Self {
        let shared = tier.guide.is_none().then_some(&level.blocks[..]);
        Self { tier, level, guide: tier.guide().map(|cells| Guide::new(cells, problem, shared)) }
    }
}

/// A stage for each tier, coarsest first.
pub(super) fn stages<'a>(tiers: &'a [Prepared<'a>], is_censored: bool) -> Vec<Stage<'a>> {
    let stage = |(index, Prepared { tier, level, .. }): (usize, &'a Prepared<'a>)| {
        let before = tiers[..index].last().filter(|_| tier.rows.is_some());
        let is_proxy = |before: &&Prepared| {
            before.tier.fidelity == Fidelity::Close && 16 * before.level.cost() < level.cost()
        };
        Some(Stage {
            source: *level,
            guide: tiers[..=index].iter().rev().find_map(|tier| tier.guide.as_ref())?,
            open: tiers[0].tier.open.as_deref(),
            fidelity: tier.fidelity,
            is_censored,
            is_plain: !is_censored && tiers.iter().all(|own| own.tier.intervals.is_none()),
            proxy: before.filter(is_proxy).map(|before| before.level as &dyn Source),
            unsampled: tier.rows.as_ref().filter(|_| {
                tier.fidelity == Fidelity::Exact
                    && before.is_some_and(|before| before.tier.fidelity == Fidelity::Loose)
            }),
        })
    };
    tiers.iter().enumerate().filter_map(stage).collect()
}
