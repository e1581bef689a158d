//! Where the columns of an encoding are in one file, and how a row of it becomes a row of a block.

use std::ops::Range;

use super::{
    amount::Measure,
    cell::CellReader,
    field::{Coding, Field, Label, Quantity},
    matching,
    records::Record,
    sheet::Sheet,
    typed::Need,
};
use crate::files::{
    block::Block,
    columns::Classes,
    error::quote,
    intake::Intake,
    names::Names,
    options::PerRow,
    table::{Role, Table},
};

/// Fewer neighbouring numbers than this are as quickly added one by one.
const SHORTEST_COPY: usize = 4;

pub(super) struct Plan<'a> {
    pub(super) fields: Vec<Field<'a>>,
    pub(super) label: Option<Label<'a>>,
    /// The columns of weights and of offsets.
    pub(super) per_row: [Option<Quantity>; 2],
    stretches: Vec<Stretch>,
}

/// Fields that are neighbours both in the file and among the features.
struct Stretch {
    fields: Range<usize>,
    /// Whether all of them are known to hold plain numbers, which can then be copied together.
    is_plain: bool,
}

impl<'a> Plan<'a> {
    pub(super) fn new(
        sheet: &mut Sheet,
        table: &'a Table,
        intake: &Intake<'_>,
    ) -> Result<Self, String> {
        let options = intake.options;
        let positions = matching::positions(sheet, table)?;
        let names = Names::new(sheet.columns.iter().map(String::as_str));
        // In training the options have already made the table, from the first file's columns.
        let select = |flag, column: Option<&str>| {
            column.filter(|_| intake.model.is_some()).map(|it| names.select(flag, it)).transpose()
        };
        let (training_names, mut numeric) = (table.names(), vec![false; table.columns.len()]);
        for column in &options.numeric {
            numeric[training_names.select("--numeric", column)?] = true;
        }

        let mut label = select("--label", options.label.as_deref().filter(|_| intake.labelled))?;
        let mut weights = select("--weights", options.weight_column())?;
        let mut offsets = select("--offset", options.offset_column())?;
        let (mut fields, mut label_role) = (Vec::with_capacity(positions.len()), (None, false));
        for (at, ((first_feature, column), found)) in table.numbered().zip(positions).enumerate() {
            match &column.role {
                role @ Role::Label { .. } if intake.labelled => {
                    (label, label_role) = (label.or(found), (Some(role), numeric[at]));
                }
                Role::Weight if intake.model.is_none() => weights = found,
                Role::Offset if !matches!(options.offsets, Some(PerRow::File(_))) => {
                    let name = quote(&column.name);
                    let lacking =
                        || format!("lacks the offset column {name}; --offset names another");
                    offsets = Some(offsets.or(found).ok_or_else(lacking)?);
                }
                role => fields
                    .extend(found.and_then(|it| Field::new(it, first_feature, role, numeric[at]))),
            }
        }
        if intake.labelled && label.is_none() {
            return Err(
                "lacks the column that held the labels in training; --label names another".into()
            );
        }
        let quantity = |at| Quantity::new(at, Measure::default(), false);
        Ok(Self {
            stretches: stretches(&fields),
            fields,
            label: label.map(|at| Label::new(at, label_role.0, label_role.1)),
            per_row: [weights.map(quantity), offsets.map(quantity)],
        })
    }

    /// The positions that are read, and what is needed of each.
    pub(super) fn needs(&self) -> impl Iterator<Item = (usize, Need)> {
        let need = |is_number: bool| if is_number { Need::Value } else { Need::Text };
        let fields =
            self.fields.iter().map(move |it| (it.position(), need(it.quantity().is_some())));
        let label = self.label.iter();
        fields
            .chain(label.map(move |it| (it.quantity.position, need(it.is_text == Some(false)))))
            .chain(self.per_row.iter().flatten().map(|it| (it.position, Need::Value)))
    }

    pub(super) fn has_text_labels(&self) -> bool {
        self.label.as_ref().is_some_and(|label| label.is_text == Some(true))
    }

    /// Whether some column has nothing to put in an empty cell's place.
    pub(super) fn needs_values(&self) -> bool {
        self.per_row.iter().any(Option::is_some)
            || self.fields.iter().any(|it| matches!(it.coding, Coding::Number { mean: None, .. }))
    }

    /// Fills the open row of `block`. Fails with a cell's position and its fault.
    pub(super) fn push_row(
        &mut self,
        row: &Record,
        cells: &mut CellReader,
        block: &mut Block,
        classes: &mut Classes,
    ) -> Result<(), (usize, String)> {
        let mut is_labelled = true;
        if let Some(label) = &mut self.label {
            let at = label.quantity.position;
            let label = label.read(row, cells, classes).map_err(|problem| (at, problem))?;
            block.labels.push(label);
            is_labelled = !label.is_nan();
        }
        for (column, numbers) in
            self.per_row.iter_mut().zip([&mut block.weights, &mut block.offsets])
        {
            const ADVICE: &str = "every row needs its weight or offset";
            let Some(column) = column else { continue };
            let number = if is_labelled { column.read(row, cells, ADVICE) } else { Ok(Some(0.0)) };
            let number = number.and_then(|it| it.ok_or_else(|| column.not_a_number(row, ADVICE)));
            numbers.push(number.map_err(|problem| (column.position, problem))?);
        }
        if !is_labelled {
            return Ok(());
        }
        for Stretch { fields, is_plain } in &mut self.stretches {
            let fields = &mut self.fields[fields.clone()];
            let (start, is_long) = (fields[0].position(), fields.len() >= SHORTEST_COPY);
            let numbers = row.numbers(start..start + fields.len()).filter(|numbers| {
                is_long && !numbers.iter().fold(false, |any, number| any | number.is_nan())
            });
            if let Some(numbers) = numbers.filter(|_| *is_plain) {
                block.push_consecutive(fields[0].first_feature, numbers);
                continue;
            }
            for field in fields.iter_mut() {
                field.push(row, cells, block).map_err(|problem| (field.position(), problem))?;
            }
            if numbers.is_some() {
                *is_plain = fields.iter().all(|it| it.quantity().is_some_and(Quantity::is_plain));
            }
        }
        Ok(())
    }
}

fn stretches(fields: &[Field<'_>]) -> Vec<Stretch> {
    let adjoin = |a: &Field<'_>, b: &Field<'_>| {
        a.quantity().and(b.quantity()).is_some()
            && (a.position() + 1, a.first_feature + 1) == (b.position(), b.first_feature)
    };
    let mut end = 0;
    let stretch = |fields: &[Field<'_>]| {
        end += fields.len();
        Stretch { fields: end - fields.len()..end, is_plain: false }
    };
    fields.chunk_by(adjoin).map(stretch).collect()
}
