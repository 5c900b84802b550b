//! Looking for a better model of one size, by random changes to the best one known.
//!
//! Growing and pruning change one component at a time. Where several overlap, or rows are few for
//! their columns, a better optimum may differ in several at once.

use rayon::prelude::*;

use super::ladder::{Ladder, Rung};
use super::race::race;
use super::regroup::{Neighbours, eased};
use super::tier::SearchTier;
use crate::data::Fidelity;
use crate::em::Stop;
use crate::error::Result;
use crate::math::random::{Random, stream};
use crate::tuning::improve::{self, CLEAR_MISS, CONTENDS, MOST_WORK, ON_A_SUMMARY, ROUNDS, TRIES};
use crate::tuning::ladder::{NOTABLE_GAIN, SEARCH_TOL};
use crate::tuning::race::FULL;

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
        let patience = self.budget().tries * improve::misses(k) / on_summary;
        let near_miss = improve::near_miss(self.problem.layout.stride());
        let (mut misses, mut known) = (0, None);
        let work = on_summary * tier.source.cost() * k * self.problem.layout.stride();
        let rounds = (MOST_WORK / work).clamp(*ROUNDS.start(), *ROUNDS.end());
        for round in 0..(self.budget().tries * rounds) as u64 {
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
                && self.contest(tier, vec![model], FULL)?
            {
                (misses, known) = (0, None);
            }
        }
        Ok(())
    }

    /// The model that a change leads to, and its merit. EM gives up if it clearly cannot pass `held`.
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
        let stop = Stop { rival: held, ..self.stop(SEARCH_TOL, FULL.max_steps) };
        let found =
            race(self.problem, tier.source, vec![self.pin(start)], 1, stop)?.finish(stop)?;
        let merit = found.merit(self.problem, tier.source.mass());
        Ok(Some((self.problem.layout.grown(&found.model), merit)))
    }
}
