//! The uniform family. Both limits are inside its support.

use super::kernel::{Cell, Terms};
use super::{Axis, Constants, Distribution, Link, Parameter, Subset, Support, Tail};
use crate::error::{Result, refuse};
use crate::math::simd::{Lanes, Vector};
use crate::math::special::ln_ratio;

/// Half the width, in standard deviations: √3.
const REACH: f64 = 1.732_050_807_568_877_2;

#[derive(Debug)]
pub(super) struct Uniform;

impl Distribution for Uniform {
    fn name(&self) -> &str {
        "uniform"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] =
            &[Parameter::new("lower", Link::Edge), Parameter::new("upper", Link::Edge)];
        PARAMETERS
    }

    fn support(&self) -> Support {
        Support::REAL
    }

    fn axis(&self) -> Axis {
        Axis::Linear
    }

    fn is_smooth(&self) -> bool {
        false
    }

    fn validate(&self, p: &[f64]) -> Result<()> {
        if !(p[0] < p[1] && (p[1] - p[0]).is_finite()) {
            refuse!(
                "the uniform lower and upper cannot be {} and {}; give finite limits, the lower below the upper",
                p[0],
                p[1]
            );
        }
        Ok(())
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        if p[0] <= x && x <= p[1] { -(p[1] - p[0]).ln() } else { f64::NEG_INFINITY }
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        let (below, above) = (x - p[0], p[1] - x);
        Tail { upper: above < below, ln_mass: ln_ratio(below.min(above).max(0.0), p[1] - p[0]) }
    }

    fn ppf(&self, p: &[f64], probability: f64) -> f64 {
        (p[0] * (1.0 - probability) + p[1] * probability).clamp(p[0], p[1])
    }

    fn mean(&self, p: &[f64]) -> f64 {
        p[0].midpoint(p[1])
    }

    fn sd(&self, p: &[f64]) -> f64 {
        (p[1] - p[0]) / (2.0 * REACH)
    }

    fn with_mean_and_sd(&self, mean: f64, sd: f64) -> Option<Vec<f64>> {
        Some(vec![mean - REACH * sd, mean + REACH * sd])
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (self.mean(p), self.sd(p))
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        p.copy_from_slice(&[centre - REACH * spread, centre + REACH * spread]);
        self.restrain(p);
    }

    fn start(&self, subset: Subset, floor: f64, p: &mut [f64]) {
        p.copy_from_slice(&[f64::MAX, f64::MIN]);
        for ((x, spread), weight) in subset.centres.iter().zip(subset.spreads).zip(subset.weights) {
            if *weight > 0.0 {
                p[0] = p[0].min(x - REACH * spread);
                p[1] = p[1].max(x + REACH * spread);
            }
        }
        self.widen(p, floor);
    }

    /// Only outwards, so that rounding uncovers no row.
    fn widen(&self, p: &mut [f64], floor: f64) {
        let margin = REACH * (floor - self.sd(p)).max(0.0);
        p[0] -= margin;
        p[1] += margin;
        self.restrain(p);
    }

    fn restrain(&self, p: &mut [f64]) {
        let inside = |limit: f64| if limit.is_nan() { 0.0 } else { limit.clamp(-8e307, 8e307) };
        p[0] = inside(p[0]);
        p[1] = inside(p[1]).max(p[0].next_up());
    }

    fn information(&self, _: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[1.0, 0.0, 1.0]);
    }

    fn maximise(&self, _: &mut [f64], _: &[f64]) {}
}

impl Terms for Uniform {
    const MOMENTS: usize = 0;

    fn constants(&self, p: &[f64]) -> Constants {
        [p[0], p[1].next_up(), -(p[1] - p[0]).ln(), 0.0, 0.0, 0.0]
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(&[lower, beyond, height, ..]: &Constants, cell: Cell<S>) -> Vector<S> {
        let x = cell.centre;
        x.if_below(lower, f64::NEG_INFINITY, x.if_below(beyond, height, f64::NEG_INFINITY))
    }

    #[inline(always)]
    fn moments<S: Lanes>(_: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        [cell.centre; 3]
    }

    fn score(_: &Constants, _: f64, _: [f64; 3]) -> [f64; 3] {
        [0.0; 3]
    }
}
