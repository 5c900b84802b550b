//! A uniform background, which is pinned in front of a model's components.

use std::borrow::Cow;

use super::{Block, Layout};
use crate::column::Seed;
use crate::math::linear::{add_scaled, packed_len};
use crate::math::simd::Strip;

/// The background's weight when a search begins.
const FIRST_WEIGHT: f64 = 0.1;

/// The box over which the background is spread.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Background {
    /// Each column's least and greatest value.
    pub ranges: Vec<(f64, f64)>,
}

impl Background {
    /// The log of a column's length, or of the number of its whole values.
    pub fn ln_width(&self, column: usize, is_discrete: bool) -> f64 {
        (self.ranges[column].1 - self.ranges[column].0 + f64::from(is_discrete)).ln()
    }

    /// Writes the log of its weight times its density. That is the same beyond the box, so that a
    /// far row counts as noise.
    pub(super) fn ln_terms(&self, layout: &Layout, ln_weight: f64, block: &Block, out: &mut Strip) {
        let ln_widths =
            layout.channels.iter().map(|own| self.ln_width(own.column, own.family.is_discrete()));
        if block.present.is_empty() {
            return out.0.fill(ln_weight - ln_widths.sum::<f64>());
        }
        out.0.fill(ln_weight);
        ln_widths
            .zip(&block.present)
            .for_each(|(ln_width, present)| add_scaled(&mut out.0, -ln_width, &present.0));
    }

    /// Its numbers in a model. Only the weight counts. The rest are a member as wide as the box, so
    /// that whatever looks over all components finds nothing amiss.
    pub(super) fn numbers(&self, layout: &Layout) -> Vec<f64> {
        let mut flat = vec![FIRST_WEIGHT; layout.stride()];
        for part in layout.parts(usize::MAX) {
            let each = part.cover.columns.iter().zip(part.model().families());
            let ends = each.map(|(&c, family)| {
                <[f64; 2]>::from(self.ranges[c]).map(|end| family.law().axis().position(end))
            });
            flat[part.numbers.clone()].fill(0.0);
            part.model().start(&Corners(ends.collect()), &mut flat[part.numbers.clone()]);
        }
        flat
    }
}

/// The two ends of each column.
struct Corners(Vec<[f64; 2]>);

impl Seed for Corners {
    fn weights(&self) -> &[f64] {
        &[1.0; 2]
    }

    fn column(&self, column: usize) -> (Cow<'_, [f64]>, Cow<'_, [f64]>) {
        (self.0[column][..].into(), [0.0; 2][..].into())
    }

    fn correlations(&self, moments: &[(f64, f64)]) -> Vec<f64> {
        vec![0.0; packed_len(moments.len())]
    }

    fn least(&self, column: usize, _: f64) -> f64 {
        0.1 * (self.0[column][1] - self.0[column][0])
    }
}
