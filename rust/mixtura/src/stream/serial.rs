//! The serial form of a sketch.

use serde::{Deserialize, Serialize};

use super::Sketch;
use super::census::Census;
use super::envelope::{NamedFamily, Opened, Sealer, missing_name, missing_named};
use super::reduced::Reduced;
use super::reservoir::Reservoir;
use super::stored::Stored;
use crate::data::Cells;
use crate::error::Result;
use crate::family::Axis;
use crate::math::linear::pairs;
use crate::mixture::FamilyResolver;

#[derive(Serialize, Deserialize)]
struct Header {
    columns: Vec<String>,
    families: Vec<Vec<NamedFamily>>,
    missing: String,
    seed: u64,
    rows: u64,
    skipped: u64,
    whole: Vec<bool>,
    reduced: Option<ReducedHeader>,
}

#[derive(Serialize, Deserialize)]
struct ReducedHeader {
    sample_size: usize,
    axes: Vec<Vec<AxisName>>,
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct AxisName(#[serde(with = "AxisNames")] Axis);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Axis", rename_all = "lowercase")]
enum AxisNames {
    Linear,
    Log,
    Logit,
}

impl Sketch {
    /// The sketch in a versioned form that every later release reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (census, d) = (&self.census, self.names.len());
        let families = self.families.iter().map(|row| row.iter().map(NamedFamily::of).collect());
        let axes = |cells: &Cells| cells.axes.iter().copied().map(AxisName).collect();
        let header = Header {
            columns: self.names.clone(),
            families: families.collect(),
            missing: missing_name(self.missing).into(),
            seed: self.seed,
            rows: census.rows,
            skipped: census.skipped,
            whole: census.whole.clone(),
            reduced: self.reduced.as_ref().map(|reduced| ReducedHeader {
                sample_size: reduced.sample_size,
                axes: reduced.cells.iter().map(axes).collect(),
            }),
        };
        let mut sealer = Sealer::new("sketch", &header);
        sealer.limits(self.truncation);
        sealer.array(&[census.mass]);
        census.ranges.iter().for_each(|&(least, greatest)| sealer.array(&[least, greatest]));
        write_rows(&mut sealer, &self.held, d);
        if let Some(Reduced { cells, sample, extremes, .. }) = &self.reduced {
            write_rows(&mut sealer, &sample.rows, d);
            sealer.array(&sample.priorities);
            sealer.array(&[sample.threshold]);
            write_rows(&mut sealer, extremes, d);
            for cells in cells {
                let arrays = cells.centres.iter().chain(&cells.spreads).chain(&cells.correlations);
                [&cells.weights].into_iter().chain(arrays).for_each(|array| sealer.array(array));
            }
        }
        sealer.finish()
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::from_bytes_with(bytes, &|_, _| Ok(None))
    }

    /// [`Self::from_bytes`] for a sketch that may name families that are not built in.
    pub fn from_bytes_with(bytes: &[u8], resolve: FamilyResolver) -> Result<Self> {
        let (header, mut opened): (Header, _) = Opened::new("sketch", bytes)?;
        let d = header.columns.len();
        let (truncation, [mass]) = (opened.limits()?, opened.numbers()?);
        opened.require(header.whole.len() == d)?;
        let ranges = (0..d).map(|_| opened.numbers().map(<(f64, f64)>::from));
        let ranges = ranges.collect::<Result<_>>()?;
        let held = read_rows(&mut opened, d)?;
        let reduced = header.reduced.map(|reduced| read_reduced(&mut opened, reduced, d));
        let sketch = Self {
            families: NamedFamily::resolve_rows(&header.families, resolve)?,
            missing: missing_named(&header.missing),
            truncation,
            seed: header.seed,
            names: header.columns,
            census: Census {
                rows: header.rows,
                mass,
                skipped: header.skipped,
                ranges,
                whole: header.whole,
            },
            held,
            reduced: reduced.transpose()?,
        };
        opened.require(sketch.is_coherent())?;
        Ok(sketch)
    }
}

fn write_rows(sealer: &mut Sealer, rows: &Stored, d: usize) {
    sealer.array(&rows.weights);
    (0..d).for_each(|column| sealer.array(rows.columns.get(column).map_or(&[], Vec::as_slice)));
}

fn read_weights(opened: &mut Opened) -> Result<Vec<f64>> {
    let weights = opened.array()?;
    opened.require(weights.iter().all(|&weight| weight > 0.0 && weight.is_finite()))?;
    Ok(weights)
}

fn read_rows(opened: &mut Opened, d: usize) -> Result<Stored> {
    let weights = read_weights(opened)?;
    let columns = (0..d).map(|_| opened.array_of(weights.len(), |value| !value.is_infinite()));
    Ok(Stored { columns: columns.collect::<Result<_>>()?, weights })
}

fn read_reduced(opened: &mut Opened, header: ReducedHeader, d: usize) -> Result<Reduced> {
    let rows = read_rows(opened, d)?;
    let priorities = opened.array_of(rows.len(), |priority| priority > 0.0)?;
    let [threshold] = opened.numbers()?;
    opened.require(d > 0 && rows.len() > 0)?;
    let extremes = read_rows(opened, d)?;
    let read_cells = |axes: Vec<AxisName>| {
        let weights = read_weights(opened)?;
        opened.require(axes.len() == d && !weights.is_empty())?;
        let mut arrays = |count: usize| {
            let each = (0..count).map(|_| opened.array_of(weights.len(), f64::is_finite));
            each.collect::<Result<Vec<_>>>()
        };
        Ok(Cells {
            axes: axes.into_iter().map(|name| name.0).collect(),
            centres: arrays(d)?,
            spreads: arrays(d)?,
            correlations: arrays(pairs(d).count())?,
            weights,
        })
    };
    Ok(Reduced {
        cells: header.axes.into_iter().map(read_cells).collect::<Result<_>>()?,
        sample: Reservoir { rows, priorities, threshold },
        sample_size: header.sample_size,
        extremes,
    })
}
