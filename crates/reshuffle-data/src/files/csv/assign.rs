//! What the options say about each column of a training table, and which is the label.

use super::{sheet::Sheet, tally::Reading, typed::Declared};
use crate::files::{
    error::quote,
    intake::Intake,
    names::Names,
    options::Options,
    table::{Column, Role, Table},
};

const LABEL_NAMES: [&str; 4] = ["label", "target", "class", "y"];

/// Columns that may give features are `Ignored` until they are surveyed.
pub(super) fn assign(
    sheet: &Sheet,
    intake: &mut Intake<'_>,
) -> Result<(Table, Vec<Reading>), String> {
    let options: &Options = intake.options;
    let names = Names::new(sheet.columns.iter().map(String::as_str));
    let select = |flag, column| {
        let hint = if sheet.has_header() {
            ""
        } else {
            " (no header was found; --header says there is one)"
        };
        names.select(flag, column).map_err(|problem| problem + hint)
    };
    let column = |name: &String| Column { name: name.clone(), role: Role::Ignored };
    let mut columns: Vec<_> = sheet.columns.iter().map(column).collect();
    let mut readings = vec![Reading::Detect; columns.len()];
    for (flag, given, reading) in [
        ("--categorical", &options.categorical[..], Reading::Text),
        ("--verbatim", &options.verbatim, Reading::Verbatim),
        ("--numeric", &options.numeric, Reading::Numbers),
        ("--ignore", &options.ignore, Reading::Skip),
    ] {
        for column in given {
            readings[select(flag, column)?] = reading;
        }
    }
    let grouping = options.grouping.as_deref().map(|it| select("--fold-by", it)).transpose()?;
    if let Some(at) = grouping.filter(|&at| readings[at] != Reading::Verbatim) {
        readings[at] = Reading::Text;
    }
    for (flag, given, role) in [
        ("--weights", options.weight_column(), Role::Weight),
        ("--offset", options.offset_column(), Role::Offset),
    ] {
        let Some(at) = given.map(|column| select(flag, column)).transpose()? else { continue };
        if std::mem::replace(&mut columns[at].role, role) != Role::Ignored {
            return Err("--weights and --offset name the same column".into());
        }
        readings[at] = Reading::Skip;
    }

    let label = match &options.label {
        Some(column) => select("--label", column)?,
        None => {
            let free = |at: &usize| readings[*at] != Reading::Skip && Some(*at) != grouping;
            let named: Vec<_> =
                LABEL_NAMES.iter().filter_map(|it| names.find(it)).filter(free).collect();
            let last = (0..columns.len()).rfind(free).ok_or("no column is left to be the label")?;
            let at = if let [at] = named[..] { at } else { last };
            intake.note(format!(
                "taking {} as the label; --label names another column",
                quote(&columns[at].name)
            ));
            at
        }
    };
    if readings[label] == Reading::Skip {
        return Err(format!(
            "the label {} cannot also be ignored, a weight or an offset",
            quote(&columns[label].name)
        ));
    }
    for (at, (reading, declared)) in readings.iter_mut().zip(&sheet.declared).enumerate() {
        let has_levels =
            *declared == Declared::Booleans || (*declared == Declared::Categories && at != label);
        if has_levels && *reading == Reading::Detect {
            *reading = Reading::Text;
        }
    }
    columns[label].role = Role::Label { text: false, classes: Vec::new(), unit: None };
    Ok((Table { header: sheet.has_header(), columns }, readings))
}
