//! `mixtura bootstrap`.

use clap::Args;
use mixtura::Fit;
use mixtura::infer::{Bootstrap, BootstrapSettings, Estimate, Resampling, SizeSummary, bootstrap};
use serde_json::{Value, json};

use super::fitting::{Fitting, fit};
use crate::failure::{Result, refuse};
use crate::report::{Report, counted, fit_json, number, percent, resolved};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  mixtura bootstrap lives.csv --family weibull -k 2
  mixtura bootstrap data.csv --reselect --replicates 200 --level 0.9";

/// Fit a mixture, and give each parameter a confidence interval
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Flags {
    /// Number of refits
    #[arg(long, default_value_t = BootstrapSettings::default().replicates, value_name = "N")]
    replicates: usize,
    /// Draw from the rows (nonparametric) or from the fitted mixture (parametric)
    #[arg(long, default_value = "nonparametric")]
    kind: Resampling,
    /// Let each replicate choose its own number of components
    #[arg(long)]
    reselect: bool,
    /// The confidence level
    #[arg(long, default_value_t = 0.95)]
    level: f64,
    #[command(flatten)]
    fitting: Fitting,
}

impl Flags {
    pub fn run(&self, session: &Session) -> Result<()> {
        if !(self.level > 0.0 && self.level < 1.0) {
            refuse!("--level is {}; give a share between 0 and 1, such as 0.95", self.level);
        }
        let (dataset, options) =
            self.fitting.read(&mut self.fitting.file.open(session)?, &[], session)?;
        let fit = fit(&dataset, &options, session)?;
        let mut settings = BootstrapSettings::default();
        settings.replicates = self.replicates;
        settings.kind = self.kind;
        settings.reselect = self.reselect;
        settings.seed = session.seed();
        let found =
            dataset.lend(|data| bootstrap(&fit, data, &settings, &session.stage("Bootstrap")))?;
        session.warn(found.warnings());
        let table = found.table(self.level)?;
        session.present(
            || Ok(self.as_json(&fit, &found, &table)),
            || Ok(self.as_text(&fit, &found, &table)),
        )
    }

    fn kind_name(&self) -> &'static str {
        if matches!(self.kind, Resampling::Parametric) { "parametric" } else { "nonparametric" }
    }

    fn as_json(&self, fit: &Fit, found: &Bootstrap, table: &[Estimate]) -> Value {
        let row = |row: &Estimate| {
            json!({
                "component": row.component, "column": row.column, "parameter": row.parameter,
                "estimate": row.estimate, "se": row.se, "cv": row.cv,
                "lower": row.lower, "upper": row.upper,
            })
        };
        let mut result = json!({
            "kind": self.kind_name(),
            "replicates": self.replicates,
            "failed": found.failed(),
            "level": self.level,
            "table": table.iter().map(row).collect::<Value>(),
            "fit": fit_json(fit),
        });
        if let Some(sizes) = found.sizes() {
            result["k_mode"] = sizes.mode.into();
            result["k_mode_probability"] = sizes.mode_probability.into();
            result["k_se"] = sizes.se.into();
            result["k_cv"] = sizes.cv.into();
            result["k_values"] = sizes.values.as_slice().into();
        }
        result
    }

    fn as_text(&self, fit: &Fit, found: &Bootstrap, table: &[Estimate]) -> Report {
        let mut report = Report::summary(fit);
        let replicates =
            counted(self.replicates as f64, &format!("{} replicate", self.kind_name()));
        let failed = match found.failed() {
            0 => String::new(),
            count => format!(", of which {count} failed"),
        };
        report.heading(&format!("{} intervals from {replicates}{failed}", percent(self.level)));
        if let Some(sizes) = found.sizes() {
            size_shares(&mut report, sizes);
        }
        let rows = table.iter().map(|row| {
            let shown =
                |value: Option<f64>| value.map(|value| resolved(value, row.se.unwrap_or(0.0)));
            vec![
                row.component.to_string(),
                row.column.clone().filter(|_| fit.mixture().d() > 1).unwrap_or_default(),
                row.parameter.clone(),
                shown(Some(row.estimate)).unwrap_or_default(),
                row.se.map(number).unwrap_or_default(),
                shown(row.lower).unwrap_or_default(),
                shown(row.upper).unwrap_or_default(),
            ]
        });
        report
            .table(&["component", "column", "parameter", "estimate", "se", "lower", "upper"], rows);
        report
    }
}

fn size_shares(report: &mut Report, sizes: &SizeSummary) {
    let mut values = sizes.values.clone();
    values.sort_unstable();
    let rows =
        values.chunk_by(|a, b| a == b).map(|run| vec![run[0].to_string(), run.len().to_string()]);
    report.table(&["k", "replicates"], rows);
    let (mode, share) = (sizes.mode, percent(sizes.mode_probability));
    report.paragraph(&format!("The intervals rest on the {share} of them that chose k = {mode}."));
}
