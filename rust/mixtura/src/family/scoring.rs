//! Steps towards the maximum, for families where it has no closed form.

use super::{Distribution, Link};
use crate::math::linear::{at, cholesky, dot, entries, packed_len, solve};

/// Room for `len` numbers, on the stack for the sizes of the built-in families.
pub(super) fn with_room<T>(len: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    match [0.0; 12].get_mut(..len) {
        Some(room) => work(room),
        None => work(&mut vec![0.0; len]),
    }
}

/// A factor that is eˢᵗᵉᵖ to first order, but nearer 1, and within a factor `most` of it.
pub(super) fn cautious_factor(step: f64, most: f64) -> f64 {
    let factor = (1.0 + step.abs()).min(most);
    if step > 0.0 { factor } else { 1.0 / factor }
}

/// See [`Distribution::scoring_step`].
pub(super) fn step(
    law: &(impl Distribution + ?Sized),
    p: &mut [f64],
    score: &[f64],
    fixed: &[bool],
) {
    let (parameters, d) = (law.parameters(), p.len());
    let moves = |i: usize| fixed.get(i) != Some(&true) && parameters[i].link != Link::Edge;
    let spread = law.centre_and_spread(p).1;
    let unit = |i: usize| if parameters[i].link == Link::Identity { spread } else { 1.0 };
    with_room(packed_len(d) + 2 * d, |room| {
        let (factor, vectors) = room.split_at_mut(packed_len(d));
        let (slope, step) = vectors.split_at_mut(d);
        law.information(p, factor);
        for (a, b) in entries(d).filter(|&(a, b)| !moves(a) || !moves(b)) {
            factor[at(a, b)] = f64::from(a == b);
        }
        for i in (0..d).filter(|&i| moves(i)) {
            slope[i] = score[i] * unit(i);
            // Damping keeps a parameter with almost no information from stalling the rest.
            factor[at(i, i)] += 0.25 * slope[i].abs().min(1.0) * f64::from(factor[at(i, i)] < 0.1);
        }
        if !cholesky(factor, d) {
            return;
        }
        step.copy_from_slice(slope);
        solve(factor, step);
        let length = dot(step, slope).abs().sqrt();
        let longest = step.iter().fold(length.max(1.0), |longest, s| longest.max(s.abs()));
        for i in (0..d).filter(|&i| moves(i) && length.is_finite()) {
            let link = parameters[i].link;
            let moved = link.value(link.free(p[i]) + unit(i) * (step[i] / longest));
            p[i] = parameters[i].restrained(moved);
        }
    });
}
