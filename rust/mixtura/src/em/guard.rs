//! The guard against components that collapse on a few rows.

use super::Problem;
use crate::data::{Resolution, Rows};
use crate::family::Axis;
use crate::math::linear::{at, cholesky, eigen, entries, from_eigen, square};
use crate::math::pool::Scratch;
use crate::tuning::guard::{
    CANCELLED, CONDITION, FAR_ABOVE, HELD, LONE, MANY_COLUMNS, MOVED, relief,
};

/// The columns in which the floors hold a component.
pub(crate) struct Holds {
    /// Those that are held for their own sake, each with its spread as a multiple of its floor.
    pub alone: Vec<(usize, f64)>,
    /// Those that vary, but follow from one another.
    pub together: Vec<usize>,
}

impl Problem {
    /// The least spread of each component on each column, for data of this total weight.
    pub fn floors(&self, model: &[f64], mass: f64) -> Vec<f64> {
        let mut floors = Vec::new();
        self.write_floors(model, mass, &mut floors);
        floors
    }

    /// [`Self::floors`] into an existing buffer.
    pub(super) fn write_floors(&self, model: &[f64], mass: f64, floors: &mut Vec<f64>) {
        let (layout, rows) = (&self.layout, mass / self.unit_weight);
        let k = layout.k(model);
        floors.clear();
        for (j, weight) in layout.weights(model).enumerate() {
            let relief = relief(layout.joint_d, weight * rows);
            for (column, resolution) in self.resolutions.iter().enumerate() {
                let law = layout.law(j, column);
                if law.is_discrete() {
                    floors.push(0.0);
                    continue;
                }
                let (centre, spread) = layout.centre_and_spread(model, j, column);
                let (centre, stretch) = change_axis(centre, law.axis(), resolution.axis);
                // A run that does reach this bound starts again, with the floor itself.
                if layout.d > MANY_COLUMNS && !layout.is_joint(column) {
                    let bound = stretch * resolution.highest_floor(centre);
                    if spread > FAR_ABOVE * bound {
                        floors.push(bound);
                        continue;
                    }
                }
                // A lone component cannot collapse, unless columns are collinear.
                let floor = match layout.is_joint(column) {
                    true => resolution.floor_across((centre, spread / stretch), weight, relief),
                    false => resolution.floor(centre, weight, 1.0),
                };
                floors.push(
                    stretch
                        * if k == 1 && !resolution.binds_all() {
                            (LONE * floor).max(resolution.precision(centre))
                        } else {
                            floor
                        },
                );
            }
        }
    }

    /// A quick test that no component is near its floors. If false, one may or may not be.
    fn is_clear_of_floors(&self, model: &[f64]) -> bool {
        let layout = &self.layout;
        let is_clear = |j: usize, (column, resolution): (usize, &Resolution)| {
            let (centre, spread) = layout.centre_and_spread(model, j, column);
            layout.law(j, column).axis() == resolution.axis
                && spread > HELD * resolution.highest_floor(centre)
        };
        layout.parts(usize::MAX).len() == layout.d
            && (0..layout.k(model))
                .all(|j| self.resolutions.iter().enumerate().all(|column| is_clear(j, column)))
    }

    /// Whether a component touches a floor that has changed since `floors` were set.
    pub(super) fn floors_have_moved(&self, model: &[f64], floors: &[f64], mass: f64) -> bool {
        let touches =
            |floors: &[f64], j: usize| !self.narrow_columns(model, floors, j, 1.001).is_empty();
        let (k, d) = (self.layout.k(model), self.layout.d);
        if self.is_clear_of_floors(model) && !(0..k).any(|j| touches(floors, j)) {
            return false;
        }
        let now = self.floors(model, mass);
        (0..k).any(|j| {
            (j * d..(j + 1) * d)
                .any(|index| (now[index] - floors[index]).abs() > MOVED * floors[index])
                && (touches(floors, j) || touches(&now, j))
        })
    }

    /// The columns along which component `j` lies within `margin` times its floors.
    pub fn narrow_columns(
        &self,
        model: &[f64],
        floors: &[f64],
        j: usize,
        margin: f64,
    ) -> Vec<usize> {
        let mut narrow = self.notable_columns(&self.thin_shares(model, floors, j, margin));
        narrow.extend(self.narrow_alone(model, floors, j, margin));
        narrow
    }

    /// Those of them that are outside the joint part.
    fn narrow_alone(
        &self,
        model: &[f64],
        floors: &[f64],
        j: usize,
        margin: f64,
    ) -> impl Iterator<Item = usize> {
        let layout = &self.layout;
        (0..layout.d).filter(|&column| !layout.is_joint(column)).filter(move |&column| {
            let spread = layout
                .law(j, column)
                .centre_and_spread(layout.residual(model, j, column, &mut [0.0; 3]))
                .1;
            spread < floors[j * layout.d + column] * margin
                && layout
                    .parameters(j, column)
                    .any(|index| !self.is_fixed(j * layout.stride() + index))
        })
    }

    /// The columns that have a real part in the thin directions, given each one's share of them.
    fn notable_columns(&self, shares: &[f64]) -> Vec<usize> {
        let each = self.layout.joint().iter().zip(shares);
        each.filter(|(_, share)| **share > 0.1 / shares.len() as f64)
            .map(|(&column, _)| column)
            .collect()
    }

    /// Of each component's `floors`, those of the joint part's columns.
    pub(super) fn joint_floors(&self, floors: &[f64]) -> Scratch {
        floors
            .chunks(self.layout.d)
            .flat_map(|own| self.layout.joint().iter().map(|&c| own[c]))
            .collect()
    }

    /// Each joint column's squared part, in units of its floor, in the directions along which
    /// component `j` lies within `margin` times its floors. Empty if there are none.
    fn thin_shares(&self, model: &[f64], floors: &[f64], j: usize, margin: f64) -> Vec<f64> {
        let (layout, d) = (&self.layout, self.layout.joint_d);
        let floors: Vec<f64> =
            layout.joint().iter().map(|c| floors[j * layout.d + c] * margin).collect();
        let covariance = square(&model[j * layout.stride()..][layout.factor()], d);
        let Some((scaled, _)) =
            below_floors(&covariance, &floors, CONDITION * margin * margin, &mut Vec::new())
        else {
            return Vec::new();
        };
        let (values, vectors) = eigen(&scaled, d);
        let thin = || (0..d).filter(|&i| values[i] < 1.0);
        (0..d).map(|column| thin().map(|i| vectors[(column, i)].powi(2)).sum()).collect()
    }

    /// How the floors hold component `j`.
    pub fn holds(&self, model: &[f64], floors: &[f64], j: usize) -> Holds {
        let layout = &self.layout;
        let in_floors = |column: usize| {
            let spread = layout.centre_and_spread(model, j, column).1;
            (spread / floors[j * layout.d + column]).min(CONDITION.sqrt().recip())
        };
        let shares = self.thin_shares(model, floors, j, HELD);
        let joint = layout.joint().iter().zip(&shares);
        let cancelled =
            joint.filter(|&(&column, share)| share.sqrt() * in_floors(column) > CANCELLED);
        let mut together: Vec<usize> = cancelled.map(|(&column, _)| column).collect();
        let mut alone = self.notable_columns(&shares);
        alone.extend(self.narrow_alone(model, floors, j, HELD));
        if together.len() < 2 {
            together.clear();
        }
        alone.retain(|column| !together.contains(column));
        Holds { alone: alone.into_iter().map(|c| (c, in_floors(c))).collect(), together }
    }

    /// Resolutions with one floor for every component, if all are held flat. The likelihood of
    /// collinear columns is set by the floors, so sizes can be compared only under equal ones.
    pub fn levelled(&self, model: &[f64], mass: f64) -> Option<Vec<Resolution>> {
        let is_flat = || {
            let floors = self.floors(model, mass);
            (0..self.layout.k(model)).all(|j| !self.holds(model, &floors, j).together.is_empty())
        };
        (self.layout.is_correlated() && !self.resolutions[0].is_given() && is_flat())
            .then(|| self.resolutions.iter().map(Resolution::levelled).collect())
    }

    /// The resolutions with lower floors, if a held component rests on more distinct values than the
    /// sample behind the floors could show.
    pub fn relieved(&self, model: &[f64], mass: f64, rows: &Rows) -> Option<Vec<Resolution>> {
        if self.is_clear_of_floors(model) {
            return None;
        }
        let (layout, floors) = (&self.layout, self.floors(model, mass));
        let mut resolutions: Option<Vec<Resolution>> = None;
        let mut is_lower = false;
        for j in 0..layout.k(model) {
            for column in self.narrow_columns(model, &floors, j, HELD) {
                let resolution =
                    &mut resolutions.get_or_insert_with(|| self.resolutions.to_vec())[column];
                let centre = layout.centre_and_spread(model, j, column).0;
                is_lower |= resolution.axis == layout.law(j, column).axis()
                    && resolution.look_closer(
                        rows.column(column).iter(),
                        centre,
                        floors[j * layout.d + column],
                    );
            }
        }
        resolutions.filter(|_| is_lower)
    }

    /// The floors that apply to each component, unless all are clearly above them.
    pub fn floors_within_reach(&self, model: &[f64], mass: f64) -> Option<Vec<f64>> {
        let floors = (!self.is_clear_of_floors(model)).then(|| self.floors(model, mass))?;
        Some(match self.covariance.is_some_and(|covariance| covariance.is_tied()) {
            true => {
                super::coupling::common_floors(&floors, self.layout.d).repeat(self.layout.k(model))
            }
            false => floors,
        })
    }
}

/// A position on another axis, and what a length there is in units of the first.
fn change_axis(position: f64, from: Axis, to: Axis) -> (f64, f64) {
    if from == to {
        return (position, 1.0);
    }
    let moved = to.position(from.value(position));
    if moved.is_finite() {
        (moved, (to.ln_stretch(moved) - from.ln_stretch(position)).exp())
    } else {
        (0.0, 0.0)
    }
}

/// If some direction of a covariance is below the floors: it in units of them, and those units.
fn below_floors(
    covariance: &[f64],
    floors: &[f64],
    condition: f64,
    work: &mut Vec<f64>,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let d = floors.len();
    let least = |a: usize| (floors[a] * floors[a]).max(condition * covariance[at(a, a)]);
    work.clear();
    work.extend_from_slice(covariance);
    (0..d).for_each(|a| work[at(a, a)] -= least(a));
    if cholesky(work, d) {
        return None;
    }
    let units: Vec<f64> = (0..d).map(|a| least(a).sqrt()).collect();
    Some((entries(d).map(|(a, b)| covariance[at(a, b)] / units[a] / units[b]).collect(), units))
}

/// Widens every direction of a covariance that is below the floors to exactly them.
pub(super) fn widen_matrix(covariance: &mut [f64], floors: &[f64], work: &mut Vec<f64>) {
    if let Some((scaled, units)) = below_floors(covariance, floors, CONDITION, work) {
        let (mut values, vectors) = eigen(&scaled, floors.len());
        values.iter_mut().for_each(|value| *value = value.max(1.0));
        for ((out, value), (a, b)) in
            covariance.iter_mut().zip(from_eigen(&values, &vectors)).zip(entries(floors.len()))
        {
            *out = value * units[a] * units[b];
        }
    }
}
