//! Parallel work whose result does not depend on the number of threads.

use std::ops::Range;

/// Works on `range` in pieces of `piece` items and merges the results in a fixed binary tree.
pub(crate) fn reduce<T: Send>(
    range: Range<usize>,
    piece: usize,
    work: &(impl Fn(Range<usize>) -> T + Sync),
    merge: &(impl Fn(T, T) -> T + Sync),
) -> T {
    let pieces = range.len().div_ceil(piece);
    if pieces <= 1 {
        return work(range);
    }
    let middle = range.start + pieces / 2 * piece;
    let (left, right) = rayon::join(
        || reduce(range.start..middle, piece, work, merge),
        || reduce(middle..range.end, piece, work, merge),
    );
    merge(left, right)
}

/// Consecutive ranges of at most `size` items that cover `range`.
pub(crate) fn chunks(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(size).map(move |start| start..range.end.min(start + size))
}
