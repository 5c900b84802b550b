//! Finite mixture models.
