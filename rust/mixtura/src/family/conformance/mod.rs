//! The checks that every family passes.

mod custom;
mod fitting;
mod kernels;
mod values;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Distribution, Family, Features, Link};
use crate::math::random::stream;
use crate::math::simd::{BLOCK, InstructionSet, Strip};

/// A member with its values from reference.py.
#[derive(Deserialize)]
struct Reference {
    family: String,
    settings: Map<String, Value>,
    parameters: Vec<f64>,
    moments: Vec<f64>,
    points: Vec<(f64, f64, bool, f64)>,
}

impl Reference {
    fn all() -> Vec<Self> {
        serde_json::from_str(include_str!("reference.json")).unwrap()
    }

    fn member(&self) -> Member {
        Member::with(&self.family, self.settings.clone().into(), &self.parameters)
    }
}

#[derive(Clone, Debug)]
struct Member {
    family: Family,
    p: Vec<f64>,
}

impl Member {
    fn with(name: &str, settings: Value, p: &[f64]) -> Self {
        let family = Family::named(name).unwrap().with_settings(settings.as_object().unwrap());
        Self { family: family.unwrap(), p: p.to_vec() }
    }

    fn of(name: &str, p: &[f64]) -> Self {
        Self::with(name, json!({}), p)
    }

    /// Those of the reference, and others with extreme units or shapes.
    fn all() -> Vec<Self> {
        let mut all: Vec<Self> = Reference::all().iter().map(Reference::member).collect();
        for unit in [1e-200, 1e200] {
            all.extend([
                Self::of("normal", &[3.0 * unit, unit]),
                Self::of("lognormal", &[f64::ln(unit), 0.4]),
                Self::of("weibull", &[2.0, unit]),
                Self::of("gamma", &[3.0, unit]),
                Self::of("exponential", &[unit]),
                Self::of("gumbel", &[unit, unit]),
                Self::of("uniform", &[unit, 2.0 * unit]),
                Self::of("student", &[unit, unit, 6.0]),
                Self::of("skew_normal", &[unit, unit, 2.5]),
            ]);
        }
        all.extend([
            Self::of("gamma", &[1e7, 1.0]),
            Self::of("poisson", &[1e7]),
            Self::with("binomial", json!({"trials": 1e7}), &[0.2]),
            Self::of("negative_binomial", &[4000.0, 7.0]),
            Self::of("vonmises", &[6.2, 0.3]),
            Self::of("dirac", &[2.5]),
            Self::with("categorical", json!({"levels": ["a", "b", 3]}), &[0.2, 0.7, 0.1]),
            Self::with(
                "categorical",
                json!({"levels": Vec::from_iter(0..16)}),
                &[0.04, 0.085].repeat(8),
            ),
        ]);
        all
    }

    fn law(&self) -> &dyn Distribution {
        self.family.law()
    }

    fn draws(&self, n: usize) -> Vec<f64> {
        let mut values = vec![0.0; n];
        self.law().sample(&self.p, &mut stream(1, 0), &mut values);
        values
    }

    /// The indices of the parameters that have a score.
    fn moving(&self) -> impl Iterator<Item = usize> {
        (0..self.p.len()).filter(|&i| self.law().parameters()[i].link != Link::Edge)
    }

    /// About one row's standard error in a free coordinate, but no more than a natural unit.
    fn unit(&self, i: usize) -> f64 {
        if self.law().parameters()[i].link == Link::Identity {
            return self.law().centre_and_spread(&self.p).1;
        }
        let mut information = vec![0.0; crate::math::linear::packed_len(self.p.len())];
        self.law().information(&self.p, &mut information);
        information[crate::math::linear::at(i, i)].max(1.0).sqrt().recip()
    }

    fn moved(&self, i: usize, units: f64) -> Self {
        let (link, mut moved) = (self.law().parameters()[i].link, self.clone());
        moved.p[i] = link.value(link.free(self.p[i]) + units * self.unit(i));
        moved
    }

    /// The slope of `f` along a free coordinate, per [`Self::unit`].
    fn slope(&self, i: usize, f: impl Fn(&Self) -> f64) -> f64 {
        (f(&self.moved(i, 1e-4)) - f(&self.moved(i, -1e-4))) / 2e-4
    }

    /// Rows at these values, or cells with this spread around them.
    fn block(&self, set: InstructionSet, values: &[f64], spread: f64) -> Features {
        let mut block = Features { rows: values.len(), exact: spread == 0.0, ..Features::EMPTY };
        block.centre.0[..values.len()].copy_from_slice(values);
        block.centre.pad(values.len());
        self.law().axis().to_positions(set, &mut block.centre, values.len());
        block.spread = Strip([spread; BLOCK]);
        self.law().complete(set, &mut block);
        block
    }

    fn ln_densities(&self, set: InstructionSet, block: &Features) -> Vec<f64> {
        let (mut out, constants) = (Strip::ZERO, self.law().constants(&self.p));
        self.law().ln_densities(set, (&self.p, &constants), block, Some(0.0), &mut out);
        out.0[..block.rows].to_vec()
    }

    fn mean_score(&self, set: InstructionSet, block: &Features) -> Vec<f64> {
        let (mut sums, constants) = (vec![0.0; self.p.len() + 1], self.law().constants(&self.p));
        let mut weights = Strip::ZERO;
        weights.0[..block.rows].fill(0.5);
        self.law().accumulate(set, (&self.p, &constants), block, [&weights; 2], &mut sums);
        assert_eq!(sums[0], 0.25 * block.rows as f64);
        sums[1..].iter().map(|sum| sum / sums[0]).collect()
    }
}

/// Asserts that two numbers differ by at most the tolerance, taken as relative above 1.
macro_rules! assert_near {
    ($found:expr, $expected:expr, $tolerance:expr, $($context:tt)+) => {{
        let (found, expected): (f64, f64) = ($found, $expected);
        let near = (found - expected).abs() / expected.abs().max(1.0) <= $tolerance;
        assert!(near || found == expected, "{found:e} is not {expected:e}: {}", format!($($context)+));
    }};
}
use assert_near;

/// Runs a check on every member, and lists all that fail it.
fn check_all(check: impl Fn(&Member)) {
    let fails = |member: &Member| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(member))).is_err()
    };
    let failed: Vec<Member> = Member::all().into_iter().filter(fails).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
fn every_family_is_checked() {
    let members = Member::all();
    for family in Family::all() {
        assert!(members.iter().any(|member| member.family.name() == family.name()), "{family:?}");
    }
}

#[test]
fn names_are_lenient_and_settings_strict() {
    assert_eq!(Family::named("Negative Binomial").unwrap().name(), "negative_binomial");
    assert_eq!(Family::named("von-Mises").unwrap().name(), "vonmises");
    assert!(Family::named("wiebull").unwrap_err().to_string().contains("lognormal, weibull"));
    for (name, settings) in [
        ("normal", json!({"trials": 3})),
        ("binomial", json!({"trials": 2.5})),
        ("binomial", json!({"trials": 0})),
        ("gumbel", json!({"side": "left"})),
        ("categorical", json!({"levels": ["a", "a"]})),
        ("categorical", json!({"levels": []})),
    ] {
        assert!(Family::named(name).unwrap().with_settings(settings.as_object().unwrap()).is_err());
    }
    check_all(|Member { family, .. }| {
        let rebuilt = Family::named(family.name()).unwrap().with_settings(&family.settings());
        assert_eq!(&rebuilt.unwrap(), family);
    });
}

#[test]
fn settings_come_from_the_data_only_when_not_given() {
    let open = Family::named("binomial").unwrap();
    assert!(open.law().validate(&[0.5]).is_err());
    let resolved = open.law().adapted(7.0).unwrap();
    assert_eq!(resolved.settings()["trials"], 7);
    assert!(resolved.law().adapted(9.0).is_none());
    let codes = Family::named("categorical").unwrap().law().adapted(2.0).unwrap();
    assert_eq!((codes.parameter_names(), codes.law().freedom()), (vec!["0", "1", "2"], 2));
}
