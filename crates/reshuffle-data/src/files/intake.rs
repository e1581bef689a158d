//! What happens to rows from any format: per-row files, checks, and rows without a label.

use super::{
    block::Block,
    columns::Classes,
    error::{Error, Result, counted},
    options::{Options, Precision},
    per_row::{NumberFile, negative_weight},
    schema::{Encoding, Schema},
};

pub(crate) const NOT_A_TABLE_MODEL: &str =
    "is a table, but the model has numbered features; give LIBSVM or NumPy data";

/// A source, as messages name it.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Origin {
    pub(crate) name: String,
    /// Whether it has rows and no lines.
    pub(crate) binary: bool,
}

impl Origin {
    pub(crate) fn place(&self, line: u64) -> String {
        format!("{}{}{line}", self.name, if self.binary { ": row " } else { ":" })
    }
}

/// What is known of the rows so far.
#[derive(Default)]
pub(crate) struct Findings {
    /// The source being read.
    pub(crate) origin: Origin,
    /// Empty if the labels are numbers.
    pub(crate) classes: Classes,
    pub(crate) encoding: Option<Encoding>,
    /// The keys below this are features even if they are zero throughout.
    pub(crate) declared_features: u64,
    /// Whether the declared features are all there are, and are known to be worth storing densely.
    pub(crate) is_dense: bool,
    /// The original positions, from 0, of the rows that had no label.
    pub(crate) skipped: Vec<u64>,
    pub(crate) notes: Vec<String>,
}

pub(crate) type Sink<'a> = &'a mut dyn FnMut(&Block, &Findings) -> Result<()>;

pub(crate) struct Intake<'a> {
    pub(crate) options: &'a Options,
    /// The features to give, when reading for a model.
    pub(crate) model: Option<&'a Schema>,
    pub(crate) labelled: bool,
    /// Memory that a parser may fill to save time: none when streaming.
    pub(crate) spare_bytes: usize,
    pub(crate) found: Findings,
    sink: Sink<'a>,
    files: [Option<NumberFile>; 2],
    /// Rows met, skipped ones too.
    position: u64,
    /// Whether the first source had text labels, weights and offsets.
    shape: Option<[bool; 3]>,
    started: bool,
}

impl<'a> Intake<'a> {
    pub(crate) fn new(
        options: &'a Options,
        model: Option<&'a Schema>,
        labelled: bool,
        sink: Sink<'a>,
    ) -> Result<Self> {
        let (files, found) = (NumberFile::open_both(options)?, Findings::default());
        Ok(Self {
            options,
            model,
            labelled,
            spare_bytes: 0,
            found,
            sink,
            files,
            position: 0,
            shape: None,
            started: false,
        })
    }

    /// Announces a source, and checks that its features mean the same as those before it.
    pub(crate) fn begin(&mut self, origin: Origin, encoding: Option<&Encoding>) -> Result<()> {
        self.found.origin = origin;
        let is_table = |encoding: Option<&Encoding>| matches!(encoding, Some(Encoding::Table(_)));
        if let Some(model) = self.model {
            return match (model.encoding(), encoding) {
                (Some(Encoding::Table(_)), Some(Encoding::Table(_))) | (None, None) => Ok(()),
                (Some(Encoding::Table(_)), _) => Err(self.refuse(
                    "has numbered features, but the model was trained on a table; give a CSV file or Parquet",
                )),
                (_, Some(Encoding::Table(_))) => Err(self.refuse(NOT_A_TABLE_MODEL)),
                (
                    Some(Encoding::Array { columns: wanted, .. }),
                    Some(Encoding::Array { columns, .. }),
                ) if columns != wanted => Err(self.refuse(format!(
                    "has {}, but the model was trained on {wanted}",
                    counted(*columns, "feature column")
                ))),
                (Some(_), Some(_)) => Ok(()),
                _ => {
                    self.note("array column j, counted from 0, is matched with LIBSVM index j");
                    Ok(())
                }
            };
        }
        if !std::mem::replace(&mut self.started, true) {
            self.found.encoding = encoding.cloned();
        } else if self.found.encoding.as_ref() != encoding {
            return Err(self.refuse(
                if is_table(encoding) && is_table(self.found.encoding.as_ref()) {
                    "was encoded apart from the files before it; convert the tables together"
                } else {
                    "differs in format or columns from the files before it; give files of one kind"
                },
            ));
        }
        Ok(())
    }

    /// Takes the rows of `block` and clears it.
    pub(crate) fn accept(&mut self, block: &mut Block, text_labels: bool) -> Result<()> {
        self.options.monitor.check()?;
        if block.rows() == 0 {
            return Ok(());
        }
        let positions = self.position..self.position + block.rows() as u64;
        self.position = positions.end;
        for (file, field) in self.files.iter().zip([&mut block.weights, &mut block.offsets]) {
            if let Some(file) = file {
                *field = positions.clone().map(|row| file.get(row)).collect::<Result<_>>()?;
            }
        }
        let shape = [text_labels, !block.weights.is_empty(), !block.offsets.is_empty()];
        if *self.shape.get_or_insert(shape) != shape {
            return Err(self.refuse(
                "differs from the files before it in having text labels, weights or offsets",
            ));
        }
        if block.labels.iter().any(|label| label.is_nan()) {
            let unlabelled = positions.zip(&block.labels).filter(|(_, label)| label.is_nan());
            self.found.skipped.extend(unlabelled.map(|(position, _)| position));
            *block = block.labelled_rows();
        }
        self.check_numbers(block)?;
        if block.rows() > 0 {
            (self.sink)(block, &self.found)?;
        }
        block.clear();
        Ok(())
    }

    /// What the file of weights gives the row that comes `ahead` rows after the next one.
    #[cfg(feature = "csv")]
    pub(crate) fn listed_weight(&self, ahead: usize) -> Option<f64> {
        self.files[0].as_ref()?.numbers.get(self.position as usize + ahead).copied()
    }

    /// Counts a row that was left out when a store was written.
    pub(crate) fn skip_row(&mut self) {
        self.found.skipped.push(self.position);
        self.position += 1;
    }

    fn check_numbers(&self, block: &Block) -> Result<()> {
        if let Some(row) = block.weights.iter().position(|&weight| weight < 0.0) {
            return Err(self.refuse_line(block.lines[row], negative_weight(block.weights[row])));
        }
        if self.options.precision == Some(Precision::F32)
            && let Some(entry) = block.values.iter().position(|&value| (value as f32).is_infinite())
        {
            let line = block.lines[block.ends.partition_point(|&end| end <= entry)];
            return Err(self.refuse_line(line, too_large_for_f32(block.values[entry])));
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Findings> {
        let skipped = self.found.skipped.len() as u64;
        if self.position == skipped {
            return Err(self.refuse(if skipped == 0 {
                "has no rows"
            } else {
                "has no labelled rows"
            }));
        }
        for file in self.files.iter().flatten() {
            file.check_count(self.position)?;
        }
        if let Some(first) = self.found.skipped.first() {
            let rows = counted(skipped, "row");
            let note = format!("left out {rows} with no label, starting with row {}", first + 1);
            self.found.notes.push(note);
        }
        Ok(self.found)
    }

    pub(crate) fn note(&mut self, note: impl AsRef<str>) {
        self.found.notes.push(format!("{}: {}", self.found.origin.name, note.as_ref()));
    }

    pub(crate) fn refuse(&self, problem: impl Into<String>) -> Error {
        Error::invalid(&self.found.origin.name, problem)
    }

    pub(crate) fn refuse_line(&self, line: u64, problem: impl Into<String>) -> Error {
        Error::invalid(self.found.origin.place(line), problem)
    }
}

pub(crate) fn too_large_for_f32(value: f64) -> String {
    format!("{value:e} is too large for single precision; use --precision f64")
}
