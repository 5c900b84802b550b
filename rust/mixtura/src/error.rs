//! The library's one error type.

/// Why a call failed. Each message names the cause and the remedy.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data, an option or a saved model cannot be used as given.
    #[error("{}", abridged(.0))]
    Data(String),
    /// One row cannot be used. The row is kept apart so that a caller can name a file's line.
    #[error("row {row}: {}", abridged(.problem))]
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

/// The characters of a list that a message shows, and of the whole message.
const LONGEST_LIST: usize = 120;
const LONGEST_MESSAGE: usize = 700;

/// A message with its long lists cut short, so that an array or a wide table's names cannot bury
/// the cause and the remedy.
#[doc(hidden)]
pub fn abridged(message: &str) -> String {
    let (mut kept, mut depth, mut opened) = (Vec::new(), 0usize, 0);
    for character in message.chars() {
        if "[{".contains(character) {
            (opened, depth) = (if depth == 0 { kept.len() } else { opened }, depth + 1);
        } else if "]}".contains(character) && depth > 0 {
            depth -= 1;
            if depth == 0 && kept.len() - opened > LONGEST_LIST {
                let is_break = |character: &char| character.is_whitespace();
                let cut = kept[opened..opened + LONGEST_LIST / 2].iter().rposition(is_break);
                kept.truncate(opened + cut.unwrap_or(LONGEST_LIST / 2));
                kept.extend(" ...".chars());
            }
        }
        kept.push(character);
    }
    if kept.len() > LONGEST_MESSAGE {
        let end = LONGEST_MESSAGE / 3;
        kept.splice(end..kept.len() - end, " ... ".chars());
    }
    kept.into_iter().collect()
}

/// Returns early with a formatted [`Error::Data`].
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::Error::Data(format!($($message)+)))
    };
}
pub(crate) use refuse;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lists_are_cut_and_short_ones_kept() {
        let message =
            |count: usize| Error::Data(format!("no {:?}; use [1]", vec![[0.5; 2]; count]));
        assert_eq!(message(2).to_string(), "no [[0.5, 0.5], [0.5, 0.5]]; use [1]");
        let long = message(500).to_string();
        assert!(long.len() < 90 && long.ends_with(" ...]; use [1]"), "{long}");
        assert!(abridged(&"é[".repeat(5000)).chars().count() < LONGEST_MESSAGE);
    }
}
