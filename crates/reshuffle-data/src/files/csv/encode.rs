//! Turning the rows of a table into features, by an encoding that is already decided.

use super::{
    field::{Coding, Field, Quantity},
    plan::Plan,
    records::Record,
    sheet::Sheet,
};
use crate::files::{
    block::Block,
    error::{Error, Result, listing, quote},
    intake::Intake,
    spelling::Unseen,
    table::Table,
};

pub(super) fn encode(mut sheet: Sheet, table: &Table, intake: &mut Intake<'_>) -> Result<()> {
    let mut plan = Plan::new(&mut sheet, table, intake).map_err(|it| intake.refuse(it))?;
    sheet.select(plan.needs())?;
    if !intake.labelled {
        sheet.keep_empty_rows();
    }
    let (mut row, mut block) = (Record::default(), Block::default());
    // An empty row that cannot be predicted does no harm as long as only such rows follow it.
    let refuses_empty_rows = !intake.labelled && plan.needs_values() && !sheet.is_typed();
    let mut empty_line = None;
    while sheet.read(&mut row)? {
        if refuses_empty_rows && row.extent() == 0 {
            empty_line.get_or_insert(row.line);
            continue;
        }
        if let Some(line) = empty_line {
            let problem =
                "the row is empty, and the model cannot fill its cells; complete or remove it";
            return Err(Error::at_line(&sheet.name, line, problem));
        }
        let pushed = plan.push_row(&row, &mut sheet.cells, &mut block, &mut intake.found.classes);
        pushed.map_err(|(position, problem)| sheet.refuse(&row, position, &problem))?;
        block.end_row(row.line);
        if block.is_full() {
            intake.accept(&mut block, plan.has_text_labels())?;
        }
    }
    intake.accept(&mut block, plan.has_text_labels())?;

    note_units(&plan, &sheet.columns, intake);
    note_gaps(&plan.fields, &sheet.columns, intake);
    if sheet.has_header() != table.header {
        intake.note(
            "matched columns by position, as only this file or the training file has a header",
        );
    }
    intake.found.notes.extend(sheet.into_notes());
    Ok(())
}

/// Reports the units that were taken off or assumed, unless the model knows them already.
fn note_units(plan: &Plan<'_>, names: &[String], intake: &mut Intake<'_>) {
    let label = plan.label.iter().map(|label| &label.quantity);
    let fields = plan.fields.iter().filter_map(Field::quantity);
    let (mut removed, mut assumed) = (Vec::new(), Vec::new());
    for Quantity { position, measure, .. } in
        fields.chain(label).chain(plan.per_row.iter().flatten())
    {
        let (list, unit) = match (measure.unit(), measure.trained.as_deref().unwrap_or_default()) {
            (None, _) | (Some(""), "") => continue,
            (Some(""), trained) => (&mut assumed, trained),
            (Some(unit), trained) if trained.is_empty() || intake.model.is_none() => {
                (&mut removed, unit)
            }
            _ => continue,
        };
        list.push(format!("{} in {}", quote(&names[*position]), quote(unit)));
    }
    for (columns, what) in [
        (removed, "read amounts as the numbers before or after their unit"),
        (assumed, "took plain numbers to be in the unit of the training data"),
    ] {
        if !columns.is_empty() {
            intake.note(format!("{what}: {}", listing(columns)));
        }
    }
}

fn note_gaps(fields: &[Field<'_>], names: &[String], intake: &mut Intake<'_>) {
    let filled = listing(fields.iter().filter_map(|field| match field.coding {
        Coding::Number { gaps: gaps @ 1.., .. } => {
            Some(format!("{gaps} in {}", quote(&names[field.position()])))
        }
        _ => None,
    }));
    if !filled.is_empty() {
        intake.note(format!("put the training mean in place of missing numbers: {filled}"));
    }
    let unseen = fields.iter().filter_map(|field| match &field.coding {
        Coding::Category { position, unseen, .. } => Some((names[*position].as_str(), unseen)),
        Coding::Number { .. } => None,
    });
    if let Some(note) = Unseen::note(unseen) {
        intake.note(note);
    }
}
