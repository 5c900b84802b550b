//! `mixtura predict`.

use std::path::PathBuf;

use clap::Args;
use mixtura::Columns;

use crate::failure::{Failure, Result};
use crate::input::{FileFlags, ModelColumns, load_mixture};
use crate::output::{Cell, push_unique};
use crate::session::Session;

const EXAMPLES: &str = "\
Examples:
  mixtura predict model.json new.csv -o labelled.csv
  mixtura predict model.json other.xlsx --columns Length,Width";

/// Label each row of a file with a saved model, as CSV
///
/// The file's columns are kept. After them come the most probable component, counted from 0, and
/// the probability of each. The file is streamed, and may be of any size.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Flags {
    /// A model saved with -o, or from Python
    #[arg(value_name = "MODEL.json")]
    model: PathBuf,
    /// The file's columns that stand for the model's, in its order [default: those of the same names]
    #[arg(long, short, value_name = "NAME,...")]
    columns: Vec<String>,
    /// Write to a file, and not to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    file: FileFlags,
}

impl Flags {
    pub fn run(&self, session: &Session) -> Result<()> {
        let output = session.create(self.output.as_deref(), &[&self.model, &self.file.file])?;
        let mixture = load_mixture(&self.model)?;
        let mut reader = self.file.open(session)?;
        let columns = ModelColumns::find(&mixture, &mut reader, &self.columns, &[], session)?;
        let mut names = reader.names().to_vec();
        push_unique(&mut names, "label");
        (0..mixture.k()).for_each(|index| push_unique(&mut names, format!("probability_{index}")));
        reader.keep_cells();
        let mut rows = session.rows(output, names)?;
        while let Some(mut table) = reader.next_batch(&columns.chosen)? {
            let values = columns.take_values(&mut table)?;
            let values = Columns::new(&values)?;
            let mut labels = vec![0; table.rows()];
            let mut probabilities = vec![0.0; table.rows() * mixture.k()];
            mixture
                .predict(&values, &mut labels)
                .and_then(|()| mixture.predict_proba(&values, &mut probabilities))
                .map_err(|error| Failure::located(error, &table.lines))?;
            for (row, probabilities) in probabilities.chunks(mixture.k()).enumerate() {
                let added = [labels[row] as f64].into_iter().chain(probabilities.iter().copied());
                rows.write(table.cells(row).map(Cell::Text).chain(added.map(Cell::Number)))?;
            }
        }
        reader.notices().iter().for_each(|notice| session.note(notice));
        rows.finish()
    }
}
