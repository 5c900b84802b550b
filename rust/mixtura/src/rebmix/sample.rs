//! The rows that REBMIX uses, and the range of each column.

use std::collections::HashSet;
use std::f64::consts::TAU;

use super::rough::Shape;
use super::{Input, Settings};
use crate::error::{Error, Result, refuse};
use crate::family::{Axis, Family};

/// One column of a [`Sample`].
pub(super) struct Variable {
    pub name: String,
    pub family: Family,
    pub shape: Shape,
    pub values: Vec<f64>,
    /// The values on the family's axis, where that is not linear.
    positions: Option<Vec<f64>>,
    pub lower: f64,
    pub upper: f64,
    pub origin: Option<f64>,
    /// Where the turn starts in which the caller wrote angles.
    turn_start: f64,
}

/// The complete rows with a positive weight.
pub(super) struct Sample {
    pub variables: Vec<Variable>,
    weights: Option<Vec<f64>>,
    /// The total weight.
    pub n: f64,
}

impl Sample {
    pub fn new(input: &Input, settings: &Settings) -> Result<Self> {
        let columns = input.columns.columns();
        settings.check(columns.len())?;
        let mut used = match input.weights {
            Some(weights) => weights.iter().map(|weight| weight > 0.0).collect(),
            None => vec![true; input.columns.rows()],
        };
        for column in columns {
            used.iter_mut().zip(column.iter()).for_each(|(used, x)| *used &= !x.is_nan());
        }
        if !used.contains(&true) {
            refuse!("REBMIX needs rows without missing cells, and there are none; fit by EM");
        }
        let weights = input.weights.map(|weights| keep(weights.iter(), &used));
        let mut variables = Vec::new();
        for (index, column) in columns.iter().enumerate() {
            let (name, family) = (input.names[index].clone(), input.families[index].clone());
            let bounds = settings.bounds.get(index).copied().flatten();
            let origin = settings.origin.get(index).copied().flatten();
            if let Some(bounds) = bounds {
                check_bounds(&name, bounds, column.iter().zip(&used))?;
            }
            variables.push(Variable::new(
                name,
                family,
                keep(column.iter(), &used),
                bounds,
                origin,
            )?);
        }
        let n = weights.as_ref().map_or(variables[0].values.len() as f64, |w| w.iter().sum());
        Ok(Self { variables, weights, n })
    }

    pub fn rows(&self) -> usize {
        self.variables[0].values.len()
    }

    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    pub fn continuous(&self) -> impl Iterator<Item = &Variable> {
        self.variables.iter().filter(|variable| !variable.is_discrete())
    }
}

impl Variable {
    fn new(
        name: String,
        family: Family,
        mut values: Vec<f64>,
        bounds: Option<(f64, f64)>,
        origin: Option<f64>,
    ) -> Result<Self> {
        let shape = Shape::of(&family)?;
        let mut turn_start = f64::NAN;
        if shape == Shape::VonMises && bounds.is_none() {
            turn_start = if extremes(&values).0 < 0.0 { -TAU / 2.0 } else { 0.0 };
            cut_at_widest_gap(&mut values);
        }
        let (lower, upper) = bounds.unwrap_or_else(|| extremes(&values));
        if lower == upper && !family.law().is_discrete() {
            refuse!(
                "every value of column {name:?} is {lower}, so it has no density; leave it out or give it the dirac family"
            );
        }
        let range = upper - lower;
        if !family.law().is_discrete() && !(1e-290..1e300).contains(&range) {
            refuse!("the range of column {name:?}, {range:e}, cannot be binned; change its units");
        }
        if let Some(origin) = origin.filter(|x| x.is_nan() || (x - lower).abs() > 1e9 * range) {
            refuse!("the origin of column {name:?} is {origin}; give a value near the data");
        }
        let axis = family.law().axis();
        let positions =
            (axis != Axis::Linear).then(|| values.iter().map(|&x| axis.position(x)).collect());
        Ok(Self { name, family, shape, values, positions, lower, upper, origin, turn_start })
    }

    pub fn positions(&self) -> &[f64] {
        self.positions.as_ref().unwrap_or(&self.values)
    }

    pub fn is_discrete(&self) -> bool {
        self.family.law().is_discrete()
    }

    /// The length after which values repeat: one turn for angles, and otherwise infinite.
    pub fn period(&self) -> f64 {
        self.family.law().period().unwrap_or(f64::INFINITY)
    }

    /// What kNN divides distances by.
    pub fn range(&self) -> f64 {
        if self.upper > self.lower { self.upper - self.lower } else { 1.0 }
    }

    /// The side of a bin or a Parzen window.
    pub fn width(&self, bins: usize) -> f64 {
        if self.is_discrete() { 1.0 } else { self.range() / bins as f64 }
    }

    /// A value as the caller would write it.
    pub fn as_given(&self, x: f64) -> f64 {
        let start = self.turn_start;
        if start.is_nan() { x } else { start + (x - start).rem_euclid(TAU) }
    }

    /// The number of different values, counted up to `limit`.
    pub fn distinct_values(&self, limit: usize) -> usize {
        let mut seen = HashSet::new();
        let _ = self.values.iter().any(|x| seen.insert(x.to_bits()) && seen.len() >= limit);
        seen.len()
    }
}

fn keep(values: impl Iterator<Item = f64>, used: &[bool]) -> Vec<f64> {
    let mut kept = Vec::with_capacity(used.len());
    // Adding 0 turns -0 into 0, so that equal values have equal bits.
    kept.extend(values.zip(used).filter(|(_, used)| **used).map(|(x, _)| x + 0.0));
    kept
}

pub(super) fn extremes<'a>(values: impl IntoIterator<Item = &'a f64>) -> (f64, f64) {
    let widen = |(lower, upper): (f64, f64), &x: &f64| (lower.min(x), upper.max(x));
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

fn check_bounds<'a>(
    name: &str,
    (lower, upper): (f64, f64),
    values: impl Iterator<Item = (f64, &'a bool)>,
) -> Result<()> {
    if !(lower < upper && lower.is_finite() && upper.is_finite()) {
        refuse!(
            "the bounds of column {name:?} are {lower} and {upper}; give two finite values, the lower first"
        );
    }
    match values.enumerate().find(|&(_, (x, &used))| used && !(lower..=upper).contains(&x)) {
        Some((row, (x, _))) => Err(Error::Row {
            row,
            problem: format!(
                "column {name:?} holds {x}, outside the bounds {lower} and {upper}; widen them or leave them out"
            ),
        }),
        None => Ok(()),
    }
}

/// Rewrites angles within one turn that starts in their widest gap, so that no bin is wasted on
/// the gap and no peak is cut in two.
fn cut_at_widest_gap(angles: &mut [f64]) {
    const SECTORS: usize = 1024;
    let sector = |x: f64| (x / TAU * SECTORS as f64) as usize % SECTORS;
    let mut occupied = [false; SECTORS];
    for angle in angles.iter_mut() {
        *angle = angle.rem_euclid(TAU) % TAU;
        occupied[sector(*angle)] = true;
    }
    let gap_below =
        |s: usize| (1..SECTORS).take_while(move |i| !occupied[(s + SECTORS - i) % SECTORS]);
    let starts = (0..SECTORS).rev().filter(|&s| occupied[s]);
    let first = starts.max_by_key(|&s| gap_below(s).count()).unwrap_or(0);
    angles.iter_mut().filter(|angle| sector(**angle) < first).for_each(|angle| *angle += TAU);
}
