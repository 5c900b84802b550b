//! The exponential family. Its axis is linear, since it allows a value of 0.

use rand::RngExt;
use rand_distr::Exp1;

use super::kernel::{Cell, Terms};
use super::{Axis, Constants, Distribution, Link, Parameter, Support, Tail, tails};
use crate::math::random::Random;
use crate::math::simd::{Lanes, Vector};
use crate::math::special::{extreme_tail, ln_ratio};

#[derive(Debug)]
pub(super) struct Exponential;

fn tail_and_slope(scale: f64, x: f64) -> (Tail, [f64; 1]) {
    if x > scale {
        return (Tail { upper: true, ln_mass: -x / scale }, [x / scale]);
    }
    let (tail, slope) = extreme_tail(ln_ratio(x.max(0.0), scale));
    (tail, [-slope])
}

impl Distribution for Exponential {
    fn name(&self) -> &str {
        "exponential"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] = &[Parameter::new("scale", Link::Log)];
        PARAMETERS
    }

    fn support(&self) -> Support {
        Support::NONNEGATIVE
    }

    fn axis(&self) -> Axis {
        Axis::Linear
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        if x < 0.0 { f64::NEG_INFINITY } else { -x / p[0] - p[0].ln() }
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        tail_and_slope(p[0], x).0
    }

    fn tails(&self, p: &[f64], edges: &[f64], tails: &mut [Tail], slopes: &mut [f64]) {
        tails::from_formula(edges, tails, slopes, |x| tail_and_slope(p[0], x));
    }

    fn ppf(&self, p: &[f64], probability: f64) -> f64 {
        -p[0] * (-probability).ln_1p()
    }

    fn mean(&self, p: &[f64]) -> f64 {
        p[0]
    }

    fn sd(&self, p: &[f64]) -> f64 {
        p[0]
    }

    fn sample(&self, p: &[f64], random: &mut Random, out: &mut [f64]) {
        out.fill_with(|| p[0] * random.sample::<f64, _>(Exp1));
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (p[0], p[0])
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        p[0] = if centre > 0.0 { centre } else { 0.1 * spread };
        self.restrain(p);
    }

    fn widen(&self, p: &mut [f64], floor: f64) {
        p[0] = p[0].max(floor);
    }

    fn information(&self, _: &[f64], out: &mut [f64]) {
        out[0] = 1.0;
    }

    fn maximise(&self, p: &mut [f64], score: &[f64]) {
        p[0] *= (1.0 + score[0]).max(1e-12);
        self.restrain(p);
    }
}

impl Terms for Exponential {
    const MOMENTS: usize = 1;

    fn constants(&self, p: &[f64]) -> Constants {
        [1.0 / p[0], -p[0].ln(), 0.0, 0.0, 0.0, 0.0]
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(&[rate, peak, ..]: &Constants, cell: Cell<S>) -> Vector<S> {
        cell.centre.mul_add(-rate, peak)
    }

    #[inline(always)]
    fn moments<S: Lanes>(&[rate, ..]: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        [(cell.centre * rate).min(1e280); 3]
    }

    fn score(_: &Constants, mass: f64, sums: [f64; 3]) -> [f64; 3] {
        [sums[0] - mass, 0.0, 0.0]
    }
}
