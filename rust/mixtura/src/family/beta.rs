//! The beta family.

use rand::RngExt;

use super::kernel::{Cell, Terms};
use super::{Axis, Constants, Distribution, Parameter, Support, Tail};
use crate::math::random::Random;
use crate::math::root::increasing_root;
use crate::math::simd::{Lanes, Vector};
use crate::math::special::{
    beta_tail, digamma, digamma_gap, inverse_digamma, ln_beta_kernel, trigamma,
};

const LEAST: f64 = 1e-4;
const GREATEST: f64 = 1e10;

#[derive(Debug)]
pub(super) struct Beta;

/// -ln B(a, b).
fn ln_normaliser(a: f64, b: f64) -> f64 {
    ln_beta_kernel(a, b, a / (a + b), b / (a + b)) + a * (b / a).ln_1p() + b * (a / b).ln_1p()
}

/// The means of ln x and ln(1 - x).
fn mean_logs(a: f64, b: f64) -> [f64; 2] {
    let whole = digamma_gap(a + b);
    [whole - digamma_gap(a) - (b / a).ln_1p(), whole - digamma_gap(b) - (a / b).ln_1p()]
}

/// Newton's step in a and b, each relative to its size, that moves [`mean_logs`] by `change`.
fn newton_step(p: &[f64], change: [f64; 2]) -> [f64; 2] {
    let shared = trigamma(p[0] + p[1]);
    let (first, second) = (trigamma(p[0]) - shared, trigamma(p[1]) - shared);
    let determinant = first * second - shared * shared;
    [
        (second * change[0] + shared * change[1]) / (determinant * p[0]),
        (first * change[1] + shared * change[0]) / (determinant * p[1]),
    ]
}

impl Distribution for Beta {
    fn name(&self) -> &str {
        "beta"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] =
            &[Parameter::within("a", LEAST, GREATEST), Parameter::within("b", LEAST, GREATEST)];
        PARAMETERS
    }

    fn support(&self) -> Support {
        Support::FRACTIONS
    }

    fn axis(&self) -> Axis {
        Axis::Logit
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        let at_edge = |near: f64, far: f64| {
            if near == 1.0 { far.ln() } else { (1.0 - near) * f64::INFINITY }
        };
        match x {
            0.0 => at_edge(p[0], p[1]),
            1.0 => at_edge(p[1], p[0]),
            _ if !Support::FRACTIONS.contains(x) => f64::NEG_INFINITY,
            _ => ln_beta_kernel(p[0], p[1], x, 1.0 - x) - x.ln() - (-x).ln_1p(),
        }
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        beta_tail(p[0], p[1], x, 1.0 - x)
    }

    fn mean(&self, p: &[f64]) -> f64 {
        p[0] / (p[0] + p[1])
    }

    fn sd(&self, p: &[f64]) -> f64 {
        (p[0] * p[1] / (p[0] + p[1] + 1.0)).sqrt() / (p[0] + p[1])
    }

    fn with_mean_and_sd(&self, mean: f64, sd: f64) -> Option<Vec<f64>> {
        let total = mean * (1.0 - mean) / (sd * sd) - 1.0;
        Some(vec![mean * total, (1.0 - mean) * total])
    }

    fn sample(&self, p: &[f64], random: &mut Random, out: &mut [f64]) {
        let law = rand_distr::Beta::new(p[0], p[1]).expect("the shapes are valid");
        out.fill_with(|| Support::FRACTIONS.nearest(random.sample(law)));
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (digamma(p[0]) - digamma(p[1]), (trigamma(p[0]) + trigamma(p[1])).sqrt())
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        let variance = (spread * spread).clamp(2.0 / GREATEST, 1e8);
        let larger = |smaller: f64| inverse_digamma(digamma(smaller) + centre.abs()).min(GREATEST);
        let excess = |ln: f64| (variance / (trigamma(ln.exp()) + trigamma(larger(ln.exp())))).ln();
        let guess = (1.0 / variance + variance.sqrt().recip()).ln();
        let smaller = increasing_root(|ln| excess(ln.min(50.0)), guess, 0.5).exp();
        // Where the larger shape is at its limit, the centre matters more than the spread.
        let smaller = smaller.min(inverse_digamma(digamma(GREATEST) - centre.abs()));
        p.copy_from_slice(&[smaller, larger(smaller)]);
        if centre > 0.0 {
            p.swap(0, 1);
        }
        self.restrain(p);
    }

    fn widen(&self, p: &mut [f64], floor: f64) {
        // The variance is above 1 / a + 1 / b, which settles most cases cheaply.
        if p[0] + p[1] < floor * floor * p[0] * p[1] {
            let (centre, spread) = self.centre_and_spread(p);
            if spread < floor {
                self.place(centre, floor, p);
            }
        }
    }

    fn information(&self, p: &[f64], out: &mut [f64]) {
        let shared = trigamma(p[0] + p[1]);
        let own = |shape: f64| shape * shape * (trigamma(shape) - shared);
        out.copy_from_slice(&[own(p[0]), -p[0] * p[1] * shared, own(p[1])]);
    }

    fn maximise(&self, p: &mut [f64], score: &[f64]) {
        let mut change = [score[0] / p[0], score[1] / p[1]];
        let now = mean_logs(p[0], p[1]);
        let wanted = [now[0] + change[0], now[1] + change[1]];
        for round in 0..20 {
            let step = newton_step(p, change);
            let longest = step[0].abs().max(step[1].abs());
            if round == 0 && longest > 0.5 {
                // The approximation of Johnson, Kotz and Balakrishnan (1995), chapter 25.
                let gap = (-wanted[0].exp_m1() - wanted[1].exp()).max(0.5 / GREATEST);
                p.copy_from_slice(&wanted.map(|ln| 0.5 + 0.5 * ln.exp() / gap));
            } else if longest.is_finite() {
                let share = 0.75 / (-step[0]).max(-step[1]).max(0.75);
                p[0] *= 1.0 + share * step[0];
                p[1] *= 1.0 + share * step[1];
            }
            self.restrain(p);
            if longest < 1e-3 {
                break;
            }
            let now = mean_logs(p[0], p[1]);
            change = [wanted[0] - now[0], wanted[1] - now[1]];
        }
    }
}

impl Terms for Beta {
    const MOMENTS: usize = 2;

    fn constants(&self, p: &[f64]) -> Constants {
        let [first, second] = mean_logs(p[0], p[1]);
        [p[0], p[1], ln_normaliser(p[0], p[1]), first, second, 0.0]
    }

    /// The means of ln x and ln(1 - x).
    #[inline(always)]
    fn extra<S: Lanes>(&self, cell: Cell<S>) -> Option<[Vector<S>; 2]> {
        let logit = cell.centre;
        let odds = logit.min(-logit).exp_nonpositive();
        let bend = cell.variance() * odds / ((odds + 1.0) * (odds + 1.0));
        let shared = bend.mul_add(0.5, odds.ln_1p());
        Some([logit.min(0.0) - shared, (-logit).min(0.0) - shared])
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(&[a, b, normaliser, ..]: &Constants, cell: Cell<S>) -> Vector<S> {
        cell.extra[0].mul_add(a - 1.0, cell.extra[1].mul_add(b - 1.0, normaliser))
    }

    #[inline(always)]
    fn moments<S: Lanes>(&[.., first, second, _]: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        [cell.extra[0] - first, cell.extra[1] - second, cell.centre]
    }

    fn score(&[a, b, ..]: &Constants, _: f64, sums: [f64; 3]) -> [f64; 3] {
        [a * sums[0], b * sums[1], 0.0]
    }
}
