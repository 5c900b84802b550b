//! The maximum-likelihood fit of a single distribution.

use super::{Distribution, Family, Features, Subset};
use crate::math::linear::dot;
use crate::math::simd::{BLOCK, InstructionSet, Strip};

/// Weighted rows of one column, in blocks; the weights add up to 1.
struct Rows<'a> {
    law: &'a dyn Distribution,
    blocks: Vec<(Features, Strip)>,
}

impl<'a> Rows<'a> {
    fn new(law: &'a dyn Distribution, positions: &[f64], shares: &[f64]) -> Self {
        let block = |(positions, shares): (&[f64], &[f64])| {
            let rows = positions.len();
            let (mut features, mut weights) = (Features { rows, ..Features::EMPTY }, Strip::ZERO);
            features.centre.0[..rows].copy_from_slice(positions);
            features.centre.pad(rows);
            law.complete(InstructionSet::current(), &mut features);
            weights.0[..rows].copy_from_slice(shares);
            (features, weights)
        };
        Self { law, blocks: positions.chunks(BLOCK).zip(shares.chunks(BLOCK)).map(block).collect() }
    }

    /// The mean log-density and the mean score.
    fn evaluate(&self, p: &[f64]) -> (f64, Vec<f64>) {
        const ONES: Strip = Strip([1.0; BLOCK]);
        let (set, member) = (InstructionSet::current(), (p, &self.law.constants(p)));
        let (mut loglik, mut sums, mut densities) = (0.0, vec![0.0; p.len() + 1], Strip::ZERO);
        for (features, weights) in &self.blocks {
            self.law.ln_densities(set, member, features, Some(0.0), &mut densities);
            loglik += dot(&densities.0[..features.rows], &weights.0);
            self.law.accumulate(set, member, features, [weights, &ONES], &mut sums);
        }
        (loglik, sums.split_off(1))
    }

    /// Repeats the family's M-step, shortening any that overshoots.
    fn climb(&self, mut p: Vec<f64>) -> Option<Vec<f64>> {
        let links = || self.law.parameters().iter().map(|parameter| parameter.link);
        let (mut loglik, mut score) = self.evaluate(&p);
        for _ in 0..1000 {
            let mut next = p.clone();
            self.law.maximise(&mut next, &score);
            let step: Vec<f64> = links()
                .zip(&p)
                .zip(&next)
                .map(|((link, a), b)| link.free(*b) - link.free(*a))
                .collect();
            let promise = dot(&step, &score);
            if promise.abs() < 1e-20 {
                return loglik.is_finite().then_some(next);
            }
            let mut length = 1.0;
            (loglik, score) = loop {
                let (found, slopes) = self.evaluate(&next);
                let slope = dot(&step, &slopes);
                let gained = found - loglik > 1e-12;
                if gained && promise > 1e-6
                    || found >= loglik - 1e-12 && slope > -0.5 * promise.abs()
                {
                    break (found, slopes);
                }
                length *= (promise / (promise - slope)).clamp(0.1, 0.6);
                if length < 1e-9 || length.is_nan() {
                    return (promise.abs() < 1e-10 && loglik.is_finite()).then_some(p);
                }
                for (i, link) in links().enumerate() {
                    next[i] = link.value(link.free(p[i]) + length * step[i]);
                }
            };
            if promise.abs() < 1e-15 {
                return Some(next);
            }
            p = next;
        }
        None
    }
}

impl Family {
    /// The most likely parameters for weighted values; rows without positive weight are ignored.
    ///
    /// `None` if a value is outside the support, there is no maximum (as when a continuous family
    /// is given one distinct value), or it was not reached. Settings must be resolved first.
    pub(crate) fn most_likely(&self, values: &[f64], weights: &[f64]) -> Option<Vec<f64>> {
        let law = self.law();
        let (axis, support) = (law.axis(), law.support());
        let rows = || values.iter().zip(weights).filter(|(_, weight)| **weight > 0.0);
        let total: f64 = rows().map(|(_, weight)| weight).sum();
        if !(total > 0.0 && total.is_finite() && rows().all(|(x, _)| support.contains(*x))) {
            return None;
        }
        let (centres, shares): (Vec<f64>, Vec<f64>) =
            rows().map(|(x, weight)| (axis.position(*x), weight / total)).unzip();
        let mut p = vec![0.0; law.parameters().len()];
        let tied = centres.iter().all(|centre| *centre == centres[0]);
        if tied && !law.is_discrete() && (p.len() > 1 || centres[0] == 0.0) {
            return None;
        }
        let spreads = vec![0.0; centres.len()];
        law.start(Subset { centres: &centres, spreads: &spreads, weights: &shares }, 0.0, &mut p);
        let mut p = Rows::new(law, &centres, &shares).climb(p)?;
        law.tidy(&mut p);
        law.validate(&p).is_ok().then_some(p)
    }
}
