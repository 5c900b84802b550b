//! Values that several rows share, and the width of the interval that each stands for.

use crate::family::Axis;
use crate::math::pool::running_totals;
use crate::tuning::guard::{MOST_WIDENING, STRAY_SHARE};

/// A value that several rows share.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tie {
    pub value: f64,
    /// The value on the column's axis.
    pub position: f64,
    /// Its share of the column's rows.
    pub share: f64,
    /// The width of the interval that it stands for, in the data's units.
    pub width: f64,
    pub width_on_axis: f64,
}

/// The ties among ascending distinct `values`, and the step of the grid that most of the values
/// lie on, or 0.
pub(super) fn find(
    axis: Axis,
    values: &[f64],
    weights: &[f64],
    (one_row, median_gap): (f64, f64),
) -> (Vec<Tie>, f64) {
    let totals = running_totals(weights.iter().copied());
    let neighbours: Vec<usize> = (0..values.len()).map(|i| neighbour(values, &totals, i)).collect();
    let spacing = |i: usize| (values[neighbours[i]] - values[i]).abs();
    let tie = |i: usize| {
        let gap = (values[nearer(values, i, i.checked_sub(1), Some(i + 1))] - values[i]).abs();
        // The gap beside a value seen once is chance.
        let is_tied = weights[neighbours[i]] > one_row;
        let beside = if is_tied { spacing(neighbours[i]).max(median_gap) } else { median_gap };
        let width = gap.clamp(beside, MOST_WIDENING * beside).min(spacing(i));
        let position = axis.position(values[i]);
        Tie {
            value: values[i],
            position,
            share: weights[i] / totals[values.len()],
            width,
            width_on_axis: width / axis.ln_stretch(position).exp(),
        }
    };
    let ties: Vec<Tie> = (0..values.len()).filter(|&i| weights[i] > one_row).map(tie).collect();
    let mut widths: Vec<f64> = ties.iter().map(|tie| tie.width).collect();
    widths.sort_unstable_by(f64::total_cmp);
    let typical = widths.get(widths.len() / 2).copied().unwrap_or(0.0);
    let on_grid = widths.iter().filter(|&&width| (width - typical).abs() <= 0.01 * typical).count();
    // The two nearest of any three values have equal widths, so two make a grid only by themselves.
    let is_grid = 2 * on_grid > values.len() && on_grid >= values.len().min(3);
    (ties, if is_grid { typical } else { 0.0 })
}

/// On the axis, the mean width over the tied rows within `reach` of a centre, where a tie of under
/// `least_share` has none. One at the edge counts in part, so that the mean moves smoothly.
pub(super) fn mean_width(ties: &[Tie], centre: f64, reach: f64, least_share: f64) -> f64 {
    let (low, high) = (centre - reach, centre + reach);
    let before = ties.partition_point(|tie| tie.position < low).saturating_sub(1);
    let after = ties.partition_point(|tie| tie.position <= high).min(ties.len() - 1);
    let (mut total, mut shares) = (0.0, 0.0);
    for tie in &ties[before..=after] {
        let half = 0.5 * tie.width_on_axis;
        let covered = (high - tie.position).min(half) + (tie.position - low).min(half);
        if covered > 0.0 {
            total += if tie.share >= least_share { tie.share * covered } else { 0.0 };
            shares += tie.share * covered / tie.width_on_axis;
        }
    }
    if shares > 0.0 { total / f64::max(shares, least_share) } else { 0.0 }
}

/// The nearest value to the one at `i`, passing over strays. `totals` are the running weights.
fn neighbour(values: &[f64], totals: &[f64], i: usize) -> usize {
    let enough = STRAY_SHARE * (totals[i + 1] - totals[i]);
    let below = totals[..i].partition_point(|&total| total <= totals[i] - enough).checked_sub(1);
    let above = i + 1 + totals[i + 2..].partition_point(|&total| total < totals[i + 1] + enough);
    match nearer(values, i, below, Some(above)) {
        found if found == i => nearer(values, i, i.checked_sub(1), Some(i + 1)),
        found => found,
    }
}

/// Whichever of two places exists and is nearer to `i`; `i` itself if neither exists.
fn nearer(values: &[f64], i: usize, below: Option<usize>, above: Option<usize>) -> usize {
    let distance = |other: &usize| (values[*other] - values[i]).abs();
    let places = below.into_iter().chain(above).filter(|&other| other < values.len());
    places.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(i)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn widths(values: &[f64], weights: &[f64], median_gap: f64) -> (Vec<f64>, f64) {
        let (ties, step) = find(Axis::Linear, values, weights, (1.0, median_gap));
        (ties.iter().map(|tie| tie.width).collect(), step)
    }

    #[test]
    fn an_imputed_mean_does_not_hide_the_grid() {
        let (values, weights) = ([1.0, 2.0, 3.0, 3.25, 4.0, 5.0], [50., 90., 99., 1., 80., 40.]);
        assert_eq!(widths(&values, &weights, 1.0), (vec![1.0; 5], 1.0));
    }

    #[test]
    fn the_mean_width_on_a_grid_is_its_step() {
        let values: Vec<f64> = (0..20).map(|i| 0.5 * f64::from(i)).collect();
        let ties = find(Axis::Linear, &values, &[9.0; 20], (1.0, 0.5)).0;
        assert!((mean_width(&ties, 4.1, 2.7, 0.01) - 0.5).abs() < 1e-12);
        assert_eq!(mean_width(&ties, 4.1, 2.7, 0.1), 0.0);
    }

    #[test]
    fn empty_space_around_a_heap_does_not_narrow_the_mean_width() {
        let (values, weights) = ([0.0, 2.0, 3.0, 9.0], [900.0, 1.0, 1.0, 1.0]);
        let ties = find(Axis::Linear, &values, &weights, (1.0, 2.0)).0;
        assert!((mean_width(&ties, 0.5, 30.0, 0.01) - 2.0).abs() < 1e-12);
    }

    #[test]
    fn logarithms_of_counts_stand_for_their_gaps() {
        let values = [1.0f64, 2.0, 3.0, 4.0].map(f64::ln);
        let (found, step) = widths(&values, &[700.0, 200.0, 40.0, 5.0], 0.4);
        assert_eq!((found[0], step), (values[1], 0.0));
    }

    #[test]
    fn a_heap_apart_from_the_rest_is_as_narrow_as_their_gaps() {
        let values: Vec<f64> =
            (0..100).map(|i| if i == 0 { 0.0 } else { 500.0 + i as f64 }).collect();
        let weights: Vec<f64> = (0..100).map(|i| if i == 0 { 60.0 } else { 1.0 }).collect();
        assert_eq!(widths(&values, &weights, 1.0), (vec![2.0], 0.0));
    }
}
