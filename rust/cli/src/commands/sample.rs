//! `mixtura sample`.

use std::path::PathBuf;

use clap::Args;

use crate::failure::{Result, refuse};
use crate::input::{level_name, load_mixture};
use crate::output::{Cell, push_unique};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  mixtura sample model.json -n 1000 --labels -o simulated.csv
  mixtura sample model.json -n 5000 --seed 7 | mixtura fit -";

/// Draw random rows from a saved model, as CSV
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Flags {
    /// A model saved with -o, or from Python
    #[arg(value_name = "MODEL.json")]
    model: PathBuf,
    /// Number of rows
    #[arg(short, default_value_t = 1000, value_parser = count)]
    n: usize,
    /// Add a column with the component that each row came from
    #[arg(long)]
    labels: bool,
    /// Write to a file, and not to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Flags {
    pub fn run(&self, session: &Session) -> Result<()> {
        let output = session.create(self.output.as_deref(), &[&self.model])?;
        let mixture = load_mixture(&self.model)?;
        let (mut values, mut labels) = (zeros(self.n.saturating_mul(mixture.d()))?, zeros(self.n)?);
        mixture.sample(
            session.seed(),
            &mut values,
            Some(&mut labels),
            &session.stage("Sampling"),
        )?;
        let levels_of = |column| -> Option<Vec<String>> {
            let marginal = mixture.components()[0].marginal(column);
            Some(marginal.family().levels()?.iter().map(level_name).collect())
        };
        let levels: Vec<_> = (0..mixture.d()).map(levels_of).collect();
        let mut names = mixture.columns().to_vec();
        if self.labels {
            push_unique(&mut names, "label");
        }
        let mut rows = session.rows(output, names, session.wants_json())?;
        for (row, &label) in values.chunks(mixture.d()).zip(&labels) {
            let cells = row.iter().zip(&levels).map(|(&value, levels)| match levels {
                Some(levels) => Cell::Text(&levels[value as usize]),
                None => Cell::Number(value),
            });
            rows.write(cells.chain(self.labels.then_some(Cell::Number(label as f64))))?;
        }
        rows.finish()
    }
}

fn count(text: &str) -> Result<usize, &'static str> {
    let value = text.parse::<f64>().ok().filter(|value| *value >= 0.0 && value.fract() == 0.0);
    value.map(|value| value as usize).ok_or("write a whole number, such as 500 or 1e6")
}

fn zeros<T: Default + Clone>(count: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    if values.try_reserve_exact(count).is_err() {
        refuse!("so many rows do not fit in memory; draw fewer at a time, with another --seed");
    }
    values.resize(count, T::default());
    Ok(values)
}
