//! Uncertainty of a fit, and tests for the number of components.
