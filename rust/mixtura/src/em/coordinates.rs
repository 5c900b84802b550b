//! A model's numbers as whole vectors, and their map to the free coordinates.

use std::ops::{Deref, DerefMut, Range};

use crate::family::Link;
use crate::math::simd::{Lanes, Vector, WIDEST};

/// A value for each number of a model, then zeros up to a whole vector, so no loop has a remainder.
#[derive(Default)]
pub(super) struct Padded {
    values: Vec<f64>,
    size: usize,
}

impl Padded {
    /// Makes room for `size` values. They may be left from an earlier model of that size.
    #[inline]
    pub fn resize(&mut self, size: usize) {
        if size != self.size {
            self.values.clear();
            self.values.resize(size.next_multiple_of(WIDEST), 0.0);
            self.size = size;
        }
    }

    #[inline(always)]
    pub fn whole(&self) -> &[f64] {
        &self.values
    }

    #[inline(always)]
    pub fn whole_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The indices of the vectors that cover the values.
    #[inline(always)]
    pub fn vectors<S: Lanes>(&self, _: S) -> Range<usize> {
        0..self.size.div_ceil(S::F64_LANES)
    }

    #[inline(always)]
    pub fn load<S: Lanes>(&self, simd: S, index: usize) -> Vector<S> {
        Vector::load(simd, &self.values, index)
    }

    #[inline(always)]
    pub fn store<S: Lanes>(&mut self, index: usize, vector: Vector<S>) {
        vector.store(&mut self.values, index);
    }
}

impl Deref for Padded {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.values[..self.size]
    }
}

impl DerefMut for Padded {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values[..self.size]
    }
}

/// Each [`Link`] as a number that a vector can compare. An edge is 0, as is the padding.
const PLAIN: f64 = 1.0;
const LOG: f64 = 2.0;
const LOGIT: f64 = 3.0;

/// The links of a model's numbers, applied a vector at a time.
#[derive(Default)]
pub(super) struct Links {
    codes: Padded,
    has_logit: bool,
}

impl Links {
    pub fn set(&mut self, links: &[Link]) {
        self.codes.resize(links.len());
        for (code, link) in self.codes.iter_mut().zip(links) {
            *code = match link {
                Link::Edge => 0.0,
                Link::Identity | Link::Plain => PLAIN,
                Link::Log => LOG,
                Link::Logit => LOGIT,
            };
        }
        self.has_logit = links.contains(&Link::Logit);
    }

    /// [`Link::free`], for values within their limits.
    #[inline(always)]
    pub fn free<S: Lanes>(&self, index: usize, value: Vector<S>) -> Vector<S> {
        let code = self.codes.load(value.simd, index);
        let mut positive = code.if_below(LOG, 1.0, value);
        if self.has_logit {
            positive = code.if_below(LOGIT, positive, positive / (-positive + 1.0));
        }
        code.if_below(LOG, value, positive.ln())
    }

    /// [`Link::value`], but an exponential stops just beyond the limits of any parameter.
    #[inline(always)]
    pub fn value<S: Lanes>(&self, index: usize, free: Vector<S>) -> Vector<S> {
        let code = self.codes.load(free.simd, index);
        let mut positive = S::finish_exp(S::begin_exp(free.max(-708.0).min(708.0)));
        if self.has_logit {
            positive = code.if_below(LOGIT, positive, positive / (positive + 1.0));
        }
        code.if_below(LOG, free, positive)
    }

    /// A step, but 0 for the edges.
    #[inline(always)]
    pub fn without_edges<S: Lanes>(&self, index: usize, step: Vector<S>) -> Vector<S> {
        self.codes.load(step.simd, index).if_below(PLAIN, 0.0, step)
    }

    /// The size of a step in the coordinates that are logarithms, and 0 in the others.
    #[inline(always)]
    pub fn reach<S: Lanes>(&self, index: usize, step: Vector<S>) -> Vector<S> {
        self.codes.load(step.simd, index).if_below(LOG, 0.0, step.max(-step))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::math::simd::{InstructionSet, vectorised};

    fn coordinate() -> impl Strategy<Value = (Link, f64)> {
        prop_oneof![
            (prop::sample::select(vec![Link::Identity, Link::Plain, Link::Edge]), -1e300..1e300),
            (Just(Link::Log), -706.9..706.9),
            (Just(Link::Logit), -41.0..27.0),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(0), ..Default::default() })]

        #[test]
        fn vectors_agree_with_each_link(coordinates in prop::collection::vec(coordinate(), 1..20)) {
            let (each, free): (Vec<Link>, Vec<f64>) = coordinates.into_iter().unzip();
            let mut links = Links::default();
            links.set(&each);
            for set in InstructionSet::available() {
                let [mut values, mut back]: [Padded; 2] = Default::default();
                values.resize(free.len());
                back.resize(free.len());
                values.copy_from_slice(&free);
                vectorised!(set, |simd| for i in values.vectors(simd) {
                    values.store(i, links.value(i, values.load(simd, i)));
                    back.store(i, links.free(i, values.load(simd, i)));
                });
                for (i, link) in each.iter().enumerate() {
                    prop_assert!((values[i] / link.value(free[i]) - 1.0).abs() < 2e-15);
                    prop_assert!((back[i] - link.free(values[i])).abs() <= 2e-15 * back[i].abs());
                }
                for padded in [values, back] {
                    prop_assert!(padded.whole()[free.len()..].iter().all(|&spare| spare == 0.0));
                }
            }
        }
    }
}
