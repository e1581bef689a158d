//! Deciding what each column of a training table becomes. docs/formats.md states these rules.

use super::{
    assign::assign,
    categories::categories,
    cell::{is_missing, is_missing_class},
    replay::Replay,
    sheet::Sheet,
    survey::{Survey, survey},
    tally::{Reading, Tally},
    typed::Declared,
};
use crate::files::{
    dataset::prefers_sparse,
    error::{Error, Result, counted, listing, quote},
    intake::Intake,
    limits,
    table::{Column, Role, Table},
};

/// With fewer values than this, a column is not judged by how seldom they repeat.
const ENOUGH_VALUES: u64 = 10;
/// Among numbers, this many kinds of word are slips however often they come.
const FEW_WORDS: usize = 3;

/// Also returns the table's rows, if the survey kept them.
pub(super) fn decide(tables: &[Replay], intake: &mut Intake<'_>) -> Result<(Table, Option<Sheet>)> {
    let options = intake.options;
    let mut sheet = tables[0].open("surveying", options)?;
    if let Some(typed) = tables.iter().find(|table| matches!(table, Replay::Typed(_))) {
        sheet.declare_as(&typed.open("surveying", options)?);
    }
    intake.found.origin.name.clone_from(&sheet.name);
    let (mut table, mut readings) = assign(&sheet, intake).map_err(|it| intake.refuse(it))?;
    let (chosen, declared) = (readings.clone(), sheet.declared.clone());

    // Numbers are not kept as text, nor words as numbers, so a column that proves to be text or
    // amounts is surveyed again.
    let mut first = Some(sheet);
    let mut found = loop {
        let found = survey(tables, first.take(), &table, &readings, intake)?;
        let before = readings.clone();
        for (at, (column, tally)) in table.columns.iter().zip(&found.tallies).enumerate() {
            let is_text = declared.get(at) == Some(&Declared::Text);
            readings[at] = revised(column, tally, is_text, &found, intake)?;
        }
        if before == readings {
            break found;
        }
    };

    let tallies = std::mem::take(&mut found.tallies);
    let is_candidate = |at: usize| {
        chosen[at] != Reading::Skip && !matches!(table.columns[at].role, Role::Label { .. })
    };
    // A counter that is all there is to fit by is a trend.
    if (0..tallies.len()).filter(|&at| is_candidate(at)).count() == 1 {
        found.counters.clear();
    }
    let (mut left_out, mut rows, mut nonzeros) = (Vec::new(), 0, 0);
    for (at, (column, tally)) in table.columns.iter_mut().zip(tallies).enumerate() {
        if matches!(column.role, Role::Label { .. }) {
            column.role = label(&column.name, tally, &found, intake);
        } else if tally.reading != Reading::Skip {
            let detected = chosen[at] == Reading::Detect;
            // Strings that the file declares are not numbers in a form that went unread.
            let are_codes =
                declared.get(at) == Some(&Declared::Text) && readings[at] == Reading::Text;
            if let Some(reason) = reason_to_leave_out(at, &tally, detected, are_codes, &found) {
                left_out.push(format!("{} ({reason})", quote(&column.name)));
            } else {
                rows = tally.numbers + tally.words + tally.missing;
                nonzeros += tally.numbers - tally.zeros + tally.words;
                column.role = feature(&column.name, tally, detected && !are_codes, intake)?;
            }
        }
    }
    if !left_out.is_empty() {
        let (columns, which) = (counted(left_out.len() as u64, "column"), listing(left_out));
        intake.note(format!("left out {columns}: {which}; --categorical or --numeric keeps one"));
    }
    let features = table.columns.iter().map(|column| column.role.width()).sum();
    intake.found.declared_features = features as u64;
    intake.found.is_dense = !prefers_sparse(nonzeros, rows, features);
    Ok((table, found.kept))
}

/// How to read a column, now that it has been seen. `is_text` is what its file says.
fn revised(
    column: &Column,
    tally: &Tally,
    is_text: bool,
    found: &Survey,
    intake: &mut Intake<'_>,
) -> Result<Reading> {
    let texts = tally.texts.as_ref();
    Ok(match tally.reading {
        Reading::Numbers if texts.is_some_and(|it| it.amounts > tally.numbers - tally.zeros) => {
            Reading::Amounts { words_are_missing: true }
        }
        // A few amounts among many plain numbers are stray words, and are refused as such.
        Reading::Detect
            if tally.words > tally.numbers - tally.zeros
                && texts.is_some_and(|it| it.are_amounts()) =>
        {
            Reading::Amounts { words_are_missing: false }
        }
        Reading::Detect if is_text && tally.numbers > 0 && column.role == Role::Ignored => {
            let (name, numbers) = (quote(&column.name), counted(tally.numbers, "number"));
            intake.note(format!(
                "column {name} stores {numbers} as text, and is read as text; --numeric reads it as numbers"
            ));
            Reading::Text
        }
        Reading::Detect if is_text_after_all(column, tally, found, intake)? => Reading::Text,
        reading => reading,
    })
}

/// Settles a column that has both numbers and words, or labels that only look like numbers.
fn is_text_after_all(
    column: &Column,
    tally: &Tally,
    found: &Survey,
    intake: &mut Intake<'_>,
) -> Result<bool> {
    let is_label = matches!(column.role, Role::Label { .. });
    let Some((texts, (place, word))) =
        tally.texts.as_ref().and_then(|it| Some((it, it.first_word.as_ref()?)))
    else {
        return Ok(is_label && found.labels_are_codes);
    };
    if tally.numbers == 0 {
        return Ok(is_label && !found.missing_labels.iter().all(|it| is_missing_class(it)));
    }
    let name = quote(&column.name);
    let (words, numbers) = (counted(tally.words, "word"), counted(tally.numbers, "number"));
    let few_kinds = texts.overflow.is_none() && texts.words().count() <= FEW_WORDS;
    let slips = 9 * tally.words <= tally.numbers || (few_kinds && tally.words <= tally.numbers);
    if slips || texts.are_amounts() || (!is_label && texts.are_dressed_numbers()) {
        let problem = format!(
            "{} is not a number, in column {name} of {numbers} and {words}; correct it, or give \
             --numeric {name} to take words as missing, or --categorical {name}",
            quote(word)
        );
        return Err(Error::invalid(place, problem));
    }
    intake.note(format!("column {name} has {numbers} and {words}, and is read as text; --numeric reads it as numbers"));
    Ok(true)
}

fn reason_to_leave_out(
    column: usize,
    tally: &Tally,
    detected: bool,
    are_codes: bool,
    found: &Survey,
) -> Option<String> {
    if tally.numbers + tally.words == 0 {
        return Some("no values".into());
    }
    if !detected {
        return None;
    }
    let Some(texts) = tally.texts.as_ref().filter(|_| tally.words > 0) else {
        let is_listed = |columns: &Vec<usize>| columns.binary_search(&column).is_ok();
        return [&found.identifiers, &found.counters]
            .into_iter()
            .any(is_listed)
            .then(|| "row numbers or identifiers".into());
    };
    if texts.are_dates() {
        return Some(counted(tally.words, "date"));
    }
    let distinct = texts.words().count();
    let (unique, distinct, cells) = match texts.overflow {
        Some((distinct, cells)) => (2 * distinct as u64 > cells, distinct, cells),
        None => (
            tally.words >= ENOUGH_VALUES && 10 * distinct as u64 > 9 * tally.words,
            distinct,
            tally.words,
        ),
    };
    (unique && (are_codes || !texts.are_dressed_numbers()))
        .then(|| format!("identifiers: {distinct} different texts in {cells} cells"))
}

fn feature(column: &str, tally: Tally, detected: bool, intake: &mut Intake<'_>) -> Result<Role> {
    let unit = tally.unit().map(Box::from);
    let Some(texts) = tally.texts.filter(|_| tally.words > 0) else {
        let mean = Some(tally.mean).filter(|mean| mean.is_finite());
        return Ok(Role::Number { mean, flag_missing: tally.missing > 0, unit });
    };
    let name = quote(column);
    if let Some((place, word)) =
        texts.first_word.as_ref().filter(|_| detected && texts.are_dressed_numbers())
    {
        let cause = format!(
            "column {name} holds numbers in a form that is not read, such as {}",
            quote(word)
        );
        if texts.words().count() as u64 >= ENOUGH_VALUES {
            let advice = format!(
                "remove signs and units, or give --decimal, --categorical {name} or --ignore {name}"
            );
            return Err(Error::invalid(place, format!("{cause}; {advice}")));
        }
        intake.note(format!("{cause}; each is a category"));
    } else if detected && texts.are_mostly_amounts() {
        intake.note(format!(
            "column {name} has amounts and other words, and is read as text; --numeric reads it as numbers"
        ));
    }
    if texts.overflow.is_some() {
        return Err(intake.refuse(format!(
            "column {name} has more than {} categories, or 16 MiB of them; merge rare ones, or give --ignore {name}",
            limits::CATEGORIES
        )));
    }
    let any_spelling = tally.reading != Reading::Verbatim;
    let categories = categories(column, texts.distinct, any_spelling, intake);
    Ok(Role::Category { categories, any_spelling, any_gap: false })
}

fn label(column: &str, tally: Tally, found: &Survey, intake: &mut Intake<'_>) -> Role {
    let (text, unit, name) = (tally.words > 0, tally.unit().map(Box::from), quote(column));
    // Too many labels are refused by line, when they are encoded.
    let merges = text && tally.reading != Reading::Verbatim;
    let Some(texts) = tally.texts.filter(|texts| merges && texts.overflow.is_none()) else {
        return Role::Label { text, classes: Vec::new(), unit };
    };
    if !found.missing_labels.is_empty() {
        let words = listing(found.missing_labels.iter().map(quote));
        intake.note(format!(
            "took {words} in column {name} for a missing label; --verbatim {name} makes it a class"
        ));
    }
    let classes = categories(column, texts.distinct, true, intake);
    for class in classes.iter().filter(|class| is_missing(class)) {
        intake.note(format!(
            "took {} in column {name} for a class; empty those cells if their label is missing",
            quote(class)
        ));
    }
    Role::Label { text, classes, unit }
}
