//! Tests and estimators of the number of components.

use mixtura::infer::{
    self, Bandwidth, LrtSettings, MomentFunction, Moments, OrderSettings, Rule, Step, Threshold,
};
use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;

use crate::arrays::Vector;
use crate::data::DataArg;
use crate::errors::OrRaise;
use crate::fit::PyFit;
use crate::mixture::PyMixture;
use crate::options::OptionsArg;
use crate::run::Run;
use crate::scipy_family::call;

#[derive(IntoPyObject)]
pub struct Tested<'py> {
    statistic: f64,
    pvalue: f64,
    null: Vector<'py>,
    failed: usize,
    fits: [PyFit; 2],
    warnings: Vec<String>,
}

#[pyfunction]
pub fn lrt<'py>(
    py: Python<'py>,
    data: DataArg,
    options: OptionsArg,
    k: (usize, usize),
    replicates: usize,
    run: Run,
) -> PyResult<Tested<'py>> {
    let (data, options, mut settings) = (data.data()?, options.options()?, LrtSettings::default());
    (settings.k, settings.replicates, settings.seed) = (k, replicates, options.seed);
    let found = run.call(py, |monitor| infer::lrt(&data, &options, &settings, monitor))?;
    Ok(Tested {
        statistic: found.statistic,
        pvalue: found.pvalue,
        null: found.null.into_pyarray(py),
        failed: found.failed,
        fits: found.fits.map(PyFit),
        warnings: found.warnings,
    })
}

/// A `mixtura._results.infer.order.Settings`.
#[derive(FromPyObject)]
pub struct SettingsArg {
    method: String,
    max_k: usize,
    replicates: Option<usize>,
    level: Option<f64>,
    scaled: Option<bool>,
    penalty: Option<Py<PyAny>>,
    moments: Option<Choice>,
    /// The raw moments of the distribution that is shifted or scaled.
    standard: Option<Vec<f64>>,
    threshold: Option<Choice>,
    bandwidth: Option<String>,
}

#[derive(FromPyObject)]
enum Choice {
    Name(String),
    Function(Py<PyAny>),
}

fn rule(function: Py<PyAny>) -> Rule {
    Rule::new(move |j, n| call(|py| function.bind(py).call1((j, n))?.extract()))
}

fn moments(choice: Choice, standard: Option<Vec<f64>>) -> mixtura::Result<Moments> {
    Ok(match choice {
        Choice::Name(name) => match name.parse()? {
            Moments::Translation(_) => Moments::Translation(standard),
            Moments::Scale(_) => Moments::Scale(standard),
            other => other,
        },
        Choice::Function(function) => Moments::Function(MomentFunction::new(move |values, r| {
            call(|py| function.bind(py).call1((values.to_pyarray(py), r))?.extract())
        })),
    })
}

impl SettingsArg {
    fn settings(self, seed: u64) -> mixtura::Result<OrderSettings> {
        let mut settings = OrderSettings::default();
        settings.method = self.method.parse()?;
        settings.max_k = self.max_k;
        settings.replicates = self.replicates;
        settings.level = self.level;
        settings.scaled = self.scaled;
        settings.penalty = self.penalty.map(rule);
        settings.moments = self.moments.map(|choice| moments(choice, self.standard)).transpose()?;
        settings.threshold = match self.threshold {
            Some(Choice::Name(name)) => Some(name.parse()?),
            Some(Choice::Function(function)) => Some(Threshold::Rule(rule(function))),
            None => None,
        };
        settings.bandwidth = self.bandwidth.map(|text| text.parse::<Bandwidth>()).transpose()?;
        settings.seed = seed;
        Ok(settings)
    }
}

#[derive(IntoPyObject)]
struct StepRow {
    k: usize,
    loglik: Option<f64>,
    distance: Option<f64>,
    determinant: Option<f64>,
    penalty: Option<f64>,
    statistic: f64,
    lower: Option<f64>,
    upper: Option<f64>,
    pvalue: Option<f64>,
    failed: usize,
    accepted: bool,
}

#[derive(IntoPyObject)]
pub struct Estimated {
    k: usize,
    method: &'static str,
    steps: Vec<StepRow>,
    mixture: Option<PyMixture>,
    warnings: Vec<String>,
}

#[pyfunction]
pub fn order(
    py: Python<'_>,
    data: DataArg,
    options: OptionsArg,
    settings: SettingsArg,
    run: Run,
) -> PyResult<Estimated> {
    let (data, options) = (data.data()?, options.options()?);
    let settings = settings.settings(options.seed).or_raise()?;
    let found = run.call(py, |monitor| infer::order(&data, &options, &settings, monitor))?;
    let row = |step: &Step| StepRow {
        k: step.k,
        loglik: step.loglik,
        distance: step.distance,
        determinant: step.determinant,
        penalty: step.penalty,
        statistic: step.statistic,
        lower: step.lower,
        upper: step.upper,
        pvalue: step.pvalue,
        failed: step.failed,
        accepted: step.accepted,
    };
    Ok(Estimated {
        k: found.k,
        method: found.method.name(),
        steps: found.steps.iter().map(row).collect(),
        mixture: found.mixture.map(PyMixture),
        warnings: found.warnings,
    })
}
