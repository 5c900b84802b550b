//! The scale on which a family's data are summarised.

use crate::math::simd::{InstructionSet, Strip, vectorised, vectors};

/// A scale on which a family's members look roughly like a location and a spread.
///
/// Cells, starts and the guard all work with positions on this axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Axis {
    Linear,
    Log,
    Logit,
}

impl Axis {
    #[inline]
    pub fn position(self, x: f64) -> f64 {
        match self {
            Self::Linear => x,
            Self::Log => x.ln(),
            Self::Logit => (x / (1.0 - x)).ln(),
        }
    }

    #[inline]
    pub fn value(self, position: f64) -> f64 {
        match self {
            Self::Linear => position,
            Self::Log => position.exp(),
            Self::Logit => 1.0 / (1.0 + (-position).exp()),
        }
    }

    /// The logarithm of d(value) / d(position).
    #[inline]
    pub fn ln_stretch(self, position: f64) -> f64 {
        match self {
            Self::Linear => 0.0,
            Self::Log => position,
            Self::Logit => -position.abs() - 2.0 * (-position.abs()).exp().ln_1p(),
        }
    }

    /// Replaces padded values, all inside the support, by their positions.
    pub fn to_positions(self, set: InstructionSet, strip: &mut Strip, rows: usize) {
        if self != Self::Linear {
            vectorised!(set, |simd| for i in vectors(simd, rows) {
                let x = strip.load(simd, i);
                strip.store(i, if self == Self::Log { x } else { x / (-x + 1.0) }.ln());
            });
        }
    }
}
