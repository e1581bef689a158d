//! Turning the rows of a table into features, by an encoding that is already decided.

use foldhash::HashMap;

use super::{
    cell::{Cell, is_missing},
    matching,
    records::Record,
    sheet::Sheet,
};
use crate::files::{
    block::Block,
    error::{Result, listing, quote},
    intake::Intake,
    options::PerRow,
    table::{Names, Role, Table},
};

/// A column that gives features.
struct Field<'a> {
    position: usize,
    first_feature: u64,
    coding: Coding<'a>,
    /// Missing numbers, or unseen categories.
    gaps: u64,
}

enum Coding<'a> {
    Number { mean: Option<f64>, flag_missing: bool, words_are_missing: bool },
    Category(Box<HashMap<&'a str, u64>>),
}

/// Where everything is in one file.
struct Plan<'a> {
    fields: Vec<Field<'a>>,
    label: Option<usize>,
    /// Unknown, for a model that never saw a label column, until the first label shows it.
    text_labels: Option<bool>,
    lenient_labels: bool,
    weights: Option<usize>,
    offsets: Option<usize>,
}

pub(super) fn encode(mut sheet: Sheet, table: &Table, intake: &mut Intake<'_>) -> Result<()> {
    let mut plan = Plan::new(&mut sheet, table, intake).map_err(|it| intake.refuse(it))?;
    let (mut row, mut block) = (Record::default(), Block::default());
    while sheet.read(&mut row)? {
        let pushed = plan.push_row(&row, &mut sheet, &mut block, intake);
        pushed.map_err(|(position, problem)| sheet.refuse(&row, position, &problem))?;
        block.end_row(row.line);
        if block.is_full() {
            intake.accept(&mut block, plan.text_labels == Some(true))?;
        }
    }
    intake.accept(&mut block, plan.text_labels == Some(true))?;

    for (numeric, what) in [
        (true, "put the training mean in place of missing numbers"),
        (false, "gave no weight to unseen categories"),
    ] {
        let fields = plan
            .fields
            .iter()
            .filter(|it| it.gaps > 0 && matches!(it.coding, Coding::Number { .. }) == numeric);
        let counts = listing(
            fields.map(|it| format!("{} in {}", it.gaps, quote(&sheet.columns[it.position]))),
        );
        if !counts.is_empty() {
            intake.note(format!("{what}: {counts}"));
        }
    }
    if sheet.has_header() != table.header {
        intake.note(
            "matched columns by position, as only this file or the training file has a header",
        );
    }
    if let Some(warning) = sheet.misalignment().filter(|_| !intake.labelled) {
        intake.note(warning);
    }
    intake.found.notes.extend(sheet.into_notes());
    Ok(())
}

impl<'a> Plan<'a> {
    fn new(sheet: &mut Sheet, table: &'a Table, intake: &Intake<'_>) -> Result<Self, String> {
        let options = intake.options;
        let positions = matching::positions(sheet, table)?;
        let names = Names::new(sheet.columns.iter().map(String::as_str));
        // In training the options have already made the table, from the first file's columns.
        let select = |flag, column: Option<&str>| {
            column.filter(|_| intake.model.is_some()).map(|it| names.select(flag, it)).transpose()
        };
        let training_names = table.names();
        let numeric =
            options.numeric.iter().map(|column| training_names.select("--numeric", column));
        let numeric = numeric.collect::<Result<Vec<_>, _>>()?;

        let mut plan = Self {
            fields: Vec::new(),
            label: select("--label", options.label.as_deref().filter(|_| intake.labelled))?,
            text_labels: None,
            lenient_labels: false,
            weights: select("--weights", options.weight_column())?,
            offsets: select("--offset", options.offset_column())?,
        };
        for (at, ((first_feature, column), found)) in table.numbered().zip(positions).enumerate() {
            let coding = match &column.role {
                &Role::Number { mean, flag_missing } => {
                    Coding::Number { mean, flag_missing, words_are_missing: numeric.contains(&at) }
                }
                Role::Category { categories } => Coding::Category(Box::new(
                    categories.iter().map(String::as_str).zip(0..).collect(),
                )),
                &Role::Label { text } if intake.labelled => {
                    plan.label = plan.label.or(found);
                    (plan.text_labels, plan.lenient_labels) = (Some(text), numeric.contains(&at));
                    continue;
                }
                Role::Weight if intake.model.is_none() => {
                    plan.weights = found;
                    continue;
                }
                Role::Offset if !matches!(options.offsets, Some(PerRow::File(_))) => {
                    let lacking = || {
                        format!(
                            "lacks the offset column {}; --offset names another",
                            quote(&column.name)
                        )
                    };
                    plan.offsets = Some(plan.offsets.or(found).ok_or_else(lacking)?);
                    continue;
                }
                _ => continue,
            };
            plan.fields.extend(found.map(|position| Field {
                position,
                first_feature,
                coding,
                gaps: 0,
            }));
        }
        if intake.labelled && plan.label.is_none() {
            return Err(
                "lacks the column that held the labels in training; --label names another".into()
            );
        }
        Ok(plan)
    }

    /// Fills the open row of `block`. Fails with a cell's position and its fault.
    fn push_row(
        &mut self,
        row: &Record,
        sheet: &mut Sheet,
        block: &mut Block,
        intake: &mut Intake<'_>,
    ) -> Result<(), (usize, String)> {
        let mut read = |at: usize| match row.number(at) {
            Some(number) => Ok(Cell::Number(number)),
            None => sheet.cells.read(row.cell(at)).map_err(|problem| (at, problem)),
        };
        let not_a_number = |at: usize, advice: &str| {
            (at, format!("{} is not a number; {advice}", quote(row.cell(at))))
        };

        if let Some(at) = self.label {
            let text = row.cell(at);
            if self.text_labels.is_none() && !is_missing(text) {
                self.text_labels = Some(read(at)? == Cell::Word);
            }
            let label = if self.text_labels == Some(true) && !text.is_empty() {
                intake.found.classes.code(text).map_err(|problem| (at, problem))?
            } else {
                match read(at)? {
                    Cell::Number(number) => number,
                    Cell::Word if !self.lenient_labels => {
                        return Err(not_a_number(at, "the training labels were numbers"));
                    }
                    _ => f64::NAN,
                }
            };
            block.labels.push(label);
            if label.is_nan() {
                block.weights.extend(self.weights.map(|_| 0.0));
                block.offsets.extend(self.offsets.map(|_| 0.0));
                return Ok(());
            }
        }
        for (position, numbers) in
            [(self.weights, &mut block.weights), (self.offsets, &mut block.offsets)]
        {
            let Some(at) = position else { continue };
            let Cell::Number(number) = read(at)? else {
                return Err(not_a_number(at, "every row needs its weight or offset"));
            };
            numbers.push(number);
        }
        for Field { position, first_feature, coding, gaps } in &mut self.fields {
            if let (Coding::Number { .. }, Some(number)) = (&coding, row.number(*position)) {
                block.push(*first_feature, number);
                continue;
            }
            match coding {
                &mut Coding::Number { mean, flag_missing, words_are_missing } => {
                    match (read(*position)?, mean) {
                        (Cell::Number(number), _) => block.push(*first_feature, number),
                        (cell, Some(mean)) if cell == Cell::Missing || words_are_missing => {
                            *gaps += 1;
                            block.push(*first_feature, mean);
                            block.push(*first_feature + 1, flag_missing.into());
                        }
                        (_, Some(_)) => {
                            return Err(not_a_number(
                                *position,
                                "correct it, or name the column with --numeric to take words as missing",
                            ));
                        }
                        (_, None) => {
                            return Err(not_a_number(
                                *position,
                                "no mean is known to put in its place",
                            ));
                        }
                    }
                }
                Coding::Category(known) => match known.get(row.cell(*position)) {
                    Some(category) => block.push(*first_feature + category, 1.0),
                    None => *gaps += 1,
                },
            }
        }
        Ok(())
    }
}
