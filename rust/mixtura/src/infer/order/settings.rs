//! The methods of [`order`](super::order), and their options.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use crate::error::{Error, Result, refuse};
use crate::infer::{replicates, summary};

const MAX_ORDER: usize = 100;

/// How the number of components is estimated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Likelihood ratio tests of each number against the next, for any data and family.
    #[default]
    Lrt,
    /// The least penalised determinant of the mixing distribution's moments.
    Hankel,
    /// Parametric bootstrap tests of whether each of those determinants is 0.
    HankelTest,
    /// The first number beyond which the squared L2 distance hardly falls; for counts.
    L2,
    /// The same with the squared Hellinger distance, for counts or measurements.
    Hellinger,
}

impl Method {
    pub(super) const ALL: [Self; 5] =
        [Self::Lrt, Self::Hankel, Self::HankelTest, Self::L2, Self::Hellinger];

    /// The name that it is parsed from.
    pub fn name(self) -> &'static str {
        ["lrt", "hankel", "hankel_test", "l2", "hellinger"][self as usize]
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let plain = name.to_ascii_lowercase().replace('-', "_");
        match Self::ALL.into_iter().find(|method| method.name() == plain) {
            Some(method) => Ok(method),
            None => refuse!(
                "there is no method {name:?}; use one of {}",
                Self::ALL.map(Self::name).join(", ")
            ),
        }
    }
}

/// A penalty or a threshold, as a function of the number of components and of observations.
#[derive(Clone)]
pub struct Rule(Arc<dyn Fn(usize, f64) -> f64 + Send + Sync>);

impl Rule {
    /// The rule that calls this function.
    pub fn new(function: impl Fn(usize, f64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(function))
    }

    pub(super) fn at(&self, name: &str, j: usize, n: f64) -> Result<f64> {
        let value = self.0(j, n);
        if !value.is_finite() {
            refuse!("the {name} is {value} at j = {j} and n = {n}; it must be a finite number");
        }
        Ok(value)
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Rule")
    }
}

type Estimator = dyn Fn(&[f64], usize) -> f64 + Send + Sync;

/// A user's own estimator of the mixing distribution's moments.
#[derive(Clone)]
pub struct MomentFunction(pub(super) Arc<Estimator>);

impl MomentFunction {
    /// `function` takes the observations and the order of a moment, from 1.
    pub fn new(function: impl Fn(&[f64], usize) -> f64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(function))
    }
}

impl fmt::Debug for MomentFunction {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("MomentFunction")
    }
}

/// How the moments of the mixing distribution are estimated (Dacunha-Castelle and Gassiat 1997).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Moments {
    /// By the family's own formula: Poisson, geometric or binomial.
    Explicit,
    /// Components are shifts of one distribution. It has these raw moments, from the first on, or
    /// else it is the family's member with location 0 and scale 1.
    Translation(Option<Vec<f64>>),
    /// Components are multiples of one distribution, given in the same way.
    Scale(Option<Vec<f64>>),
    /// By the user's own function.
    Function(MomentFunction),
}

impl FromStr for Moments {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "explicit" => Ok(Self::Explicit),
            "translation" => Ok(Self::Translation(None)),
            "scale" => Ok(Self::Scale(None)),
            _ => refuse!(
                "moments cannot be {name:?}; use \"explicit\", \"translation\" or \"scale\""
            ),
        }
    }
}

/// How far a distance must fall for one more component to be added.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Threshold {
    /// For L2, 0.6 ln(n) ln((j + 1) / j) / n. For Hellinger, (d + 1) ln(n) / 2n, where each
    /// component has d parameters.
    Sbc,
    /// For Hellinger, (d + 1) / n.
    Aic,
    /// For L2, 0.6 ln((j + 1) / j) / n.
    Lic,
    /// Outside the middle of what it falls by in a parametric bootstrap.
    Bootstrap,
    /// The user's own.
    Rule(Rule),
}

impl FromStr for Threshold {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "sbc" => Ok(Self::Sbc),
            "aic" => Ok(Self::Aic),
            "lic" => Ok(Self::Lic),
            "bootstrap" => Ok(Self::Bootstrap),
            _ => refuse!(
                "there is no threshold {name:?}; use \"sbc\", \"aic\", \"lic\" or \"bootstrap\""
            ),
        }
    }
}

/// The kernel of the density estimate that measurements are compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// A normal kernel with this standard deviation, in the data's units.
    Fixed(f64),
    /// One whose standard deviation follows Silverman's (1986) rule of thumb.
    Silverman,
    /// One for each component, from the spread of its rows (Cutler and Cordero-Braña 1996).
    Adaptive,
}

impl FromStr for Bandwidth {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(width) => Ok(Self::Fixed(width)),
            _ if text.eq_ignore_ascii_case("silverman") => Ok(Self::Silverman),
            _ if text.eq_ignore_ascii_case("adaptive") => Ok(Self::Adaptive),
            _ => refuse!(
                "bandwidth cannot be {text:?}; give a number above 0, \"silverman\" or \"adaptive\""
            ),
        }
    }
}

/// The settings of [`order`](super::order). Start from the default and assign the fields to
/// change. An option that the method does not use is refused.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OrderSettings {
    /// Likelihood ratio tests by default.
    pub method: Method,
    /// The most components, up to 100; 10 by default.
    pub max_k: usize,
    /// For each test or scaling: by default 1,000 for determinants, but 100 for the scaled test
    /// and for the other methods.
    pub replicates: Option<usize>,
    /// Of each test; 0.95 by default. A value below a half, such as 0.05, is taken as its size.
    pub level: Option<f64>,
    /// Whether determinants are scaled by their bootstrap spread; not by default.
    pub scaled: Option<bool>,
    /// Added to each determinant: by default j ln(n) / √n, or j ln(n) if they are scaled.
    pub penalty: Option<Rule>,
    /// By default whichever is known for the family.
    pub moments: Option<Moments>,
    /// SBC by default.
    pub threshold: Option<Threshold>,
    /// For the Hellinger distance of measurements; Silverman's rule by default.
    pub bandwidth: Option<Bandwidth>,
    /// Seeds the replicates.
    pub seed: u64,
}

impl Default for OrderSettings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            max_k: 10,
            replicates: None,
            level: None,
            scaled: None,
            penalty: None,
            moments: None,
            threshold: None,
            bandwidth: None,
            seed: 0,
        }
    }
}

impl OrderSettings {
    pub(super) fn check(&self) -> Result<()> {
        if !(1..=MAX_ORDER).contains(&self.max_k) {
            refuse!("max_k is {}; give 1 to {MAX_ORDER}", self.max_k);
        }
        let is = |methods: &[Method]| methods.contains(&self.method);
        let (hankel, distance) =
            (is(&[Method::Hankel, Method::HankelTest]), is(&[Method::L2, Method::Hellinger]));
        let tests = is(&[Method::Lrt, Method::HankelTest])
            || (distance && matches!(self.threshold, Some(Threshold::Bootstrap)));
        let of_tests = "lrt, hankel_test and the threshold \"bootstrap\"";
        let options = [
            ("scaled", self.scaled.is_some(), hankel, "hankel and hankel_test"),
            ("moments", self.moments.is_some(), hankel, "hankel and hankel_test"),
            ("penalty", self.penalty.is_some(), is(&[Method::Hankel]), "hankel"),
            ("threshold", self.threshold.is_some(), distance, "l2 and hellinger"),
            ("bandwidth", self.bandwidth.is_some(), is(&[Method::Hellinger]), "hellinger"),
            ("level", self.level.is_some(), tests, of_tests),
            ("replicates", self.replicates.is_some(), tests || self.is_scaled(), of_tests),
        ];
        if let Some((name, .., users)) = options.iter().find(|(_, given, used, _)| *given && !used)
        {
            refuse!(
                "{} makes no use of {name} here, which is for {users}; leave it out",
                self.method.name()
            );
        }
        match (self.method, &self.threshold, self.bandwidth) {
            (Method::L2, Some(Threshold::Aic), _) => {
                refuse!("the threshold \"aic\" is for hellinger; with l2 use \"lic\" or \"sbc\"")
            }
            (Method::Hellinger, Some(Threshold::Lic), _) => {
                refuse!("the threshold \"lic\" is for l2; with hellinger use \"aic\" or \"sbc\"")
            }
            (.., Some(Bandwidth::Fixed(width))) if !(width > 0.0 && width.is_finite()) => {
                refuse!(
                    "bandwidth is {width}; give a number above 0, \"silverman\" or \"adaptive\""
                )
            }
            _ => {}
        }
        self.level.map_or(Ok(()), summary::check_level)?;
        replicates::check_count(self.count())
    }

    pub(super) fn is_scaled(&self) -> bool {
        self.scaled == Some(true)
    }

    pub(super) fn count(&self) -> usize {
        self.replicates.unwrap_or(match self.method {
            Method::Hankel => 1000,
            Method::HankelTest if !self.is_scaled() => 1000,
            _ => 100,
        })
    }

    pub(super) fn confidence(&self) -> f64 {
        self.level.map_or(0.95, |level| level.max(1.0 - level))
    }

    /// The seed of one set of replicates, apart from all the others'.
    pub(super) fn seed_of(&self, set: usize) -> u64 {
        crate::math::random::scramble(self.seed) ^ set as u64
    }
}
