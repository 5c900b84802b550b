//! Multinomial counts.

use rand::RngExt;
use rand_distr::Binomial;

use crate::math::random::Random;

/// Shares out `total` draws among classes in proportion to `chances`, with one binomial for each.
pub(super) fn multinomial(total: u64, chances: &[f64], random: &mut Random) -> Vec<f64> {
    // Summing from the far end leaves the last possible class a share of exactly 1.
    let mut counts = vec![0.0; chances.len()];
    let mut rest = 0.0;
    for (share, chance) in counts.iter_mut().zip(chances).rev() {
        rest += chance;
        *share = chance / rest;
    }
    let mut left = total;
    for count in &mut counts {
        let drawn = Binomial::new(left, *count).map_or(0, |law| random.sample(law));
        left -= drawn;
        *count = drawn as f64;
    }
    counts
}
