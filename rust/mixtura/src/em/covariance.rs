//! The constraints that normal components can share.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// How one aspect of the covariances is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Aspect {
    /// That of the identity matrix.
    Identity,
    Equal,
    Varying,
}

/// Which of the volume, shape and orientation of their covariances normal components share: the
/// 14 models of Celeux and Govaert (1995). It is parsed from a name such as `"full"` or `"VVE"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Covariance {
    pub(super) volume: Aspect,
    pub(super) shape: Aspect,
    pub(super) orientation: Aspect,
}

impl Covariance {
    /// Each component has its own covariance matrix: VVV.
    pub const FULL: Self = Self::of(b"VVV");
    /// All components share one covariance matrix, or on one column one variance: EEE.
    pub const TIED: Self = Self::of(b"EEE");
    /// Each component has its own variances and no correlations: VVI.
    pub const DIAGONAL: Self = Self::of(b"VVI");
    /// Each component has one variance for all columns: VII.
    pub const SPHERICAL: Self = Self::of(b"VII");

    const fn of(code: &[u8; 3]) -> Self {
        const fn aspect(letter: u8) -> Aspect {
            match letter {
                b'I' => Aspect::Identity,
                b'E' => Aspect::Equal,
                _ => Aspect::Varying,
            }
        }
        Self { volume: aspect(code[0]), shape: aspect(code[1]), orientation: aspect(code[2]) }
    }

    /// All 14 models, simplest first.
    pub fn all() -> Vec<Self> {
        [
            b"EII", b"VII", b"EEI", b"VEI", b"EVI", b"VVI", b"EEE", b"VEE", b"EVE", b"VVE", b"EEV",
            b"VEV", b"EVV", b"VVV",
        ]
        .map(Self::of)
        .to_vec()
    }

    pub(crate) fn is_correlated(self) -> bool {
        self.orientation != Aspect::Identity
    }

    /// Whether all components have the very same covariance.
    pub(crate) fn is_tied(self) -> bool {
        self.volume == Aspect::Equal
            && self.shape != Aspect::Varying
            && self.orientation != Aspect::Varying
    }

    /// Whether each component's covariance is free of the others'.
    #[inline]
    pub(crate) fn is_free(self) -> bool {
        self == Self::FULL || self == Self::DIAGONAL
    }

    /// Whether a component can flatten along any direction, as even a shared orientation can turn
    /// towards. Its rows must then span all the columns.
    pub(crate) fn can_flatten(self) -> bool {
        self.shape == Aspect::Varying && self.is_correlated()
    }

    /// On one column only the volume is left.
    pub(crate) fn on_one_column(self) -> Self {
        if self.volume == Aspect::Equal { Self::TIED } else { Self::FULL }
    }

    /// The free parameters of `k` covariances on `d` columns.
    pub(crate) fn freedom(self, k: usize, d: usize) -> usize {
        let copies = |aspect| match aspect {
            Aspect::Identity => 0,
            Aspect::Equal => 1,
            Aspect::Varying => k,
        };
        copies(self.volume)
            + copies(self.shape) * (d - 1)
            + copies(self.orientation) * d * (d - 1) / 2
    }
}

impl fmt::Display for Covariance {
    /// The three-letter code.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(&String::from_iter(
            [self.volume, self.shape, self.orientation]
                .map(|aspect| ['I', 'E', 'V'][aspect as usize]),
        ))
    }
}

impl FromStr for Covariance {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let code = name.to_ascii_uppercase();
        match code.as_str() {
            "FULL" | "V" => Ok(Self::FULL),
            "TIED" | "E" => Ok(Self::TIED),
            "DIAG" | "DIAGONAL" => Ok(Self::DIAGONAL),
            "SPHERICAL" => Ok(Self::SPHERICAL),
            _ => Self::all().into_iter().find(|known| known.to_string() == code).ok_or_else(|| {
                let codes = Self::all().iter().map(Self::to_string).collect::<Vec<_>>().join(", ");
                Error::Data(format!("there is no covariance {name:?}; use full, tied, diag, spherical, auto or one of {codes}"))
            }),
        }
    }
}
