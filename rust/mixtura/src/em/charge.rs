//! The part of a log-likelihood that says nothing about the populations.
//!
//! EM climbs the exact likelihood, but starts, sizes and families are compared after this charge.
//! A sound model owes nothing, so for it the choice is plain maximum likelihood.

use super::{Covariance, Problem};
use crate::data::{Grid, LEAST_STEPS, Resolution};
use crate::family::Distribution;
use crate::math::linear::{dot, solve_lower};
use crate::tuning::guard::{APART, FOR_BORROWING, MARGIN, WIDE, rows_for_a_spread};

/// The steps on each side of a narrower component over which its density is added up.
const REACH: i32 = 4;

/// The log of what a normal at its floor adds up to, over a grid through its mean.
const EXCESS_AT_FLOOR: f64 = 0.083;

impl Problem {
    /// The charge on a model of data with this total weight.
    #[inline]
    pub fn charge(&self, model: &[f64], mass: f64) -> f64 {
        self.charge_for_ties(model, mass) + self.charge_for_few_rows(model, mass)
            - self.borrowed_parameters(model, mass, true)
            + self.charge_for_shared_heaps(model, mass)
    }

    /// What is charged besides when sizes are compared. Between starts it would reward a small
    /// component for taking in rows of others.
    pub fn charge_between_sizes(&self, model: &[f64], mass: f64) -> f64 {
        FOR_BORROWING * self.borrowed_parameters(model, mass, false)
    }

    /// A density at tied values can be made as high as one likes, but their probabilities cannot
    /// add up to more than 1. Each component pays for the excess, in each column.
    pub fn charge_for_ties(&self, model: &[f64], mass: f64) -> f64 {
        let (layout, k) = (&self.layout, self.layout.k(model));
        let for_each_row = |j: usize, column: usize| {
            // Given the columns before it, so that one thin direction is paid for once.
            let (law, room) = (layout.law(j, column), &mut [0.0; 3]);
            let member = layout.residual(model, j, column, room);
            let (centre, spread) = law.centre_and_spread(member);
            let spread = spread * law.axis().ln_stretch(centre).exp();
            let resolution = Some(&self.resolutions[column])
                .filter(|own| spread < WIDE * own.coarsest && !law.is_discrete())?;
            let grid = resolution.grid(law.axis().value(centre), model[j * layout.stride()])?;
            let steps = Some(spread / grid.step).filter(|&steps| 0.0 < steps && steps < WIDE)?;
            let excess = ln_total(law, member, grid);
            // A lone component has no floor. It is rated as if it had, since its rivals do.
            let short = (steps / LEAST_STEPS).min(1.0);
            let is_below = short < 0.99 && excess > 0.0;
            let excess = if is_below { excess.max(EXCESS_AT_FLOOR - short.ln()) } else { excess };
            let spared = if k == 1 { 0.5 * (1.0 - short * short) } else { 0.0 };
            Some((excess + (excess - MARGIN).clamp(0.0, MARGIN) - spared).max(0.0))
        };
        let of_column = |column: usize| {
            let each = layout.weights(model).enumerate();
            each.filter_map(|(j, weight)| Some(weight * for_each_row(j, column)?)).sum::<f64>()
        };
        let tied = (0..layout.d).filter(|&column| self.resolutions[column].coarsest > 0.0);
        mass * tied.map(of_column).sum::<f64>()
    }

    /// Where most of a column is one value, a variance that all components share falls whenever a
    /// few of the other rows get a component of their own, and every row of the heap then gains.
    /// That gain would spend the components on the column's tail, so part of it is taken back.
    fn charge_for_shared_heaps(&self, model: &[f64], mass: f64) -> f64 {
        if !self.covariance.is_some_and(Covariance::is_tied) {
            return 0.0;
        }
        let of_column = |(column, resolution): (usize, &Resolution)| {
            let narrowing = resolution.spread
                / self.layout.centre_and_spread(model, self.layout.first_grown(), column).1;
            (resolution.largest_tie - 0.5).max(0.0) * narrowing.ln().max(0.0)
        };
        let is_shared = |&(column, _): &(usize, _)| {
            self.layout.is_joint(column) || !self.layout.is_correlated()
        };
        mass * self.resolutions.iter().enumerate().filter(is_shared).map(of_column).sum::<f64>()
    }

    /// Some few rows always lie close together. A component on them gives back what it gains by
    /// being narrower than the others, so it wins only if they stand apart.
    fn charge_for_few_rows(&self, model: &[f64], mass: f64) -> f64 {
        // Each factor passes through one more of a component's rows, and so takes up a share of them.
        let (layout, uses) = (&self.layout, 1.0 + self.layout.factors().unwrap_or(0) as f64);
        let rows = self.rows_in(mass) / uses;
        let is_enough = |weight: f64| weight * rows >= rows_for_a_spread(layout.d);
        if self.prior.is_some() || layout.weights(&model[layout.pinned.len()..]).all(is_enough) {
            return 0.0;
        }
        let Some(typical) = self.typical_spreads(model, mass / uses) else { return 0.0 };
        let of_component = |(j, weight): (usize, f64)| {
            let doubt = self.doubt_of_spread(weight * rows);
            let narrowing = |column: usize| {
                (doubt * typical[column] / self.own_spread(model, j, column)).ln().max(0.0)
            };
            let continuous = (0..layout.d).filter(|&column| !layout.law(j, column).is_discrete());
            weight * continuous.map(narrowing).sum::<f64>()
        };
        mass * layout.weights(model).enumerate().map(of_component).sum::<f64>()
    }

    /// The parameters that are borrowed by the components that stand `apart`, or by the others.
    ///
    /// Any cut of a large component gains about 1 for each parameter, by fitting its rows' noise.
    /// One that borrows cannot, so a small group that stands apart is credited with as much, or it
    /// would lose its place to such a cut.
    fn borrowed_parameters(&self, model: &[f64], mass: f64, apart: bool) -> f64 {
        let (layout, k, stride) = (&self.layout, self.layout.k(model), self.layout.stride());
        if k == 1 || !self.borrows(model, mass) {
            return 0.0;
        }
        let of_component = |(j, own): (usize, &[f64])| {
            let rows = own[0] * self.rows_in(mass);
            // A row or two have no shape to choose, and are no group.
            let share = self.borrowed_share(j, k, rows) * (1.0 - self.doubt_of_spread(rows));
            let is_far = |(i, other): (usize, &[f64])| {
                let means = own[layout.mean()].iter().zip(&other[layout.mean()]);
                let mut offset: Vec<f64> = means.map(|(a, b)| a - b).collect();
                solve_lower(&other[layout.factor()], &mut offset);
                i == j || dot(&offset, &offset) > APART * APART + layout.joint_d as f64
            };
            let is_apart = share > 0.0 && model.chunks_exact(stride).enumerate().all(is_far);
            if is_apart == apart { share } else { 0.0 }
        };
        let shares: f64 = model.chunks_exact(stride).enumerate().map(of_component).sum();
        shares * (self.n_params(k) - self.n_params(k - 1)) as f64 * self.unit_weight
    }

    /// Whether some component has too few rows to be fitted and compared like the others.
    pub fn is_sparse(&self, model: &[f64], mass: f64) -> bool {
        self.borrows(model, mass) || self.charge_for_few_rows(model, mass) > 0.0
    }

    /// 1 for a single row, falling to 0 at [`rows_for_a_spread`].
    pub(super) fn doubt_of_spread(&self, rows: f64) -> f64 {
        (1.0 - (rows - 1.0) / (rows_for_a_spread(self.layout.d) - 1.0)).clamp(0.0, 1.0)
    }

    /// A column's spread in component `j`, without what any factors explain.
    fn own_spread(&self, model: &[f64], j: usize, column: usize) -> f64 {
        let (layout, room) = (&self.layout, &mut [0.0; 3]);
        match layout.is_joint(column) {
            true => layout.centre_and_spread(model, j, column).1,
            false => {
                layout.law(j, column).centre_and_spread(layout.residual(model, j, column, room)).1
            }
        }
    }

    /// For each column, the geometric mean over the rows of their components' spreads. `None` if no
    /// component has more than one row, or if the components' families differ.
    pub(super) fn typical_spreads(&self, model: &[f64], mass: f64) -> Option<Vec<f64>> {
        let (layout, rows) = (&self.layout, self.rows_in(mass));
        let freedoms = || layout.weights(model).map(|weight| (weight * rows - 1.0).max(0.0));
        let total: f64 = freedoms().sum();
        let typical = |column: usize| {
            let ln_spread = |j: usize| self.own_spread(model, j, column).ln();
            let each = freedoms().enumerate().filter(|(_, freedom)| *freedom > 0.0);
            (each.map(|(j, freedom)| freedom * ln_spread(j)).sum::<f64>() / total).exp()
        };
        (total > 0.0 && layout.has_template()).then(|| (0..layout.d).map(typical).collect())
    }
}

/// The log of a member's densities on a grid, added up as if each were a probability; at least 0.
fn ln_total(law: &dyn Distribution, p: &[f64], Grid { nearest, step }: Grid) -> f64 {
    let at_step = |i: i32| (law.ln_pdf(p, nearest + f64::from(i) * step) + step.ln()).exp();
    let total: f64 = (-REACH..=REACH).map(at_step).filter(|term| term.is_finite()).sum();
    total.ln().max(0.0)
}
