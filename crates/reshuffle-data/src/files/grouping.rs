//! A column that says which rows belong together, and is no feature.

use std::{collections::HashMap, ops::Range, sync::Arc};

use super::{
    array::{Allowance, Array},
    dataset::{Dataset, Numbers, Pattern, prefers_sparse},
    error::{Error, Result, quote},
    options::{Options, Precision},
    schema::{Encoding, Features, Schema},
    table::Role,
};

/// Takes the features of `column` out of `data`, and numbers its values: a label for each row.
pub(crate) fn take(
    data: &mut Dataset,
    column: &str,
    name: &str,
    options: &Options,
) -> Result<Vec<u32>> {
    let (span, schema) = without(&data.schema, column).map_err(|it| Error::invalid(name, it))?;
    let (mut numbers, mut labels, mut nonzeros) = (HashMap::new(), Vec::new(), 0);
    for row in 0..data.rows {
        data.monitor.check()?;
        // A row's last entry in the span is its level, its number, or the flag of a missing one.
        let mut key = None;
        data.visit(row, |feature, value| match (value != 0.0, span.contains(&feature)) {
            (true, true) => key = Some((feature, value.to_bits())),
            (true, false) => nonzeros += 1,
            (false, _) => {}
        });
        let next = numbers.len() as u32;
        labels.push(*numbers.entry(key).or_insert(next));
    }

    let allowance = Allowance::of(options.budget());
    let precision = match data.values {
        Numbers::F64(_) => Precision::F64,
        Numbers::F32(_) => Precision::F32,
    };
    let mut values = Numbers::new(precision, allowance.values);
    let (mut offsets, mut indices) = (Array::new(allowance.per_row), Array::new(allowance.indices));
    offsets.grow(1)?;
    let is_sparse = prefers_sparse(nonzeros, data.rows as u64, schema.len());
    let (mut entries, mut dense) =
        (Vec::new(), vec![0.0; if is_sparse { 0 } else { schema.len() }]);
    for row in 0..data.rows {
        data.monitor.check()?;
        data.visit(row, |feature, value| {
            if value != 0.0 && !span.contains(&feature) {
                let place = if feature < span.start { feature } else { feature - span.len() };
                entries.push((place, value));
            }
        });
        if is_sparse {
            indices.extend(entries.iter().map(|&(place, _)| place as u32))?;
            values.extend(entries.drain(..).map(|(_, value)| value))?;
            offsets.extend_from_slice(&[values.len() as u64])?;
        } else {
            entries.drain(..).for_each(|(place, value)| dense[place] = value);
            values.extend(dense.iter_mut().map(std::mem::take))?;
        }
    }
    (data.values, data.schema) = (values, schema);
    data.pattern = is_sparse.then_some(Pattern { offsets, indices });
    Ok(labels)
}

/// The features of `column`, and the schema that lacks them.
fn without(schema: &Schema, column: &str) -> Result<(Range<usize>, Schema), String> {
    let Some(table) = schema.table() else {
        let indices = match schema.features() {
            Features::Indices(indices) => indices,
            Features::Names(_) => &[],
        };
        let at = column.parse().ok().and_then(|index| indices.binary_search(&index).ok());
        let at = at.ok_or_else(|| {
            format!("--fold-by {} names no feature; give the index of one", quote(column))
        })?;
        let rest = [&indices[..at], &indices[at + 1..]].concat();
        return Ok((at..at + 1, Schema::new(rest, schema.encoding().cloned())));
    };
    let at = table.names().select("--fold-by", column)?;
    let first = table.columns[..at].iter().map(|column| column.role.width()).sum();
    let mut table = table.clone();
    let problem = match std::mem::replace(&mut table.columns[at].role, Role::Ignored) {
        Role::Label { .. } | Role::Weight | Role::Offset => {
            "is the label, the weight or the offset; name another column"
        }
        Role::Ignored => "has no values, or the store was converted without it",
        role => {
            let encoding = Encoding::Table(Arc::new(table));
            return Ok((first..first + role.width(), Schema::new(Vec::new(), Some(encoding))));
        }
    };
    Err(format!("--fold-by {} {problem}", quote(column)))
}
