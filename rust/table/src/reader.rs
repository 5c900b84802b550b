//! Reads the rows of a table, whole or in batches.

use std::path::Path;

use rayon::prelude::*;

use crate::input::{Block, Blocks, Source};
use crate::layout::{Content, Layout, Profile};
use crate::message::{Error, Message, Result};
use crate::options::{Options, Settings};
use crate::parse::{self, Irregular, Wanted, footer};
use crate::summary::{Moments, Summaries};
use crate::table::{Builder, Column, Kind, Table};
use crate::{select, sniff};

/// Fixed, so that batches are the same with any number of threads.
const BLOCKS_IN_A_BATCH: usize = 32;

/// An open table. Columns are known by their position in [`names`](Self::names).
///
/// Rows are parsed in parallel, in the rayon pool that the caller is in.
pub struct Reader {
    source: Source,
    settings: Settings,
    blocks: Blocks,
    layout: Layout,
    notices: Vec<Message>,
    irregular: Irregular,
    /// `None` if the user wants such rows kept.
    summaries: Option<Summaries>,
    keep_cells: bool,
    limits: bool,
    should_stop: Box<dyn Fn() -> bool + Send + Sync>,
}

impl Reader {
    /// Opens a file, or standard input if the path is `-`.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        Self::new(Source::at(path.as_ref()), options.check()?)
    }

    /// Opens the content of a file. No bytes make it, or any later call, panic.
    pub fn from_bytes(bytes: &[u8], options: &Options) -> Result<Self> {
        Self::new(Source::Bytes(bytes.into()), options.check()?)
    }

    fn new(source: Source, settings: Settings) -> Result<Self> {
        let mut input = source.open(&settings)?;
        let layout = sniff::sniff(&mut input, &settings)?;
        let (blocks, notices) = (input.blocks, input.notices);
        Ok(Self {
            summaries: (!settings.keep_summaries).then(|| Summaries::new(&layout)),
            source,
            settings,
            blocks,
            layout,
            notices,
            irregular: Irregular::default(),
            keep_cells: false,
            limits: false,
            should_stop: Box::new(|| false),
        })
    }

    /// The names of all columns, each different. One without a name is `x` and its position.
    pub fn names(&self) -> &[String] {
        &self.layout.names
    }

    /// The column with this name. Padding, letter case and punctuation count only to tell two apart.
    pub fn find(&self, name: &str) -> Result<usize> {
        select::find(self.names(), name)
    }

    /// What a column holds, judging by the first rows. One that is mostly numbers, or empty, is
    /// [`Kind::Number`].
    pub fn kind(&self, column: usize) -> Kind {
        match self.layout.profiles.get(column).map(|profile| profile.content) {
            Some(Content::Numbers | Content::RowNumbers | Content::Empty) => Kind::Number,
            Some(Content::Flags) => Kind::Flag,
            Some(Content::Text) | None => Kind::Text,
        }
    }

    /// The columns to use when the user names none: the numeric ones, but for row numbers and for
    /// those in `except`, which have another use. Those left out go into the notices.
    pub fn numeric_columns(&mut self, except: &[usize]) -> Result<Vec<usize>> {
        let (columns, notices) = select::by_content(&self.layout, except, false)?;
        self.note(notices);
        Ok(columns)
    }

    /// [`numeric_columns`](Self::numeric_columns), and those that hold text or flags as well.
    pub fn filled_columns(&mut self, except: &[usize]) -> Result<Vec<usize>> {
        let (columns, notices) = select::by_content(&self.layout, except, true)?;
        self.note(notices);
        Ok(columns)
    }

    /// Keeps the text of every cell from now on, for [`Table::cells`].
    pub fn keep_cells(&mut self) {
        self.keep_cells = true;
    }

    /// Reads cells such as `<0.5` from now on, and lists them in [`Table::limits`].
    pub fn allow_limits(&mut self) {
        self.limits = true;
    }

    /// Whether a column's numbers are written with a unit, or as durations.
    pub fn has_unit(&self, column: usize) -> bool {
        self.layout.profiles.get(column).is_some_and(|profile| profile.unit.is_some())
    }

    /// Whether a column only numbers the rows.
    pub fn numbers_rows(&self, column: usize) -> bool {
        self.layout.profiles.get(column).is_some_and(|own| own.content == Content::RowNumbers)
    }

    /// Asks `should_stop` before each batch from now on, and ends the reading with an error if it
    /// says so. This is how a long read answers Ctrl-C.
    pub fn stop_when(&mut self, should_stop: impl Fn() -> bool + Send + Sync + 'static) {
        self.should_stop = Box::new(should_stop);
    }

    /// Reads the chosen columns of the next 8 MiB or so of text. A batch has at least one row.
    pub fn next_batch(&mut self, chosen: &[(usize, Kind)]) -> Result<Option<Table>> {
        let mut builder = Builder::new(chosen);
        while builder.table.rows == 0 && self.fill(&mut builder, chosen)? {}
        Ok((builder.table.rows > 0).then(|| self.finish(builder, chosen)))
    }

    /// Reads the chosen columns of all the rows that are left.
    pub fn read(&mut self, chosen: &[(usize, Kind)]) -> Result<Table> {
        let mut builder = Builder::new(chosen);
        while self.fill(&mut builder, chosen)? {}
        Ok(self.finish(builder, chosen))
    }

    /// Reads every column as what it holds.
    pub fn read_all(&mut self) -> Result<Table> {
        // Later rows may put any text in a column that starts empty or with flags.
        let is_open =
            |profile: &Profile| matches!(profile.content, Content::Empty | Content::Flags);
        let kind = |(column, profile)| {
            (column, if is_open(profile) { Kind::Text } else { self.kind(column) })
        };
        let chosen: Vec<_> = self.layout.profiles.iter().enumerate().map(kind).collect();
        let mut table = self.read(&chosen)?;
        for (index, column) in table.columns.iter_mut().enumerate() {
            if is_open(&self.layout.profiles[index])
                && let Some(typed) = parse::typed(column, &self.layout, index)
            {
                *column = typed;
            }
        }
        Ok(table)
    }

    /// Whether [`rewind`](Self::rewind) can work: not on standard input or a pipe.
    pub fn can_rewind(&self) -> bool {
        self.source.repeats()
    }

    /// Goes back to the first row, for another pass.
    pub fn rewind(&mut self) -> Result<()> {
        if !self.can_rewind() {
            return Err(Error::new("the input can be read only once; save it to a file"));
        }
        let fresh = Self::new(self.source.clone(), self.settings.clone())?;
        if fresh.names() != self.names() {
            return Err(Error::new("the file changed while it was being read"));
        }
        (self.blocks, self.irregular, self.summaries) =
            (fresh.blocks, fresh.irregular, fresh.summaries);
        Ok(())
    }

    /// What has been left out or assumed so far. Ask after reading, and show it to the user.
    pub fn notices(&self) -> Vec<Message> {
        let summaries = self.summaries.iter().flat_map(Summaries::notices);
        self.notices.iter().cloned().chain(summaries).chain(self.irregular.notices()).collect()
    }

    fn note(&mut self, notices: impl IntoIterator<Item = Message>) {
        for notice in notices {
            if !self.notices.contains(&notice) {
                self.notices.push(notice);
            }
        }
    }

    /// Adds a batch of blocks to the builder. Returns false if there were none left.
    fn fill(&mut self, builder: &mut Builder, chosen: &[(usize, Kind)]) -> Result<bool> {
        if let Some((column, _)) = chosen.iter().find(|(column, _)| *column >= self.layout.width())
        {
            return Err(Error::new(format!("there is no column at position {column}")));
        }
        if (self.should_stop)() {
            return Err(Error::new("the reading was interrupted"));
        }
        let blocks = self.next_blocks()?;
        let (keep_cells, limits) = (self.keep_cells, self.limits);
        let wanted = Wanted { chosen, asked: chosen.len(), keep_cells, limits };
        let (layout, summed) =
            (&self.layout, self.summaries.as_ref().map_or(&[][..], |own| &own.summed));
        // A small file is read in less time than a pool takes to start.
        let parsed: Vec<_> = match &blocks[..] {
            [] => return Ok(false),
            [_] => vec![None],
            many => many
                .par_iter()
                .map(|block| Some(parse_and_sum(block, layout, wanted, summed)))
                .collect(),
        };
        for (block, parsed) in blocks.iter().zip(parsed) {
            let sums = parsed.iter().flatten().map(|(.., sums)| &sums[..]).next();
            let parts = match (self.without_summaries(block, sums)?, parsed) {
                (None, Some(whole)) => vec![whole.map(|(table, irregular, _)| (table, irregular))],
                (None, None) => vec![parse::parse(block, &self.layout, wanted)],
                (Some(parts), _) => {
                    parts.iter().map(|part| parse::parse(part, &self.layout, wanted)).collect()
                }
            };
            for part in parts {
                let (table, irregular) = part?;
                builder.append(table)?;
                self.irregular.add(irregular);
            }
        }
        Ok(true)
    }

    /// The parts of the next block that are data, or `None` if all of it is. `sums` are those of
    /// its summed columns, if it has been parsed.
    fn without_summaries(
        &mut self,
        block: &Block,
        sums: Option<&[Moments]>,
    ) -> Result<Option<Vec<Block>>> {
        let Some(summaries) = &mut self.summaries else { return Ok(None) };
        if let Some(sums) = sums.filter(|_| !summaries.suspects(block)) {
            summaries.add(sums);
            return Ok(None);
        }
        let mut parts = summaries.sift(block, &self.layout)?;
        if parts.len() == 1 {
            return Ok(None);
        }
        // Notes may stand between the data and a last summary.
        let last = parts.iter_mut().rfind(|part| !part.text.trim_ascii().is_empty());
        let notice =
            last.filter(|_| block.is_last).and_then(|last| footer::cut(last, &self.layout));
        self.note(notice);
        Ok(Some(parts))
    }

    fn next_blocks(&mut self) -> Result<Vec<Block>> {
        let mut blocks = Vec::new();
        while blocks.len() < BLOCKS_IN_A_BATCH
            && let Some(mut block) = self.blocks.next(self.layout.delimiter)?
        {
            if block.is_last {
                let notice = footer::cut(&mut block, &self.layout);
                self.note(notice);
            }
            blocks.push(block);
        }
        Ok(blocks)
    }

    fn finish(&mut self, builder: Builder, chosen: &[(usize, Kind)]) -> Table {
        const SHOWN: usize = 5;
        let numeric = chosen.iter().filter(|(_, kind)| *kind == Kind::Number);
        let assumed =
            numeric.flat_map(|&(column, _)| self.layout.profiles[column].assumptions.clone());
        self.note(assumed.take(SHOWN).collect::<Vec<_>>());
        let names = chosen.iter().map(|&(column, _)| self.layout.names[column].clone()).collect();
        Table { names, ..builder.table }
    }
}

/// Parses a block, and adds up the `summed` columns, whether or not they are wanted.
fn parse_and_sum(
    block: &Block,
    layout: &Layout,
    wanted: Wanted,
    summed: &[usize],
) -> Result<(Table, Irregular, Vec<Moments>)> {
    let mut chosen = wanted.chosen.to_vec();
    let mut place = |&column: &usize| {
        chosen.iter().position(|&own| own == (column, Kind::Number)).unwrap_or_else(|| {
            chosen.push((column, Kind::Number));
            chosen.len() - 1
        })
    };
    let positions: Vec<usize> = summed.iter().map(&mut place).collect();
    let (mut table, irregular) = parse::parse(block, layout, Wanted { chosen: &chosen, ..wanted })?;
    let moments = |at: usize| match &table.columns[at] {
        Column::Numbers(values) => Moments::of(values),
        _ => Moments::NONE,
    };
    let moments = positions.into_iter().map(moments).collect();
    table.columns.truncate(wanted.asked);
    Ok((table, irregular, moments))
}
