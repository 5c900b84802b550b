//! Compressing one column to cells that follow the data.

use super::mesh::{FINE, cuts, edges};
use super::{Cells, Rows};
use crate::family::Axis;
use crate::math::parallel::{chunks, reduce};
use crate::math::simd::{BLOCK, InstructionSet, Strip, WIDEST};

/// Ascending cells of one column, merged to about `target`.
pub(crate) fn coarsened(cells: &Cells, target: usize) -> Cells {
    cells.merged(&cuts(&cells.centres[0], &cells.weights, target))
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
    let index = Index::new(&edges);
    let add = |mut first: Vec<[f64; 3]>, second: Vec<[f64; 3]>| {
        first.as_flattened_mut().iter_mut().zip(second.as_flattened()).for_each(|(a, b)| *a += b);
        first
    };
    let sums = reduce(
        0..rows.len(),
        1 << 15,
        &|range| sum_offsets(rows, range, axis, &index, &per_width),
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
    index: &Index,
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
            *found = index.locate(group);
        }
        for ((&cell, position), weight) in
            found[..block.len()].iter().zip(&positions.0).zip(&weights.0)
        {
            let offset = (position - index.edges[cell]) * per_width[cell];
            let sums = &mut sums[cell];
            *sums =
                [sums[0] + weight, sums[1] + weight * offset, sums[2] + weight * offset * offset];
        }
    }
    sums
}

/// Finds a position's cell: an even grid narrows it down, and a binary search does the rest.
struct Index<'a> {
    edges: &'a [f64; FINE],
    steps_per_unit: f64,
    /// For each step of the grid, the cell from which to search.
    firsts: Vec<u16>,
    /// The halvings that the most crowded step needs: few, unless an outlier stretches the grid.
    levels: u32,
}

impl<'a> Index<'a> {
    const STEPS: usize = 2 * FINE;

    fn new(edges: &'a [f64; FINE]) -> Self {
        let finite = &edges[..edges.partition_point(|edge| edge.is_finite())];
        let steps_per_unit =
            (Self::STEPS as f64 / (finite[finite.len() - 1] - edges[0])).min(1e300);
        let mut index = Self { edges, steps_per_unit, firsts: Vec::new(), levels: 0 };
        let mut counts = vec![0u16; Self::STEPS];
        finite[1..].iter().for_each(|&edge| counts[index.step(edge)] += 1);
        index.levels = counts.iter().max().map_or(0, |most| u16::BITS - most.leading_zeros());
        let (mut passed, last) = (0, FINE as u16 - (1 << index.levels));
        for count in &mut counts {
            passed += std::mem::replace(count, last.min(passed));
        }
        Self { firsts: counts, ..index }
    }

    #[inline(always)]
    fn step(&self, position: f64) -> usize {
        // Adding 2^52 leaves the nearest integer in the low bits, sooner than a cast would.
        let step = (position - self.edges[0]) * self.steps_per_unit;
        let last = (Self::STEPS - 1) as f64;
        let step = if step > 0.0 { step } else { 0.0 };
        (if step < last { step } else { last } + (1u64 << 52) as f64).to_bits() as usize
            % Self::STEPS
    }

    /// Several searches side by side and without branches, so that their loads overlap.
    #[inline(always)]
    fn locate(&self, positions: &[f64; WIDEST]) -> [usize; WIDEST] {
        let firsts = &self.firsts[..Self::STEPS];
        let mut cells = [0; WIDEST];
        for (cell, &position) in cells.iter_mut().zip(positions) {
            *cell = usize::from(firsts[self.step(position)]);
        }
        for level in (0..self.levels).rev() {
            for (cell, &position) in cells.iter_mut().zip(positions) {
                let probe = *cell + (1 << level);
                let is_past = self.edges[probe % FINE] <= position;
                *cell = std::hint::select_unpredictable(is_past, probe, *cell);
            }
        }
        cells
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(0), ..Default::default() })]

        #[test]
        fn the_index_agrees_with_a_plain_search(
            mut marks in prop::collection::vec(-1.0..1.0f64, 1..=FINE),
            power in prop::sample::select(vec![1, 3, 41]),
            scale in prop::sample::select(vec![1e-280, 1.0, 1e290]),
        ) {
            marks.iter_mut().for_each(|mark| *mark = mark.powi(power) * scale);
            marks.sort_unstable_by(f64::total_cmp);
            marks.dedup();
            let mut edges = [f64::INFINITY; FINE];
            edges[..marks.len()].copy_from_slice(&marks);
            let index = Index::new(&edges);
            for position in marks.iter().flat_map(|mark| [mark.next_down(), *mark, mark + 1e-4 * scale]) {
                let expected = marks.partition_point(|&mark| mark <= position).saturating_sub(1);
                prop_assert_eq!(index.locate(&[position; WIDEST]), [expected; WIDEST]);
            }
        }
    }
}
