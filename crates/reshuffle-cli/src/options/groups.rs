//! The group of each feature, for `--groups`.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use reshuffle::data::{Features, Schema};

use crate::failure::{Failure, Result};

pub(super) fn is_by_columns(source: &Path) -> bool {
    source.as_os_str() == "columns"
}

/// A label for each feature.
pub(super) fn labels(source: &Path, schema: &Schema) -> Result<Vec<u32>> {
    if is_by_columns(source) {
        let mut labels: Vec<u32> = (0..).take(schema.len()).collect();
        for (_, levels) in schema.category_columns() {
            let first = levels.start as u32;
            labels[levels].fill(first);
        }
        return Ok(labels);
    }
    let name = source.display();
    let bytes = fs::read(source).map_err(|error| {
        Failure::Input(format!("{name}: {error}; --groups takes the word columns, or a file"))
    })?;
    let text = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes).trim_ascii_end();
    let (mut numbers, mut labels) = (HashMap::new(), Vec::new());
    for (line, label) in (1..).zip(text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii)) {
        if label.is_empty() {
            let problem = "the line is empty; give each feature its group's label";
            return Err(Failure::Input(format!("{name}:{line}: {problem}")));
        }
        let next = numbers.len() as u32;
        labels.push(*numbers.entry(label).or_insert(next));
    }
    let (lines, features) = (labels.len(), schema.len());
    if lines == features {
        return Ok(labels);
    }
    // Indices that no row uses are not features, but the file may well have lines for them.
    if let Features::Indices(indices @ [first, .., last]) = schema.features() {
        let base = u64::from(*first > 0 && schema.array_width().is_none());
        if schema.array_width().unwrap_or((last - base).saturating_add(1)) == lines as u64 {
            let label = |index: &u64| labels.get((index - base) as usize).copied();
            if let Some(labels) = indices.iter().map(label).collect() {
                return Ok(labels);
            }
        }
    }
    Err(Failure::Input(format!(
        "{name}: there are {lines} labels for {features} features; give one a line for each feature, \
         and so for each level of a category column"
    )))
}
