//! The data of a command, and how to read it.

use std::path::PathBuf;

use clap::Args;
use indicatif::HumanCount;
use reshuffle::Model;
use reshuffle::data::{self, Dataset, Decimal, Format, PerRow, Precision, Reader, Source};

use super::{setter::with, values};
use crate::console::Console;
use crate::failure::Result;

#[derive(Args)]
#[command(next_help_heading = "Reading the data")]
pub(crate) struct Input {
    /// LIBSVM, CSV, Parquet, NumPy or store files, compressed or not; - is standard input
    #[arg(value_name = "DATA", required = true, help_heading = None)]
    pub(crate) files: Vec<PathBuf>,
    /// The column of labels: a name, or a number from 1
    #[arg(long, value_name = "COLUMN")]
    label: Option<String>,
    /// Row weights: a file with one number a line, or a column
    #[arg(long, value_name = "FILE|COLUMN")]
    weights: Option<String>,
    /// A known number to add to each row's score: a file with one a line, or a column
    #[arg(long, value_name = "FILE|COLUMN")]
    offset: Option<String>,
    /// Columns to leave out
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Columns to one-hot encode, whatever they hold
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    categorical: Vec<String>,
    /// Columns of categories or classes to take as written, keeping a and A or 1 and 1.0 apart
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    verbatim: Vec<String>,
    /// Columns to read as numbers, whatever they hold
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    numeric: Vec<String>,
    /// The format of text [default: found by content]
    #[arg(long, value_name = "libsvm|csv")]
    format: Option<Format>,
    /// What separates CSV fields: a character, tab or space [default: found by content]
    #[arg(long, value_name = "CHAR", value_parser = values::delimiter)]
    delimiter: Option<u8>,
    /// The decimal mark of CSV numbers [default: found by content]
    #[arg(long, value_name = "point|comma")]
    decimal: Option<Decimal>,
    /// The first CSV row names the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first CSV row is data
    #[arg(long)]
    no_header: bool,
    /// Lines to skip at the top of each file
    #[arg(long, value_name = "N")]
    skip_lines: Option<usize>,
    /// The text's encoding, such as windows-1252 [default: found by content]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// How to hold the values; sums are always f64 [default: f64, or as stored]
    #[arg(long, value_name = "f64|f32")]
    precision: Option<Precision>,
    /// Threads to use; 0 is one for each core. The result does not depend on it
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Resources")]
    #[arg(value_parser = clap::value_parser!(u16).range(..=1024))]
    threads: u16,
    /// Memory to stay within, such as 512M or 4G [default: what is available]
    #[arg(long, value_name = "SIZE", value_parser = values::bytes, help_heading = "Resources")]
    memory: Option<u64>,
}

impl Input {
    pub(crate) fn sources(&self) -> Vec<Source> {
        self.files.iter().map(Source::from_argument).collect()
    }

    /// Every file that is read, and `-` for standard input.
    pub(crate) fn paths(&self) -> impl Iterator<Item = PathBuf> {
        let per_row = self.weights.iter().chain(&self.offset).map(PathBuf::from);
        self.files.iter().cloned().chain(per_row.filter(|path| path.exists()))
    }

    /// What to call the data in a message.
    pub(crate) fn name(&self) -> String {
        match &self.sources()[..] {
            [first, _, ..] => format!("{first} and {} more", self.files.len() - 1),
            sources => sources.iter().map(Source::to_string).collect(),
        }
    }

    pub(crate) fn threads(&self) -> usize {
        self.threads.into()
    }

    pub(crate) fn memory(&self) -> u64 {
        self.memory.unwrap_or_else(data::available_memory)
    }

    pub(crate) fn reader(&self, console: &Console) -> Reader {
        let reader = Reader::new()
            .ignore(self.ignore.iter().cloned())
            .categorical(self.categorical.iter().cloned())
            .verbatim(self.verbatim.iter().cloned())
            .numeric(self.numeric.iter().cloned())
            .threads(self.threads())
            .cancel(console.cancel_flag());
        let header = (self.header || self.no_header).then_some(self.header);
        let reader = with(reader, self.label.as_deref(), Reader::label);
        let reader =
            with(reader, self.weights.as_deref().map(PerRow::from_argument), Reader::weights);
        let reader =
            with(reader, self.offset.as_deref().map(PerRow::from_argument), Reader::offsets);
        let reader = with(reader, self.format, Reader::format);
        let reader = with(reader, self.delimiter, Reader::delimiter);
        let reader = with(reader, self.decimal, Reader::decimal);
        let reader = with(reader, header, Reader::header);
        let reader = with(reader, self.skip_lines, Reader::skip_lines);
        let reader = with(reader, self.encoding.as_deref(), Reader::encoding);
        let reader = with(reader, self.precision, Reader::precision);
        with(reader, self.memory, Reader::memory)
    }

    /// A reader that moves the progress bar.
    pub(crate) fn watched_reader(&self, console: &Console) -> Reader {
        let bar = console.clone();
        self.reader(console).progress(move |progress| match progress.total {
            Some(total) => {
                bar.progress(progress.stage, progress.done as f64 / total.max(1) as f64, "")
            }
            None => bar.progress(progress.stage, 0.0, HumanCount(progress.done)),
        })
    }

    pub(crate) fn load(&self, console: &Console) -> Result<Dataset> {
        let data = self.watched_reader(console).load(&self.sources())?;
        console.warn_each(data.notes());
        Ok(data)
    }

    /// As [`Input::load`], with a label for each row from `column`, which is then no feature.
    pub(crate) fn load_grouped(
        &self,
        console: &Console,
        column: &str,
    ) -> Result<(Dataset, Vec<u32>)> {
        let (data, groups) = self.watched_reader(console).load_grouped(&self.sources(), column)?;
        console.warn_each(data.notes());
        Ok((data, groups))
    }

    /// Hands `each` the rows in batches, with the model's features as their columns, and the
    /// offsets that apply: a store's own count only for a model that was fitted with offsets.
    pub(crate) fn stream(
        &self,
        console: &Console,
        reader: Reader,
        model: &Model,
        labels: bool,
        mut each: impl FnMut(&Dataset, Option<&[f64]>) -> Result,
    ) -> Result {
        let wants_offsets = model.uses_offsets() || self.offset.is_some();
        let mut lacks_offsets = false;
        let notes = reader.batches(&self.sources(), model.schema(), labels, |batch| {
            lacks_offsets |= model.uses_offsets() && batch.offsets().is_none();
            each(batch, batch.offsets().filter(|_| wants_offsets))
        })?;
        console.warn_each(&notes);
        if lacks_offsets {
            console
                .warn("the model was fitted with offsets, and these rows have none; see --offset");
        }
        Ok(())
    }
}
