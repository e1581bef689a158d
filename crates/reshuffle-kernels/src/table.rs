//! Columns of numbers and of categories, each in its own array.

use std::ops::Range;

/// One column of a [`Table`].
///
/// A column of numbers is one feature. A column of codes, with its count of levels, is one 0/1 feature
/// for each level. A row whose code is not below that count has none of them, which is how to leave out
/// a reference level or an unknown one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is named after its type")]
pub enum TableColumn<'a> {
    F64(&'a [f64]),
    F32(&'a [f32]),
    I64(&'a [i64]),
    I32(&'a [i32]),
    U8(&'a [u8]),
    Codes8(&'a [u8], u32),
    Codes16(&'a [u16], u32),
    Codes32(&'a [u32], u32),
}

/// Evaluates `$numbers` or `$codes` with `$cells` bound to the column's array.
macro_rules! with_cells {
    ($column:expr, |$cells:ident| $numbers:expr, $codes:expr) => {
        match $column {
            TableColumn::F64($cells) => $numbers,
            TableColumn::F32($cells) => $numbers,
            TableColumn::I64($cells) => $numbers,
            TableColumn::I32($cells) => $numbers,
            TableColumn::U8($cells) => $numbers,
            TableColumn::Codes8($cells, _) => $codes,
            TableColumn::Codes16($cells, _) => $codes,
            TableColumn::Codes32($cells, _) => $codes,
        }
    };
}

/// A matrix that is kept as a data frame keeps it. Its features follow the order of its columns.
#[derive(Clone, Debug)]
pub struct Table<'a> {
    fields: Vec<Field<'a>>,
    rows: usize,
}

/// A column of a [`Table`] has the wrong length.
#[derive(Clone, Debug, thiserror::Error)]
#[error("column {column} has {found} cells, but the table has {rows} rows")]
pub struct TableError {
    column: usize,
    found: usize,
    rows: usize,
}

/// A column in its place.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub column: TableColumn<'a>,
    /// Its first feature.
    pub first: usize,
    /// None for numbers.
    pub levels: Option<usize>,
    /// Whether some row has no level.
    pub has_gaps: bool,
}

/// Some rows of a table, which are read faster if they follow each other.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Picked<'r> {
    rows: &'r [u32],
    run: Option<usize>,
}

impl<'a> Table<'a> {
    /// Borrows the columns, each of which must have `rows` cells.
    pub fn new(rows: usize, columns: &[TableColumn<'a>]) -> Result<Self, TableError> {
        let (mut fields, mut first) = (Vec::with_capacity(columns.len()), 0);
        for (at, &column) in columns.iter().enumerate() {
            let found = with_cells!(column, |cells| cells.len(), cells.len());
            if found != rows {
                return Err(TableError { column: at, found, rows });
            }
            let (levels, largest) = match column {
                TableColumn::Codes8(codes, levels) => (Some(levels), largest(codes)),
                TableColumn::Codes16(codes, levels) => (Some(levels), largest(codes)),
                TableColumn::Codes32(codes, levels) => (Some(levels), largest(codes)),
                _ => (None, 0),
            };
            let has_gaps = levels.is_some_and(|levels| largest >= levels);
            let field = Field { column, first, levels: levels.map(|it| it as usize), has_gaps };
            first = field.features().end;
            fields.push(field);
        }
        Ok(Self { fields, rows })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of features: one for each column of numbers, and one for each level.
    pub fn features(&self) -> usize {
        self.fields.last().map_or(0, |field| field.features().end)
    }

    #[doc(hidden)]
    pub fn fields(&self) -> &[Field<'a>] {
        &self.fields
    }

    /// The column that a feature comes from.
    #[doc(hidden)]
    pub fn field_of(&self, feature: usize) -> &Field<'a> {
        &self.fields[self.fields.partition_point(|field| field.features().end <= feature)]
    }
}

fn largest<C: Copy + Ord + Default + Into<u32>>(codes: &[C]) -> u32 {
    codes.iter().copied().fold(C::default(), C::max).into()
}

impl<'r> Picked<'r> {
    #[inline(always)]
    pub fn new(rows: &'r [u32]) -> Self {
        let first = rows.first().copied().unwrap_or(0);
        let off = |any, (at, &row): (usize, &u32)| any | (row ^ first.wrapping_add(at as u32));
        Self { rows, run: (rows.iter().enumerate().fold(0, off) == 0).then_some(first as usize) }
    }

    #[inline(always)]
    fn read<'o, T: Copy, U>(
        self,
        cells: &[T],
        room: &'o mut [U],
        convert: impl Fn(T) -> U,
    ) -> &'o mut [U] {
        let room = &mut room[..self.rows.len()];
        if let Some(first) = self.run {
            for (to, &cell) in room.iter_mut().zip(&cells[first..][..self.rows.len()]) {
                *to = convert(cell);
            }
        } else {
            for (to, &row) in room.iter_mut().zip(self.rows) {
                *to = convert(cells[row as usize]);
            }
        }
        room
    }
}

#[allow(clippy::unnecessary_cast, reason = "one expression serves every type")]
impl<'a> Field<'a> {
    #[inline(always)]
    pub fn features(&self) -> Range<usize> {
        self.first..self.first + self.levels.unwrap_or(1)
    }

    /// The bytes of one cell.
    pub fn cell_bytes(&self) -> usize {
        fn size<T>(_: &[T]) -> usize {
            size_of::<T>()
        }
        with_cells!(self.column, |cells| size(cells), size(cells))
    }

    /// These rows' numbers, in place or in `room`.
    #[inline(always)]
    pub fn numbers<'o>(&self, rows: Picked<'_>, room: &'o mut [f64]) -> &'o [f64]
    where
        'a: 'o,
    {
        if let (TableColumn::F64(cells), Some(first)) = (self.column, rows.run) {
            return &cells[first..][..rows.rows.len()];
        }
        with_cells!(
            self.column,
            |cells| rows.read(cells, room, |cell| cell as f64),
            rows.read(cells, room, |cell| cell as f64)
        )
    }

    /// These rows' levels. A row that has none gets the count of levels.
    #[inline(always)]
    pub fn codes<'o>(&self, rows: Picked<'_>, room: &'o mut [u32]) -> &'o mut [u32] {
        let none = self.levels.unwrap_or(0) as u32;
        with_cells!(
            self.column,
            |cells| rows.read(cells, room, |_| 0),
            rows.read(cells, room, |code| (code as u32).min(none))
        )
    }

    /// One row's feature and value. The value is 0 where the row has no level.
    #[inline(always)]
    pub fn entry(&self, row: usize) -> (usize, f64) {
        with_cells!(self.column, |cells| (self.first, cells[row] as f64), {
            let is_level = Some(cells[row] as usize) < self.levels;
            (self.first + if is_level { cells[row] as usize } else { 0 }, f64::from(is_level))
        })
    }
}
