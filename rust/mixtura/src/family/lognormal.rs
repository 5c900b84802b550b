//! The lognormal family: a normal on the logarithms.

use super::kernel::{Cell, Terms};
use super::normal::{Normal, tail_and_slopes};
use super::{Axis, Constants, Distribution, Link, Parameter, Support, Tail, tails};
use crate::math::random::Random;
use crate::math::simd::{Lanes, Vector};

#[derive(Debug)]
pub(super) struct Lognormal;

impl Distribution for Lognormal {
    fn name(&self) -> &str {
        "lognormal"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] =
            &[Parameter::new("meanlog", Link::Identity), Parameter::new("sdlog", Link::Log)];
        PARAMETERS
    }

    fn support(&self) -> Support {
        Support::POSITIVE
    }

    fn axis(&self) -> Axis {
        Axis::Log
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        if x <= 0.0 { f64::NEG_INFINITY } else { Normal.ln_pdf(p, x.ln()) - x.ln() }
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        Normal.tail(p, x.max(0.0).ln())
    }

    fn tails(&self, p: &[f64], edges: &[f64], tails: &mut [Tail], slopes: &mut [f64]) {
        tails::from_formula(edges, tails, slopes, |x| tail_and_slopes(p, x.max(0.0).ln()));
    }

    fn ppf(&self, p: &[f64], probability: f64) -> f64 {
        Normal.ppf(p, probability).exp()
    }

    fn mean(&self, p: &[f64]) -> f64 {
        (p[0] + 0.5 * p[1] * p[1]).exp()
    }

    fn sd(&self, p: &[f64]) -> f64 {
        self.mean(p) * (p[1] * p[1]).exp_m1().sqrt()
    }

    fn with_mean_and_sd(&self, mean: f64, sd: f64) -> Option<Vec<f64>> {
        let variance = (sd / mean).powi(2).ln_1p();
        Some(vec![mean.ln() - 0.5 * variance, variance.sqrt()])
    }

    fn sample(&self, p: &[f64], random: &mut Random, out: &mut [f64]) {
        Normal.sample(p, random, out);
        out.iter_mut().for_each(|x| *x = Support::POSITIVE.nearest(x.exp()));
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        Normal.centre_and_spread(p)
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        Normal.place(centre, spread, p);
    }

    fn information(&self, p: &[f64], out: &mut [f64]) {
        Normal.information(p, out);
    }

    fn maximise(&self, p: &mut [f64], score: &[f64]) {
        Normal.maximise(p, score);
    }
}

impl Terms for Lognormal {
    const MOMENTS: usize = Normal::MOMENTS;

    fn constants(&self, p: &[f64]) -> Constants {
        Terms::constants(&Normal, p)
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(constants: &Constants, cell: Cell<S>) -> Vector<S> {
        Normal::ln_density(constants, cell) - cell.centre
    }

    #[inline(always)]
    fn moments<S: Lanes>(constants: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        Normal::moments(constants, cell)
    }

    fn score(constants: &Constants, mass: f64, sums: [f64; 3]) -> [f64; 3] {
        Normal::score(constants, mass, sums)
    }
}
