//! Text as the codes of a categorical family.

use std::cmp::Ordering;

pub use mixtura::levels::name as level_name;
use mixtura::levels::{MOST_CODES, number, positions};
use mixtura::{Error, Family};
use serde_json::{Map, Value};

use crate::output::json_number;

/// The values of a column's texts: numbers if they all are, each written in one way only.
pub fn typed(texts: &[String]) -> Vec<Value> {
    let is_padded = |text: &str| text.len() > 1 && text.starts_with('0') && !text.starts_with("0.");
    let value = |text: &String| number(text).filter(|_| !is_padded(text)).map(json_number);
    let numbers: Option<Vec<Value>> = texts.iter().map(value).collect();
    numbers.unwrap_or_else(|| texts.iter().map(|text| text.as_str().into()).collect())
}

/// Numbers by size, text by its characters, and a missing value last.
pub fn compare(a: &Value, b: &Value) -> Ordering {
    match (a.as_f64(), b.as_f64()) {
        (Some(a), Some(b)) => a.total_cmp(&b),
        _ => (a.is_null(), a.as_str()).cmp(&(b.is_null(), b.as_str())),
    }
}

/// The family with a level for each text, unless it has its own.
pub fn with_levels(family: Family, texts: &[String], column: &str) -> mixtura::Result<Family> {
    if family.levels().is_some() {
        return Ok(family);
    }
    if texts.is_empty() {
        return Err(Error::Data(format!("column {column:?} has no values; leave it out")));
    }
    let mut levels = typed(texts);
    levels.sort_by(compare);
    levels.dedup();
    if levels.len() > MOST_CODES && levels[0].is_number() {
        return Err(Error::Data(format!(
            "column {column:?} has over {MOST_CODES} different numbers, the limit for categories; give it another family"
        )));
    }
    family.with_settings(&Map::from_iter([("levels".into(), levels.into())]))
}

/// Each row's position in `levels`, or NaN where it is missing.
pub fn encode(
    codes: &[Option<u32>],
    texts: &[String],
    levels: &[Value],
    column: &str,
    skips_unknown: bool,
) -> mixtura::Result<Vec<f64>> {
    let names: Vec<String> = levels.iter().map(level_name).collect();
    let positions = positions(texts, &names);
    let value = |(row, code): (usize, &Option<u32>)| {
        match code.map(|code| code as usize) {
        None => Ok(f64::NAN),
        Some(code) => positions[code].map(|at| at as f64).or(skips_unknown.then_some(f64::NAN)).ok_or_else(|| Error::Row {
            row,
            problem: format!(
                "column {column:?} holds {:?}, which is not one of the model's levels; correct it, name it with --na, or give predict --unknown missing",
                texts[code]
            ),
        }),
    }
    };
    codes.iter().enumerate().map(value).collect()
}
