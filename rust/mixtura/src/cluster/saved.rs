//! The saved form of a classifier, which docs/clusters.md describes.

use serde::Deserialize;
use serde_json::{Value, json};

use super::Classifier;
use super::classifier::{Chunk, check_chunks, check_classes};
use crate::error::{Error, Result, refuse};
use crate::mixture::{FamilyResolver, Mixture, check_names, read_model};

const FORMAT: &str = "mixtura-classifier";
const VERSION: u64 = 1;

#[derive(Deserialize)]
struct Saved {
    columns: Vec<String>,
    classes: Vec<SavedClass>,
}

#[derive(Deserialize)]
struct SavedClass {
    label: Value,
    prior: f64,
    mixtures: Vec<Value>,
}

impl Classifier {
    /// Whether a value from [`read_model`] holds a classifier and not a mixture.
    pub fn is_format_of(model: &Value) -> bool {
        model["format"] == FORMAT
    }

    /// The classifier in the saved format.
    pub fn to_value(&self) -> Value {
        let class = |class: usize| {
            let mixtures: Value =
                self.chunks.iter().map(|chunk| chunk.mixtures[class].to_value()).collect();
            json!({"label": self.classes[class], "prior": self.priors[class], "mixtures": mixtures})
        };
        let classes: Value = (0..self.classes.len()).map(class).collect();
        json!({"format": FORMAT, "version": VERSION, "columns": self.columns, "classes": classes})
    }

    /// The text of a model file, which [`Self::from_json`] reads back exactly.
    ///
    /// It fails only for a model too large to be read back.
    pub fn to_json(&self) -> Result<String> {
        let text = format!("{:#}\n", self.to_value());
        read_model(text.as_bytes()).map(|_| text)
    }

    /// The classifier in a model file.
    pub fn from_json(input: impl std::io::Read) -> Result<Self> {
        Self::from_value(&read_model(input)?)
    }

    /// The classifier that a value in the saved format describes.
    pub fn from_value(model: &Value) -> Result<Self> {
        Self::from_value_with(model, &|_, _| Ok(None))
    }

    /// [`Self::from_value`] for a model that may name families that are not built in.
    pub fn from_value_with(model: &Value, resolve: FamilyResolver) -> Result<Self> {
        check_format(model)?;
        let Saved { columns, classes: saved } = Saved::deserialize(model)
            .or_else(|cause| refuse!("the classifier is damaged ({cause:.200}); save it again"))?;
        check_names(&columns, columns.len())?;
        let classes: Vec<Value> = saved.iter().map(|class| class.label.clone()).collect();
        check_classes(&classes)?;
        let priors: Vec<f64> = saved.iter().map(|class| class.prior).collect();
        if priors.iter().any(|&prior| prior < 0.0)
            || (priors.iter().sum::<f64>() - 1.0).abs() > 1e-6
        {
            refuse!("the priors are not shares; give numbers of 0 or more that add up to 1");
        }
        let count = saved[0].mixtures.len();
        if let Some(class) = saved.iter().find(|class| class.mixtures.len() != count) {
            refuse!(
                "class {} has {} mixtures and the first has {count}; give each one for every chunk",
                class.label,
                class.mixtures.len()
            );
        }
        let chunks = (0..count).map(|index| read_chunk(&saved, index, &columns, resolve));
        let chunks = chunks.collect::<Result<Vec<Chunk>>>()?;
        check_chunks(chunks.iter().map(|chunk| chunk.columns.as_slice()), &columns)?;
        Ok(Self { classes, priors, columns, chunks })
    }
}

fn check_format(model: &Value) -> Result<()> {
    if !Classifier::is_format_of(model) {
        refuse!("the format is not {FORMAT:?}; give the file of a classifier");
    }
    match model["version"].as_u64() {
        Some(VERSION) => Ok(()),
        Some(version) if version > VERSION => refuse!(
            "the classifier has format version {version}, and this release reads up to version {VERSION}; upgrade mixtura"
        ),
        _ => refuse!("the classifier has no valid version; give a whole number from 1"),
    }
}

fn read_chunk(
    classes: &[SavedClass],
    index: usize,
    names: &[String],
    resolve: FamilyResolver,
) -> Result<Chunk> {
    let read = |class: &SavedClass| {
        Mixture::from_value_with(&class.mixtures[index], resolve).map_err(|cause| {
            Error::Data(format!("class {}, mixture {index}: {cause}", class.label))
        })
    };
    let mixtures = classes.iter().map(read).collect::<Result<Vec<Mixture>>>()?;
    let first = &mixtures[0];
    let family = |mixture: &Mixture, column| mixture.components()[0].marginal(column).family;
    let reads_alike = |mixture: &Mixture| {
        mixture.columns() == first.columns()
            && (0..first.d()).all(|c| family(mixture, c).levels() == family(first, c).levels())
    };
    if !mixtures.iter().all(reads_alike) {
        refuse!(
            "the classes differ in the columns or levels of mixture {index}; give all the same"
        );
    }
    let position = |name: &String| match names.iter().position(|known| known == name) {
        Some(column) => Ok(column),
        None => refuse!("mixture {index} has the column {name:?}, which \"columns\" lacks; add it"),
    };
    Ok(Chunk { columns: first.columns().iter().map(position).collect::<Result<_>>()?, mixtures })
}
