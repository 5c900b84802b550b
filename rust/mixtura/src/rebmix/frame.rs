//! The cells of one number of bins, in the form that the vector kernels read.

use super::Settings;
use super::cells::DensityCells;
use super::grouping::Moments;
use super::sample::Sample;
use super::settings::Tuning;
use crate::math::linear::{at, packed_len};
use crate::math::simd::{BLOCK, InstructionSet, Strip};
use crate::mixture::{Block, Density, Layout};

/// What stays the same for every number of bins.
pub(super) struct Setup<'a> {
    pub sample: &'a Sample,
    pub settings: &'a Settings,
    pub tuning: Tuning,
    pub set: InstructionSet,
    pub layout: Layout,
    /// The layout of each column alone.
    pub column_layouts: Vec<Layout>,
}

impl<'a> Setup<'a> {
    pub fn new(sample: &'a Sample, settings: &'a Settings) -> Self {
        let families: Vec<_> = sample.variables.iter().map(|v| v.family.clone()).collect();
        let d = families.len();
        Self {
            sample,
            settings,
            tuning: settings.variant.tuning(),
            set: InstructionSet::current(),
            column_layouts: families
                .iter()
                .map(|f| Layout::independent(&[vec![f.clone()]]))
                .collect(),
            layout: match settings.full_covariance && d > 1 {
                true => Layout::correlated(d),
                false => Layout::independent(&[families]),
            },
        }
    }

    pub fn density<'b>(&'b self, model: &'b [f64]) -> Density<'b> {
        Density::new(self.set, &self.layout, model)
    }

    /// Blocks of `len` points with the first columns of `layout`, from `value(column, point)`.
    pub fn blocks(
        &self,
        layout: &Layout,
        len: usize,
        value: impl Fn(usize, usize) -> f64,
        weight: impl Fn(usize) -> f64,
    ) -> Vec<Block> {
        let load = |first: usize| {
            let mut block = Block::default();
            let rows = BLOCK.min(len - first);
            block.load_values(self.set, &layout.channels, (rows, true), |column, out| {
                out.iter_mut().zip(first..).for_each(|(out, point)| *out = value(column, point));
            });
            block.load_weights(|out| {
                out.iter_mut().zip(first..).for_each(|(out, point)| *out = weight(point));
            });
            block
        };
        (0..len).step_by(BLOCK).map(load).collect()
    }

    /// Blocks of groups of rows, from their masses and each column's moments.
    pub fn blocks_of_groups(&self, mass: &[f64], moments: &[Moments]) -> Vec<Block> {
        let (layout, variables) = (&self.layout, &self.sample.variables);
        let mean = |column: usize, group: usize| {
            variables[column].family.law().axis().value(moments[column].means[group])
        };
        let mut blocks = self.blocks(layout, mass.len(), mean, |group| mass[group]);
        for (column, variable) in variables.iter().enumerate().filter(|(_, v)| !v.is_discrete()) {
            for (block, spreads) in blocks.iter_mut().zip(moments[column].spreads.chunks(BLOCK)) {
                let features = &mut block.features[column];
                features.spread.0[..spreads.len()].copy_from_slice(spreads);
                features.exact = false;
                variable.family.law().complete(self.set, features);
                if layout.is_correlated() {
                    block.covariances.resize(packed_len(layout.d), Strip::ZERO);
                    block.covariances[at(column, column)].0 = features.spread.0.map(|sd| sd * sd);
                }
            }
        }
        blocks
    }
}

/// One number for each cell, with 0 in the padding.
#[derive(Clone)]
pub(super) struct PerCell(pub Vec<Strip>);

impl PerCell {
    pub fn new(len: usize, value: impl Fn(usize) -> f64) -> Self {
        let mut strips = vec![Strip::ZERO; len.div_ceil(BLOCK)];
        (0..len).for_each(|cell| strips[cell / BLOCK].0[cell % BLOCK] = value(cell));
        Self(strips)
    }

    #[inline]
    pub fn at(&self, cell: usize) -> f64 {
        self.0[cell / BLOCK].0[cell % BLOCK]
    }
}

pub(super) struct Frame<'a> {
    pub setup: &'a Setup<'a>,
    pub cells: DensityCells,
    pub blocks: Vec<Block>,
    /// For correlated columns, the cells' moments, if they have any.
    pub moment_blocks: Option<Vec<Block>>,
    pub ln_volumes: PerCell,
    /// In proportion to the density that a unit of mass gives each cell.
    pub heights: Vec<f64>,
}

impl<'a> Frame<'a> {
    pub fn new(setup: &'a Setup<'a>, cells: DensityCells) -> Self {
        let value = |column: usize, cell: usize| cells.values[column][cell];
        let moments = cells.moments.as_ref().filter(|_| setup.layout.is_correlated());
        let smallest = cells.ln_volumes.iter().copied().fold(f64::INFINITY, f64::min);
        Self {
            setup,
            moment_blocks: moments.map(|moments| setup.blocks_of_groups(&cells.mass, moments)),
            blocks: setup.blocks(&setup.layout, cells.len(), value, |cell| cells.mass[cell]),
            ln_volumes: PerCell::new(cells.len(), |cell| cells.ln_volumes[cell]),
            heights: cells.ln_volumes.iter().map(|ln| (smallest - ln).max(-600.0).exp()).collect(),
            cells,
        }
    }

    /// Values of one column with their weights, which stand for this mass in the `chosen` cells.
    pub fn weighted(
        &self,
        column: usize,
        chosen: &[usize],
        mass: &PerCell,
    ) -> impl Iterator<Item = (f64, f64)> {
        let axis = self.setup.sample.variables[column].family.law().axis();
        chosen.iter().flat_map(move |&cell| {
            self.cells
                .stand_ins(column, axis, cell)
                .map(move |(x, share)| (x, share * mass.at(cell)))
        })
    }
}
