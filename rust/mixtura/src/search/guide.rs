//! The cells from which starts are made, and how a model shares them out.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::windows::Windows;
use crate::data::{Cells, pairs};
use crate::em::Problem;
use crate::family::Subset;
use crate::math::linear::{at, cholesky, packed_len, sum};
use crate::math::scratch::Scratch;
use crate::math::simd::InstructionSet;
use crate::mixture::{Block, Density, Posterior};

pub(super) struct Guide<'a> {
    pub cells: &'a Cells,
    /// Starts are made of the template's components alone.
    pub problem: &'a Problem,
    /// The same with its pinned components, which take their share of the cells.
    whole: &'a Problem,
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

    pub fn attribute(&self, model: &[f64]) -> Attribution {
        let (layout, set) = (&self.whole.layout, InstructionSet::current());
        let present: SmallVec<[usize; 4]> = (0..layout.d).collect();
        let density = Density::new(set, layout, model, &present);
        let mut ln_densities = Scratch::zeros(self.cells.len());
        let mut responsibilities: Vec<Scratch> =
            (0..layout.size(model)).map(|_| Scratch::with_capacity(self.cells.len())).collect();
        let mut first = 0;
        for block in self
            .shared
            .unwrap_or_else(|| self.blocks.get_or_init(|| self.cells.blocks(set, layout)))
        {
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
    let (layout, d) = (&problem.layout, problem.layout.d);
    let start = model.len();
    model.resize(start + layout.stride(), 0.0);
    let flat = &mut model[start..];
    flat[0] = weight;
    // The guard proper applies when EM starts; this only keeps the parameters valid.
    let least = |column: usize, centre: f64| problem.resolutions[column].precision(centre);
    if layout.correlated {
        let moments: Vec<(f64, f64)> =
            (0..d).map(|column| cells.subset(column, first, weights).centre_and_spread()).collect();
        let mut factor = vec![1.0 + 1e-6; packed_len(d)];
        pairs(d)
            .zip(cells.correlations_of(first, weights, &moments))
            .for_each(|((a, b), correlation)| factor[at(a, b)] = correlation);
        // Few rows make correlations look stronger than they are.
        let rows = weights.iter().sum::<f64>() / problem.unit_weight;
        let trust =
            if layout.k(model) == 1 && weight == 1.0 { 1.0 } else { rows / (rows + d as f64) };
        pairs(d).for_each(|(a, b)| factor[at(a, b)] *= trust);
        let usable = cholesky(&mut factor, d);
        let flat = &mut model[start..];
        for (a, &(centre, spread)) in moments.iter().enumerate() {
            flat[layout.mean()][a] = centre;
            for b in 0..=a {
                flat[layout.factor()][at(a, b)] = spread.max(least(a, centre))
                    * if usable { factor[at(a, b)] } else { f64::from(a == b) };
            }
        }
        return;
    }
    for column in 0..d {
        let (law, p) = (layout.law(j, column), &mut flat[layout.parameters(j, column)]);
        let (centres, spreads) = cells.on_axis(column, first..first + weights.len(), law.axis());
        let subset = Subset { centres: &centres, spreads: &spreads, weights };
        if law.is_discrete() && law.is_smooth() {
            // EM never leaves the very edge of a parameter's range, such as a mean count of 0.
            let ((centre, spread), support) = (subset.centre_and_spread(), law.support());
            law.place(
                centre.max(support.least + 0.05).min(support.greatest - 0.05),
                spread.max(0.2),
                p,
            );
        } else {
            law.start(subset, least(column, centres[0]), p);
        }
    }
}
