use proptest::{prelude::*, test_runner::RngSeed};
use reshuffle_data::{PerRow, Precision, Reader, Values};

use crate::support::*;

const CLEAN: &str = "1 1:0.5 3:-2\n-1 2:1\n1 1:4 2:1 3:1\n";

#[test]
fn rows_have_the_values_that_the_file_wrote() {
    let data = plain(CLEAN);
    assert_eq!(data.features, ["1", "2", "3"]);
    assert_eq!(data.rows, [[0.5, 0.0, -2.0], [0.0, 1.0, 0.0], [4.0, 1.0, 1.0]]);
    assert_eq!(data.labels, ["1", "-1", "1"]);
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    let marked = format!("\u{feff}{CLEAN}");
    for form in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replacen('\n', "\r\n", 1).into(),
        CLEAN.replace('\n', " \n  \n\n").into(),
        CLEAN.replace(' ', " \t").into(),
        CLEAN.trim_end().into(),
        format!("{CLEAN}\x1a").into(),
        [b"# caf\xe9, 1:2\n", CLEAN.as_bytes()].concat(),
        "+1.0 qid:7 3:-2e0 1:.5 # a:b\n-1 qid:7 2:1 3:0\n1 1:4 2:1 3:1#\n".into(),
    ] {
        assert_eq!(plain(&form), plain(CLEAN), "{:?}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn each_fault_is_named_with_its_line() {
    for (line, cause) in [
        ("1 1:0,5", "write 0.5"),
        ("1 1:1 2", "\"2\" has no value"),
        ("1 1:1 2:", "\"2:\" has no value"),
        ("1 1:nan", "not a number"),
        ("1 1:1e999", "finite"),
        ("1 1:1x", "\"1x\" is not a number"),
        ("1 2:1 1:1 2:0", "index 2 appears twice"),
        ("1 -1:1", "index \"-1\""),
        ("1 18446744073709551616:1", "whole number"),
        ("cat 1:1", "label \"cat\""),
        ("nan 1:1", "label \"nan\""),
        ("1,2 1:1", "several labels"),
        (" 1:1 2:1", "put a label"),
    ] {
        let text = format!("1 1:1\n\n{line}\n0 2:1\n");
        assert_refused(try_load(&Reader::new(), text), &["data:3:", cause]);
    }
}

#[test]
fn an_index_is_a_name_of_any_size() {
    let data = plain("1 18446744073709551615:2 0:1\n0 4294967303:3 7:4\n");
    assert_eq!(data.features, ["0", "7", "4294967303", "18446744073709551615"]);
    assert_eq!(data.rows, [[1.0, 0.0, 0.0, 2.0], [0.0, 4.0, 3.0, 0.0]]);
}

#[test]
fn labels_alone_are_rows_without_features() {
    let data = load("1\n0\n1\n");
    assert_eq!((data.rows(), data.matrix().columns()), (3, 0));
}

#[test]
fn a_file_without_rows_is_refused() {
    for text in ["", "\n \n", "# nothing\n"] {
        assert_refused(try_load(&Reader::new(), text), &["data: has no rows"]);
    }
}

#[test]
fn density_decides_the_storage() {
    assert!(load("1 1:1\n1 2:1\n").matrix().pattern().is_none());
    assert!(load("1 1:1\n1 2:1\n1 3:1\n").matrix().pattern().is_some());
}

#[test]
fn threads_and_memory_change_neither_rows_nor_lines() {
    let text = numbered_rows(40_000).replace('\n', "\r\n");
    let one = try_load(&Reader::new().threads(1), &text).unwrap();
    assert_eq!(Plain::of(&one).rows[39_999][39_999 % 7], 39_999.5);
    let Values::F64(values) = one.matrix().values() else { panic!("f64 is the default") };
    assert_eq!(values.as_ptr() as usize % 64, 0);
    for (reader, mapped) in
        [(Reader::new().threads(3), false), (Reader::new().memory(1 << 18), true)]
    {
        let other = try_load(&reader, &text).unwrap();
        assert_eq!(Plain::of(&other), Plain::of(&one));
        assert_eq!(other.is_mapped(), mapped);
        assert!(other.locate(39_999).ends_with("data:40000"));
        assert_refused(try_load(&reader, format!("{text}1 x\n{text}1 y\n")), &["data:40001:"]);
    }
}

#[test]
fn single_precision_rounds_values_and_refuses_overflow() {
    let reader = Reader::new().precision(Precision::F32);
    let data = try_load(&reader, "0.1 1:0.1\n").unwrap();
    assert!(matches!(data.matrix().values(), Values::F32(&[0.1])));
    assert_eq!(Plain::of(&data).labels, ["0.1"]);
    assert_refused(try_load(&reader, "1 1:1\n1 1:1e39\n"), &["data:2:", "--precision f64"]);
}

#[test]
fn a_weight_file_has_one_sound_number_for_each_row() {
    let folder = Folder::new();
    let weigh = |weights: &str| {
        folder.file("w", weights);
        try_load(&Reader::new().weights(PerRow::File(folder.path("w"))), CLEAN)
    };
    assert_eq!(
        weigh("\u{feff}2\r\n0\r\n0.5\r\n\r\n").unwrap().weights(),
        Some(&[2.0, 0.0, 0.5][..])
    );
    assert_refused(weigh("1\n-1\n1\n"), &["w:2:", "negative"]);
    assert_refused(weigh("1\n1\ninf\n"), &["w:3:", "finite"]);
    assert_refused(weigh("1\n1\n"), &["has 2 numbers"]);
    assert_refused(weigh("1\n1\n1\n1\n"), &["has 4 numbers", "3 rows"]);
    let mistyped = Reader::new().weights(PerRow::from_argument("no-such-file"));
    assert_refused(try_load(&mistyped, CLEAN), &["--weights no-such-file is not an existing file"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_matrix_survives_text_and_the_store(
        mut rows in prop::collection::vec(prop::collection::vec(prop_oneof![Just(0.0), Just(0.0), prop::num::f64::NORMAL], 5), 1..12),
    ) {
        rows.push(vec![1.0; 5]);
        let pair = |(index, value): (usize, &f64)| format!(" {index}:{value:e}");
        let line = |row: &Vec<f64>| format!("1{}\n", row.iter().enumerate().map(pair).collect::<String>());
        let text: String = rows.iter().map(line).collect();
        prop_assert_eq!(&plain(&text).rows, &rows);
        let folder = Folder::new();
        let stored = Reader::new().load(&[folder.store(&Reader::new(), &text, None)]).unwrap();
        prop_assert_eq!(&Plain::of(&stored).rows, &rows);
    }
}
