//! NumPy's `.npy` (one matrix, with a column of labels) and `.npz` (`X` or CSR parts, and `y`).

mod labels;
mod npy;
mod npz;

use super::{
    block::Block,
    error::{Error, Result, counted, quote},
    input::{Input, Kind},
    intake::{Intake, Origin},
    schema::Encoding,
};
use labels::LabelColumn;
use npy::Npy;
use npz::Npz;

enum Features<'a> {
    Dense { matrix: Npy<'a>, label: Option<usize> },
    Csr { values: Npy<'a>, indices: Npy<'a>, offsets: Npy<'a>, columns: u64 },
}

/// The labels, weights and offsets that are arrays of their own.
type Vectors<'a> = [Option<Npy<'a>>; 3];

pub(crate) fn scan(input: Input, intake: &mut Intake<'_>) -> Result<()> {
    let (options, name, kind) = (intake.options, input.name.clone(), input.kind());
    let map = input.map(&options.monitor)?;
    intake.found.origin = Origin { name: name.clone(), binary: true };
    if kind == Kind::Npy {
        options.refuse_columns(
            &name,
            &["--label"],
            "an .npy file has only features and a label",
        )?;
        let matrix = Npy::parse(&map).and_then(as_matrix).map_err(|it| intake.refuse(it))?;
        let label = label_column(matrix.shape[1], intake)?;
        return read(&Features::Dense { matrix, label }, &Vectors::default(), intake);
    }

    let mut npz = Npz::open(&name, &map, options)?;
    options.refuse_columns(
        &name,
        &["--label", "--weights", "--offset"],
        "an array's columns have no names",
    )?;
    let parse = |array: &str, bytes| {
        Npy::parse(bytes)
            .map_err(|problem| Error::invalid(&name, format!("array {} {problem}", quote(array))))
    };
    let label =
        options.label.as_deref().unwrap_or(if npz.has("Y") && !npz.has("y") { "Y" } else { "y" });
    let wanted =
        [intake.labelled.then_some(label), options.weight_column(), options.offset_column()];
    let mut members = Vec::new();
    for array in wanted {
        members.push(array.map(|array| npz.member(array)).transpose()?);
    }
    let mut vectors = Vectors::default();
    for ((vector, array), bytes) in vectors.iter_mut().zip(wanted).zip(&members) {
        *vector =
            array.zip(bytes.as_ref()).map(|(array, bytes)| parse(array, bytes)).transpose()?;
    }

    if !npz.has("indptr") {
        let array = if npz.has("x") && !npz.has("X") { "x" } else { "X" };
        let bytes = npz.member(array)?;
        let matrix = as_matrix(parse(array, &bytes)?)
            .map_err(|it| intake.refuse(format!("array {array} {it}")))?;
        return read(&Features::Dense { matrix, label: None }, &vectors, intake);
    }
    if npz.has("format") {
        let bytes = npz.member("format")?;
        if !Npy::parse(&bytes)
            .is_ok_and(|it| it.is_text() && it.len() == 1 && it.escaped(0) == "csr")
        {
            return Err(intake.refuse("is a sparse matrix, but not CSR; save X.tocsr()"));
        }
    }
    let [values, indices, offsets, shape] =
        ["data", "indices", "indptr", "shape"].map(|it| npz.member(it));
    let (values, indices, offsets, shape) = (values?, indices?, offsets?, shape?);
    let csr = as_csr(
        parse("data", &values)?,
        parse("indices", &indices)?,
        parse("indptr", &offsets)?,
        &parse("shape", &shape)?,
    );
    let csr = csr.ok_or_else(|| {
        intake.refuse(
            "data, indices, indptr and shape do not make a CSR matrix; save those of X.tocsr()",
        )
    })?;
    read(&csr, &vectors, intake)
}

fn as_matrix(array: Npy<'_>) -> Result<Npy<'_>, String> {
    match array.shape[..] {
        [_, _] if array.is_text() => {
            Err("holds text; convert it with astype(float), or give a CSV file".into())
        }
        [0, _] | [_, 0] => Err("is empty".into()),
        [_, _] => Ok(array),
        ref shape => Err(format!(
            "has {}; reshape it to (rows, columns)",
            counted(shape.len() as u64, "dimension")
        )),
    }
}

fn as_csr<'a>(
    values: Npy<'a>,
    indices: Npy<'a>,
    offsets: Npy<'a>,
    shape: &Npy<'_>,
) -> Option<Features<'a>> {
    if shape.len() != 2 || values.is_text() || values.len() != indices.len() {
        return None;
    }
    let (rows, columns) = (offsets.len().checked_sub(1)?, shape.index(1)?);
    let rising = (0..rows).all(|row| offsets.index(row) <= offsets.index(row + 1));
    let spans_all = offsets.index(0) == Some(0) && offsets.index(rows) == Some(values.len() as u64);
    (shape.index(0) == Some(rows as u64) && rising && spans_all).then_some(Features::Csr {
        values,
        indices,
        offsets,
        columns,
    })
}

/// Which of a lone matrix's columns holds the labels, if any does.
fn label_column(width: usize, intake: &mut Intake<'_>) -> Result<Option<usize>> {
    if let Some(given) = &intake.options.label {
        let column = given.parse::<usize>().ok().filter(|column| (1..=width).contains(column));
        let problem =
            || format!("--label {} names no column; give a number from 1 to {width}", quote(given));
        return column.map(|column| Some(column - 1)).ok_or_else(|| intake.refuse(problem()));
    }
    match intake.model.and_then(|model| model.encoding()) {
        Some(&Encoding::Array { columns, label }) if columns == width as u64 - 1 => {
            Ok(Some(label.unwrap_or(columns).min(columns) as usize))
        }
        Some(&Encoding::Array { columns, .. }) if columns == width as u64 && intake.labelled => {
            Err(intake.refuse("has the model's features and no column of labels; add one"))
        }
        _ if intake.labelled => {
            intake.note("taking the last column as the label; --label names another");
            Ok(Some(width - 1))
        }
        _ => Ok(None),
    }
}

fn read(features: &Features<'_>, vectors: &Vectors<'_>, intake: &mut Intake<'_>) -> Result<()> {
    let (rows, columns, label) = match features {
        Features::Dense { matrix, label } => {
            let columns = (matrix.shape[1] - usize::from(label.is_some())) as u64;
            intake.found.declared_features = columns;
            (matrix.shape[0], columns, label.map(|label| label as u64))
        }
        Features::Csr { offsets, columns, .. } => (offsets.len() - 1, *columns, None),
    };
    intake.begin(intake.found.origin.clone(), Some(&Encoding::Array { columns, label }))?;
    for (vector, what) in vectors.iter().zip(["labels", "weights", "offsets"]) {
        if let Some(vector) =
            vector.as_ref().filter(|it| it.len() != rows || it.shape.first() != Some(&rows))
        {
            let (shape, rows) = (&vector.shape, counted(rows as u64, "row"));
            return Err(intake.refuse(format!(
                "the {what} have the shape {shape:?}; give one for each of the {rows}"
            )));
        }
    }
    let labels = match (features, &vectors[0]) {
        (_, Some(vector)) => Some(LabelColumn::new(vector, None)),
        (Features::Dense { matrix, label: column @ Some(_) }, None) if intake.labelled => {
            Some(LabelColumn::new(matrix, *column))
        }
        _ => None,
    };
    let text_labels = labels.as_ref().is_some_and(LabelColumn::is_text);
    labels.iter().filter_map(LabelColumn::note).for_each(|note| intake.note(note));
    let mut block = Block::default();
    for row in 0..rows {
        let pushed = push_features(features, row, &mut block)
            .and_then(|()| push_vectors(labels.as_ref(), vectors, row, &mut block, intake));
        pushed.map_err(|problem| intake.refuse_line(row as u64 + 1, problem))?;
        block.end_row(row as u64 + 1);
        if block.is_full() {
            intake.options.monitor.report("reading", row as u64, Some(rows as u64));
            intake.accept(&mut block, text_labels)?;
        }
    }
    intake.accept(&mut block, text_labels)
}

fn finite(number: f64, what: impl std::fmt::Display) -> Result<f64, String> {
    if number.is_finite() {
        Ok(number)
    } else {
        Err(format!("{what} is not a finite number; fill it in, or drop the row"))
    }
}

fn push_features(features: &Features<'_>, row: usize, block: &mut Block) -> Result<(), String> {
    match features {
        Features::Dense { matrix, label } => {
            let number = |column| matrix.number(matrix.position(row, column));
            for (column, key) in (0..matrix.shape[1]).filter(|&it| Some(it) != *label).zip(0..) {
                block.push(key, finite(number(column), format_args!("column {}", column + 1))?);
            }
            Ok(())
        }
        Features::Csr { values, indices, offsets, columns } => {
            let [start, end] = [row, row + 1].map(|at| offsets.index(at).unwrap_or(0) as usize);
            for entry in start..end {
                let index = indices.index(entry).filter(|index| index < columns);
                block.keys.push(
                    index.ok_or("an index is outside the matrix; save the parts of X.tocsr()")?,
                );
                block.values.push(finite(values.number(entry), "a value")?);
            }
            block.tidy_row().map_err(|index| {
                format!("index {index} appears twice; call sum_duplicates() before saving")
            })
        }
    }
}

fn push_vectors(
    labels: Option<&LabelColumn<'_>>,
    [_, weights, offsets]: &Vectors<'_>,
    row: usize,
    block: &mut Block,
    intake: &mut Intake<'_>,
) -> Result<(), String> {
    if let Some(labels) = labels {
        block.labels.push(finite(labels.read(row, &mut intake.found.classes)?, "the label")?);
    }
    if let Some(weights) = weights {
        block.weights.push(finite(weights.number(row), "the weight")?);
    }
    if let Some(offsets) = offsets {
        block.offsets.push(finite(offsets.number(row), "the offset")?);
    }
    Ok(())
}
