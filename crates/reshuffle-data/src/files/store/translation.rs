//! From the features of a stored table to those of a model, by the names of their columns.

use crate::files::{
    block::Block,
    dataset::Dataset,
    error::{counted, quote},
    spelling::{Lookup, Unseen},
    table::{Column, Role, Table},
    unit,
};

pub(super) struct Translation<'a> {
    targets: Vec<Target<'a>>,
    /// One for each column of categories, with its name.
    unseen: Vec<(&'a str, Unseen)>,
    missing: u64,
}

#[derive(Clone, Copy)]
enum Target<'a> {
    Unused,
    /// A category, and the place of its column in `unseen`.
    Unseen(&'a str, usize),
    Feature(u64),
    /// The flag of a missing value: the model's mean replaces the store's.
    Missing {
        feature: u64,
        mean: f64,
        flagged: bool,
    },
}

impl<'a> Translation<'a> {
    pub(super) fn new(store: &'a Table, model: &Table) -> Result<Self, String> {
        let ours: Vec<_> = store.numbered().collect();
        let (our_names, their_names) = (store.names(), model.names());
        let mut targets = vec![Target::Unused; ours.iter().map(|(_, it)| it.role.width()).sum()];
        let mut unseen = Vec::new();
        for (feature, Column { name, role }) in model.numbered() {
            if role.width() == 0 && *role != Role::Offset {
                continue;
            }
            let found = our_names.find_one_of(name, &their_names).map(|position| ours[position]);
            let Some((first, column)) = found else {
                return Err(format!("has no column {}, which the model needs", quote(name)));
            };
            if let Some((ours, theirs)) = column.role.unit().zip(role.unit())
                && !unit::are_same(ours, theirs)
            {
                let (name, ours, theirs) = (quote(name), quote(ours), quote(theirs));
                return Err(format!(
                    "column {name} has the unit {ours}, but the training data has {theirs}; write them in one unit"
                ));
            }
            let targets = &mut targets[first as usize..][..column.role.width()];
            match (&column.role, role) {
                (
                    &Role::Number { flag_missing, .. },
                    &Role::Number { mean, flag_missing: flagged, .. },
                ) if mean.is_some() || !flag_missing => {
                    let mean = mean.unwrap_or_default();
                    targets.fill(Target::Missing { feature, mean, flagged });
                    targets[0] = Target::Feature(feature);
                }
                (
                    Role::Category { categories, .. },
                    Role::Category { categories: known, any_spelling, .. },
                ) => {
                    let known = Lookup::new(known, *any_spelling);
                    for (target, category) in targets.iter_mut().zip(categories) {
                        *target = match known.find(category) {
                            Some(at) => Target::Feature(feature + at as u64),
                            None => Target::Unseen(category, unseen.len()),
                        };
                    }
                    unseen.push((column.name.as_str(), Unseen::default()));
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
        Ok(Self { targets, unseen, missing: 0 })
    }

    pub(super) fn push_row(&mut self, data: &Dataset, row: usize, block: &mut Block) {
        let start = block.keys.len();
        data.visit(row, |column, value| match self.targets[column] {
            _ if value == 0.0 => {}
            Target::Unused => {}
            Target::Unseen(category, column) => self.unseen[column].1.add(category),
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

    /// What the rows so far lacked, for the user to see.
    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let numbers = counted(self.missing, "missing number");
        let filled =
            (self.missing > 0).then(|| format!("put the training mean in place of {numbers}"));
        filled.into_iter().chain(Unseen::note(self.unseen.iter().map(|(name, it)| (*name, it))))
    }
}
