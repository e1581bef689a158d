//! What each kind of column becomes.

use reshuffle_data::{Labels, PerRow, Reader};

use crate::support::*;

#[test]
fn a_missing_number_is_the_mean_with_a_flag() {
    let data = load("x,y\n1,0\n,1\n5,0\nNA,1\n");
    assert_eq!(Plain::of(&data).features, ["x", "x is missing"]);
    assert_eq!(Plain::of(&data).rows, [[1.0, 0.0], [3.0, 1.0], [5.0, 0.0], [3.0, 1.0]]);
    assert_noted(data.notes(), "2 in \"x\"");
}

#[test]
fn a_long_numeric_table_is_the_same_whether_parsed_once_or_twice() {
    let cell = |row| if row % 1000 == 7 { "NA".into() } else { format!("-{row}.25") };
    let text = table("v", 140_000, cell);
    let (once, twice) = (load(&text), try_load(&Reader::new().memory(1 << 22), &text).unwrap());
    assert!(Plain::of(&once) == Plain::of(&twice));
    assert_eq!(Plain::of(&once).rows[139_999], [1.0, -139_999.25, 0.0]);
    assert!(once.locate(139_999).ends_with("data:140001"));
    assert_noted(once.notes(), "140 in \"v\"");
}

#[test]
fn missing_text_is_a_category() {
    assert_eq!(plain("k,y\na,0\n,1\nNA,0\n").features, ["k=", "k=NA", "k=a"]);
}

#[test]
fn a_stray_word_is_refused_until_a_flag_settles_it() {
    let text =
        table("age", 500, |row| if row == 400 { "ten".into() } else { (row % 2).to_string() });
    assert_refused(try_load(&Reader::new(), &text), &["data:402:", "\"ten\"", "--numeric"]);
    let features = |reader: Reader| Plain::of(&try_load(&reader, &text).unwrap()).features;
    assert_eq!(features(Reader::new().numeric(["age"])), ["x", "age", "age is missing"]);
    assert_eq!(features(Reader::new().categorical(["2"])), ["x", "age=0", "age=1", "age=ten"]);
    assert_eq!(features(Reader::new().ignore(["AGE"])), ["x"]);
}

#[test]
fn a_column_of_mostly_words_keeps_its_numbers_as_categories() {
    let data = load("k,y\na,0\n1,1\nb,0\n");
    assert_eq!(Plain::of(&data).features, ["k=1", "k=a", "k=b"]);
    assert_noted(data.notes(), "1 number and 2 words");
}

#[test]
fn identifiers_dates_and_empty_columns_are_left_out_and_reported() {
    for (text, reason) in [
        (table("name", 20, |row| format!("user{row}")), "20 different texts"),
        (table("PassengerId", 20, |row| row.to_string()), "identifiers"),
        (table("id", 20, |row| (row * 7 % 20).to_string()), "identifiers"),
        (table("day", 20, |row| format!("2024-01-0{}", row % 3 + 1)), "20 dates"),
        (table("blank", 20, |_| String::new()), "no values"),
    ] {
        let data = load(&text);
        assert_eq!(Plain::of(&data).features, ["x"]);
        assert_noted(data.notes(), reason);
    }
    let kept = try_load(&Reader::new().numeric(["id"]), table("id", 20, |row| row.to_string()));
    assert_eq!(kept.unwrap().schema().len(), 2);
}

#[test]
fn a_column_that_counts_the_rows_is_left_out_whatever_its_name() {
    for cell in [|row| row, |row| row + 1, |row| row + 10_001, |row| 20 - row] {
        let cell: fn(usize) -> usize = cell;
        let text = table("Order", 20, |row| cell(row).to_string());
        let unlabelled_row = text.replacen(",1\n", ",\n-,-,\n", 1);
        for text in [table("Order", 20, |row| format!("\"{}.0\"", cell(row))), unlabelled_row, text]
        {
            let data = load(text);
            assert_eq!(Plain::of(&data).features, ["x"]);
            assert_noted(data.notes(), "\"Order\" (row numbers");
        }
    }
    let (folder, part) = (Folder::new(), table("n", 8, |row| row.to_string()));
    let parts = [folder.file("a", &part), folder.file("b", &part)];
    assert_eq!(Reader::new().load(&parts).unwrap().schema().len(), 1);
}

#[test]
fn years_ages_and_a_lone_trend_are_not_row_numbers() {
    for cell in
        [|row| 1990 + row, |row| 18 + row, |row| 2 * row, |row| row % 2, |row| usize::min(row, 18)]
    {
        let cell: fn(usize) -> usize = cell;
        assert_eq!(plain(table("t", 20, |row| cell(row).to_string())).features, ["x", "t"]);
    }
    let trend = try_load(&Reader::new().ignore(["x"]), table("t", 20, |row| row.to_string()));
    assert_eq!(Plain::of(&trend.unwrap()).features, ["t"]);
}

#[test]
fn a_wide_table_keeps_each_number_in_its_place() {
    let value = |row: usize, column: usize| ((row * 7 + column * 3) % 5) as f64 / 2.0;
    let line =
        |cell: &dyn Fn(usize) -> String| (0..60).map(cell).collect::<Vec<_>>().join(",") + "\n";
    let rows = (0..9).map(|row| line(&|column| value(row, column).to_string()));
    let text = line(&|column| format!("c{column}")) + &rows.collect::<String>();
    let data = try_load(&Reader::new().label("c20").ignore(["c41"]), text).unwrap();
    let kept = |row| (0..60).filter(|it| ![20, 41].contains(it)).map(|it| value(row, it)).collect();
    assert_eq!(Plain::of(&data).rows, (0..9).map(kept).collect::<Vec<Vec<_>>>());
}

#[test]
fn labels_come_back_as_written() {
    let data = load("x,y\n1, >50K\n2,=1+1\n3,None\n");
    let names = ["=1+1", ">50K", "None"].map(String::from);
    assert_eq!(data.labels(), Some(Labels::Text { names: &names, codes: &[1, 0, 2] }));
    assert_eq!(plain("x,y\n1,01\n2,10\n").labels, ["01", "10"]);
    assert_eq!(load("x,y\n1,1.0\n2,2\n").labels(), Some(Labels::Numbers(&[1.0, 2.0])));
    assert_refused(try_load(&Reader::new(), "x,y\n1,1\n2,2\n3,tree\n"), &["data:4:", "\"tree\""]);
}

#[test]
fn the_label_is_the_chosen_column_or_a_reported_default() {
    let text = "a,Label,b\n1,2,3\n";
    assert_eq!(plain(text).labels, ["2"]);
    assert_noted(load("a,b\n1,2\n").notes(), "taking \"b\" as the label");
    for (choice, label) in [("a", "1"), ("3", "3"), ("label", "2")] {
        assert_eq!(
            Plain::of(&try_load(&Reader::new().label(choice), text).unwrap()).labels,
            [label]
        );
    }
    assert_refused(try_load(&Reader::new().label("c"), text), &["\"a\", \"Label\", \"b\""]);
    assert_refused(try_load(&Reader::new().label("a").ignore(["a"]), text), &["cannot also"]);
}

#[test]
fn a_row_without_a_label_is_dropped_with_its_weight() {
    let folder = Folder::new();
    folder.file("w", "10\n20\n30\n");
    let reader = Reader::new().weights(PerRow::File(folder.path("w")));
    let text = "x,y\n1,0\n2,\n3,1\n";
    let direct = try_load(&reader, text).unwrap();
    let stored = reader.load(&[folder.store(&Reader::new(), text, None)]).unwrap();
    for data in [&direct, &stored] {
        assert_eq!(Plain::of(data).rows, [[1.0], [3.0]]);
        assert_eq!(data.weights(), Some(&[10.0, 30.0][..]));
        assert_noted(data.notes(), "1 row with no label");
    }
    assert!(direct.locate(1).ends_with("data:4") && stored.locate(1).ends_with("row 3"));
}

#[test]
fn weight_and_offset_columns_are_not_features() {
    let reader =
        Reader::new().weights(PerRow::Column("w".into())).offsets(PerRow::Column("2".into()));
    let data = try_load(&reader, "x,o,out,w\n1,-1,0,2\n2,0.5,1,3\n").unwrap();
    assert_eq!(Plain::of(&data).features, ["x"]);
    assert_eq!(
        (data.weights().unwrap(), data.offsets().unwrap()),
        (&[2.0, 3.0][..], &[-1.0, 0.5][..])
    );
    assert_refused(try_load(&reader, "x,o,y,w\n1,1,0,2\n2,1,1,-3\n"), &["data:3:", "negative"]);
    assert_refused(try_load(&reader, "x,o,y,w\n1,1,0,2\n2,1,1,\n"), &["data:3:", "\"w\""]);
}

#[test]
fn too_many_columns_categories_or_labels_are_refused() {
    assert_refused(
        try_load(&Reader::new(), "1,".repeat(1_000_001)),
        &["data:1:", "1000000 columns"],
    );
    let text = table("k", 100_001, |row| format!("k{row}"));
    assert_refused(try_load(&Reader::new().categorical(["k"]), &text), &["100000 categories"]);
    assert_refused(try_load(&Reader::new().label("k"), &text), &["100000 different labels"]);
    assert_eq!(load(&text).schema().len(), 1);
}

#[test]
fn a_first_row_of_years_is_not_taken_for_data_in_silence() {
    let text = "2019,2020,2021\n1.5,2.5,3\n2.5,1,2\n";
    assert_refused(try_load(&Reader::new(), text), &["data:1:", "years", "--header"]);
    let named = try_load(&Reader::new().header(true), text).unwrap();
    assert_eq!(Plain::of(&named).features, ["2019", "2020"]);
    assert_eq!(plain("2019,2020\n1990,1995\n").rows, [[2019.0], [1990.0]]);
}
