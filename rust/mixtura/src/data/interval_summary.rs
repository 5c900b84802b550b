//! Summaries of bins and of censored values.

use super::sample::distinct_values;
use super::{
    Cells, Checked, Fidelity, IntervalKind, Intervals, Request, Resolution, Summary, Tier, line,
    mesh, tree,
};
use crate::family::{Axis, Subset};

/// With this many bins, none of them crowded, the search treats each as a cell.
const FINE_BINS: usize = 40;

/// About how many intervals of each kind the coarse and the fine summary of censored data keep.
const CENSORED_SIZES: [usize; 2] = [40, 512];

/// Intervals with two ends keep this many times as many.
const FOR_TWO_ENDS: usize = 3;

/// The fine summary keeps this many times the root of their number. With fewer, what a component
/// gains from the merging alone could pay for it.
const FINE_BY_ROOT: f64 = 20.0;

/// The coarse summary counts as at most so many closed intervals. At their full weight, each merged
/// one would look like a spike that deserves a component.
const TRUSTED_ROWS: f64 = 300.0;

/// The least spread as a share of the narrowest bin. Below it the likelihood is flat.
const SHARE_OF_A_BIN: f64 = 0.1;

impl<'a> Summary<'a> {
    pub(super) fn of_intervals(checked: &Checked<'a>, request: &Request) -> Self {
        let empty =
            Intervals::new(IntervalKind::Censored, vec![Vec::new()], vec![Vec::new()], Vec::new());
        let intervals = checked.intervals.as_ref().unwrap_or(&empty);
        if checked.is_binned() {
            Self::of_bins(intervals, request)
        } else {
            Self::of_censored(checked, intervals, request)
        }
    }

    fn of_bins(bins: &Intervals, request: &Request) -> Self {
        let cells = stand_ins(bins, request);
        let resolutions: Vec<Resolution> =
            (0..bins.d()).map(|column| resolution_of_edges(bins, &cells, column)).collect();
        let scales: Vec<f64> = resolutions.iter().map(|resolution| resolution.scale).collect();
        let arranged = |cells: &Cells| match cells.d() {
            1 if cells.len() > 512 => line::coarsened(&ascending(cells), 384),
            1 => ascending(cells),
            _ if cells.len() > 2048 => tree::coarsened(cells, &scales, 1536),
            _ => tree::ordered(cells, &scales),
        };
        let mass = cells.mass();
        let mut tiers = Vec::new();
        if request.smooth
            && bins.len() >= FINE_BINS
            && bins.weights.iter().all(|&count| count < 0.08 * mass)
        {
            let is_open = |row: usize| {
                (0..bins.d()).any(|column| {
                    ends(bins, row, column, request).iter().any(|end| end.is_infinite())
                })
            };
            let (open, closed): (Vec<usize>, Vec<usize>) =
                (0..bins.len()).partition(|&row| bins.d() == 1 && is_open(row));
            tiers.push(Tier {
                intervals: (!open.is_empty()).then(|| bins.select(&open)),
                guide: Some(arranged(&cells)),
                ..Tier::of_cells(arranged(&cells.select(&closed)), Fidelity::Close)
            });
        }
        let guide = tiers.is_empty().then(|| arranged(&cells));
        tiers.push(Tier { guide, ..Tier::of_intervals(bins.clone()) });
        Self::of(tiers, resolutions, bins.len())
    }

    fn of_censored(checked: &Checked<'a>, intervals: &Intervals, request: &Request) -> Self {
        let exact = grouped(intervals, request, usize::MAX);
        let sizes = CENSORED_SIZES.into_iter().filter(|size| exact.len() > 3 * size);
        let levels: Vec<Intervals> =
            sizes.map(|size| grouped(&exact, request, size)).chain([exact.clone()]).collect();
        let mut guide = stand_ins(&levels[0], request);
        let values = checked.rows.as_ref().map(|rows| {
            let range = rows
                .column(0)
                .iter()
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), x| (a.min(x), b.max(x)));
            (Self::of_column(rows, range, request), range.0 < range.1)
        });
        if let Some(cells) = values.as_ref().and_then(|(summary, _)| summary.tiers[0].guide()) {
            guide.weights.extend(&cells.weights);
            guide.centres[0].extend(&cells.centres[0]);
            guide.spreads[0].extend(&cells.spreads[0]);
        }
        let (distinct, resolutions, value_tiers) = match values {
            Some((summary, true)) => (summary.distinct, summary.resolutions, summary.tiers),
            Some((summary, false)) => {
                (1, vec![resolution_of_edges(&levels[0], &guide, 0)], summary.tiers)
            }
            None => (0, vec![resolution_of_edges(&levels[0], &guide, 0)], Vec::new()),
        };
        let order = ascending_order(&guide);
        // Rows that are censored above, or else those that are censored below.
        let side = usize::from(levels[0].upper[0].contains(&f64::INFINITY));
        let open_weight = |&cell: &usize| {
            let is_open =
                cell < levels[0].len() && ends(&levels[0], cell, 0, request)[side].is_infinite();
            if is_open { guide.weights[cell] } else { 0.0 }
        };
        let count = levels.len().max(value_tiers.len());
        let tier = |index: usize| {
            let values = value_tiers.get(index).or(value_tiers.last());
            Tier {
                cells: values.and_then(|tier| tier.cells.clone()),
                rows: values.and_then(|tier| tier.rows.clone()),
                intervals: Some(levels[index.min(levels.len() - 1)].clone()),
                guide: (index == 0).then(|| guide.select(&order)),
                open: (index == 0).then(|| order.iter().map(open_weight).collect()),
                fidelity: if index + 1 == count { Fidelity::Exact } else { Fidelity::Close },
            }
        };
        let mut tiers: Vec<Tier> = (0..count).map(tier).collect();
        let is_closed =
            |&row: &usize| ends(&exact, row, 0, request).iter().all(|end| end.is_finite());
        let closed: Vec<f64> =
            (0..exact.len()).filter(is_closed).map(|row| exact.weights[row]).collect();
        let share = TRUSTED_ROWS * (checked.mass / checked.rows_counted() as f64).min(1.0)
            / closed.iter().sum::<f64>();
        if levels.len() > 2 && closed.len() > FOR_TWO_ENDS * CENSORED_SIZES[0] && share < 1.0 {
            tiers[0].lighten(share);
        }
        Self::of(tiers, resolutions, distinct + exact.len())
    }
}

impl Tier<'_> {
    /// Makes a summary count as a sample of this share of the data.
    fn lighten(&mut self, share: f64) {
        let cells = self.cells.iter_mut().chain(&mut self.guide).map(|cells| &mut cells.weights);
        let all = cells
            .chain(&mut self.open)
            .chain(self.intervals.iter_mut().map(|own| &mut own.weights));
        all.flatten().for_each(|weight| *weight *= share);
        self.fidelity = Fidelity::Loose;
    }
}

/// An interval's ends on the axis; infinite where it reaches the end of the axis.
fn ends(intervals: &Intervals, row: usize, column: usize, request: &Request) -> [f64; 2] {
    let (lower, upper) = intervals.bounds(row, column, request.discrete[column]);
    if request.discrete[column] {
        return [(lower.floor() + 1.0).max(0.0), upper.floor()];
    }
    let axis = request.axes[column];
    let limits = [f64::NEG_INFINITY, f64::INFINITY].map(|end| axis.value(end));
    [lower, upper].map(|end| axis.position(end.clamp(limits[0], limits[1])))
}

/// A cell for each interval, as if its rows were spread evenly, or a little way into an open end.
pub(super) fn stand_ins(intervals: &Intervals, request: &Request) -> Cells {
    let mut cells = Cells::points(
        request.axes.clone(),
        vec![Vec::new(); intervals.d()],
        intervals.weights.clone(),
    );
    for column in 0..intervals.d() {
        let ends: Vec<[f64; 2]> =
            (0..intervals.len()).map(|row| ends(intervals, row, column, request)).collect();
        let finite: Vec<f64> =
            ends.iter().flatten().copied().filter(|end| end.is_finite()).collect();
        let (middle, spread) = Subset {
            centres: &finite,
            spreads: &vec![0.0; finite.len()],
            weights: &vec![1.0; finite.len()],
        }
        .centre_and_spread();
        let fallback =
            if request.axes[column] == Axis::Linear && middle != 0.0 { middle.abs() } else { 1.0 };
        let reach = 0.5 * if spread > 0.0 { spread } else { fallback };
        let cell = |&[lower, upper]: &[f64; 2]| match (lower.is_finite(), upper.is_finite()) {
            (true, true) => (0.5 * lower + 0.5 * upper, (upper - lower) / 12f64.sqrt()),
            (true, false) => (lower + reach, reach),
            (false, true) => (upper - reach, reach),
            (false, false) => (middle, 2.0 * reach),
        };
        (cells.centres[column], cells.spreads[column]) = ends.iter().map(cell).unzip();
    }
    cells
}

fn ascending(cells: &Cells) -> Cells {
    cells.select(&ascending_order(cells))
}

pub(super) fn ascending_order(cells: &Cells) -> Vec<usize> {
    let mut order: Vec<usize> = (0..cells.len()).collect();
    order.sort_by(|&a, &b| cells.centres[0][a].total_cmp(&cells.centres[0][b]));
    order
}

fn resolution_of_edges(intervals: &Intervals, cells: &Cells, column: usize) -> Resolution {
    let axis = cells.axes[column];
    let values = cells.centres[column].iter().map(|&centre| axis.value(centre));
    let (values, weights) = distinct_values(values, Some(cells.weights.iter().copied()));
    let widths = intervals.lower[column]
        .iter()
        .zip(&intervals.upper[column])
        .map(|(lower, upper)| upper - lower);
    let narrowest = widths.fold(0.1 * (values[values.len() - 1] - values[0]), f64::min);
    Resolution::measure(axis, &values, &weights, 1.0).given(SHARE_OF_A_BIN * narrowest)
}

/// Equal intervals merged, and near ones too until about `target` of each kind are left.
fn grouped(intervals: &Intervals, request: &Request, target: usize) -> Intervals {
    let (lower, upper) = (&intervals.lower[0], &intervals.upper[0]);
    let placed = |row: usize| {
        let [lower, upper] = ends(intervals, row, 0, request);
        let finite = [lower, upper].into_iter().filter(|end| end.is_finite());
        ((lower.is_finite(), upper.is_finite()), finite.sum::<f64>(), row)
    };
    let mut order: Vec<_> = (0..intervals.len()).map(placed).collect();
    order.sort_unstable_by(|a, b| {
        a.0.cmp(&b.0)
            .then(a.1.total_cmp(&b.1))
            .then(lower[a.2].total_cmp(&lower[b.2]))
            .then(a.2.cmp(&b.2))
    });
    let (mut lowers, mut uppers, mut totals) = (Vec::new(), Vec::new(), Vec::new());
    let mut keep = |run: &[((bool, bool), f64, usize)]| {
        let total: f64 = run.iter().map(|entry| intervals.weights[entry.2]).sum();
        let mean = |ends: &[f64]| {
            let first = ends[run[0].2];
            let offset = |row: usize| {
                if ends[row] == first {
                    0.0
                } else {
                    intervals.weights[row] / total * (ends[row] - first)
                }
            };
            Some(first + run.iter().map(|entry| offset(entry.2)).sum::<f64>())
                .filter(|mean| !mean.is_nan())
                .unwrap_or(first)
        };
        lowers.push(mean(lower));
        uppers.push(mean(upper));
        totals.push(total);
    };
    for kind in order.chunk_by(|a, b| a.0 == b.0) {
        if kind.len() <= target {
            kind.chunk_by(|a, b| (lower[a.2], upper[a.2]) == (lower[b.2], upper[b.2]))
                .for_each(&mut keep);
        } else if kind[0].0 == (true, true) {
            // Closed intervals with the same middle can differ in width, so both ends must be near.
            let side = |side: usize| {
                kind.iter().map(|entry| ends(intervals, entry.2, 0, request)[side]).collect()
            };
            let weights = kind.iter().map(|entry| intervals.weights[entry.2]).collect();
            let points = Cells::points(vec![Axis::Linear; 2], vec![side(0), side(1)], weights);
            let scale = points
                .subset(0, 0, &points.weights)
                .centre_and_spread()
                .1
                .max(points.subset(1, 0, &points.weights).centre_and_spread().1);
            let is_fine = target > CENSORED_SIZES[0];
            let least = if is_fine { (FINE_BY_ROOT * points.mass().sqrt()) as usize } else { 0 };
            let (order, ends) =
                tree::arrange(&points, &[scale; 2], least.max(FOR_TWO_ENDS * target));
            let kind: Vec<_> = order.iter().map(|&index| kind[index]).collect();
            [0].iter().chain(&ends).zip(&ends).for_each(|(&first, &end)| keep(&kind[first..end]));
        } else {
            let (positions, weights): (Vec<f64>, Vec<f64>) =
                kind.iter().map(|entry| (entry.1, intervals.weights[entry.2])).unzip();
            let ends = mesh::cuts(&positions, &weights, target);
            [0].iter().chain(&ends).zip(&ends).for_each(|(&first, &end)| keep(&kind[first..end]));
        }
    }
    Intervals::new(IntervalKind::Censored, vec![lowers], vec![uppers], totals)
}
