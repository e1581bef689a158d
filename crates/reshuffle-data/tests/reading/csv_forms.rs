//! One table, saved in the ways that people save it.

use reshuffle_data::{Decimal, Reader};

use crate::support::*;

const CLEAN: &str = "size,town,rent\n1250.5,Zürich,3\n-2.25,Besançon,4\n7,Zürich,5\n8,Málaga,6\n";

fn each_cell(change: impl Fn(&str) -> String) -> String {
    let line = |line: &str| line.split(',').map(&change).collect::<Vec<_>>().join(",") + "\n";
    CLEAN.lines().map(line).collect()
}

#[test]
fn the_clean_table_has_the_rows_that_it_shows() {
    let data = plain(CLEAN);
    assert_eq!(data.features, ["size", "town=Besançon", "town=Málaga", "town=Zürich"]);
    assert_eq!(data.rows[..2], [[1250.5, 0.0, 0.0, 1.0], [-2.25, 1.0, 0.0, 0.0]]);
    assert_eq!(data.labels, ["3", "4", "5", "6"]);
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let latin1 = |text: &str| text.chars().map(|letter| letter as u8).collect::<Vec<_>>();
    let (top, bottom) = CLEAN.split_at(CLEAN.find("8,").unwrap());
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().into(),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ",\t"),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n  \n,,\n"),
        CLEAN.replace("1250.5", "\"1,250.5\""),
        CLEAN.replace("1250.5", "1.2505E+3"),
        CLEAN.replace('-', "\u{2212}"),
        CLEAN.replacen('ü', "u\u{308}", 1),
        european.clone(),
        european.replace("1250", "1.250"),
        european.replace("1250", "1\u{a0}250"),
        each_cell(|cell| format!("\"{cell}\"")),
        each_cell(|cell| format!(" \"{cell}\" ")),
        each_cell(|cell| format!("\"{}\"", cell.replace('.', ","))),
        format!("sep=;\n{european}"),
        format!("Rents in 2024\n\n{CLEAN}"),
        format!("Rents,,\n,,\n{CLEAN}"),
        format!("Exported:,2024-01-31\nRows,4\n{CLEAN}"),
        format!("# Exported: today\n# Source: a, b\n{CLEAN}"),
        format!("Details,,Values\n{CLEAN}"),
        format!("# {CLEAN}"),
        format!("```csv\n{CLEAN}```\n"),
        CLEAN.replace("1250.5", "１２５０．５"),
        format!("{top}size,town,rent\n# later\n{bottom}"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        latin1(CLEAN),
        [top.as_bytes(), &latin1(bottom)].concat(),
    ];
    for form in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let read = try_load(&Reader::new(), &form)
            .map(|data| Plain::of(&data))
            .map_err(|it| it.to_string());
        assert_eq!(read, Ok(plain(CLEAN)), "{:?}", String::from_utf8_lossy(&form));
    }
}

#[test]
fn aligned_columns_may_have_tabs_among_their_spaces() {
    let data = load("18.5   72\t\"a b\"\n14.1    9\t\"c d\"\n");
    assert_eq!(Plain::of(&data).rows, [[18.5, 72.0], [14.1, 9.0]]);
    assert_noted(data.notes(), "--delimiter");
    assert_eq!(plain("1.5  2\t3\n4.5\t5  6\n7.5  8\t9\n").labels, ["3", "6", "9"]);
    assert_eq!(plain("1 234\t5\n2 345\t6\n").rows, [[1234.0], [2345.0]]);
    assert_eq!(plain("at\ty\n1 2\t5\n1 2\t6\n").features, ["at=1 2"]);
}

#[test]
fn a_guessed_code_page_is_reported_and_can_be_named() {
    let bytes = b"x,y\n1,\xe4\xe0\n2,\xed\xe5\xf2\n";
    assert_noted(load(bytes).notes(), "data:2: not UTF-8");
    let named = try_load(&Reader::new().encoding("cp1251"), bytes).unwrap();
    assert_eq!(Plain::of(&named).labels, ["да", "нет"]);
    assert_refused(try_load(&Reader::new().encoding("klingon"), bytes), &["--encoding"]);
}

#[test]
fn quotes_hold_delimiters_quotes_and_line_breaks() {
    let data = load("x,y\n1,\"a,b\"\n2,\"say \"\"hi\"\"\"\n3,\"two\r\nlines\"\n4,5\" disk\n");
    assert_eq!(Plain::of(&data).labels, ["a,b", "say \"hi\"", "two\nlines", "5\" disk"]);
    assert!(data.locate(3).ends_with("data:6"));
}

#[test]
fn broken_rows_are_refused_by_line() {
    for (row, cause) in [
        ("1,a", "has 2 cells"),
        ("1,5,a,2", "has 4 cells"),
        ("1,\"a,2", "never closed"),
        ("1,\"a,2\n1,\"b\",2", "never closed"),
        ("Total,,18", "not a number"),
        ("inf,a,2", "\"inf\""),
    ] {
        let text = format!("{CLEAN}{row}\n9,a,1\n");
        assert_refused(try_load(&Reader::new(), text), &["data:6:", cause]);
    }
    assert_refused(try_load(&Reader::new(), "k,y\na,1\nb,2\nTotal,3\n"), &["data:4:", "sums up"]);
    assert_refused(try_load(&Reader::new(), "a,b,y\n"), &["no rows"]);
}

#[test]
fn a_number_with_two_readings_needs_the_flag() {
    for (text, with_point, with_comma) in
        [("x;y\n1,234;1\n7;2\n", 1234.0, 1.234), ("x;y\n1.234;1\n7;2\n", 1.234, 1234.0)]
    {
        assert_refused(try_load(&Reader::new(), text), &["data:2:", "--decimal"]);
        for (mark, value) in [(Decimal::Point, with_point), (Decimal::Comma, with_comma)] {
            let data = try_load(&Reader::new().decimal(mark), text).unwrap();
            assert_eq!(Plain::of(&data).rows[0], [value]);
        }
    }
    assert_eq!(plain("x,y\n1.234,1\n").rows, [[1.234]]);
}

#[test]
fn headers_are_told_from_data() {
    for (text, features, rows) in [
        ("1,2,0\n3,4,1\n", &["column 1", "column 2"][..], 2),
        ("1,5;2,5\n3,5;4,5\n", &["column 1"], 2),
        ("1,2.5,a;b\n2,3.5,a;b\n", &["column 1", "column 2"], 2),
        ("Title\n\n1,2,0\n3,4,1\n", &["column 1", "column 2"], 2),
        ("a,no\nb,yes\na,yes\n", &["column 1=a", "column 1=b"], 3),
        ("kind,ok\na,no\nb,yes\n", &["kind=a", "kind=b"], 2),
        ("2021,2022,2023,y\n5,1,7,0\n6,2,9,1\n", &["2021", "2022", "2023"], 2),
        ("0,1,2,3,4\n.5,.1,.7,.2,0\n.6,.2,.9,.1,1\n", &["0", "1", "2", "3"], 2),
        (",x,y\n0,5,1\n1,6,0\n", &["x"], 2),
        ("\"x\",\"y\"\n\"1\",5,1\n\"2\",6,0\n", &["x"], 2),
        ("x,x,y\n1,2,3\n", &["x", "x (column 2)"], 1),
        ("2024-01-31 12:30,5,1\n2024-01-31 12:31,6,0\n", &["column 2"], 2),
    ] {
        let data = plain(text);
        assert_eq!(
            (data.features, data.rows.len()),
            (features.iter().map(|it| it.to_string()).collect(), rows),
            "{text}"
        );
    }
    let unclear = "7,oops,3,1\n1,2,3,0\n4,5,6,1\n";
    assert_refused(try_load(&Reader::new(), unclear), &["data:1:", "--no-header"]);
    assert_eq!(try_load(&Reader::new().header(true), unclear).unwrap().rows(), 2);
    let skipped = try_load(&Reader::new().skip_lines(1), unclear).unwrap();
    assert!(skipped.rows() == 2 && skipped.locate(0).ends_with("data:2"));
}
