//! Drawing rows from a mixture.
