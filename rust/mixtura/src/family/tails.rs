//! Tails with their gradients, for intervals.

use std::f64::consts::LN_2;

use super::scoring::with_room;
use super::{Distribution, Link, Tail};
use crate::math::linear::{at, packed_len};
use crate::math::simd::{InstructionSet, Vector, vectorised, vectors};
use crate::math::special::extreme_tail;

pub(super) fn usable(slope: f64, tail: Tail) -> f64 {
    if slope.is_finite() && tail.ln_mass.is_finite() { slope } else { 0.0 }
}

/// [`Distribution::tails`] from a function that gives one edge's tail and gradient.
#[inline]
pub(super) fn from_formula<const N: usize>(
    edges: &[f64],
    tails: &mut [Tail],
    slopes: &mut [f64],
    formula: impl Fn(f64) -> (Tail, [f64; N]),
) {
    for ((&x, tail), slopes) in edges.iter().zip(tails).zip(slopes.chunks_exact_mut(N)) {
        let (found, gradient) = formula(x);
        *tail = found;
        slopes.copy_from_slice(&gradient.map(|slope| usable(slope, found)));
    }
}

/// [`Distribution::tails`] from the logarithms of the cumulative hazards, a vector at a time.
/// `gradient` is given one of those, and the slope of the tail's `ln_mass` in it.
pub(super) fn of_extremes(
    ln_hazards: &[f64],
    tails: &mut [Tail],
    slopes: &mut [f64],
    gradient: impl Fn(f64, f64) -> [f64; 2],
) {
    const BATCH: usize = 64;
    let out = tails.chunks_mut(BATCH).zip(slopes.as_chunks_mut::<2>().0.chunks_mut(BATCH));
    let [mut hazards, mut ln_masses, mut rises] = [[0.0; BATCH]; 3];
    for (ln_hazards, (tails, slopes)) in ln_hazards.chunks(BATCH).zip(out) {
        let count = ln_hazards.len();
        hazards[..count].copy_from_slice(ln_hazards);
        vectorised!(InstructionSet::current(), |simd| {
            for i in vectors(simd, count) {
                Vector::load(simd, &hazards, i).exp().store(&mut hazards, i);
            }
            for i in vectors(simd, count) {
                let hazard = Vector::load(simd, &hazards, i);
                let (mut ln_mass, mut rise) = (-hazard, -hazard);
                // Edges come in order, so half the vectors hold only upper tails.
                if hazard.least() < LN_2 {
                    let mass = (-hazard).exp_complement().max(f64::MIN_POSITIVE);
                    ln_mass = hazard.if_below(LN_2, mass.ln(), ln_mass);
                    rise = hazard.if_below(LN_2, hazard / mass - hazard, rise);
                }
                ln_mass.store(&mut ln_masses, i);
                rise.store(&mut rises, i);
            }
        });
        for (i, ((&z, tail), slopes)) in ln_hazards.iter().zip(tails).zip(slopes).enumerate() {
            let (own, slope) = match (-40.0..700.0).contains(&z) {
                true => (Tail { upper: hazards[i] >= LN_2, ln_mass: ln_masses[i] }, rises[i]),
                false => extreme_tail(z),
            };
            let [first, second] = gradient(z, slope);
            (*tail, *slopes) = (own, [usable(first, own), usable(second, own)]);
        }
    }
}

/// [`Distribution::tails`] by central differences.
pub(super) fn by_differences(
    law: &(impl Distribution + ?Sized),
    p: &[f64],
    edges: &[f64],
    tails: &mut [Tail],
    slopes: &mut [f64],
) {
    differentiate(law, p, edges, tails, slopes, |p, x| law.tail(p, x));
}

/// [`by_differences`] of any function `tail_at`.
pub(super) fn differentiate(
    law: &(impl Distribution + ?Sized),
    p: &[f64],
    edges: &[f64],
    tails: &mut [Tail],
    slopes: &mut [f64],
    tail_at: impl Fn(&[f64], f64) -> Tail,
) {
    let d = p.len();
    for (tail, &x) in tails.iter_mut().zip(edges) {
        *tail = tail_at(p, x);
    }
    slopes[..edges.len() * d].fill(0.0);
    let spread = law.centre_and_spread(p).1;
    with_room(packed_len(d) + 2 * d, |room| {
        let (information, members) = room.split_at_mut(packed_len(d));
        let (below, above) = members.split_at_mut(d);
        law.information(p, information);
        for (i, link) in law.parameters().iter().map(|parameter| parameter.link).enumerate() {
            let step = match link {
                Link::Edge => continue,
                Link::Identity => (1e-5 * spread).max(f64::EPSILON * p[i].abs()),
                _ => (1e-5 / information[at(i, i)].max(0.01).sqrt()).max(1e-13),
            };
            for (moved, step) in [(&mut *below, -step), (&mut *above, step)] {
                moved.copy_from_slice(p);
                moved[i] = link.value(link.free(p[i]) + step);
            }
            let width = link.free(above[i]) - link.free(below[i]);
            for (e, (&tail, &x)) in tails.iter().zip(edges).enumerate() {
                let ln_mass = |p: &[f64]| tail_at(p, x).ln_side(tail.upper);
                slopes[e * d + i] = usable((ln_mass(above) - ln_mass(below)) / width, tail);
            }
        }
    });
}
