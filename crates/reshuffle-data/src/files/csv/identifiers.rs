//! Columns of numbers that only name or count the rows.

use std::ops::RangeInclusive;

use super::{
    cell::{Cell, CellReader, YEARS},
    records::Record,
};

/// Fewer consecutive numbers than this may be chance.
const ENOUGH_ROWS: u64 = 10;
/// A table with one row for each age, degree or percent counts within this range.
const SMALL_SCALE: RangeInclusive<f64> = 3.0..=120.0;

/// What a column's name says.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Named {
    Identifier,
    IdentifierIfRising,
}

impl Named {
    pub(super) fn of(name: &str) -> Option<Self> {
        let is = |word: &&str| name.eq_ignore_ascii_case(word);
        if ["id", "unnamed: 0"].iter().any(is) {
            return Some(Self::Identifier);
        }
        let ends_in_id = matches!(
            name.as_bytes(),
            [.., b' ' | b'_' | b'.' | b'-', b'i' | b'I', b'd' | b'D'] | [.., b'I', b'd' | b'D']
        );
        (ends_in_id || ["index", "row", "rownumber", "no", "#"].iter().any(is))
            .then_some(Self::IdentifierIfRising)
    }
}

/// Finds the columns whose whole numbers rise or fall by 1 from each row to the next. Each file
/// may start anew.
pub(super) struct Counters {
    /// The columns that have counted so far. After three rows hardly any is left.
    candidates: Vec<Candidate>,
    rows: u64,
}

struct Candidate {
    column: usize,
    /// `None` at the start of a file.
    last: Option<f64>,
    step: f64,
    span: [f64; 2],
}

impl Counters {
    pub(super) fn among(columns: impl Iterator<Item = usize>) -> Self {
        let span = [f64::INFINITY, f64::NEG_INFINITY];
        let candidate = |column| Candidate { column, last: None, step: 0.0, span };
        Self { candidates: columns.map(candidate).collect(), rows: 0 }
    }

    pub(super) fn begin_file(&mut self) {
        self.candidates.iter_mut().for_each(|it| it.last = None);
    }

    /// `positions` tells where each column is in `row`. A row without a label need not be counted.
    pub(super) fn add(
        &mut self,
        row: &Record,
        positions: &[usize],
        has_label: bool,
        mut cells: CellReader,
    ) {
        self.rows += 1;
        self.candidates.retain_mut(|it| {
            let Ok(Cell::Number(number)) = row.read(positions[it.column], &mut cells) else {
                return !has_label;
            };
            it.span = [it.span[0].min(number), it.span[1].max(number)];
            let Some(last) = it.last.replace(number) else { return number.fract() == 0.0 };
            let step = number - last;
            step.abs() == 1.0 && std::mem::replace(&mut it.step, step) != -step
        });
    }

    /// The columns, rising. Years and small scales are measurements, even if they are complete.
    pub(super) fn finish(self) -> Vec<usize> {
        let measures = |span: [f64; 2]| {
            span.iter().all(|&end| YEARS.contains(&(end as u64)))
                || span.iter().all(|end| SMALL_SCALE.contains(end))
        };
        let counts =
            |it: &&Candidate| self.rows >= ENOUGH_ROWS && it.step != 0.0 && !measures(it.span);
        self.candidates.iter().filter(counts).map(|it| it.column).collect()
    }
}
