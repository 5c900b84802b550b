//! `mixtura fit`, and the first step of the commands that build on a fit.

use std::path::{Path, PathBuf};

use clap::Args;
use mixtura::{Fit, Options};
use mixtura_table::Reader;

use super::fit_groups;
use crate::failure::Result;
use crate::input::{DataFlags, Dataset, FileFlags, IntervalFlags, Plan, Selection, find_all};
use crate::model_flags::ModelFlags;
use crate::output::Output;
use crate::report::{Report, fit_json};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  mixtura fit data.csv
  mixtura fit lives.xlsx --columns hours --family weibull -k 2 --censored running
  mixtura fit parts.csv --family load=lognormal,cracks=poisson -k 1-8 -o model.json
  mixtura fit histogram.csv --binned lower,upper,count
  mixtura fit fish.csv --columns length --by lake --json";

/// Find the best mixture, and its number of components
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Flags {
    /// Save the model as JSON, for predict, sample and show, or for Python
    #[arg(long, short, value_name = "MODEL.json", conflicts_with = "by")]
    output: Option<PathBuf>,
    /// Fit each group of rows that share their values in these columns
    #[arg(long, value_name = "COLUMN,...", help_heading = "Data")]
    by: Vec<String>,
    #[command(flatten)]
    fitting: Fitting,
}

impl Flags {
    pub fn run(&self, session: &Session) -> Result<()> {
        let output = session.create(self.output.as_deref(), &self.fitting.inputs())?;
        let mut reader = self.fitting.file.open(session)?;
        let keys = find_all(&reader, &self.by)?;
        let (plan, mut options) = self.fitting.plan(&mut reader, &keys, session)?;
        let dataset = plan.read(&mut reader, &mut options, session)?;
        if !keys.is_empty() {
            return fit_groups::run(&dataset, &options, session);
        }
        let fit = fit(&dataset, &options, session)?;
        deliver(&fit, output, session, |report| report.pictures(&fit, &dataset))
    }
}

/// Saves a fit and prints it. With `-o -` the model is all that is printed.
fn deliver(
    fit: &Fit,
    output: Option<Output>,
    session: &Session,
    draw: impl FnOnce(&mut Report),
) -> Result<()> {
    if session.save_model(output, || fit.mixture().to_json())? {
        return Ok(());
    }
    session.present(
        || Ok(fit_json(fit)),
        || {
            let mut report = Report::of_fit(fit);
            report.candidates(fit);
            draw(&mut report);
            Ok(report)
        },
    )
}

/// A file, and what to fit to it.
#[derive(Args)]
pub struct Fitting {
    #[command(flatten)]
    pub data: DataFlags,
    #[command(flatten)]
    intervals: IntervalFlags,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    pub file: FileFlags,
}

impl Fitting {
    /// The files that no output may replace.
    pub fn inputs(&self) -> Vec<&Path> {
        self.model.start_file().into_iter().chain([self.file.file.as_path()]).collect()
    }

    pub fn plan(
        &self,
        reader: &mut Reader,
        keys: &[usize],
        session: &Session,
    ) -> Result<(Plan, Options)> {
        let (options, families) = self.model.resolve(session.seed())?;
        let selection =
            Selection { data: &self.data, intervals: &self.intervals, families: &families, keys };
        Ok((selection.plan(reader, &options, session)?, options))
    }
}

pub fn fit(dataset: &Dataset, options: &Options, session: &Session) -> Result<Fit> {
    let fit = dataset.lend(|data| mixtura::fit(data, options, &session.stage("Fitting")))?;
    session.warn(fit.warnings());
    Ok(fit)
}
