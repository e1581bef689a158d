//! Deciding what each column of a training table becomes. docs/formats.md states these rules.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::{
    replay::Replay,
    sheet::Sheet,
    survey::{Reading, Tally, Texts, survey},
};
use crate::files::{
    dataset::prefers_sparse,
    error::{Error, Result, counted, listing, quote},
    intake::Intake,
    limits,
    options::Options,
    table::{Column, Names, Role, Table},
};

const LABEL_NAMES: [&str; 4] = ["label", "target", "class", "y"];
/// With fewer values than this, a column is not judged by how seldom they repeat.
const ENOUGH_VALUES: u64 = 10;
/// Among numbers, this many kinds of word are slips however often they come.
const FEW_WORDS: usize = 3;

/// Also returns the table's rows, if the survey kept them.
pub(super) fn decide(tables: &[Replay], intake: &mut Intake<'_>) -> Result<(Table, Option<Sheet>)> {
    let options = intake.options;
    let sheet = Sheet::open(tables[0].open("surveying", options)?, None, options)?;
    intake.found.origin.name.clone_from(&sheet.name);
    let (mut table, mut readings) = assign(&sheet, intake).map_err(|it| intake.refuse(it))?;
    let chosen = readings.clone();

    // Numbers are not kept as text, so a column that proves to be text is surveyed again.
    let (tallies, kept) = loop {
        let (tallies, kept) = survey(tables, &table, &readings, intake)?;
        let before = readings.clone();
        for ((column, tally), reading) in table.columns.iter().zip(&tallies).zip(&mut readings) {
            if *reading == Reading::Detect && is_text_after_all(column, tally, intake)? {
                *reading = Reading::Text;
            }
        }
        if before == readings {
            break (tallies, kept);
        }
    };

    let (mut left_out, mut rows, mut nonzeros) = (Vec::new(), 0, 0);
    for (at, (column, tally)) in table.columns.iter_mut().zip(tallies).enumerate() {
        if let Role::Label { text } = &mut column.role {
            *text = tally.words > 0;
        } else if tally.reading != Reading::Skip {
            let detected = chosen[at] == Reading::Detect;
            let unnamed = table.header && at == 0 && column.name == "column 1";
            if let Some(reason) = reason_to_leave_out(&column.name, &tally, detected, unnamed) {
                left_out.push(format!("{} ({reason})", quote(&column.name)));
            } else {
                rows = tally.numbers + tally.words + tally.missing;
                nonzeros += tally.numbers - tally.zeros + tally.words;
                column.role = feature(&column.name, tally, detected, intake)?;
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
    Ok((table, kept))
}

/// Applies the options. Columns that may give features are `Ignored` until they are surveyed.
fn assign(sheet: &Sheet, intake: &mut Intake<'_>) -> Result<(Table, Vec<Reading>), String> {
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
        ("--numeric", &options.numeric, Reading::Numbers),
        ("--ignore", &options.ignore, Reading::Skip),
    ] {
        for column in given {
            readings[select(flag, column)?] = reading;
        }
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
            let free = |at: &usize| readings[*at] != Reading::Skip;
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
    columns[label].role = Role::Label { text: false };
    Ok((Table { header: sheet.has_header(), columns }, readings))
}

/// Settles a column that has both numbers and words, or labels that only look like numbers.
fn is_text_after_all(column: &Column, tally: &Tally, intake: &mut Intake<'_>) -> Result<bool> {
    let is_label = matches!(column.role, Role::Label { .. });
    let Some((texts, (place, word))) =
        tally.texts.as_ref().and_then(|it| Some((it, it.first_word.as_ref()?)))
    else {
        return Ok(is_label && tally.has_codes && !tally.has_fractions);
    };
    if tally.numbers == 0 {
        return Ok(is_label && tally.missing > 0);
    }
    let name = quote(&column.name);
    let (words, numbers) = (counted(tally.words, "word"), counted(tally.numbers, "number"));
    let few_kinds = texts.overflow.is_none() && texts.words().count() <= FEW_WORDS;
    let slips = 9 * tally.words <= tally.numbers || (few_kinds && tally.words <= tally.numbers);
    if slips || (!is_label && texts.are_dressed_numbers()) {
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

fn reason_to_leave_out(name: &str, tally: &Tally, detected: bool, unnamed: bool) -> Option<String> {
    if tally.numbers + tally.words == 0 {
        return Some("no values".into());
    }
    if !detected {
        return None;
    }
    let Some(texts) = tally.texts.as_ref().filter(|_| tally.words > 0) else {
        let lower = name.to_lowercase();
        let always = unnamed || matches!(lower.as_str(), "id" | "unnamed: 0");
        let if_rising = matches!(lower.as_str(), "index" | "row" | "rownumber" | "no" | "#")
            || [" id", "_id", ".id", "-id"].iter().any(|end| lower.ends_with(end))
            || ["Id", "ID"].iter().any(|end| name.ends_with(end));
        let rising = !tally.falls && tally.numbers > 2;
        return (!tally.has_fractions && (always || (if_rising && rising)))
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
    (unique && !texts.are_dressed_numbers())
        .then(|| format!("identifiers: {distinct} different texts in {cells} cells"))
}

fn feature(name: &str, tally: Tally, detected: bool, intake: &mut Intake<'_>) -> Result<Role> {
    let name = quote(name);
    let mean = tally.mean();
    let Some(texts) = tally.texts.filter(|_| tally.words > 0) else {
        return Ok(Role::Number { mean, flag_missing: tally.missing > 0 });
    };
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
    }
    if texts.overflow.is_some() {
        return Err(intake.refuse(format!(
            "column {name} has more than {} categories, or 16 MiB of them; merge rare ones, or give --ignore {name}",
            limits::CATEGORIES
        )));
    }
    let Texts { distinct, .. } = *texts;
    let mut categories = Vec::from_iter(distinct);
    categories.sort_unstable();
    if let Some((one, other)) = near_twins(&categories) {
        intake.note(format!(
            "column {name} has both {} and {}, which stay apart",
            quote(one),
            quote(other)
        ));
    }
    Ok(Role::Category { categories })
}

/// Two categories that differ only in case, in the width of their letters or in a last full stop.
fn near_twins(categories: &[String]) -> Option<(&String, &String)> {
    let mut seen = HashMap::new();
    let mut long = categories.iter().filter(|category| category.len() > 1);
    long.find_map(|it| {
        Some((
            seen.insert(it.trim_end_matches('.').to_lowercase().nfkc().collect::<String>(), it)?,
            it,
        ))
    })
}
