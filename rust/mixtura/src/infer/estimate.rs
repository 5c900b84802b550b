//! The parameters that are reported, and their values in a model.

use crate::family::Link;
use crate::math::linear::{at, square};
use crate::mixture::Layout;
use crate::search::Fit;

/// One parameter of a fit, with its uncertainty. `None` stands where that cannot be had.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The component, counted from 0 in the mixture's order.
    pub component: usize,
    /// The column's name; `None` for a weight.
    pub column: Option<String>,
    /// `weight` or a parameter of the family. A categorical has `P(level)` for each level, and a
    /// correlated normal `mean`, `sd` and `correlation(other column)`.
    pub parameter: String,
    /// The fitted value.
    pub estimate: f64,
    /// The standard error; 0 for a parameter that was held fixed.
    pub se: Option<f64>,
    /// The coefficient of variation, which keeps the parameter's sign.
    pub cv: Option<f64>,
    /// The lower confidence limit.
    pub lower: Option<f64>,
    /// The upper confidence limit.
    pub upper: Option<f64>,
}

impl Estimate {
    /// The same parameter with a standard error about this mean, and these limits.
    pub(super) fn with(&self, (mean, se): (f64, f64), (lower, upper): (f64, f64)) -> Self {
        let finite = |value: f64| value.is_finite().then_some(value);
        Self {
            se: finite(se),
            cv: finite(se / mean + 0.0),
            lower: finite(lower),
            upper: finite(upper),
            ..self.clone()
        }
    }
}

/// Where a reported parameter stands within a component.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reported {
    Weight,
    /// A column, and a position among its family's parameters.
    Own(usize, usize),
    Mean(usize),
    Sd(usize),
    Correlation(usize, usize),
}

impl Reported {
    /// Those of component `j`, in the order of the table.
    pub fn all(layout: &Layout, j: usize) -> Vec<Self> {
        let mut reported = vec![Self::Weight];
        for column in 0..layout.d {
            if layout.correlated {
                reported.extend([Self::Mean(column), Self::Sd(column)]);
                reported.extend((0..column).map(|other| Self::Correlation(column, other)));
            } else {
                reported
                    .extend((0..layout.parameters(j, column).len()).map(|i| Self::Own(column, i)));
            }
        }
        reported
    }

    pub fn column(self) -> Option<usize> {
        match self {
            Self::Weight => None,
            Self::Own(c, _) | Self::Mean(c) | Self::Sd(c) | Self::Correlation(c, _) => Some(c),
        }
    }

    /// The position in the component's numbers of the one that it most depends on.
    pub fn index(self, layout: &Layout, j: usize) -> usize {
        match self {
            Self::Weight => 0,
            Self::Own(column, i) => layout.parameters(j, column).start + i,
            Self::Mean(column) => layout.mean().start + column,
            Self::Sd(column) => layout.factor().start + at(column, column),
            Self::Correlation(a, b) => layout.factor().start + at(a, b),
        }
    }

    /// The link that maps its range to the whole line; `None` for a correlation.
    pub fn link(self, layout: &Layout, j: usize) -> Option<Link> {
        Some(match self {
            Self::Weight => Link::Logit,
            Self::Own(column, _) if layout.law(j, column).levels().is_some() => Link::Logit,
            Self::Own(column, i) => layout.law(j, column).parameters()[i].link,
            Self::Mean(_) => Link::Identity,
            Self::Sd(_) => Link::Log,
            Self::Correlation(..) => return None,
        })
    }

    fn name(self, layout: &Layout, j: usize, columns: &[String]) -> String {
        match self {
            Self::Weight => "weight".into(),
            Self::Own(column, i) => {
                let law = layout.law(j, column);
                let name = &law.parameters()[i].name;
                if law.levels().is_some() { format!("P({name})") } else { name.to_string() }
            }
            Self::Mean(_) => "mean".into(),
            Self::Sd(_) => "sd".into(),
            Self::Correlation(_, other) => format!("correlation({})", columns[other]),
        }
    }
}

/// The values in `flat`, the numbers of component `j`, of these of its reported.
pub(super) fn values<'a>(
    layout: &'a Layout,
    j: usize,
    flat: &'a [f64],
    reported: &'a [Reported],
) -> impl Iterator<Item = f64> + 'a {
    let covariance =
        if layout.correlated { square(&flat[layout.factor()], layout.d) } else { Vec::new() };
    reported.iter().map(move |&which| {
        let sd = |column: usize| covariance[at(column, column)].sqrt();
        match which {
            Reported::Sd(column) => sd(column),
            Reported::Correlation(a, b) => covariance[at(a, b)] / sd(a) / sd(b),
            _ => flat[which.index(layout, j)],
        }
    })
}

/// A fit's model with its parameters as users see them, such as angles within one turn.
pub(super) fn tidy_model(fit: &Fit) -> Vec<f64> {
    fit.problem.layout.flatten(fit.mixture())
}

/// A row for each parameter of a fit, as yet with no uncertainty.
pub(super) fn bare_rows(fit: &Fit) -> Vec<Estimate> {
    let (layout, columns) = (&fit.problem.layout, fit.mixture().columns());
    let mut rows = Vec::new();
    for (j, flat) in tidy_model(fit).chunks_exact(layout.stride()).enumerate() {
        let reported = Reported::all(layout, j);
        let row = |(which, estimate): (&Reported, f64)| Estimate {
            component: j,
            column: which.column().map(|column| columns[column].clone()),
            parameter: which.name(layout, j, columns),
            estimate,
            se: None,
            cv: None,
            lower: None,
            upper: None,
        };
        rows.extend(reported.iter().zip(values(layout, j, flat, &reported)).map(row));
    }
    rows
}

/// A warning where weights are fractions, which say that there are fewer observations than rows.
pub(super) fn weights_warning(n: f64, rows: usize) -> Option<String> {
    (n < 0.999 * rows as f64).then(|| {
        format!(
            "weights count as frequencies, so this is the uncertainty of {} observations and not of {rows} rows; scale the weights to add up to the true number",
            n as f32
        )
    })
}
