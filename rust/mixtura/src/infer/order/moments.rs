//! The moments of the mixing distribution, and their Hankel determinants.

use nalgebra::DMatrix;

use super::settings::{MomentFunction, Moments};
use super::standard::Standard;
use super::tally::Tally;
use crate::error::{Result, refuse};
use crate::family::Family;

/// The most observations that are written out one by one for a user's own function.
const MAX_WRITTEN_OUT: f64 = 2e7;

/// A way to estimate the moments of the mixing distribution.
pub(super) struct Mixing {
    formula: Formula,
    /// What the components have in common, where the formula rests on that.
    pub standard: Option<Standard>,
}

enum Formula {
    /// Means of x(x - 1)...(x - r + 1), over the same product of any number of trials.
    Factorial(Option<f64>),
    /// The shares of values from r on, which are the moments of 1 - p in a geometric family.
    Survival,
    /// These hold the standard's raw moments, from the first.
    Translation(Vec<f64>),
    Scale(Vec<f64>),
    Function(MomentFunction),
}

fn explicit(family: &Family) -> Option<Formula> {
    let is_bare = family.settings().is_empty();
    match family.name() {
        "poisson" | "scipy.poisson" if is_bare => Some(Formula::Factorial(None)),
        "binomial" => Some(Formula::Factorial(Some(family.law().support().greatest))),
        "geometric" => Some(Formula::Survival),
        _ => None,
    }
}

/// The way that was asked for, or the first that is known for the family.
fn resolved(family: &Family, asked: Option<&Moments>) -> Option<Moments> {
    let is_known = |moments: &Moments| match moments {
        Moments::Explicit => explicit(family).is_some(),
        Moments::Translation(None) => Standard::new(family.law(), true, None).is_some(),
        Moments::Scale(None) => Standard::new(family.law(), false, None).is_some(),
        _ => true,
    };
    let defaults = [Moments::Explicit, Moments::Translation(None), Moments::Scale(None)];
    asked.map_or(&defaults[..], std::slice::from_ref).iter().find(|way| is_known(way)).cloned()
}

/// Why the moments cannot be had, if they cannot.
pub(super) fn obstacle(family: &Family, asked: Option<&Moments>) -> Option<String> {
    let which = if asked.is_some() { "such" } else { "mixing" };
    resolved(family, asked).is_none().then(|| {
        format!(
            "no {which} moments are known for the {} family, unless you give them",
            family.name()
        )
    })
}

impl Mixing {
    /// For determinants of up to `max_k` components, with a warning if a default assumes much.
    pub fn new(
        family: &Family,
        asked: Option<&Moments>,
        max_k: usize,
    ) -> Result<(Self, Option<String>)> {
        let law = family.law();
        let of_standard = |shifts: bool, given: Option<Vec<f64>>| {
            let standard = Standard::new(law, shifts, given.as_deref());
            let moments = given.or_else(|| Some(standard.as_ref()?.moments(law, 4 * max_k)));
            let moments = moments.into_iter().flatten().take_while(|moment| moment.is_finite());
            let formula = if shifts { Formula::Translation } else { Formula::Scale };
            Some(Self { formula: formula(moments.collect()), standard })
        };
        let alone = |formula| Self { formula, standard: None };
        let found = resolved(family, asked).and_then(|moments| match moments {
            Moments::Explicit => explicit(family).map(alone),
            Moments::Translation(given) => of_standard(true, given),
            Moments::Scale(given) => of_standard(false, given),
            Moments::Function(function) => Some(alone(Formula::Function(function))),
        });
        let Some(mixing) = found.filter(|mixing| mixing.largest_order() > 0) else {
            refuse!(
                "the {} family has too few finite moments for a determinant; use lrt or hellinger",
                family.name()
            );
        };
        let assumes_scale = matches!(mixing.formula, Formula::Translation(_))
            && asked.is_none()
            && law.parameters().len() > 1;
        let warning = assumes_scale.then(|| {
            "the determinants take every component to have a scale of 1; if that holds in the data's units, give the moments \"translation\", and otherwise use lrt or hellinger".into()
        });
        Ok((mixing, warning))
    }

    /// The most components whose determinant the formula can give.
    pub fn largest_order(&self) -> usize {
        match &self.formula {
            Formula::Factorial(Some(trials)) => *trials as usize / 2,
            Formula::Translation(standard) => standard.len() / 2,
            Formula::Scale(standard) => standard.len() / (2 * power(standard)),
            _ => usize::MAX,
        }
    }

    /// The determinants for 1 to `max_k` components.
    pub fn determinants(&self, tally: &Tally, max_k: usize) -> Result<Vec<f64>> {
        let moments = self.moments(tally, 2 * max_k)?;
        let determinant = |k: usize| {
            // Moments of very different sizes are first brought to one.
            let units: Vec<f64> = (0..=k)
                .map(|a| if moments[2 * a] == 0.0 { 1.0 } else { moments[2 * a].abs().sqrt() })
                .collect();
            let matrix =
                DMatrix::from_fn(k + 1, k + 1, |a, b| moments[a + b] / units[a] / units[b]);
            units.iter().fold(matrix.lu().determinant(), |product, unit| product * unit * unit)
                + 0.0
        };
        Ok((1..=max_k).map(determinant).collect())
    }

    /// The moments of orders 0 to `last`.
    fn moments(&self, tally: &Tally, last: usize) -> Result<Vec<f64>> {
        // The means of running products, whose factor for order r + 1 is `factor(x, r)`.
        let products = |factor: &dyn Fn(f64, f64) -> f64| {
            let mut terms = tally.shares.clone();
            let next = |order: usize| {
                let each = terms.iter_mut().zip(&tally.values);
                each.for_each(|(term, &x)| *term *= factor(x, order as f64));
                terms.iter().sum::<f64>()
            };
            std::iter::once(1.0).chain((0..last).map(next)).collect::<Vec<f64>>()
        };
        Ok(match &self.formula {
            Formula::Factorial(trials) => products(&|x, r| (x - r) / trials.map_or(1.0, |m| m - r)),
            Formula::Survival => products(&|x, r| f64::from(x > r)),
            Formula::Translation(standard) => {
                // A shift changes no determinant, and centring saves their digits.
                let mean: f64 = tally.iter().map(|(x, share)| x * share).sum();
                let mut moments = products(&|x, _| x - mean);
                for order in 1..=last {
                    let mut choices = 1.0;
                    for lower in 0..order {
                        moments[order] -= choices * standard[order - lower - 1] * moments[lower];
                        choices *= (order - lower) as f64 / (lower + 1) as f64;
                    }
                }
                moments
            }
            Formula::Scale(standard) => {
                let power = power(standard);
                let mut moments = products(&|x, _| x.powi(power as i32));
                (1..=last).for_each(|order| moments[order] /= standard[power * order - 1]);
                moments
            }
            Formula::Function(function) => {
                let values = written_out(tally)?;
                std::iter::once(1.0).chain((1..=last).map(|r| function.0(&values, r))).collect()
            }
        })
    }
}

/// Where a standard has a moment of 0, only those of the squared scale can be had.
fn power(standard: &[f64]) -> usize {
    if standard.contains(&0.0) { 2 } else { 1 }
}

/// Each value as often as it was observed.
fn written_out(tally: &Tally) -> Result<Vec<f64>> {
    let counts = || tally.iter().map(|(x, share)| (x, share * tally.n));
    if tally.n > MAX_WRITTEN_OUT.max(tally.values.len() as f64)
        || counts().any(|(_, count)| (count - count.round()).abs() > 1e-6)
    {
        refuse!(
            "a function for the moments takes single observations, so weights must be whole numbers that add up to at most {MAX_WRITTEN_OUT}; leave the weights out"
        );
    }
    Ok(counts().flat_map(|(x, count)| std::iter::repeat_n(x, count.round() as usize)).collect())
}
