//! The saved-model format, which docs/model-format.md describes.

use std::io::Read;

use serde_json::error::Category;
use serde_json::{Map, Value, json};

use super::product::{Piece, Product};
use super::{Component, Extras, Gaussian, Marginal, Mixture};
use crate::column::{self, Cover};
use crate::error::{Error, Result, refuse};
use crate::family::Family;

const FORMAT: &str = "mixtura";
/// The newest version. A model that version 1 can hold is written in it, for earlier releases.
const VERSION: u64 = 2;
const MOST_BYTES: usize = 128 << 20;
const MOST_COMPONENTS: usize = 100_000;
const MOST_COLUMNS: usize = 10_000;

type Entries = Map<String, Value>;

/// Finds a family that is not built in, from its name and all the entries of a saved marginal.
pub type FamilyResolver<'a> = &'a dyn Fn(&str, &Map<String, Value>) -> Result<Option<Family>>;

/// Reads the JSON of a saved model, refusing what is too large, too deep or cut short.
pub fn read_model(input: impl Read) -> Result<Value> {
    let mut bytes = Vec::new();
    if let Err(cause) = input.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes) {
        refuse!("the model cannot be read: {cause}");
    }
    check_size(bytes.len())?;
    // Editors on Windows add a byte order mark.
    let text = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes);
    serde_json::from_slice(text).or_else(|cause| match cause.classify() {
        Category::Eof => refuse!("the model is truncated ({cause}); copy or save it again"),
        _ if cause.to_string().starts_with("recursion") => {
            refuse!("the JSON is nested too deeply to be a model; give a file that mixtura saved")
        }
        _ => refuse!("the model is not valid JSON ({cause}); give a file that mixtura saved"),
    })
}

impl Mixture {
    /// The mixture in the saved format.
    pub fn to_value(&self) -> Value {
        let parts = self.weights().iter().zip(self.components());
        let components: Value =
            parts.map(|(&weight, part)| write_component(weight, part)).collect();
        let is_plain = *self.extras() == Extras::NONE
            && !matches!(self.components()[0], Component::Product(_));
        let version = if is_plain { 1 } else { VERSION };
        let mut model = json!({"format": FORMAT, "version": version, "columns": self.columns(), "components": components});
        if let (Some(model), Value::Object(extras)) = (model.as_object_mut(), json!(self.extras()))
        {
            model.extend(extras);
        }
        model
    }

    /// The text of a model file, which [`Self::from_json`] reads back exactly.
    ///
    /// It fails only for a model too large to be read back.
    pub fn to_json(&self) -> Result<String> {
        check_count(self.k(), MOST_COMPONENTS, "components")?;
        check_count(self.d(), MOST_COLUMNS, "columns")?;
        let text = format!("{:#}\n", self.to_value());
        check_size(text.len())?;
        Ok(text)
    }

    /// The mixture in a model file.
    pub fn from_json(input: impl Read) -> Result<Self> {
        Self::from_value(&read_model(input)?)
    }

    /// The mixture that a value in the saved format describes. Only `components` is needed.
    pub fn from_value(model: &Value) -> Result<Self> {
        Self::from_value_with(model, &|_, _| Ok(None))
    }

    /// [`Self::from_value`] for a model that may name families that are not built in.
    pub fn from_value_with(model: &Value, resolve: FamilyResolver) -> Result<Self> {
        let model = object(model, "the model")?;
        check_format(model)?;
        // Version 1 passed over entries that it did not know.
        let is_first = model.get("version").and_then(Value::as_f64).is_none_or(|own| own == 1.0);
        let extras = if is_first { Extras::NONE } else { Extras::from_entries(model)? };
        let components = list(entry(model, "components")?, "components")?;
        check_count(components.len(), MOST_COMPONENTS, "components")?;
        let parts = components.iter().enumerate().map(|(index, component)| {
            read_component(component, resolve).map_err(|e| within("component", index, e))
        });
        let mixture = Self::named(parts.collect::<Result<_>>()?, None, extras)?;
        mixture.check_levels()?;
        match model.get("columns") {
            None | Some(Value::Null) => Ok(mixture),
            Some(names) => {
                let name = |name: &Value| text(name, "a column's name").map(String::from);
                let names: Result<_> = list(names, "columns")?.iter().map(name).collect();
                mixture.with_columns(names?)
            }
        }
    }

    /// A cell holds one code for all components, so they must agree on what it stands for.
    fn check_levels(&self) -> Result<()> {
        for column in 0..self.d() {
            let first = self.components()[0].marginal(column);
            let differs =
                |c: &Component| c.marginal(column).family.levels() != first.family.levels();
            if self.components().iter().any(differs) {
                refuse!(
                    "the components have different levels in column {column}; give all the same, in the same order"
                );
            }
        }
        Ok(())
    }
}

impl Marginal {
    /// The family's name, its settings and the parameters, as they are saved.
    pub fn to_entries(&self) -> Map<String, Value> {
        let mut entries = Entries::from_iter([("family".into(), self.family.name().into())]);
        entries.extend(self.family.settings());
        if self.family.levels().is_some() {
            entries.insert("probabilities".into(), self.values.as_slice().into());
        } else {
            entries.extend(self.parameters().map(|(name, value)| (name.into(), value.into())));
        }
        entries
    }
}

fn write_component(weight: f64, component: &Component) -> Value {
    match component {
        Component::Independent(marginals) => {
            let marginals: Value = marginals.iter().map(Marginal::to_entries).collect();
            json!({"weight": weight, "marginals": marginals})
        }
        Component::Correlated(gaussian) => {
            let row = |a| (0..component.d()).map(|b| component.covariance(a, b)).collect::<Value>();
            let covariance: Value = (0..component.d()).map(row).collect();
            json!({"weight": weight, "mean": gaussian.mean, "covariance": covariance})
        }
        Component::Product(Product(pieces)) => {
            json!({"weight": weight, "parts": pieces.iter().map(write_piece).collect::<Value>()})
        }
    }
}

fn write_piece(Piece { cover, values }: &Piece) -> Value {
    let mut entries = cover.to_entries();
    match cover.model.families() {
        [family] => entries
            .extend(Marginal { family: family.clone(), values: values[..].into() }.to_entries()),
        _ => entries.extend(
            cover
                .model
                .fields()
                .into_iter()
                .map(|(name, range)| (name.into(), values[range].into())),
        ),
    }
    entries.into()
}

fn read_piece(piece: &Value, resolve: FamilyResolver) -> Result<Piece> {
    let mut entries = object(piece, "it")?.clone();
    if !entries.contains_key("model") {
        let column = entries.shift_remove("column").as_ref().and_then(Value::as_u64);
        let Some(column) = column else {
            refuse!("give a \"column\", or a \"model\" with its columns")
        };
        let Marginal { family, values } = read_marginal(&entries.into(), resolve)?;
        return Ok(Piece {
            cover: Cover::single(column as usize, family),
            values: values.to_vec(),
        });
    }
    let (cover, mut values) = (Cover::from_entries(&entries)?, Vec::new());
    for (name, range) in cover.model.fields() {
        values.extend(numbers(entry(&entries, name)?, name)?);
        if values.len() != range.end {
            refuse!("{name:?} has the wrong length; give {} values", range.len());
        }
    }
    Ok(Piece { cover, values })
}

impl Cover {
    /// Its columns and, if there are several, its model.
    pub(crate) fn to_entries(&self) -> Entries {
        let families: Vec<&str> = self.model.families().iter().map(Family::name).collect();
        let named = match self.columns[..] {
            [column] => vec![("column", json!(column))],
            _ => vec![
                ("model", json!(self.model.name())),
                ("columns", json!(self.columns[..])),
                ("families", json!(families)),
            ],
        };
        named
            .into_iter()
            .map(|(key, value)| (key.into(), value))
            .chain(self.model.settings())
            .collect()
    }

    /// Reads those of a model of several columns.
    pub(crate) fn from_entries(entries: &Entries) -> Result<Self> {
        let (columns, families) = (
            list(entry(entries, "columns")?, "columns")?,
            list(entry(entries, "families")?, "families")?,
        );
        check_count(columns.len(), MOST_COLUMNS, "columns")?;
        let columns: Option<Vec<usize>> =
            columns.iter().map(|own| Some(own.as_u64()? as usize)).collect();
        let Some(columns) = columns.filter(|columns| columns.len() == families.len()) else {
            refuse!("give a column number and a family for each of the model's columns")
        };
        let families = families.iter().map(|name| Family::named(text(name, "a family")?));
        let model = column::named(
            text(entry(entries, "model")?, "the model")?,
            families.collect::<Result<_>>()?,
            entries,
        )?;
        Ok(Self { model, columns: columns.into() })
    }
}

fn check_format(model: &Entries) -> Result<()> {
    if let Some(format) = model.get("format").filter(|format| *format != FORMAT) {
        refuse!("the format is {}, not \"{FORMAT}\"; give the file of a mixture", shown(format));
    }
    let Some(version) = model.get("version") else { return Ok(()) };
    match version.as_f64() {
        Some(number) if (1..=VERSION).any(|known| number == known as f64) => Ok(()),
        Some(number) if number > VERSION as f64 => refuse!(
            "the model has format version {version}, and this release reads up to version {VERSION}; upgrade mixtura"
        ),
        _ => refuse!("the version is {}; give a whole number from 1", shown(version)),
    }
}

fn read_component(component: &Value, resolve: FamilyResolver) -> Result<(f64, Component)> {
    let entries = object(component, "it")?;
    let weight = number(entry(entries, "weight")?, "the weight")?;
    let component = match (entries.get("marginals"), entries.get("covariance")) {
        (Some(marginals), None) => {
            let marginals = list(marginals, "marginals")?;
            check_count(marginals.len(), MOST_COLUMNS, "columns")?;
            let marginals = marginals.iter().enumerate().map(|(column, marginal)| {
                read_marginal(marginal, resolve).map_err(|e| within("column", column, e))
            });
            Component::Independent(marginals.collect::<Result<_>>()?)
        }
        (None, Some(covariance)) => {
            Component::Correlated(read_gaussian(entry(entries, "mean")?, covariance)?)
        }
        (None, None) if entries.contains_key("parts") => {
            let parts = list(entry(entries, "parts")?, "parts")?;
            check_count(parts.len(), MOST_COLUMNS, "columns")?;
            let pieces = parts.iter().enumerate().map(|(index, part)| {
                read_piece(part, resolve).map_err(|e| within("part", index, e))
            });
            Product(pieces.collect::<Result<_>>()?).into_component()?
        }
        _ => refuse!("give either \"marginals\", or \"mean\" and \"covariance\""),
    };
    Ok((weight, component))
}

fn read_gaussian(mean: &Value, covariance: &Value) -> Result<Gaussian> {
    let mean = numbers(mean, "the mean")?;
    let d = mean.len();
    check_count(d, MOST_COLUMNS, "columns")?;
    let rows = list(covariance, "the covariance")?.iter();
    let rows: Vec<_> = rows.map(|row| numbers(row, "a covariance row")).collect::<Result<_>>()?;
    if rows.len() != d || rows.iter().any(|row| row.len() != d) {
        refuse!("the covariance does not match the mean; give {d} rows of {d} values");
    }
    Gaussian::new(mean, &rows.concat())
}

fn read_marginal(marginal: &Value, resolve: FamilyResolver) -> Result<Marginal> {
    let entries = object(marginal, "the marginal")?;
    let name = text(entry(entries, "family")?, "the family")?;
    let family = match Family::named(name) {
        Ok(family) => with_saved_settings(family, entries)?,
        Err(unknown) => resolve(name, entries)?.ok_or(unknown)?,
    };
    let values = if family.name() == "categorical" {
        list(entry(entries, "levels")?, "levels")?;
        numbers(entry(entries, "probabilities")?, "probabilities")?
    } else {
        let names = family.parameter_names().into_iter();
        names.map(|name| number(entry(entries, name)?, name)).collect::<Result<_>>()?
    };
    Marginal::new(family, values)
}

/// Whatever is not a parameter must be a setting.
fn with_saved_settings(family: Family, entries: &Entries) -> Result<Family> {
    let parameters = if family.name() == "categorical" {
        vec!["probabilities"]
    } else {
        family.parameter_names()
    };
    if let Some(absent) = parameters.iter().find(|name| !entries.contains_key(**name)) {
        let (name, all) = (family.name(), parameters.join(" and "));
        refuse!("{absent:?} is missing; the {name} family needs {all}");
    }
    let mut settings = entries.clone();
    settings.retain(|key, _| key != "family" && !parameters.contains(&key.as_str()));
    family.with_settings(&settings)
}

fn within(place: &str, index: usize, error: Error) -> Error {
    Error::Data(format!("{place} {index}: {error}"))
}

fn check_size(bytes: usize) -> Result<()> {
    if bytes > MOST_BYTES {
        refuse!("the model is too large: a model file holds up to {} MiB", MOST_BYTES >> 20);
    }
    Ok(())
}

fn check_count(count: usize, most: usize, things: &str) -> Result<()> {
    if count > most {
        refuse!("the model is too large: it has {count} {things}, and the limit is {most}");
    }
    Ok(())
}

/// The start of a value, safe to print.
fn shown(value: &Value) -> String {
    let text = value.to_string();
    let mut start: String = text.chars().take(40).filter(|c| !c.is_control()).collect();
    start.extend(text.chars().nth(40).map(|_| "..."));
    start
}

fn entry<'a>(entries: &'a Entries, key: &str) -> Result<&'a Value> {
    entries.get(key).ok_or_else(|| Error::Data(format!("{key:?} is missing; add it")))
}

fn wrong_type(value: &Value, name: &str, wanted: &str) -> Error {
    Error::Data(format!("{name} is {}; give {wanted}", shown(value)))
}

fn object<'a>(value: &'a Value, name: &str) -> Result<&'a Entries> {
    value.as_object().ok_or_else(|| wrong_type(value, name, "an object with named entries"))
}

fn list<'a>(value: &'a Value, name: &str) -> Result<&'a Vec<Value>> {
    value.as_array().ok_or_else(|| wrong_type(value, name, "a list"))
}

fn text<'a>(value: &'a Value, name: &str) -> Result<&'a str> {
    value.as_str().ok_or_else(|| wrong_type(value, name, "text"))
}

fn number(value: &Value, name: &str) -> Result<f64> {
    value.as_f64().ok_or_else(|| wrong_type(value, name, "a finite number"))
}

fn numbers(value: &Value, name: &str) -> Result<Vec<f64>> {
    let values = list(value, name)?.iter().map(Value::as_f64);
    values.collect::<Option<_>>().ok_or_else(|| wrong_type(value, name, "a list of finite numbers"))
}
