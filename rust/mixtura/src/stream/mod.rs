//! Data larger than memory: mergeable summaries, and fits made in a few passes.
