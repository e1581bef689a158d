//! What must hold for any bytes: they are refused in one line, or they give a sound data set.

use std::io::Write;

use reshuffle_data::{Dataset, Error, Labels, Matrix, Reader, Scaling, Source, Values};

/// Loads `bytes`, and if they are accepted, reads them again for their own schema.
pub fn exercise(reader: Reader, bytes: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let (reader, sources) = (reader.threads(1).memory(1 << 30), [Source::file(file.path())]);
    let mut data = match reader.load(&sources) {
        Ok(data) => data,
        Err(error) => return assert_eq!(error.to_string().lines().count(), 1, "{error}"),
    };
    check(&data);
    for labels in [true, false] {
        let _ = reader.batches(&sources, data.schema(), labels, |batch| {
            assert_eq!(batch.matrix().columns(), data.matrix().columns());
            check(batch);
            Ok::<_, Error>(())
        });
    }
    if data.scale(&Scaling::fit(&data, true, true).unwrap()).is_ok() {
        check(&data);
    }
}

fn check(data: &Dataset) {
    let (matrix, rows) = (data.matrix(), data.rows());
    let checked = match matrix.pattern() {
        Some((offsets, indices)) => {
            Matrix::csr(matrix.values(), indices, offsets, matrix.columns())
        }
        None => Matrix::dense(matrix.values(), rows, matrix.columns()),
    };
    assert_eq!(checked.unwrap().rows(), rows);
    match matrix.values() {
        Values::F64(values) => assert!(values.iter().all(|value| value.is_finite())),
        Values::F32(values) => assert!(values.iter().all(|value| value.is_finite())),
    }
    let one_each =
        |numbers: &[f64]| numbers.len() == rows && numbers.iter().all(|it| it.is_finite());
    match data.labels() {
        Some(Labels::Numbers(numbers)) => assert!(one_each(numbers)),
        Some(Labels::Text { names, codes }) => {
            assert!(codes.len() == rows && codes.iter().all(|&code| (code as usize) < names.len()));
        }
        None => {}
    }
    assert!(data.weights().is_none_or(one_each) && data.offsets().is_none_or(one_each));
    assert!(!data.locate(0).is_empty() && !data.locate(rows - 1).is_empty());
}
