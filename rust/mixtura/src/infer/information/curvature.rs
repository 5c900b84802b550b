//! The observed information in a chart's coordinates, by differences of the exact score.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::chart::Chart;
use crate::em::{Problem, Source, Wanted};
use crate::error::Result;
use crate::math::linear::{dot, eigen, entries};
use crate::runtime::Monitor;

/// The step of the differences, in a chart's units.
const STEP: f64 = 2e-4;

/// A direction is flat if it holds less than this share of the information of labelled rows,
const FLAT_SHARE: f64 = 1e-6;

/// or less than this in all, which is a standard error of ten units.
const FLAT_TOTAL: f64 = 0.01;

/// The two models between which a coordinate's differences are taken.
pub(super) struct Chord {
    pub ends: [Vec<f64>; 2],
    pub length: f64,
}

/// The log-likelihood's curvature at a maximum, along its principal directions.
pub(super) struct Curvature {
    pub chords: Vec<Chord>,
    /// As columns, scaled to one standard error. For a flat one, that is the least it could be.
    pub directions: DMatrix<f64>,
    is_flat: Vec<bool>,
}

impl Curvature {
    pub fn new(
        (problem, model): (&Problem, &[f64]),
        chart: &Chart,
        source: &dyn Source,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (layout, count) = (&problem.layout, chart.coordinates.len());
        let share = |owner: Option<usize>| owner.map_or(1.0, |j| model[j * layout.stride()]);
        let rows: Vec<f64> =
            chart.coordinates.iter().map(|c| (source.mass() * share(c.owner)).max(1.0)).collect();
        let chord = |i: usize| {
            // Across a few standard errors, the kinks at many rows average to a curve.
            let wide = (2.0 / rows[i].sqrt()).clamp(STEP, 0.2);
            let step = if chart.coordinates[i].may_kink { wide } else { STEP };
            Chord { ends: [-step, step].map(|step| chart.moved(i, step)), length: 2.0 * step }
        };
        let chords: Vec<Chord> = (0..count).map(chord).collect();
        let score = |model: &[f64]| {
            let sums = source.statistics(Wanted::Sums, layout, model)?.sums;
            let mut gradient = vec![0.0; model.len()];
            problem.gradient(model, &sums, &mut gradient);
            Ok(gradient)
        };
        monitor.plan(count);
        let rates = |chord: &Chord| {
            let [before, after] = &chord.ends;
            let rate = |before: Vec<f64>, after: Vec<f64>| -> Vec<f64> {
                before.iter().zip(after).map(|(a, b)| (b - a) / chord.length).collect()
            };
            let fall = rate(score(after)?, score(before)?);
            monitor.advance();
            Ok((rate(chart.free(0, before), chart.free(0, after)), fall))
        };
        let (tangents, falls): (Vec<_>, Vec<_>) =
            chords.par_iter().map(rates).collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let slope = score(model)?;
        let entry = |(a, b): (usize, usize)| {
            monitor.check()?;
            let straight = 0.5 * (dot(&tangents[a], &falls[b]) + dot(&tangents[b], &falls[a]));
            let information = straight - bend(chart, &slope, layout.stride(), a, b);
            let scaled = information / (rows[a] * rows[b]).sqrt();
            Ok(if scaled.is_finite() { scaled } else { 0.0 })
        };
        let scaled: Vec<f64> =
            Vec::from_iter(entries(count)).into_par_iter().map(entry).collect::<Result<_>>()?;
        let (values, mut directions) =
            if count == 0 { (Vec::new(), DMatrix::zeros(0, 0)) } else { eigen(&scaled, count) };
        let mut is_flat = Vec::new();
        for (value, mut direction) in values.into_iter().zip(directions.column_iter_mut()) {
            direction.iter_mut().zip(&rows).for_each(|(entry, rows)| *entry /= rows.sqrt());
            let least = FLAT_SHARE.max(FLAT_TOTAL * direction.norm_squared());
            is_flat.push(value < least || value.is_nan());
            direction /= value.max(least).sqrt();
        }
        Ok(Self { chords, directions, is_flat })
    }

    /// The standard error of a quantity with these slopes, unless it moves in a flat direction.
    pub fn standard_error(&self, slopes: &[f64]) -> Option<f64> {
        let unit = slopes.iter().fold(f64::MIN_POSITIVE, |unit, slope| unit.max(slope.abs()));
        let slopes: Vec<(usize, f64)> =
            slopes.iter().map(|slope| slope / unit).enumerate().filter(|s| s.1 != 0.0).collect();
        let mut variances = [0.0; 2];
        for (direction, &is_flat) in self.directions.column_iter().zip(&self.is_flat) {
            let change: f64 = slopes.iter().map(|&(i, slope)| slope * direction[i]).sum();
            variances[usize::from(is_flat)] += change * change;
        }
        let [curved, flat] = variances;
        (flat <= 0.01 * curved).then(|| unit * curved.sqrt())
    }
}

/// The second derivative that the log-likelihood owes to the chart's own curve. A constrained
/// maximum has a slope across the constraint, so this does not vanish there.
fn bend(chart: &Chart, slope: &[f64], stride: usize, a: usize, b: usize) -> f64 {
    if !(chart.is_curved(a) && chart.is_curved(b)) {
        return 0.0;
    }
    let of_component = |(j, slope): (usize, &[f64])| {
        let [both, first, second, neither] = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)]
            .map(|(s, t)| chart.free(j, &chart.component(j, &[(a, s * STEP), (b, t * STEP)])));
        let mixed = |i: usize| (both[i] - first[i]) - (second[i] - neither[i]);
        slope.iter().enumerate().map(|(i, slope)| slope * mixed(i)).sum::<f64>()
    };
    let moved = |(j, _): &(usize, &[f64])| chart.touches(a, *j) && chart.touches(b, *j);
    slope.chunks_exact(stride).enumerate().filter(moved).map(of_component).sum::<f64>()
        / (4.0 * STEP * STEP)
}
