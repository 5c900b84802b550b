//! The cells in line with a mode along one column, and the restraints that they set.

use std::borrow::Cow;

use super::cells::{Reach, distance};
use super::frame::{Frame, PerCell};
use super::rough::Shape;
use super::settings::Restraints;
use crate::math::simd::{Strip, splat, vectorised, vectors};
use crate::mixture::Block;

/// The loose density is found to this share of the rigid one.
const PRECISION: f64 = 1e-6;

pub(super) struct Line<'a> {
    frame: &'a Frame<'a>,
    column: usize,
    mode: usize,
    /// The cells that are level with the mode in every other column.
    members: Vec<usize>,
    blocks: Cow<'a, [Block]>,
    portions: PerCell,
    /// The portions of the members that hold mass now, and 0 for the rest.
    occupied_portions: PerCell,
    pub occupied: usize,
    /// The empirical density at the mode, given the other columns (eqs 7 and 8).
    pub density: f64,
    /// The last loose density, and the number of occupied cells that it was found for.
    last_root: Option<(f64, usize)>,
    scratch: Box<Strip>,
}

impl<'a> Line<'a> {
    /// One line for each column, of the cells that hold mass.
    pub fn through(frame: &'a Frame<'a>, mode: usize, mass: &PerCell) -> Vec<Self> {
        let (cells, setup) = (&frame.cells, frame.setup);
        if cells.values.len() == 1 {
            let every_cell = (0..cells.len()).collect();
            return vec![Self::new(frame, 0, mode, every_cell, Cow::Borrowed(&frame.blocks))];
        }
        let line = |(column, members): (usize, Vec<usize>)| {
            let value = |_, member: usize| cells.values[column][members[member]];
            let blocks = setup.blocks(&setup.column_layouts[column], members.len(), value, |_| 1.0);
            Self::new(frame, column, mode, members, Cow::Owned(blocks))
        };
        level_cells(frame, mode, mass).into_iter().enumerate().map(line).collect()
    }

    fn new(
        frame: &'a Frame<'a>,
        column: usize,
        mode: usize,
        members: Vec<usize>,
        blocks: Cow<'a, [Block]>,
    ) -> Self {
        let portions = PerCell::new(members.len(), |member| frame.cells.portions[members[member]]);
        Self {
            frame,
            column,
            mode,
            members,
            blocks,
            occupied_portions: portions.clone(),
            portions,
            occupied: 0,
            density: 0.0,
            last_root: None,
            scratch: Box::new(Strip::ZERO),
        }
    }

    /// The mode's coordinate.
    pub fn at_mode(&self) -> f64 {
        self.frame.cells.values[self.column][self.mode]
    }

    /// Reads the component's present masses.
    pub fn update(&mut self, mass: &PerCell) {
        let cells = &self.frame.cells;
        let gathered;
        let on_line = if self.members.len() == cells.len() {
            mass
        } else {
            gathered = PerCell::new(self.members.len(), |member| mass.at(self.members[member]));
            &gathered
        };
        let (total, occupied) = vectorised!(self.frame.setup.set, |simd| {
            let (mut total, mut occupied) = (splat(simd, 0.0), splat(simd, 0.0));
            for (b, block) in self.blocks.iter().enumerate() {
                for i in vectors(simd, block.rows) {
                    let mass = on_line.0[b].load(simd, i);
                    let present = mass.if_below(f64::MIN_POSITIVE, 0.0, 1.0);
                    self.occupied_portions.0[b]
                        .store(i, present * self.portions.0[b].load(simd, i));
                    total += mass;
                    occupied += present;
                }
            }
            (total.sum(), occupied.sum())
        });
        self.occupied = occupied as usize;
        let share = cells.widths[self.column] * cells.portions[self.mode];
        self.density = mass.at(self.mode) / total / share;
    }

    /// The share of a member of the family that lies over occupied cells (eqs 29 and 30).
    fn coverage(&mut self, p: &[f64]) -> f64 {
        let setup = self.frame.setup;
        let law = setup.sample.variables[self.column].family.law();
        let (constants, ln_width) = (law.constants(p), self.frame.cells.widths[self.column].ln());
        let (mut covered, terms) = (0.0, &mut *self.scratch);
        for (block, portions) in self.blocks.iter().zip(&self.occupied_portions.0) {
            law.ln_densities(setup.set, (p, &constants), &block.features[0], Some(ln_width), terms);
            covered += vectorised!(setup.set, |simd| {
                let mut sum = splat(simd, 0.0);
                for i in vectors(simd, block.rows) {
                    sum = terms.load(simd, i).exp().mul_add(portions.load(simd, i), sum);
                }
                sum.sum()
            });
        }
        covered
    }

    /// Under loose restraints, widens the member `p`, whose density at the mode is `rigid`, until
    /// a little of it lies outside the occupied cells.
    pub fn loosen(&mut self, shape: Shape, rigid: f64, p: &mut [f64]) {
        let (setup, y) = (self.frame.setup, self.at_mode());
        let (target, slack) = (setup.tuning.coverage, setup.tuning.coverage_slack);
        if setup.settings.restraints == Restraints::Rigid
            || !shape.follows_density(y)
            || self.coverage(p) < target
        {
            return;
        }
        // The root depends on the occupied cells alone, which most steps hardly change.
        if let Some((root, occupied)) = self.last_root.filter(|last| last.0 < rigid) {
            shape.rough(y, root, p);
            if occupied == self.occupied || (self.coverage(p) - target).abs() <= slack {
                return;
            }
        }
        // The coverage need not be monotone, so only plain bisection finds the published root.
        let (mut low, mut high) = (0.0, rigid);
        loop {
            let middle = 0.5 * (low + high);
            shape.rough(y, middle, p);
            let excess = self.coverage(p) - target;
            *if excess < 0.0 { &mut low } else { &mut high } = middle;
            if excess.abs() <= slack || high - low <= PRECISION * rigid {
                self.last_root = setup.tuning.reuses_roots.then_some((middle, self.occupied));
                return;
            }
        }
    }

    /// The ends of the unbroken run of occupied cells around the mode.
    pub fn run_around_mode(&self) -> (f64, f64) {
        let cells = &self.frame.cells;
        let members = self.members.iter().enumerate();
        let occupied = members.filter(|&(member, _)| self.occupied_portions.at(member) > 0.0);
        let half_width = |cell: usize| cells.half_width(self.column, cell);
        let span = |cell: usize| {
            let x = cells.values[self.column][cell];
            (x - half_width(cell), x + half_width(cell))
        };
        let mut spans: Vec<(f64, f64)> = occupied.map(|(_, &cell)| span(cell)).collect();
        spans.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut run = spans.first().copied().unwrap_or(span(self.mode));
        for (lower, upper) in spans {
            if lower <= run.1 {
                run.1 = run.1.max(upper);
            } else if run.1 >= self.at_mode() {
                break;
            } else {
                run = (lower, upper);
            }
        }
        run
    }
}

/// For each column, the cells with mass that are level with the mode in all the others.
fn level_cells(frame: &Frame, mode: usize, mass: &PerCell) -> Vec<Vec<usize>> {
    let (cells, variables) = (&frame.cells, &frame.setup.sample.variables);
    let mut lines = vec![Vec::new(); variables.len()];
    let mut gaps = vec![0.0; variables.len()];
    let periods: Vec<f64> = variables.iter().map(|variable| variable.period()).collect();
    for cell in (0..cells.len()).filter(|&cell| mass.at(cell) > 0.0) {
        for ((gap, values), &period) in gaps.iter_mut().zip(&cells.values).zip(&periods) {
            *gap = distance(values[cell], values[mode], period);
        }
        let axes = gaps.iter().zip(&cells.widths);
        if let Reach::Ball(radii) = &cells.reach {
            let squares = axes.map(|(gap, width)| (2.0 * gap / width).powi(2));
            let (all, limit) = (squares.clone().sum::<f64>(), radii[mode].powi(2) * (1.0 + 1e-9));
            let near = lines.iter_mut().zip(squares).filter(|(_, own)| all - own <= limit);
            near.for_each(|(line, _)| line.push(cell));
        } else {
            let mut apart = axes.enumerate().filter(|(_, (gap, width))| **gap > 0.5 * **width);
            match (apart.next(), apart.next()) {
                (None, _) => lines.iter_mut().for_each(|line| line.push(cell)),
                (Some((column, _)), None) => lines[column].push(cell),
                _ => {}
            }
        }
    }
    lines
}
