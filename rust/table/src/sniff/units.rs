//! Learns whether the words in a column are amounts of one unit, or durations.

use std::collections::HashSet;

use crate::unit::{self, Unit};

/// A column with more different values than this is not one of labels, such as doses.
const MOST_LABELS: usize = 10;

/// So many of a column's first words are looked at.
const SAMPLED: usize = 500;

/// The cells of one column that are not plain numbers.
#[derive(Clone, Default)]
pub struct Words(Vec<String>);

pub struct Finding {
    pub unit: Unit,
    pub example: String,
    /// Whether every word has the unit, and they vary as measurements do.
    pub is_measured: bool,
    /// Whether they can be nothing but amounts: `12:30` may be a time of day, and `12B` a seat.
    pub is_certain: bool,
}

impl Words {
    pub fn add(&mut self, text: &str) {
        if self.0.len() < SAMPLED {
            self.0.push(text.to_owned());
        }
    }

    /// The unit that most of the words have.
    pub fn unit(&self) -> Option<Finding> {
        let words = &self.0;
        let name = words.iter().take(3).find_map(|word| unit::split(word)).map(|(_, name)| name);
        let has_name =
            |word: &&String| name.is_some() && unit::split(word).map(|(_, own)| own) == name;
        let named: Vec<_> = words.iter().filter(has_name).collect();
        let timed: Vec<_> = words.iter().filter(|word| unit::seconds(word).is_some()).collect();
        let (unit, found) = match name {
            Some(name) if named.len() >= timed.len() => (Unit::Named(name.to_owned()), named),
            _ => (Unit::Seconds, timed),
        };
        let example = (*found.first().filter(|_| found.len() * 2 > words.len())?).clone();
        let distinct = found.iter().collect::<HashSet<_>>().len();
        let is_measured =
            found.len() == words.len() && (distinct > MOST_LABELS || distinct * 2 > found.len());
        let is_certain = match &unit {
            Unit::Named(name) => {
                unit::is_known(name)
                    && (name.len() > 1 || found.iter().any(|word| word.contains([' ', '.', ','])))
            }
            Unit::Seconds => example.contains(char::is_alphabetic),
        };
        Some(Finding { unit, example, is_measured, is_certain })
    }
}
