//! Opening a store. Every byte is checked before a view of it leaves this file.

use std::{ops::Range, sync::Arc};

use bytemuck::Pod;
use memmap2::Mmap;

use super::layout::{ALIGNMENT, Description, Header, SECTIONS, Section, damaged, matches_checksum};
use crate::files::{
    array::{Allowance, Array},
    dataset::{Dataset, LabelArray, Numbers, Pattern, Places, Real, with_numbers},
    error::{Error, Result, counted},
    input::Input,
    intake::too_large_for_f32,
    limits,
    options::{Options, Precision},
    per_row::NumberFile,
    table::Role,
};

/// Bytes between two looks at the cancellation flag.
const PIECE: usize = 1 << 20;

/// Maps a store for training, with the precision and the per-row files that the options ask for.
pub(crate) fn load(input: Input, options: &Options) -> Result<Dataset> {
    let allowance = Allowance::of(options.budget());
    let mut data = open(input, options)?;
    if let Some(precision) = options.precision {
        change_precision(&mut data, precision, allowance.values)?;
    }
    let Places::Store { name, ranks, skipped } = &data.places else { return Ok(data) };
    if !skipped.is_empty() {
        let rows = counted(skipped.len() as u64, "row");
        data.notes.push(format!("{name}: the conversion left out {rows} with no label"));
    }
    let fields = [
        (&mut data.weights, &options.weights, "weights"),
        (&mut data.offsets, &options.offsets, "offsets"),
    ];
    for (file, (field, asked, what)) in NumberFile::open_both(options)?.into_iter().zip(fields) {
        if field.is_some() && asked.is_none() {
            data.notes.push(format!("{name}: using the {what} that the store was converted with"));
        }
        let Some(mut file) = file else { continue };
        file.check_count((data.rows + skipped.len()) as u64)?;
        let numbers = file.numbers.make_mut()?;
        let kept = (0..numbers.len()).filter(|&at| skipped.binary_search(&(at as u64)).is_err());
        kept.enumerate().for_each(|(rank, position)| numbers[rank] = numbers[position]);
        let rank_of = |row: usize| ranks.as_ref().map_or(row, |ranks| ranks[row] as usize);
        let aligned = field.insert(Array::new(allowance.per_row));
        aligned.extend((0..data.rows).map(|row| numbers[rank_of(row)]))?;
    }
    Ok(data)
}

fn change_precision(data: &mut Dataset, precision: Precision, allowance: usize) -> Result<()> {
    if matches!(data.values, Numbers::F32(_)) == (precision == Precision::F32) {
        return Ok(());
    }
    let mut copy = Numbers::new(precision, allowance);
    for row in 0..data.rows {
        data.monitor.check()?;
        with_numbers!(&data.values, array => {
            let values = array[data.span(row)].iter().map(|value| value.widen());
            if let Some(value) = values.clone().find(|&value| (value as f32).is_infinite()) {
                return Err(Error::invalid(data.locate(row), too_large_for_f32(value)));
            }
            copy.extend(values)?;
        });
    }
    data.values = copy;
    Ok(())
}

/// Maps and checks a store as it is.
pub(super) fn open(input: Input, options: &Options) -> Result<Dataset> {
    let name = input.name.clone();
    let map = input.map(&options.monitor)?;
    let refuse = |cause: &str| Error::invalid(&name, damaged(cause));
    let header = Header::parse(&map).map_err(|problem| Error::invalid(&name, problem))?;
    let sections = header.sections().ok_or_else(|| refuse("its sizes overflow"))?;
    let length = sections[SECTIONS - 1].end.next_multiple_of(ALIGNMENT);
    if map.len() != length {
        return Err(refuse(&format!("it has {} bytes, but should have {length}", map.len())));
    }
    let mut checksum = crc32fast::Hasher::new();
    for (done, piece) in map[ALIGNMENT..].chunks(PIECE).enumerate() {
        options.monitor.check()?;
        options.monitor.report("checking", (done * PIECE) as u64, Some(length as u64));
        checksum.update(piece);
    }
    if !matches_checksum(checksum.finalize(), header.checksum) {
        return Err(refuse("its contents fail their checksum"));
    }

    let Description { schema, classes } =
        serde_json::from_slice(&map[sections[Section::Description as usize].clone()])
            .map_err(|error| refuse(&format!("its description is wrong ({error})")))?;
    if header.rows == 0
        || header.columns != schema.len() as u64
        || schema.len() > limits::FEATURES
        || (!header.sparse && header.rows.checked_mul(header.columns) != Some(header.values))
        || !classes.is_sorted_by(|a, b| a < b)
    {
        return Err(refuse("its header and its description disagree"));
    }
    let views = Views { map, sections, allowance: Allowance::of(options.budget()).values };
    let data = Dataset {
        rows: header.rows as usize,
        values: match header.single {
            true => Numbers::F32(views.get(Section::Values)),
            false => Numbers::F64(views.get(Section::Values)),
        },
        pattern: header.sparse.then(|| Pattern {
            offsets: views.get(Section::RowOffsets),
            indices: views.get(Section::Indices),
        }),
        labels: Some(match header.text_labels {
            true => LabelArray::Text(classes, views.get(Section::Labels)),
            false => LabelArray::Numbers(views.get(Section::Labels)),
        }),
        weights: header.weights.then(|| views.get(Section::Weights)),
        offsets: header.offsets.then(|| views.get(Section::Offsets)),
        row_lengths: None,
        schema,
        places: Places::Store {
            name: name.clone(),
            ranks: header.shuffled.then(|| views.get(Section::Ranks)),
            skipped: views.get(Section::Skipped),
        },
        notes: Vec::new(),
        monitor: options.monitor.clone(),
    };
    check_per_row(&data).map_err(refuse)?;
    for row in 0..data.rows {
        options.monitor.check()?;
        check_row(&data, row)
            .map_err(|cause| refuse(&format!("stored row {} {cause}", row + 1)))?;
    }
    check_column_options(&data, &name, options)?;
    Ok(data)
}

struct Views {
    map: Arc<Mmap>,
    sections: [Range<usize>; SECTIONS],
    allowance: usize,
}

impl Views {
    fn get<T: Pod>(&self, section: Section) -> Array<T> {
        Array::shared(&self.map, self.sections[section as usize].clone(), self.allowance)
    }
}

/// Has no early exit, so that it vectorises.
fn all_finite<T: Real>(numbers: &[T]) -> bool {
    numbers.iter().fold(true, |finite, number| finite & number.widen().is_finite())
}

fn check_per_row(data: &Dataset) -> Result<(), &'static str> {
    let labels_are_sound = match &data.labels {
        Some(LabelArray::Text(names, codes)) => codes.iter().all(|&it| (it as usize) < names.len()),
        Some(LabelArray::Numbers(numbers)) => all_finite(numbers),
        None => false,
    };
    let (weights, offsets) = (data.weights().unwrap_or(&[]), data.offsets().unwrap_or(&[]));
    if !labels_are_sound
        || !all_finite(weights)
        || !all_finite(offsets)
        || weights.iter().any(|&it| it < 0.0)
    {
        return Err("a label, weight or offset is out of range");
    }
    if let Some(Pattern { offsets, indices }) = &data.pattern
        && (offsets[0] != 0 || offsets[data.rows] != indices.len() as u64 || !offsets.is_sorted())
    {
        return Err("its row offsets do not rise from 0 to the number of values");
    }
    let Places::Store { ranks, skipped, .. } = &data.places else { return Ok(()) };
    let original_rows = (data.rows + skipped.len()) as u64;
    if !skipped.is_sorted_by(|a, b| a < b) || skipped.last() >= Some(&original_rows) {
        return Err("its list of skipped rows is out of order or range");
    }
    let mut seen = vec![0_u8; ranks.as_ref().map_or(0, |ranks| ranks.len().div_ceil(8))];
    for &rank in ranks.as_deref().unwrap_or(&[]) {
        let (byte, bit) = (rank as usize / 8, 1 << (rank % 8));
        if rank >= data.rows as u64 || seen[byte] & bit != 0 {
            return Err("its row order is not a permutation");
        }
        seen[byte] |= bit;
    }
    Ok(())
}

fn check_row(data: &Dataset, row: usize) -> Result<(), &'static str> {
    let span = data.span(row);
    if let Some(Pattern { indices, .. }) = &data.pattern
        && let indices @ [.., last] = &indices[span.clone()]
    {
        let rising =
            indices.iter().zip(&indices[1..]).fold(true, |rising, (a, b)| rising & (a < b));
        if !rising || *last as usize >= data.schema.len() {
            return Err("has column indices out of order or range");
        }
    }
    if !with_numbers!(&data.values, array => all_finite(&array[span])) {
        return Err("has a value that is not finite");
    }
    Ok(())
}

/// Columns were chosen at the conversion. The same choices may be repeated, but not changed.
fn check_column_options(data: &Dataset, name: &str, options: &Options) -> Result<()> {
    let mut repeated = Vec::new();
    if let Some(table) = data.schema.table() {
        let names = table.names();
        let mut allow = |flag, columns: Vec<&str>, fits: fn(&Role) -> bool| {
            let fits = |at: usize| fits(&table.columns[at].role);
            if columns.iter().all(|column| names.select(flag, column).is_ok_and(fits)) {
                repeated.push(flag);
            }
        };
        fn all(columns: &[String]) -> Vec<&str> {
            columns.iter().map(String::as_str).collect()
        }
        allow("--label", all(options.label.as_slice()), |role| matches!(role, Role::Label { .. }));
        allow("--weights", Vec::from_iter(options.weight_column()), |role| *role == Role::Weight);
        allow("--offset", Vec::from_iter(options.offset_column()), |role| *role == Role::Offset);
        allow("--ignore", all(&options.ignore), |role| *role == Role::Ignored);
        allow("--numeric", all(&options.numeric), |role| matches!(role, Role::Number { .. }));
        allow("--categorical", all(&options.categorical), |role| {
            matches!(role, Role::Category { .. } | Role::Label { text: true, .. })
        });
        allow("--verbatim", all(&options.verbatim), |role| match role {
            Role::Category { any_spelling, .. } => !any_spelling,
            Role::Label { text, classes, .. } => *text && classes.is_empty(),
            _ => false,
        });
    }
    options.refuse_columns(name, &repeated, "a store's columns are chosen when it is converted")
}
