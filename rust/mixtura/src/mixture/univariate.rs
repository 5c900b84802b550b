//! Functions of a mixture on one column.
