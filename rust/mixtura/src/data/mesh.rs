//! Where the cells of one column begin and end.

use super::Cells;

/// Cells in the fine summary: a power of two, for the binary search.
pub(super) const FINE: usize = 4096;

/// The most cells spent on one gap of the sample.
const MOST_IN_A_GAP: f64 = 128.0;

/// How many times its distance from a crowd of rows a cell may be wide.
const GRADE: f64 = 3.0;

/// Scales `sizes` so that, with none above `cap`, they add up to about `total`.
fn share_out(sizes: &mut [f64], total: f64, cap: f64) {
    let mut scale = 0.0;
    for _ in 0..32 {
        let (mut capped, mut rest) = (0.0, 0.0);
        sizes
            .iter()
            .for_each(|size| if size * scale >= cap { capped += cap } else { rest += size });
        let next = (total - capped) / rest;
        if !(next > 1.01 * scale && next.is_finite()) {
            break;
        }
        scale = next;
    }
    sizes.iter_mut().for_each(|size| *size = (*size * scale).min(cap));
}

/// For each position, the shortest stretch that reaches from it over a crowd: a few consecutive
/// positions that hold the weight of one among `target` cells.
///
/// A far wider cell there would join a sharp peak's tail to distant rows. No one component fits
/// such a cell, so it would bend the peak, and earn a component of its own.
fn reaches(positions: &[f64], weights: &[f64], target: usize) -> Vec<f64> {
    const LEAST_GAPS: usize = 3;
    let crowd = weights.iter().sum::<f64>() / target as f64;
    let mut reaches = vec![f64::INFINITY; positions.len()];
    let (mut end, mut held) = (0, 0.0);
    for first in 0..positions.len() {
        while end < positions.len() && (held < crowd || end <= first + LEAST_GAPS) {
            held += weights[end];
            end += 1;
        }
        if held < crowd || end <= first + LEAST_GAPS {
            break;
        }
        for side in [first, end - 1] {
            reaches[side] = reaches[side].min(positions[end - 1] - positions[first]);
        }
        held -= weights[first];
    }
    let steps = || (1..positions.len()).map(|i| (i - 1, i));
    for (from, to) in steps().chain(steps().rev().map(|(low, high)| (high, low))) {
        reaches[to] = reaches[to].min(reaches[from] + (positions[to] - positions[from]).abs());
    }
    reaches
}

/// Where to cut ascending weighted positions into about `target` runs.
///
/// Half the cuts fall at equal weights, which resolves narrow peaks. Half follow the root of the
/// density, which resolves tails, and a wide gap takes one cut however wide it is. Up to a quarter
/// as many again keep the runs short beside crowds.
pub(super) fn cuts(positions: &[f64], weights: &[f64], target: usize) -> Vec<usize> {
    let half = target as f64 / 2.0;
    let per_weight = half / weights.iter().sum::<f64>();
    let between = |i: usize| 0.5 * (weights[i - 1] + weights[i]) * per_weight;
    let mut lengths: Vec<f64> = (1..positions.len())
        .map(|i| ((positions[i] - positions[i - 1]) * between(i)).sqrt())
        .collect();
    share_out(&mut lengths, half, 1.0);
    let mut ends = Vec::with_capacity(target + 1);
    let reaches = reaches(positions, weights, target);
    let (mut run, mut spare) = (0.0, target / 4);
    for (i, length) in (1..).zip(lengths) {
        let first = ends.last().copied().unwrap_or(0);
        run += length + between(i);
        if run >= 1.0 {
            ends.push(i);
            run = (run - 1.0).min(0.5);
        } else if spare > 0
            && positions[i] - positions[first] > GRADE * reaches[first].min(reaches[i])
        {
            ends.push(i);
            spare -= 1;
        }
    }
    ends.push(positions.len());
    ends
}

/// Marks at doubling distances in the gaps of the sample that are too wide for a crowd beside them.
fn beside_crowds(sample: &Cells) -> Vec<f64> {
    // By then a peak's tail has ended.
    const DOUBLINGS: usize = 8;
    let positions = &sample.centres[0];
    let reaches = reaches(positions, &sample.weights, FINE / 2);
    let mut marks = Vec::new();
    for i in 1..positions.len() {
        let gap = positions[i] - positions[i - 1];
        for (side, direction) in [(i - 1, 1.0), (i, -1.0)] {
            let offsets = std::iter::successors(Some(reaches[side]), |offset| Some(2.0 * offset));
            let offsets = offsets.take(DOUBLINGS).take_while(|offset| GRADE * offset < gap);
            marks.extend(offsets.map(|offset| positions[side] + direction * offset));
        }
    }
    marks.truncate(FINE / 8);
    marks
}

/// The lower edges of the fine cells, padded with infinity: quantiles of the sample, and more
/// where it is sparse, since rows that it missed may lie there.
pub(super) fn edges(sample: &Cells, (least, greatest): (f64, f64)) -> Box<[f64; FINE]> {
    let positions = &sample.centres[0];
    let mut marks = vec![least, greatest];
    marks.extend(
        cuts(positions, &sample.weights, FINE / 2)
            .iter()
            .map(|&end| positions[end.min(positions.len() - 1)]),
    );
    // A heap of ties gets a cell to itself.
    let heap = sample.mass() / 128.0;
    marks.extend(
        positions.iter().zip(&sample.weights).filter(|(_, weight)| **weight > heap).flat_map(
            |(&x, _)| {
                let margin = 4.0 * f64::EPSILON * x.abs().max(f64::MIN_POSITIVE / f64::EPSILON);
                [x - margin, x + margin]
            },
        ),
    );
    marks.extend(beside_crowds(sample));
    marks.extend([positions[0], positions[positions.len() - 1]]);
    marks.sort_unstable_by(f64::total_cmp);
    marks.dedup();
    let gaps: Vec<f64> = marks.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let mut sorted = gaps.clone();
    let typical = *sorted.select_nth_unstable_by(gaps.len() * 3 / 4, f64::total_cmp).1;
    let mut counts: Vec<f64> =
        gaps.iter().map(|gap| (gap / typical - 1.0).clamp(0.0, 1e100)).collect();
    share_out(&mut counts, (FINE - marks.len()) as f64 * 0.95, MOST_IN_A_GAP);
    for (index, (gap, count)) in gaps.into_iter().zip(counts).enumerate() {
        // Steps grow from both ends of the gap, where unseen rows are likeliest.
        let steps = (count / 2.0) as usize;
        let knee = (gap / 2.0).min(typical * MOST_IN_A_GAP);
        for step in 1..=steps {
            let offset =
                knee * ((gap / 2.0 / knee).ln_1p() * step as f64 / (steps as f64 + 0.5)).exp_m1();
            marks.extend(
                [marks[index] + offset, marks[index + 1] - offset]
                    .into_iter()
                    .filter(|mark| mark.is_finite()),
            );
        }
    }
    marks.sort_unstable_by(f64::total_cmp);
    marks.dedup();
    let mut edges = Box::new([f64::INFINITY; FINE]);
    edges.iter_mut().zip(marks).for_each(|(edge, mark)| *edge = mark);
    edges
}
