//! Steps of EM on all the members of one family on one column.
//!
//! On few rows a step is mostly bookkeeping, and these are compiled for each family's size. A model
//! holds each member's weight and parameters; its sums, each member's mass twice and then its score.

use super::Distribution;
use crate::math::linear::greater;

/// Keeps the logarithm of an emptied component's weight finite.
pub(crate) const LEAST_WEIGHT: f64 = 1e-30;

/// The M-step, to spreads of at least `floors`. `score` is working room.
#[inline(always)]
pub(super) fn refit(
    law: &(impl Distribution + ?Sized),
    model: &mut [f64],
    sums: &[f64],
    floors: &[f64],
    score: &mut Vec<f64>,
) {
    let size = law.parameters().len();
    let mut few = [0.0; 3];
    let score = few.get_mut(..size).unwrap_or_else(|| {
        score.resize(size, 0.0);
        score
    });
    let (members, sums) = (model.chunks_exact_mut(size + 1), sums.chunks_exact(size + 2));
    let mut total = 0.0;
    for ((member, sums), &floor) in members.zip(sums.clone()).zip(floors) {
        total += greater(sums[0], 0.0);
        if mean_score(&sums[2..], sums[1], score) {
            law.maximise(&mut member[1..], score);
        }
        if floor > 0.0 {
            law.widen(&mut member[1..], floor);
        }
    }
    if let Some(scale) = reciprocal(total) {
        for (member, sums) in model.chunks_exact_mut(size + 1).zip(sums) {
            member[0] = greater(sums[0] * scale, LEAST_WEIGHT);
        }
    }
}

/// Brings members that were moved freely back within their limits and `floors`.
#[inline(always)]
pub(super) fn confine(law: &(impl Distribution + ?Sized), model: &mut [f64], floors: &[f64]) {
    let stride = law.parameters().len() + 1;
    let mut total = 0.0;
    for (member, &floor) in model.chunks_exact_mut(stride).zip(floors) {
        total += greater(member[0], LEAST_WEIGHT);
        law.restrain(&mut member[1..]);
        if floor > 0.0 {
            law.widen(&mut member[1..], floor);
        }
    }
    if let Some(scale) = reciprocal(total) {
        for member in model.chunks_exact_mut(stride) {
            member[0] = greater(greater(member[0], LEAST_WEIGHT) * scale, LEAST_WEIGHT);
        }
    }
}

/// The gradient in the free coordinates, with the weights as a softmax of their logarithms.
#[inline(always)]
pub(super) fn gradient(size: usize, model: &[f64], sums: &[f64], gradient: &mut [f64]) {
    let members = model.chunks_exact(size + 1).zip(sums.chunks_exact(size + 2));
    let (weight, mass) = members
        .clone()
        .fold((0.0, 0.0), |(weight, mass), (member, sums)| (weight + member[0], mass + sums[0]));
    for ((member, sums), gradient) in members.zip(gradient.chunks_exact_mut(size + 1)) {
        gradient[0] = sums[0] - member[0] * mass / weight;
        gradient[1..].copy_from_slice(&sums[2..]);
    }
}

/// Writes the score for a unit of mass. False if there is too little mass to tell.
#[inline(always)]
pub(crate) fn mean_score(sums: &[f64], mass: f64, score: &mut [f64]) -> bool {
    let per_mass = 1.0 / mass;
    score.iter_mut().zip(sums).fold(true, |is_finite, (score, sum)| {
        *score = sum * per_mass;
        is_finite & score.is_finite()
    })
}

#[inline(always)]
fn reciprocal(total: f64) -> Option<f64> {
    Some(1.0 / total).filter(|&scale| scale > 0.0 && scale < f64::INFINITY)
}
