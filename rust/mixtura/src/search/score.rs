//! Scoring a model by a criterion.

use crate::criterion::{Criterion, Evidence};
use crate::data::{Checked, Histogram, Tier};
use crate::em::{Level, Problem, Source, Wanted};
use crate::error::{Result, refuse};
use crate::mixture::Layout;
use crate::runtime::Monitor;

/// A criterion, with what it needs of the data.
pub(crate) struct Scorer<'a> {
    pub criterion: Criterion,
    counts: Option<Counts<'a>>,
}

/// What D and SSE compare a model with.
enum Counts<'a> {
    Histogram(Histogram),
    Bins(Box<Level<'a>>, Vec<f64>),
}

impl<'a> Scorer<'a> {
    /// `checked` may be absent where the rows cannot be seen, which rules out D and SSE.
    pub fn new(
        criterion: Criterion,
        checked: Option<&Checked<'a>>,
        layout: &Layout,
        truncated: bool,
    ) -> Result<Self> {
        let counts = match checked
            .filter(|_| !truncated)
            .map(|checked| (checked, &checked.rows, &checked.intervals))
        {
            _ if !criterion.needs_histogram() => None,
            Some((checked, Some(rows), None)) => {
                let discrete: Vec<bool> =
                    (0..layout.d).map(|column| layout.law(0, column).is_discrete()).collect();
                Some(Counts::Histogram(Histogram::new(rows, &checked.ranges, &discrete)?))
            }
            Some((checked, None, Some(bins))) if checked.is_binned() => {
                let level = Level::new(&Tier::exact(checked), layout, None, &Monitor::default());
                Some(Counts::Bins(
                    Box::new(level),
                    bins.weights.iter().map(|count| count / checked.mass).collect(),
                ))
            }
            _ => refuse!(
                "the criterion {criterion} needs a histogram, which censored, truncated or streamed data do not give; use another"
            ),
        };
        Ok(Self { criterion, counts })
    }

    /// The score of a model whose log-likelihood on `source` is known.
    pub fn score(
        &self,
        problem: &Problem,
        source: &dyn Source,
        model: &[f64],
        loglik: f64,
    ) -> Result<f64> {
        let layout = &problem.layout;
        let weights: Vec<f64> = layout.weights(model).collect();
        let mut evidence = Evidence {
            n: source.mass(),
            n_params: problem.n_params(weights.len()),
            loglik,
            weights: &weights,
            ..Evidence::default()
        };
        if self.criterion.needs_responsibilities() {
            let statistics = source.statistics(Wanted::Responsibilities, layout, model)?;
            (evidence.entropy, evidence.purity) = (statistics.entropy, statistics.purity);
        }
        if let Some(counts) = &self.counts {
            let (shares, ln_expected) = match counts {
                Counts::Histogram(histogram) => {
                    (&histogram.shares, histogram.ln_expected(&layout.mixture(model)?)?)
                }
                Counts::Bins(level, shares) => (shares, level.ln_probabilities(layout, model)),
            };
            for error in
                shares.iter().zip(ln_expected).map(|(share, ln_expected)| share - ln_expected.exp())
            {
                evidence.excess += error.max(0.0);
                evidence.squared_error += error * error;
            }
        }
        Ok(self.criterion.score(&evidence))
    }
}
