//! Finding a known table's columns in a file.

use super::sheet::Sheet;
use crate::files::{
    error::{counted, listing, quote},
    names::Names,
    table::{Role, Table},
};

/// Where each column of `table` is in `sheet`: by name if both have a header, else by position.
/// Only columns that give features must be there.
pub(super) fn positions(sheet: &mut Sheet, table: &Table) -> Result<Vec<Option<usize>>, String> {
    if !(sheet.has_header() && table.header) {
        return by_position(sheet, table);
    }
    if sheet.columns.iter().eq(table.columns.iter().map(|column| &column.name)) {
        return Ok((0..sheet.columns.len()).map(Some).collect());
    }
    let (ours, theirs) = (Names::new(sheet.columns.iter().map(String::as_str)), table.names());
    let found: Vec<_> =
        table.columns.iter().map(|it| ours.find_one_of(&it.name, &theirs)).collect();
    let lacking =
        table.columns.iter().zip(&found).filter(|(it, at)| at.is_none() && it.role.width() > 0);
    match listing(lacking.map(|(column, _)| quote(&column.name))) {
        lacking if lacking.is_empty() => Ok(found),
        lacking => Err(format!("lacks columns that the training data has: {lacking}")),
    }
}

fn by_position(sheet: &mut Sheet, table: &Table) -> Result<Vec<Option<usize>>, String> {
    let layouts: [fn(&Role) -> bool; 4] = [
        |_| true,
        |role| !matches!(role, Role::Label { .. }),
        |role| !matches!(role, Role::Label { .. } | Role::Weight),
        |role| role.width() > 0 || *role == Role::Offset,
    ];
    let fewest = sheet.columns.len();
    let most = if sheet.has_header() { fewest } else { sheet.length };
    for is_present in layouts {
        let width = table.columns.iter().filter(|column| is_present(&column.role)).count();
        if (fewest..=most).contains(&width) {
            if width > fewest {
                sheet.widen(width);
            }
            let mut next = 0..;
            let place = |role| if is_present(role) { next.next() } else { None };
            return Ok(table.columns.iter().map(|column| &column.role).map(place).collect());
        }
    }
    Err(format!(
        "has {}, but the training data has {}; without a header in both, give the same columns in the same order, with or without the label",
        counted(fewest as u64, "column"),
        table.columns.len()
    ))
}
