//! The bins that a simulated histogram falls in.

use crate::data::{IntervalKind, Intervals};
use crate::error::{Result, refuse};
use crate::mixture::{Component, Mixture};

const MAX_CELLS: usize = 10_000_000;

/// Finite outer bins reach this many standard deviations beyond each component's mean.
const REACH: f64 = 6.0;

/// The data's bins, with more in their gaps and around them, so that no simulated value is lost.
pub(super) fn whole_grid(bins: &Intervals, mixture: &Mixture) -> Result<Intervals> {
    let edges: Vec<Vec<f64>> = (0..bins.d()).map(|column| edges(bins, column, mixture)).collect();
    let cells = edges.iter().fold(1usize, |cells, edges| cells.saturating_mul(edges.len() - 1));
    if cells > MAX_CELLS / bins.d() {
        refuse!(
            "a simulated histogram would need {cells} bins, with those around the data's; use wider bins, or the nonparametric bootstrap"
        );
    }
    let mut grid = Intervals::grid(&edges, &vec![0.0; cells], false)?;
    grid.kind = IntervalKind::Bins;
    Ok(grid)
}

/// One column's ascending edges, for bins that hold their upper edge.
fn edges(bins: &Intervals, column: usize, mixture: &Mixture) -> Vec<f64> {
    let first = &mixture.components()[0];
    let discrete = first.marginal(column).family.is_discrete();
    let mut edges: Vec<f64> = (0..bins.len())
        .flat_map(|row| <[f64; 2]>::from(bins.bounds(row, column, discrete)))
        .collect();
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup();
    let last = edges.len() - 1;
    let mut outer = vec![f64::NEG_INFINITY, f64::INFINITY];
    if matches!(first, Component::Correlated(_)) {
        // Correlated components take finite bins only, so the grid goes on at its outer widths.
        outer.clear();
        for (end, inner) in [(edges[0], edges[1]), (edges[last], edges[last - 1])] {
            let width = end - inner;
            let needed = |component: &Component| {
                let member = component.marginal(column);
                (member.mean() - end) / width + REACH * member.sd() / width.abs()
            };
            let count = mixture.components().iter().map(needed).fold(0.0, f64::max).ceil() as usize;
            outer.extend((1..=count.min(2 * last)).map(|step| end + step as f64 * width));
        }
    }
    edges.extend(outer);
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup();
    edges
}
