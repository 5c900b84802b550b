//! Compressing several columns with a k-d tree.

use super::Cells;
use crate::tuning::summary::ORDERED_COLUMNS;

/// Points in a node above which its halves go to different threads.
const PARALLEL_FROM: usize = 4096;

/// The order of the cells in a tree with at most `leaves` leaves, and where each leaf ends.
///
/// Columns are compared in their `scales`, so that units do not matter.
pub(super) fn arrange(cells: &Cells, scales: &[f64], leaves: usize) -> (Vec<usize>, Vec<usize>) {
    let standardise = |(centres, scale): (&Vec<f64>, &f64)| {
        centres.iter().map(|x| ((x - centres[0]) / scale).clamp(-1e100, 1e100)).collect()
    };
    let tree = Tree {
        columns: cells
            .centres
            .iter()
            .zip(scales)
            .step_by(cells.d().div_ceil(ORDERED_COLUMNS))
            .map(standardise)
            .collect(),
        weights: &cells.weights,
    };
    let mut order: Vec<usize> = (0..cells.len()).collect();
    let root = tree.describe(&order);
    let mut sizes = Vec::new();
    tree.split(&mut order, root, leaves, &mut sizes);
    let ends = sizes.iter().scan(0, |end, size| {
        *end += size;
        Some(*end)
    });
    (order, ends.collect())
}

/// The same cells, ordered so that every run of them is compact.
pub(crate) fn ordered(cells: &Cells, scales: &[f64]) -> Cells {
    cells.select(&arrange(cells, scales, cells.len() / 2).0)
}

/// The cells merged to at most `target`.
pub(crate) fn coarsened(cells: &Cells, scales: &[f64], target: usize) -> Cells {
    let (order, ends) = arrange(cells, scales, target);
    cells.select(&order).merged(&ends)
}

struct Tree<'a> {
    columns: Vec<Vec<f64>>,
    weights: &'a [f64],
}

#[derive(Clone, Copy, Default)]
struct Node {
    widest: usize,
    /// The mean of the widest column.
    middle: f64,
    /// How many leaves it deserves, up to a common factor.
    claim: f64,
}

impl Tree<'_> {
    fn describe(&self, members: &[usize]) -> Node {
        let mass: f64 = members.iter().map(|&member| self.weights[member]).sum();
        let (mut node, mut largest, mut total) = (Node::default(), 0.0, 0.0);
        for (index, column) in self.columns.iter().enumerate() {
            let origin = column[members[0]];
            let (mut first, mut second) = (0.0, 0.0);
            for &member in members {
                let offset = column[member] - origin;
                first += self.weights[member] * offset;
                second += self.weights[member] * offset * offset;
            }
            let scatter = (second - first * (first / mass)).max(0.0);
            if scatter > largest {
                (largest, node.widest, node.middle) = (scatter, index, origin + first / mass);
            }
            total += scatter;
        }
        // Between equal weights in each leaf and the least squared error, which far rows would rule.
        Node { claim: (mass * total).sqrt().sqrt() * mass.sqrt().sqrt(), ..node }
    }

    /// Reorders `members` and appends the sizes of their leaves.
    fn split(&self, members: &mut [usize], node: Node, leaves: usize, sizes: &mut Vec<usize>) {
        let (size, column) = (members.len(), &self.columns[node.widest]);
        let leaves = leaves.min(size);
        if leaves <= 1 || node.claim == 0.0 {
            return sizes.push(size);
        }
        let mut below = 0;
        for index in 0..size {
            let is_below = column[members[index]] < node.middle;
            members.swap(index, below);
            below += usize::from(is_below);
        }
        if below == 0 || below == size {
            return sizes.push(size);
        }
        let (left, right) = members.split_at_mut(below);
        if leaves == 2 {
            return sizes.extend([below, size - below]);
        }
        let (first, second) = match size < PARALLEL_FROM {
            true => (self.describe(left), self.describe(right)),
            false => rayon::join(|| self.describe(left), || self.describe(right)),
        };
        let by_claim = first.claim / (first.claim + second.claim).max(f64::MIN_POSITIVE);
        let by_count = below as f64 / size as f64;
        // However far some rows lie, the others keep at least half of their share.
        let share = by_claim.clamp(by_count / 2.0, 0.5 + by_count / 2.0);
        let on_left = ((share * leaves as f64).round() as usize)
            .clamp(leaves.saturating_sub(size - below).max(1), below.min(leaves - 1));
        if size < PARALLEL_FROM {
            self.split(left, first, on_left, sizes);
            return self.split(right, second, leaves - on_left, sizes);
        }
        let mut more = Vec::new();
        rayon::join(
            || self.split(left, first, on_left, sizes),
            || self.split(right, second, leaves - on_left, &mut more),
        );
        sizes.append(&mut more);
    }
}
