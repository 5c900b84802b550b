//! Information criteria.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};
use crate::math::special::ln_gamma;

/// A score by which models are compared. Lower is better, except for [`Criterion::Pc`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// Akaike's criterion.
    Aic,
    /// Akaike's criterion with a penalty of 3 for each parameter.
    Aic3,
    /// Akaike's criterion with a penalty of 4 for each parameter.
    Aic4,
    /// Akaike's criterion corrected for small samples.
    Aicc,
    /// The Bayesian information criterion.
    #[default]
    Bic,
    /// The consistent Akaike criterion.
    Caic,
    /// The Hannan-Quinn criterion.
    Hqc,
    /// Minimum description length, with twice the penalty of BIC.
    Mdl2,
    /// Minimum description length, with five times the penalty of BIC.
    Mdl5,
    /// The approximate weight of evidence.
    Awe,
    /// The classification likelihood criterion.
    Clc,
    /// The integrated classification likelihood.
    Icl,
    /// The BIC approximation to the integrated classification likelihood.
    IclBic,
    /// The partition coefficient. Higher is better, and one component always scores highest.
    Pc,
    /// The share of the data in excess of the model, summed over a histogram's bins.
    D,
    /// Half the sum of squared errors of a histogram's counts.
    Sse,
    /// BIC adjusted for the sample size (Sclove 1987), as latent class analyses report it.
    Sabic,
}

const NAMES: [(Criterion, &str); 17] = [
    (Criterion::Aic, "AIC"),
    (Criterion::Aic3, "AIC3"),
    (Criterion::Aic4, "AIC4"),
    (Criterion::Aicc, "AICc"),
    (Criterion::Bic, "BIC"),
    (Criterion::Caic, "CAIC"),
    (Criterion::Hqc, "HQC"),
    (Criterion::Mdl2, "MDL2"),
    (Criterion::Mdl5, "MDL5"),
    (Criterion::Awe, "AWE"),
    (Criterion::Clc, "CLC"),
    (Criterion::Icl, "ICL"),
    (Criterion::IclBic, "ICL-BIC"),
    (Criterion::Pc, "PC"),
    (Criterion::D, "D"),
    (Criterion::Sse, "SSE"),
    (Criterion::Sabic, "SABIC"),
];

/// What the criteria are computed from. The last four are read only by the criteria that need them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence<'a> {
    pub n: f64,
    pub n_params: usize,
    pub loglik: f64,
    pub weights: &'a [f64],
    /// -Σ τ ln τ over rows and components, τ being the responsibility.
    pub entropy: f64,
    /// Σ τ² over rows and components.
    pub purity: f64,
    /// Σ max(0, observed share - expected share) over occupied bins.
    pub excess: f64,
    /// Σ (observed share - expected share)² over occupied bins.
    pub squared_error: f64,
}

impl Criterion {
    /// Whether the score reads the entropy or the purity.
    pub(crate) fn needs_responsibilities(self) -> bool {
        matches!(self, Self::Awe | Self::Clc | Self::Icl | Self::IclBic | Self::Pc)
    }

    /// Whether the score reads the excess or the squared error.
    pub(crate) fn needs_histogram(self) -> bool {
        matches!(self, Self::D | Self::Sse)
    }

    pub(crate) fn score(self, evidence: &Evidence) -> f64 {
        let &Evidence { n, weights, entropy, .. } = evidence;
        let (deviance, m, k) =
            (-2.0 * evidence.loglik, evidence.n_params as f64, weights.len() as f64);
        let classification = deviance + 2.0 * entropy;
        match self {
            Self::Aic => deviance + 2.0 * m,
            Self::Aic3 => deviance + 3.0 * m,
            Self::Aic4 => deviance + 4.0 * m,
            Self::Aicc if n > m + 1.0 => deviance + 2.0 * m * n / (n - m - 1.0),
            Self::Aicc => f64::INFINITY,
            Self::Bic => deviance + m * n.ln(),
            Self::Sabic => deviance + m * ((n + 2.0) / 24.0).ln(),
            Self::Caic => deviance + m * (1.0 + n.ln()),
            Self::Hqc => deviance + 2.0 * m * n.ln().max(1.0).ln(),
            Self::Mdl2 => deviance + 2.0 * m * n.ln(),
            Self::Mdl5 => deviance + 5.0 * m * n.ln(),
            Self::Awe => classification + 2.0 * m * (1.5 + n.ln()),
            Self::Clc => classification,
            Self::IclBic => classification + m * n.ln(),
            Self::Icl => {
                let labels: f64 =
                    weights.iter().filter(|w| **w > 0.0).map(|w| n * w * w.ln()).sum();
                let sizes: f64 =
                    weights.iter().map(|w| ln_gamma(n * w + 0.5) - ln_gamma(0.5)).sum();
                let integrated = sizes + ln_gamma(k / 2.0) - ln_gamma(n + k / 2.0);
                classification + 2.0 * (labels - integrated) + (m - k + 1.0) * n.ln()
            }
            Self::Pc => evidence.purity,
            Self::D => evidence.excess,
            Self::Sse => 0.5 * n * n * evidence.squared_error,
        }
    }

    /// A score of a model with `k` components, turned so that the least is the one to choose.
    pub(crate) fn loss(self, score: f64, k: usize) -> f64 {
        match self {
            // One component is trivially crisp, so it wins only when there is nothing else.
            Self::Pc if k == 1 => 0.0,
            Self::Pc => -score,
            _ => score,
        }
    }
}

impl fmt::Display for Criterion {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(NAMES[*self as usize].1)
    }
}

impl FromStr for Criterion {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let wanted = name.replace('_', "-");
        let found = NAMES.iter().find(|(_, known)| known.eq_ignore_ascii_case(&wanted));
        found.map(|(criterion, _)| *criterion).ok_or_else(|| {
            let known = NAMES.map(|(_, known)| known).join(", ");
            Error::Data(format!("there is no criterion {name:?}; use one of {known}"))
        })
    }
}
