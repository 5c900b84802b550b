//! The responsibilities that matter, as a short list for each component.

use rayon::prelude::*;

use super::guide::Guide;
use crate::data::Rows;
use crate::math::simd::{BLOCK, InstructionSet, Strip, WIDEST};
use crate::mixture::{Block, Density, Posterior};

/// A component's hold on a cell.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    pub cell: usize,
    pub share: f64,
    /// The strongest of the other components there, and its share.
    pub rival: (usize, f64),
}

/// For each component that is not pinned, the cells of which it has over the `least` share: these
/// `rows`, or else the guide's.
pub(super) fn claims(
    guide: &Guide,
    rows: Option<&Rows>,
    model: &[f64],
    least: f64,
) -> Vec<Vec<Claim>> {
    let (layout, set) = (&guide.whole.layout, InstructionSet::current());
    let density = Density::new(set, layout, model);
    let of_block = |(index, block): (usize, &Block)| {
        Posterior::borrow(|posterior| {
            density.ln_terms(block, posterior);
            posterior.exponentiate(set);
            posterior.normalise(set);
            let shares = &posterior.terms[layout.k(&layout.pinned)..layout.k(model)];
            in_block(shares, index * BLOCK, block.rows, least)
        })
    };
    let found: Vec<_> = match rows {
        None => guide.blocks().par_iter().enumerate().map(of_block).collect(),
        Some(rows) => {
            let load = |block: &mut Block, index: usize| {
                rows.load(set, layout, index * BLOCK..rows.len().min((index + 1) * BLOCK), block);
                of_block((index, block))
            };
            (0..rows.len().div_ceil(BLOCK)).into_par_iter().map_init(Block::default, load).collect()
        }
    };
    let mut claims = vec![Vec::new(); layout.size(model)];
    found.into_iter().flatten().for_each(|(j, claim)| claims[j].push(claim));
    claims
}

fn in_block(shares: &[Strip], first_cell: usize, rows: usize, least: f64) -> Vec<(usize, Claim)> {
    // A share under its row's bar is neither a claim nor one of the two greatest.
    let (mut leaders, mut bars, mut found) = ([[(0, 0.0); 2]; BLOCK], [0.0; BLOCK], Vec::new());
    bars[rows..].fill(f64::INFINITY);
    for (j, shares) in shares.iter().enumerate() {
        for start in (0..rows).step_by(WIDEST) {
            let some = shares.0[start..][..WIDEST].iter().zip(&bars[start..][..WIDEST]);
            if !some.fold(false, |any, (share, bar)| any | (share > bar)) {
                continue;
            }
            for row in start..rows.min(start + WIDEST) {
                let (share, [first, second]) = (shares.0[row], &mut leaders[row]);
                if share > second.1 {
                    *second = (j, share);
                    if share > first.1 {
                        std::mem::swap(first, second);
                    }
                    bars[row] = second.1.min(least);
                }
                if share > least {
                    found.push((j, row));
                }
            }
        }
    }
    let claim = |(j, row): (usize, usize)| {
        let rival = leaders[row][usize::from(leaders[row][0].0 == j)];
        (j, Claim { cell: first_cell + row, share: shares[j].0[row], rival })
    };
    found.into_iter().map(claim).collect()
}
