//! Rows that belong to one component beyond doubt, summed once.
//!
//! Among many columns most rows do. For independent normals they make one cell for each component,
//! and those cells with the doubtful rows have the likelihood of all the rows until the model has
//! moved far. Then they give a lower bound of it.

use std::ops::Range;

use super::tier::SearchTier;
use crate::data::{Cells, Fidelity, Rows, Tier};
use crate::em::{Iterate, Problem, Statistics, Stop, Wanted};
use crate::error::Result;
use crate::family::Axis;
use crate::math::parallel::{chunks, reduce};
use crate::math::simd::{BLOCK, InstructionSet};
use crate::mixture::{Block, Density, Layout, Posterior};
use crate::runtime::Monitor;
use crate::tuning::driver::hope;
use crate::tuning::settled::{DOUBT, FEWEST_COLUMNS, MOST_DOUBTFUL, PROBED, REFRESH};
use crate::tuning::shortlist::MOST_VALUES;

/// The tier's rows, if they may be mostly settled under this problem's models.
pub(super) fn rows_of<'a>(problem: &Problem, tier: &SearchTier<'a>) -> Option<&'a Rows<'a>> {
    let layout = &problem.layout;
    let suits = layout.d >= FEWEST_COLUMNS && layout.is_diagonal() && problem.prior.is_none();
    tier.rows.filter(|rows| suits && tier.is_plain && !rows.has_gaps() && !rows.has_sides())
}

/// Runs EM with one pass over the rows for many steps. False if it ends early because too many rows
/// are in doubt.
pub(super) fn climb(
    problem: &Problem,
    rows: &Rows,
    iterate: &mut Iterate,
    stop: Stop,
    monitor: &Monitor,
) -> Result<bool> {
    let layout = &problem.layout;
    let spaced: Vec<usize> = (0..rows.len()).step_by(rows.len().div_ceil(PROBED)).collect();
    let probe = Rows::of(rows.table().select(&spaced));
    if Sorted::new(layout, &probe, &iterate.model, monitor)?.is_none() {
        return Ok(false);
    }
    // Curvature from a sample would only delay the step that fits the cells at once.
    *iterate = Iterate::new(std::mem::take(&mut iterate.model));
    let (mut initial, mut gains) = (None, [f64::INFINITY; 3]);
    while let Some(sorted) = Sorted::new(layout, rows, &iterate.model, monitor)? {
        let (loglik, steps) = (sorted.found.loglik, iterate.last_steps);
        let gained = loglik - *initial.get_or_insert(loglik);
        let source = problem.source(&sorted.into_tier(layout, rows, &iterate.model), monitor);
        let (mut next, left) = (iterate.clone(), stop.max_steps.saturating_sub(steps));
        problem.climb(&source, &mut next, Stop::new(stop.tol, left.min(REFRESH)))?;
        gains = [next.loglik - loglik, gained - iterate.last_gain, gains[1]];
        let has_converged = next.converged() && gains[0] < stop.tol * problem.unit_weight;
        let is_over = steps > stop.max_steps || loglik + hope(gains) < stop.rival;
        // The first model may not be within the floors and the constraints.
        if steps > 0 && (has_converged || is_over) {
            (iterate.loglik, iterate.last_gain) = (loglik, gained);
            iterate.tolerance = if has_converged { stop.tol } else { f64::INFINITY };
            return Ok(true);
        }
        (next.last_steps, next.last_gain) = (steps + next.last_steps, gained);
        next.tolerance = f64::INFINITY;
        *iterate = next;
    }
    Ok(false)
}

/// What one pass finds under a model.
struct Sorted {
    /// The log-likelihood of all the rows, and the sums of those that are settled.
    found: Statistics,
    doubtful: Vec<usize>,
}

impl Sorted {
    /// `None` if too many rows are in doubt.
    fn new(layout: &Layout, rows: &Rows, model: &[f64], monitor: &Monitor) -> Result<Option<Self>> {
        let density = Density::new(InstructionSet::current(), layout, model);
        let of_blocks = |blocks: Range<usize>| -> Result<Self> {
            monitor.check()?;
            let found = Statistics::zero(Wanted::Sums, layout, model);
            let mut sorted = Self { found, doubtful: Vec::new() };
            for range in chunks(blocks.start * BLOCK..rows.len().min(blocks.end * BLOCK), BLOCK) {
                Block::borrow(|block| {
                    rows.load(density.set, layout, range.clone(), block);
                    Posterior::borrow(|room| sorted.add(&density, block, range.start, room))
                });
            }
            Ok(sorted)
        };
        let merge = |first: Result<Self>, second: Result<Self>| {
            let (mut all, more) = (first?, second?);
            all.found.add(&more.found);
            all.doubtful.extend(more.doubtful);
            Ok(all)
        };
        let blocks = rows.len().div_ceil(BLOCK);
        let all = reduce(0..blocks, blocks.div_ceil(32), &of_blocks, &merge)?;
        let most = ((MOST_DOUBTFUL * rows.len() as f64) as usize).min(MOST_VALUES / layout.d);
        Ok((all.doubtful.len() <= most && all.found.loglik.is_finite()).then_some(all))
    }

    fn add(&mut self, density: &Density, block: &Block, first_row: usize, room: &mut Posterior) {
        density.ln_terms(block, room);
        room.exponentiate_notable(density.set);
        self.found.loglik += room.weigh(density.set, &block.weights, block.unweighted);
        for row in (0..block.rows).filter(|&row| (room.total.0[row] - 1.0).abs() > DOUBT) {
            room.scale.0[row] = 0.0;
            self.doubtful.push(first_row + row);
        }
        density.accumulate(block, room, &mut self.found.sums);
    }

    fn into_tier(self, layout: &Layout, rows: &Rows, model: &[f64]) -> Tier<'static> {
        let doubtful = || Rows::of(rows.table().select(&self.doubtful));
        Tier {
            rows: (!self.doubtful.is_empty()).then(doubtful),
            ..Tier::of_cells(cells_of(layout, model, &self.found.sums), Fidelity::Close)
        }
    }
}

/// A cell for each component that has rows, from their mass and their scores in its mean and log-spread.
fn cells_of(layout: &Layout, model: &[f64], sums: &[f64]) -> Cells {
    let mut cells =
        Cells::points(vec![Axis::Linear; layout.d], vec![Vec::new(); layout.d], Vec::new());
    let components =
        model.chunks_exact(layout.stride()).zip(sums.chunks_exact(layout.sums_stride()));
    for (flat, sums) in components.filter(|(_, sums)| sums[0] > 0.0) {
        cells.weights.push(sums[0]);
        let columns = flat[1..].as_chunks().0.iter().zip(sums[1..].as_chunks().0);
        for (column, ([mean, sd], [mass, of_mean, of_spread])) in columns.enumerate() {
            let shift = sd * of_mean / mass;
            cells.centres[column].push(mean + sd * shift);
            cells.spreads[column]
                .push(sd * (of_spread / mass + 1.0 - shift * shift).max(0.0).sqrt());
        }
    }
    cells
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::data::{Data, Missing};
    use crate::em::{Source, TierSource};
    use crate::family::Family;
    use crate::math::random::stream;
    use crate::mixture::Columns;
    use crate::search::{Options, checked_variants};

    #[test]
    fn cells_and_doubtful_rows_give_the_sums_of_all_rows() {
        let (d, mut random) = (20, stream(3, 0));
        let centres = (0..1000).flat_map(|row| vec![f64::from(row % 2) * 2.0; d]);
        let values: Vec<f64> =
            centres.map(|x| x + random.sample::<f64, _>(StandardNormal)).collect();
        let data = Data::points(Columns::from_rows(&values, d).unwrap());
        let (checked, monitor) = (data.check(Missing::Use).unwrap(), &Monitor::default());
        let options = Options { covariance: "diag".parse().unwrap(), ..Options::default() };
        let variants = checked_variants(vec![vec![Family::normal(); d]], &checked, &options);
        let (layout, rows) = (&variants.unwrap()[0].layout(), checked.rows.as_ref().unwrap());
        let model_at =
            |gap: f64| [vec![0.4], [0.0, 1.0].repeat(d), vec![0.6], [gap, 0.95].repeat(d)].concat();
        assert!(Sorted::new(layout, rows, &model_at(0.5), monitor).unwrap().is_none());

        let sorted = Sorted::new(layout, rows, &model_at(2.0), monitor).unwrap().unwrap();
        assert!((20..300).contains(&sorted.doubtful.len()));
        let [short, all] = [sorted.into_tier(layout, rows, &model_at(2.0)), Tier::exact(&checked)]
            .map(|tier| TierSource::new(&tier, layout, None, monitor))
            .map(|source| source.statistics(Wanted::Sums, layout, &model_at(2.1)).unwrap());
        assert!((short.loglik - all.loglik).abs() < 1e-7);
        assert!(short.sums.iter().zip(&all.sums).all(|(a, b)| (a - b).abs() < 1e-5));
    }
}
