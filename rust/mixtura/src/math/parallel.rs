//! Parallel work whose result does not depend on the number of threads.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::{Result, refuse};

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

/// Calls `fill` with each range of `piece` rows and its share of `out`, `width` values to a row.
pub(crate) fn fill_rows<T: Send>(
    rows: usize,
    piece: usize,
    width: usize,
    out: &mut [T],
    fill: impl Fn(Range<usize>, &mut [T]) -> Result<()> + Sync,
) -> Result<()> {
    if out.len() != rows * width {
        refuse!("the output holds {} values, but {} are needed", out.len(), rows * width);
    }
    let fill_piece = |(index, out): (usize, &mut [T])| {
        fill(index * piece..index * piece + out.len() / width, out)
    };
    if rows <= piece {
        return out.chunks_mut(piece * width).enumerate().try_for_each(fill_piece);
    }
    // Collecting first makes the error that of the earliest row, on any number of threads.
    let outcomes: Vec<_> =
        out.par_chunks_mut(piece * width).with_max_len(1).enumerate().map(fill_piece).collect();
    outcomes.into_iter().collect()
}

/// Consecutive ranges of at most `size` items that cover `range`.
pub(crate) fn chunks(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(size).map(move |start| start..range.end.min(start + size))
}
