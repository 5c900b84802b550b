//! The trait that every column model implements.

use std::borrow::Cow;
use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use serde_json::{Map, Value};
use smallvec::SmallVec;

use super::Block;
use crate::family::{Family, Features, Link};
use crate::math::linear::{add_scaled, packed_len};
use crate::math::random::Random;
use crate::math::simd::{InstructionSet, Strip};

pub(crate) type Model = Arc<dyn ColumnModel>;

/// A column model, and the columns of a table that it covers.
#[derive(Clone, Debug)]
pub(crate) struct Cover {
    pub model: Model,
    pub columns: SmallVec<[usize; 1]>,
}

impl PartialEq for Cover {
    fn eq(&self, other: &Self) -> bool {
        let (a, b) = (&self.model, &other.model);
        (a.name(), a.families(), &self.columns) == (b.name(), b.families(), &other.columns)
            && a.settings() == b.settings()
    }
}

/// How much room a column model takes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape {
    /// Its numbers, and how many of them are free parameters.
    pub numbers: usize,
    pub freedom: usize,
    /// Its sums, of which the first is the mass of the rows that it saw.
    pub sums: usize,
    /// What [`ColumnModel::prepare`] writes.
    pub ready: usize,
    /// The strips of working room for its kernels.
    pub strips: usize,
    /// Whether its numbers begin with a mean and a packed Cholesky factor, and its sums go on with
    /// Σδ and Σδδᵀ about that mean. The guard and the covariance models then set the factor.
    pub is_elliptical: bool,
}

/// One member of a column model, at work on a block of rows.
pub(crate) struct Member<'a> {
    pub set: InstructionSet,
    pub p: &'a [f64],
    pub ready: &'a [f64],
    /// From [`ColumnModel::prepare_for_gaps`], if the block has any.
    pub for_gaps: &'a [f64],
    pub block: &'a Block,
    /// The block's channels that hold its columns.
    pub channels: Range<usize>,
}

impl<'a> Member<'a> {
    #[inline]
    pub fn features(&self) -> &'a [Features] {
        &self.block.features[self.channels.clone()]
    }

    /// For each column, 1 where a row has a value and 0 where it has none. Empty if all have.
    #[inline]
    pub fn present(&self) -> &'a [Strip] {
        self.block.present.get(self.channels.clone()).unwrap_or_default()
    }

    /// Zeros for the packed covariances of missing cells; none if there are no gaps.
    pub fn room_for_unseen(&self) -> Vec<f64> {
        vec![0.0; packed_len(self.present().len())]
    }

    /// Turns log-densities of a column's logarithms into those of its values.
    pub fn subtract_positions(&self, column: usize, out: &mut Strip) {
        let positions = &self.features()[column].centre.0[..self.block.rows];
        match self.present().get(column) {
            None => add_scaled(&mut out.0, -1.0, positions),
            Some(present) => {
                (0..positions.len()).for_each(|i| out.0[i] -= positions[i] * present.0[i])
            }
        }
    }
}

/// What an M-step is given besides the sums.
pub(crate) struct Step<'a> {
    /// For each number, whether it stays; empty if none does.
    pub fixed: &'a [bool],
    /// The component's mass, where variances are shared and need one mass for all columns.
    pub common_mass: Option<f64>,
    /// Where an elliptical model writes the covariance that its rows ask for.
    pub scatter: &'a mut Vec<f64>,
    pub spare: &'a mut Vec<f64>,
}

/// Weighted cells from which a member starts. Columns are counted as the model counts them.
pub(crate) trait Seed {
    fn weights(&self) -> &[f64];

    /// The cells' centres and spreads on a column's axis.
    fn column(&self, column: usize) -> (Cow<'_, [f64]>, Cow<'_, [f64]>);

    /// For each pair of columns, given each column's centre and spread. Shrunk if rows are few.
    fn correlations(&self, moments: &[(f64, f64)]) -> Vec<f64>;

    /// A spread that is just large enough to be valid here. The guard applies when EM starts.
    fn least(&self, column: usize, centre: f64) -> f64;
}

/// A quantity in the table of parameters.
#[derive(Clone, Debug)]
pub(crate) struct Reported {
    pub name: String,
    /// The column that it describes, if only one, and the other column of a correlation.
    pub column: Option<usize>,
    pub other: Option<usize>,
    /// The number that it most depends on.
    pub index: usize,
    /// What maps its range to the whole line; `None` for a correlation.
    pub link: Option<Link>,
}

/// The distribution of some columns within a component. `p` holds a member's numbers.
pub(crate) trait ColumnModel: Debug + Send + Sync {
    fn name(&self) -> &str;

    /// The family of each column's marginal. It gives the column's support and axis.
    fn families(&self) -> &[Family];

    /// What is given and not fitted, under its saved names.
    fn settings(&self) -> Map<String, Value> {
        Map::new()
    }

    fn shape(&self) -> Shape;

    /// The numbers by the names under which they are saved and fixed.
    fn fields(&self) -> Vec<(&str, Range<usize>)>;

    fn write_links(&self, links: &mut [Link]);

    /// Works out what the kernels need, once for each E-step.
    fn prepare(&self, p: &[f64], ready: &mut [f64]);

    /// What they need besides for rows with missing cells.
    fn prepare_for_gaps(&self, _ready: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// Writes the log-density of each row's present cells plus `offset`; with no offset, adds it
    /// to what is there.
    fn ln_densities(
        &self,
        member: &Member,
        offset: Option<f64>,
        room: &mut [Strip],
        out: &mut Strip,
    );

    /// Adds the block's sums, with each row weighted by the product of two strips.
    fn accumulate(
        &self,
        member: &Member,
        weights: [&Strip; 2],
        room: &mut [Strip],
        sums: &mut [f64],
    );

    /// The log-likelihood's gradient in the free coordinates. It must be linear in the sums.
    fn gradient(&self, _p: &[f64], sums: &[f64], gradient: &mut [f64], _spare: &mut Vec<f64>) {
        gradient.copy_from_slice(&sums[1..]);
    }

    /// Moves to the maximum that the sums imply, or a step towards it.
    fn maximise(&self, p: &mut [f64], sums: &[f64], step: Step);

    /// Brings numbers that were moved freely back within their limits.
    fn restrain(&self, _p: &mut [f64]) {}

    /// Raises a column's [`Self::residual`] spread to its floor, unless the model is elliptical.
    fn widen(&self, _p: &mut [f64], _column: usize, _floor: f64) {}

    /// Writes a valid member that roughly fits these cells.
    fn start(&self, seed: &dyn Seed, p: &mut [f64]);

    /// The parameters of one column's family, from `p` or written to `room`.
    fn marginal<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64];

    /// The same with only the spread that other columns leave unexplained.
    fn residual<'a>(&self, p: &'a [f64], column: usize, room: &'a mut [f64; 3]) -> &'a [f64] {
        self.marginal(p, column, room)
    }

    /// Of the values in two different columns.
    fn covariance(&self, _p: &[f64], _a: usize, _b: usize) -> f64 {
        0.0
    }

    /// The model and member for the `kept` columns, given the cells of `row` that are not NaN.
    /// With one column kept, only its marginal is used.
    fn given(&self, p: &[f64], row: &[f64], kept: &[usize]) -> (Model, Vec<f64>);

    /// Fills `rows` with draws, row after row.
    fn sample(&self, p: &[f64], random: &mut Random, rows: &mut [f64]);

    /// The quantities that users see, and their values. By default, each column's marginal.
    fn report(&self, p: &[f64]) -> Vec<(Reported, f64)> {
        (0..self.families().len()).flat_map(|column| report_marginal(self, p, column, 0)).collect()
    }
}

/// The parameters of a column's marginal, whose numbers begin at `first`.
pub(super) fn report_marginal(
    model: &(impl ColumnModel + ?Sized),
    p: &[f64],
    column: usize,
    first: usize,
) -> Vec<(Reported, f64)> {
    let (law, room) = (model.families()[column].law(), &mut [0.0; 3]);
    let each = law.parameters().iter().zip(model.marginal(p, column, room)).zip(first..);
    let reported = each.map(|((parameter, &value), index)| {
        let (name, link) = match law.levels() {
            Some(_) => (format!("P({})", parameter.name), Link::Logit),
            None => (parameter.name.to_string(), parameter.link),
        };
        (Reported { name, column: Some(column), other: None, index, link: Some(link) }, value)
    });
    reported.collect()
}
