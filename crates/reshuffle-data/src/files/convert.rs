//! Conversion to a store. Rows wait on disk until the features and the density are known.

use std::path::Path;

use super::{
    atomic::AtomicFile,
    block::Block,
    columns::{Columns, ranked},
    dataset::prefers_sparse,
    error::{Error, Result},
    input::Source,
    intake::{Findings, Intake},
    memory::{free_ram, is_in_memory},
    options::{Options, Precision},
    scan::scan,
    schema::Schema,
    scratch::check_room,
    spill::Spill,
    store::{Description, Header, Row, Writer},
};

/// Rows written between two reports of progress.
const REPORT_EVERY: u64 = 256;

/// What a conversion wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The number of rows.
    pub rows: u64,
    /// The number of features.
    pub features: usize,
    /// The number of values that are not zero.
    pub nonzeros: u64,
    /// Whether the store holds only those.
    pub sparse: bool,
    /// The store's length.
    pub bytes: u64,
    /// What the reader decided or left out, for the user to see.
    pub notes: Vec<String>,
}

pub(crate) fn convert(
    options: &Options,
    sources: &[Source],
    path: &Path,
    seed: Option<u64>,
) -> Result<Summary> {
    let failed = |error| Error::io(path.display())(error);
    let target = AtomicFile::create(path)?;
    let folder = target
        .folder()
        .ok_or_else(|| Error::invalid(path.display(), "a store must be a regular file"))?;
    let budget = options.budget();
    // Beside the store, since the temporary folder is often small, or is itself memory.
    let mut spill = Spill::new(folder, seed, budget).map_err(failed)?;

    let mut header = Header { shuffled: seed.is_some(), ..Header::default() };
    let (mut columns, mut indices, mut nonzeros) = (Columns::default(), Vec::new(), 0);
    let mut sink = |block: &Block, found: &Findings| {
        indices.clear();
        indices.extend(block.keys.iter().map(|&key| columns.get_or_add(key)));
        columns.check_limit().map_err(|problem| Error::invalid(&found.origin.name, problem))?;
        nonzeros += indices.len() as u64;
        (header.weights, header.offsets) = (!block.weights.is_empty(), !block.offsets.is_empty());
        for at in 0..block.rows() {
            let row = Row {
                rank: header.rows,
                label: block.labels[at],
                weight: block.weights.get(at).copied().unwrap_or(1.0),
                offset: block.offsets.get(at).copied().unwrap_or(0.0),
                indices: &indices[block.span(at)],
                values: &block.values[block.span(at)],
            };
            spill.push(&row).map_err(failed)?;
            header.rows += 1;
        }
        Ok(())
    };
    let found = scan(sources, None, Intake::new(options, None, true, &mut sink)?)?;

    (0..found.declared_features).for_each(|key| _ = columns.get_or_add(key));
    let (keys, column_ranks) = columns.sorted();
    let (classes, class_ranks) = ranked(found.classes.names);
    let description = Description { schema: Schema::new(keys, found.encoding), classes };
    let features = description.schema.len();
    header.columns = features as u64;
    header.sparse = prefers_sparse(nonzeros, header.rows, features);
    header.values = if header.sparse { nonzeros } else { header.rows * header.columns };
    header.single = options.precision == Some(Precision::F32);
    header.text_labels = !class_ranks.is_empty();

    if is_in_memory(target.file()) {
        check_room(header.bytes().unwrap_or(u64::MAX), free_ram()).map_err(failed)?;
    }
    let mut writer =
        Writer::new(target.file(), header, &description, &found.skipped, budget).map_err(failed)?;
    let file = spill.finish().map_err(failed)?;
    let mut rows = file.merge().map_err(failed)?;
    for done in 0..header.rows {
        options.monitor.check()?;
        if done % REPORT_EVERY == 0 {
            options.monitor.report("writing", done, Some(header.rows));
        }
        let row = rows.next_row().map_err(failed)?;
        indices.clear();
        indices.extend(row.indices.iter().map(|&index| column_ranks[index as usize]));
        let label =
            if header.text_labels { class_ranks[row.label as usize].into() } else { row.label };
        writer.push(&Row { label, indices: &indices, ..row }).map_err(failed)?;
    }
    let bytes = writer.finish().map_err(failed)?;
    target.commit()?;
    Ok(Summary {
        rows: header.rows,
        features,
        nonzeros,
        sparse: header.sparse,
        bytes,
        notes: found.notes,
    })
}
