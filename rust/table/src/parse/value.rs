//! The value of one cell.

use crate::cell::flag;
use crate::layout::{Layout, Profile};
use crate::number::Mark;
use crate::record::Field;
use crate::table::Column;
use crate::unit::{self, Unit};

/// A cell's value, NaN if it is missing, and `None` if it is not a number.
#[inline]
pub fn number(field: Field, layout: &Layout, column: usize) -> Option<f64> {
    let Profile { style, unit, .. } = &layout.profiles[column];
    let point_is_decimal = || {
        (layout.workbook && !field.quoted)
            || (style.symbol != Some('%')
                && (style.decimal == Some(Mark::Point) || !field.bytes.contains(&b'.')))
    };
    if let Ok(value) = fast_float2::parse::<f64, _>(field.bytes)
        && value.is_finite()
        && point_is_decimal()
        && !matches!(unit, Some(Unit::Seconds))
    {
        return Some(layout.missing.mask(value));
    }
    let text = field.text();
    let value = match unit {
        None => style.parse(&text),
        Some(Unit::Named(name)) => {
            style.parse(text.strip_suffix(name).map_or(&*text, str::trim_end))
        }
        Some(Unit::Seconds) => unit::seconds(&text),
    };
    match value {
        Some(value) if value.is_finite() => Some(layout.missing.mask(value)),
        _ if layout.missing.among_numbers(&text) => Some(f64::NAN),
        other => other,
    }
}

/// The sign and the value of a cell such as `<0.5`.
pub fn limit(field: Field, layout: &Layout, column: usize) -> Option<(&'static str, f64)> {
    let text = field.text();
    let (sign, rest) = unit::split_limit(&text)?;
    let value = number(Field { bytes: rest.as_bytes(), quoted: true }, layout, column)?;
    value.is_finite().then_some((sign, value))
}

/// A number such as `1.234,5` with a decimal point and no grouping, since as written it would mean
/// something else in a CSV. `None` for any other cell, which is best left as it is.
pub fn respelled(field: Field, layout: &Layout, column: usize) -> Option<String> {
    let Profile { style, unit, .. } = &layout.profiles[column];
    if !layout.is_numeric(column) || style.symbol.is_some() || unit.is_some() {
        return None;
    }
    let value = number(field, layout, column).filter(|value| value.is_finite())?;
    let mut text = Vec::new();
    let differs = fast_float2::parse::<f64, _>(field.bytes).ok() != Some(value);
    (differs && crate::number::write(&mut text, value).is_ok())
        .then(|| String::from_utf8_lossy(&text).into_owned())
}

pub fn yes_or_no(field: Field, layout: &Layout, column: usize) -> Option<Option<bool>> {
    match number(field, layout, column) {
        Some(value) if value.is_nan() => Some(None),
        Some(value) => (value == 0.0 || value == 1.0).then_some(Some(value == 1.0)),
        None => flag(&field.text()).map(Some),
    }
}

/// A column of text as numbers, or else as flags, if every one of its values can be read so.
pub fn typed(text: &Column, layout: &Layout, column: usize) -> Option<Column> {
    let Column::Text { codes, levels } = text else { return None };
    let fields = || levels.iter().map(|level| Field { bytes: level.as_bytes(), quoted: false });
    if let Some(values) =
        fields().map(|field| number(field, layout, column)).collect::<Option<Vec<_>>>()
    {
        let value = |code: &Option<u32>| code.map_or(f64::NAN, |code| values[code as usize]);
        return Some(Column::Numbers(codes.iter().map(value).collect()));
    }
    let flags: Vec<_> =
        fields().map(|field| yes_or_no(field, layout, column)).collect::<Option<_>>()?;
    Some(Column::Flags(codes.iter().map(|code| flags[(*code)? as usize]).collect()))
}
