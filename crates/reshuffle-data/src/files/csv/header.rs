//! Finding where a table starts, and whether its first row names the columns.

use super::{
    amount::Amount,
    cell::{YEARS, is_missing, is_number, is_word},
    records::Record,
};
use crate::files::{error::quote, names::Names, options::Options, table::Table};

/// How far down a header is looked for.
const TITLE_ROWS: usize = 30;
/// How many cells say whether a column is numeric.
const VOTING_CELLS: usize = 30;

/// The position among `rows` of the header, or of the first row of data if there is none.
pub(super) fn start(rows: &[Record], width: usize) -> usize {
    let has_number = |row: &Record| row.cells().any(is_number);
    let is_heading = |row: &Record| {
        row.filled() >= (width - 1).max(2)
            && (row.extent()..=row.len()).contains(&width)
            && row.cells().all(|cell| cell.is_empty() || is_word(cell))
    };
    // From the bottom, since a row of group names may stand above the true header.
    let candidates = (0..rows.len().min(TITLE_ROWS)).rev();
    for at in candidates.filter(|&at| !rows[at].commented && is_heading(&rows[at])) {
        let numbers_follow = rows[at + 1..].iter().any(has_number);
        let is_title = |row: &Record| {
            let sparser =
                2 * row.filled() <= width || (!has_number(row) && row.filled() < rows[at].filled());
            let misfit = row.len() < width || row.extent() > width;
            misfit
                || (row.commented && !has_number(row))
                || (numbers_follow && sparser && !is_number(row.cell(0)))
        };
        if rows[..at].iter().all(is_title) {
            return at;
        }
    }
    let is_preamble = |pair: &[Record]| {
        let [row, next] = pair else { return false };
        if row.commented {
            // NumPy writes the header as a comment, and a cell of data may start with `#` too.
            return row.len() < width
                || row.extent() > width
                || (next.commented && !has_number(row));
        }
        let set_apart = row.len() < width || next.line > row.line + 1;
        width > 1 && row.extent() == 1 && is_word(row.cell(0)) && set_apart
    };
    rows.windows(2).take_while(|pair| is_preamble(pair)).count()
}

/// Whether `first` names the columns of `body`. `known` is the table that a model was trained on.
pub(super) fn is_header(
    first: &Record,
    body: &[Record],
    width: usize,
    known: Option<&Table>,
    options: &Options,
) -> Result<bool, String> {
    if let Some(header) = options.header {
        return Ok(header);
    }
    let names = Names::new(first.cells());
    let is_named = |name: &str| !is_number(name) && names.find(name).is_some();
    if let Some(table) = known.filter(|table| table.header) {
        let exact = |name: &str| names.find(name).is_some_and(|at| first.cell(at) == name);
        let needed = || table.columns.iter().filter(|it| it.role.width() > 0).map(|it| &it.name);
        let mostly = 2 * needed().filter(|name| is_named(name)).count() >= needed().count().max(1);
        if mostly || (needed().count() > 1 && needed().all(|name| exact(name))) {
            return Ok(true);
        }
    }
    if options.label.as_deref().is_some_and(is_named) {
        return Ok(true);
    }

    let column = |at: usize| body.iter().map(move |row| row.cell(at)).filter(|it| !is_missing(it));
    let mostly = |at: usize, test: fn(&str) -> bool| {
        let vote = |cell| if test(cell) { 1 } else { -1 };
        column(at).take(VOTING_CELLS).map(vote).sum::<i32>() > 0
    };
    let numeric: Vec<_> = (0..width).filter(|&at| mostly(at, is_number)).collect();
    let above = || numeric.iter().map(|&at| first.cell(at));
    let (words, numbers) =
        (above().filter(|it| is_word(it)).count(), above().filter(|it| is_number(it)).count());
    // Pandas numbers unnamed columns from 0, and wide tables have one column for each year.
    let counts: Vec<u64> = first.cells().filter_map(|cell| cell.parse().ok()).collect();
    let counting =
        counts.len() == numbers && counts.windows(2).all(|it| it[0].checked_add(1) == Some(it[1]));
    if words > 0 && (words >= numbers || counting) {
        return Ok(true);
    }
    if let Some(word) = above().find(|cell| is_word(cell)) {
        return Err(format!(
            "{} stands above numbers, yet the row is mostly numbers; give --header if it names the columns, or --no-header",
            quote(word)
        ));
    }
    if !numeric.is_empty() {
        let recurs = |at: &usize| column(*at).any(|cell| cell == first.cell(*at));
        let from_zero = counting && numbers >= 3 && counts[0] == 0 && !numeric.iter().all(recurs);
        if from_zero && numbers < 5 {
            return Err(
                "the row counts from 0; give --header if it names the columns, or --no-header"
                    .into(),
            );
        }
        let are_years = counting && numbers >= 2 && counts.iter().all(|it| YEARS.contains(it));
        let is_apart = |at: usize| {
            !column(at).any(|cell| cell.parse().is_ok_and(|it: u64| YEARS.contains(&it)))
        };
        if are_years && known.is_none() && numeric.iter().all(|&at| is_apart(at)) {
            return Err(
                "the row counts years; give --header if it names the columns, or --no-header"
                    .into(),
            );
        }
        return Ok(from_zero);
    }
    let is_amount = |cell: &str| Amount::parse(cell).is_some();
    if (0..width).any(|at| is_amount(first.cell(at)) && mostly(at, is_amount)) {
        return Ok(false);
    }
    // All is text. A name, unlike a category, does not come again in its column.
    let is_new =
        |at: usize| !is_number(first.cell(at)) && column(at).all(|it| it != first.cell(at));
    Ok(known.is_none() && 2 * (0..width).filter(|&at| is_new(at)).count() > width)
}
