//! A store's rows as blocks, in their original order.

use super::open::open;
use crate::files::{
    array::{Allowance, Array},
    block::Block,
    dataset::{Dataset, Labels, Places},
    error::{Result, counted, quote},
    input::Input,
    intake::{Intake, Origin},
    schema::Encoding,
    table::{Column, Role, Table},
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
            let codes = names.iter().map(|name| intake.found.classes.code(name));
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
    let (unseen, missing) = translation.map_or((0, 0), |it| (it.unseen, it.missing));
    if missing > 0 {
        intake.note(format!(
            "put the training mean in place of {}",
            counted(missing, "missing number")
        ));
    }
    if unseen > 0 {
        intake.note(format!("gave no weight to {} of unseen categories", counted(unseen, "cell")));
    }
    intake.accept(&mut block, codes.is_some())
}

/// From the features of one encoded table to those of another, by the names of their columns.
struct Translation {
    targets: Vec<Target>,
    unseen: u64,
    missing: u64,
}

#[derive(Clone, Copy)]
enum Target {
    Unused,
    Unseen,
    Feature(u64),
    /// The flag of a missing value: the model's mean replaces the store's.
    Missing {
        feature: u64,
        mean: f64,
        flagged: bool,
    },
}

impl Translation {
    fn new(store: &Table, model: &Table) -> Result<Self, String> {
        let ours: Vec<_> = store.numbered().collect();
        let (our_names, their_names) = (store.names(), model.names());
        let mut targets = vec![Target::Unused; ours.iter().map(|(_, it)| it.role.width()).sum()];
        for (feature, Column { name, role }) in model.numbered() {
            if role.width() == 0 && *role != Role::Offset {
                continue;
            }
            let found = our_names.find_one_of(name, &their_names).map(|position| ours[position]);
            let Some((first, column)) = found else {
                return Err(format!("has no column {}, which the model needs", quote(name)));
            };
            let targets = &mut targets[first as usize..][..column.role.width()];
            match (&column.role, role) {
                (
                    &Role::Number { flag_missing, .. },
                    &Role::Number { mean, flag_missing: flagged },
                ) if mean.is_some() || !flag_missing => {
                    let mean = mean.unwrap_or_default();
                    targets.fill(Target::Missing { feature, mean, flagged });
                    targets[0] = Target::Feature(feature);
                }
                (Role::Category { categories }, Role::Category { categories: known }) => {
                    for (target, category) in targets.iter_mut().zip(categories) {
                        let found = known.binary_search(category);
                        *target =
                            found.map_or(Target::Unseen, |at| Target::Feature(feature + at as u64));
                    }
                }
                (Role::Offset, Role::Offset) => {}
                _ => {
                    return Err(format!(
                        "column {} was not converted as the model encodes it; give the CSV file itself",
                        quote(name)
                    ));
                }
            }
        }
        Ok(Self { targets, unseen: 0, missing: 0 })
    }

    fn push_row(&mut self, data: &Dataset, row: usize, block: &mut Block) {
        let start = block.keys.len();
        data.visit(row, |column, value| match self.targets[column] {
            _ if value == 0.0 => {}
            Target::Unused => {}
            Target::Unseen => self.unseen += 1,
            Target::Feature(feature) => block.push(feature, value),
            Target::Missing { feature, mean, flagged } => {
                self.missing += 1;
                if block.keys[start..].last() == Some(&feature) {
                    block.keys.pop();
                    block.values.pop();
                }
                block.push(feature, mean);
                block.push(feature + 1, flagged.into());
            }
        });
        // No two columns have the same target, so this only sorts.
        let _ = block.tidy_row();
    }
}
