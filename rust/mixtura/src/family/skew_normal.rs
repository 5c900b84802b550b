//! The skew-normal family (Azzalini 1985), whose standard density is 2 φ(z) Φ(shape z).

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI};

use rand::RngExt;
use rand_distr::StandardNormal;

use super::kernel::{Cell, Terms};
use super::{
    Axis, Constants, Distribution, Link, Parameter, Subset, Support, Tail, quantile, tails,
};
use crate::math::linear::{cholesky, dot, solve};
use crate::math::random::Random;
use crate::math::simd::{Lanes, Vector, splat};
use crate::math::special::{LN_SQRT_TAU, integral, normal_tail};

/// The mean of |z|, for a standard normal z.
const HALF_NORMAL_MEAN: f64 = 0.797_884_560_802_865_4;

/// At shape 0 the likelihood has no slope whatever the data, so a fit keeps this far from it. The
/// skewness here is 2e-7.
const LEAST_SHAPE: f64 = 0.01;

/// The likelihood can rise all the way to a half-normal, whose shape is infinite.
const GREATEST_SHAPE: f64 = 1e6;

/// A steep side moves across rows with difficulty, so no start has one.
const GREATEST_START: f64 = 2.0;

/// Beyond this many scales a square would overflow once summed.
const FARTHEST: f64 = 1e140;

#[derive(Debug)]
pub(super) struct SkewNormal;

/// The mean and sd of the standard member.
fn standard_moments(shape: f64) -> (f64, f64) {
    let mean = HALF_NORMAL_MEAN * shape / shape.hypot(1.0);
    (mean, (1.0 - mean * mean).sqrt())
}

fn bounded(shape: f64) -> f64 {
    if shape.is_nan() {
        LEAST_SHAPE
    } else {
        shape.abs().clamp(LEAST_SHAPE, GREATEST_SHAPE).copysign(shape)
    }
}

fn standard_ln_pdf(shape: f64, z: f64) -> f64 {
    let tilt = if shape == 0.0 { 0.0 } else { shape * z };
    LN_2 - LN_SQRT_TAU - 0.5 * z * z + normal_tail(tilt).0.ln_side(false)
}

/// ln P(Z < -distance) for a shape of 0 or more. The integral has no terms that cancel, as the usual
/// form with Owen's T has.
fn ln_steep_tail(shape: f64, distance: f64) -> f64 {
    let stretch = shape.hypot(1.0);
    let from = distance * stretch;
    if from > FARTHEST {
        return f64::NEG_INFINITY;
    }
    let height = |beyond: f64| {
        let tilt = splat(pulp::Scalar::new(), shape / stretch * (from + beyond));
        (-beyond * (from + 0.5 * beyond)).exp() * tilt.mills_ratio().sum()
    };
    let width = 80.0 / ((from * from + 80.0).sqrt() + from);
    integral(height, 0.0, width).ln() - (PI * stretch).ln() - 0.5 * from * from
}

fn standard_tail(shape: f64, z: f64) -> Tail {
    if shape < 0.0 {
        return standard_tail(-shape, -z).mirrored();
    }
    let ln_steep = ln_steep_tail(shape, z.abs());
    if z <= 0.0 {
        return Tail::new(false, ln_steep);
    }
    let below = libm::erf(z * FRAC_1_SQRT_2) + ln_steep.exp();
    if below < 0.5 {
        return Tail { upper: false, ln_mass: below.ln() };
    }
    let ln_both = LN_2 + normal_tail(z).0.ln_mass;
    let lost = if ln_steep.is_finite() { (ln_steep - ln_both).exp().min(0.5) } else { 0.0 };
    Tail { upper: true, ln_mass: ln_both + (-lost).ln_1p() }
}

/// The Fisher information of the standard member (Azzalini 1985), packed, with the scale as a log.
fn standard_information(shape: f64) -> [f64; 6] {
    const STEP: f64 = 0.5;
    let stretch = shape.hypot(1.0);
    // The trapezoid rule gives these smooth integrals to rounding, as is needed near shape 0.
    let [mut a0, mut a1, mut a2] = [0.0; 3];
    for node in (-18..=18).map(|i| STEP * f64::from(i)) {
        let z = node / stretch;
        let slope = splat(pulp::Scalar::new(), shape * z).ln_normal_cdf().1.sum();
        let term = STEP / (PI * stretch) * (-0.5 * node * node).exp() * slope;
        (a0, a1, a2) = (a0 + term, a1 + term * z, a2 + term * z * z);
    }
    let (square, drift) = (shape * shape, HALF_NORMAL_MEAN / stretch.powi(3));
    [
        1.0 + square * a0,
        drift * shape * (1.0 + 2.0 * square) + square * a1,
        2.0 + square * a2,
        drift - shape * a1,
        -shape * a2,
        a2,
    ]
}

impl SkewNormal {
    fn write(&self, mean: f64, sd: f64, shape: f64, p: &mut [f64]) {
        let (offset, share) = standard_moments(shape);
        p.copy_from_slice(&[mean - offset * sd / share, sd / share, shape]);
        self.restrain(p);
    }
}

impl Distribution for SkewNormal {
    fn name(&self) -> &str {
        "skew_normal"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] = &[
            Parameter::new("loc", Link::Identity),
            Parameter::new("scale", Link::Log),
            Parameter::new("shape", Link::Plain),
        ];
        PARAMETERS
    }

    fn support(&self) -> Support {
        Support::REAL
    }

    fn axis(&self) -> Axis {
        Axis::Linear
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        standard_ln_pdf(p[2], (x - p[0]) / p[1]) - p[1].ln()
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        standard_tail(p[2], (x - p[0]) / p[1])
    }

    fn tails(&self, p: &[f64], edges: &[f64], tails: &mut [Tail], slopes: &mut [f64]) {
        let square = 1.0 + p[2] * p[2];
        tails::from_formula(edges, tails, slopes, |x| {
            let z = (x - p[0]) / p[1];
            let tail = standard_tail(p[2], z);
            let share = |ln: f64| (ln - tail.ln_mass).exp() * if tail.upper { 1.0 } else { -1.0 };
            let by_loc = share(standard_ln_pdf(p[2], z));
            (tail, [by_loc / p[1], by_loc * z, share(-0.5 * z * z * square) / (PI * square)])
        });
    }

    fn ppf(&self, p: &[f64], probability: f64) -> f64 {
        p[0] + p[1] * quantile::search(self, &[0.0, 1.0, p[2]], probability)
    }

    fn mean(&self, p: &[f64]) -> f64 {
        p[0] + p[1] * standard_moments(p[2]).0
    }

    fn sd(&self, p: &[f64]) -> f64 {
        p[1] * standard_moments(p[2]).1
    }

    fn sample(&self, p: &[f64], random: &mut Random, out: &mut [f64]) {
        let stretch = p[2].hypot(1.0);
        out.fill_with(|| {
            let [folded, plain]: [f64; 2] = std::array::from_fn(|_| random.sample(StandardNormal));
            p[0] + p[1] * (p[2] / stretch * folded.abs() + plain / stretch)
        });
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (self.mean(p), self.sd(p))
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        self.write(centre, spread, LEAST_SHAPE, p);
    }

    /// By the first three moments.
    fn start(&self, subset: Subset, floor: f64, p: &mut [f64]) {
        let (mean, sd) = subset.centre_and_spread();
        let cells = subset.centres.iter().zip(subset.weights).filter(|cell| *cell.1 > 0.0);
        let (cubes, mass) = cells.fold((0.0, 0.0), |(cubes, mass), (x, weight)| {
            (cubes + weight * ((x - mean) / sd).powi(3), mass + weight)
        });
        let offset = (cubes / mass * 2.0 / (4.0 - PI)).cbrt();
        let sine = (offset / offset.hypot(1.0) / HALF_NORMAL_MEAN).clamp(-1.0, 1.0);
        let shape = sine.asin().tan().clamp(-GREATEST_START, GREATEST_START);
        self.write(mean, sd.max(floor), bounded(shape), p);
    }

    fn widen(&self, p: &mut [f64], floor: f64) {
        if self.sd(p) < floor {
            self.write(self.mean(p), floor, p[2], p);
        }
    }

    fn restrain(&self, p: &mut [f64]) {
        (0..2).for_each(|i| p[i] = self.parameters()[i].restrained(p[i]));
        p[2] = bounded(p[2]);
    }

    fn information(&self, p: &[f64], out: &mut [f64]) {
        let spread = standard_moments(p[2]).1;
        out.copy_from_slice(&standard_information(p[2].clamp(-GREATEST_SHAPE, GREATEST_SHAPE)));
        for (index, unit) in [(0, spread * spread), (1, spread), (3, spread)] {
            out[index] *= unit;
        }
    }

    /// A step of Fisher scoring, taken in the mean, the sd and asinh(shape³). The last is like the
    /// skewness near shape 0, which the step can therefore cross, and like a logarithm far from it.
    fn maximise(&self, p: &mut [f64], score: &[f64]) {
        const LONGEST_TURN: f64 = 2.0;
        self.restrain(p);
        let (shape, slope) = (p[2], [score[0] * p[1], score[1], score[2]]);
        let (mut factor, mut step) = (standard_information(shape), slope);
        if !cholesky(&mut factor, 3) {
            return;
        }
        solve(&factor, &mut step);
        if shape.abs() == GREATEST_SHAPE && step[2] * shape > 0.0 {
            step = [slope[0], slope[1], 0.0];
            solve(&factor, &mut step[..2]);
        }
        let (offset, share) = standard_moments(shape);
        let drift = step[2] * HALF_NORMAL_MEAN / shape.hypot(1.0).powi(3) / (share * share);
        let (shift, widening) = (step[0] + drift, step[1] - offset * drift);
        let turn = step[2] * 3.0 * shape * shape / shape.powi(3).hypot(1.0);
        let length = dot(&step, &slope).abs().sqrt();
        if !length.is_finite() {
            return;
        }
        let longest = length.max(turn.abs() / LONGEST_TURN).max(1.0);
        let moved = bounded((shape.powi(3).asinh() + turn / longest).sinh().cbrt());
        let (new_offset, new_share) = standard_moments(moved);
        p[0] += p[1] * (shift / longest + offset - new_offset * share / new_share);
        p[1] *= (widening / longest).exp() * share / new_share;
        p[2] = moved;
        self.restrain(p);
    }
}

/// The log-density above its constant, and the three moments, at a standard score.
#[inline(always)]
fn terms_at<S: Lanes>(shape: f64, z: Vector<S>) -> [Vector<S>; 4] {
    let z = z.max(-FARTHEST).min(FARTHEST);
    let (ln_cdf, slope) = (z * shape).max(-FARTHEST).min(FARTHEST).ln_normal_cdf();
    let pull = slope.mul_add(-shape, z);
    [(z * z).mul_add(-0.5, ln_cdf), pull, z * pull, z * slope]
}

/// A cell counts as two rows, one spread to each side of its centre.
#[inline(always)]
fn terms<S: Lanes>(&[loc, precision, shape, ..]: &Constants, cell: Cell<S>) -> [Vector<S>; 4] {
    let z = (cell.centre - loc) * precision;
    let Some(spread) = cell.spread else { return terms_at(shape, z) };
    let a = terms_at(shape, spread.mul_add(-precision, z));
    let b = terms_at(shape, spread.mul_add(precision, z));
    [(a[0] + b[0]) * 0.5, (a[1] + b[1]) * 0.5, (a[2] + b[2]) * 0.5, (a[3] + b[3]) * 0.5]
}

impl Terms for SkewNormal {
    const MOMENTS: usize = 3;

    fn constants(&self, p: &[f64]) -> Constants {
        [p[0], 1.0 / p[1], p[2], LN_2 - LN_SQRT_TAU - p[1].ln(), 0.0, 0.0]
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(constants: &Constants, cell: Cell<S>) -> Vector<S> {
        terms(constants, cell)[0] + constants[3]
    }

    #[inline(always)]
    fn moments<S: Lanes>(constants: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        let [_, moments @ ..] = terms(constants, cell);
        moments
    }

    fn score(&[_, precision, ..]: &Constants, mass: f64, sums: [f64; 3]) -> [f64; 3] {
        [sums[0] * precision, sums[1] - mass, sums[2]]
    }
}
