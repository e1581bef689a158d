//! A table that owns its columns.

use std::ops::Range;

use reshuffle_kernels::{Table, TableColumn};

pub(super) enum Cells {
    Numbers(Vec<f64>),
    Few(Vec<u8>, u32),
    Many(Vec<u32>, u32),
}

impl Cells {
    /// A column for a run of features, in which no row has an entry yet.
    pub(super) fn new((run, is_coded): &(Range<usize>, bool), rows: usize) -> Self {
        match run.len() as u32 {
            _ if !is_coded => Self::Numbers(vec![0.0; rows]),
            levels @ ..256 => Self::Few(vec![u8::MAX; rows], levels),
            levels => Self::Many(vec![u32::MAX; rows], levels),
        }
    }

    /// Gives a row its level, or in a column of numbers its value.
    #[inline]
    pub(super) fn set(&mut self, row: usize, level: u32, value: f64) {
        match self {
            Self::Numbers(numbers) => numbers[row] = value,
            Self::Few(codes, _) => codes[row] = level as u8,
            Self::Many(codes, _) => codes[row] = level,
        }
    }

    /// The bytes of one cell.
    pub(super) fn bytes(&self) -> f64 {
        match self {
            Self::Numbers(_) => 8.0,
            Self::Few(..) => 1.0,
            Self::Many(..) => 4.0,
        }
    }
}

pub(crate) struct CodedCopy {
    pub(super) rows: usize,
    pub(super) columns: Vec<Cells>,
}

impl CodedCopy {
    /// These rows of a table on some rising `features`. The feature after the table's last is a column of
    /// ones. Each column of numbers loses its shift, of which there is one for each of the `features`.
    pub(crate) fn excerpt(
        table: &Table<'_>,
        rows: &[u32],
        features: &[u32],
        shifts: &[f64],
    ) -> Self {
        let (mut columns, mut first) = (Vec::new(), 0);
        for field in table.fields() {
            let end = features.partition_point(|&at| (at as usize) < field.features().end);
            let run = std::mem::replace(&mut first, end)..end;
            if run.is_empty() {
                continue;
            }
            let mut levels = vec![None; field.features().len()];
            for (level, &feature) in (0..).zip(&features[run.clone()]) {
                levels[feature as usize - field.first] = Some(level);
            }
            let (shift, is_coded) = (shifts[run.start], field.levels.is_some());
            let mut cells = Cells::new(&(run, is_coded), rows.len());
            for (line, &row) in rows.iter().enumerate() {
                let (feature, x) = field.entry(row as usize);
                if let Some(level) = levels[feature - field.first].filter(|_| !is_coded || x != 0.0)
                {
                    cells.set(line, level, x - shift);
                }
            }
            columns.push(cells);
        }
        if first < features.len() {
            columns.push(Cells::Numbers(vec![1.0; rows.len()]));
        }
        Self { rows: rows.len(), columns }
    }

    pub(crate) fn table(&self) -> Table<'_> {
        let columns = self.columns.iter().map(|cells| match cells {
            Cells::Numbers(numbers) => TableColumn::F64(numbers),
            Cells::Few(codes, levels) => TableColumn::Codes8(codes, *levels),
            Cells::Many(codes, levels) => TableColumn::Codes32(codes, *levels),
        });
        Table::new(self.rows, &Vec::from_iter(columns))
            .expect("each column has a cell for each row")
    }
}
