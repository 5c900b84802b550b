//! A user's own family, fitted through numerical scores.

mod definition;
mod kernel;
mod outline;

use std::collections::HashMap;
use std::sync::Mutex;

use definition::Role;
pub use definition::{CustomDefinition, CustomFamily, CustomParameter};
use outline::Outline;
use rand::RngExt;
use rand_distr::Open01;
use serde_json::{Map, Value};

use super::distribution::check_ranges;
use super::tails::usable;
use super::{Axis, Distribution, Family, Link, Parameter, Subset, Support, Tail};
use crate::error::{Result, refuse};
use crate::math::random::Random;

impl Family {
    /// A family of the user's own. It is fitted through numerical derivatives of its functions.
    pub fn custom(
        definition: CustomDefinition,
        functions: impl CustomFamily + 'static,
    ) -> Result<Self> {
        let CustomDefinition { name, parameters, support: (lower, upper), is_discrete, .. } =
            &definition;
        if Self::named(name).is_ok() {
            refuse!("there is a built-in family {name:?}; give yours another name");
        }
        if parameters.is_empty() {
            refuse!("the {name} family has no parameter to fit; leave at least one free");
        }
        if lower.partial_cmp(upper) != Some(std::cmp::Ordering::Less) {
            refuse!("the {name} support is {lower} to {upper}; give the lower limit first");
        }
        for (index, parameter) in parameters.iter().enumerate() {
            let CustomParameter { name: own, role, range: (lower, upper), typical } = parameter;
            let repeats = |other: &CustomParameter| {
                other.name == *own || other.role == *role && *role != Role::Shape
            };
            if parameters[..index].iter().any(repeats) || own == "family" {
                refuse!("the {name} parameter {own:?} repeats a name or a role; give each once");
            }
            if !(lower < typical && typical < upper) {
                refuse!(
                    "the typical {name} {own} is {typical}; give one between {lower} and {upper}"
                );
            }
        }
        let (axis, support) = axis_and_support(*lower, *upper, *is_discrete);
        let find = |role| parameters.iter().position(|parameter| parameter.role == role);
        let location = find(Role::Location).filter(|_| axis == Axis::Linear && !is_discrete);
        let scale = find(Role::Scale).filter(|_| location.is_some() || axis == Axis::Log);
        let describe = |(index, CustomParameter { name, range, .. }): (usize, &CustomParameter)| {
            let link = match *range {
                _ if location == Some(index) => Link::Identity,
                (0.0.., ..=1.0) => Link::Logit,
                (0.0.., _) => Link::Log,
                _ => Link::Plain,
            };
            Parameter::named(name.clone(), link).between(range.0, range.1)
        };
        let parameters = parameters.iter().enumerate().map(describe).collect();
        let (functions, outlines) = (Box::new(functions), Mutex::default());
        Ok(Self::of(Custom {
            definition,
            functions,
            parameters,
            axis,
            support,
            location,
            scale,
            outlines,
        }))
    }
}

fn axis_and_support(lower: f64, upper: f64, is_discrete: bool) -> (Axis, Support) {
    let (least, greatest) = (lower.max(f64::MIN), upper.min(f64::MAX));
    let within =
        Support { least, greatest, description: "values within its support", ..Support::REAL };
    match (lower, upper) {
        _ if is_discrete => {
            let description = "whole numbers within its support";
            (Axis::Linear, Support { whole_numbers: true, description, ..within })
        }
        (0.0, f64::INFINITY) => (Axis::Log, Support::POSITIVE),
        (0.0, 1.0) => (Axis::Logit, Support::FRACTIONS),
        _ => (Axis::Linear, within),
    }
}

#[derive(Debug)]
struct Custom {
    definition: CustomDefinition,
    functions: Box<dyn CustomFamily>,
    parameters: Vec<Parameter>,
    axis: Axis,
    support: Support,
    /// The parameters whose effect on positions is known. All others count as shapes.
    location: Option<usize>,
    scale: Option<usize>,
    outlines: Mutex<HashMap<Vec<i32>, Outline>>,
}

/// A member, followed by its neighbours below and above in each free coordinate.
struct Stencil {
    members: Vec<f64>,
    /// The distance to each neighbour.
    steps: Vec<[f64; 2]>,
}

impl Stencil {
    /// The slope in one coordinate, given a function's value at each member. Beside the edge of the
    /// support, where one neighbour has no value, the other serves alone.
    fn slope(&self, i: usize, at: impl Fn(usize) -> f64) -> f64 {
        let ([down, up], middle, below, above) =
            (self.steps[i], at(0), at(2 * i + 1), at(2 * i + 2));
        let slopes =
            [(above - below) / (down + up), (above - middle) / up, (middle - below) / down];
        slopes.into_iter().find(|slope| slope.is_finite()).unwrap_or(0.0)
    }
}

impl Custom {
    fn stencil(&self, p: &[f64], spread: f64) -> Stencil {
        let mut members = p.repeat(2 * p.len() + 1);
        let neighbour = |(i, Parameter { link, .. }): (usize, &Parameter)| {
            let free = link.free(p[i]);
            let step = if *link == Link::Identity { 1e-5 * spread } else { 1e-5 };
            let step = step.max(f64::EPSILON * free.abs());
            [(1, -step), (2, step)].map(|(side, step)| {
                let moved = link.value(free + step);
                members[(2 * i + side) * p.len() + i] = moved;
                (link.free(moved) - free).abs()
            })
        };
        let steps = self.parameters.iter().enumerate().map(neighbour).collect();
        Stencil { members, steps }
    }

    /// The log-density of each member at each value; never NaN or +∞.
    fn table(&self, members: &[f64], values: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; members.len() / self.parameters.len() * values.len()];
        self.functions.ln_pdf(members, values, &mut out);
        for ln in out.iter_mut().filter(|ln| !ln.is_finite()) {
            *ln = if *ln > 0.0 { f64::MAX.ln() } else { f64::NEG_INFINITY };
        }
        out
    }

    /// ln P(X ≤ value) and ln P(X > value) of each member at each value.
    fn sides(&self, members: &[f64], values: &[f64]) -> [Vec<f64>; 2] {
        let len = members.len() / self.parameters.len() * values.len();
        let (mut below, mut above) = (vec![0.0; len], vec![0.0; len]);
        self.functions.ln_cdf(members, values, &mut below);
        self.functions.ln_sf(members, values, &mut above);
        [below, above]
    }
}

fn lesser(below: f64, above: f64) -> Tail {
    Tail { upper: above < below, ln_mass: below.min(above).max(f64::NEG_INFINITY) }
}

impl Distribution for Custom {
    fn name(&self) -> &str {
        &self.definition.name
    }

    fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    fn settings(&self) -> Map<String, Value> {
        self.definition.settings.clone()
    }

    fn support(&self) -> Support {
        self.support
    }

    fn axis(&self) -> Axis {
        self.axis
    }

    fn is_smooth(&self) -> bool {
        !self.definition.is_discrete
    }

    fn validate(&self, p: &[f64]) -> Result<()> {
        check_ranges(self, p)?;
        if self.ppf(p, 0.5).is_nan() {
            refuse!("the {} parameters cannot be {p:?}; check their ranges", self.name());
        }
        Ok(())
    }

    fn ln_pdf(&self, p: &[f64], x: f64) -> f64 {
        self.table(p, &[x])[0]
    }

    fn tail(&self, p: &[f64], x: f64) -> Tail {
        let [below, above] = self.sides(p, &[x]);
        lesser(below[0], above[0])
    }

    fn tails(&self, p: &[f64], edges: &[f64], tails: &mut [Tail], slopes: &mut [f64]) {
        let stencil = self.stencil(p, self.centre_and_spread(p).1);
        let sides = self.sides(&stencil.members, edges);
        for e in 0..edges.len() {
            tails[e] = lesser(sides[0][e], sides[1][e]);
            let side = &sides[usize::from(tails[e].upper)];
            for i in 0..p.len() {
                let slope = stencil.slope(i, |member| side[member * edges.len() + e]);
                slopes[e * p.len() + i] = usable(slope, tails[e]);
            }
        }
    }

    fn ppf(&self, p: &[f64], probability: f64) -> f64 {
        let mut out = [0.0];
        self.functions.ppf(p, &[probability], &mut out);
        out[0]
    }

    /// The median, where there is no mean.
    fn mean(&self, p: &[f64]) -> f64 {
        let mean = self.functions.mean_and_sd(p).0;
        if mean.is_nan() { self.ppf(p, 0.5) } else { mean }
    }

    fn sd(&self, p: &[f64]) -> f64 {
        self.functions.mean_and_sd(p).1.min(f64::INFINITY)
    }

    fn sample(&self, p: &[f64], random: &mut Random, out: &mut [f64]) {
        let chances: Vec<f64> = out.iter().map(|_| random.sample(Open01)).collect();
        self.functions.ppf(p, &chances, out);
        out.iter_mut().for_each(|x| *x = self.support.nearest(*x));
    }

    fn centre_and_spread(&self, p: &[f64]) -> (f64, f64) {
        self.carried(&self.outline(&self.grid_point(p)), p)
    }

    fn place(&self, centre: f64, spread: f64, p: &mut [f64]) {
        p.copy_from_slice(&self.placed(&self.nearest_point(centre, spread), centre, spread));
    }

    fn start(&self, subset: Subset, floor: f64, p: &mut [f64]) {
        p.copy_from_slice(&self.likeliest_start(subset, floor));
    }

    fn widen(&self, p: &mut [f64], floor: f64) {
        let (centre, spread) = self.centre_and_spread(p);
        if spread < floor {
            match (self.location, self.scale) {
                (Some(_), Some(scale)) => p[scale] *= floor / spread,
                _ => self.place(centre, floor, p),
            }
        }
    }

    fn information(&self, p: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.outline(&self.grid_point(p)).information);
    }
}
