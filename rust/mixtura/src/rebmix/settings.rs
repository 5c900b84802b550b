//! What a caller can choose.

use std::str::FromStr;

use super::Bins;
use crate::criterion::Criterion;
use crate::error::{Error, Result, refuse};

const MAX_COMPONENTS: usize = 1000;

/// How rows get an empirical density.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preprocessing {
    /// Counts in equal bins.
    #[default]
    Histogram,
    /// The Parzen window: the count in a box of one bin's size around each row.
    Kde,
    /// The volume of the ball that holds each row's nearest neighbours.
    Knn,
}

/// How closely a rough component keeps to the height of its mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restraints {
    /// It may be lower and wider, as far as there are data under it.
    #[default]
    Loose,
    /// It has exactly that height.
    Rigid,
}

/// Which form of the method runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variant {
    /// With the later improvements that were measured to help.
    #[default]
    Current,
    /// The form that gives the tables of Nagode (2015).
    Of2015,
}

/// The options of REBMIX. Start from the default and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How rows get an empirical density.
    pub preprocessing: Preprocessing,
    /// The numbers of bins, or of neighbours, to try.
    pub bins: Bins,
    /// The most components.
    pub max_k: usize,
    /// What chooses among the solutions.
    pub criterion: Criterion,
    /// How closely a rough component keeps to the height of its mode.
    pub restraints: Restraints,
    /// The share of the range of deviations that one step moves to the residue, in (0, 1].
    pub acceleration: f64,
    /// For each column, the centre of one of its histogram's bins. Empty, or `None` in a
    /// column: the first bin starts at the lower bound.
    pub origin: Vec<Option<f64>>,
    /// For each column, the range that is divided into bins. Empty, or `None`: that of the data.
    pub bounds: Vec<Option<(f64, f64)>>,
    /// Whether normal columns are correlated within a component (Nagode 2018).
    pub full_covariance: bool,
    /// Which form of the method runs.
    pub variant: Variant,
    /// Whether EM runs from the solutions.
    pub refine: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            preprocessing: Preprocessing::default(),
            bins: Bins::default(),
            max_k: 15,
            criterion: Criterion::default(),
            restraints: Restraints::default(),
            acceleration: 0.1,
            origin: Vec::new(),
            bounds: Vec::new(),
            full_covariance: false,
            variant: Variant::default(),
            refine: false,
        }
    }
}

impl Settings {
    pub(super) fn check(&self, d: usize) -> Result<()> {
        if !(1..=MAX_COMPONENTS).contains(&self.max_k) {
            refuse!("max_k is {}; give 1 to {MAX_COMPONENTS}", self.max_k);
        }
        if !(self.acceleration > 0.0 && self.acceleration <= 1.0) {
            refuse!("acceleration is {}; give a value above 0 and at most 1", self.acceleration);
        }
        for (name, given) in [("origin", self.origin.len()), ("bounds", self.bounds.len())] {
            if given != 0 && given != d {
                refuse!("{name} covers {given} columns and the data have {d}; give one for each");
            }
        }
        if self.origin.iter().any(Option::is_some) && self.preprocessing != Preprocessing::Histogram
        {
            refuse!("only a histogram has an origin; leave it out, or use that preprocessing");
        }
        Ok(())
    }
}

/// The constants in which the variants differ. docs/rebmix.md has the evidence.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tuning {
    /// The least variance of an enhanced estimate, as a share of the rigid one's.
    pub variance_floor: f64,
    /// Whether a histogram's enhanced estimates, Bayes step and score use the rows and not the
    /// bins' centres. A low floor needs this, or a component gains by collapsing on one centre.
    pub uses_rows: bool,
    /// The share of a loose component that must lie over occupied cells (eq 29), and how nearly.
    pub coverage: f64,
    pub coverage_slack: f64,
    /// Whether a loose density is kept from step to step while it still gives that coverage.
    pub reuses_roots: bool,
    /// Whether the acceleration rises towards 1 as a component nears its tolerance.
    pub progressive: bool,
    /// D_min of the first pass.
    pub first_tolerance: f64,
    /// Whether, in several columns, a mode is sought first outside the components so far.
    pub seeks_outlying_modes: bool,
    /// Whether a cell whose probability underflows in every component counts as a tie in the
    /// Bayes step, and so joins the first. Two Weibull entries of Table 3 rest on this.
    pub ties_remote_cells: bool,
}

impl Variant {
    pub(super) fn tuning(self) -> Tuning {
        match self {
            Self::Of2015 => Tuning {
                variance_floor: 1.0,
                uses_rows: false,
                coverage: 0.998,
                coverage_slack: 1e-6,
                reuses_roots: false,
                progressive: false,
                first_tolerance: 0.25,
                seeks_outlying_modes: false,
                ties_remote_cells: true,
            },
            Self::Current => Tuning {
                variance_floor: 1.0 / 16.0,
                uses_rows: true,
                coverage: 0.9998,
                coverage_slack: 1e-5,
                reuses_roots: true,
                progressive: true,
                first_tolerance: 1.0,
                seeks_outlying_modes: true,
                ties_remote_cells: false,
            },
        }
    }
}

pub(super) fn choose<T: Clone>(option: &str, name: &str, known: &[(&str, T)]) -> Result<T> {
    match known.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        Some((_, choice)) => Ok(choice.clone()),
        None => {
            let names: Vec<&str> = known.iter().map(|(name, _)| *name).collect();
            refuse!("{option} cannot be {name:?}; use one of {}", names.join(", "))
        }
    }
}

impl FromStr for Preprocessing {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = [("histogram", Self::Histogram), ("kde", Self::Kde), ("knn", Self::Knn)];
        choose("preprocessing", name, &known)
    }
}

impl FromStr for Restraints {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("restraints", name, &[("loose", Self::Loose), ("rigid", Self::Rigid)])
    }
}

impl FromStr for Variant {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        choose("variant", name, &[("current", Self::Current), ("2015", Self::Of2015)])
    }
}
