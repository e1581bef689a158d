//! A store's rows as blocks, in their original order.

use super::{open::open, translation::Translation};
use crate::files::{
    array::{Allowance, Array},
    block::Block,
    dataset::{Labels, Places},
    error::Result,
    input::Input,
    intake::{Intake, Origin},
    schema::Encoding,
};

pub(crate) fn scan(input: Input, intake: &mut Intake<'_>) -> Result<()> {
    let (options, origin) = (intake.options, Origin { name: input.name.clone(), binary: true });
    let data = open(input, options)?;
    intake.begin(origin, data.schema.encoding())?;
    let mut translation = match (data.schema.table(), intake.model.and_then(|model| model.table()))
    {
        (Some(ours), Some(theirs)) => {
            Some(Translation::new(ours, theirs).map_err(|problem| intake.refuse(problem))?)
        }
        _ => None,
    };
    let features = data.schema.len() as u64;
    intake.found.declared_features = match data.schema.encoding() {
        Some(Encoding::Table(_)) => features,
        Some(Encoding::Array { columns, .. }) if *columns == features => features,
        _ => intake.found.declared_features,
    };
    let codes = match data.labels() {
        Some(Labels::Text { names, .. }) if intake.labelled => {
            let columns = intake.model.and_then(|model| model.table()).map(|it| &it.columns);
            let known = columns.into_iter().flatten().find_map(|column| column.role.classes());
            let codes = names.iter().map(|name| {
                let class = known.as_ref().and_then(|known| known.respell(name));
                intake.found.classes.code(class.unwrap_or(name))
            });
            Some(codes.collect::<Result<Vec<_>, _>>().map_err(|problem| intake.refuse(problem))?)
        }
        _ => None,
    };
    let weights = data.weights().filter(|_| intake.model.is_none() || options.weights.is_some());
    if intake.labelled && weights.is_none() && data.weights().is_some() {
        intake.note("its weights are not used; give --weights with their column or file");
    }

    let Places::Store { ranks, skipped, .. } = &data.places else { return Ok(()) };
    let mut stored_at = Array::<u64>::new(Allowance::of(options.budget()).per_row);
    if let Some(ranks) = ranks {
        let slots = stored_at.grow(data.rows)?;
        ranks.iter().zip(0..).for_each(|(&rank, row)| slots[rank as usize] = row);
    }
    let (mut block, mut passed) = (Block::default(), 0);
    let original_rows = (data.rows + skipped.len()) as u64;
    for position in 0..original_rows {
        let is_skipped = skipped.get(passed) == Some(&position);
        if is_skipped || block.is_full() {
            options.monitor.report("reading", position, Some(original_rows));
            intake.accept(&mut block, codes.is_some())?;
        }
        if is_skipped {
            intake.skip_row();
            passed += 1;
            continue;
        }
        let rank = position as usize - passed;
        let row = stored_at.get(rank).map_or(rank, |&row| row as usize);
        match &mut translation {
            Some(translation) => translation.push_row(&data, row, &mut block),
            None => data.visit(row, |column, value| block.push(data.schema.key(column), value)),
        }
        block.labels.extend(match (data.labels(), &codes) {
            (Some(Labels::Text { codes: ours, .. }), Some(codes)) => {
                Some(codes[ours[row] as usize])
            }
            (Some(Labels::Numbers(numbers)), _) if intake.labelled => Some(numbers[row]),
            _ => None,
        });
        block.weights.extend(weights.map(|weights| weights[row]));
        block.offsets.extend(data.offsets().map(|offsets| offsets[row]));
        block.end_row(position + 1);
    }
    translation.iter().flat_map(Translation::notes).for_each(|note| intake.note(note));
    intake.accept(&mut block, codes.is_some())
}
