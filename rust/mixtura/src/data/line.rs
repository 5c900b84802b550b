//! Compressing one column to cells that follow the data.

use super::{Cells, Rows};
use crate::family::Axis;
use crate::math::parallel::{chunks, reduce};
use crate::math::simd::{BLOCK, InstructionSet, Strip, WIDEST};

/// Cells in the fine summary: a power of two, for the binary search.
const FINE: usize = 4096;

/// The most cells spent on one gap of the sample.
const MOST_IN_A_GAP: f64 = 128.0;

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

/// Where to cut ascending weighted positions into about `target` runs.
///
/// Half the cuts fall at equal weights, which resolves narrow peaks. Half follow the root of the
/// density, which resolves tails, and a wide gap takes one cut however wide it is.
pub(super) fn cuts(positions: &[f64], weights: &[f64], target: usize) -> Vec<usize> {
    let half = target as f64 / 2.0;
    let per_weight = half / weights.iter().sum::<f64>();
    let between = |i: usize| 0.5 * (weights[i - 1] + weights[i]) * per_weight;
    let mut lengths: Vec<f64> = (1..positions.len())
        .map(|i| ((positions[i] - positions[i - 1]) * between(i)).sqrt())
        .collect();
    share_out(&mut lengths, half, 1.0);
    let mut ends = Vec::with_capacity(target + 1);
    let mut run = 0.0;
    for (i, length) in (1..).zip(lengths) {
        run += length + between(i);
        if run >= 1.0 {
            ends.push(i);
            run = (run - 1.0).min(0.5);
        }
    }
    ends.push(positions.len());
    ends
}

/// Ascending cells of one column, merged to about `target`.
pub(crate) fn coarsened(cells: &Cells, target: usize) -> Cells {
    cells.merged(&cuts(&cells.centres[0], &cells.weights, target))
}

/// The lower edges of the fine cells, padded with infinity: quantiles of the sample, and more
/// where it is sparse, since rows that it missed may lie there.
fn edges(sample: &Cells, (least, greatest): (f64, f64)) -> Box<[f64; FINE]> {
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

/// Compresses all rows to fine cells in one pass, with edges placed by an ascending sample.
pub(super) fn compress(rows: &Rows, sample: &Cells, range: (f64, f64)) -> Cells {
    let axis = sample.axes[0];
    let edges = edges(sample, (axis.position(range.0), axis.position(range.1)));
    // Offsets are counted in cell widths, so that their squares neither overflow nor vanish.
    let width = |cell: usize| match edges.get(cell + 1) {
        Some(next) if next.is_finite() => (next - edges[cell]).max(1e-300),
        _ => (edges[cell] - edges[0]).max(1e-300),
    };
    let per_width: Vec<f64> = (0..FINE).map(|cell| 1.0 / width(cell)).collect();
    let add = |mut first: Vec<[f64; 3]>, second: Vec<[f64; 3]>| {
        first.as_flattened_mut().iter_mut().zip(second.as_flattened()).for_each(|(a, b)| *a += b);
        first
    };
    let sums = reduce(
        0..rows.len(),
        1 << 15,
        &|range| sum_offsets(rows, range, axis, &edges, &per_width),
        &add,
    );
    let mut cells = Cells::points(vec![axis], vec![Vec::new()], Vec::new());
    for (cell, [weight, first, second]) in
        sums.into_iter().enumerate().filter(|(_, sums)| sums[0] > 0.0)
    {
        let mean = first / weight;
        cells.weights.push(weight);
        cells.centres[0].push(edges[cell] + mean * width(cell));
        cells.spreads[0].push((second / weight - mean * mean).max(0.0).sqrt() * width(cell));
    }
    cells
}

/// Each cell's weight, and its weighted sums of offsets and of their squares.
fn sum_offsets(
    rows: &Rows,
    range: std::ops::Range<usize>,
    axis: Axis,
    edges: &[f64; FINE],
    per_width: &[f64],
) -> Vec<[f64; 3]> {
    let mut sums = vec![[0.0; 3]; FINE];
    let (mut positions, mut weights) = (Strip::ZERO, Strip::ZERO);
    let mut found = [0; BLOCK];
    for block in chunks(range, BLOCK) {
        rows.column(0).copy_to(block.start, &mut positions.0[..block.len()]);
        rows.copy_weights(block.start, &mut weights.0[..block.len()]);
        positions.pad(block.len());
        axis.to_positions(InstructionSet::current(), &mut positions, block.len());
        for (group, found) in
            positions.0.as_chunks::<WIDEST>().0.iter().zip(found.as_chunks_mut().0)
        {
            *found = locate(edges, group);
        }
        for ((&cell, position), weight) in
            found[..block.len()].iter().zip(&positions.0).zip(&weights.0)
        {
            let offset = (position - edges[cell]) * per_width[cell];
            let sums = &mut sums[cell];
            *sums =
                [sums[0] + weight, sums[1] + weight * offset, sums[2] + weight * offset * offset];
        }
    }
    sums
}

/// Several binary searches side by side and without branches, so that their loads overlap.
#[inline(always)]
fn locate(edges: &[f64; FINE], positions: &[f64; WIDEST]) -> [usize; WIDEST] {
    let mut cells = [0; WIDEST];
    for level in (0..FINE.ilog2()).rev() {
        for (cell, &position) in cells.iter_mut().zip(positions) {
            let probe = *cell + (1 << level);
            *cell = std::hint::select_unpredictable(edges[probe % FINE] <= position, probe, *cell);
        }
    }
    cells
}
