//! What components, or groups of them, are like in each column.

use super::Mixture;
use crate::family::levels;

/// A column's mean, or the probability of one of its levels or atoms, in each group.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// The column's name.
    pub column: String,
    /// The level or the atom; `None` for the mean.
    pub level: Option<String>,
    /// The value in each group.
    pub values: Vec<f64>,
    /// The value over all the components.
    pub overall: f64,
    /// How far each group lies above the others, in standard deviations of the whole population.
    pub contrasts: Vec<f64>,
}

impl Mixture {
    /// The profiles of groups of components. `groups` gives each component's, counted from 0.
    pub fn profiles(&self, groups: &[usize]) -> Vec<Profile> {
        let (count, total) =
            (groups.iter().max().map_or(0, |last| last + 1), self.weights().iter().sum::<f64>());
        let mean = |values: &[f64], is_in: &dyn Fn(usize) -> bool| {
            let each = || {
                self.weights().iter().zip(values).zip(groups).filter(|(_, group)| is_in(**group))
            };
            let weight = |weight: f64| weight.max(1e-300) / total;
            each().map(|((&own, x), _)| weight(own) * x).sum::<f64>()
                / each().map(|((&own, _), _)| weight(own)).sum::<f64>()
        };
        // Groups are compared by `positions`, each a centre and a spread.
        let profile =
            |column: usize, level: Option<String>, values: Vec<f64>, positions: Vec<(f64, f64)>| {
                let centres: Vec<f64> = positions.iter().map(|own| own.0).collect();
                let middle = mean(&centres, &|_| true);
                let squares: Vec<f64> =
                    positions.iter().map(|own| own.1.powi(2) + (own.0 - middle).powi(2)).collect();
                let contrast = |group: usize| {
                    (mean(&centres, &|own| own == group) - mean(&centres, &|own| own != group))
                        / mean(&squares, &|_| true).sqrt()
                };
                Profile {
                    column: self.columns()[column].clone(),
                    level,
                    values: (0..count).map(|group| mean(&values, &|own| own == group)).collect(),
                    overall: mean(&values, &|_| true),
                    contrasts: (0..count)
                        .map(contrast)
                        .map(|own| if own.is_finite() { own } else { 0.0 })
                        .collect(),
                }
            };
        let share = |column: usize, level: String, shares: Vec<f64>| {
            let positions = shares.iter().map(|&p| (p, (p * (1.0 - p)).max(0.0).sqrt())).collect();
            profile(column, Some(level), shares, positions)
        };
        let mut all = Vec::new();
        for column in 0..self.d() {
            let marginals: Vec<_> =
                self.components().iter().map(|own| own.marginal(column)).collect();
            if let Some(names) = marginals[0].family.levels() {
                let shares = |i: usize| marginals.iter().map(|own| own.values[i]).collect();
                all.extend(
                    names
                        .iter()
                        .enumerate()
                        .map(|(i, name)| share(column, levels::name(name), shares(i))),
                );
                continue;
            }
            let moments: Vec<(f64, f64)> = (0..self.k()).map(|j| self.moments(j, column)).collect();
            let atoms: Vec<_> = (0..self.k()).map(|j| self.atom_probabilities(j, column)).collect();
            // On the family's axis, a long tail does not hide a difference.
            let positions = match atoms[0].is_empty() {
                true => marginals
                    .iter()
                    .map(|own| own.family.law().centre_and_spread(&own.values))
                    .collect(),
                false => moments.clone(),
            };
            all.push(profile(column, None, moments.iter().map(|own| own.0).collect(), positions));
            let shares = |i: usize| atoms.iter().map(|own| own[i].1).collect();
            all.extend(
                atoms[0]
                    .iter()
                    .enumerate()
                    .map(|(i, atom)| share(column, atom.0.to_string(), shares(i))),
            );
        }
        all
    }
}

impl Profile {
    /// Phrases on the few columns that most set a group apart, each with the overall value.
    #[doc(hidden)]
    pub fn traits(all: &[Self], group: usize) -> Vec<String> {
        const MOST: usize = 3;
        const NOTABLE: f64 = 0.3;
        // What a group is says more than what it is not.
        let strength = |own: &Self| {
            own.contrasts[group].abs()
                * if own.level.is_some() && own.contrasts[group] < 0.0 { 0.7 } else { 1.0 }
        };
        let mut ranked: Vec<&Self> = all.iter().filter(|own| strength(own) > NOTABLE).collect();
        ranked.sort_by(|a, b| strength(b).total_cmp(&strength(a)));
        let mut seen = std::collections::HashSet::new();
        let phrase = |own: &Self| {
            let (column, value, overall) = (&own.column, own.values[group], own.overall);
            let Some(level) = &own.level else {
                let finest = (value - overall).abs().min(10.0 * value.abs()).log10().floor();
                let digits = (1.0 - finest)
                    .max(2.0 - value.abs().max(overall.abs()).log10().floor())
                    .clamp(0.0, 20.0) as usize;
                return format!("{column} {value:.digits$} ({overall:.digits$})");
            };
            format!("{column} = {level} in {:.0}% ({:.0}%)", 100.0 * value, 100.0 * overall)
        };
        ranked.into_iter().filter(|own| seen.insert(&own.column)).take(MOST).map(phrase).collect()
    }
}
