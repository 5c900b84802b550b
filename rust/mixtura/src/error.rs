//! The library's one error type.

/// Why a call failed. Each message names the cause and the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data, an option or a saved model cannot be used as given.
    #[error("{0}")]
    Data(String),
    /// One row cannot be used. The row is kept apart so that a caller can name a file's line.
    #[error("row {row}: {problem}")]
    Row {
        /// The row, counted from 0.
        row: usize,
        /// The column, the value, what is wrong with it and the remedy.
        problem: String,
    },
    /// The input is valid, but no model could be fitted to it.
    #[error("{0}")]
    Fit(String),
    /// The work was stopped through [`Monitor::cancel`](crate::Monitor::cancel).
    #[error("interrupted")]
    Interrupted,
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Returns early with a formatted [`Error::Data`].
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::Error::Data(format!($($message)+)))
    };
}
pub(crate) use refuse;
