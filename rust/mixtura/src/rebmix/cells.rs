//! What every preprocessing gives: cells with a mass and a share of the space.

use super::grouping::Moments;
use super::sample::Sample;
use crate::family::Axis;

/// Occupied bins, or distinct rows.
pub(super) struct DensityCells {
    /// The coordinates, column by column.
    pub values: Vec<Vec<f64>>,
    pub mass: Vec<f64>,
    /// For each column, where the rows lie within each bin, if estimates are to use that.
    pub moments: Option<Vec<Moments>>,
    /// The logarithm of the volume that each cell stands for; its density is mass / (n × volume).
    pub ln_volumes: Vec<f64>,
    /// A cell stands for its portion of each column's width.
    pub portions: Vec<f64>,
    pub widths: Vec<f64>,
    pub reach: Reach,
}

/// Which cells count as level with a mode.
pub(super) enum Reach {
    /// Those in the same bin.
    Bin,
    /// Those within half a width.
    Window,
    /// Those within the mode's radius, counted in half widths.
    Ball(Vec<f64>),
}

/// The density that REBMIX starts from, at each occupied bin or distinct row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EmpiricalDensity {
    /// The number of bins, or of neighbours.
    pub bins: usize,
    /// The bins' centres or the rows, column by column, in order of first appearance.
    pub points: Vec<Vec<f64>>,
    /// The total weight of the rows at each point.
    pub counts: Vec<f64>,
    /// The density at each point.
    pub densities: Vec<f64>,
    /// The sides of a bin or window, one for each column; empty for nearest neighbours.
    pub widths: Vec<f64>,
}

impl DensityCells {
    pub fn len(&self) -> usize {
        self.mass.len()
    }

    /// Values of one column, each with its share, that stand for the rows of a cell.
    pub fn stand_ins(
        &self,
        column: usize,
        axis: Axis,
        cell: usize,
    ) -> impl Iterator<Item = (f64, f64)> + use<> {
        let (values, count) = match self.moments.as_ref().map(|moments| &moments[column]) {
            Some(Moments { means, spreads }) if spreads[cell] > 0.0 => {
                ([-spreads[cell], spreads[cell]].map(|offset| axis.value(means[cell] + offset)), 2)
            }
            Some(Moments { means, .. }) => ([axis.value(means[cell]); 2], 1),
            None => ([self.values[column][cell]; 2], 1),
        };
        values.into_iter().take(count).map(move |x| (x, 1.0 / count as f64))
    }

    /// How far a cell reaches along a column, with a margin for rounding at a bin's edge.
    pub fn half_width(&self, column: usize, cell: usize) -> f64 {
        let radius = if let Reach::Ball(radii) = &self.reach { radii[cell] } else { 1.0 };
        0.500_001 * self.widths[column] * radius
    }

    pub fn into_density(self, sample: &Sample, bins: usize) -> EmpiricalDensity {
        let cells = self.mass.iter().zip(&self.ln_volumes);
        let columns = self.values.iter().zip(&sample.variables);
        EmpiricalDensity {
            bins,
            densities: cells.map(|(mass, ln)| mass / sample.n * (-ln).exp()).collect(),
            points: columns.map(|(x, v)| x.iter().map(|&x| v.as_given(x)).collect()).collect(),
            counts: self.mass,
            widths: if matches!(self.reach, Reach::Ball(_)) { Vec::new() } else { self.widths },
        }
    }
}

/// The distance between two values that are less than two periods apart.
#[inline]
pub(super) fn distance(a: f64, b: f64, period: f64) -> f64 {
    let direct = (a - b).abs();
    direct.min((period - direct).abs())
}
