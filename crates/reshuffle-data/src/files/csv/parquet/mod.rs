//! Parquet files as tables. They are decoded a few rows at a time, and only in the columns needed.

mod column;
mod durations;
mod file;
mod guard;
mod value;

use std::sync::Arc;

use self::{
    column::{Cells, Column},
    file::File,
    guard::guarded,
};
use super::{
    records::Record,
    typed::{Declared, Need, Typed},
};
use crate::files::{
    error::{Error, Result, quote},
    input::Input,
    limits,
    options::{Monitor, Options},
};

/// Cells that are decoded at a time: few enough to stay in the L2 cache.
const BATCH_CELLS: usize = 1 << 15;

pub(super) struct Parquet {
    file: Arc<File>,
    monitor: Monitor,
    stage: &'static str,
    needs: Vec<Need>,
    next_group: usize,
    /// The rows of the open group that are not yet decoded.
    left: usize,
    /// The open group's needed columns, with their positions.
    columns: Vec<(usize, Column)>,
    /// The places in `columns` of those that have text in this batch.
    with_text: Vec<usize>,
    /// The batch, row after row, with NaN for a cell that is no number.
    numbers: Vec<f64>,
    batch: std::ops::Range<usize>,
    rows_read: u64,
}

impl Parquet {
    pub(super) fn open(input: Input, options: &Options) -> Result<Self> {
        let name = input.name.clone();
        let file = File::open(name, input.map(&options.monitor)?)?;
        Ok(Self::at_start(Arc::new(file), options.monitor.clone(), "reading"))
    }

    fn at_start(file: Arc<File>, monitor: Monitor, stage: &'static str) -> Self {
        Self {
            needs: vec![Need::Nothing; file.fields.len()],
            file,
            monitor,
            stage,
            next_group: 0,
            left: 0,
            columns: Vec::new(),
            with_text: Vec::new(),
            numbers: Vec::new(),
            batch: 0..0,
            rows_read: 0,
        }
    }

    /// Returns `false` at the end.
    fn next_batch(&mut self) -> Result<bool> {
        self.monitor.check()?;
        self.monitor.report(self.stage, self.rows_read, Some(self.file.rows));
        while self.left == 0 {
            let Some(&rows) = self.file.group_rows.get(self.next_group) else { return Ok(false) };
            self.columns.clear();
            for (at, &need) in self.needs.iter().enumerate().filter(|it| *it.1 != Need::Nothing) {
                let column = self.file.column(self.next_group, at, need == Need::Text)?;
                self.columns.push((at, column));
            }
            (self.left, self.next_group) = (rows, self.next_group + 1);
        }
        let width = self.needs.len();
        let rows = (BATCH_CELLS / width).clamp(16, 1024).min(self.left);
        self.numbers.clear();
        self.numbers.resize(rows * width, f64::NAN);
        self.with_text.clear();
        for (place, (at, column)) in self.columns.iter_mut().enumerate() {
            let cells = Cells { numbers: &mut self.numbers[*at..], stride: width, rows };
            guarded(|| column.decode(cells)).map_err(|cause| {
                let (column, row) = (quote(&self.file.fields[*at].name), self.rows_read + 1);
                self.file.damaged(&format!("in column {column} from row {row} on"), &cause)
            })?;
            self.with_text.extend(column.has_text().then_some(place));
        }
        (self.batch, self.left) = (0..rows, self.left - rows);
        Ok(true)
    }
}

impl Typed for Parquet {
    fn name(&self) -> &str {
        &self.file.name
    }

    fn columns(&self) -> Vec<(String, Declared)> {
        self.file.fields.iter().map(|field| (field.name.clone(), field.declared)).collect()
    }

    fn reopen(&self, stage: &'static str) -> Box<dyn Typed> {
        Box::new(Self::at_start(Arc::clone(&self.file), self.monitor.clone(), stage))
    }

    fn select(&mut self, needs: Vec<Need>) {
        self.needs = needs;
    }

    fn read(&mut self, row: &mut Record) -> Result<bool> {
        if self.batch.is_empty() && !self.next_batch()? {
            return Ok(false);
        }
        let (at, width) = (self.batch.start, self.needs.len());
        (self.batch.start, self.rows_read) = (at + 1, self.rows_read + 1);
        row.restore(self.rows_read, &self.numbers[at * width..][..width]);
        for (position, column) in self.with_text.iter().map(|&place| &self.columns[place]) {
            if !row.spell(*position, column.text(at)) {
                let place = format!("{}: row {}", self.file.name, self.rows_read);
                let most = limits::LINE_BYTES >> 20;
                let problem = format!("the row has over {most} MiB of text; --ignore its column");
                return Err(Error::invalid(place, problem));
            }
        }
        Ok(true)
    }
}
