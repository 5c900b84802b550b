//! Where the most probable component of a mixture on one column changes.

use super::Mixture;
use super::univariate::{Line, Weighted};
use crate::error::Result;
use crate::runtime::Monitor;

/// A stretch of the line is not divided further once it has so few probes or contenders.
const FEW: usize = 4;

impl Mixture {
    /// Every point where the most probable component changes, in ascending order.
    ///
    /// For counts each lies half way between two whole numbers.
    pub fn cutoffs(&self) -> Result<Vec<f64>> {
        self.cutoffs_with(&Monitor::default())
    }

    /// [`Self::cutoffs`] that `monitor` can cancel.
    pub fn cutoffs_with(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let line = &Line::ordered(self, "cutoffs")?;
        let ends = (line.bracket(0.0).0, line.bracket(1.0).1);
        let (mut probes, mut turns) = (Vec::new(), Vec::new());
        for part in &line.0 {
            monitor.check()?;
            let own = probes_of(part, ends, line.is_counts());
            turns.push(turns_of(part, &own));
            probes.extend(own);
        }
        probes.sort_unstable_by(f64::total_cmp);
        probes.dedup();
        if probes.is_empty() {
            return Ok(Vec::new());
        }
        let mut leaders = Leaders { line, turns, stretches: Vec::new() };
        leaders.divide(&probes, (0..line.0.len()).collect(), monitor)?;
        // Far out, rounding hides the leader, so both sweeps start where the density is highest.
        let height = |&x: &f64| monitor.check().map(|()| leaders.at(x).1.min(f64::MAX));
        let heights = probes.iter().map(height).collect::<Result<Vec<_>>>()?;
        let peak =
            (0..probes.len()).max_by(|&a, &b| heights[a].total_cmp(&heights[b])).unwrap_or(0);
        let mut cutoffs = leaders.changes(probes[peak], probes[..peak].iter().rev(), monitor)?;
        cutoffs.reverse();
        cutoffs.extend(leaders.changes(probes[peak], probes[peak + 1..].iter(), monitor)?);
        Ok(cutoffs)
    }
}

/// Ascending points between the mixture's ends, dense on a component's own scale and thinning out
/// into its tails.
fn probes_of(part: &Weighted, (least, greatest): (f64, f64), is_counts: bool) -> Vec<f64> {
    let offsets =
        (0..512).map(|i| f64::from(i) / 64.0).chain((0..200).map(|i| 8.0 * 1.1f64.powi(i)));
    let (centre, spread) = part.law().centre_and_spread(&part.marginal.values);
    let positions = offsets.flat_map(|z| [centre - z * spread, centre + z * spread]);
    let mut probes: Vec<f64> =
        positions.map(|position| part.law().axis().value(position)).collect();
    probes.extend([0.0, 0.5, 1.0].map(|probability| part.ppf(probability)));
    // An even grid as well, for angles, whose components wrap round the ends.
    probes.extend((0..=1024).map(|i| least + (greatest - least) * f64::from(i) / 1024.0));
    if is_counts {
        probes.iter_mut().for_each(|x| *x = x.round());
    }
    probes.retain(|&x| (least..=greatest).contains(&x) && part.law().support().contains(x));
    probes.sort_unstable_by(f64::total_cmp);
    probes.dedup();
    probes
}

/// A stretch on which a component's weighted log-density may stop rising or falling, and its bounds there.
struct Turn {
    from: f64,
    to: f64,
    lowest: f64,
    highest: f64,
}

/// The component's peaks and troughs among its probes, and the ends of those.
fn turns_of(part: &Weighted, probes: &[f64]) -> Vec<Turn> {
    let heights: Vec<f64> = probes.iter().map(|&x| part.ln_joint(x)).collect();
    let turn = |index: usize| {
        let around = [index.saturating_sub(1), (index + 1).min(probes.len() - 1)];
        let (own, [before, after]) = (heights[index], around.map(|other| heights[other]));
        let is_steady = (before < own && own < after)
            || (before > own && own > after)
            || (before == own && own == after);
        let slack = (own - before).abs().max((own - after).abs());
        let (lowest, highest) = if (own + slack).is_finite() {
            (own - slack, own + slack)
        } else {
            (f64::NEG_INFINITY, f64::INFINITY)
        };
        let [from, to] = around.map(|other| probes[other]);
        (!is_steady || around.contains(&index)).then_some(Turn { from, to, lowest, highest })
    };
    (0..probes.len()).filter_map(turn).collect()
}

/// The components that can lead on each stretch of the line, so that a probe need not ask all.
struct Leaders<'a> {
    line: &'a Line,
    turns: Vec<Vec<Turn>>,
    /// Where each stretch ends, and its contenders.
    stretches: Vec<(f64, Vec<usize>)>,
}

impl Leaders<'_> {
    /// Adds stretches from the first of these probes to the last. A component drops out where its
    /// highest value is below another's lowest.
    fn divide(
        &mut self,
        probes: &[f64],
        mut contenders: Vec<usize>,
        monitor: &Monitor,
    ) -> Result<()> {
        monitor.check()?;
        let (from, to) = (probes[0], probes[probes.len() - 1]);
        if contenders.len() <= FEW || probes.len() <= FEW {
            self.stretches.push((to, contenders));
            return Ok(());
        }
        let bounds = |j: usize| {
            let [a, b] = [from, to].map(|x| self.line.0[j].ln_joint(x));
            let within = self.turns[j].iter().filter(|turn| turn.from <= to && from <= turn.to);
            within.fold((a.min(b), a.max(b)), |(low, high), turn| {
                (low.min(turn.lowest), high.max(turn.highest))
            })
        };
        let bar = contenders.iter().map(|&j| bounds(j).0).fold(f64::MIN, f64::max).min(f64::MAX);
        contenders.retain(|&j| {
            bounds(j).1 >= bar - 1e-9 * (1.0 + bar.abs()) && bounds(j).1 > f64::NEG_INFINITY
        });
        let middle = probes.len() / 2;
        self.divide(&probes[..=middle], contenders.clone(), monitor)?;
        self.divide(&probes[middle..], contenders, monitor)
    }

    /// The most probable component at `x`, and its weighted log-density.
    fn at(&self, x: f64) -> (usize, f64) {
        let stretch =
            self.stretches.partition_point(|(end, _)| *end < x).min(self.stretches.len() - 1);
        let heights = self.stretches[stretch].1.iter().map(|&j| (j, self.line.0[j].ln_joint(x)));
        heights.fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
    }

    /// Where the lead changes hands, on a walk from `from` through the probes.
    fn changes<'a>(
        &self,
        mut from: f64,
        probes: impl Iterator<Item = &'a f64>,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let mut changes = Vec::new();
        let mut current = self.at(from).0;
        let is_beaten = |part: usize, x: f64, margin: f64| {
            let best = self.at(x).1;
            best - self.line.0[part].ln_joint(x) > margin * (1.0 + best.abs().min(f64::MAX))
        };
        for &to in probes {
            monitor.check()?;
            while from != to && is_beaten(current, to, 1e-12) {
                let (before, after) = self.line.boundary(from, to, |x| is_beaten(current, x, 0.0));
                changes.push(0.5 * before + 0.5 * after);
                (from, current) = (after, self.at(after).0);
            }
            if !is_beaten(current, to, 0.0) {
                from = to;
            }
        }
        Ok(changes)
    }
}
