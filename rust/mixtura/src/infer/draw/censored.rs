//! Censoring simulated values as the data were censored.
//!
//! The likelihood assumes coarsening at random (Heitjan and Rubin 1991): every value within an
//! interval is equally likely to be reported as that interval. That chance is the interval's count
//! over the number of values within it, by Turnbull's (1976) estimate, which needs no model. For
//! right censoring this is the Kaplan-Meier estimate of the censoring times, and a test that ends
//! at one time ends then in every replicate.

use rand::RngExt;

use super::counts::multinomial;
use crate::data::{IntervalKind, Intervals};
use crate::error::Result;
use crate::math::random::Random;
use crate::runtime::Monitor;

const MOST_ROUNDS: usize = 1000;

/// Turnbull's estimate is near enough once no segment's share grows by more than this in a round.
const SETTLED: f64 = 1e-3;

pub(super) struct Censoring {
    /// The distinct intervals, weighted by how often a simulated value is reported as each.
    reported: Intervals,
    /// The intervals' ends in ascending order, from -∞ to ∞. Segments lie between them.
    ends: Vec<f64>,
    /// For each segment, the chance that a value in it is reported as one of the intervals.
    hidden: Vec<f64>,
    /// Whether other values are seen exactly, and not as their segment.
    sees_values: bool,
}

impl Censoring {
    /// `probabilities` gives those of intervals under the mixture that will be simulated.
    pub fn new(
        data: &Intervals,
        probabilities: impl Fn(&Intervals) -> Vec<f64>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let data = tallied(data);
        let (exact, open): (Vec<usize>, Vec<usize>) =
            (0..data.len()).partition(|&row| data.lower[0][row] == data.upper[0][row]);
        let mut reported = data.select(&open);
        let mut ends =
            [&reported.lower[0][..], &reported.upper[0], &[f64::NEG_INFINITY, f64::INFINITY]]
                .concat();
        ends.sort_unstable_by(f64::total_cmp);
        ends.dedup();
        let mut seen = vec![0.0; ends.len() - 1];
        for &row in &exact {
            seen[segment(&ends, data.lower[0][row])] += data.weights[row];
        }
        let index = |end: &f64| ends.partition_point(|known| known < end);
        let spans: Vec<(usize, usize)> =
            reported.lower[0].iter().map(index).zip(reported.upper[0].iter().map(index)).collect();
        let (chances, hidden) = reporting_chances(&spans, &reported.weights, &seen, monitor)?;
        reported.weights =
            probabilities(&reported).iter().zip(chances).map(|(p, chance)| p * chance).collect();
        Ok(Self { reported, ends, hidden, sees_values: !exact.is_empty() })
    }

    pub fn observe(&self, values: &[f64], random: &mut Random) -> Intervals {
        let (mut lower, mut upper) = (Vec::new(), Vec::new());
        for &value in values {
            let segment = segment(&self.ends, value);
            if random.random::<f64>() >= self.hidden[segment] {
                lower.push(if self.sees_values { value } else { self.ends[segment] });
                upper.push(if self.sees_values { value } else { self.ends[segment + 1] });
            }
        }
        let mut weights = vec![1.0; lower.len()];
        let censored = (values.len() - lower.len()) as u64;
        weights.extend(multinomial(censored, &self.reported.weights, random));
        lower.extend(&self.reported.lower[0]);
        upper.extend(&self.reported.upper[0]);
        Intervals::new(IntervalKind::Censored, vec![lower], vec![upper], weights)
    }
}

fn segment(ends: &[f64], value: f64) -> usize {
    ends.partition_point(|&end| end < value).max(1) - 1
}

/// The chance that a value within each span of segments is reported as that span, and their total
/// over each segment. `seen` has the weight of the exact values in each segment.
fn reporting_chances(
    spans: &[(usize, usize)],
    counts: &[f64],
    seen: &[f64],
    monitor: &Monitor,
) -> Result<(Vec<f64>, Vec<f64>)> {
    let running = |total: &mut f64, term: &f64| {
        *total += term;
        Some(*total)
    };
    let total = counts.iter().chain(seen).sum::<f64>();
    let mut expected = vec![total / seen.len() as f64; seen.len()];
    let (mut chances, mut hidden) = (Vec::new(), Vec::new());
    for _ in 0..MOST_ROUNDS {
        monitor.check()?;
        let below: Vec<f64> = [0.0].iter().chain(&expected).scan(0.0, running).collect();
        let mut changes = vec![0.0; below.len()];
        chances.clear();
        for (&(first, end), count) in spans.iter().zip(counts) {
            let chance = count / (below[end] - below[first]).max(1e-12 * total);
            changes[first] += chance;
            changes[end] -= chance;
            chances.push(chance);
        }
        hidden = changes[..seen.len()].iter().scan(0.0, running).collect();
        let mut is_settled = true;
        for ((expected, seen), hidden) in expected.iter_mut().zip(seen).zip(&hidden) {
            let next = seen + *expected * hidden.max(0.0);
            is_settled &= next <= (1.0 + SETTLED) * *expected;
            *expected = next;
        }
        if is_settled {
            break;
        }
    }
    // What is left of 1 is the estimate's own error, and must not show values beyond a test's end.
    hidden.iter_mut().filter(|chance| **chance > 1.0 - 3.0 * SETTLED).for_each(|c| *c = 1.0);
    Ok((chances, hidden))
}

/// The distinct rows of censored data that have weight, each with its total.
pub(super) fn tallied(data: &Intervals) -> Intervals {
    let ends = |row: usize| (data.lower[0][row], data.upper[0][row]);
    let mut rows: Vec<usize> = (0..data.len()).filter(|&row| data.weights[row] > 0.0).collect();
    rows.sort_by(|&a, &b| ends(a).0.total_cmp(&ends(b).0).then(ends(a).1.total_cmp(&ends(b).1)));
    let runs = || rows.chunk_by(|&a, &b| ends(a) == ends(b));
    let mut distinct = data.select(&runs().map(|same| same[0]).collect::<Vec<_>>());
    distinct.weights = runs().map(|same| same.iter().map(|&row| data.weights[row]).sum()).collect();
    distinct
}
