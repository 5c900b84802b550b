//! The search where passing through every size would cost too much: many components split or merge
//! at once, and a few steps of EM follow.
//!
//! A round of *exchange* splits the components that gain most, and then merges the pairs that lose
//! least, as Fritzke (2020) does for k-means.

use super::edges::move_limits;
use super::ladder::Ladder;
use super::moves::{Move, moved, twinned};
use super::survey::Survey;
use super::tier::SearchTier;
use crate::criterion::Evidence;
use crate::em::{Iterate, Stop};
use crate::error::Result;
use crate::math::random::stream;
use crate::tuning::ladder::{OVERHEAD, SEARCH_TOL, chance_gain};
use crate::tuning::leap::{self, HOPE, STEPS, TOL_PER_ROW, WORTH_PER_ROW};
use crate::tuning::refine::CHALLENGE_STEPS;

impl Ladder<'_> {
    /// Whether growing to size `k` one component at a time would take too long on this tier.
    pub fn is_dear(&self, tier: &SearchTier, k: usize) -> bool {
        let work = tier.source.cost() * k * (self.problem.layout.stride() + OVERHEAD);
        work.saturating_mul(k) > self.budget().stepwise
    }

    /// When the few steps after a leap end.
    pub fn brief(&self, tier: &SearchTier, steps: usize) -> Stop {
        self.stop(TOL_PER_ROW * tier.source.mass() / self.problem.unit_weight, steps)
    }

    /// Multiplies the size `k`, without passing the size `next`. Returns the size reached.
    pub fn leap(&mut self, tier: &SearchTier, k: usize, next: usize) -> Result<usize> {
        let Some(rung) = self.rung(k) else { return Ok(k + 1) };
        let (survey, layout) =
            (Survey::new(&tier.guide, &rung.iterate.model), &self.problem.layout);
        let mut start =
            survey.split(((leap::GROWTH - 1) * k).min(next - k), 0, |_, _| true, self.monitor)?;
        if layout.k(&start) == k {
            start = twinned(layout, &start);
        }
        let reached = layout.k(&start);
        self.land(tier, start, if reached < next { leap::PASSING_STEPS } else { STEPS })?;
        Ok(reached)
    }

    /// Improves the best model on the first tier: from k-means, and by exchange.
    pub fn settle_leaps(&mut self, tier: &SearchTier) -> Result<()> {
        let first = self.best();
        self.restart(tier)?;
        self.exchange(tier)?;
        if self.best() != first && self.restart(tier)? {
            self.exchange(tier)?;
        }
        Ok(())
    }

    /// Tries k-means at the best size. True if that gained.
    fn restart(&mut self, tier: &SearchTier) -> Result<bool> {
        let (loss, random) = (self.least_loss(), &mut stream(self.options.seed, 0));
        let size = self.best().filter(|_| self.problem.layout.d <= leap::K_MEANS_COLUMNS);
        if let Some((start, _)) =
            size.and_then(|k| tier.guide.k_means(k, leap::LLOYD_STEPS, random))
        {
            self.land(tier, start, STEPS)?;
        }
        Ok(self.least_loss() < loss)
    }

    /// Takes a few steps from a start and offers the result to the ladder. Returns its model.
    fn land(&mut self, tier: &SearchTier, start: Vec<f64>, steps: usize) -> Result<Vec<f64>> {
        let (mut iterate, stop) = (Iterate::new(self.pin(start)), self.brief(tier, steps));
        self.climb(tier, &mut iterate, stop)?;
        move_limits(self.problem, tier.source, tier.guide.cells, &mut iterate, stop)?;
        let model = iterate.model.clone();
        self.offer(tier, iterate)?;
        Ok(model)
    }

    /// Improves the best model by rounds of exchange, which also change its size if that is open.
    ///
    /// A split is *sure* if it gains more than it must pay, by a merge or by the criterion's price.
    /// Splits that come close are tried too, half as many after each round that gains little.
    pub fn exchange(&mut self, tier: &SearchTier) -> Result<()> {
        let (mut hopes, mut setbacks) = (usize::MAX, 0);
        let largest = self.wanted.and_then(<[usize]>::last).map_or(self.most, |&most| most);
        while let Some((k, rung)) = self.best().and_then(|k| Some((k, self.rung(k)?))) {
            let (loss, survey) = (rung.loss, Survey::new(&tier.guide, &rung.iterate.model));
            let merges = survey.merges(self.monitor)?;
            let cost_of =
                |index: usize| merges.get(index).map_or(f64::INFINITY, |merge| -merge.gain);
            self.least_merge = Some(cost_of(0));
            let added = self.problem.n_params(k + 1) - self.problem.n_params(k);
            let (chance, price) = (self.chance(k), self.price(tier, k));
            let is_wanted = |made: usize, gain: f64| {
                let cost = if k + made < largest {
                    cost_of(made).min(price)
                } else {
                    cost_of(k + made - largest)
                };
                gain > cost.max(chance) || (made < hopes && gain > chance + HOPE * (cost - chance))
            };
            // A heavy component can hold two groups and the tails of their neighbours, and then gains little
            // by a split until those take their tails back. Spare components are tried there.
            let spare = merges.partition_point(|merge| {
                -merge.gain < chance_gain(added) * self.problem.unit_weight
            });
            let start = survey.split(
                k,
                if k == largest { spare.min(hopes) } else { 0 },
                is_wanted,
                self.monitor,
            )?;
            let made = self.problem.layout.k(&start) - k;
            if made == 0 {
                self.merge_down(tier, survey, merges, k)?;
            } else {
                let survey = Survey::new(&tier.guide, &self.land(tier, start, STEPS)?);
                let merges = survey.merges(self.monitor)?;
                self.merge_down(tier, survey, merges, self.best().unwrap_or(k))?;
            }
            let gain = 0.5 * (loss - self.least_loss());
            if gain.is_nan() || gain <= WORTH_PER_ROW * tier.source.mass() {
                (hopes, setbacks) = (made / 2, setbacks + 1);
            }
            if (made == 0 && self.best() == Some(k)) || setbacks >= self.budget().setbacks {
                break;
            }
        }
        Ok(())
    }

    /// Makes the best model's cheapest merge for as long as that pays. One that seems not to can pay
    /// once its neighbours have adapted, which takes more steps than a round of exchange has.
    pub fn shed_by_merges(&mut self, tier: &SearchTier) -> Result<()> {
        while let Some((k, rung)) =
            self.best().filter(|&k| self.is_wanted(k - 1)).and_then(|k| Some((k, self.rung(k)?)))
        {
            let (survey, price) =
                (Survey::new(&tier.guide, &rung.iterate.model), self.price(tier, k));
            let merges = survey.merges(self.monitor)?;
            if !merges.first().is_some_and(|merge| -HOPE * merge.gain < price) {
                break;
            }
            let start = moved(&self.problem.layout, &survey.model, &merges[..1]);
            let stop = Stop { rival: rung.merit - price, ..self.stop(SEARCH_TOL, CHALLENGE_STEPS) };
            let mut iterate = Iterate::new(self.pin(start));
            self.climb(tier, &mut iterate, stop)?;
            self.offer(tier, iterate)?;
            if self.best() == Some(k) {
                break;
            }
        }
        Ok(())
    }

    /// Merges down to a wanted size of at most `size`, and further while that saves more than it loses.
    fn merge_down<'a>(
        &mut self,
        tier: &'a SearchTier<'a>,
        mut survey: Survey<'a>,
        mut merges: Vec<Move>,
        size: usize,
    ) -> Result<()> {
        let (layout, mut k) = (&self.problem.layout, self.problem.layout.k(&survey.model));
        let price = self.price(tier, k);
        let paying = merges.partition_point(|merge| -merge.gain < price);
        let smallest = self.wanted.map_or(1, |wanted| wanted[0]);
        let target = (1..=size.min(k - paying)).rfind(|&k| self.is_wanted(k)).unwrap_or(smallest);
        while k > target && !merges.is_empty() {
            merges.truncate(k - target);
            k -= merges.len();
            let model = self.land(tier, moved(layout, &survey.model, &merges), STEPS)?;
            if k > target {
                survey = Survey::new(&tier.guide, &model);
                merges = survey.merges(self.monitor)?;
            }
        }
        Ok(())
    }

    /// What splitting one group in two gains by chance: about 1 for each parameter.
    fn chance(&self, k: usize) -> f64 {
        (self.problem.n_params(k + 1) - self.problem.n_params(k)) as f64 * self.problem.unit_weight
    }

    /// What one more component must gain on the guide's cells to pay for its parameters on this tier.
    pub fn price(&self, tier: &SearchTier, k: usize) -> f64 {
        let n = tier.source.mass();
        let penalty = |k: usize| {
            let (n_params, weights) = (self.problem.n_params(k), &vec![1.0 / k as f64; k]);
            self.scorer.criterion.score(&Evidence { n, n_params, weights, ..Evidence::default() })
        };
        let beyond_chance = (0.5 * (penalty(k + 1) - penalty(k)) - self.chance(k)).max(0.0);
        self.chance(k) + beyond_chance * tier.guide.cells.mass() / n
    }
}
