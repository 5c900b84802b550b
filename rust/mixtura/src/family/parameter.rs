//! Parameters, and the unbounded coordinates in which they are optimised.

use std::borrow::Cow;

/// How a parameter maps to a free coordinate, which may take any real value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Link {
    /// A location, whose natural unit is the member's spread.
    Identity,
    /// A real shape, whose natural unit is 1.
    Plain,
    Log,
    Logit,
    /// An edge of the support. The likelihood has no slope in it, so only a new start moves it.
    Edge,
}

impl Link {
    const fn limits(self) -> (f64, f64) {
        match self {
            Self::Identity | Self::Plain | Self::Edge => (f64::MIN, f64::MAX),
            Self::Log => (1e-307, 1e307),
            Self::Logit => (1e-18, 1.0 - 1e-12),
        }
    }

    #[inline]
    pub fn free(self, value: f64) -> f64 {
        match self {
            Self::Identity | Self::Plain | Self::Edge => value,
            Self::Log => value.ln(),
            Self::Logit => (value / (1.0 - value)).ln(),
        }
    }

    #[inline]
    pub fn value(self, free: f64) -> f64 {
        match self {
            Self::Identity | Self::Plain | Self::Edge => free,
            Self::Log => free.exp(),
            Self::Logit => 1.0 / (1.0 + (-free).exp()),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: Cow<'static, str>,
    pub link: Link,
    /// The limits that a fit keeps to. A user's own model may lie beyond them.
    limits: (f64, f64),
}

impl Parameter {
    pub const fn new(name: &'static str, link: Link) -> Self {
        Self { name: Cow::Borrowed(name), link, limits: link.limits() }
    }

    pub fn named(name: String, link: Link) -> Self {
        Self { name: Cow::Owned(name), link, limits: link.limits() }
    }

    /// A positive parameter that a fit keeps within these limits.
    pub const fn within(name: &'static str, least: f64, greatest: f64) -> Self {
        Self { name: Cow::Borrowed(name), link: Link::Log, limits: (least, greatest) }
    }

    /// The same parameter, which a fit also keeps just inside this range.
    pub fn between(mut self, lower: f64, upper: f64) -> Self {
        self.limits.0 = self.limits.0.max(lower + 1e-9 * lower.abs().min(f64::MAX));
        self.limits.1 = self.limits.1.min(upper - 1e-9 * upper.abs().min(f64::MAX));
        self
    }

    /// The nearest value within the limits; the least for NaN.
    #[inline]
    pub fn restrained(&self, value: f64) -> f64 {
        value.max(self.limits.0).min(self.limits.1)
    }
}
