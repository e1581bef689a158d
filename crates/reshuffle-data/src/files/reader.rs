//! The entry point: options, and the three things to do with sources.

use std::{
    path::Path,
    sync::{Arc, atomic::AtomicBool},
};

use super::{
    collect,
    convert::{self, Summary},
    dataset::Dataset,
    error::Error,
    grouping,
    input::Source,
    options::{Decimal, Format, Options, PerRow, Precision, Progress},
    schema::Schema,
};

/// Reads data files. Format, compression, encoding and dialect are found from the content;
/// the options settle what is ambiguous. A column is given by its name, or its number from 1.
///
/// ```
/// use reshuffle_data::{Features, Labels, Reader, Source};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("train.svm");
/// std::fs::write(&path, "1 3:0.5 70:1\n-1 3:2\n")?;
///
/// let data = Reader::new().load(&[Source::file(&path)])?;
/// assert_eq!(data.schema().features(), Features::Indices(&[3, 70]));
/// assert_eq!(data.labels(), Some(Labels::Numbers(&[1.0, -1.0])));
/// assert_eq!(data.matrix().columns(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reader {
    options: Options,
}

impl Reader {
    /// A reader that detects everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// The column that holds the labels.
    pub fn label(mut self, column: &str) -> Self {
        self.options.label = Some(column.to_owned());
        self
    }

    /// Columns to leave out.
    pub fn ignore(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.ignore.extend(columns.into_iter().map(Into::into));
        self
    }

    /// Columns to one-hot encode, whatever they look like.
    pub fn categorical(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.categorical.extend(columns.into_iter().map(Into::into));
        self
    }

    /// Columns of categories or classes to take exactly as written. In others, spellings that
    /// differ only in case, spacing or a number's form are merged, and a label `NA` is missing.
    pub fn verbatim(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.verbatim.extend(columns.into_iter().map(Into::into));
        self
    }

    /// Columns to keep as numbers, whatever they look like. A word in one is a missing value.
    pub fn numeric(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.numeric.extend(columns.into_iter().map(Into::into));
        self
    }

    /// Where the rows' weights are.
    pub fn weights(mut self, weights: PerRow) -> Self {
        self.options.weights = Some(weights);
        self
    }

    /// Where the rows' offsets are.
    pub fn offsets(mut self, offsets: PerRow) -> Self {
        self.options.offsets = Some(offsets);
        self
    }

    /// The format of text input.
    pub fn format(mut self, format: Format) -> Self {
        self.options.format = Some(format);
        self
    }

    /// The ASCII character between cells. A space stands for any run of spaces.
    pub fn delimiter(mut self, delimiter: u8) -> Self {
        self.options.delimiter = Some(delimiter);
        self
    }

    /// The decimal mark of a table.
    pub fn decimal(mut self, decimal: Decimal) -> Self {
        self.options.decimal = Some(decimal);
        self
    }

    /// Whether a table's first row names its columns.
    pub fn header(mut self, header: bool) -> Self {
        self.options.header = Some(header);
        self
    }

    /// How many lines to skip at the top of each text file.
    pub fn skip_lines(mut self, lines: usize) -> Self {
        self.options.skip_lines = lines;
        self
    }

    /// The encoding of text without a byte-order mark, by its WHATWG label, such as `windows-1251`.
    pub fn encoding(mut self, label: &str) -> Self {
        self.options.encoding = Some(label.to_owned());
        self
    }

    /// The matrix's precision. By default a store keeps its own, and all else is `f64`.
    pub fn precision(mut self, precision: Precision) -> Self {
        self.options.precision = Some(precision);
        self
    }

    /// The most threads to parse on; 0, the default, means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = threads;
        self
    }

    /// The bytes that may be allocated; by default [`available_memory`](super::available_memory).
    pub fn memory(mut self, bytes: u64) -> Self {
        self.options.memory = Some(bytes);
        self
    }

    /// A flag that ends the work with [`Error::Cancelled`] once it is raised.
    pub fn cancel(mut self, flag: Arc<AtomicBool>) -> Self {
        self.options.monitor.cancel = Some(flag);
        self
    }

    /// A function to call as the work advances.
    pub fn progress(mut self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.options.monitor.progress = Some(Arc::new(observer));
        self
    }

    /// Reads the sources as one labelled data set of at least one row.
    ///
    /// A single store is mapped, not copied. Other rows move to a mapped temporary file if they
    /// outgrow the memory that may be used.
    pub fn load(&self, sources: &[Source]) -> Result<Dataset, Error> {
        collect::load(&self.options, sources)
    }

    /// As [`Reader::load`], but `column` gives no feature: its values are numbered, and returned as
    /// a label for each row. In a file without a table, `column` is a feature's index.
    pub fn load_grouped(
        &self,
        sources: &[Source],
        column: &str,
    ) -> Result<(Dataset, Vec<u32>), Error> {
        let options = Options { grouping: Some(column.to_owned()), ..self.options.clone() };
        let mut data = collect::load(&options, sources)?;
        let name = sources.first().map(Source::to_string).unwrap_or_default();
        let labels = grouping::take(&mut data, column, &name, &options)?;
        Ok((data, labels))
    }

    /// Writes the sources to a store, in bounded memory, and shuffles the rows if given a seed.
    /// An existing file is replaced only once the new one is complete.
    pub fn convert(
        &self,
        sources: &[Source],
        store: &Path,
        shuffle_seed: Option<u64>,
    ) -> Result<Summary, Error> {
        convert::convert(&self.options, sources, store, shuffle_seed)
    }

    /// Streams the sources in batches whose columns are the features of `schema`, and returns
    /// notes for the user. Rows come in their original order, from a shuffled store too.
    pub fn batches<E: From<Error>>(
        &self,
        sources: &[Source],
        schema: &Schema,
        labels: bool,
        mut each: impl FnMut(&mut Dataset) -> Result<(), E>,
    ) -> Result<Vec<String>, E> {
        let mut failure = None;
        let outcome = collect::batches(&self.options, sources, schema, labels, &mut |batch| {
            each(batch).map_err(|error| {
                failure = Some(error);
                Error::Cancelled
            })
        });
        outcome.map_err(|error| failure.unwrap_or_else(|| error.into()))
    }
}
