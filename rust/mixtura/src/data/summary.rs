//! The data at several levels of detail: the search runs on the coarsest, and ends on the exact.

use rayon::prelude::*;

use super::checked::ranges_of;
use super::interval_summary::ascending_order;
use super::sample::distinct_values;
use super::{Cells, Checked, Intervals, Resolution, Rows, line, tree};
use crate::family::Axis;
use crate::mixture::Side;
use crate::tuning::summary::{
    FEW_ROWS, FEW_VALUES, FINER, PILOT, RESERVE_VALUES, SEARCHED_WHOLE, TREE_COLUMNS, TREE_ROWS,
    leaves, line_cells, sampled_rows,
};

/// The floors come from the pilot and set the likelihood of a heap, so it ignores the user's seed.
const PILOT_SEED: u64 = 0;

/// How well a tier stands for the data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fidelity {
    /// It can hide only components narrower than its cells.
    Close,
    /// It can also miss components that overlap or are rare.
    Loose,
    Exact,
}

/// The data at one level of detail: the sum of its cells, rows and intervals.
pub(crate) struct Tier<'a> {
    pub cells: Option<Cells>,
    pub rows: Option<Rows<'a>>,
    pub intervals: Option<Intervals>,
    /// Cells from which to propose starts, where `cells` alone do not show all the data.
    pub guide: Option<Cells>,
    /// For censored data, the weight in each of those cells of the intervals with an open end.
    pub open: Option<Vec<f64>>,
    pub fidelity: Fidelity,
}

impl<'a> Tier<'a> {
    /// A tier that holds nothing yet.
    pub fn empty(fidelity: Fidelity) -> Self {
        Self { cells: None, rows: None, intervals: None, guide: None, open: None, fidelity }
    }

    pub fn of_cells(cells: Cells, fidelity: Fidelity) -> Self {
        Self { cells: Some(cells), ..Self::empty(fidelity) }
    }

    pub fn of_rows(rows: Rows<'a>, fidelity: Fidelity) -> Self {
        Self { rows: Some(rows), ..Self::empty(fidelity) }
    }

    pub fn of_intervals(intervals: Intervals) -> Self {
        Self { intervals: Some(intervals), ..Self::empty(Fidelity::Exact) }
    }

    /// All the data, with no summary.
    pub fn exact(checked: &Checked<'a>) -> Self {
        let (rows, intervals) = (checked.rows.clone(), checked.intervals.clone());
        Self { rows, intervals, ..Self::empty(Fidelity::Exact) }
    }

    pub fn mass(&self) -> f64 {
        self.cells.as_ref().map_or(0.0, Cells::mass)
            + self.rows.as_ref().map_or(0.0, Rows::mass)
            + self.intervals.as_ref().map_or(0.0, |intervals| intervals.weights.iter().sum())
    }

    pub fn guide(&self) -> Option<&Cells> {
        self.guide
            .as_ref()
            .or(self.cells.as_ref().filter(|_| self.intervals.is_none() && self.rows.is_none()))
    }
}

/// What a summary depends on, besides the data.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Request {
    pub axes: Vec<Axis>,
    pub discrete: Vec<bool>,
    pub correlated: bool,
    /// Whether nearby rows may share a cell.
    pub smooth: bool,
    /// Whether a parameter is an edge of the support, which only all the rows can place.
    pub has_edges: bool,
    /// About how many components the search will reach.
    pub components: usize,
    pub seed: u64,
    /// For each column, the side column that its family can use; empty if there are none.
    pub sides: Vec<Option<Side>>,
    /// Each column in which some units never fail, with its flag's column and level for them.
    pub cures: Vec<(usize, usize, f64)>,
}

pub(crate) struct Summary<'a> {
    /// Coarsest first. The first has a guide.
    pub tiers: Vec<Tier<'a>>,
    /// A tier to follow the first, if that is too coarse to tell.
    pub reserve: Option<Sampler<'a>>,
    /// Where the tiers are two trees and then the rows.
    pub trees: Option<Trees<'a>>,
    pub resolutions: Vec<Resolution>,
    /// The number of distinct rows or, where there are thousands, an upper bound.
    pub distinct: usize,
}

/// What shows whether the leaves of a tree blur the groups, and what serves if they do.
pub(crate) struct Trees<'a> {
    /// The rows in the leaves.
    pub base: Rows<'a>,
    pub samples: Sampler<'a>,
}

/// What it takes to make a tier of some of a table's rows.
#[derive(Clone)]
pub(crate) struct Sampler<'a> {
    rows: Rows<'a>,
    size: usize,
    seed: u64,
    ranges: Vec<(f64, f64)>,
    request: Request,
    scales: Vec<f64>,
}

impl<'a> Sampler<'a> {
    /// A summary that begins with this sample.
    pub fn summary(&self, resolutions: Vec<Resolution>) -> Summary<'a> {
        let (rows, of_size) = (&self.rows, |size: usize| Self { size, ..self.clone() });
        let (mut tiers, mut reserve) = (vec![self.draw()], None);
        if tiers[0].fidelity != Fidelity::Exact {
            match Some(FINER * self.size).filter(|size| FINER * size < rows.len()) {
                Some(size) => tiers.push(of_size(size).draw()),
                None => {
                    let size = (FINER * self.size).min(RESERVE_VALUES / rows.d());
                    reserve = (size >= 2 * self.size).then(|| of_size(size));
                }
            }
            tiers.push(Tier::of_rows(rows.clone(), Fidelity::Exact));
        }
        Summary { reserve, ..Summary::of(tiers, resolutions, rows.len()) }
    }

    /// A sample with its guide, or all the rows if it would hold half of them.
    pub fn draw(&self) -> Tier<'a> {
        let (rows, fidelity) = match self.rows.len().div_ceil(2) <= self.size {
            true => (self.rows.clone(), Fidelity::Exact),
            false => (self.rows.sample(self.size, self.seed, &self.ranges), Fidelity::Loose),
        };
        if rows.has_sides() {
            return self.described(rows, fidelity);
        }
        let mut cells = Cells::of_rows(&rows, &self.request.axes);
        if rows.has_gaps() {
            cells.fill_gaps(&self.scales);
        }
        let cells = tree::ordered(&cells, &self.scales);
        if rows.has_gaps() {
            Tier { guide: Some(cells), ..Tier::of_rows(rows, fidelity) }
        } else {
            Tier::of_cells(cells, fidelity)
        }
    }

    /// Rows with side columns, and a guide of plain values that stand in for them.
    fn described(&self, rows: Rows<'a>, fidelity: Fidelity) -> Tier<'a> {
        let plain = rows.plain(&self.rows.references(), &self.request, false);
        let mut cells = Cells::of_rows(&Rows::complete(plain.view()), &self.request.axes);
        cells.fill_gaps(&self.scales);
        if cells.d() > 1 {
            return Tier {
                guide: Some(tree::ordered(&cells, &self.scales)),
                ..Tier::of_rows(rows, fidelity)
            };
        }
        let order = ascending_order(&cells);
        let open = rows.columns().side(Side::End(0)).map(|ends| {
            let side = if ends.iter().any(|end| end == f64::INFINITY) { 1.0 } else { -1.0 };
            let is_open = |row: usize| ends.at(row) * side == f64::INFINITY;
            order.iter().map(|&row| f64::from(is_open(row)) * rows.weight(row)).collect()
        });
        Tier { guide: Some(cells.select(&order)), open, ..Tier::of_rows(rows, fidelity) }
    }
}

impl<'a> Summary<'a> {
    pub fn of(tiers: Vec<Tier<'a>>, resolutions: Vec<Resolution>, distinct: usize) -> Self {
        Self { tiers, reserve: None, trees: None, resolutions, distinct }
    }

    pub fn new(checked: &Checked<'a>, request: &Request) -> Self {
        match (&checked.rows, &checked.intervals) {
            (Some(rows), None) if rows.d() == 1 && !rows.has_sides() => {
                Self::of_column(rows, checked.ranges[0], request)
            }
            (Some(rows), None) => Self::of_table(rows, &checked.ranges, request),
            _ => Self::of_intervals(checked, request),
        }
    }

    pub(super) fn of_column(rows: &Rows<'a>, range: (f64, f64), request: &Request) -> Self {
        let axis = request.axes[0];
        let coarse_size = line_cells(rows.mass(), request.components);
        let points = |(mut values, weights): (Vec<f64>, Vec<f64>)| {
            if axis != Axis::Linear {
                values.iter_mut().for_each(|value| *value = axis.position(*value));
            }
            Cells::points(vec![axis], vec![values], weights)
        };
        let ladder = |finest: Cells, fidelity| {
            let coarse = (request.smooth && finest.len() > coarse_size * 3 / 2)
                .then(|| line::coarsened(&finest, coarse_size));
            let coarse = coarse.map(|cells| Tier::of_cells(cells, Fidelity::Close));
            coarse.into_iter().chain([Tier::of_cells(finest, fidelity)]).collect::<Vec<_>>()
        };
        let outright = |rows: &Rows| {
            let distinct = distinct_values(
                rows.column(0).to_vec().into_iter(),
                rows.weights().map(|weights| weights.iter()),
            );
            let resolutions = vec![Resolution::measure(axis, &distinct.0, &distinct.1, 1.0)];
            let count = distinct.0.len();
            Self::of(ladder(points(distinct), Fidelity::Exact), resolutions, count)
        };
        if rows.len() <= FEW_ROWS || !request.smooth {
            return outright(rows);
        }
        let (pilot, resolution) = pilot(rows, pilot_rows(rows).first(), 0, range, axis);
        if let Some(tally) = (pilot.0.len() < PILOT * 7 / 8).then(|| rows.tally(FEW_ROWS)).flatten()
        {
            return outright(&tally);
        }
        let mut tiers = ladder(line::compress(rows, &points(pilot), range), Fidelity::Close);
        tiers.push(Tier::of_rows(rows.clone(), Fidelity::Exact));
        Self::of(tiers, vec![resolution], rows.len())
    }

    fn of_table(rows: &Rows<'a>, ranges: &[(f64, f64)], request: &Request) -> Self {
        let few_rows = (FEW_VALUES / rows.d()).clamp(PILOT, FEW_ROWS);
        let tally = (rows.len() <= few_rows || has_many_repeats(rows, request.seed))
            .then(|| rows.tally(FEW_ROWS))
            .flatten();
        let rows = tally.as_ref().unwrap_or(rows);
        let plain = rows.has_sides().then(|| rows.plain(&rows.references(), request, true));
        let plain = plain.as_ref().map(|table| Rows::complete(table.view()));
        let (measured, spans) =
            plain.as_ref().map_or((rows, ranges.to_vec()), |own| (own, ranges_of(own)));
        let drawn = if tally.is_some() { Vec::new() } else { pilot_rows(measured) };
        let measure = |column: usize| {
            pilot(measured, drawn.get(column), column, spans[column], request.axes[column]).1
        };
        let resolutions: Vec<Resolution> = if tally.is_some() {
            (0..rows.d()).map(measure).collect()
        } else {
            (0..rows.d()).into_par_iter().map(measure).collect()
        };
        let scales: Vec<f64> = resolutions.iter().map(|resolution| resolution.scale).collect();
        let sampler = |size: usize| Sampler {
            rows: rows.clone(),
            size,
            seed: request.seed,
            ranges: ranges.to_vec(),
            request: request.clone(),
            scales: scales.clone(),
        };
        let by_tree =
            request.smooth && rows.d() <= TREE_COLUMNS && !rows.has_gaps() && !rows.has_sides();
        let samples = sampler(sampled_rows(rows.d(), request.components, request.correlated));
        let coarse_size = if by_tree { leaves(rows.d(), request.components) } else { samples.size };
        if rows.len() <= (2 * coarse_size).max(SEARCHED_WHOLE) || request.has_edges {
            return sampler(rows.len()).summary(resolutions);
        }
        if !by_tree {
            return samples.summary(resolutions);
        }
        let is_sampled = rows.len() > 2 * TREE_ROWS;
        let base =
            if is_sampled { rows.sample(TREE_ROWS, request.seed, ranges) } else { rows.clone() };
        let points = Cells::of_rows(&base, &request.axes);
        let fine_size = Some((FINER * coarse_size).min(rows.len() / 3));
        let fine = fine_size
            .filter(|&size| size >= 3 * coarse_size)
            .map(|size| tree::coarsened(&points, &scales, size));
        let reserve = fine.is_none().then(|| sampler(rows.len()));
        let trees = fine.is_some().then_some(Trees { base, samples });
        let coarse = tree::coarsened(fine.as_ref().unwrap_or(&points), &scales, coarse_size);
        let mut tiers = vec![Tier::of_cells(coarse, Fidelity::Loose)];
        tiers.extend(fine.map(|cells| {
            Tier::of_cells(cells, if is_sampled { Fidelity::Loose } else { Fidelity::Close })
        }));
        tiers.push(Tier::of_rows(rows.clone(), Fidelity::Exact));
        Self { reserve, trees, ..Self::of(tiers, resolutions, rows.len()) }
    }
}

fn has_many_repeats(rows: &Rows, seed: u64) -> bool {
    Rows::of(rows.table().select(&rows.draw(PILOT / 4, seed))).tally(PILOT / 4 * 31 / 32).is_some()
}

/// The rows on which columns are measured. A row that is drawn twice is a tie only if it has a weight.
fn pilot_rows(rows: &Rows) -> Vec<Vec<f64>> {
    let mut drawn = rows.draw(PILOT, PILOT_SEED);
    if rows.weights().is_none() {
        drawn.dedup();
    }
    rows.table().select(&drawn).columns
}

/// A column's distinct values and resolution, from the values `drawn` or, with none, from all.
fn pilot(
    rows: &Rows,
    drawn: Option<&Vec<f64>>,
    column: usize,
    range: (f64, f64),
    axis: Axis,
) -> ((Vec<f64>, Vec<f64>), Resolution) {
    let values = rows.column(column);
    let (distinct, sampled) = if let Some(drawn) = drawn {
        let unseen = [range.0, range.1].into_iter().filter(|end| !drawn.contains(end));
        let seen = drawn.iter().copied().filter(|value| !value.is_nan()).chain(unseen);
        (
            distinct_values(seen, None::<std::iter::Empty<f64>>),
            drawn.len() as f64 / rows.len() as f64,
        )
    } else {
        let present = || (0..rows.len()).filter(|&row| !values.at(row).is_nan());
        (
            distinct_values(
                present().map(|row| values.at(row)),
                Some(present().map(|row| rows.weight(row))),
            ),
            1.0,
        )
    };
    let resolution = Resolution::measure(axis, &distinct.0, &distinct.1, sampled);
    (distinct, resolution)
}
