//! Saved models, and the columns of a file that they apply to.

use std::fs::File;
use std::path::Path;

use mixtura::{Family, Mixture};
use mixtura_table::{Kind, Reader, Table};
use serde_json::Value;

use super::dataset::numbers;
use super::selection::{find_all, is_categorical};
use crate::failure::{Failure, Result, refuse};
use crate::session::Session;

pub fn load_mixture(path: &Path) -> Result<Mixture> {
    load(path, Mixture::from_value)
}

/// Opens a saved model, or what `fit --json` printed. `-` is standard input.
fn load<T>(path: &Path, build: impl FnOnce(&Value) -> mixtura::Result<T>) -> Result<T> {
    let value = if path == Path::new("-") {
        mixtura::read_model(std::io::stdin())
    } else {
        match File::open(path) {
            Ok(file) => mixtura::read_model(file),
            Err(cause) => refuse!("cannot open {}: {cause}", path.display()),
        }
    };
    value
        .and_then(|value| build(value.get("mixture").unwrap_or(&value)))
        .map_err(|error| Failure::Refused(format!("{}: {error}", path.display())))
}

/// Where a model's columns are in a file.
pub struct ModelColumns {
    pub chosen: Vec<(usize, Kind)>,
    families: Vec<Family>,
}

impl ModelColumns {
    /// Takes the `given` columns, or else the model's by name. They are matched by position only
    /// if the model or the file has no names.
    pub fn find(
        mixture: &Mixture,
        reader: &mut Reader,
        given: &[String],
        taken: &[usize],
        session: &Session,
    ) -> Result<Self> {
        let wanted = mixture.columns();
        let families: Vec<Family> = (0..mixture.d())
            .map(|column| mixture.components()[0].marginal(column).family().clone())
            .collect();
        let by_name: Result<Vec<_>, _> = wanted.iter().map(|name| reader.find(name)).collect();
        let by_position = are_nameless(wanted) || are_nameless(reader.names());
        let columns = match by_name {
            _ if !given.is_empty() => find_all(reader, given)?,
            Ok(columns) => columns,
            Err(_) if by_position && families.iter().any(is_categorical) => {
                reader.filled_columns(taken)?
            }
            Err(_) if by_position => reader.numeric_columns(taken)?,
            Err(error) => refuse!("{error}; use --columns to say which stand for {wanted:?}"),
        };
        let found: Vec<_> = columns.iter().map(|&at| reader.names()[at].clone()).collect();
        if found.len() != wanted.len() {
            refuse!(
                "the model has the columns {wanted:?}, which {found:?} do not match in number; use --columns to name one for each"
            );
        }
        if given.is_empty() && by_position && found != wanted {
            session.note(format!("took the columns {found:?} for the model's {wanted:?}"));
        }
        let kind = |family| if is_categorical(family) { Kind::Text } else { Kind::Number };
        Ok(Self { chosen: columns.into_iter().zip(families.iter().map(kind)).collect(), families })
    }

    pub fn columns(&self) -> Vec<usize> {
        self.chosen.iter().map(|&(column, _)| column).collect()
    }

    pub fn families(&self) -> Vec<Family> {
        self.families.clone()
    }

    /// Takes the values out of a table that was read with [`Self::chosen`].
    pub fn take_values(&self, table: &mut Table) -> Result<Vec<Vec<f64>>> {
        let columns = table.columns.drain(..self.families.len());
        columns
            .zip(self.families.iter().zip(&table.names))
            .map(|(column, (family, name))| numbers(column, Some(family), name))
            .collect::<mixtura::Result<_>>()
            .map_err(|error| Failure::located(error, &table.lines))
    }
}

/// Whether the names are all stand-ins: `x`, `x1` and so on.
fn are_nameless(names: &[String]) -> bool {
    let is_number = |rest: &str| rest.bytes().all(|byte| byte.is_ascii_digit());
    names.iter().all(|name| name.strip_prefix('x').is_some_and(is_number))
}
