//! The search: a best model for each number of components, carried up the tiers to the exact data.

use rayon::prelude::*;

use super::Options;
use super::edges::move_limits;
use super::guide::Guide;
use super::moves::{twinned, without};
use super::race::{merit, race};
use super::score::Scorer;
use super::strays;
use crate::data::{Fidelity, Rows};
use crate::em::{Problem, Solution, Source, Stop, Wanted, polish};
use crate::error::Result;
use crate::math::random::stream;
use crate::runtime::Monitor;

/// Sizes past the best that are tried before growth ends, or before effort on them is cut.
const PATIENCE: usize = 3;

/// The tolerance that is enough to compare models.
const SEARCH_TOL: f64 = 0.05;

/// Cells times parameters in an E-step, below which the search can afford to look further.
const CHEAP: usize = 20_000;

/// One tier, ready for EM.
pub(super) struct Stage<'a> {
    pub source: &'a dyn Source,
    /// Its own guide, or the last one before it.
    pub guide: &'a Guide<'a>,
    pub fidelity: Fidelity,
    pub is_censored: bool,
    /// A far smaller source that is close to this one, on which most steps can be taken.
    pub proxy: Option<&'a dyn Source>,
    /// The rows, where they are all the data and the guide is only a sample of them.
    pub unsampled: Option<&'a Rows<'a>>,
}

/// How many starts of each kind a move tries.
#[derive(Clone, Copy)]
struct Effort {
    splits: usize,
    insertions: usize,
    deletions: usize,
    finalists: usize,
    max_steps: usize,
}

const THOROUGH: Effort =
    Effort { splits: 3, insertions: 3, deletions: 3, finalists: 2, max_steps: 100 };
const LIGHT: Effort =
    Effort { splits: 1, insertions: 1, deletions: 1, finalists: 1, max_steps: 25 };

/// The best solution known for one size.
#[derive(Clone)]
pub(super) struct Rung {
    pub solution: Solution,
    pub score: f64,
    /// The log-likelihood less what is owed to components with too few rows.
    merit: f64,
    /// The score turned so that the least wins, with the same allowance.
    pub loss: f64,
    /// Whether EM has run on the current stage.
    climbed: bool,
}

pub(super) struct Ladder<'a> {
    pub problem: &'a Problem,
    pub scorer: &'a Scorer<'a>,
    pub options: &'a Options,
    pub monitor: &'a Monitor,
    /// The sizes that may be chosen, ascending; `None` for any up to `most`.
    pub wanted: Option<&'a [usize]>,
    pub most: usize,
    /// By number of components.
    pub rungs: Vec<Option<Rung>>,
}

impl Ladder<'_> {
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
            k > best + PATIENCE && self.rung(best).is_some_and(|rung| rung.merit > -1e100)
        })
    }

    fn stop(&self, tol: f64, max_steps: usize) -> Stop {
        Stop::new(tol.max(self.options.tol), max_steps.min(self.options.max_iter))
    }

    fn climb(&self, stage: &Stage, solution: &mut Solution, stop: Stop) -> Result<()> {
        let Some(proxy) = stage.proxy else {
            return self.problem.climb(stage.source, solution, stop);
        };
        *solution = polish(self.problem, proxy, stage.source, solution.clone(), stop, usize::MAX)?;
        Ok(())
    }

    fn merit(&self, stage: &Stage, solution: &Solution) -> f64 {
        merit(self.problem, stage.source, &solution.model, solution.loglik)
    }

    fn rate(&self, stage: &Stage, solution: Solution, climbed: bool) -> Result<Rung> {
        let (criterion, merit) = (self.scorer.criterion, self.merit(stage, &solution));
        let score =
            self.scorer.score(self.problem, stage.source, &solution.model, solution.loglik)?;
        let allowance = if criterion.needs_histogram() || merit.is_infinite() {
            0.0
        } else {
            2.0 * (solution.loglik - merit)
        };
        let loss = criterion.loss(score, self.problem.layout.k(&solution.model)) + allowance;
        Ok(Rung {
            solution,
            score,
            merit,
            loss: if loss.is_nan() { f64::INFINITY } else { loss },
            climbed,
        })
    }

    /// Runs EM briefly from each start of one size and further from the best. True if that size gained.
    fn contest(&mut self, stage: &Stage, starts: Vec<Vec<f64>>, effort: Effort) -> Result<bool> {
        let Some(k) = starts.first().map(|start| self.problem.layout.k(start)) else {
            return Ok(false);
        };
        let held = self.rung(k).map_or(f64::NEG_INFINITY, |rung| rung.merit);
        let stop = Stop { rival: held, ..self.stop(SEARCH_TOL, effort.max_steps) };
        let mut winner = race(self.problem, stage.source, starts, effort.finalists, stop)?;
        move_limits(self.problem, stage.source, stage.guide.cells, &mut winner, stop)?;
        let gain = self.merit(stage, &winner) - held;
        if gain > 0.0 || self.rung(k).is_none() {
            self.rungs.resize(self.rungs.len().max(k + 1), None);
            self.rungs[k] = Some(self.rate(stage, winner, true)?);
        }
        Ok(gain > 4.0 * SEARCH_TOL)
    }

    /// Runs EM from given starts of any sizes, keeping the best of each size.
    pub fn enter(&mut self, stage: &Stage, mut starts: Vec<Vec<f64>>) -> Result<()> {
        starts.sort_by_key(Vec::len);
        for same_size in starts.chunk_by(|a, b| a.len() == b.len()) {
            self.contest(stage, same_size.to_vec(), Effort { finalists: 3, ..THOROUGH })?;
        }
        Ok(())
    }

    /// Runs EM from one start for each size that could be chosen.
    pub fn enter_each(
        &mut self,
        stage: &Stage,
        start: impl Fn(usize) -> Option<Vec<f64>>,
    ) -> Result<()> {
        for k in 1..=self.most.min(self.top()) {
            if self.is_wanted(k) && !(self.wanted.is_none() && self.is_far(k)) {
                self.enter(stage, start(k).into_iter().collect())?;
            }
        }
        Ok(())
    }

    /// Tries for a better model of size `k + 1` from that of size `k`.
    fn grow(&mut self, stage: &Stage, k: usize, effort: Effort, with_random: bool) -> Result<bool> {
        let Some(parent) = self.rung(k).map(|rung| rung.solution.clone()) else { return Ok(false) };
        let (guide, layout) = (stage.guide, &self.problem.layout);
        let attribution = guide.attribute(&parent.model);
        let mut starts = guide.splits(&parent.model, &attribution, effort.splits, self.monitor)?;
        starts.extend(
            guide
                .insertions(&parent.model, &attribution, effort.insertions, usize::MAX)
                .into_iter()
                .map(|(start, _)| start),
        );
        if stage.is_censored && !layout.law(0, 0).is_discrete() {
            starts.extend(guide.straddles(&parent.model));
        }
        let random_start = |index| {
            guide.k_means(
                k + 1,
                index as usize % 3 * 2,
                &mut stream(self.options.seed, (k as u64) << 32 | index),
            )
        };
        starts.extend(
            (0..if with_random { self.random_starts(stage, k + 1) } else { 0 })
                .filter_map(|index| Some(random_start(index)?.0)),
        );
        let gained = self.contest(stage, starts, effort)?;
        // A larger model can always match a smaller one.
        if self.rung(k + 1).is_none_or(|rung| rung.solution.loglik < parent.loglik - SEARCH_TOL) {
            let heaviest = layout
                .weights(&parent.model)
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map_or(0, |(j, _)| j);
            self.contest(stage, vec![twinned(&parent.model, layout.stride(), heaviest)], effort)?;
        }
        Ok(gained)
    }

    /// Few rows in several columns have many optima that no split reaches, and are cheap to try.
    fn random_starts(&self, stage: &Stage, k: usize) -> u64 {
        const BUDGET: usize = 1 << 20;
        let d = self.problem.layout.d;
        if d == 1 {
            0
        } else {
            (BUDGET / (stage.source.cost() * k * (self.problem.layout.stride() + 24))).min(12)
                as u64
        }
    }

    /// Tries for a better model of size `k` near the one held, until several rounds gain nothing.
    fn shake(&mut self, stage: &Stage, k: usize) -> Result<()> {
        let (mut random, count) =
            (stream(self.options.seed, k as u64), self.random_starts(stage, k));
        let mut idle = 0;
        for _ in 0..20 {
            let Some(rung) = self.rung(k).filter(|_| k > 1 && count > 0 && idle < 3) else { break };
            let attribution = stage.guide.attribute(&rung.solution.model);
            let starts =
                (0..count).filter_map(|_| stage.guide.shaken(&attribution, &mut random)).collect();
            idle = if self.contest(stage, starts, THOROUGH)? { 0 } else { idle + 1 };
        }
        Ok(())
    }

    /// Tries for a better model of size `k - 1` from that of size `k`.
    fn prune(&mut self, stage: &Stage, k: usize, effort: Effort) -> Result<bool> {
        let Some(parent) = self.rung(k).filter(|_| k > 2) else { return Ok(false) };
        let starts = stage.guide.deletions(&parent.solution.model, effort.deletions);
        self.contest(stage, starts, effort)
    }

    /// The largest size that growth passes through: one more than is wanted, to prune from.
    fn top(&self) -> usize {
        match self.wanted.and_then(<[usize]>::last) {
            Some(&largest) if largest <= 2 => largest,
            Some(&largest) => (largest + 1).min(self.most.max(largest)),
            None => self.most,
        }
    }

    /// Grows from one component, prunes back down, and grows again from whatever pruning improved.
    pub fn search(&mut self, stage: &Stage) -> Result<()> {
        let whole = stage.guide.model_of(std::slice::from_ref(&stage.guide.cells.weights));
        self.contest(stage, whole.into_iter().collect(), THOROUGH)?;
        let mut reached = 1;
        while reached < self.top() && !(self.wanted.is_none() && self.is_far(reached + 1)) {
            let is_far =
                self.is_far(reached + 1) || (self.is_far(reached) && !self.is_wanted(reached + 1));
            self.grow(stage, reached, if is_far { LIGHT } else { THOROUGH }, !is_far)?;
            self.monitor.advance();
            reached += 1;
        }
        let mut improved = vec![false; reached + 2];
        let best = self.best().unwrap_or(1);
        let is_cheap = stage.source.cost() * best * self.problem.layout.stride() < CHEAP;
        let lowest = best
            .saturating_sub(if is_cheap { PATIENCE } else { usize::from(self.is_wanted(best - 1)) })
            .max(1);
        for k in (2..=reached).rev() {
            if !self.is_far(k - 1) && (k > lowest || improved[k]) {
                improved[k - 1] = self.prune(stage, k, THOROUGH)?;
            }
        }
        for k in 2..reached {
            if improved[k] && !self.is_far(k + 1) && self.grow(stage, k, THOROUGH, false)? {
                improved[k + 1] = true;
                self.prune(stage, k + 1, THOROUGH)?;
            }
        }
        let best = self.best().unwrap_or(1);
        for k in best - 1..=best + 1 {
            let has_few_rows = stage.source.cost() < 20 * self.problem.n_params(k.max(1));
            if self.is_wanted(k) && has_few_rows {
                self.shake(stage, k)?;
            }
        }
        Ok(())
    }

    /// Moves to a finer stage: rates the models there, and runs EM on those that could win.
    pub fn step_up(&mut self, stage: &Stage, rate_all: bool) -> Result<()> {
        let Some(best) = self.best() else { return Ok(()) };
        let mut old = std::mem::take(&mut self.rungs);
        let leader = old[best].take().map(|rung| rung.solution);
        let is_kept = |k: usize| self.is_wanted(k) && (rate_all || k.abs_diff(best) <= PATIENCE);
        let carry = |(k, rung): (usize, Option<Rung>)| {
            let Some(mut rung) = rung.filter(|_| self.is_wanted(k)) else { return Ok(None) };
            if !is_kept(k) {
                (rung.loss, rung.climbed) = (f64::INFINITY, false);
                return Ok(Some(rung));
            }
            rung.solution.loglik = stage
                .source
                .statistics(Wanted::Likelihood, &self.problem.layout, &rung.solution.model)?
                .loglik;
            self.rate(stage, rung.solution, false).map(Some)
        };
        self.rungs = old.into_par_iter().enumerate().map(carry).collect::<Result<_>>()?;
        let Some(mut leader) = leader else { return Ok(()) };
        if stage.unsampled.is_some() && self.problem.fixed.is_empty() {
            let freed = strays::with_every_level(&self.problem.layout, &leader.model);
            // The curvature learnt on the sample would lead straight back to 0.
            if freed != leader.model {
                leader = Solution::new(freed);
            }
        }
        let gained = self
            .climb(stage, &mut leader, self.stop(0.0, usize::MAX))
            .map(|()| leader.last_gain)?;
        self.rungs[best] = Some(self.rate(stage, leader, true)?);
        self.settle(stage, 4.0 * gained + 2.0, self.stop(SEARCH_TOL, 40))
    }

    /// Runs EM on each model not yet climbed whose loss is within twice `reach` of the least.
    fn settle(&mut self, stage: &Stage, reach: f64, stop: Stop) -> Result<()> {
        loop {
            let Some(least) = self.best().and_then(|best| Some(self.rung(best)?.loss)) else {
                return Ok(());
            };
            let reach = if self.scorer.criterion.needs_histogram() { 0.0 } else { 2.0 * reach };
            let is_open = |&k: &usize| {
                self.is_wanted(k)
                    && self.rung(k).is_some_and(|rung| !rung.climbed && rung.loss <= least + reach)
            };
            let next = (0..self.rungs.len()).filter(is_open).min_by(|&a, &b| {
                let loss = |k| self.rung(k).map_or(f64::INFINITY, |rung| rung.loss);
                loss(a).total_cmp(&loss(b))
            });
            let Some((k, mut rung)) = next.and_then(|k| Some((k, self.rungs[k].take()?))) else {
                return Ok(());
            };
            let rival = if rung.loss > least {
                rung.solution.loglik + 0.5 * (rung.loss - least)
            } else {
                f64::NEG_INFINITY
            };
            self.climb(stage, &mut rung.solution, Stop { rival, ..stop })?;
            self.rungs[k] = Some(self.rate(stage, rung.solution, true)?);
        }
    }

    /// Looks around the best size for what the stage before could not show.
    pub fn revisit(&mut self, stage: &Stage, before: &Stage) -> Result<()> {
        let has_own_guide = !std::ptr::eq(stage.guide, before.guide);
        let widest = 2 * stage.guide.cells.len().div_ceil(before.guide.cells.len());
        while let Some(k) = self
            .best()
            .filter(|&k| k < self.top().max(3).min(self.most) && (k > 1 || self.is_wanted(2)))
        {
            let (Some(rung), may_grow) = (self.rung(k), self.is_wanted(k + 1)) else { break };
            let (model, merit) = (rung.solution.model.clone(), rung.merit);
            if before.fidelity == Fidelity::Loose && (has_own_guide || may_grow) {
                self.grow(stage, k, Effort { splits: 2, ..LIGHT }, false)?;
            } else if has_own_guide {
                // Chance alone gives the best of all windows a gain of about the log of their number.
                let notable = 2.0 + 1.2 * (stage.guide.cells.len() as f64).ln();
                let found =
                    stage.guide.insertions(&model, &stage.guide.attribute(&model), 2, widest);
                let starts: Vec<Vec<f64>> = found
                    .into_iter()
                    .filter(|(_, gain)| *gain > notable)
                    .map(|(start, _)| start)
                    .collect();
                if !self.contest(stage, starts, LIGHT)? {
                    break;
                }
            } else {
                break;
            }
            if self.best() == Some(k) {
                self.prune(stage, k + 1, LIGHT)?;
                if !self.rung(k).is_some_and(|rung| rung.merit > merit + 1.0) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Tries a component on the rows that a sample may have missed.
    pub fn adopt_strays(&mut self, stage: &Stage) -> Result<()> {
        while let Some((rows, k)) = stage
            .unsampled
            .zip(self.best().filter(|&k| k < self.most && (k > 1 || self.is_wanted(2))))
        {
            let Some((model, loss)) =
                self.rung(k).map(|rung| (rung.solution.model.clone(), rung.loss))
            else {
                break;
            };
            if !self.contest(stage, strays::starts(self.problem, rows, &model)?, LIGHT)? {
                break;
            }
            self.prune(stage, k + 1, THOROUGH)?;
            if !self
                .best()
                .and_then(|best| self.rung(best))
                .is_some_and(|rung| rung.loss < loss - 1.0)
            {
                break;
            }
        }
        Ok(())
    }

    /// Tries the best model without a component that EM has all but emptied.
    pub fn drop_empty(&mut self, stage: &Stage) -> Result<()> {
        // A sample can give a component to a few rows that all the data would not.
        let rows =
            if stage.unsampled.is_some() { 2.0 + self.problem.layout.d as f64 } else { 1e-3 };
        let least = rows * self.problem.unit_weight / stage.source.mass();
        while let Some((k, rung)) =
            self.best().filter(|&k| self.is_wanted(k - 1)).and_then(|k| Some((k, self.rung(k)?)))
        {
            let (model, layout) = (&rung.solution.model, &self.problem.layout);
            let empty = layout.weights(model).enumerate().filter(|(_, weight)| *weight < least);
            let starts = empty.map(|(j, _)| without(model, layout.stride(), j)).collect();
            self.contest(stage, starts, LIGHT)?;
            if self.best() == Some(k) {
                break;
            }
        }
        Ok(())
    }

    /// Converges the best model on this stage, and any that then turns out better.
    pub fn polish(&mut self, stage: &Stage) -> Result<()> {
        let stop = self.stop(0.0, usize::MAX);
        for rung in self.rungs.iter_mut().flatten() {
            // One that spent every step allowed will get no further.
            let is_spent = rung.climbed
                && !rung.solution.converged()
                && rung.solution.last_steps > stop.max_steps;
            rung.climbed = is_spent || (rung.climbed && rung.solution.tolerance <= stop.tol);
        }
        self.settle(stage, 0.5, stop)?;
        // A rival may have been given up on and still lead.
        let is_cut_short =
            |rung: &Rung| !rung.solution.converged() && rung.solution.last_steps <= stop.max_steps;
        if self.best().and_then(|best| self.rung(best)).is_some_and(is_cut_short) {
            self.finish(stage)
        } else {
            Ok(())
        }
    }

    /// Converges the best model, and makes it the final choice whatever its score there.
    fn finish(&mut self, stage: &Stage) -> Result<()> {
        let Some((best, mut rung)) =
            self.best().and_then(|best| Some((best, self.rungs[best].take()?)))
        else {
            return Ok(());
        };
        self.climb(stage, &mut rung.solution, self.stop(0.0, usize::MAX))?;
        let rung = self.rate(stage, rung.solution, true)?;
        self.rungs
            .iter_mut()
            .flatten()
            .for_each(|other| other.loss = other.loss.max(rung.loss.next_up()));
        self.rungs[best] = Some(rung);
        Ok(())
    }
}
