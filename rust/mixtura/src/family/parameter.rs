//! Parameters, and the unbounded coordinates in which they are optimised.

use std::borrow::Cow;

/// How a parameter maps to a free coordinate, which may take any real value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Link {
    Identity,
    Log,
    Logit,
    /// An edge of the support. The likelihood has no slope in it, so only a new start moves it.
    Edge,
}

impl Link {
    #[inline]
    pub fn free(self, value: f64) -> f64 {
        match self {
            Self::Identity | Self::Edge => value,
            Self::Log => value.ln(),
            Self::Logit => (value / (1.0 - value)).ln(),
        }
    }

    #[inline]
    pub fn value(self, free: f64) -> f64 {
        match self {
            Self::Identity | Self::Edge => free,
            Self::Log => free.exp(),
            Self::Logit => 1.0 / (1.0 + (-free).exp()),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: Cow<'static, str>,
    pub link: Link,
}

impl Parameter {
    pub const fn new(name: &'static str, link: Link) -> Self {
        Self { name: Cow::Borrowed(name), link }
    }
}
