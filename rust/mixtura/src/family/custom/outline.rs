//! The rough form of a user's family: each member's centre, spread and information.
//!
//! These only steer the search, so they are worked out once for each point of a grid of shapes.
//! Rounding to the grid, unlike reusing the last member seen, is the same in any order of calls.

use std::sync::PoisonError;

use super::Custom;
use crate::family::{Axis, Distribution, Link, Subset};
use crate::math::linear::{at, entries};
use crate::math::special::normal_tail;

/// The grid's step in the free coordinates.
const STEP: f64 = 0.125;
const MOST_KEPT: usize = 20_000;

/// Expectations are sums over the quantiles of these many normal scores, a quarter apart.
const NODES: usize = 29;

/// Of a member with location 0 and scale 1.
#[derive(Clone, Debug)]
pub(super) struct Outline {
    centre: f64,
    spread: f64,
    pub information: Vec<f64>,
    is_valid: bool,
}

impl Custom {
    fn is_shape(&self, i: usize) -> bool {
        self.location != Some(i) && self.scale != Some(i)
    }

    pub(super) fn grid_point(&self, p: &[f64]) -> Vec<i32> {
        // A real shape may be in the data's units, so its grid widens away from 0.
        let coordinate = |i: usize| match self.parameters[i].link {
            _ if !self.is_shape(i) => 0.0,
            Link::Plain => p[i].asinh(),
            link => link.free(p[i]),
        };
        (0..p.len()).map(|i| (coordinate(i) / STEP).clamp(-6e3, 6e3).round() as i32).collect()
    }

    fn standard_member(&self, point: &[i32]) -> Vec<f64> {
        let values = self.parameters.iter().zip(point).map(|(parameter, &steps)| {
            let (link, free) = (parameter.link, STEP * f64::from(steps));
            parameter.restrained(if link == Link::Plain { free.sinh() } else { link.value(free) })
        });
        values.collect()
    }

    pub(super) fn outline(&self, point: &[i32]) -> Outline {
        // The lock is not held while the user's functions run, since they may take locks too.
        let kept = || self.outlines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(outline) = kept().get(point) {
            return outline.clone();
        }
        let outline = self.measure(&self.standard_member(point));
        let mut kept = kept();
        if kept.len() == MOST_KEPT {
            kept.clear();
        }
        kept.insert(point.to_vec(), outline.clone());
        outline
    }

    fn measure(&self, p: &[f64]) -> Outline {
        let scores: [f64; NODES] =
            std::array::from_fn(|node| 0.25 * (node as f64 - (NODES / 2) as f64));
        let weights = scores.map(|z| (-0.5 * z * z).exp());
        let mut values = [0.0; NODES];
        self.functions.ppf(p, &scores.map(|z| normal_tail(z).0.ln_side(false).exp()), &mut values);
        let centres = values.map(|x| self.axis.position(self.support.nearest(x)));
        // Heavy tails would swamp the spread; but a small mean count lies wholly in its tail.
        let kept = if self.is_discrete() { 0..NODES } else { 4..NODES - 4 };
        let (centres, spreads) = (&centres[kept.clone()], &[0.0; NODES]);
        let (centre, spread) =
            Subset { centres, spreads, weights: &weights[kept] }.centre_and_spread();
        let is_valid = centre.is_finite() && spread.is_finite();
        let (centre, spread) = if is_valid { (centre, spread.max(1e-100)) } else { (0.0, 1.0) };

        let stencil = self.stencil(p, spread);
        let table = self.table(&stencil.members, &values);
        let score = |i: usize, node: usize| {
            let unit = if self.location == Some(i) { spread } else { 1.0 };
            unit * stencil.slope(i, |member| table[member * NODES + node])
        };
        let total: f64 = weights.iter().sum();
        let product = |(a, b)| {
            (0..NODES).map(|n| weights[n] * score(a, n) * score(b, n)).sum::<f64>() / total
        };
        let mut information: Vec<f64> = entries(p.len()).map(product).collect();
        for i in 0..p.len() {
            information[at(i, i)] = information[at(i, i)] * (1.0 + 1e-6) + 1e-9;
        }
        Outline { centre, spread, information, is_valid }
    }

    /// The centre and spread after the location and scale of `p` are applied.
    pub(super) fn carried(
        &self,
        &Outline { centre, spread, .. }: &Outline,
        p: &[f64],
    ) -> (f64, f64) {
        let scale = self.scale.map_or(1.0, |i| p[i]);
        match self.axis {
            Axis::Log => (centre + scale.ln(), spread),
            _ => (self.location.map_or(0.0, |i| p[i]) + scale * centre, scale * spread),
        }
    }

    /// The member with these shapes that comes nearest to a centre and a spread.
    pub(super) fn placed(&self, point: &[i32], centre: f64, spread: f64) -> Vec<f64> {
        let (outline, mut p) = (self.outline(point), self.standard_member(point));
        if let Some(i) = self.scale {
            p[i] = match self.axis {
                Axis::Log => (centre - outline.centre).exp(),
                _ => spread / outline.spread,
            };
        }
        if let Some(i) = self.location {
            p[i] = centre - self.carried(&outline, &p).0;
        }
        self.restrain(&mut p);
        p
    }

    /// The points `stride` steps away in one shape.
    fn neighbours(&self, point: &[i32], stride: i32) -> impl Iterator<Item = Vec<i32>> {
        let shapes = (0..point.len()).filter(|&i| self.is_shape(i));
        shapes.flat_map(move |i| [(i, -stride), (i, stride)]).map(|(i, stride)| {
            let mut moved = point.to_vec();
            moved[i] += stride;
            moved
        })
    }

    /// The shapes that best give a centre and a spread, by a pattern search from the typical ones.
    pub(super) fn nearest_point(&self, centre: f64, spread: f64) -> Vec<i32> {
        let spread = spread.max(if self.is_discrete() { 0.3 } else { f64::MIN_POSITIVE });
        let miss = |point: &[i32]| {
            let outline = self.outline(point);
            let found = self.carried(&outline, &self.placed(point, centre, spread));
            let off_centre = ((found.0 - centre) / spread).asinh();
            let off_spread = (found.1 / spread).max(1e-3).ln();
            if outline.is_valid {
                off_centre.powi(2) + 0.1 * off_spread.powi(2)
            } else {
                f64::INFINITY
            }
        };
        let typical: Vec<f64> = self.definition.parameters.iter().map(|p| p.typical).collect();
        let point = self.grid_point(&typical);
        let (mut best, mut stride) = ((miss(&point), point), 8);
        for _ in 0..200 {
            if stride == 0 || best.0 < 1e-4 {
                break;
            }
            let tried = self.neighbours(&best.1, stride).map(|point| (miss(&point), point));
            match tried.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|found| found.0 < best.0 - 1e-4) {
                Some(better) => best = better,
                None => stride /= 2,
            }
        }
        best.1
    }

    /// The most likely of a few shapes, since a centre and a spread cannot tell a skew or a tail.
    pub(super) fn likeliest_start(&self, subset: Subset, floor: f64) -> Vec<f64> {
        let (centre, spread) = subset.centre_and_spread();
        let spread = spread.max(floor);
        let nearest = self.nearest_point(centre, spread);
        let others = [1, 4, 12].into_iter().flat_map(|stride| self.neighbours(&nearest, stride));
        let points = std::iter::once(nearest.clone()).chain(others);
        let mut members: Vec<Vec<f64>> =
            points.map(|point| self.placed(&point, centre, spread)).collect();
        let cells = subset.centres.iter().zip(subset.weights).filter(|(_, weight)| **weight > 0.0);
        let (values, weights): (Vec<f64>, Vec<f64>) =
            cells.map(|(u, w)| (self.axis.value(*u), w)).unzip();
        let mut best = (0, f64::NEG_INFINITY);
        if members.len() > 1 && !values.is_empty() {
            for (index, row) in
                self.table(&members.concat(), &values).chunks(values.len()).enumerate()
            {
                let loglik = crate::math::linear::dot(row, &weights);
                if loglik > best.1 {
                    best = (index, loglik);
                }
            }
        }
        members.swap_remove(best.0)
    }
}
