//! The files beside this one are written by `write.py`.

use reshuffle_data::{Labels, PerRow, Reader};

use crate::support::*;

const MATRIX: &[u8] = include_bytes!("matrix.npy");
const DENSE: &[u8] = include_bytes!("dense.npz");
const UNLABELLED: &[u8] = include_bytes!("unlabelled.npz");
const ROWS: [[f64; 3]; 2] = [[1.0, 0.0, -2.0], [0.0, 0.0, 3.0]];

#[test]
fn every_type_and_order_gives_the_same_rows() {
    for bytes in [MATRIX, DENSE, include_bytes!("fortran.npz")] {
        let data = plain(bytes);
        assert_eq!(data.features, ["0", "1", "2"]);
        assert_eq!(data.rows, ROWS);
        assert_eq!(data.labels, ["1", "0"]);
    }
    let words = plain(include_bytes!("words.npz"));
    assert_eq!(words.rows, ROWS);
    assert_eq!(words.labels, ["sí", "no"]);
    assert_eq!(plain(include_bytes!("csr.npz")), plain("1 0:1 2:-2\n0 2:3\n"));
}

#[test]
fn different_labels_stay_different() {
    let (long, bytes) = (&include_bytes!("long.npz")[..], &include_bytes!("bytes.npz")[..]);
    for (file, label, expected) in [
        (long, "y", ["9007199254740992", "9007199254740993"]),
        (long, "unsigned", ["18446744073709551615", "18446744073709551614"]),
        (include_bytes!("long.npy"), "4", ["-9007199254740992", "-9007199254740993"]),
        (bytes, "y", [r"caf\xe9", r"caf\\xe9"]),
        (bytes, "surrogates", [r"\U0000d800", r"\U0000d801"]),
    ] {
        assert_eq!(
            Plain::of(&try_load(&Reader::new().label(label), file).unwrap()).labels,
            expected
        );
    }
    assert!(matches!(load(include_bytes!("times.npy")).labels(), Some(Labels::Numbers(_))));
}

#[test]
fn options_name_arrays_and_columns() {
    let weighted = try_load(&Reader::new().weights(PerRow::Column("w".into())), DENSE).unwrap();
    assert_eq!(weighted.weights(), Some(&[2.0, 3.0][..]));
    let third = Plain::of(&try_load(&Reader::new().label("3"), MATRIX).unwrap());
    assert_eq!(third.rows, [[1.0, 0.0, 1.0], [0.0; 3]]);
    assert_eq!(third.labels, ["-2", "3"]);
}

#[test]
fn prediction_needs_no_labels_but_the_same_width() {
    let (folder, trained) = (Folder::new(), load(DENSE));
    for bytes in [MATRIX, UNLABELLED] {
        let read = stream(&Reader::new(), folder.file("new", bytes), trained.schema(), false);
        assert_eq!(read.unwrap().0.rows, ROWS);
    }
    let narrow =
        serde_json::from_str(r#"{"features":[0],"encoding":{"kind":"array","columns":1}}"#);
    let read = stream(&Reader::new(), folder.file("new", DENSE), &narrow.unwrap(), false);
    assert_refused(read, &["3 feature columns"]);
}

#[test]
fn unusable_arrays_are_refused_with_their_cause() {
    let patched = |bytes: &[u8], old: &[u8], new: &[u8]| {
        let at = bytes.windows(old.len()).position(|window| window == old).unwrap();
        [&bytes[..at], new, &bytes[at + new.len()..]].concat()
    };
    for (bytes, cause) in [
        (include_bytes!("objects.npy").to_vec(), "astype(float)"),
        (UNLABELLED.to_vec(), "no array \"y\""),
        (MATRIX[..MATRIX.len() - 1].to_vec(), "cut off"),
        (DENSE[..DENSE.len() / 2].to_vec(), "cut off"),
        (patched(MATRIX, b"(2, 4)", b"(99999999999, 99999999999)}"), "cut off"),
        (patched(MATRIX, b"(2, 4)", b"(8,)  "), "1 dimension"),
        (patched(MATRIX, &3_f64.to_le_bytes(), &f64::NAN.to_le_bytes()), "row 2: column 3"),
        (patched(DENSE, &3_f32.to_le_bytes(), &4_f32.to_le_bytes()), "damaged"),
    ] {
        assert_refused(try_load(&Reader::new(), bytes), &[cause]);
    }
    let folder = Folder::new();
    let csc = folder.file("new", include_bytes!("csc.npz"));
    assert_refused(stream(&Reader::new(), csc, load(DENSE).schema(), false), &["tocsr"]);
}
