//! Seeded random streams.

use rand::SeedableRng;

/// A named generator, so that a seed means the same on every platform.
pub(crate) type Random = rand::rngs::Xoshiro256PlusPlus;

/// The stream for one piece of work. Giving each piece its own keeps results free of the thread count.
pub(crate) fn stream(seed: u64, piece: u64) -> Random {
    Random::seed_from_u64(scramble(scramble(seed) ^ piece))
}

/// The SplitMix64 output function: a bijection that spreads every input bit over the result.
pub(crate) fn scramble(value: u64) -> u64 {
    let z = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// The place of one of these chances, drawn in proportion to them; `None` if all are 0.
pub(crate) fn pick(
    mut chances: impl Iterator<Item = f64> + Clone,
    random: &mut Random,
) -> Option<usize> {
    let mut left = rand::RngExt::random::<f64>(random) * chances.clone().sum::<f64>();
    chances.position(|chance| {
        left -= chance;
        left < 0.0
    })
}
