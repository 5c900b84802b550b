//! Merging components into clusters, and classifying with a mixture per class.
