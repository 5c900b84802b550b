//! Cells as points in a space whose distances do not depend on the columns' units.

use crate::data::Cells;
use crate::em::Problem;
use crate::math::linear::{at, cholesky, dot, entries, greater, invert_lower, lesser, packed_len};
use crate::math::pool::Scratch;
use crate::math::simd::{InstructionSet, vectorised};
use crate::math::wide::{self, add_combination};
use crate::tuning::moves::SPHERED_COLUMNS;

/// For each axis, every cell's offset from the centre of all.
pub(super) struct Frame(pub Vec<Scratch>);

impl Frame {
    /// Each column in units of its spread over all the data.
    pub fn standard(cells: &Cells, problem: &Problem) -> Self {
        let column = |column: usize| {
            let origin = cells.subset(column, 0, &cells.weights).centre_and_spread().0;
            scaled(&cells.centres[column], origin, problem.resolutions[column].scale)
        };
        Self((0..cells.d()).map(column).collect())
    }

    /// The same for the cells of component `j`, with angles measured from its own centre.
    pub fn around(cells: &Cells, problem: &Problem, model: &[f64], j: usize) -> Self {
        let mass = cells.mass();
        let offsets = |column: usize| -> Scratch {
            let (centres, scale) = (&cells.centres[column], problem.resolutions[column].scale);
            if let Some(period) = problem.layout.law(j, column).period() {
                let origin = problem.layout.centre_and_spread(model, j, column).0;
                let turned =
                    |x: &f64| (x - origin + period / 2.0).rem_euclid(period) - period / 2.0;
                return centres.iter().map(|x| turned(x) / scale).collect();
            }
            let origin = dot(centres, &cells.weights) / mass;
            // One column is cut by the sign alone.
            if cells.d() == 1 {
                return centres.iter().map(|x| x - origin).collect();
            }
            scaled(centres, origin, scale)
        };
        Self((0..cells.d()).map(offsets).collect())
    }

    /// Each cell's projection on a direction.
    pub fn along(&self, direction: &[f64]) -> Scratch {
        let mut projections = Scratch::zeros(self.0[0].len());
        let columns = self.0.iter().map(|column| &column[..]);
        vectorised!(InstructionSet::current(), |_simd| {
            add_combination(&mut projections, direction, columns)
        });
        projections
    }

    /// The frame in which this `scatter` of so much `mass` is a unit sphere, unless it is flat.
    pub fn sphered(&self, mut scatter: Vec<f64>, mass: f64) -> Option<Self> {
        let d = self.0.len();
        scatter.iter_mut().for_each(|entry| *entry /= mass);
        // A column that is constant here, or follows from others, must not hide the rest.
        let ridge = 1e-12 * (0..d).map(|a| scatter[at(a, a)]).fold(0.0, f64::max).min(1.0);
        (0..d).for_each(|a| scatter[at(a, a)] = scatter[at(a, a)] * (1.0 + 1e-9) + ridge);
        cholesky(&mut scatter, d).then_some(())?;
        let mut whitening = vec![0.0; scatter.len()];
        invert_lower(&scatter, d, &mut whitening);
        Some(Self((0..d).map(|a| self.along(&whitening[packed_len(a)..=at(a, a)])).collect()))
    }

    pub fn point(&self, cell: usize) -> Vec<f64> {
        self.0.iter().map(|column| column[cell]).collect()
    }
}

/// Whether the search looks along directions that are short and oblique. Independent columns cannot
/// follow those, and among many the matrices would cost more than all of EM.
pub(super) fn is_worth_sphering(problem: &Problem) -> bool {
    problem.layout.is_correlated() || problem.layout.d <= SPHERED_COLUMNS
}

fn scaled(centres: &[f64], origin: f64, scale: f64) -> Scratch {
    let unit = 1.0 / scale;
    centres.iter().map(|x| greater(-1e70, lesser(1e70, (x - origin) * unit))).collect()
}

pub(super) fn squared_distances(columns: &[Scratch], centre: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for (column, centre) in columns.iter().zip(centre) {
        out.iter_mut().zip(column.iter()).for_each(|(out, x)| *out += (x - centre) * (x - centre));
    }
}

pub(super) fn weighted_products(columns: &[Scratch], weights: &[f64]) -> Vec<f64> {
    let weighted: Vec<Vec<f64>> = columns
        .iter()
        .map(|column| column.iter().zip(weights).map(|(x, w)| x * w).collect())
        .collect();
    let mut products = Vec::with_capacity(packed_len(columns.len()));
    vectorised!(InstructionSet::current(), |simd| for (a, b) in entries(columns.len()) {
        products.push(wide::dot(simd, &weighted[a], &columns[b]));
    });
    products
}
