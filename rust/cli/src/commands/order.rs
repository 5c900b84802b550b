//! `mixtura order`.

use clap::Args;
use mixtura::infer::{Bandwidth, Method, Moments, Order, OrderSettings, Step, Threshold, order};
use serde_json::{Map, Value, json};

use super::fitting::Sizing;
use crate::failure::Result;
use crate::report::{Report, counted, number, score};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  mixtura order data.csv
  mixtura order counts.csv --family poisson --weights frequency --method hellinger
  mixtura order counts.csv --family poisson --method hankel --scaled";

/// Estimate the number of components by tests, Hankel determinants or distances
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Flags {
    /// One of lrt, hankel, hankel_test, l2 (for counts) and hellinger
    #[arg(long, default_value = "lrt")]
    method: Method,
    /// The most components
    #[arg(long, default_value_t = OrderSettings::default().max_k, value_name = "N")]
    max_k: usize,
    /// Number of simulated data sets in each test
    #[arg(long, value_name = "N")]
    replicates: Option<usize>,
    /// The confidence level of each test [default: 0.95]
    #[arg(long)]
    level: Option<f64>,
    /// Divide the Hankel determinants by their standard errors
    #[arg(long)]
    scaled: bool,
    /// How the Hankel methods estimate moments: explicit, translation or scale
    #[arg(long, value_name = "NAME")]
    moments: Option<Moments>,
    /// For l2 and hellinger: sbc, aic, lic or bootstrap [default: sbc]
    #[arg(long, value_name = "NAME")]
    threshold: Option<Threshold>,
    /// For hellinger on measurements: a number, silverman or adaptive
    #[arg(long, value_name = "WIDTH")]
    bandwidth: Option<Bandwidth>,
    #[command(flatten)]
    sizing: Sizing,
}

impl Flags {
    pub fn run(&self, session: &Session) -> Result<()> {
        let (dataset, options) = self.sizing.read(session)?;
        let (settings, monitor) = (self.settings(session.seed()), session.stage("Testing"));
        let found = dataset.lend(|data| order(data, &options, &settings, &monitor))?;
        session.warn(&found.warnings);
        session.present(|| Ok(as_json(&found)), || Ok(as_text(&found, &dataset.names)))
    }

    fn settings(&self, seed: u64) -> OrderSettings {
        let mut settings = OrderSettings::default();
        settings.method = self.method;
        settings.max_k = self.max_k;
        settings.seed = seed;
        settings.replicates = self.replicates;
        settings.level = self.level;
        settings.scaled = self.scaled.then_some(true);
        settings.moments = self.moments.clone();
        settings.threshold = self.threshold.clone();
        settings.bandwidth = self.bandwidth;
        settings
    }
}

/// What the methods may compute for a step, by name.
fn figures(step: &Step) -> [(&'static str, Option<f64>); 8] {
    [
        ("loglik", step.loglik),
        ("distance", step.distance),
        ("determinant", step.determinant),
        ("penalty", step.penalty),
        ("statistic", Some(step.statistic)),
        ("lower", step.lower),
        ("upper", step.upper),
        ("pvalue", step.pvalue),
    ]
}

fn as_json(found: &Order) -> Value {
    let row = |step: &Step| {
        let mut row = Map::from_iter([("k".to_owned(), step.k.into())]);
        row.extend(
            figures(step)
                .into_iter()
                .filter_map(|(name, value)| Some((name.into(), value?.into()))),
        );
        row.extend([
            ("accepted".into(), step.accepted.into()),
            ("failed".into(), step.failed.into()),
        ]);
        row
    };
    json!({
        "k": found.k,
        "method": found.method.name(),
        "steps": found.steps.iter().map(row).collect::<Value>(),
        "mixture": found.mixture.as_ref().map(|mixture| mixture.to_value()),
    })
}

fn as_text(found: &Order, columns: &[String]) -> Report {
    let (components, method) = (counted(found.k as f64, "component"), found.method.name());
    let mut report =
        Report::new(&format!("{components} for {}, by the method {method}", columns.join(", ")));
    let rows = found.steps.iter().map(|step| {
        let show = |(name, value): (_, Option<f64>)| {
            value.map(if name == "loglik" { score } else { number })
        };
        let cells = figures(step).map(|figure| show(figure).unwrap_or_default());
        let remark = if step.accepted { "<- accepted" } else { "" };
        [step.k.to_string()].into_iter().chain(cells).chain([remark.to_owned()]).collect()
    });
    let names = figures(&Step::default()).map(|(name, _)| name);
    report.table(&[&["k"], &names[..], &[""]].concat(), rows);
    found.mixture.iter().for_each(|mixture| report.components(mixture));
    report
}
