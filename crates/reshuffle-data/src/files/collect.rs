//! Gathers blocks into a [`Dataset`]: all of them, or a batch at a time.

use super::{
    array::{Allowance, Array},
    block::Block,
    columns::{Columns, ranked},
    dataset::{Dataset, LabelArray, Numbers, Pattern, Places, Real, prefers_sparse, with_numbers},
    error::{Error, Result, counted},
    input::{Input, Kind, Source},
    intake::{Findings, Intake, Origin},
    options::{Monitor, Options, Precision},
    scan::scan,
    schema::Schema,
    scratch, store,
};

/// The most rows plus stored numbers in a batch, about 12 MB. A small budget lowers it.
const BATCH_SIZE: usize = 1 << 20;

pub(crate) fn load(options: &Options, sources: &[Source]) -> Result<Dataset> {
    let mut first = None;
    if let [source] = sources {
        let input = Input::open(source, "reading", options)?;
        if input.kind() == Kind::Store {
            return store::load(input, options);
        }
        first = Some(input);
    }
    let mut columns = Columns::default();
    let mut rows = Collector::new(options, Allowance::of(options.budget()));
    let mut sink = |block: &Block, found: &Findings| {
        if found.is_dense {
            let width = found.declared_features as usize;
            with_numbers!(&mut rows.values, values => {
                scatter(block, values.grow(block.rows() * width)?, width);
            });
        } else {
            rows.indices.extend(block.keys.iter().map(|&key| columns.get_or_add(key)))?;
            columns.check_limit().map_err(|problem| Error::invalid(&found.origin.name, problem))?;
            rows.append_entries(&block.values, &block.ends)?;
        }
        rows.append_rows(block, found)
    };
    let mut intake = Intake::new(options, None, true, &mut sink)?;
    intake.spare_bytes = options.budget() / 8;
    let mut found = scan(sources, first, intake)?;
    if with_numbers!(&rows.values, values => values.spilled_to_memory()) {
        found.notes.push(format!(
            "the rows outgrew their memory and moved to {}, which is memory too (a tmpfs); set TMPDIR to a folder on a disk",
            scratch::folder().display()
        ));
    }

    (0..found.declared_features).for_each(|key| _ = columns.get_or_add(key));
    let (keys, ranks) = columns.sorted();
    renumber(&mut rows.indices, &ranks, &options.monitor)?;
    let (classes, ranks) = ranked(found.classes.names);
    renumber(&mut rows.codes, &ranks, &options.monitor)?;
    rows.finish(Schema::new(keys, found.encoding), classes, found.notes)
}

pub(crate) fn batches(
    options: &Options,
    sources: &[Source],
    schema: &Schema,
    labelled: bool,
    each: &mut dyn FnMut(&mut Dataset) -> Result<()>,
) -> Result<Vec<String>> {
    let mut columns = Columns::default();
    (0..schema.len()).for_each(|column| _ = columns.get_or_add(schema.key(column)));
    let batch_size = BATCH_SIZE.min(options.budget() / 256);
    let fresh = || Collector::new(options, Allowance::of(usize::MAX));
    let mut hand_over = |rows: Collector, found: &Findings| {
        each(&mut rows.finish(schema.clone(), found.classes.names.clone(), Vec::new())?)
    };

    let (mut rows, mut unknown) = (fresh(), 0);
    let (mut indices, mut values, mut ends) = (Vec::new(), Vec::new(), Vec::new());
    let mut sink = |block: &Block, found: &Findings| {
        for row in 0..block.rows() {
            for entry in block.span(row) {
                if let Some(column) = columns.get(block.keys[entry]) {
                    indices.push(column);
                    values.push(block.values[entry]);
                }
            }
            ends.push(values.len());
        }
        unknown += (block.keys.len() - values.len()) as u64;
        rows.indices.extend(indices.drain(..))?;
        rows.append_entries(&values, &ends)?;
        rows.append_rows(block, found)?;
        values.clear();
        ends.clear();
        if rows.rows + rows.values.len() >= batch_size {
            hand_over(std::mem::replace(&mut rows, fresh()), found)?;
        }
        Ok(())
    };
    let mut found = scan(sources, None, Intake::new(options, Some(schema), labelled, &mut sink)?)?;
    if rows.rows > 0 {
        hand_over(rows, &found)?;
    }
    if unknown > 0 {
        let values = counted(unknown, "value");
        found.notes.push(format!("ignored {values} of features that the model has no weight for"));
    }
    Ok(found.notes)
}

/// A data set under construction, in CSR form unless it was known to be dense.
struct Collector {
    rows: usize,
    /// A zero and then where each row ends; empty if dense.
    ends: Array<u64>,
    indices: Array<u32>,
    values: Numbers,
    labels: Array<f64>,
    codes: Array<u32>,
    weights: Array<f64>,
    offsets: Array<f64>,
    runs: Array<[u64; 2]>,
    sources: Vec<(usize, Origin)>,
    next_line: u64,
    monitor: Monitor,
}

impl Collector {
    fn new(options: &Options, allowance: Allowance) -> Self {
        Self {
            rows: 0,
            ends: Array::new(allowance.per_row),
            indices: Array::new(allowance.indices),
            values: Numbers::new(options.precision.unwrap_or(Precision::F64), allowance.values),
            labels: Array::new(allowance.per_row),
            codes: Array::new(allowance.per_row),
            weights: Array::new(allowance.per_row),
            offsets: Array::new(allowance.per_row),
            runs: Array::new(allowance.per_row),
            sources: Vec::new(),
            next_line: 0,
            monitor: options.monitor.clone(),
        }
    }

    /// Appends the entries of some rows, whose indices the caller has appended.
    fn append_entries(&mut self, values: &[f64], ends: &[usize]) -> Result<()> {
        if self.ends.is_empty() {
            self.ends.grow(1)?;
        }
        let first_entry = self.values.len();
        self.ends.extend(ends.iter().map(|end| (first_entry + end) as u64))?;
        self.values.extend(values.iter().copied())
    }

    /// Appends all of `block` but its entries.
    fn append_rows(&mut self, block: &Block, found: &Findings) -> Result<()> {
        let first_row = self.rows;
        self.rows += block.rows();
        if found.classes.names.is_empty() {
            self.labels.extend_from_slice(&block.labels)?;
        } else {
            self.codes.extend(block.labels.iter().map(|&code| code as u32))?;
        }
        self.weights.extend_from_slice(&block.weights)?;
        self.offsets.extend_from_slice(&block.offsets)?;

        if self.sources.last().is_none_or(|(_, origin)| *origin != found.origin) {
            self.sources.push((first_row, found.origin.clone()));
        }
        for (row, &line) in (first_row as u64..).zip(&block.lines) {
            if std::mem::replace(&mut self.next_line, line + 1) != line {
                self.runs.extend_from_slice(&[[row, line]])?;
            }
        }
        Ok(())
    }

    fn finish(
        mut self,
        schema: Schema,
        classes: Vec<String>,
        notes: Vec<String>,
    ) -> Result<Dataset> {
        let rows = self.rows;
        let pattern = Pattern { offsets: self.ends, indices: self.indices };
        let mut pattern = (!pattern.offsets.is_empty()).then_some(pattern);
        let dense = !prefers_sparse(self.values.len() as u64, rows as u64, schema.len());
        if let Some(pattern) = pattern.take_if(|_| dense) {
            with_numbers!(&mut self.values, values => {
                spread(values, &pattern, schema.len(), &self.monitor)?;
            });
        }
        let present = |numbers: Array<f64>| (!numbers.is_empty()).then_some(numbers);
        let labels = if self.codes.is_empty() {
            present(self.labels).map(LabelArray::Numbers)
        } else {
            Some(LabelArray::Text(classes, self.codes))
        };
        Ok(Dataset {
            rows,
            values: self.values,
            pattern,
            labels,
            weights: present(self.weights),
            offsets: present(self.offsets),
            row_lengths: None,
            schema,
            places: Places::Runs { runs: self.runs, sources: self.sources },
            notes,
            monitor: self.monitor,
        })
    }
}

fn renumber(numbers: &mut Array<u32>, ranks: &[u32], monitor: &Monitor) -> Result<()> {
    if !ranks.is_sorted() {
        for piece in numbers.make_mut()?.chunks_mut(BATCH_SIZE) {
            monitor.check()?;
            piece.iter_mut().for_each(|number| *number = ranks[*number as usize]);
        }
    }
    Ok(())
}

fn scatter<T: Real>(block: &Block, matrix: &mut [T], width: usize) {
    for (row, slots) in matrix.chunks_exact_mut(width).enumerate() {
        let entries = block.keys[block.span(row)].iter().zip(&block.values[block.span(row)]);
        entries.for_each(|(&key, &value)| slots[key as usize] = T::round_from(value));
    }
}

/// Makes CSR values dense in place. Working from the back, no value lands on one yet to move.
fn spread<T: Real>(
    values: &mut Array<T>,
    pattern: &Pattern,
    columns: usize,
    monitor: &Monitor,
) -> Result<()> {
    let (offsets, indices) = (&pattern.offsets[..], &pattern.indices[..]);
    let rows = offsets.len() - 1;
    if values.grow(rows * columns - indices.len())?.is_empty() {
        return Ok(());
    }
    let values = values.make_mut()?;
    for row in (0..rows).rev() {
        monitor.check()?;
        for entry in (offsets[row] as usize..offsets[row + 1] as usize).rev() {
            let value = std::mem::replace(&mut values[entry], T::zeroed());
            values[row * columns + indices[entry] as usize] = value;
        }
    }
    Ok(())
}
