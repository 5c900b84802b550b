//! The Gumbel family, for maxima or for minima.

use serde_json::{Map, Value};

use super::extreme::{self, PIVOT, RATE_INFORMATION, VARIANCE};
use super::kernel::{Cell, Terms};
use super::{Axis, Constants, Distribution, Family, Link, Parameter, Support, Tail, tails};
use crate::error::{Result, refuse};
use crate::math::simd::{Lanes, Vector};
use crate::math::special::{EULER, extreme_tail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Gumbel {
    Max,
    Min,
}

impl Gumbel {
    /// The direction of the short tail.
    fn sign(self) -> f64 {
        if self == Self::Max { -1.0 } else { 1.0 }
    }

    fn with_side(value: &Value) -> Result<Family> {
        match value.as_str().map(str::to_lowercase).as_deref() {
            Some("min") => Ok(Family::of(Self::Min)),
            Some("max") => Ok(Family::of(Self::Max)),
            _ if value.is_null() => Ok(Family::of(Self::Max)),
            _ => refuse!("the gumbel side cannot be {value}; give \"max\" or \"min\""),
        }
    }

    fn tail_and_slopes(self, p: &[f64], x: f64) -> (Tail, [f64; 2]) {
        let z = self.sign() * (x - p[0]) / p[1];
        let (tail, slope) = extreme_tail(z);
        let tail = if self == Self::Max { tail.mirrored() } else { tail };
        (tail, [-slope * self.sign() / p[1], -slope * z])
    }
}

impl Distribution for Gumbel {
    fn name(&self) -> &str {
        "gumbel"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] =
            &[Parameter::new("loc", Link::Identity), Parameter::new("scale", Link::Log)];
        PARAMETERS
    }

    fn support(&self) -> Support {
        Support::REAL
    }

    fn axis(&self) -> Axis {
        Axis::Linear
    }

    fn settings(&self) -> Map<String, Value> {
        Map::from_iter([("side".into(), if *self == Self::Max { "max" } else { "min" }.into())])
    }

    fn with_setting(&self, name: &str, value: &Value) -> Option<Result<Family>> {
        (name == "side").then(|| Self::with_side(value))
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        let z = self.sign() * (x - p[0]) / p[1];
        if z == f64::INFINITY { -z } else { z - z.exp() - p[1].ln() }
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        self.tail_and_slopes(p, x).0
    }

    fn tails(&self, p: &[f64], edges: &[f64], tails: &mut [Tail], slopes: &mut [f64]) {
        tails::from_formula(edges, tails, slopes, |x| self.tail_and_slopes(p, x));
    }

    fn ppf(&self, p: &[f64], probability: f64) -> f64 {
        let hazard = if *self == Self::Max { -probability.ln() } else { -(-probability).ln_1p() };
        p[0] + self.sign() * p[1] * hazard.ln()
    }

    fn mean(&self, p: &[f64]) -> f64 {
        p[0] - self.sign() * EULER * p[1]
    }

    fn sd(&self, p: &[f64]) -> f64 {
        VARIANCE.sqrt() * p[1]
    }

    fn with_mean_and_sd(&self, mean: f64, sd: f64) -> Option<Vec<f64>> {
        let mut p = vec![0.0; 2];
        self.place(mean, sd, &mut p);
        Some(p)
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (self.mean(p), self.sd(p))
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        p[1] = spread / VARIANCE.sqrt();
        p[0] = centre + self.sign() * EULER * p[1];
        self.restrain(p);
    }

    fn information(&self, _: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[VARIANCE, self.sign() * VARIANCE.sqrt() * PIVOT, RATE_INFORMATION]);
    }

    fn maximise(&self, p: &mut [f64], score: &[f64]) {
        let (shift, factor) = extreme::step(self.sign() * p[1] * score[0], -score[1]);
        p[0] += self.sign() * p[1] * shift;
        p[1] /= factor;
        self.restrain(p);
    }
}

impl Terms for Gumbel {
    const MOMENTS: usize = 2;

    fn constants(&self, p: &[f64]) -> Constants {
        [p[0], self.sign() / p[1], -p[1].ln(), 0.0, 0.0, 0.0]
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(&[loc, rate, ln_rate, ..]: &Constants, cell: Cell<S>) -> Vector<S> {
        extreme::ln_density(loc, rate, cell) + ln_rate
    }

    #[inline(always)]
    fn moments<S: Lanes>(&[loc, rate, ..]: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        extreme::moments(loc, rate, cell)
    }

    fn score(&[_, rate, ..]: &Constants, _: f64, sums: [f64; 3]) -> [f64; 3] {
        [rate * sums[0], -sums[1], 0.0]
    }
}
