//! The peaks of a mixture's density.

use nalgebra::{DMatrix, DVector};

use super::{Marginal, Mixture};
use crate::error::{Result, refuse};
use crate::math::special::ln_sum;
use crate::runtime::Monitor;

/// A peak must stand this far above the valleys beside it, in log-density, or it may be rounding.
const PROMINENCE: f64 = 1e-10;

const MOST_ROUNDS: usize = 2000;

/// Two climbs that end within this squared distance, with no dip between, found one peak.
const SAME_PEAK: f64 = 0.1;

impl Mixture {
    /// The peaks of the density, each as a row, in ascending order of the first column.
    ///
    /// In several columns they must all be normal, and the peaks are those that a climb reaches from
    /// a component's mean. Noise is level, and is left out.
    pub fn modes(&self, monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
        if !self.atoms().is_empty() {
            refuse!(
                "a mixture with atoms has no one density to find the modes of; see its atoms and its plot"
            );
        }
        let parts = self.weights().iter().zip(self.components()).filter(|part| *part.0 > 0.0);
        if self.d() == 1 {
            let line = Line(parts.map(|(weight, own)| (weight.ln(), own.marginal(0))).collect());
            return Ok(line.modes(monitor)?.into_iter().map(|x| vec![x]).collect());
        }
        let (d, mut bells) = (self.d(), Vec::new());
        for (weight, own) in parts {
            if let Some(column) = (0..d).find(|&column| !own.marginal(column).family.is_normal()) {
                let (name, family) = (&self.columns()[column], own.marginal(column).family);
                refuse!(
                    "the modes of several columns need them all normal, and {name:?} is {}; take one column's marginal",
                    family.name()
                );
            }
            let Some(factor) = DMatrix::from_fn(d, d, |a, b| own.covariance(a, b)).cholesky()
            else {
                refuse!(
                    "a covariance is too close to singular to find the modes; leave out a column"
                );
            };
            bells.push(Bell {
                ln_peak: weight.ln() - 0.5 * factor.ln_determinant(),
                mean: DVector::from_fn(d, |a, _| own.marginal(a).mean()),
                precision: factor.inverse(),
            });
        }
        climbed_modes(&bells, monitor)
    }
}

/// Each component's log-weight and distribution.
struct Line(Vec<(f64, Marginal)>);

impl Line {
    fn height(&self, x: f64) -> f64 {
        let term = |(ln_weight, own): &(f64, Marginal)| {
            ln_weight + own.family.law().ln_pdf(&own.values, x)
        };
        ln_sum(&self.0.iter().map(term).collect::<Vec<_>>())
    }

    fn possible(&self, x: f64) -> f64 {
        if self.0[0].1.family.is_discrete() { x.round() } else { x }
    }

    /// Ascending points, dense on every component's own scale, and the ends of the supports.
    fn probes(&self) -> Vec<f64> {
        let mut probes = Vec::new();
        for (_, Marginal { family, values }) in &self.0 {
            let (law, (centre, spread)) = (family.law(), family.law().centre_and_spread(values));
            let positions = (-512..=512).map(|i| centre + spread * (f64::from(i) / 128.0).sinh());
            probes.extend(positions.map(|position| self.possible(law.axis().value(position))));
            let marks = [0.0, 0.5, 1.0].map(|probability| law.ppf(values, probability));
            let step = f64::from(law.is_discrete());
            probes.extend(marks.iter().flat_map(|&x| [x - step, x, x + step]));
        }
        probes.retain(|x| x.is_finite());
        if let Some(period) = self.0[0].1.family.law().period() {
            // One turn that starts at the lowest point has no peak at its seam.
            probes.extend((0..1024).map(|i| period * f64::from(i) / 1024.0));
            let lowest =
                probes.iter().copied().min_by(|&a, &b| self.height(a).total_cmp(&self.height(b)));
            let seam = lowest.unwrap_or(0.0);
            probes.iter_mut().for_each(|x| *x = seam + (*x - seam).rem_euclid(period));
        }
        probes.sort_by(f64::total_cmp);
        probes.dedup();
        probes
    }

    fn modes(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let family = &self.0[0].1.family;
        if family.levels().is_some() {
            refuse!(
                "modes need ordered values, which categories are not; see the table of their probabilities"
            );
        }
        let probes = self.probes();
        let height = |&x: &f64| monitor.check().map(|()| self.height(x));
        let heights = probes.iter().map(height).collect::<Result<Vec<f64>>>()?;
        let (mut modes, mut peak, mut valley) = (Vec::new(), None::<usize>, f64::NEG_INFINITY);
        for (i, &height) in heights.iter().chain(&[f64::NEG_INFINITY]).enumerate() {
            match peak {
                Some(top) if height < heights[top] - PROMINENCE => {
                    modes.push(self.refined(&probes, &heights, top));
                    (peak, valley) = (None, height);
                }
                Some(top) if height > heights[top] => peak = Some(i),
                None if height > valley + PROMINENCE => peak = Some(i),
                _ => valley = valley.min(height),
            }
        }
        if let Some(period) = family.law().period() {
            modes.iter_mut().for_each(|x| *x = x.rem_euclid(period));
            modes.sort_by(f64::total_cmp);
        }
        Ok(modes)
    }

    /// The highest point between the probes beside `top`, or the middle of a level stretch.
    fn refined(&self, probes: &[f64], heights: &[f64], top: usize) -> f64 {
        const PARTS: i32 = 8;
        let level = heights[top..].iter().take_while(|&&own| own == heights[top]).count();
        if level > PARTS as usize && heights[top].is_finite() {
            return self.possible(probes[top].midpoint(probes[top + level - 1]));
        }
        let is_apart = |&i: &usize| (probes[i] - probes[top]).abs() > 1e-9 * probes[top].abs();
        let below = (0..top).rev().find(is_apart).unwrap_or(top);
        let above = (top..probes.len()).find(is_apart).unwrap_or(top);
        let (mut best, mut reach) = ((probes[top], heights[top]), probes[above] - probes[below]);
        for _ in 0..12 {
            reach /= f64::from(PARTS);
            let centre = best.0;
            for x in (-PARTS..=PARTS).map(|i| self.possible(centre + f64::from(i) * reach)) {
                if (probes[below]..=probes[above]).contains(&x) && self.height(x) > best.1 {
                    best = (x, self.height(x));
                }
            }
        }
        best.0
    }
}

/// A weighted normal component.
struct Bell {
    ln_peak: f64,
    mean: DVector<f64>,
    precision: DMatrix<f64>,
}

impl Bell {
    fn square(&self, offset: &DVector<f64>) -> f64 {
        offset.dot(&(&self.precision * offset))
    }
}

/// The fixed-point climb of Carreira-Perpiñán (2000), from each mean.
fn climbed_modes(bells: &[Bell], monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
    let terms = |x: &DVector<f64>| -> Vec<f64> {
        bells.iter().map(|bell| bell.ln_peak - 0.5 * bell.square(&(x - &bell.mean))).collect()
    };
    let mut modes: Vec<DVector<f64>> = Vec::new();
    for start in bells {
        // A mean may lie exactly on a saddle, which a climb would never leave.
        let nudge = |a: usize, _| 1e-3 * (1.0 + a as f64).sin() / start.precision[(a, a)].sqrt();
        let mut x = &start.mean + DVector::from_fn(start.mean.len(), nudge);
        for _ in 0..MOST_ROUNDS {
            monitor.check()?;
            let (terms, mut precision, mut pull) = (terms(&x), &start.precision * 0.0, &x * 0.0);
            let total = ln_sum(&terms);
            for (bell, term) in bells.iter().zip(terms) {
                precision += &bell.precision * (term - total).exp();
                pull += &bell.precision * (&bell.mean - &x) * (term - total).exp();
            }
            let Some(step) = precision.cholesky().map(|factor| factor.solve(&pull)) else { break };
            x += &step;
            if step.dot(&pull) < 1e-20 {
                break;
            }
        }
        let height = |x: &DVector<f64>| ln_sum(&terms(x));
        let is_same = |other: &DVector<f64>| {
            start.square(&(other - &x)) < SAME_PEAK
                && height(&((other + &x) * 0.5)) > height(other).min(height(&x)) - PROMINENCE
        };
        if !modes.iter().any(is_same) {
            modes.push(x);
        }
    }
    modes.sort_by(|a, b| a[0].total_cmp(&b[0]));
    Ok(modes.iter().map(|mode| mode.as_slice().to_vec()).collect())
}
