//! The search: a best model for each number of components, by growing and pruning.

use rayon::prelude::*;

use super::edges::move_limits;
use super::moves::twinned;
use super::race::race;
use super::score::Scorer;
use super::tier::SearchTier;
use super::{Effort, Options};
use crate::data::{Fidelity, Rows, Tier};
use crate::em::{Iterate, Problem, Source, Stop, Wanted};
use crate::error::Result;
use crate::family::is_impossible;
use crate::math::random::stream;
use crate::runtime::Monitor;
use crate::tuning::effort::{Budget, NORMAL, QUICK, THOROUGH};
use crate::tuning::ladder::{
    AFFORDABLE, MOST_BLUR, NOTABLE_GAIN, OVERHEAD, PATIENCE, RANDOM_STARTS, RANDOM_WORK,
    SEARCH_TOL, chance_gain,
};
use crate::tuning::race::{FAR, FULL, Field};

/// The best iterate known for one size.
#[derive(Clone)]
pub(super) struct Rung {
    pub iterate: Iterate,
    pub score: f64,
    /// The objective less its charge.
    pub merit: f64,
    /// What counts against the score.
    pub charge: f64,
    /// The score turned so that the least wins, with the charge.
    pub loss: f64,
    /// Whether EM has run on the current tier.
    pub climbed: bool,
}

pub(super) struct Ladder<'a> {
    pub problem: &'a Problem,
    pub scorer: &'a Scorer<'a>,
    pub options: &'a Options,
    pub monitor: &'a Monitor,
    /// The sizes that may be chosen, ascending; `None` for any up to `most`.
    pub wanted: Option<&'a [usize]>,
    pub most: usize,
    /// How many sizes growth goes past the largest wanted; see [`lookahead`].
    pub lookahead: usize,
    /// By number of components.
    pub rungs: Vec<Option<Rung>>,
    /// Once the search has gone by leaps: the least that a merge would cost the best model.
    pub least_merge: Option<f64>,
}

/// How many sizes to grow past the `largest` wanted. Where that is affordable it is as many as when
/// k is chosen, so that a given k takes the very same path and ends no lower.
pub(super) fn lookahead(
    problem: &Problem,
    tier: &SearchTier,
    largest: Option<usize>,
    effort: Effort,
) -> usize {
    match largest {
        None => PATIENCE,
        Some(1) => 0,
        Some(_) if effort == Effort::Quick => 0,
        Some(_) if effort == Effort::Thorough => PATIENCE,
        // Two components on plain values seldom gain from more, and are fitted by the thousand.
        Some(2) if problem.layout.d == 1 && tier.is_plain && !problem.resolutions[0].has_heap() => {
            0
        }
        Some(k) if tier.source.cost() * k * problem.layout.stride() < AFFORDABLE => PATIENCE,
        Some(_) => 1,
    }
}

impl Ladder<'_> {
    pub fn budget(&self) -> &'static Budget {
        match self.options.effort {
            Effort::Quick => &QUICK,
            Effort::Normal => &NORMAL,
            Effort::Thorough => &THOROUGH,
        }
    }

    pub fn is_wanted(&self, k: usize) -> bool {
        self.wanted.map_or((1..=self.most).contains(&k), |wanted| wanted.contains(&k))
    }

    pub fn rung(&self, k: usize) -> Option<&Rung> {
        self.rungs.get(k)?.as_ref()
    }

    /// The wanted size with the least loss so far.
    pub fn best(&self) -> Option<usize> {
        let losses = (0..self.rungs.len())
            .filter(|&k| self.is_wanted(k))
            .filter_map(|k| Some((k, self.rung(k)?.loss)));
        losses.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(k, _)| k)
    }

    /// Whether size `k` is so far past the best that it is not expected to win.
    pub fn is_far(&self, k: usize) -> bool {
        self.best().is_some_and(|best| {
            k > best + PATIENCE && self.rung(best).is_some_and(|rung| !is_impossible(rung.merit))
        })
    }

    /// Whether a sample may have hidden a component that the best model should have: as one more,
    /// or in place of one that gains no more than a chance clump would.
    pub fn is_in_doubt(&self, tier: &SearchTier) -> bool {
        let Some(k) = self.best() else { return false };
        let added = self.problem.n_params(k + 1) - self.problem.n_params(k);
        let over_the_size_below = || Some(self.rung(k)?.merit - self.rung(k - 1)?.merit);
        let could_be_chance = |gain: f64| gain < chance_gain(added) * self.problem.unit_weight;
        // Among many components, a tree's leaves blur the gains that decide between them.
        let is_blurred = self.least_merge.is_some() && !tier.guide.cells.correlations.is_empty();
        let is_open = is_blurred
            || self.is_wanted(k + 1)
            || self.least_merge.or_else(over_the_size_below).is_some_and(could_be_chance);
        match self.options.effort {
            Effort::Quick => false,
            Effort::Normal => is_open,
            Effort::Thorough => true,
        }
    }

    /// Whether a tree's leaves fall so far short of the `rows` in them that they cannot choose the size.
    /// Where thin groups cross, a leaf mixes them, and components gain by fitting such leaves.
    pub fn is_blurred(&self, leaves: &SearchTier, rows: &Rows) -> Result<bool> {
        let open = self.best().filter(|&k| (1..k).any(|smaller| self.is_wanted(smaller)));
        let Some((k, rung)) = open.and_then(|k| Some((k, self.rung(k)?))) else { return Ok(false) };
        let rows = self.problem.source(&Tier::of_rows(rows.clone(), Fidelity::Exact), self.monitor);
        let loglik = |source: &dyn Source| -> Result<f64> {
            let (layout, model) = (&self.problem.layout, &rung.iterate.model);
            Ok(source.statistics(Wanted::Likelihood, layout, model)?.loglik)
        };
        Ok(loglik(&rows)? - loglik(leaves.source)? > MOST_BLUR * self.price(leaves, k))
    }

    pub fn stop(&self, tol: f64, max_steps: usize) -> Stop {
        Stop::new(tol.max(self.options.tol), max_steps.min(self.options.max_iter))
    }

    /// A start of the template's components, behind the pinned ones of the best model so far.
    pub fn pin(&self, start: Vec<f64>) -> Vec<f64> {
        let (layout, best) = (&self.problem.layout, self.best().and_then(|best| self.rung(best)));
        layout.pin(best.map_or(&layout.pinned, |rung| &rung.iterate.model), start)
    }

    pub fn rate(&self, tier: &SearchTier, iterate: Iterate, climbed: bool) -> Result<Rung> {
        let (criterion, merit) =
            (self.scorer.criterion, iterate.merit(self.problem, tier.source.mass()));
        let score = self.scorer.score(self.problem, tier.source, &iterate.model, iterate.loglik)?;
        let between_sizes = self.problem.charge_between_sizes(&iterate.model, tier.source.mass());
        let charge = if criterion.needs_histogram() || merit.is_infinite() {
            0.0
        } else {
            2.0 * (iterate.loglik + between_sizes
                - merit.min(self.scorer.as_counts(self.problem, &iterate.model)?))
        };
        let charge = charge + self.scorer.price_of_settings(self.problem, tier.source, &iterate);
        let loss = criterion.loss(score, self.problem.layout.size(&iterate.model)) + charge;
        Ok(Rung {
            iterate,
            score,
            merit,
            charge,
            loss: if loss.is_nan() { f64::INFINITY } else { loss },
            climbed,
        })
    }

    /// Runs EM briefly from each start of one size and further from the best. True if that size gained.
    /// Starts hold no pinned components.
    pub fn contest(
        &mut self,
        tier: &SearchTier,
        starts: Vec<Vec<f64>>,
        field: Field,
    ) -> Result<bool> {
        self.contest_above(tier, starts, field, f64::NEG_INFINITY)
    }

    /// The same, giving up on starts that are clearly not going to reach the merit `bar`.
    pub fn contest_above(
        &mut self,
        tier: &SearchTier,
        starts: Vec<Vec<f64>>,
        field: Field,
        bar: f64,
    ) -> Result<bool> {
        let Some(k) = starts.first().map(|start| self.problem.layout.k(start)) else {
            return Ok(false);
        };
        let held = self.rung(k).map_or(f64::NEG_INFINITY, |rung| rung.merit);
        let stop = Stop { rival: held.max(bar), ..self.stop(SEARCH_TOL, field.max_steps) };
        let starts = starts.into_iter().map(|start| self.pin(start)).collect();
        let mut runner = race(self.problem, tier.source, starts, field.finalists, stop)?;
        // With one size and none larger to prune from, this is the answer, so it converges fully.
        let is_answer = self.rung(k).is_none() && self.wanted == Some(&[k]) && k == self.top();
        // A component that borrows can lose its rows slowly, so its merit counts only once converged.
        let may_dwindle =
            runner.merit() > held && self.problem.borrows(runner.model(), tier.source.mass());
        let is_last = is_answer && tier.fidelity == Fidelity::Exact && tier.proxy.is_none();
        let mut winner = if runner.converged() && (is_last || may_dwindle) {
            let last = self.stop(0.0, usize::MAX);
            runner.resume(last)?;
            runner.finish(last)?
        } else {
            runner.finish(stop)?
        };
        move_limits(self.problem, tier.source, tier.guide.cells, &mut winner, stop)?;
        self.offer(tier, winner)
    }

    /// Keeps an iterate if it is the best of its size. True if that size gained.
    pub fn offer(&mut self, tier: &SearchTier, winner: Iterate) -> Result<bool> {
        let k = self.problem.layout.size(&winner.model);
        let held = self.rung(k).map_or(f64::NEG_INFINITY, |rung| rung.merit);
        let gain = winner.merit(self.problem, tier.source.mass()) - held;
        if gain > 0.0 || self.rung(k).is_none() {
            self.rungs.resize(self.rungs.len().max(k + 1), None);
            self.rungs[k] = Some(self.rate(tier, winner, true)?);
        }
        Ok(gain > NOTABLE_GAIN)
    }

    /// Runs EM from given starts of any sizes, keeping the best of each size.
    pub fn enter(&mut self, tier: &SearchTier, mut starts: Vec<Vec<f64>>) -> Result<()> {
        starts.sort_by_key(Vec::len);
        for same_size in starts.chunk_by(|a, b| a.len() == b.len()) {
            self.contest(tier, same_size.to_vec(), Field { finalists: 3, ..FULL })?;
        }
        Ok(())
    }

    /// Runs EM from one start for each size that could be chosen.
    pub fn enter_each(
        &mut self,
        tier: &SearchTier,
        start: impl Fn(usize) -> Option<Vec<f64>>,
    ) -> Result<()> {
        for k in 1..=self.most.min(self.top()) {
            if self.is_wanted(k) && !(self.wanted.is_none() && self.is_far(k)) {
                self.enter(tier, start(k).into_iter().collect())?;
            }
        }
        Ok(())
    }

    /// Tries for a better model of size `k + 1` from that of size `k`.
    pub fn grow(
        &mut self,
        tier: &SearchTier,
        k: usize,
        field: Field,
        with_random: bool,
    ) -> Result<bool> {
        let Some(parent) = self.rung(k).map(|rung| rung.iterate.clone()) else { return Ok(false) };
        let (guide, layout) = (&*tier.guide, &tier.guide.problem.layout);
        let attribution = guide.attribute(&parent.model);
        let splits = || guide.splits(&attribution, field, self.monitor);
        let others = || {
            let inserted = guide.insertions(&attribution, field.insertions, usize::MAX);
            let mut starts: Vec<Vec<f64>> = inserted.into_iter().map(|(start, _)| start).collect();
            if tier.is_censored && !layout.law(0, 0).is_discrete() && !layout.is_joint(0) {
                starts.extend(guide.straddles(&attribution.model));
            }
            starts.extend(tier.open.and_then(|open| guide.beyond(&attribution, open)));
            if with_random && let count @ 1.. = self.random_starts(tier, k + 1) {
                starts.par_extend((0..count).into_par_iter().filter_map(|index| {
                    let mut random = stream(self.options.seed, (k as u64) << 32 | index);
                    Some(guide.k_means(k + 1, index as usize % 3 * 2, &mut random)?.0)
                }));
            }
            starts
        };
        // In one column the starts take less time than waking a thread.
        let (splits, others) =
            if layout.d > 1 { rayon::join(splits, others) } else { (splits(), others()) };
        let mut starts = splits?;
        starts.extend(others);
        let gained = self.contest(tier, starts, field)?;
        // A larger model can always match a smaller one.
        if self.rung(k + 1).is_none_or(|rung| {
            rung.merit < parent.merit(self.problem, tier.source.mass()) - SEARCH_TOL
        }) {
            self.contest(tier, vec![twinned(layout, &attribution.model)], field)?;
        }
        Ok(gained)
    }

    /// Few rows in several columns have many optima that no split reaches, and are cheap to try.
    fn random_starts(&self, tier: &SearchTier, k: usize) -> u64 {
        let work = tier.source.cost() * k * (self.problem.layout.stride() + OVERHEAD);
        if self.problem.layout.d == 1 {
            0
        } else {
            ((RANDOM_WORK / work).min(RANDOM_STARTS) * self.budget().tries) as u64
        }
    }

    /// Tries for a better model of size `k - 1` from that of size `k`.
    pub fn prune(&mut self, tier: &SearchTier, k: usize, field: Field) -> Result<bool> {
        let Some(parent) = self.rung(k).filter(|_| k + self.problem.layout.first_grown() > 2)
        else {
            return Ok(false);
        };
        let starts = tier.guide.deletions(&parent.iterate.model, field.splits);
        self.contest(tier, starts, field)
    }

    /// The largest size that growth passes through: past those wanted, to prune from.
    pub fn top(&self) -> usize {
        match self.wanted.and_then(<[usize]>::last) {
            Some(&largest) => (largest + self.lookahead).min(self.most.max(largest)),
            None => self.most,
        }
    }

    /// Grows from one component, prunes back down, and grows again from whatever pruning improved.
    pub fn search(&mut self, tier: &SearchTier) -> Result<()> {
        let whole = tier.guide.model_of(std::slice::from_ref(&tier.guide.cells.weights));
        self.contest(tier, whole.into_iter().collect(), FULL)?;
        let (mut reached, field) = (1, self.budget().field);
        let largest = self.wanted.and_then(<[usize]>::last).map_or(0, |&largest| largest);
        while reached < self.top() && !(reached > largest && self.is_far(reached + 1)) {
            let next = self.wanted.and_then(|wanted| wanted.iter().copied().find(|&k| k > reached));
            let from = reached;
            if let Some(next) = next.filter(|&next| self.is_dear(tier, next)) {
                reached = self.leap(tier, reached, next)?;
            } else if self.best().is_some_and(|best| self.is_dear(tier, best)) {
                break;
            } else {
                let is_far = self.is_far(reached + 1)
                    || (self.is_far(reached) && !self.is_wanted(reached + 1));
                self.grow(tier, reached, if is_far { FAR } else { field }, !is_far)?;
                reached += 1;
            }
            (from..reached).for_each(|_| self.monitor.advance());
        }
        let best = self.best().unwrap_or(1);
        if self.is_dear(tier, best) {
            return self.settle_leaps(tier);
        }
        if self.options.effort == Effort::Quick {
            return Ok(());
        }
        let mut improved = vec![false; reached + 2];
        let looks_below = self.is_wanted(best - 1) || self.lookahead == PATIENCE;
        let lowest = best.saturating_sub(usize::from(looks_below)).max(1);
        for k in (2..=reached).rev() {
            if !self.is_far(k - 1) && (k > lowest || improved[k]) {
                improved[k - 1] = self.prune(tier, k, field)?;
            }
        }
        for k in 2..reached {
            if improved[k] && !self.is_far(k + 1) && self.grow(tier, k, field, false)? {
                improved[k + 1] = true;
                self.prune(tier, k + 1, field)?;
            }
        }
        if self.lookahead > 0 { self.improve_contenders(tier) } else { Ok(()) }
    }
}
