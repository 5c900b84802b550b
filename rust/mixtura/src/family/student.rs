//! Student's t family, with a location and a scale.

use std::f64::consts::LN_2;

use rand::RngExt;

use super::kernel::{Cell, Terms};
use super::scoring::cautious_factor;
use super::{Axis, Constants, Distribution, Link, Parameter, Support, Tail, quantile};
use crate::math::random::Random;
use crate::math::simd::{Lanes, Vector};
use crate::math::special::{
    LN_SQRT_TAU, beta_tail, digamma_gap, ln_1p_shortfall, stirling_error, trigamma,
};

const STARTING_DF: f64 = 8.0;

/// Beyond this many scales a square would overflow.
const FARTHEST: f64 = 1e140;

#[derive(Debug)]
pub(super) struct Student;

/// The logarithm of the standard density at 0, in a form that does not cancel for a large df.
fn ln_peak(df: f64) -> f64 {
    stirling_error(0.5 * (df + 1.0))
        - stirling_error(0.5 * df)
        - 0.5 * df * ln_1p_shortfall(1.0 / df)
        - LN_SQRT_TAU
}

fn standard_ln_pdf(df: f64, z: f64) -> f64 {
    let decay =
        if z.abs() < FARTHEST { (z * z / df).ln_1p() } else { 2.0 * z.abs().ln() - df.ln() };
    ln_peak(df) - 0.5 * (df + 1.0) * decay
}

impl Distribution for Student {
    fn name(&self) -> &str {
        "student"
    }

    fn parameters(&self) -> &[Parameter] {
        const PARAMETERS: &[Parameter] = &[
            Parameter::new("loc", Link::Identity),
            Parameter::new("scale", Link::Log),
            Parameter::within("df", 0.1, 1e7),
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
        let (z, df) = ((x - p[0]) / p[1], p[2]);
        let ln_mass = if z.abs() < FARTHEST {
            let total = df + z * z;
            beta_tail(0.5 * df, 0.5, df / total, z * z / total).ln_side(false) - LN_2
        } else {
            ln_peak(df) + 0.5 * (df - 1.0) * df.ln() - df * z.abs().ln()
        };
        Tail { upper: z > 0.0, ln_mass }
    }

    fn ppf(&self, p: &[f64], probability: f64) -> f64 {
        p[0] + p[1] * quantile::search(self, &[0.0, 1.0, p[2]], probability)
    }

    /// The centre of symmetry, also where a df of 1 or less leaves the mean undefined.
    fn mean(&self, p: &[f64]) -> f64 {
        p[0]
    }

    fn sd(&self, p: &[f64]) -> f64 {
        if p[2] > 2.0 { p[1] * (p[2] / (p[2] - 2.0)).sqrt() } else { f64::INFINITY }
    }

    fn sample(&self, p: &[f64], random: &mut Random, out: &mut [f64]) {
        let law = rand_distr::StudentT::new(p[2]).expect("the df is valid");
        out.fill_with(|| Support::REAL.nearest(p[0] + p[1] * random.sample(law)));
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        (p[0], p[1])
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        p.copy_from_slice(&[centre, spread, STARTING_DF]);
        self.restrain(p);
    }

    fn widen(&self, p: &mut [f64], floor: f64) {
        p[1] = p[1].max(floor);
    }

    /// Lange, Little and Taylor (1989), appendix B.
    fn information(&self, p: &[f64], out: &mut [f64]) {
        let df = p[2];
        let both = (df + 1.0) * (df + 3.0);
        let about_df = if df < 200.0 {
            0.25 * df * df * (trigamma(0.5 * df) - trigamma(0.5 * (df + 1.0)))
                - 0.5 * df * (df + 5.0) / both
        } else {
            3.5 / both
        };
        let (about_loc, about_scale) = ((df + 1.0) / (df + 3.0), 2.0 * df / (df + 3.0));
        out.copy_from_slice(&[about_loc, 0.0, about_scale, 0.0, -2.0 * df / both, about_df]);
    }

    /// The reweighted mean and variance (Kent, Tyler and Vardi 1994), then a step in df.
    fn maximise(&self, p: &mut [f64], score: &[f64]) {
        let mut information = [0.0; 6];
        self.information(p, &mut information);
        let [_, _, about_scale, _, shared, about_df] = information;
        let weight = (1.0 - score[1] / p[2]).max(1e-12);
        let shift = score[0] * p[1] / weight;
        let square = (1.0 + score[1]) / weight;
        let variance = (square - shift * shift).max(1e-14 * square.max(1.0));
        // Far from the best scale, the score in df says more about the scale than about the tails.
        let left = score[2] - shared / about_scale * score[1];
        let settled = (1.0 - variance.max(1.0 / variance).ln() - shift.abs()).max(0.0);
        let step = left / (about_df - shared * shared / about_scale);
        let factor = cautious_factor(step, 1.0 + 2.0 * settled);
        let df = self.parameters()[2].restrained(p[2] * factor);
        p[0] += shift * p[1];
        p[1] *= variance.sqrt() * (1.0 - shared / about_scale * (1.0 - p[2] / df));
        p[2] = df;
        self.restrain(p);
    }
}

impl Terms for Student {
    const MOMENTS: usize = 3;

    fn constants(&self, p: &[f64]) -> Constants {
        let df = p[2];
        let digammas = (1.0 / df).ln_1p() + digamma_gap(0.5 * df) - digamma_gap(0.5 * (df + 1.0));
        [p[0], 1.0 / p[1], df, 1.0 / df, ln_peak(df) - p[1].ln(), digammas]
    }

    #[inline(always)]
    fn ln_density<S: Lanes>(constants: &Constants, cell: Cell<S>) -> Vector<S> {
        let [_, _, df, _, peak, _] = *constants;
        Self::moments(constants, cell)[2].mul_add(-0.5 * (df + 1.0), peak)
    }

    /// With q = z² / df: z / (1 + q), q / (1 + q) and ln(1 + q).
    #[inline(always)]
    fn moments<S: Lanes>(constants: &Constants, cell: Cell<S>) -> [Vector<S>; 3] {
        let [loc, precision, _, inverse_df, ..] = *constants;
        let z = ((cell.centre - loc) * precision).max(-FARTHEST).min(FARTHEST);
        let q = (cell.mean_square(z, precision) * inverse_df).min(1e300);
        let damping = q.with(1.0) / (q + 1.0);
        [z * damping, q * damping, (q - ((q + 1.0) - 1.0)).mul_add(damping, (q + 1.0).ln())]
    }

    fn score(constants: &Constants, mass: f64, sums: [f64; 3]) -> [f64; 3] {
        let [_, precision, df, inverse_df, _, digammas] = *constants;
        let by_scale = (df + 1.0) * sums[1] - mass;
        let by_df = 0.5 * (df * (mass * digammas - sums[2]) + by_scale);
        [(1.0 + inverse_df) * sums[0] * precision, by_scale, by_df]
    }
}
