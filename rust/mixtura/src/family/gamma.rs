//! The gamma family.

use rand::RngExt;

use super::kernel::{Cell, Terms};
use super::{Axis, Constants, Distribution, Link, Parameter, Support, Tail, tails};
use crate::math::random::Random;
use crate::math::simd::{Lanes, Vector};
use crate::math::special::{
    digamma, digamma_gap, gamma_tail, inverse_digamma_gap, inverse_trigamma, ln_1p_shortfall,
    ln_gamma, ln_gamma_kernel, ln_ratio, trigamma, trigamma_gap,
};

#[derive(Debug)]
pub(super) struct Gamma;

impl Distribution for Gamma {
    fn name(&self) -> &str {
        "gamma"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] =
            &[Parameter::within("shape", 1e-4, 1e20), Parameter::new("scale", Link::Log)];
        PARAMETERS
    }

    fn support(&self) -> Support {
        Support::POSITIVE
    }

    fn axis(&self) -> Axis {
        Axis::Log
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        if x < 0.0 {
            f64::NEG_INFINITY
        } else if x / p[1] < f64::MIN_POSITIVE {
            let power = if p[0] == 1.0 { 0.0 } else { (p[0] - 1.0) * ln_ratio(x, p[1]) };
            power - ln_gamma(p[0]) - p[1].ln()
        } else {
            ln_gamma_kernel(p[0], x / p[1]) - x.ln()
        }
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        if x > 0.0 && x / p[1] < f64::MIN_POSITIVE {
            return Tail::new(false, p[0] * ln_ratio(x, p[1]) - ln_gamma(p[0] + 1.0));
        }
        gamma_tail(p[0], x / p[1])
    }

    fn tails(&self, p: &[f64], edges: &[f64], tails: &mut [Tail], slopes: &mut [f64]) {
        // Only the shape needs differences.
        let step = (1e-5 * p[0].sqrt().min(p[0])).max(f64::EPSILON * p[0]);
        let (below, above) = (p[0] - step, p[0] + step);
        tails::from_formula(edges, tails, slopes, |x| {
            let tail = self.tail(p, x);
            let ln_mass = |shape| self.tail(&[shape, p[1]], x).ln_side(tail.upper);
            let by_shape = p[0] * (ln_mass(above) - ln_mass(below)) / (above - below);
            let by_scale = (self.ln_pdf(p, x) + x.ln() - tail.ln_mass).exp();
            (tail, [by_shape, if tail.upper { by_scale } else { -by_scale }])
        });
    }

    fn mean(&self, p: &[f64]) -> f64 {
        p[0] * p[1]
    }

    fn sd(&self, p: &[f64]) -> f64 {
        p[0].sqrt() * p[1]
    }

    fn with_mean_and_sd(&self, mean: f64, sd: f64) -> Option<Vec<f64>> {
        Some(vec![(mean / sd).powi(2), sd / mean * sd])
    }

    fn sample(&self, p: &[f64], random: &mut Random, out: &mut [f64]) {
        let law = rand_distr::Gamma::new(p[0], 1.0).expect("the shape is valid");
        out.fill_with(|| Support::POSITIVE.nearest(p[1] * random.sample(law)));
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (digamma(p[0]) + p[1].ln(), trigamma(p[0]).sqrt())
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        p[0] = inverse_trigamma((spread * spread).clamp(1e-20, 1e8));
        p[1] = (centre - digamma(p[0])).exp();
        self.restrain(p);
    }

    fn widen(&self, p: &mut [f64], floor: f64) {
        // The variance is above 1 / shape, which settles most cases cheaply.
        if p[0] * floor * floor > 1.0 && trigamma(p[0]) < floor * floor {
            self.place(self.centre_and_spread(p).0, floor, p);
        }
    }

    fn information(&self, p: &[f64], out: &mut [f64]) {
        // The last factor keeps the matrix positive definite through rounding at huge shapes.
        out.copy_from_slice(&[p[0] * p[0] * trigamma(p[0]) * (1.0 + 1e-14), p[0], p[0]]);
    }

    fn maximise(&self, p: &mut [f64], score: &[f64]) {
        let excess = (score[1] / p[0]).max(1e-12 - 1.0);
        // The change in ln(shape) - ψ(shape).
        let change = if excess.abs() < 0.5 {
            (score[1] - score[0]) / p[0] - ln_1p_shortfall(excess)
        } else {
            excess.ln_1p() - score[0] / p[0]
        };
        let step = change / (p[0] * trigamma_gap(p[0]));
        let shape = if step.abs() < 0.05 {
            // That gap is so nearly linear in 1 / shape that one Newton step serves.
            p[0] / (1.0 + step)
        } else {
            // Rounding leaves nothing of a gap below this; the next step goes further.
            let gap = (digamma_gap(p[0]) + change).max(1e-12 / p[0]);
            inverse_digamma_gap(gap.clamp(5e-21, 9e3))
        };
        p[1] *= p[0] / shape * (1.0 + excess);
        p[0] = shape;
        self.restrain(p);
    }
}

/// With r the value over the mean: r - 1, ln r, and their difference.
#[inline(always)]
fn deviations<S: Lanes>(constants: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
    const SERIES: [f64; 6] = [1.0 / 5040.0, 1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5];
    let [shape, ln_mean, inverse_mean, ..] = *constants;
    let (excess, ln) = (cell.extra[0].mul_add(inverse_mean, -1.0), cell.centre - ln_mean);
    if shape < 1e4 {
        return [excess, ln, excess - ln];
    }
    // A large shape would magnify the rounding of that difference.
    let lift = cell.variance() * 0.5;
    let square = (ln + lift) * (ln + lift);
    let near = square.mul_add((ln + lift).polynomial(SERIES), lift);
    [square.if_below(4e-4, near + ln, excess), ln, square.if_below(4e-4, near, excess - ln)]
}

impl Terms for Gamma {
    const MOMENTS: usize = 2;

    fn constants(&self, p: &[f64]) -> Constants {
        let ln_mean = (p[0] * p[1]).clamp(1e-307, 1e307).ln();
        [p[0], ln_mean, (-ln_mean).exp(), ln_gamma_kernel(p[0], p[0]), digamma_gap(p[0]), 0.0]
    }

    #[inline(always)]
    fn extra<S: Lanes>(&self, cell: Cell<S>) -> Option<[Vector<S>; 2]> {
        let value = cell.variance().mul_add(0.5, cell.centre).exp();
        Some([value; 2])
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(constants: &Constants, cell: Cell<S>) -> Vector<S> {
        let [shape, _, _, peak, ..] = *constants;
        deviations(constants, cell)[2].mul_add(-shape, peak) - cell.centre
    }

    #[inline(always)]
    fn moments<S: Lanes>(constants: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        let [excess, ln, _] = deviations(constants, cell);
        [ln, excess.min(1e250), ln]
    }

    fn score(&[shape, _, _, _, gap, _]: &Constants, mass: f64, sums: [f64; 3]) -> [f64; 3] {
        [shape * (sums[0] + mass * gap), shape * sums[1], 0.0]
    }
}
