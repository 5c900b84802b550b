//! The Dirac family: all of the probability on one value.

use super::kernel::{Cell, Terms};
use super::uniform::Uniform;
use super::{Axis, Constants, Distribution, Link, Parameter, Subset, Support, Tail};
use crate::math::simd::{Lanes, Vector};

#[derive(Debug)]
pub(super) struct Dirac;

impl Distribution for Dirac {
    fn name(&self) -> &str {
        "dirac"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] = &[Parameter::new("value", Link::Edge)];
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

    fn is_discrete(&self) -> bool {
        true
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        if x == p[0] { 0.0 } else { f64::NEG_INFINITY }
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        if x < p[0] { Tail::BELOW_ALL } else { Tail::ABOVE_ALL }
    }

    fn ppf(&self, p: &[f64], _: f64) -> f64 {
        p[0]
    }

    fn mean(&self, p: &[f64]) -> f64 {
        p[0]
    }

    fn sd(&self, _: &[f64]) -> f64 {
        0.0
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (p[0], 0.0)
    }

    fn place(&self, centre: f64, _: f64, p: &mut [f64]) {
        p[0] = centre;
    }

    /// The value with the most weight.
    fn start(&self, subset: Subset, _: f64, p: &mut [f64]) {
        let mut cells: Vec<(&f64, &f64)> = subset.centres.iter().zip(subset.weights).collect();
        cells.sort_by(|a, b| a.0.total_cmp(b.0));
        let mut heaviest = 0.0;
        for ties in cells.chunk_by(|a, b| a.0 == b.0) {
            let weight: f64 = ties.iter().map(|cell| cell.1).sum();
            if weight > heaviest {
                (p[0], heaviest) = (*ties[0].0, weight);
            }
        }
    }

    fn widen(&self, _: &mut [f64], _: f64) {}

    fn information(&self, _: &[f64], out: &mut [f64]) {
        out[0] = 1.0;
    }

    fn maximise(&self, _: &mut [f64], _: &[f64]) {}
}

/// Those of a uniform whose limits meet, with a height of 1.
impl Terms for Dirac {
    const MOMENTS: usize = 0;

    fn constants(&self, p: &[f64]) -> Constants {
        [p[0], p[0].next_up(), 0.0, 0.0, 0.0, 0.0]
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(constants: &Constants, cell: Cell<S>) -> Vector<S> {
        Uniform::ln_density(constants, cell)
    }

    #[inline(always)]
    fn moments<S: Lanes>(constants: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        Uniform::moments(constants, cell)
    }

    fn score(_: &Constants, _: f64, _: [f64; 3]) -> [f64; 3] {
        [0.0; 3]
    }
}
