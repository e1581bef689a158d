//! Categories and classes that are spelled in several ways.

use reshuffle_data::{Reader, Schema};

use crate::support::*;

#[test]
fn spellings_go_by_the_commonest_and_are_reported() {
    let data = load("k,y\nNew Town,Yes\nnew  town,yes\nNew Town,YES\n1.0,no\n1,No\nb,yes\n");
    let found = Plain::of(&data);
    assert_eq!(found.features, ["k=1", "k=New Town", "k=b"]);
    assert_eq!(found.rows[1..4], [[0.0, 1.0, 0.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0]]);
    assert_eq!(found.labels, ["yes", "yes", "yes", "no", "no", "yes"]);
    assert_noted(data.notes(), r#""new  town" as "New Town"; --verbatim "k""#);
    assert_noted(data.notes(), r#""No" as "no""#);
    assert_noted(load("k,y\nno,0\nNo.,1\n").notes(), "stay apart");
}

#[test]
fn verbatim_columns_keep_spellings_apart_in_prediction_too() {
    let (reader, text) = (Reader::new().verbatim(["k", "y"]), "k,y\na,NA\nA,na\nb,1\n");
    let data = Plain::of(&try_load(&reader, text).unwrap());
    assert_eq!(data.features, ["k=A", "k=a", "k=b"]);
    assert_eq!(data.labels, ["NA", "na", "1"]);
    let new = read(&schema_of(&reader, text), "k,y\nA,Na\nB,1.0\n", true).unwrap().0;
    assert_eq!(new.rows, [[1.0, 0.0, 0.0], [0.0; 3]]);
    assert_eq!(new.labels, ["Na", "1.0"]);
}

#[test]
fn new_files_and_stores_may_spell_things_differently() {
    let reader = Reader::new().categorical(["tier"]);
    let schema = schema_of(&reader, "tier,member,y\n1,True,Stay\n2,False,Leave\n");
    let (folder, text) = (Folder::new(), "tier,member,y\n2.0,TRUE,stay\n1.0,false,LEAVE\n");
    for source in [folder.file("new", text), folder.store(&reader, text, None)] {
        let (data, notes) = stream(&Reader::new(), source, &schema, true).unwrap();
        assert_eq!(data.rows, [[0.0, 1.0, 0.0, 1.0], [1.0, 0.0, 1.0, 0.0]]);
        assert_eq!((data.labels, notes), (vec!["Stay".into(), "Leave".into()], vec![]));
    }
}

#[test]
fn a_model_of_the_first_release_matches_spellings_exactly() {
    let json = r#"{"features":["k=North","k=north","k=west"],"encoding":{"kind":"table",
        "header":true,"columns":[{"name":"k","role":"category","categories":["North","north","west"]},
        {"name":"y","role":"label","text":true}]}}"#;
    let schema: Schema = serde_json::from_str(json).unwrap();
    let data = read(&schema, "k,y\nnorth,Yes\nNorth,yes\nWest,NA\n", true).unwrap().0;
    assert_eq!(data.rows, [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0; 3]]);
    assert_eq!(data.labels, ["Yes", "yes", "NA"]);
}

#[test]
fn a_missing_label_among_text_is_no_class() {
    for word in ["NA", "n/a", "NaN", "NULL", "?", "#N/A"] {
        let text = format!("x,y\n1,no\n90,{word}\n3,yes\n,no\n");
        let data = load(&text);
        assert_eq!(Plain::of(&data).labels, ["no", "yes", "no"]);
        assert_eq!(Plain::of(&data).rows[2], [2.0, 1.0]);
        assert_noted(data.notes(), &format!("{word:?} in column \"y\" for a missing label"));
        assert_eq!(read(data.schema(), &text, true).unwrap().0.labels, ["no", "yes", "no"]);
    }
    let data = load("x,y\n1,None\n2,Mild\n3,NA\n");
    assert_eq!(Plain::of(&data).labels, ["None", "Mild"]);
    assert_noted(data.notes(), "\"None\" in column \"y\" for a class");
}

#[test]
fn long_whole_labels_stay_apart() {
    let labels = ["-9007199254740992", "-9007199254740993"];
    assert_eq!(plain(format!("x,y\n1,{}\n2,{}\n", labels[0], labels[1])).labels, labels);
    assert_noted(load("1 1:1\n9007199254740993 1:2\n").notes(), "data:2: labels from 2^53");
}
