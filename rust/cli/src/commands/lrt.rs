//! `mixtura lrt`.

use clap::Args;
use mixtura::infer::{Lrt, LrtSettings, lrt};
use serde_json::json;

use super::fitting::Sizing;
use crate::failure::Result;
use crate::report::{Report, counted, fit_json, number, score};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  mixtura lrt data.csv
  mixtura lrt counts.csv --family poisson -k 2,3 --replicates 199";

/// Test whether more components are needed, by a bootstrapped likelihood ratio
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Flags {
    /// The two numbers of components to compare; one number is compared with the next
    #[arg(short, long, default_value = "1,2", value_name = "FEWER,MORE", value_parser = pair)]
    k: (usize, usize),
    /// Number of data sets simulated from the smaller model
    #[arg(long, default_value_t = LrtSettings::default().replicates, value_name = "N")]
    replicates: usize,
    #[command(flatten)]
    sizing: Sizing,
}

fn pair(text: &str) -> Result<(usize, usize), &'static str> {
    let number = |text: &str| {
        text.trim().parse::<usize>().map_err(|_| "write two whole numbers, such as 1,2")
    };
    match text.split_once([',', '-']) {
        Some((fewer, more)) => Ok((number(fewer)?, number(more)?)),
        None => number(text).map(|fewer| (fewer, fewer.saturating_add(1))),
    }
}

impl Flags {
    pub fn run(&self, session: &Session) -> Result<()> {
        let (dataset, options) = self.sizing.read(session)?;
        let mut settings = LrtSettings::default();
        settings.k = self.k;
        settings.replicates = self.replicates;
        settings.seed = session.seed();
        let test =
            dataset.lend(|data| lrt(data, &options, &settings, &session.stage("Simulating")))?;
        session.warn(&test.warnings);
        let as_json = || {
            Ok(json!({
                "k": self.k,
                "statistic": test.statistic,
                "pvalue": test.pvalue,
                "replicates": self.replicates,
                "failed": test.failed,
                "fits": test.fits.each_ref().map(fit_json),
                "null": test.null,
            }))
        };
        session.present(as_json, || Ok(self.as_text(&test)))
    }

    fn as_text(&self, test: &Lrt) -> Report {
        let (fewer, more) = self.k;
        let smaller = counted(fewer as f64, "component");
        let columns = test.fits[0].mixture().columns().join(", ");
        let mut report = Report::new(&format!(
            "Likelihood ratio test of {smaller} against {more} for {columns}"
        ));
        report.line(&format!("statistic {}, p = {}", number(test.statistic), number(test.pvalue)));
        let rows = test.fits.iter().map(|fit| {
            vec![
                fit.k().to_string(),
                fit.n_params().to_string(),
                score(fit.loglik()),
                score(fit.bic()),
            ]
        });
        report.table(&["k", "parameters", "log-likelihood", "BIC"], rows);
        let simulated = counted(test.null.len() as f64, "data set");
        report.paragraph(&format!("The p-value rests on {simulated} simulated from {smaller}."));
        report.line(&format!("A small one says that the data need more than {fewer}."));
        report
    }
}
