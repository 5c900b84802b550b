//! The cells from which starts are made, and how a model shares them out.

use std::borrow::Cow;
use std::sync::OnceLock;

use super::windows::Windows;
use crate::column::Seed;
use crate::data::Cells;
use crate::em::Problem;

use crate::math::linear::sum;
use crate::math::pool::Scratch;
use crate::math::simd::InstructionSet;
use crate::mixture::{Block, Density, Part, Posterior};

pub(super) struct Guide<'a> {
    pub cells: &'a Cells,
    /// Starts are made of the template's components alone.
    pub problem: &'a Problem,
    /// The same with its pinned components, which take their share of the cells.
    pub whole: &'a Problem,
    /// The cells for the kernels, where the tier's own blocks are not these.
    blocks: OnceLock<Vec<Block>>,
    shared: Option<&'a [Block]>,
    windows: OnceLock<Windows>,
}

/// A model's view of the cells.
pub(super) struct Attribution {
    /// The model without its pinned components.
    pub model: Vec<f64>,
    pub ln_densities: Scratch,
    /// For each of those components, its responsibility for each cell.
    pub responsibilities: Vec<Scratch>,
}

impl Attribution {
    /// Each component's share of these weights on the cells.
    pub fn shares(&self, weights: &[f64]) -> Vec<Vec<f64>> {
        let of = |own: &Scratch| own.iter().zip(weights).map(|(own, whole)| own * whole).collect();
        self.responsibilities.iter().map(of).collect()
    }
}

impl<'a> Guide<'a> {
    pub fn new(cells: &'a Cells, problem: &'a Problem, shared: Option<&'a [Block]>) -> Self {
        Self::beside_pinned(cells, [problem; 2], shared)
    }

    pub fn beside_pinned(
        cells: &'a Cells,
        [whole, problem]: [&'a Problem; 2],
        shared: Option<&'a [Block]>,
    ) -> Self {
        Self { cells, problem, whole, blocks: OnceLock::new(), shared, windows: OnceLock::new() }
    }

    pub fn windows(&self) -> &Windows {
        self.windows.get_or_init(|| Windows::new(self.cells, self.problem))
    }

    pub fn blocks(&self) -> &[Block] {
        let own = || self.cells.blocks(InstructionSet::current(), &self.whole.layout);
        self.shared.unwrap_or_else(|| self.blocks.get_or_init(own))
    }

    pub fn attribute(&self, model: &[f64]) -> Attribution {
        let (layout, set) = (&self.whole.layout, InstructionSet::current());

        let density = Density::new(set, layout, model);
        let mut ln_densities = Scratch::zeros(self.cells.len());
        let mut responsibilities: Vec<Scratch> =
            (0..layout.size(model)).map(|_| Scratch::with_capacity(self.cells.len())).collect();
        let mut first = 0;
        for block in self.blocks() {
            Posterior::borrow(|posterior| {
                density.ln_terms(block, posterior);
                posterior.exponentiate(set);
                posterior.ln_densities(set, &mut ln_densities[first..first + block.rows]);
                posterior.normalise(set);
                for (own, term) in
                    responsibilities.iter_mut().zip(&posterior.terms[layout.k(&layout.pinned)..])
                {
                    own.extend_from_slice(&term.0[..block.rows]);
                }
            });
            first += block.rows;
        }
        Attribution { model: layout.grown(model), ln_densities, responsibilities }
    }

    /// The model with a component for each list of weights on all the cells.
    pub fn model_of(&self, shares: &[Vec<f64>]) -> Option<Vec<f64>> {
        let mut model = Vec::new();
        let mass = self.cells.mass();
        for (j, weights) in shares.iter().enumerate() {
            let weight = sum(weights) / mass;
            (weight > 0.0).then(|| {
                push_component(self.problem, j, weight, (self.cells, 0, weights), &mut model)
            })?;
        }
        Some(model)
    }
}

/// Appends component `j`, roughly fitted to the weighted cells from `first` on.
pub(super) fn push_component(
    problem: &Problem,
    j: usize,
    weight: f64,
    (cells, first, weights): (&Cells, usize, &[f64]),
    model: &mut Vec<f64>,
) {
    let start = model.len();
    model.resize(start + problem.layout.stride(), 0.0);
    model[start] = weight;
    for part in problem.layout.parts(j) {
        let seed =
            Members { problem, part, cells, first, weights, is_all: start == 0 && weight == 1.0 };
        part.model().start(&seed, &mut model[start..][part.numbers.clone()]);
    }
}

/// The weighted cells of a new component, as one of its parts sees them.
struct Members<'a> {
    problem: &'a Problem,
    part: &'a Part,
    cells: &'a Cells,
    first: usize,
    weights: &'a [f64],
    is_all: bool,
}

impl Seed for Members<'_> {
    fn weights(&self) -> &[f64] {
        self.weights
    }

    fn column(&self, column: usize) -> (Cow<'_, [f64]>, Cow<'_, [f64]>) {
        let axis =
            self.problem.layout.channels[self.part.channels.start + column].family.law().axis();
        self.cells.on_axis(
            self.part.cover.columns[column],
            self.first..self.first + self.weights.len(),
            axis,
        )
    }

    fn correlations(&self, moments: &[(f64, f64)]) -> Vec<f64> {
        // Few rows make correlations look stronger than they are.
        let rows = self.weights.iter().sum::<f64>() / self.problem.unit_weight;
        let trust = if self.is_all { 1.0 } else { rows / (rows + moments.len() as f64) };
        let found =
            self.cells.correlations_of(&self.part.cover.columns, self.first, self.weights, moments);
        found.into_iter().map(|correlation| correlation * trust).collect()
    }

    fn least(&self, column: usize, centre: f64) -> f64 {
        self.problem.resolutions[self.part.cover.columns[column]].precision(centre)
    }
}
