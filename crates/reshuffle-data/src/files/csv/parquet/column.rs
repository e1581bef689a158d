//! One column of one group of rows, decoded in batches.

use parquet::{
    column::reader::{ColumnReader, ColumnReaderImpl},
    data_type::DataType,
    errors::{ParquetError, Result},
    schema::types::ColumnDescriptor,
};

use super::value::{Meaning, Spelling};

/// Where a batch's numbers go: one in every `stride`.
pub(super) struct Cells<'a> {
    pub(super) numbers: &'a mut [f64],
    pub(super) stride: usize,
    pub(super) rows: usize,
}

pub(super) struct Column {
    reader: ColumnReader,
    batch: Batch,
}

struct Batch {
    meaning: Meaning,
    spelling: Spelling,
    is_optional: bool,
    /// 0 for each null, and 1 for each value.
    levels: Vec<i16>,
    /// Where each row's text starts, and then where the last ends.
    starts: Vec<usize>,
}

impl Column {
    pub(super) fn new(
        reader: ColumnReader,
        column: &ColumnDescriptor,
        meaning: Meaning,
        spelled: bool,
    ) -> Self {
        let batch = Batch {
            meaning,
            spelling: Spelling { text: String::new(), with_numbers: spelled },
            is_optional: column.max_def_level() > 0,
            levels: Vec::new(),
            starts: Vec::new(),
        };
        Self { reader, batch }
    }

    pub(super) fn decode(&mut self, cells: Cells<'_>) -> Result<()> {
        let (meaning, batch) = (self.batch.meaning, &mut self.batch);
        match &mut self.reader {
            ColumnReader::BoolColumnReader(it) => batch.fill(it, cells, |&x, to| to.boolean(x)),
            ColumnReader::Int32ColumnReader(it) if meaning == Meaning::Unsigned => {
                batch.fill(it, cells, |&x, to| to.whole(meaning, (x as u32).into()))
            }
            ColumnReader::Int32ColumnReader(it) => {
                batch.fill(it, cells, |&x, to| to.whole(meaning, x.into()))
            }
            ColumnReader::Int64ColumnReader(it) => {
                batch.fill(it, cells, |&x, to| to.whole(meaning, x))
            }
            ColumnReader::Int96ColumnReader(it) => batch.fill(it, cells, |x, to| {
                to.whole(Meaning::Instant { per_second: 1_000_000 }, x.to_micros())
            }),
            ColumnReader::FloatColumnReader(it) => batch.fill(it, cells, |&x, to| to.real(x)),
            ColumnReader::DoubleColumnReader(it) => batch.fill(it, cells, |&x, to| to.real(x)),
            ColumnReader::ByteArrayColumnReader(it) => {
                batch.fill(it, cells, |x, to| to.bytes(meaning, x.data()))
            }
            ColumnReader::FixedLenByteArrayColumnReader(it) => {
                batch.fill(it, cells, |x, to| to.bytes(meaning, x.data()))
            }
        }
    }

    pub(super) fn has_text(&self) -> bool {
        !self.batch.spelling.text.is_empty()
    }

    /// The text of a row of the batch.
    pub(super) fn text(&self, row: usize) -> &str {
        &self.batch.spelling.text[self.batch.starts[row]..self.batch.starts[row + 1]]
    }
}

impl Batch {
    /// `convert` gives a value's number or NaN, and writes its text if it needs one.
    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        Cells { numbers, stride, rows }: Cells<'_>,
        convert: impl Fn(&T::T, &mut Spelling) -> f64,
    ) -> Result<()> {
        let mut values = Vec::with_capacity(rows);
        self.levels.clear();
        let levels = self.is_optional.then_some(&mut self.levels);
        if reader.read_records(rows, levels, None, &mut values)?.0 != rows {
            return Err(ParquetError::General("the column ends before the table".into()));
        }
        self.levels.resize(rows, 1);
        self.spelling.text.clear();
        self.starts.resize(rows + 1, 0);
        let (mut values, slots) = (values.iter(), numbers.iter_mut().step_by(stride));
        for ((&level, slot), end) in self.levels.iter().zip(slots).zip(&mut self.starts[1..]) {
            if level != 0 {
                let lacking = || ParquetError::General("a row has neither value nor null".into());
                let value = values.next().filter(|_| level == 1).ok_or_else(lacking)?;
                *slot = convert(value, &mut self.spelling);
            }
            *end = self.spelling.text.len();
        }
        Ok(())
    }
}
