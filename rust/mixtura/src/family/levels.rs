//! How text is matched with the levels of a categorical column, or with classes.

use std::collections::HashMap;

use serde_json::Value;

/// The most levels that are made for a column of plain codes.
pub const MOST_CODES: usize = 10_000;

/// A level as it is shown and written.
pub fn name(level: &Value) -> String {
    level.as_str().map_or_else(|| level.to_string(), str::to_owned)
}

/// The number that a text stands for. Long identifiers are none, as they would lose digits.
pub fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|value: &f64| value.abs() < 1e15)
}

/// Each text's position among the names of levels. Failing an exact match, 1 and 1.0 are the same.
pub fn positions(texts: &[String], names: &[String]) -> Vec<Option<usize>> {
    let value = |text: &str| number(text).map(|value| (value + 0.0).to_bits());
    let exact: HashMap<&String, usize> = names.iter().zip(0..).collect();
    let alike: HashMap<u64, usize> =
        names.iter().zip(0..).filter_map(|(name, at)| Some((value(name)?, at))).collect();
    texts.iter().map(|text| exact.get(text).or_else(|| alike.get(&value(text)?)).copied()).collect()
}
