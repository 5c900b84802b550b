//! The values that a family can produce.

use super::Tail;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Support {
    /// The least and greatest values allowed, both finite: an open end is its nearest float inside.
    pub least: f64,
    pub greatest: f64,
    pub whole_numbers: bool,
    /// Completes "the family needs ...".
    pub description: &'static str,
}

impl Support {
    pub const REAL: Self = Self {
        least: f64::MIN,
        greatest: f64::MAX,
        whole_numbers: false,
        description: "finite values",
    };
    pub const POSITIVE: Self =
        Self { least: 0f64.next_up(), description: "values above 0", ..Self::REAL };
    pub const NONNEGATIVE: Self =
        Self { least: 0.0, description: "values of 0 or more", ..Self::REAL };
    pub const FRACTIONS: Self = Self {
        greatest: 1f64.next_down(),
        description: "values above 0 and below 1",
        ..Self::POSITIVE
    };
    pub const COUNTS: Self = Self {
        least: 0.0,
        greatest: (1u64 << 53) as f64,
        whole_numbers: true,
        description: "whole numbers from 0",
    };

    #[inline]
    pub fn contains(&self, x: f64) -> bool {
        self.least <= x && x <= self.greatest && (!self.whole_numbers || x == x as i64 as f64)
    }

    /// The nearest value within the limits, for a draw that rounding took outside them.
    pub fn nearest(&self, x: f64) -> f64 {
        x.clamp(self.least, self.greatest)
    }

    /// For whole numbers: the tail at `x` if one side is empty, or else `inside` of its floor.
    pub fn tail_or(&self, x: f64, inside: impl FnOnce(f64) -> Tail) -> Tail {
        if x < self.least {
            Tail::BELOW_ALL
        } else if x >= self.greatest {
            Tail::ABOVE_ALL
        } else {
            inside(x.floor())
        }
    }
}
