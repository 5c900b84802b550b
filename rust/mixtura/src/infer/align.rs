//! Matching a replicate's components with the fit's, which their order by mean does not do.

use super::estimate::{report, tidy_model};
use crate::column::Reported;
use crate::em::Problem;
use crate::family::Link;
use crate::math::assignment::cheapest_assignment;
use crate::math::linear::{at, cholesky, dot, solve_lower, square};
use crate::mixture::Layout;
use crate::search::Fit;

/// Above any cost of two components that may be matched.
const FORBIDDEN: f64 = 1e9;

/// The fit whose components give the replicates' their numbers.
pub(super) struct Reference<'a> {
    problem: &'a Problem,
    model: Vec<f64>,
}

impl<'a> Reference<'a> {
    pub fn new(fit: &'a Fit) -> Self {
        Self { problem: &fit.problem, model: tidy_model(fit) }
    }

    /// The reported parameters of a model of the same size and layout, in the fit's order.
    pub fn aligned_values(&self, model: &[f64]) -> Vec<f64> {
        let (layout, k) = (&self.problem.layout, self.problem.layout.k(model));
        let costs: Vec<f64> = (0..k * k).map(|i| self.cost(i / k, i % k, model)).collect();
        let matches = cheapest_assignment(k, k, |j, other| costs[j * k + other]);
        let mut aligned = Vec::with_capacity(model.len());
        for (j, matched) in matches.into_iter().enumerate() {
            let (own, theirs) = (self.part(&self.model, j), self.part(model, matched));
            let near_own = |(which, value): (Reported, f64)| match period(layout, j, &which) {
                Some(period) => {
                    let origin = own[which.index];
                    origin + wrapped(value - origin, period)
                }
                None => value,
            };
            aligned.extend(report(layout, j, theirs).into_iter().map(near_own));
        }
        aligned
    }

    fn part<'m>(&self, model: &'m [f64], j: usize) -> &'m [f64] {
        let stride = self.problem.layout.stride();
        &model[j * stride..][..stride]
    }

    /// How unlike the fit's component `j` a model's component `other` is.
    fn cost(&self, j: usize, other: usize, model: &[f64]) -> f64 {
        let (layout, stride) = (&self.problem.layout, self.problem.layout.stride());
        let is_pinned = |j: usize| (0..stride).any(|i| self.problem.is_fixed(j * stride + i));
        let differs = |column| layout.channel(j, column) != layout.channel(other, column);
        if j != other && (is_pinned(j) || is_pinned(other) || (0..layout.d).any(differs)) {
            return FORBIDDEN;
        }
        let (a, b) = (self.part(&self.model, j), self.part(model, other));
        let alone = (0..layout.d).filter(|&column| !layout.is_joint(column));
        let distance = correlated_distance(layout, a, b)
            + alone.map(|column| column_distance(layout, j, column, a, b)).sum::<f64>();
        // The logarithm keeps one stray component from deciding where the others go.
        let cost = (a[0] * b[0]).sqrt() * (distance.ln_1p() - 2.0) + a[0] + b[0];
        if cost.is_finite() { cost } else { FORBIDDEN.sqrt() }
    }
}

fn period(layout: &Layout, j: usize, which: &Reported) -> Option<f64> {
    let is_location = which.link == Some(Link::Identity);
    layout.law(j, which.column?).period().filter(|_| is_location)
}

fn wrapped(difference: f64, period: f64) -> f64 {
    difference - period * (difference / period).round()
}

/// The Bhattacharyya distance on one column: of the levels, or of normals with the same moments.
fn column_distance(layout: &Layout, j: usize, column: usize, a: &[f64], b: &[f64]) -> f64 {
    let law = layout.law(j, column);
    let ((part, place), [own, other]) = (layout.part(j, column), &mut [[0.0; 3]; 2]);
    let a = part.model().marginal(&a[part.numbers.clone()], place, own);
    let b = part.model().marginal(&b[part.numbers.clone()], place, other);
    if law.levels().is_some() {
        return -a.iter().zip(b).map(|(a, b)| (a * b).sqrt()).sum::<f64>().ln();
    }
    let (a, b) = (law.centre_and_spread(a), law.centre_and_spread(b));
    let shift = law.period().map_or(a.0 - b.0, |period| wrapped(a.0 - b.0, period));
    let (narrow, wide) = (a.1.min(b.1), a.1.max(b.1));
    if wide == 0.0 {
        return if shift == 0.0 { 0.0 } else { FORBIDDEN };
    }
    let ratio = (narrow / wide).max(1e-9);
    let pooled = 1.0 + ratio * ratio;
    0.25 * (shift / wide).powi(2) / pooled + 0.5 * (0.5 * pooled / ratio).ln()
}

/// The Bhattacharyya distance of two components' joint parts, taken as normal.
fn correlated_distance(layout: &Layout, a: &[f64], b: &[f64]) -> f64 {
    let (d, factors) = (layout.joint_d, [&a[layout.factor()], &b[layout.factor()]]);
    let mut pooled = square(factors[0], d);
    pooled.iter_mut().zip(square(factors[1], d)).for_each(|(a, b)| *a = 0.5 * (*a + b));
    if !cholesky(&mut pooled, d) {
        return f64::NAN;
    }
    let mut shift: Vec<f64> = layout.mean().map(|i| a[i] - b[i]).collect();
    solve_lower(&pooled, &mut shift);
    let ln_root = |factor: &[f64]| (0..d).map(|i| factor[at(i, i)].ln()).sum::<f64>();
    dot(&shift, &shift) / 8.0 + ln_root(&pooled) - 0.5 * (ln_root(factors[0]) + ln_root(factors[1]))
}
