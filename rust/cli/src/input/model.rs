//! Saved models, and the columns of a file that they apply to.

use std::fs::File;
use std::path::Path;

use mixtura::cluster::Classifier;
use mixtura::{Columns, Family, Mixture, Monitor};
use mixtura_table::{Kind, Reader, Table};
use serde_json::Value;

use super::dataset::numbers;
use super::selection::{find_all, is_categorical, kind_for};
use crate::failure::{Failure, Result, refuse};
use crate::session::Session;

pub enum Model {
    Mixture(Mixture),
    Classifier(Classifier),
}

/// The name and family of each of a model's columns. One that it does not read has no family.
type Wanted = Vec<(String, Option<Family>)>;

pub fn load_mixture(path: &Path) -> Result<Mixture> {
    match Model::load(path)? {
        Model::Mixture(mixture) => Ok(mixture),
        Model::Classifier(_) => {
            refuse!("{} holds a classifier; give a mixture, as fit -o saves one", path.display())
        }
    }
}

impl Model {
    /// Opens a saved model, or what `fit --json` printed. `-` is standard input.
    pub fn load(path: &Path) -> Result<Self> {
        let value = if path == Path::new("-") {
            mixtura::read_model(std::io::stdin())
        } else {
            match File::open(path) {
                Ok(file) => mixtura::read_model(file),
                Err(cause) => refuse!("cannot open {}: {cause}", path.display()),
            }
        };
        let build =
            |value: Value| match value.get("mixture").or(value.get("classifier")).unwrap_or(&value)
            {
                model if Classifier::is_format_of(model) => {
                    Classifier::from_value(model).map(Self::Classifier)
                }
                model => Mixture::from_value(model).map(Self::Mixture),
            };
        value
            .and_then(build)
            .map_err(|error| Failure::Refused(format!("{}: {error}", path.display())))
    }

    pub fn columns(&self) -> Wanted {
        match self {
            Self::Mixture(mixture) => Self::columns_of(mixture),
            Self::Classifier(classifier) => Self::columns_of_classifier(classifier),
        }
    }

    pub fn columns_of(mixture: &Mixture) -> Wanted {
        let family = |column| Some(mixture.components()[0].marginal(column).family().clone());
        mixture.columns().iter().cloned().zip((0..).map(family)).collect()
    }

    pub fn columns_of_classifier(classifier: &Classifier) -> Wanted {
        classifier.columns().iter().cloned().zip((0..).map(|at| classifier.family(at))).collect()
    }

    /// The numbers of the components, or the labels of the classes.
    pub fn outcomes(&self) -> Vec<Value> {
        match self {
            Self::Mixture(mixture) => (0..mixture.k()).map(Value::from).collect(),
            Self::Classifier(classifier) => classifier.classes().to_vec(),
        }
    }

    /// Each row's most probable outcome, and its probabilities.
    pub fn predict(&self, rows: &Columns) -> mixtura::Result<(Vec<i64>, Vec<f64>)> {
        let mut labels = vec![0; rows.rows()];
        let mut probabilities = vec![0.0; rows.rows() * self.outcomes().len()];
        match self {
            Self::Mixture(mixture) => {
                mixture.predict(rows, &mut labels)?;
                mixture.predict_proba(rows, &mut probabilities)?;
            }
            Self::Classifier(classifier) => {
                classifier.predict(rows, &mut labels, &Monitor::default())?;
                classifier.predict_proba(rows, &mut probabilities, &Monitor::default())?;
            }
        }
        Ok((labels, probabilities))
    }
}

/// Where the columns that a model reads are in a file.
pub struct ModelColumns {
    pub chosen: Vec<(usize, Kind)>,
    /// Whether a category that the model never saw counts as missing.
    pub skips_unknown: bool,
    wanted: Wanted,
}

impl ModelColumns {
    /// Takes the `given` columns, or else the model's by name. They are matched by position only
    /// if the model or the file has no names.
    pub fn find(
        wanted: Wanted,
        reader: &mut Reader,
        given: &[String],
        taken: &[usize],
        session: &Session,
    ) -> Result<Self> {
        let is_read =
            |(name, family): &(String, Option<Family>)| Some((name.clone(), family.clone()?));
        let (names, families): (Vec<String>, Vec<Family>) =
            wanted.iter().filter_map(is_read).unzip();
        let by_name: Result<Vec<_>, _> = names.iter().map(|name| reader.find(name)).collect();
        let by_position =
            by_name.is_err() && (are_nameless(&names) || are_nameless(reader.names()));
        let mut columns = match by_name {
            _ if !given.is_empty() => find_all(reader, given)?,
            Ok(columns) => columns,
            Err(_) if by_position && families.iter().any(is_categorical) => {
                reader.filled_columns(taken)?
            }
            Err(_) if by_position => reader.numeric_columns(taken)?,
            Err(error) => refuse!("{error}; use --columns to say which stand for {names:?}"),
        };
        if columns.len() == wanted.len() {
            let mut families = wanted.iter().map(|(_, family)| family);
            columns.retain(|_| families.next().is_some_and(Option::is_some));
        }
        let found: Vec<_> = columns.iter().map(|&at| reader.names()[at].clone()).collect();
        if found.len() != names.len() {
            refuse!(
                "the model has the columns {names:?}, which {found:?} do not match in number; use --columns to name one for each"
            );
        }
        if given.is_empty() && by_position {
            session.note(format!("took the columns {found:?} for the model's {names:?}"));
        }
        let choice = |(at, family)| (at, kind_for(reader, at, Some(family)));
        Ok(Self {
            chosen: columns.into_iter().zip(&families).map(choice).collect(),
            skips_unknown: false,
            wanted,
        })
    }

    pub fn columns(&self) -> Vec<usize> {
        self.chosen.iter().map(|&(column, _)| column).collect()
    }

    pub fn families(self) -> Vec<Option<Family>> {
        self.wanted.into_iter().map(|(_, family)| family).collect()
    }

    /// Takes the model's values out of a table whose first columns are [`Self::chosen`].
    pub fn take_values(&self, table: &mut Table) -> Result<Vec<Vec<f64>>> {
        let rows = table.rows();
        let mut read = table.columns.drain(..self.chosen.len()).zip(&table.names);
        let values = |(_, family): &(String, Option<Family>)| match family
            .as_ref()
            .and_then(|_| read.next())
        {
            Some((column, name)) => numbers(column, family.as_ref(), name, self.skips_unknown),
            None => Ok(vec![f64::NAN; rows]),
        };
        let values: mixtura::Result<_> = self.wanted.iter().map(values).collect();
        values.map_err(|error| Failure::located(error, &table.lines))
    }
}

/// Whether the names are all stand-ins: `x`, `x1` and so on.
fn are_nameless(names: &[String]) -> bool {
    let is_number = |rest: &str| rest.bytes().all(|byte| byte.is_ascii_digit());
    names.iter().all(|name| name.strip_prefix('x').is_some_and(is_number))
}
