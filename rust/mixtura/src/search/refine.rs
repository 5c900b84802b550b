//! Carrying the ladder's models up the tiers, to the exact data.

use rayon::prelude::*;

use super::ladder::{Ladder, Rung};
use super::moves::twinned;
use super::shortlist::Shortlist;
use super::tier::SearchTier;
use super::{Effort, settled, strays};
use crate::data::Fidelity;
use crate::em::{Iterate, Source, Stop, polish};
use crate::error::Result;
use crate::tuning::ladder::{PATIENCE, SEARCH_TOL};
use crate::tuning::leap::STEPS;
use crate::tuning::race::{Field, LIGHT, PATIENT};
use crate::tuning::refine::{
    CHALLENGE_STEPS, LAST_REACH, UNSEEN_LEVEL, WORTH_REPEATING, notable_window, reach,
};
use crate::tuning::shortlist::{PLAIN_STEPS, REFRESH};

impl Ladder<'_> {
    /// Moves to a finer tier: rates the models there, and runs EM on those that could win.
    pub fn step_up(&mut self, tier: &SearchTier, rate_all: bool) -> Result<()> {
        let Some(best) = self.best() else { return Ok(()) };
        let mut old = std::mem::take(&mut self.rungs);
        let leader = old[best].take().map(|rung| rung.iterate);
        let is_kept = |k: usize| self.is_wanted(k) && (rate_all || k.abs_diff(best) <= PATIENCE);
        let carry = |(k, rung): (usize, Option<Rung>)| {
            let Some(mut rung) = rung.filter(|_| self.is_wanted(k)) else { return Ok(None) };
            if !is_kept(k) {
                (rung.merit, rung.loss, rung.climbed) = (f64::NEG_INFINITY, f64::INFINITY, false);
                return Ok(Some(rung));
            }
            self.problem.assess(tier.source, &mut rung.iterate)?;
            self.rate(tier, rung.iterate, false).map(Some)
        };
        self.rungs =
            old.into_par_iter().with_max_len(1).enumerate().map(carry).collect::<Result<_>>()?;
        let Some(mut leader) = leader else { return Ok(()) };
        if tier.unsampled.is_some() && self.problem.fixed.is_empty() {
            let mut freed = leader.model.clone();
            self.problem.layout.revive_levels(&mut freed, |_, p| p.max(UNSEEN_LEVEL));
            // The curvature learnt on the sample would lead straight back to 0.
            if freed != leader.model {
                leader = Iterate::new(freed);
            }
        }
        if self.least_merge.is_some() {
            let is_last = tier.rows.is_some() && rate_all && !self.is_wanted(best + 1);
            let stop = if is_last { self.stop(0.0, usize::MAX) } else { self.brief(tier, STEPS) };
            self.climb(tier, &mut leader, stop)?;
            return self.offer(tier, leader).map(drop);
        }
        let gained =
            self.climb(tier, &mut leader, self.stop(0.0, usize::MAX)).map(|()| leader.last_gain)?;
        self.rungs[best] = Some(self.rate(tier, leader, true)?);
        let stop = self.stop(SEARCH_TOL, CHALLENGE_STEPS);
        self.settle(tier, reach(gained), stop)
    }

    /// Runs EM on the model of size `k`, unless and until it is clearly not going to lead.
    fn challenge(&mut self, tier: &SearchTier, k: usize, stop: Stop) -> Result<()> {
        let least = self.least_loss();
        let Some(mut rung) = self.rungs[k].take() else { return Ok(()) };
        let rival = if rung.loss > least {
            rung.iterate.loglik + rung.iterate.of_prior + 0.5 * (rung.loss - least)
        } else {
            f64::NEG_INFINITY
        };
        self.climb(tier, &mut rung.iterate, Stop { rival, ..stop })?;
        self.rungs[k] = Some(self.rate(tier, rung.iterate, true)?);
        Ok(())
    }

    /// Runs EM on a tier, with most steps on whatever is close to it and cheaper.
    pub fn climb(&self, tier: &SearchTier, iterate: &mut Iterate, stop: Stop) -> Result<()> {
        if let Some(rows) = settled::rows_of(self.problem, tier)
            && settled::climb(self.problem, rows, iterate, stop, self.monitor)?
        {
            return Ok(());
        }
        let may_list = Shortlist::suits(tier, self.problem.layout.size(&iterate.model))
            && stop.max_steps > PLAIN_STEPS;
        match tier.proxy {
            // Among many components some are nearly alike, and a summary misleads about those.
            _ if may_list && (tier.proxy.is_none() || self.least_merge.is_some()) => {
                self.climb_by_lists(tier, iterate, stop)
            }
            Some(proxy) => {
                polish(self.problem, proxy, tier.source, iterate.clone(), stop, usize::MAX)
                    .map(|found| *iterate = found)
            }
            None => self.problem.climb(tier.source, iterate, stop),
        }
    }

    fn climb_by_lists(&self, tier: &SearchTier, iterate: &mut Iterate, stop: Stop) -> Result<()> {
        let (mut steps, mut gain) = (0, 0.0);
        // True if the run ended before its steps were spent.
        let mut run = |source: &dyn Source, iterate: &mut Iterate, most: usize| -> Result<bool> {
            let max_steps = most.min(stop.max_steps - steps);
            self.problem.climb(source, iterate, Stop { max_steps, ..stop })?;
            let has_ended = iterate.converged() || iterate.last_steps <= max_steps;
            (steps, gain) = (steps + iterate.last_steps, gain + iterate.last_gain);
            (iterate.last_steps, iterate.last_gain) = (steps, gain);
            Ok(has_ended || steps >= stop.max_steps)
        };
        // Copying cells into lists takes more steps' time the more columns they have.
        let layout = &self.problem.layout;
        let plain = match tier.rows {
            Some(_) => PLAIN_STEPS,
            None => (layout.d / layout.k(&iterate.model)).min(PLAIN_STEPS),
        };
        if plain > 0 && run(tier.source, iterate, plain)? {
            return Ok(());
        }
        while let Some(list) = Shortlist::new(tier, &iterate.model, self.monitor) {
            if !run(&list, iterate, REFRESH)? {
                continue;
            }
            // Only the answer needs what the lists leave out.
            let is_answer = stop.tol <= self.options.tol && tier.fidelity == Fidelity::Exact;
            if !iterate.converged() || !is_answer {
                return self.problem.assess(tier.source, iterate);
            }
            let on_lists = iterate.last_steps;
            *iterate = polish(self.problem, &list, tier.source, iterate.clone(), stop, usize::MAX)?;
            iterate.last_steps += on_lists;
            return Ok(());
        }
        run(tier.source, iterate, usize::MAX).map(drop)
    }

    pub fn least_loss(&self) -> f64 {
        self.best().and_then(|best| self.rung(best)).map_or(f64::INFINITY, |rung| rung.loss)
    }

    /// Runs EM on each model not yet climbed whose loss is within twice `reach` of the least.
    fn settle(&mut self, tier: &SearchTier, reach: f64, stop: Stop) -> Result<()> {
        loop {
            let least = self.least_loss();
            let reach = if self.scorer.criterion.needs_histogram() { 0.0 } else { 2.0 * reach };
            let is_open = |&k: &usize| {
                self.is_wanted(k)
                    && self.rung(k).is_some_and(|rung| !rung.climbed && rung.loss <= least + reach)
            };
            let next = (0..self.rungs.len()).filter(is_open).min_by(|&a, &b| {
                let loss = |k| self.rung(k).map_or(f64::INFINITY, |rung| rung.loss);
                loss(a).total_cmp(&loss(b))
            });
            let Some(k) = next else { return Ok(()) };
            self.challenge(tier, k, stop)?;
        }
    }

    /// Searches a finer tier for what the one before could not show.
    pub fn reconsider(&mut self, tier: &SearchTier, before: &SearchTier) -> Result<()> {
        let (loss, has_own_guide) = (self.least_loss(), tier.has_own_guide(before));
        if has_own_guide || self.options.effort != Effort::Quick {
            self.revisit(tier, before)?;
        }
        self.adopt_strays(tier)?;
        if self.least_merge.is_none()
            && (has_own_guide || self.least_loss() < loss - WORTH_REPEATING)
        {
            self.shed(tier)?;
        }
        if has_own_guide && self.problem.layout.d > 1 {
            self.shed_by_merges(tier)?;
        }
        Ok(())
    }

    /// Prunes the best model for as long as that pays: a component that is new, or has moved far,
    /// can make others needless.
    fn shed(&mut self, tier: &SearchTier) -> Result<()> {
        while let Some((k, rung)) = self
            .best()
            .filter(|&k| k > 2 && self.is_wanted(k - 1))
            .and_then(|k| Some((k, self.rung(k)?)))
        {
            let starts = tier.guide.deletions(&rung.iterate.model, 2);
            let to_lead = self
                .rung(k - 1)
                .filter(|below| below.loss.is_finite())
                .map_or(f64::NEG_INFINITY, |below| below.merit + 0.5 * (below.loss - rung.loss));
            self.contest_above(tier, starts, LIGHT, to_lead)?;
            if self.best() == Some(k) {
                break;
            }
        }
        Ok(())
    }

    /// Grows from the best size, or inserts a component narrower than the cells of the tier before.
    fn revisit(&mut self, tier: &SearchTier, before: &SearchTier) -> Result<()> {
        let has_own_guide = tier.has_own_guide(before);
        let widest = 2 * tier.guide.cells.len().div_ceil(before.guide.cells.len());
        let field = match has_own_guide && before.fidelity == Fidelity::Loose {
            true => PATIENT,
            false => Field { splits: 2, ..LIGHT },
        };
        let first = self.best().unwrap_or(0);
        if self.least_merge.is_some() {
            let may_grow = before.fidelity == Fidelity::Loose && self.is_wanted(first + 1);
            return if has_own_guide || may_grow { self.exchange(tier) } else { Ok(()) };
        }
        while let Some(k) = self
            .best()
            .filter(|&k| k < self.top().max(3).min(self.most) && (k > 1 || self.is_wanted(2)))
        {
            if k > first + 1 && self.is_dear(tier, k) {
                return self.exchange(tier);
            }
            let (Some(rung), may_grow) = (self.rung(k), self.is_wanted(k + 1)) else { break };
            let (model, merit) = (rung.iterate.model.clone(), rung.merit);
            if before.fidelity == Fidelity::Loose && (has_own_guide || may_grow) {
                self.grow(tier, k, field, false)?;
            } else if has_own_guide {
                let notable = notable_window(tier.guide.cells.len());
                let found = tier.guide.insertions(&tier.guide.attribute(&model), 2, widest);
                let starts: Vec<Vec<f64>> = found
                    .into_iter()
                    .filter(|(_, gain)| *gain > notable)
                    .map(|(start, _)| start)
                    .collect();
                if !self.contest(tier, starts, LIGHT)? {
                    break;
                }
            } else {
                break;
            }
            if self.best() == Some(k) {
                self.prune(tier, k + 1, field)?;
                if !self.rung(k).is_some_and(|rung| rung.merit > merit + WORTH_REPEATING) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Tries a component on the rows that a sample may have missed.
    fn adopt_strays(&mut self, tier: &SearchTier) -> Result<()> {
        while let Some((rows, k)) = tier
            .unsampled
            .zip(self.best().filter(|&k| k < self.most && (k > 1 || self.is_wanted(2))))
        {
            let Some((model, loss)) =
                self.rung(k).map(|rung| (rung.iterate.model.clone(), rung.loss))
            else {
                break;
            };
            // Where the size is fixed, a merge must make room.
            let price = self.least_merge.filter(|_| !self.is_wanted(k + 1)).unwrap_or(0.0);
            if !self.contest(tier, strays::starts(self.problem, rows, &model, price)?, LIGHT)? {
                break;
            }
            self.prune(tier, k + 1, self.budget().after_strays)?;
            if !self
                .best()
                .and_then(|best| self.rung(best))
                .is_some_and(|rung| rung.loss < loss - WORTH_REPEATING)
            {
                break;
            }
        }
        Ok(())
    }

    /// Converges the best model on this tier, and any that then turns out better.
    pub fn polish(&mut self, tier: &SearchTier) -> Result<()> {
        let stop = self.stop(0.0, usize::MAX);
        for rung in self.rungs.iter_mut().flatten() {
            // One that spent every step allowed will get no further.
            let is_spent = rung.climbed
                && !rung.iterate.converged()
                && rung.iterate.last_steps > stop.max_steps;
            rung.climbed = is_spent || (rung.climbed && rung.iterate.tolerance <= stop.tol);
        }
        self.settle(tier, LAST_REACH, stop)?;
        // A model that EM gave up on may lead all the same, and must then converge.
        let is_cut_short =
            |rung: &Rung| !rung.iterate.converged() && rung.iterate.last_steps <= stop.max_steps;
        if self.best().and_then(|best| self.rung(best)).is_some_and(is_cut_short) {
            self.finish(tier)
        } else {
            Ok(())
        }
    }

    /// Replaces each model that has fallen behind the size below it by that model with a component
    /// doubled, which has the same likelihood. Only sizes that could not win are left so far back.
    pub fn level_up(&mut self, tier: &SearchTier) -> Result<()> {
        for k in self.best().unwrap_or(0) + 1..self.rungs.len() {
            let Some((below, own)) = self.rung(k - 1).zip(self.rung(k)) else { continue };
            let (loglik, loss) = (below.iterate.loglik, own.loss);
            if self.is_wanted(k - 1) && own.iterate.loglik < loglik && own.merit < below.merit {
                let (layout, model) = (&self.problem.layout, &below.iterate.model);
                let mut twins =
                    Iterate::new(layout.pin(model, twinned(layout, &layout.grown(model))));
                (twins.loglik, twins.of_prior) = (loglik, below.iterate.of_prior);
                self.rungs[k] = Some(Rung { loss, ..self.rate(tier, twins, false)? });
            }
        }
        Ok(())
    }

    /// Converges the best model, and makes it the final choice whatever its score there.
    fn finish(&mut self, tier: &SearchTier) -> Result<()> {
        let Some((best, mut rung)) =
            self.best().and_then(|best| Some((best, self.rungs[best].take()?)))
        else {
            return Ok(());
        };
        self.climb(tier, &mut rung.iterate, self.stop(0.0, usize::MAX))?;
        let rung = self.rate(tier, rung.iterate, true)?;
        self.rungs
            .iter_mut()
            .flatten()
            .for_each(|other| other.loss = other.loss.max(rung.loss.next_up()));
        self.rungs[best] = Some(rung);
        Ok(())
    }
}
