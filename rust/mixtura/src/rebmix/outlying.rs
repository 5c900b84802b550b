//! The cells that lie far outside every component so far, where the next mode is sought first.

use super::frame::Frame;
use super::rough::Shape;
use crate::math::linear::{dot, solve_lower};
use crate::math::root::increasing_root;
use crate::math::special::gamma_tail;

/// The probability beyond each end of a component's extent.
const TAIL: f64 = 1e-4;

pub(super) struct Outlying {
    /// Empty where every cell always counts.
    is_outlying: Vec<bool>,
}

impl Outlying {
    pub fn new(frame: &Frame) -> Self {
        let applies = frame.setup.tuning.seeks_outlying_modes && frame.setup.layout.d > 1;
        Self { is_outlying: vec![true; if applies { frame.cells.len() } else { 0 }] }
    }

    #[inline]
    pub fn holds(&self, cell: usize) -> bool {
        self.is_outlying.get(cell) != Some(&false)
    }

    pub fn reopen(&mut self) -> &Self {
        self.is_outlying.fill(true);
        self
    }

    /// Drops the cells within the extent of a flat component.
    pub fn exclude(&mut self, frame: &Frame, flat: &[f64]) {
        if self.is_outlying.is_empty() {
            return;
        }
        let (layout, values) = (&frame.setup.layout, &frame.cells.values);
        let open = self.is_outlying.iter_mut().enumerate().filter(|(_, open)| **open);
        if layout.is_correlated() {
            let (limit, mut offsets) = (chi_square_limit(layout.d), vec![0.0; layout.d]);
            for (cell, open) in open {
                for ((offset, values), mean) in
                    offsets.iter_mut().zip(values).zip(&flat[layout.mean()])
                {
                    *offset = values[cell] - mean;
                }
                solve_lower(&flat[layout.factor()], &mut offsets);
                *open = dot(&offsets, &offsets) > limit;
            }
            return;
        }
        let variables = &frame.setup.sample.variables;
        let extent = |column: usize| {
            let (law, p) = (layout.law(0, column), &flat[layout.parameters(0, column)]);
            if variables[column].shape == Shape::VonMises {
                let half = std::f64::consts::PI - law.ppf(&[std::f64::consts::PI, p[1]], TAIL);
                (p[0] - half, p[0] + half)
            } else {
                (law.ppf(p, TAIL), law.ppf(p, 1.0 - TAIL))
            }
        };
        let extents: Vec<_> =
            (0..layout.d).map(|column| (extent(column), variables[column].period())).collect();
        for (cell, open) in open {
            *open = extents.iter().zip(values).any(|(&((lower, upper), period), values)| {
                let x = values[cell];
                ![x, x - period, x + period].iter().any(|x| (lower..=upper).contains(x))
            });
        }
    }
}

/// The squared Mahalanobis distance beyond which a normal in `d` columns has twice [`TAIL`].
fn chi_square_limit(d: usize) -> f64 {
    let ln_beyond = |x: f64| gamma_tail(0.5 * d as f64, 0.5 * x).ln_side(true);
    increasing_root(|x| (2.0 * TAIL).ln() - ln_beyond(x), d as f64, 8.0)
}
