//! Reading other files for a model's schema.

use reshuffle_data::{Error, PerRow, Reader, Schema};

use crate::support::*;

const TRAINING: &str = "age,town,y\n10,a,no\n30,b,yes\n";

#[test]
fn libsvm_may_have_fewer_or_more_features_and_no_labels() {
    let schema = Schema::from_indices(vec![2, 5]).unwrap();
    let (data, notes) = read(&schema, "1 1:7 5:3 9:1\n0\n", true).unwrap();
    assert_eq!(
        (data.rows, data.labels),
        (vec![vec![0.0, 3.0], vec![0.0; 2]], vec!["1".into(), "0".into()])
    );
    assert_noted(&notes, "2 values");
    assert_eq!(read(&schema, "2:1 5:2\n? 5:1\n", false).unwrap().0.rows, [[1.0, 2.0], [0.0, 1.0]]);
}

#[test]
fn columns_are_matched_by_name_or_else_by_position() {
    let schema = schema_of(&Reader::new(), TRAINING);
    for text in ["town,extra,age\nb,z,5\n", "Age ;TOWN\n5;b\n", "5,b\n", "5,b,yes\n", "5,b,\n"] {
        assert_eq!(read(&schema, text, false).unwrap().0.rows, [[5.0, 0.0, 1.0]], "{text}");
    }
    assert_refused(read(&schema, "age,y\n5,no\n", false), &["lacks", "\"town\""]);
    assert_refused(read(&schema, "age,town\n5,b\n", true), &["--label"]);
    assert_refused(read(&schema, "5,b,c,d\n", false), &["has 4 columns"]);
    assert_refused(read(&schema, "age,town\n5,b\nfive,b\n", false), &["new:3:", "\"five\""]);
    assert_refused(read(&schema, "1 1:5\n", false), &["trained on a table"]);
    assert_refused(read(&Schema::from_indices(vec![1]).unwrap(), TRAINING, false), &["is a table"]);
}

#[test]
fn gaps_follow_the_training_data_in_text_and_in_a_store() {
    let schema = schema_of(&Reader::new(), TRAINING);
    let text = "town,age,y\nc,7,yes\nb,,maybe\n";
    let folder = Folder::new();
    for source in [folder.file("new", text), folder.store(&Reader::new(), text, Some(1))] {
        let (data, notes) = stream(&Reader::new(), source, &schema, true).unwrap();
        assert_eq!(data.rows, [[7.0, 0.0, 0.0], [20.0, 0.0, 1.0]]);
        assert_eq!(data.labels, ["yes", "maybe"]);
        assert_noted(&notes, "unseen categories");
        assert_noted(&notes, "training mean");
    }
}

#[test]
fn gaps_get_the_mean_under_the_rows_weights() {
    let folder = Folder::new();
    folder.file("w", "3\n7\n1\n0\n1\n");
    let text = "x,w,y\n10,3,a\n50,7,\n30,1,b\n1e9,0,a\n,1,b\n";
    for reader in [
        Reader::new().weights(PerRow::Column("w".into())),
        Reader::new().weights(PerRow::File(folder.path("w"))).ignore(["w"]),
    ] {
        assert_eq!(Plain::of(&try_load(&reader, text).unwrap()).rows[3], [15.0, 1.0]);
    }
}

#[test]
fn a_row_of_empty_cells_is_predicted_and_a_blank_line_is_not() {
    let (two, one) = (schema_of(&Reader::new(), TRAINING), schema_of(&Reader::new(), "x,y\n9,2\n"));
    let ages = |schema, text| -> Vec<_> {
        read(schema, text, false).unwrap().0.rows.iter().map(|row| row[0]).collect()
    };
    assert_eq!(ages(&two, "age,town\n,\n5,b\n\n \"\", \n6,a\n,\n\n"), [20.0, 5.0, 20.0, 6.0, 20.0]);
    assert_eq!(ages(&two, "\t\n5\tb\n\t\n6\ta\n"), [20.0, 5.0, 20.0, 6.0]);
    // With one column, an empty cell is a blank line.
    assert_eq!(ages(&one, "\nx\n\n5\n\"\"\n\n\n6\n\n"), [9.0, 5.0, 9.0, 9.0, 9.0, 6.0]);
    assert_eq!(read(&two, "age,town,y\n5,b,no\n,,\n", true).unwrap().0.rows.len(), 1);

    let meanless = Schema::from_names(vec!["a".into(), "b".into()]).unwrap();
    assert_eq!(ages(&meanless, "a,b\n1,2\n,\n"), [1.0]);
    assert_refused(read(&meanless, "a,b\n,\n1,2\n", false), &["new:2:", "empty"]);
}

#[test]
fn unseen_categories_are_named_with_their_column() {
    let (folder, schema) = (Folder::new(), schema_of(&Reader::new(), TRAINING));
    let text = "age,town,y\n1,c,no\n1,c,no\n1,a,no\n1,d,no\n1,e,no\n1,f,no\n";
    for source in [folder.file("new", text), folder.store(&Reader::new(), text, None)] {
        let notes = stream(&Reader::new(), source, &schema, false).unwrap().1;
        assert_noted(&notes, r#"5 in "town" ("c", "d", "e" and others)"#);
    }
}

#[test]
fn a_store_remembers_how_its_table_was_encoded() {
    let folder = Folder::new();
    let stored = Reader::new().load(&[folder.store(&Reader::new(), TRAINING, Some(1))]).unwrap();
    assert_eq!(*stored.schema(), schema_of(&Reader::new(), TRAINING));
}

#[test]
fn an_offset_column_is_found_again() {
    let schema = schema_of(&Reader::new().offsets(PerRow::Column("o".into())), "x,o,y\n1,2,3\n");
    let (folder, mut offsets) = (Folder::new(), Vec::new());
    let each = |batch: &mut reshuffle_data::Dataset| {
        offsets.extend_from_slice(batch.offsets().unwrap());
        Ok::<_, Error>(())
    };
    Reader::new().batches(&[folder.file("new", "o,x\n9,1\n")], &schema, false, each).unwrap();
    assert_eq!(offsets, [9.0]);
    assert_refused(read(&schema, "x,y\n1,2\n", false), &["offset column \"o\""]);
}

#[test]
fn a_schema_from_names_finds_its_columns_and_invents_no_mean() {
    let schema = Schema::from_names(vec!["b".into(), "a".into()]).unwrap();
    assert_eq!(read(&schema, "a,b\n1,2\n", false).unwrap().0.rows, [[2.0, 1.0]]);
    assert_refused(read(&schema, "a,b\n1,\n", false), &["new:2:", "no mean"]);
}

#[test]
fn batches_are_bounded_and_pass_on_the_callers_error() {
    let (folder, text) = (Folder::new(), numbered_rows(30_000));
    let (whole, reader) = (load(&text), Reader::new().memory(1 << 20));
    let sources = [folder.file("new", &text)];
    assert_eq!(
        stream(&reader, sources[0].clone(), whole.schema(), true).unwrap().0,
        Plain::of(&whole)
    );
    let stop = |batch: &mut reshuffle_data::Dataset| -> Result<(), Box<dyn std::error::Error>> {
        Err(batch.rows().to_string().into())
    };
    let first_batch = reader.batches(&sources, whole.schema(), true, stop).unwrap_err();
    assert!(first_batch.to_string().parse::<usize>().unwrap() < 10_000);
}

#[test]
fn an_inconsistent_schema_does_not_deserialise() {
    let table = |features: &str, column: &str| {
        format!(
            r#"{{"features":{features},"encoding":{{"kind":"table","header":true,"columns":[{column}]}}}}"#
        )
    };
    let sound = table(r#"["k=a"]"#, r#"{"name":"k","role":"category","categories":["a"]}"#);
    assert_eq!(serde_json::from_str::<Schema>(&sound).unwrap().len(), 1);
    for json in [
        r#"{"features":[2,1]}"#.into(),
        r#"{"features":["a"]}"#.into(),
        sound.replace("k=a", "k=b"),
        table(r#"["k=b","k=a"]"#, r#"{"name":"k","role":"category","categories":["b","a"]}"#),
    ] {
        assert!(serde_json::from_str::<Schema>(&json).is_err(), "{json}");
    }
}

#[test]
fn true_and_false_are_1_and_0_where_a_model_has_a_number() {
    let schema = schema_of(&Reader::new(), "member,y\n1,a\n0,b\n");
    let rows = read(&schema, "member\nTrue\nfalse\nTRUE\n", false).unwrap().0.rows;
    assert_eq!(rows, [[1.0], [0.0], [1.0]]);
}
