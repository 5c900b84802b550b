//! The search: a best model for each number of components, by growing and pruning.

use rayon::prelude::*;

use super::Options;
use super::edges::move_limits;
use super::effort::{Effort, LIGHT, THOROUGH};
use super::moves::twinned;
use super::race::{merit, race};
use super::score::Scorer;
use super::stage::Stage;
use crate::data::Fidelity;
use crate::em::{Problem, Solution, Stop};
use crate::error::Result;
use crate::math::random::stream;
use crate::runtime::Monitor;

/// Sizes past the best that are tried before growth ends, or before effort on them is cut.
pub(super) const PATIENCE: usize = 3;

/// The tolerance that is enough to compare models.
pub(super) const SEARCH_TOL: f64 = 0.05;

/// Cells times parameters in an E-step, below which the search can afford to look further.
const CHEAP: usize = 20_000;

/// The best solution known for one size.
#[derive(Clone)]
pub(super) struct Rung {
    pub solution: Solution,
    pub score: f64,
    /// The log-likelihood less what is owed to components with too few rows.
    pub merit: f64,
    /// The score turned so that the least wins, with the same allowance.
    pub loss: f64,
    /// Whether EM has run on the current stage.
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

    /// Whether a sample may have hidden a component that the best model should have: as one more,
    /// or in place of one that gains no more than a chance clump would.
    pub fn is_in_doubt(&self) -> bool {
        let Some(k) = self.best() else { return false };
        let could_be_chance = |(rung, below): (&Rung, &Rung)| {
            let added = self.problem.n_params(k) - self.problem.n_params(k - 1);
            // The best clump gains a little over 1 for each parameter; this leaves a margin.
            rung.merit - below.merit < (25.0 + 1.2 * added as f64) * self.problem.unit_weight
        };
        self.is_wanted(k + 1) || self.rung(k).zip(self.rung(k - 1)).is_some_and(could_be_chance)
    }

    pub fn stop(&self, tol: f64, max_steps: usize) -> Stop {
        Stop::new(tol.max(self.options.tol), max_steps.min(self.options.max_iter))
    }

    fn merit(&self, stage: &Stage, solution: &Solution) -> f64 {
        merit(self.problem, stage.source, &solution.model, solution.loglik)
    }

    pub fn rate(&self, stage: &Stage, solution: Solution, climbed: bool) -> Result<Rung> {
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
    pub fn contest(
        &mut self,
        stage: &Stage,
        starts: Vec<Vec<f64>>,
        effort: Effort,
    ) -> Result<bool> {
        self.contest_above(stage, starts, effort, f64::NEG_INFINITY)
    }

    /// The same, giving up on starts that are clearly not going to reach the merit `bar`.
    pub fn contest_above(
        &mut self,
        stage: &Stage,
        starts: Vec<Vec<f64>>,
        effort: Effort,
        bar: f64,
    ) -> Result<bool> {
        let Some(k) = starts.first().map(|start| self.problem.layout.k(start)) else {
            return Ok(false);
        };
        let held = self.rung(k).map_or(f64::NEG_INFINITY, |rung| rung.merit);
        let stop = Stop { rival: held.max(bar), ..self.stop(SEARCH_TOL, effort.max_steps) };
        let mut runner = race(self.problem, stage.source, starts, effort.finalists, stop)?;
        // The first model of the only size, with none larger to prune from, is mostly the answer.
        let is_answer = self.rung(k).is_none() && self.wanted == Some(&[k]) && k == self.top();
        let mut winner = if is_answer
            && stage.fidelity == Fidelity::Exact
            && stage.proxy.is_none()
            && runner.converged()
        {
            let last = self.stop(0.0, usize::MAX);
            runner.resume(last)?;
            runner.finish(last)?
        } else {
            runner.finish(stop)?
        };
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
    pub fn grow(
        &mut self,
        stage: &Stage,
        k: usize,
        effort: Effort,
        with_random: bool,
    ) -> Result<bool> {
        let Some(parent) = self.rung(k).map(|rung| rung.solution.clone()) else { return Ok(false) };
        let (guide, layout) = (stage.guide, &self.problem.layout);
        let attribution = guide.attribute(&parent.model);
        let splits = || guide.splits(&parent.model, &attribution, effort, self.monitor);
        let others = || {
            let inserted =
                guide.insertions(&parent.model, &attribution, effort.insertions, usize::MAX);
            let mut starts: Vec<Vec<f64>> = inserted.into_iter().map(|(start, _)| start).collect();
            if stage.is_censored && !layout.law(0, 0).is_discrete() {
                starts.extend(guide.straddles(&parent.model));
            }
            if with_random && let count @ 1.. = self.random_starts(stage, k + 1) {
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
    pub fn prune(&mut self, stage: &Stage, k: usize, effort: Effort) -> Result<bool> {
        let Some(parent) = self.rung(k).filter(|_| k > 2) else { return Ok(false) };
        let starts = stage.guide.deletions(&parent.solution.model, effort.deletions);
        self.contest(stage, starts, effort)
    }

    /// The largest size that growth passes through: one more than is wanted, to prune from.
    pub fn top(&self) -> usize {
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
}
