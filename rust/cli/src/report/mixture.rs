//! The components of a mixture.

use mixtura::{Component, Marginal, Mixture, ParameterRow};
use serde_json::Value;

use super::{Report, counted, number, resolved};
use crate::input::level_name;

/// With more columns than this, correlations are left to `--json`.
const MOST_CORRELATED: usize = 4;

/// A title counts the columns whose names together are longer than this.
const LONGEST_NAMES: usize = 60;

/// The share of a mixture, at each end, in which cut-offs are not shown.
const FAR: f64 = 1e-6;

impl Report {
    /// A report whose title says what a mixture is.
    pub fn about(mixture: &Mixture) -> Self {
        let mut families: Vec<String> = Vec::new();
        for marginal in marginals(mixture) {
            if !families.iter().any(|known| known == marginal.family().name()) {
                families.push(marginal.family().name().to_owned());
            }
        }
        let noun = match &families[..] {
            [only] => format!("{only} component"),
            _ => "component".to_owned(),
        };
        let components = counted(mixture.k() as f64, &noun);
        let names = Some(mixture.columns().join(", "))
            .filter(|all| mixture.d() == 1 || all.len() <= LONGEST_NAMES);
        let subject = names.unwrap_or_else(|| counted(mixture.d() as f64, "column"));
        Self::new(&format!("Mixture of {components} for {subject}"))
    }

    /// The components, then the correlations or the cut-offs.
    pub fn components(&mut self, mixture: &Mixture) {
        if mixture.d() == 1 {
            self.mixtures(&[], [(Vec::new(), mixture)]);
            self.levels(mixture);
            return self.cutoffs(mixture);
        }
        let (mut grid, omitted) = mixture.overview(super::picture::width() + 4);
        let header = grid.remove(0);
        self.table(&header, grid);
        match omitted {
            Some(omitted) => self.paragraph(&format!("{omitted}; --json prints everything.")),
            None => self.correlations(mixture),
        }
    }

    /// Far out the widest component always leads again, which is left unsaid.
    fn cutoffs(&mut self, mixture: &Mixture) {
        let (Ok(cutoffs), Ok(bulk)) = (mixture.cutoffs(), mixture.ppf(&[FAR, 1.0 - FAR])) else {
            return;
        };
        let spread = marginals(mixture).map(|m| m.sd()).fold(f64::INFINITY, f64::min);
        let inside = cutoffs.into_iter().filter(|at| (bulk[0]..=bulk[1]).contains(at));
        let shown: Vec<_> = inside.map(|at| resolved(at, spread)).collect();
        if !shown.is_empty() {
            self.paragraph(&format!(
                "The most probable component changes at {}.",
                shown.join(", ")
            ));
        }
    }

    /// The components of several mixtures in one table, each after its cells under `keys`.
    pub fn mixtures<'a>(
        &mut self,
        keys: &[String],
        mixtures: impl IntoIterator<Item = (Vec<String>, &'a Mixture)>,
    ) {
        let mut parameters: Vec<String> = Vec::new();
        let mut rows = Vec::new();
        for (key, mixture) in mixtures {
            let first = mixture.components()[0].marginal(0);
            // The title of a single mixture names its family, if it has only one.
            let usual = if keys.is_empty() { first.family().name() } else { "normal" };
            let shows_family = marginals(mixture).any(|m| m.family().name() != usual);
            for row in mixture.parameter_rows() {
                let (component, column) = (row.component, row.column);
                let only_if = |shown: bool, text: String| if shown { text } else { String::new() };
                let mut lead: Vec<_> =
                    key.iter().map(|cell| only_if(component + column == 0, cell.clone())).collect();
                lead.extend([
                    only_if(column == 0, component.to_string()),
                    only_if(column == 0, number(mixture.weights()[component])),
                    only_if(mixture.d() > 1, mixture.columns()[column].clone()),
                    only_if(shows_family, row.family.clone()),
                ]);
                let entries = entries(row);
                for (name, _) in &entries {
                    if !parameters.contains(name) && name != "mean" && name != "sd" {
                        parameters.push(name.clone());
                    }
                }
                rows.push((lead, entries));
            }
        }
        parameters.extend(["mean".into(), "sd".into()]);
        let fixed = ["component", "weight", "column", "family"].map(String::from);
        let rows = rows.into_iter().map(|(mut cells, entries)| {
            let value = |name| entries.iter().find(|entry| &entry.0 == name).map(|e| e.1.clone());
            cells.extend(parameters.iter().map(|name| value(name).unwrap_or_default()));
            cells
        });
        self.table(&[keys, &fixed, &parameters].concat(), rows);
    }

    /// The probability of each level of each categorical column.
    fn levels(&mut self, mixture: &Mixture) {
        for (column, name) in mixture.columns().iter().enumerate() {
            let marginals: Vec<_> =
                mixture.components().iter().map(|c| c.marginal(column)).collect();
            let Some(levels) = marginals[0].family().levels() else { continue };
            let mut rows: Vec<_> = levels.iter().map(|level| vec![level_name(level)]).collect();
            for marginal in &marginals {
                for (row, (_, probability)) in rows.iter_mut().zip(marginal.parameters()) {
                    row.push(format!("{probability:.4}"));
                }
            }
            let components = (0..mixture.k()).map(|index| format!("component {index}"));
            self.table(&std::iter::once(name.clone()).chain(components).collect::<Vec<_>>(), rows);
        }
    }

    fn correlations(&mut self, mixture: &Mixture) {
        let (components, names) = (mixture.components(), mixture.columns());
        if !matches!(components[0], Component::Correlated(_)) {
            return;
        }
        if names.len() > MOST_CORRELATED {
            return self.paragraph("The columns are correlated; --json prints the covariances.");
        }
        let pairs = (1..names.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
        let rows = pairs.map(|(a, b)| {
            let correlation =
                |c: &Component| c.covariance(a, b) / c.marginal(a).sd() / c.marginal(b).sd();
            let cells = components.iter().map(|c| format!("{:.3}", correlation(c)));
            [names[a].clone(), names[b].clone()].into_iter().chain(cells).collect()
        });
        let numbers = (0..mixture.k()).map(|index| format!("in {index}"));
        let header = ["correlation of".into(), "with".into()].into_iter().chain(numbers);
        self.table(&header.collect::<Vec<_>>(), rows);
    }
}

fn marginals(mixture: &Mixture) -> impl Iterator<Item = Marginal> {
    mixture.components().iter().flat_map(|own| (0..own.d()).map(|column| own.marginal(column)))
}

/// The settings, parameters and moments of a row that is not categorical, as they are shown.
fn entries(ParameterRow { entries, moments, .. }: ParameterRow) -> Vec<(String, String)> {
    let Some((mean, sd)) = moments else { return Vec::new() };
    let show = |name: &str, value: f64| match name {
        "mean" | "loc" | "lower" | "upper" => resolved(value, sd),
        _ => number(value),
    };
    let cell = |(name, value): (String, Value)| {
        let text = value.as_f64().map_or_else(|| level_name(&value), |value| show(&name, value));
        (name, text)
    };
    let moments = [("mean", mean), ("sd", sd)];
    let moments = moments.map(|(name, value)| (name.to_owned(), show(name, value)));
    entries.into_iter().map(cell).chain(moments).collect()
}
