use std::fs;

use reshuffle_data::{PerRow, Precision, Reader, Values};

use crate::support::*;

/// What `version-1.rsd` was converted from, shuffled, with its weight and offset columns. It
/// holds its text verbatim.
const FIXTURE_TEXT: &str =
    "x,k,w,o,y\n1.5,a,1,0.5,no\n,b,2,0,yes\n9,c,1,0,\n2.5,d,3,-1,no\n0,e,4,2,yes\n";
const FIXTURE: &[u8] = include_bytes!("version-1.rsd");

fn fixture_reader() -> Reader {
    Reader::new()
        .verbatim(["k", "y"])
        .weights(PerRow::Column("w".into()))
        .offsets(PerRow::Column("o".into()))
}

#[test]
fn a_version_1_store_still_opens() {
    let (stored, text) = (load(FIXTURE), try_load(&fixture_reader(), FIXTURE_TEXT).unwrap());
    assert_eq!(stored.schema(), text.schema());
    for (row, &weight) in stored.weights().unwrap().iter().enumerate() {
        let original = weight as usize - 1;
        assert_eq!(Plain::of(&stored).rows[row], Plain::of(&text).rows[original]);
        assert_eq!(Plain::of(&stored).labels[row], ["no", "yes", "no", "yes"][original]);
        assert_eq!(stored.offsets().unwrap()[row], [0.5, 0.0, -1.0, 2.0][original]);
    }
    assert!(stored.is_shuffled() && stored.is_mapped() && stored.rows() == 4);
}

#[test]
fn a_seed_still_gives_the_same_bytes() {
    let folder = Folder::new();
    folder.store(&fixture_reader(), FIXTURE_TEXT, Some(1));
    assert_eq!(fs::read(folder.path("store")).unwrap(), FIXTURE);
}

#[test]
fn any_changed_or_missing_byte_is_refused() {
    for at in 0..FIXTURE.len() {
        let mut bytes = FIXTURE.to_vec();
        bytes[at] ^= 1;
        assert!(try_load(&Reader::new(), bytes).is_err(), "byte {at}");
        assert!(try_load(&Reader::new(), &FIXTURE[..at]).is_err(), "length {at}");
    }
    assert_refused(try_load(&Reader::new(), [FIXTURE, &[0]].concat()), &["damaged"]);
}

#[test]
fn wrong_contents_under_right_checksums_are_refused() {
    // After the description, each of the fixture's eight sections takes 64 bytes.
    let section = |from_end: usize| FIXTURE.len() - 64 * from_end;
    for (at, patch, cause) in [
        (8, &2_u32.to_le_bytes()[..], "version 2"),
        (16, &u64::MAX.to_le_bytes(), "overflow"),
        (16, &(1_u64 << 40).to_le_bytes(), "should have"),
        (24, &9_u64.to_le_bytes(), "disagree"),
        (64, b"[", "description"),
        (section(8), &2_u32.to_le_bytes(), "label"),
        (section(7), &(-1_f64).to_le_bytes(), "weight"),
        (section(5), &[0; 16], "permutation"),
        (section(4), &5_u64.to_le_bytes(), "skipped"),
        (section(3) + 8, &99_u64.to_le_bytes(), "offsets"),
        (section(2), &99_u32.to_le_bytes(), "indices"),
        (section(1), &f64::NAN.to_le_bytes(), "not finite"),
    ] {
        let mut bytes = FIXTURE.to_vec();
        bytes[at..at + patch.len()].copy_from_slice(patch);
        let body = crc32fast::hash(&bytes[64..]);
        bytes[56..60].copy_from_slice(&body.to_le_bytes());
        let header = crc32fast::hash(&bytes[..60]);
        bytes[60..64].copy_from_slice(&header.to_le_bytes());
        assert_refused(try_load(&Reader::new(), bytes), &[cause]);
    }
}

#[test]
fn a_shuffle_mixes_whole_rows_the_same_way_under_any_memory_bound() {
    const ROWS: usize = 20_000;
    let (text, small, large) = (numbered_rows(ROWS), Folder::new(), Folder::new());
    let source = small.store(&Reader::new().memory(1 << 16), &text, Some(7));
    large.store(&Reader::new(), &text, Some(7));
    assert!(fs::read(small.path("store")).unwrap() == fs::read(large.path("store")).unwrap());

    let (original, shuffled) =
        (load(&text), Plain::of(&Reader::new().load(std::slice::from_ref(&source)).unwrap()));
    let rows = Plain::of(&original).rows;
    let order: Vec<usize> = shuffled.labels.iter().map(|label| label.parse().unwrap()).collect();
    assert!(order.iter().zip(&shuffled.rows).all(|(&from, row)| *row == rows[from]));
    // Each tenth of a uniform shuffle has 1,000 ± 21 rows from the first half.
    for tenth in order.chunks(ROWS / 10) {
        assert!((900..1100).contains(&tenth.iter().filter(|&&from| from < ROWS / 2).count()));
    }
    let (streamed, _) = stream(&Reader::new(), source, original.schema(), true).unwrap();
    assert_eq!(streamed, Plain::of(&original));
}

#[test]
fn a_weight_file_follows_its_rows_into_a_shuffled_store() {
    let folder = Folder::new();
    folder.file("w", (0..100).map(|row| format!("{row}\n")).collect::<String>());
    let weighted = Reader::new().weights(PerRow::File(folder.path("w")));
    for (converter, loader) in [(&Reader::new(), &weighted), (&weighted, &Reader::new())] {
        let data = loader.load(&[folder.store(converter, numbered_rows(100), Some(3))]).unwrap();
        let weights: Vec<_> = data.weights().unwrap().iter().map(f64::to_string).collect();
        assert_eq!(weights, Plain::of(&data).labels);
        assert!(data.locate(0).ends_with(&format!("row {}", data.weights().unwrap()[0] + 1.0)));
    }
}

#[test]
fn a_store_keeps_its_precision_unless_told_otherwise() {
    let folder = Folder::new();
    let store = [folder.store(&Reader::new().precision(Precision::F32), "1 1:0.5\n", None)];
    let values_of = |reader: Reader, test: fn(Values<'_>) -> bool| {
        test(reader.load(&store).unwrap().matrix().values())
    };
    assert!(values_of(Reader::new(), |values| matches!(values, Values::F32([0.5]))));
    assert!(values_of(Reader::new().precision(Precision::F64), |values| matches!(
        values,
        Values::F64([0.5])
    )));
}

#[test]
fn a_stores_columns_may_be_named_again_but_not_changed() {
    assert_eq!(try_load(&fixture_reader().label("y"), FIXTURE).unwrap().rows(), 4);
    assert_refused(try_load(&Reader::new().label("k"), FIXTURE), &["--label k", "converted"]);
    assert_refused(try_load(&Reader::new().ignore(["x"]), FIXTURE), &["--ignore x"]);
}

#[test]
fn a_failed_conversion_leaves_the_old_store_and_nothing_else() {
    let folder = Folder::new();
    folder.file("store", FIXTURE);
    let broken = [folder.file("text", "1 1:1\n1 1:x\n")];
    assert_refused(Reader::new().convert(&broken, &folder.path("store"), None), &["text:2:"]);
    assert_eq!(fs::read(folder.path("store")).unwrap(), FIXTURE);
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}
