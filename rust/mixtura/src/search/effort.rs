//! How hard a move of the search tries.

/// How many starts of each kind a move tries, and how far it runs them.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub splits: usize,
    /// Whether a split may put one half inside the other.
    pub nested: bool,
    pub insertions: usize,
    pub deletions: usize,
    pub finalists: usize,
    pub max_steps: usize,
}

pub(super) const THOROUGH: Effort =
    Effort { splits: 3, nested: false, insertions: 3, deletions: 3, finalists: 2, max_steps: 100 };

pub(super) const LIGHT: Effort =
    Effort { splits: 1, nested: false, insertions: 1, deletions: 1, finalists: 1, max_steps: 25 };

/// For what a smaller sample could not show: it overlaps heavily, and is slow to come apart.
pub(super) const PATIENT: Effort = Effort { nested: true, insertions: 1, finalists: 1, ..THOROUGH };
