//! Why a command ended early.

use std::io;

use mixtura_table::Lines;

/// The result of a command, or of one of its steps.
pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub enum Failure {
    /// Bad usage or input.
    Refused(String),
    /// The input is valid, but no model could be fitted.
    NoFit(String),
    /// Whoever read the output has seen enough.
    ClosedPipe,
}

/// Returns early with a formatted [`Failure::Refused`].
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::failure::Failure::Refused(mixtura::abridged(&format!($($message)+))))
    };
}
pub(crate) use refuse;

impl Failure {
    /// A library error about rows that stand on these lines of a file.
    pub fn located(error: mixtura::Error, lines: &Lines) -> Self {
        match error {
            mixtura::Error::Row { row, problem } => Self::Refused(format!(
                "line {}: {}",
                lines.of(row),
                with_flags(&mixtura::abridged(&problem))
            )),
            other => other.into(),
        }
    }

    pub fn message(&self) -> Option<&str> {
        match self {
            Self::Refused(message) | Self::NoFit(message) => Some(message),
            Self::ClosedPipe => None,
        }
    }

    pub fn status(&self) -> u8 {
        match self {
            Self::ClosedPipe => 0,
            Self::NoFit(_) => 1,
            Self::Refused(_) => 2,
        }
    }
}

impl From<mixtura::Error> for Failure {
    fn from(error: mixtura::Error) -> Self {
        let message = with_flags(&error.to_string());
        match error {
            mixtura::Error::Data(_) | mixtura::Error::Row { .. } => Self::Refused(message),
            _ => Self::NoFit(message),
        }
    }
}

impl From<mixtura_table::Error> for Failure {
    fn from(error: mixtura_table::Error) -> Self {
        Self::Refused(error.to_string())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Refused(format!("cannot write the output: {error}")),
        }
    }
}

/// A message of the library with its options spelled as flags. Quoted text is the user's, and stays.
pub fn with_flags(message: &str) -> String {
    const OPTIONS: [(&str, &str); 3] =
        [("min_sd", "--min-sd"), ("max_iter", "--max-iter"), ("max_k", "--max-k")];
    let respell = |(index, part): (usize, &str)| {
        let options = if index % 2 == 0 { &OPTIONS[..] } else { &[] };
        options.iter().fold(part.to_owned(), |part, (name, flag)| part.replace(name, flag))
    };
    message.split('"').enumerate().map(respell).collect::<Vec<_>>().join("\"")
}
