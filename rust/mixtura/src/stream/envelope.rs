//! The frame of every serial form here: a line such as `mixtura sketch 1`, a line of JSON, arrays
//! of floats that each follow their length, and a checksum. Numbers take 8 bytes, little-endian.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::data::Missing;
use crate::error::{Error, Result, refuse};
use crate::family::Family;
use crate::mixture::FamilyResolver;

const VERSION: u64 = 1;

/// FNV-1a.
fn checksum(bytes: &[u8]) -> u64 {
    let step = |sum: u64, byte: &u8| (sum ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, step)
}

pub(super) struct Sealer(Vec<u8>);

impl Sealer {
    pub fn new(kind: &str, header: &impl Serialize) -> Self {
        let header = serde_json::to_string(header).expect("headers have only string keys");
        Self(format!("mixtura {kind} {VERSION}\n{header}\n").into_bytes())
    }

    pub fn array(&mut self, values: &[f64]) {
        self.0.extend((values.len() as u64).to_le_bytes());
        self.0.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }

    pub fn limits(&mut self, limits: Option<(f64, f64)>) {
        self.array(&limits.map_or(Vec::new(), |(lower, upper)| vec![lower, upper]));
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.0.extend(checksum(&self.0).to_le_bytes());
        self.0
    }
}

pub(super) struct Opened<'a> {
    kind: &'a str,
    rest: &'a [u8],
}

impl<'a> Opened<'a> {
    pub fn new<Header: DeserializeOwned>(kind: &'a str, bytes: &'a [u8]) -> Result<(Header, Self)> {
        let Some(rest) = bytes.strip_prefix(format!("mixtura {kind} ").as_bytes()) else {
            refuse!("these bytes are not a mixtura {kind}; give what its to_bytes returned")
        };
        let mut opened = Self { kind, rest };
        let version: u64 = opened.line()?;
        if version > VERSION {
            refuse!(
                "the {kind} has format version {version} and this release reads up to {VERSION}; upgrade mixtura"
            );
        }
        let (rest, sum) = opened.rest.split_last_chunk().ok_or_else(|| opened.damaged())?;
        opened.require(u64::from_le_bytes(*sum) == checksum(&bytes[..bytes.len() - sum.len()]))?;
        opened.rest = rest;
        Ok((opened.line()?, opened))
    }

    fn damaged(&self) -> Error {
        Error::Data(format!("the {} is damaged or cut short; copy or make it again", self.kind))
    }

    pub fn require(&self, is_sound: bool) -> Result<()> {
        if is_sound { Ok(()) } else { Err(self.damaged()) }
    }

    fn line<T: DeserializeOwned>(&mut self) -> Result<T> {
        let end = self.rest.iter().position(|&byte| byte == b'\n').ok_or_else(|| self.damaged())?;
        let value = serde_json::from_slice(&self.rest[..end]).map_err(|_| self.damaged())?;
        self.rest = &self.rest[end + 1..];
        Ok(value)
    }

    pub fn array(&mut self) -> Result<Vec<f64>> {
        let (len, rest) = self.rest.split_first_chunk().ok_or_else(|| self.damaged())?;
        let len = u64::from_le_bytes(*len);
        self.require(len <= rest.len() as u64 / 8)?;
        let values;
        (values, self.rest) = rest.split_at(8 * len as usize);
        Ok(values.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes)).collect())
    }

    /// An array that must have this length, and values that are all allowed.
    pub fn array_of(&mut self, len: usize, allows: impl Fn(f64) -> bool) -> Result<Vec<f64>> {
        let values = self.array()?;
        self.require(values.len() == len && values.iter().all(|&value| allows(value)))?;
        Ok(values)
    }

    pub fn numbers<const N: usize>(&mut self) -> Result<[f64; N]> {
        self.array()?.try_into().map_err(|_| self.damaged())
    }

    pub fn limits(&mut self) -> Result<Option<(f64, f64)>> {
        match self.array()?[..] {
            [] => Ok(None),
            [lower, upper] => Ok(Some((lower, upper))),
            _ => Err(self.damaged()),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct NamedFamily {
    family: String,
    #[serde(flatten)]
    settings: Map<String, Value>,
}

impl NamedFamily {
    pub fn of(family: &Family) -> Self {
        Self { family: family.name().into(), settings: family.settings() }
    }

    pub fn resolve_rows(rows: &[Vec<Self>], resolve: FamilyResolver) -> Result<Vec<Vec<Family>>> {
        let family = |Self { family, settings }: &Self| match Family::named(family) {
            Ok(family) => family.with_settings(settings),
            Err(unknown) => resolve(family, settings)?.ok_or(unknown),
        };
        if rows.iter().any(|row| row.is_empty() || row.len() != rows[0].len()) {
            refuse!("the components have different numbers of families; make the sketch again");
        }
        rows.iter().map(|row| row.iter().map(family).collect()).collect()
    }
}

pub(super) fn missing_name(missing: Missing) -> &'static str {
    match missing {
        Missing::Use => "use",
        Missing::Drop => "drop",
        Missing::Raise => "raise",
    }
}

pub(super) fn missing_named(name: &str) -> Missing {
    let all = [Missing::Drop, Missing::Raise];
    all.into_iter().find(|&missing| missing_name(missing) == name).unwrap_or_default()
}
