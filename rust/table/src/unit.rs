//! What may stand around a number: a unit, the parts of a duration, or the sign of a limit.

use crate::cell::is_among;
use crate::number::is_number;

/// What all the numbers of a column are written with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unit {
    /// Such as `kg` in `12.1 kg`.
    Named(String),
    /// Durations, which are read as seconds.
    Seconds,
}

const UNITS: &str = "s ms µs us ns sec secs seconds min mins minutes h hr hrs hours d days weeks months \
    yr yrs years m km cm mm µm μm um nm in ft mi mph kph g kg mg µg μg ug ng t lb lbs oz l ml µl dl \
    mol mmol µmol n kn pa hpa kpa mpa bar psi mmhg v mv kv ma w kw mw kwh j kj kcal hz khz mhz ghz \
    db bpm rpm ppm ppb °c °f ° kb mb gb usd eur gbp chf pcs count cycles";

/// Whether a word is a well-known unit, or a ratio of such.
pub fn is_known(unit: &str) -> bool {
    let known: Vec<&str> = UNITS.split(' ').collect();
    unit.split('/').all(|part| is_among(part.trim_end_matches(['2', '3', '²', '³']), &known))
}

/// The number and the unit in `12.1 kg` or `12.1kg`.
pub fn split(text: &str) -> Option<(&str, &str)> {
    let starts_unit = |c: char| c.is_alphabetic() || c == '°';
    let (amount, unit) = match text.rsplit_once(char::is_whitespace) {
        Some((amount, unit)) if unit.starts_with(starts_unit) => (amount.trim_end(), unit),
        _ => text.split_at(text.find(starts_unit)?),
    };
    let is_plain = !unit.contains(char::is_whitespace);
    (is_plain && amount.ends_with(|c: char| c.is_ascii_digit()) && is_number(amount))
        .then_some((amount, unit))
}

/// The seconds in `1:02:03`, `2:03.5`, `1 day, 1:02:03`, `1h 2m 3s` or `PT1H2M3S`.
pub fn seconds(text: &str) -> Option<f64> {
    // ISO 8601 has the same letter for months, before its T, and for minutes.
    if let Some(period) = text.strip_prefix('P') {
        let (days, time) = period.split_once('T').unwrap_or((period, ""));
        return (!days.contains('M')).then(|| spelled_out(&format!("{days}{time}")))?;
    }
    if !text.contains(':') {
        return spelled_out(text);
    }
    let (days, clock) = match text.rsplit_once(' ') {
        Some((days, clock)) => (spelled_out(days.trim_end_matches(','))?, clock),
        None => (0.0, text),
    };
    let (sign, clock) =
        clock.strip_prefix('-').map_or((1.0, clock.trim_start_matches('+')), |rest| (-1.0, rest));
    let mut total = 0.0;
    for (index, part) in clock.split(':').enumerate() {
        let whole = part.split(['.', ',']).next()?;
        let value = amount(part)
            .filter(|&value| index == 0 || (whole.len() == 2 && value < 60.0 && index < 3))?;
        total = 60.0 * total + value;
    }
    Some(days + sign * total)
}

fn amount(text: &str) -> Option<f64> {
    text.starts_with(|c: char| c.is_ascii_digit())
        .then(|| text.replace(',', ".").parse().ok())?
        .filter(|value: &f64| value.is_finite())
}

/// The seconds in amounts that are each followed by their unit.
fn spelled_out(text: &str) -> Option<f64> {
    let (sign, mut rest) = text.strip_prefix('-').map_or((1.0, text), |rest| (-1.0, rest));
    let mut total = None;
    while !rest.is_empty() {
        let (number, after) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (unit, after) =
            after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        let size = match unit.to_lowercase().as_str() {
            "w" | "week" | "weeks" => 604_800.0,
            "d" | "day" | "days" => 86_400.0,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
            "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
            "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
            "ms" => 1e-3,
            "us" | "µs" | "μs" => 1e-6,
            "ns" => 1e-9,
            _ => return None,
        };
        // A comma here could as well group thousands.
        *total.get_or_insert(0.0) +=
            sign * size * amount(number.trim()).filter(|_| !number.contains(','))?;
        rest = after.trim_start_matches([' ', ',']);
    }
    total
}

/// The sign of a limit such as `<0.5` or `≥ 200`, and the rest of the cell.
pub fn split_limit(text: &str) -> Option<(&'static str, &str)> {
    const SIGNS: [(&str, &str); 6] =
        [("<=", "≤"), (">=", "≥"), ("≤", "≤"), ("≥", "≥"), ("<", "<"), (">", ">")];
    SIGNS
        .into_iter()
        .find_map(|(written, sign)| Some((sign, text.strip_prefix(written)?.trim_start())))
}

/// Whether a trimmed cell is a number, a limit, an amount of a well-known unit or a duration.
pub fn is_value(text: &str) -> bool {
    let text = split_limit(text).map_or(text, |(_, rest)| rest);
    is_number(text)
        || split(text).is_some_and(|(_, unit)| is_known(unit))
        || seconds(text).is_some()
}
