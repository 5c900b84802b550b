//! An exact pass: one E-step over rows that lie elsewhere.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::envelope::{NamedFamily, Opened, Sealer, missing_name, missing_named};
use crate::column::Cover;
use crate::data::{Data, Missing, Tier};
use crate::em::{Source, Statistics, TierSource, Wanted};
use crate::error::{Result, refuse};
use crate::mixture::{FamilyResolver, Layout};
use crate::runtime::Monitor;
use crate::search::Options;

/// Answers a query with the total of [`Query::sums`] over all the data. Adding them in a fixed
/// order keeps the fit the same whoever computed each.
pub type Pass<'a> = &'a (dyn Fn(&Query) -> Result<Sums> + Sync);

const WANTED: [Wanted; 3] = [Wanted::Likelihood, Wanted::Sums, Wanted::Responsibilities];

/// What a fit needs to know of every row, under one model.
#[derive(Clone, Debug)]
pub struct Query {
    layout: Layout,
    model: Vec<f64>,
    wanted: Wanted,
    missing: Missing,
    truncation: Option<(f64, f64)>,
}

#[derive(Serialize, Deserialize)]
struct QueryHeader {
    families: Vec<Vec<NamedFamily>>,
    /// The model of the columns that are not independent.
    joint: Option<Map<String, Value>>,
    wanted: usize,
    missing: String,
}

impl Query {
    /// One batch's share of the answer.
    pub fn sums(&self, batch: &Data, monitor: &Monitor) -> Result<Sums> {
        let (layout, checked) = (&self.layout, batch.check(self.missing)?);
        if batch.d() != layout.d {
            refuse!("a batch has {} columns and the fit has {}; {CHANGED}", batch.d(), layout.d);
        }
        if checked.mass == 0.0 {
            return Ok(Sums::default());
        }
        for channel in layout.channels.iter() {
            checked.check_support(channel.column, &channel.family)?;
        }
        let source = TierSource::new(&Tier::exact(&checked), layout, self.truncation, monitor);
        let statistics = source.statistics(self.wanted, layout, &self.model)?;
        Ok(Sums { statistics, mass: checked.mass })
    }

    /// The query for another process that runs the same release.
    pub fn to_bytes(&self) -> Vec<u8> {
        let layout = &self.layout;
        let rows = if !layout.has_template() { layout.k(&self.model) } else { 1 };
        let row = |j| (0..layout.d).map(|c| NamedFamily::of(layout.family(j, c))).collect();
        let header = QueryHeader {
            families: (0..rows).map(row).collect(),
            joint: Some(&layout.parts(usize::MAX)[0].cover)
                .filter(|first| first.columns.len() > 1)
                .map(Cover::to_entries),
            wanted: WANTED.iter().position(|&wanted| wanted == self.wanted).unwrap_or(0),
            missing: missing_name(self.missing).into(),
        };
        let mut sealer = Sealer::new("query", &header);
        sealer.limits(self.truncation);
        sealer.array(&self.model);
        sealer.finish()
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8], resolve: FamilyResolver) -> Result<Self> {
        let (header, mut opened): (QueryHeader, _) = Opened::new("query", bytes)?;
        let families = NamedFamily::resolve_rows(&header.families, resolve)?;
        let d = families.first().map_or(0, Vec::len);
        opened.require(d > 0 && header.wanted < WANTED.len())?;
        let joint = header.joint.as_ref().map(Cover::from_entries).transpose()?;
        let is_within = |joint: &Cover| {
            joint.columns.is_sorted_by(|a, b| a < b) && joint.columns.last() < Some(&d)
        };
        opened
            .require(joint.as_ref().is_none_or(|joint| is_within(joint) && families.len() == 1))?;
        let layout = Layout::with_joint(joint.as_ref(), &families);
        let (truncation, model) = (opened.limits()?, opened.array()?);
        opened.require(!model.is_empty() && model.len().is_multiple_of(layout.stride()))?;
        let (wanted, missing) = (WANTED[header.wanted], missing_named(&header.missing));
        Ok(Self { layout, model, wanted, missing, truncation })
    }
}

/// The answer of some rows to a [`Query`]. The default is that of none.
#[derive(Clone, Debug, Default)]
pub struct Sums {
    statistics: Statistics,
    mass: f64,
}

impl Sums {
    /// Adds the answer of other rows to the same query.
    pub fn add(&mut self, other: &Self) {
        let sums = &mut self.statistics.sums;
        sums.resize(sums.len().max(other.statistics.sums.len()), 0.0);
        self.statistics.add(&other.statistics);
        self.mass += other.mass;
    }

    /// The sums for another process that runs the same release.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (mut sealer, statistics) = (Sealer::new("sums", &()), &self.statistics);
        sealer.array(&[self.mass, statistics.loglik, statistics.entropy, statistics.purity]);
        sealer.array(&statistics.sums);
        sealer.finish()
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let ((), mut opened) = Opened::new("sums", bytes)?;
        let [mass, loglik, entropy, purity] = opened.numbers()?;
        let sums = opened.array()?;
        let statistics = Statistics { loglik, entropy, purity, sums, ..Statistics::default() };
        Ok(Self { statistics, mass })
    }
}

const CHANGED: &str = "the data must be the same each time that they are read";

/// All the rows of a sketch, as a source for EM.
pub(super) struct Distant<'a> {
    pub pass: Pass<'a>,
    pub options: &'a Options,
    pub mass: f64,
    pub rows: u64,
}

impl Source for Distant<'_> {
    fn mass(&self) -> f64 {
        self.mass
    }

    fn cost(&self) -> usize {
        self.rows as usize
    }

    fn expect(&self, layout: &Layout, model: &[f64], statistics: &mut Statistics) -> Result<()> {
        let sums = (self.pass)(&Query {
            layout: layout.clone(),
            model: model.to_vec(),
            wanted: statistics.wanted,
            missing: self.options.missing,
            truncation: self.options.truncation,
        })?;
        if (sums.mass - self.mass).abs() > 1e-10 * self.mass {
            refuse!(
                "there were {} observations and now there are {}; {CHANGED}",
                self.mass,
                sums.mass
            );
        }
        statistics.add(&sums.statistics);
        Ok(())
    }
}
