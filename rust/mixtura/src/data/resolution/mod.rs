//! How fine a detail a column can show: the measure behind the guard against collapsed components.

mod first_release;
mod ties;

use std::collections::BTreeSet;
use std::sync::Arc;

use self::ties::Tie;
use crate::family::{Axis, Subset};
use crate::math::linear::range;
use crate::math::pool::Scratch;
use crate::tuning::guard::{CROWD, GAPS, NOTABLE_TIE};

/// The least spread in steps of rounding, 1 / √(2π). There a normal's density at a value, taken as
/// the probability of its step, reaches 1.
pub(crate) const LEAST_STEPS: f64 = 0.398_942_280_401_432_7;

/// The values that a column can take near some place, in the data's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub nearest: f64,
    pub step: f64,
}

/// Where the floor comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    /// The rounding, the ties and the gaps near a component.
    Measured,
    /// The same, with one floor from the gaps for every component, a lone one too.
    Level,
    /// This standard deviation, in the data's units.
    Given(f64),
    FirstRelease,
}

/// The least spread that a component may have on one column, with no absolute constant in it.
#[derive(Clone, Debug)]
pub(crate) struct Resolution {
    pub axis: Axis,
    /// A spread of the whole column on its axis, which outliers do not sway.
    pub scale: f64,
    /// Its standard deviation there, which the floor from the gaps stays below.
    pub spread: f64,
    /// The share of its rows that have the commonest value, or 0 if none is tied.
    pub largest_tie: f64,
    /// The widest step of any [`Grid`], or 0.
    pub coarsest: f64,
    rule: Rule,
    /// The step to which the whole column is rounded, or 0.
    step: f64,
    /// The floor from the gaps between distinct values, on the axis.
    gap_floor: f64,
    /// Ascending distinct positions: all of them, or a share `thinning` of them.
    positions: Arc<[f64]>,
    thinning: f64,
    /// Ascending; `None` spares a small fit the allocation.
    ties: Option<Arc<[Tie]>>,
    /// Where a closer look found values more crowded than the sample showed: a centre, how far
    /// from it that holds, and the floor there.
    crowds: Vec<[f64; 3]>,
}

impl Resolution {
    /// From ascending distinct `values` with their weights, seen in a share `sampled` of the rows.
    pub fn measure(axis: Axis, values: &[f64], weights: &[f64], sampled: f64) -> Self {
        let (lightest, heaviest) = range(weights);
        if lightest < heaviest
            && let Some((values, weights)) = without_jitter(values, weights)
        {
            return Self::measure(axis, &values, &weights, sampled);
        }
        let positions: Arc<[f64]> = match axis {
            Axis::Linear => values.into(),
            _ => values.iter().map(|&value| axis.position(value)).collect(),
        };
        let spreads = Scratch::zeros(values.len());
        let spread =
            Subset { centres: &positions, spreads: &spreads, weights }.centre_and_spread().1;
        let quartile_range = positions[positions.len() * 3 / 4] - positions[positions.len() / 4];
        let scale = [quartile_range.min(2.0 * spread), spread, positions[0].abs()]
            .into_iter()
            .find(|&scale| scale > 0.0);
        // Values seen once stand for the unseen ones (Good and Turing).
        let once = || {
            weights.iter().filter(|&&weight| weight <= 1.0).count() as f64 / weights.len() as f64
        };
        let thinning =
            if sampled == 1.0 { 1.0 } else { 1.0 / (1.0 + once() * (1.0 / sampled - 1.0)) };
        let mut gaps = gaps_of(values);
        let median = quantile(&mut gaps, 0.5);
        let one_row = lightest.min(1.0);
        let (ties, tied_step) = match heaviest > one_row && values.len() > 1 {
            true => ties::find(axis, values, weights, (one_row, median)),
            false => (Vec::new(), 0.0),
        };
        let step = Some(rounding_step(&mut gaps)).filter(|&step| step > 0.0).unwrap_or(tied_step);
        let median_on_axis =
            if axis == Axis::Linear { median } else { quantile(&mut gaps_of(&positions), 0.5) };
        Self {
            axis,
            scale: scale.unwrap_or(1.0),
            rule: Rule::Measured,
            step,
            gap_floor: if median < 1.5 * step { 0.0 } else { GAPS * median_on_axis * thinning },
            spread,
            coarsest: ties.iter().map(|tie| tie.width).fold(step, f64::max),
            largest_tie: ties.iter().map(|tie| tie.share).fold(0.0, f64::max),
            positions,
            thinning,
            crowds: Vec::new(),
            ties: (!ties.is_empty()).then(|| ties.into()),
        }
    }

    /// The same column with a given least standard deviation in place of the measured floor.
    pub fn given(&self, least_sd: f64) -> Self {
        Self {
            rule: Rule::Given(least_sd),
            step: 0.0,
            gap_floor: 0.0,
            ties: None,
            largest_tie: 0.0,
            coarsest: 0.0,
            ..self.clone()
        }
    }

    /// The same column with its typical floor from the gaps everywhere.
    pub fn levelled(&self) -> Self {
        Self { rule: Rule::Level, gap_floor: self.gap_floor.min(0.1 * self.spread), ..self.clone() }
    }

    /// The same column with this floor in place of the one from the gaps between its values.
    pub fn with_gap_floor(self, gap_floor: f64) -> Self {
        Self { gap_floor, ..self }
    }

    pub fn is_given(&self) -> bool {
        matches!(self.rule, Rule::Given(_))
    }

    /// Whether even a lone component, which cannot collapse, keeps to the floor.
    pub fn binds_all(&self) -> bool {
        matches!(self.rule, Rule::Given(_) | Rule::Level)
    }

    /// The least spread of a component that is centred here and has this `weight`. `relief`, at
    /// most 1, scales the part of the floor that more rows may overrule.
    pub fn floor(&self, centre: f64, weight: f64, relief: f64) -> f64 {
        self.floor_across((centre, 0.0), weight, relief)
    }

    /// [`Self::floor`] for a component that has this `spread` on the column, but may be thin in a
    /// direction that crosses it.
    pub fn floor_across(&self, (centre, spread): (f64, f64), weight: f64, relief: f64) -> f64 {
        if self.rule == Rule::FirstRelease {
            return self.first_floor(centre, relief);
        }
        let tied = self.tied_width(centre, spread, weight);
        self.rounding(centre, tied).max(self.chance(centre, relief)).max(self.precision(centre))
    }

    /// A bound on [`Self::floor`] that takes no search among the distinct values.
    pub fn highest_floor(&self, centre: f64) -> f64 {
        if self.rule == Rule::FirstRelease {
            return f64::INFINITY;
        }
        let tied = self.tie(centre, 0.0).map_or(0.0, |tie| tie.width);
        self.rounding(centre, tied).max(self.gap_floor).max(self.precision(centre))
    }

    /// The floor on the axis that is given, or due to rounding and to a tie of this width.
    fn rounding(&self, centre: f64, tied: f64) -> f64 {
        let least = match self.rule {
            Rule::Given(least) => least,
            _ => LEAST_STEPS * self.step.max(tied),
        };
        if least > 0.0 { least / self.axis.ln_stretch(centre).exp() } else { 0.0 }
    }

    /// The floor that keeps a component from chasing a chance clump of distinct values.
    fn chance(&self, centre: f64, relief: f64) -> f64 {
        if self.rule == Rule::Level || self.gap_floor == 0.0 {
            return self.gap_floor;
        }
        let crowded = self
            .around(centre, CROWD)
            .map_or(f64::INFINITY, |near| (near[CROWD - 1] - near[0]) / 8.0);
        let found =
            self.crowds.iter().filter(|[middle, reach, _]| (centre - middle).abs() <= *reach);
        let floor = found
            .fold(self.gap_floor.min(crowded * self.thinning), |floor, crowd| floor.min(crowd[2]));
        (floor * relief).min(self.ceiling())
    }

    fn ceiling(&self) -> f64 {
        0.99 * self.spread
    }

    /// The tie on which a component of this `weight` is centred, if any.
    #[inline]
    pub fn tie(&self, centre: f64, weight: f64) -> Option<&Tie> {
        let ties = self.ties.as_deref()?;
        let above = ties.partition_point(|tie| tie.position < centre);
        let value = self.axis.value(centre);
        let distance = |tie: &Tie| (tie.value - value).abs();
        ties[above.saturating_sub(1)..ties.len().min(above + 1)]
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .filter(|tie| distance(tie) <= tie.width && tie.share >= NOTABLE_TIE * weight)
    }

    /// The width of the tie on which a component rests, or the mean of those that it spans, in the
    /// data's units. By the tie at its centre alone, a wide component's floor would jump as it moved.
    fn tied_width(&self, centre: f64, spread: f64, weight: f64) -> f64 {
        let least_share = NOTABLE_TIE * weight;
        let Some(ties) = self.ties.as_deref().filter(|_| self.largest_tie >= least_share) else {
            return 0.0;
        };
        match self.tie(centre, weight) {
            Some(tie) if tie.width_on_axis >= spread => tie.width,
            _ if spread > 0.0 && spread.is_finite() => {
                let mean = ties::mean_width(ties, centre, spread, least_share);
                mean.min(spread) * self.axis.ln_stretch(centre).exp()
            }
            _ => 0.0,
        }
    }

    /// Whether so many rows share some value that a component might settle on it.
    pub fn has_heap(&self) -> bool {
        self.largest_tie >= NOTABLE_TIE
    }

    /// The grid under a component of this `weight` that is centred on `value`, if there is one.
    pub fn grid(&self, value: f64, weight: f64) -> Option<Grid> {
        let centre = self.axis.position(value);
        if let Some(tie) = self.tie(centre, weight) {
            return Some(Grid { nearest: tie.value, step: tie.width.max(self.step) });
        }
        let seen = self.axis.value(self.around(centre, 1).filter(|_| self.step > 0.0)?[0]);
        let nearest = seen + ((value - seen) / self.step).round() * self.step;
        Some(Grid { nearest, step: self.step })
    }

    /// Looks through all of a column's `values` for a crowd, missed by the sample, under a component
    /// that is held at `floor`. True if the floor there is now much lower.
    pub fn look_closer(
        &mut self,
        values: impl Iterator<Item = f64>,
        centre: f64,
        floor: f64,
    ) -> bool {
        if self.thinning == 1.0 || self.is_given() {
            return false;
        }
        let reach = 3.0 * floor;
        let near = self.axis.value(centre - reach)..self.axis.value(centre + reach);
        let mut seen = BTreeSet::new();
        values
            .filter(|value| near.contains(value))
            .any(|value| seen.insert(value.to_bits()) && seen.len() == 10 * CROWD);
        let mut positions: Vec<f64> =
            seen.into_iter().map(|bits| self.axis.position(f64::from_bits(bits))).collect();
        positions.sort_unstable_by(f64::total_cmp);
        let crowded = positions
            .windows(CROWD)
            .map(|near| (near[CROWD - 1] - near[0]) / 8.0)
            .fold(f64::INFINITY, f64::min);
        self.crowds.push([centre, reach, crowded]);
        self.floor(centre, 0.0, 1.0) < 0.5 * floor
    }

    /// The least spread that floating point can tell from none.
    pub fn precision(&self, centre: f64) -> f64 {
        (4.0 * f64::EPSILON * centre.abs()).max(1e-14 * self.scale).max(1e-305)
    }

    /// The `count` distinct positions around a centre, if there are so many.
    fn around(&self, centre: f64, count: usize) -> Option<&[f64]> {
        let last_start = self.positions.len().checked_sub(count)?;
        let start =
            self.positions.partition_point(|&position| position < centre).saturating_sub(count / 2);
        Some(&self.positions[start.min(last_start)..][..count])
    }
}

/// Rounded values that went through arithmetic come back as ties that differ in their last digits.
/// If merging those leaves a grid, this is the grid with its weights.
fn without_jitter(values: &[f64], weights: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
    const JUMP: f64 = 100.0;
    const LEAST_GRID: usize = 6;
    let mut gaps = gaps_of(values);
    gaps.sort_unstable_by_key(|gap| gap.to_bits());
    let is_grid = |first: usize| {
        gaps.len() - first >= LEAST_GRID && rounding_step(&mut gaps[first..].to_vec()) > 0.0
    };
    let jitter =
        gaps[(1..gaps.len()).rev().find(|&i| gaps[i] > JUMP * gaps[i - 1] && is_grid(i))? - 1];
    let points: Vec<(f64, f64)> = values.iter().copied().zip(weights.iter().copied()).collect();
    let clumps = points.chunk_by(|a, b| b.0 - a.0 <= jitter);
    // A clump of many different values is a narrow population.
    let is_tied = |clump: &[(f64, f64)]| {
        clump.len() < CROWD
            || clump.iter().map(|point| point.1).sum::<f64>() > 2.0 * clump.len() as f64
    };
    clumps.clone().all(is_tied).then(|| {
        clumps.map(|clump| (clump[0].0, clump.iter().map(|point| point.1).sum::<f64>())).unzip()
    })
}

fn gaps_of(ascending: &[f64]) -> Scratch {
    let uppers = ascending.get(1..).unwrap_or_default();
    ascending.iter().zip(uppers).map(|(lower, upper)| upper - lower).collect()
}

/// Of values that are not negative, whose bits are therefore in order. 0 if there are none.
fn quantile(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by_key((share * last as f64) as usize, |value| value.to_bits()).1
}

/// The step to which values were rounded, or 0: far more of the small gaps are equal than by chance.
/// The lower half of `gaps` must already come first.
fn rounding_step(gaps: &mut [f64]) -> f64 {
    let half = gaps.len().div_ceil(2);
    let small = quantile(&mut gaps[..half], 0.04);
    let equal = gaps.iter().filter(|&&gap| (gap - small).abs() <= 0.01 * small).count();
    if equal >= (gaps.len() / 100).max(3) || equal >= half.max(2) { small } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::data::distinct_values;
    use crate::tuning::guard::MOVED;

    /// Whole degrees Fahrenheit that were stored in tenths of a degree Celsius, and one reading in
    /// eight in whole degrees Celsius: neighbouring ties differ in width threefold.
    fn converted_temperatures(axis: Axis) -> Resolution {
        let stored = |row: u32| {
            let celsius = 2.0 + f64::from(row) / 400.0;
            let fahrenheit = (1.8 * celsius).round() / 1.8;
            if row.is_multiple_of(8) { celsius.round() } else { (10.0 * fahrenheit).round() / 10.0 }
        };
        let (values, weights) =
            distinct_values((0..12_000).map(stored), None::<std::iter::Empty<f64>>);
        Resolution::measure(axis, &values, &weights, 1.0)
    }

    #[test]
    fn the_floor_of_a_wide_component_does_not_jump_as_it_moves() {
        for (axis, spread) in [(Axis::Linear, 6.0), (Axis::Log, 0.4)] {
            let resolution = converted_temperatures(axis);
            let largest_jump = |spread: f64| {
                let floor = |i: i32| {
                    let centre = axis.position(12.0 + 0.05 * f64::from(i));
                    resolution.floor_across((centre, spread), 0.1, 0.0)
                };
                (0..100).map(|i| (floor(i + 1) / floor(i)).ln().abs()).fold(0.0, f64::max)
            };
            assert!(largest_jump(0.0) > 0.5, "a narrow one takes its own tie's");
            assert!(largest_jump(spread) < MOVED);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(0), ..Default::default() })]

        #[test]
        fn no_floor_exceeds_its_quick_bound(
            values in prop::collection::vec(0.0..3.0f64, 1..300),
            step in prop::sample::select(vec![1e-13, 1e-3, 0.1, 1.0]),
            axis in prop::sample::select(vec![Axis::Linear, Axis::Log]),
            sampled in prop::sample::select(vec![1.0, 0.01]),
        ) {
            let rounded = values.iter().map(|value| (value.exp() / step).round() * step);
            let (values, weights) = distinct_values(rounded, None::<std::iter::Empty<f64>>);
            let measured = Resolution::measure(axis, &values, &weights, sampled);
            for resolution in [measured.given(0.3), measured] {
                for centre in values.iter().map(|value| axis.position(1.01 * value)) {
                    prop_assert!(resolution.floor(centre, 0.1, 1.0) <= resolution.highest_floor(centre));
                }
            }
        }
    }
}
