//! Which numbers of bins, or of neighbours, are tried.

use std::str::FromStr;

use rayon::prelude::*;

use super::histogram::knuth_posterior;
use super::sample::Sample;
use super::settings::{Preprocessing, choose};
use crate::error::{Error, Result, refuse};
use crate::runtime::Monitor;

const MAX_BINS: usize = 1_000_000;
const MAX_CHOICES: usize = 10_000;

/// K of the papers: the number of bins on each continuous column, or of nearest neighbours.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bins {
    /// A geometric grid from Sturges's rule to RootN, then a golden-section search round the best.
    #[default]
    Auto,
    /// Each of these, up to 10,000 numbers from 1 to 1,000,000.
    Each(Vec<usize>),
    /// 1 + log₂ n, rounded up.
    Sturges,
    /// 10 log₁₀ n, rounded up.
    Log10,
    /// 2 √n, rounded up.
    RootN,
    /// The most probable histogram (Knuth 2006), up to RootN.
    Knuth,
}

impl FromStr for Bins {
    type Err = Error;

    /// A rule's name, in any letter case.
    fn from_str(name: &str) -> Result<Self> {
        let rules = [
            ("auto", Self::Auto),
            ("sturges", Self::Sturges),
            ("log10", Self::Log10),
            ("rootn", Self::RootN),
            ("knuth", Self::Knuth),
        ];
        choose("bins", name, &rules)
    }
}

impl Bins {
    /// The numbers to try first, ascending.
    pub(super) fn grid(
        &self,
        sample: &Sample,
        preprocessing: Preprocessing,
        monitor: &Monitor,
    ) -> Result<Vec<usize>> {
        let n = sample.n;
        let is_knn = preprocessing == Preprocessing::Knn;
        let most = if is_knn { (n as usize).clamp(1, MAX_BINS) } else { MAX_BINS };
        let whole = |rule: f64| (rule.ceil() as usize).clamp(1, most);
        let (sturges, root_n) = (whole(1.0 + n.log2()), whole(2.0 * n.sqrt()));
        // Bins finer than the rounding of the data would show the rounding as peaks.
        let finest = || {
            let counts = sample.continuous().map(|column| column.distinct_values(2 * root_n));
            if is_knn { root_n } else { counts.min().map_or(root_n, |count| count.div_ceil(2)) }
        };
        let mut grid = match self {
            Self::Each(numbers) => checked(numbers, is_knn.then_some(n))?,
            Self::Sturges => vec![sturges],
            Self::Log10 => vec![whole(10.0 * n.log10())],
            Self::RootN => vec![root_n],
            Self::Auto => geometric(sturges, finest().max(sturges), 0.25),
            Self::Knuth if is_knn => {
                refuse!(
                    "Knuth's rule counts bins, not neighbours; give knn a number or another rule"
                )
            }
            Self::Knuth => vec![knuth(sample, finest(), monitor)?],
        };
        if !is_knn && sample.continuous().next().is_none() {
            grid.truncate(1);
        }
        Ok(grid)
    }
}

fn checked(numbers: &[usize], rows_for_knn: Option<f64>) -> Result<Vec<usize>> {
    if !(1..=MAX_CHOICES).contains(&numbers.len()) {
        refuse!("bins holds {} numbers; give 1 to {MAX_CHOICES}", numbers.len());
    }
    for &bins in numbers {
        if let Some(n) = rows_for_knn.filter(|&n| bins as f64 > n) {
            refuse!(
                "bins asks for {bins} nearest neighbours among {n} rows; give at most {}",
                n.floor()
            );
        }
        if !(1..=MAX_BINS).contains(&bins) {
            refuse!("bins is {bins}; give a whole number from 1 to {MAX_BINS}");
        }
    }
    let mut numbers = numbers.to_vec();
    numbers.sort_unstable();
    numbers.dedup();
    Ok(numbers)
}

/// From `first` to `last`, each number being the one before over 1 - `step`, rounded up.
pub(super) fn geometric(first: usize, last: usize, step: f64) -> Vec<usize> {
    let next = |&bins: &usize| Some((bins as f64 / (1.0 - step)).ceil() as usize);
    let below = std::iter::successors(Some(first), next).take_while(|&bins| bins < last);
    below.chain([last]).collect()
}

fn knuth(sample: &Sample, most: usize, monitor: &Monitor) -> Result<usize> {
    const EVERY_NUMBER_TO: usize = 100;
    let dense = most.min(EVERY_NUMBER_TO);
    let choices: Vec<usize> = (1..dense).chain(geometric(dense, most, 0.05)).collect();
    let posterior = |&bins: &usize| monitor.check().map(|()| (bins, knuth_posterior(sample, bins)));
    let posteriors = choices.par_iter().map(posterior).collect::<Result<Vec<_>>>()?;
    Ok(posteriors.iter().min_by(|a, b| b.1.total_cmp(&a.1)).map_or(1, |best| best.0))
}

/// Narrows `[low, high]` by golden sections, and ends by trying every number left.
///
/// `losses` gives the loss of each number in a slice, and remembers those it has seen.
pub(super) fn golden_section(
    (mut low, mut high): (usize, usize),
    mut losses: impl FnMut(&[usize]) -> Result<Vec<f64>>,
) -> Result<()> {
    let long = |low: usize, high: usize| ((high - low) as f64 / 1.618_034).ceil() as usize;
    let (mut left, mut right) = (high - long(low, high), low + long(low, high));
    while high - low >= 4 {
        if left >= right {
            (left, right) = (high - long(low, high), low + long(low, high));
        }
        let found = losses(&[left, right])?;
        if found[1] > found[0] {
            (high, right) = (right, left);
            left = high - long(low, high);
        } else {
            (low, left) = (left, right);
            right = low + long(low, high);
        }
    }
    losses(&(low..=high).collect::<Vec<_>>()).map(drop)
}
