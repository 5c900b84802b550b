//! The one distribution that all components are shifts or multiples of.

use crate::family::{Axis, Distribution, Link};

/// The step and the reach of the trapezoidal rule, on a scale where the tails fall off fast.
const STEP: f64 = 1.0 / 16.0;
const NODES: i32 = 600;

/// A member of a family, and the parameter in which the components differ from it.
#[derive(Clone)]
pub(super) struct Standard {
    pub member: Vec<f64>,
    pub mixing: usize,
}

impl Standard {
    /// The member with location 0 and scale 1, if the family has nothing else to fit. Given raw
    /// `moments`, it is the one that has their spread.
    pub fn new(law: &dyn Distribution, shifts: bool, moments: Option<&[f64]>) -> Option<Self> {
        let parameters = law.parameters();
        let location = parameters.iter().position(|parameter| parameter.link == Link::Identity);
        let scale = parameters.iter().position(|p| p.name == "scale" || p.name == "sd");
        let is_plain = law.period().is_none() && (!shifts || law.axis() == Axis::Linear);
        let mixing = if shifts { location } else { scale }.filter(|_| is_plain)?;
        let has_shape = (0..parameters.len()).any(|i| ![location, scale].contains(&Some(i)));
        let mut member: Vec<f64> =
            (0..parameters.len()).map(|i| f64::from(Some(i) == scale)).collect();
        let Some(&[mean, square, ..]) = moments else {
            return (!has_shape).then_some(Self { member, mixing });
        };
        let sd = (square - mean * mean).sqrt();
        if has_shape {
            member = law.with_mean_and_sd(mean, sd)?;
        } else if let Some(scale) = scale {
            member[scale] = sd / law.sd(&member);
        }
        law.validate(&member).is_ok().then_some(Self { member, mixing })
    }

    /// Its raw moments from the first, up to `count` of them or as many as exist.
    pub fn moments(&self, law: &dyn Distribution, count: usize) -> Vec<f64> {
        let support = law.support();
        let middle = 0f64.clamp(support.least, support.greatest);
        // Each side is integrated on its own, since the density may have a corner at 0.
        let side = |end: f64| {
            let (length, sign) = ((end - middle).abs(), (end - middle).signum());
            (-NODES..=NODES).filter(move |_| length > 1e-300).map(move |i| {
                let growth = (f64::from(i) * STEP).exp();
                let offset = 1.0 / (1.0 / growth + 1.0 / length);
                let x = middle + sign * offset;
                (x, law.ln_pdf(&self.member, x).exp() * STEP * offset * offset / growth, i == NODES)
            })
        };
        let nodes = side(support.least).chain(side(support.greatest));
        let nodes: Vec<(f64, f64, bool)> = nodes.filter(|node| node.1 > 0.0).collect();
        let moment = |order: usize| {
            let (mut total, mut size, mut outermost) = (0.0, 0.0, 0.0);
            for &(x, mass, is_last) in &nodes {
                let term = x.powi(order as i32) * mass;
                total += term;
                size += term.abs();
                outermost += if is_last { term.abs() } else { 0.0 };
            }
            let exists = size.is_finite() && outermost < 1e-10 * size;
            exists.then_some(if total.abs() < 1e-11 * size { 0.0 } else { total })
        };
        (1..=count).map_while(moment).collect()
    }
}
