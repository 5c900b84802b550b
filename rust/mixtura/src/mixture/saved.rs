//! The saved-model format.
