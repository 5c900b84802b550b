//! Looking for a better model of one size, by random changes to the best one known.
//!
//! Growing and pruning change one component at a time. Where several overlap, or rows are few for
//! their columns, a better optimum may differ in several at once.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::effort::THOROUGH;
use super::ladder::{Ladder, NOTABLE_GAIN, Rung, SEARCH_TOL};
use super::race::race;
use super::regroup::{Neighbours, eased};
use super::tier::SearchTier;
use crate::data::Fidelity;
use crate::em::Stop;
use crate::error::Result;
use crate::math::random::{Random, stream};

/// A kind of change.
#[derive(Clone, Copy)]
enum Change {
    /// All the components start afresh, from k-means.
    Restart,
    /// A few neighbours share out their rows anew.
    Regroup,
    /// All are refitted to a part of their rows.
    Shake,
}

/// The changes in turn, in about the proportions in which they gain.
const CHANGES: [Change; 8] = {
    use Change::{Regroup, Restart, Shake};
    [Restart, Regroup, Shake, Regroup, Regroup, Regroup, Shake, Regroup]
};

/// The tries in a round. Small rounds build on each gain sooner.
const TRIES: u64 = 2;

/// The rounds that are allowed, and the most that their number times the cells and parameters of an
/// E-step may come to. That is about a second, so wide tables are not held up.
const ROUNDS: RangeInclusive<usize> = 2..=150;
const MOST_WORK: usize = 1 << 30;

/// The near misses in a row after which the search ends: for each component, and at most.
const MISSES: (usize, usize) = (24, 200);

/// A try that ends within this of the best model, but not on it, is a near miss: a constant, and so
/// much for each parameter of a component.
const NEAR: (f64, f64) = (20.0, 0.5);

/// Any other failure counts as this many, since it speaks for an optimum that stands alone.
const CLEAR_MISS: usize = 4;

/// A summary gets so many times fewer misses and less work, since small gains there are its own.
const ON_A_SUMMARY: usize = 12;

/// A size whose score is within this of the best may overtake it.
const CONTENDS: f64 = 10.0;

impl Ladder<'_> {
    /// Improves the best model, and those of the sizes beside it that could then overtake it.
    pub fn improve_contenders(&mut self, tier: &SearchTier) -> Result<()> {
        let Some(best) = self.best() else { return Ok(()) };
        for k in [best, best - 1, best + 1] {
            let is_close = |rung: &Rung| rung.loss <= self.least_loss() + CONTENDS;
            if self.is_wanted(k) && self.rung(k).is_some_and(is_close) {
                self.improve(tier, k)?;
            }
        }
        Ok(())
    }

    /// Tries changes to the model of size `k` until they stop gaining.
    fn improve(&mut self, tier: &SearchTier, k: usize) -> Result<()> {
        let on_summary = if tier.fidelity == Fidelity::Exact { 1 } else { ON_A_SUMMARY };
        let patience = (MISSES.0 * k).min(MISSES.1) / on_summary;
        let near_miss = NEAR.0 + NEAR.1 * self.problem.layout.stride() as f64;
        let (mut misses, mut known) = (0, None);
        let work = on_summary * tier.source.cost() * k * self.problem.layout.stride();
        for round in 0..(MOST_WORK / work).clamp(*ROUNDS.start(), *ROUNDS.end()) as u64 {
            let Some(rung) = self.rung(k).filter(|_| k > 1 && misses < patience) else { break };
            let (model, held) = (&rung.iterate.model, rung.merit);
            let neighbours = &*known.get_or_insert_with(|| Neighbours::new(&tier.guide, model));
            let attempt = |index: u64| {
                let piece = 1 << 63 | (k as u64) << 32 | (round * TRIES + index);
                let change = CHANGES[round as usize % CHANGES.len()];
                self.attempt(tier, neighbours, change, held, &mut stream(self.options.seed, piece))
            };
            let found: Vec<_> = (0..TRIES).into_par_iter().map(attempt).collect::<Result<_>>()?;
            let is_near =
                |(_, merit): &(_, f64)| (NOTABLE_GAIN..near_miss).contains(&(held - merit));
            let near = found.iter().flatten().filter(|found| is_near(found)).count();
            misses += near + CLEAR_MISS * (found.len() - near);
            let best = found.into_iter().flatten().max_by(|a, b| a.1.total_cmp(&b.1));
            if let Some((model, _)) = best.filter(|(_, merit)| *merit > held + NOTABLE_GAIN)
                && self.contest(tier, vec![model], THOROUGH)?
            {
                (misses, known) = (0, None);
            }
        }
        Ok(())
    }

    /// The model that a change leads to and its merit, or where it was clearly not to pass `held`.
    fn attempt(
        &self,
        tier: &SearchTier,
        neighbours: &Neighbours,
        change: Change,
        held: f64,
        random: &mut Random,
    ) -> Result<Option<(Vec<f64>, f64)>> {
        let ease = |start: Option<Vec<f64>>, random: &mut Random| {
            start.map(|start| eased(tier.guide.problem, tier.source, start, random)).transpose()
        };
        let start = match change {
            Change::Restart => ease(neighbours.restarted(random), random)?,
            Change::Regroup => neighbours.regrouped(random, self.monitor)?,
            Change::Shake => ease(neighbours.shaken(random), random)?,
        };
        let Some(start) = start else { return Ok(None) };
        let stop = Stop { rival: held, ..self.stop(SEARCH_TOL, THOROUGH.max_steps) };
        let found =
            race(self.problem, tier.source, vec![self.pin(start)], 1, stop)?.finish(stop)?;
        let merit = found.merit(self.problem, tier.source.mass());
        Ok(Some((self.problem.layout.grown(&found.model), merit)))
    }
}
