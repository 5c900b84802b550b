//! Racing several starts of one size, so that only the promising ones run for long.

use rayon::prelude::*;
use smallvec::{SmallVec, smallvec};

use crate::em::{Ascent, Iterate, Problem, Source, Stop};
use crate::error::Result;
use crate::tuning::race::{ALIKE, HEATS, PARALLEL_FROM};

/// A short list, which mostly needs no allocation.
type Few<T> = SmallVec<[T; 8]>;

/// The runner of the greatest merit. `stop.rival` is the merit that is already held.
pub(super) fn race<'a>(
    problem: &'a Problem,
    source: &'a dyn Source,
    starts: Vec<Vec<f64>>,
    finalists: usize,
    stop: Stop,
) -> Result<Ascent<'a>> {
    let is_heavy = source.cost() * problem.layout.k(&starts[0]) * problem.layout.d >= PARALLEL_FROM;
    let mut runners: Vec<Ascent> =
        starts.into_iter().map(|start| Ascent::new(problem, source, Iterate::new(start))).collect();
    let mut rival = stop.rival;
    // The best model of the heat before, with its merit.
    let mut ahead = (Few::new(), f64::NEG_INFINITY);
    for (heat, steps) in HEATS.into_iter().chain([stop.max_steps]).enumerate() {
        let trails = |runner: &Ascent| {
            runner.merit() < ahead.1 - stop.tol && is_following(problem, runner.model(), &ahead.0)
        };
        let advance = |runner: &mut Ascent| {
            let rival = rival + problem.charge(runner.model(), source.mass());
            runner.advance_until(
                Stop { max_steps: steps.min(stop.max_steps), rival, ..stop },
                &trails,
            )
        };
        if is_heavy && runners.iter().filter(|runner| !runner.converged()).count() > 1 {
            runners.par_iter_mut().with_max_len(1).try_for_each(advance)?;
        } else {
            runners.iter_mut().try_for_each(advance)?;
        }
        if let [runner] = &runners[..]
            && runner.converged()
        {
            break;
        }
        let mut ranking: Few<(f64, usize)> = runners.iter().map(Ascent::merit).zip(0..).collect();
        ranking.sort_by(|a, b| b.0.total_cmp(&a.0));
        rival = rival.max(ranking[0].0 - stop.tol);
        ahead = (Few::from_slice(runners[ranking[0].1].model()), ranking[0].0);
        let mut kept: Few<usize> = smallvec![ranking[0].1];
        for &(merit, index) in &ranking[1..] {
            let runner = &runners[index];
            let can_win = !runner.converged() && merit + runner.hope() > rival + 1.5 * stop.tol;
            let has_room = heat + 1 < HEATS.len() || kept.len() < finalists;
            if can_win
                && has_room
                && !kept
                    .iter()
                    .any(|&ahead| is_following(problem, runner.model(), runners[ahead].model()))
            {
                kept.push(index);
            }
        }
        let mut indices = 0..;
        let leader = kept.iter().filter(|&&index| index < kept[0]).count();
        let is_out = |_: &mut Ascent| indices.next().is_some_and(|index| !kept.contains(&index));
        runners.extract_if(.., is_out).for_each(Ascent::retire);
        runners.swap(0, leader);
    }
    let winner = runners.swap_remove(0);
    runners.into_iter().for_each(Ascent::retire);
    Ok(winner)
}

/// Whether each component of one model is much like its own component of the other, so that both
/// lead to the same optimum.
fn is_following(problem: &Problem, model: &[f64], ahead: &[f64]) -> bool {
    let (layout, stride) = (&problem.layout, problem.layout.stride());
    let weighs_alike = |own: f64, other: f64| (own - other).abs() < ALIKE * other;
    // Most models that differ fail this cheap test.
    if !layout.weights(ahead).any(|other| weighs_alike(model[0], other)) {
        return false;
    }
    // Discrete and correlated components can differ in ways that centres and spreads do not show.
    if layout.d > 2 || layout.channels.iter().any(|channel| channel.family.is_discrete()) {
        return false;
    }
    let is_like = |j: usize, other: usize| {
        weighs_alike(model[j * stride], ahead[other * stride])
            && (0..layout.d).all(|column| {
                let (a, b) = (
                    layout.centre_and_spread(model, j, column),
                    layout.centre_and_spread(ahead, other, column),
                );
                layout.channel(j, column) == layout.channel(other, column)
                    && (a.0 - b.0).abs().max((a.1 - b.1).abs()) < ALIKE * b.1
            })
    };
    let mut taken: Few<bool> = smallvec![false; layout.k(ahead)];
    (0..layout.k(model)).all(|j| {
        let mut others = taken.iter_mut().enumerate();
        let found = others.find(|(other, taken)| !**taken && is_like(j, *other));
        found.map(|(_, taken)| *taken = true).is_some()
    })
}
