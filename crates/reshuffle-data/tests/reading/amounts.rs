//! Numbers with a currency, a unit or a percent sign.

use reshuffle_data::{PerRow, Reader};

use crate::support::*;

/// A table whose middle column `v` has these cells.
fn column(cells: &[&str]) -> String {
    table("v", cells.len(), |row| format!("\"{}\"", cells[row]))
}

#[test]
fn amounts_with_one_unit_are_numbers_and_are_reported() {
    for (cells, values) in [
        (["$1,848.36", "-$2", "$-.5"], [1848.36, -2.0, -0.5]),
        (["$52,000", "($1,200)", "0"], [52_000.0, -1200.0, 0.0]),
        (["1.848,36 €", "€2", "\u{2212}3\u{a0}€"], [1848.36, 2.0, -3.0]),
        (["USD 5", "6 USD", "USD7"], [5.0, 6.0, 7.0]),
        (["R$ 1,5", "R$ 2", "R$3"], [1.5, 2.0, 3.0]),
        (["Rs.500", "Rs. 20", "Rs 1"], [500.0, 20.0, 1.0]),
        (["12%", "0.5 %", "+1e2%"], [12.0, 0.5, 100.0]),
        (["3.5kg", "4 KG", "1 200 kg"], [3.5, 4.0, 1200.0]),
        (["1 year", "2 years", "10 Years"], [1.0, 2.0, 10.0]),
        (["-4°C", "20 °C", "7°C"], [-4.0, 20.0, 7.0]),
        (["50 km/h", "5km/h", "0 km/h"], [50.0, 5.0, 0.0]),
        (["80 m²", "75m²", "60 m²"], [80.0, 75.0, 60.0]),
        (["$20/hr", "$8.5/hr", "$9/hr"], [20.0, 8.5, 9.0]),
        (["3 boxes", "1 box", "2 boxes"], [3.0, 1.0, 2.0]),
    ] {
        let data = load(column(&cells));
        let found: Vec<_> = Plain::of(&data).rows.iter().map(|row| row[1..].to_vec()).collect();
        assert_eq!(found, values.map(|value| [value]), "{cells:?}");
        assert_noted(data.notes(), "unit: \"v\" in ");
    }
}

#[test]
fn gaps_labels_weights_and_files_without_a_header_have_amounts_too() {
    let reader = Reader::new().weights(PerRow::Column("w".into()));
    let data = try_load(&reader, "x;w;y\n1,5 kg;3 h;10%\nNA;1 h;20%\n5,5 kg;1 h;5%\n").unwrap();
    assert_eq!(Plain::of(&data).rows, [[1.5, 0.0], [2.5, 1.0], [5.5, 0.0]]);
    assert_eq!(Plain::of(&data).labels, ["10", "20", "5"]);
    assert_eq!(data.weights(), Some(&[3.0, 1.0, 1.0][..]));
    assert_eq!(plain("5 kg,$1\n6 kg,$2\n").rows, [[5.0], [6.0]]);
}

#[test]
fn codes_ranges_and_numbered_levels_stay_categories() {
    for cells in [
        ["1st", "2nd", "3rd"],
        ["7th", "8th", "9th"],
        ["3G", "4G", "5G"],
        ["A1", "A2", "A3"],
        ["1 low", "2 medium", "3 highest"],
        ["$0-$10", "$10-$20", "$20+"],
        ["0-5%", "5-10%", "10-20%"],
        ["< 1 year", "2 years", "10+ years"],
    ] {
        assert_eq!(load(column(&cells)).schema().len(), 4, "{cells:?}");
    }
    assert_noted(load(column(&["$5", "$6", "free"])).notes(), "amounts and other words");
}

#[test]
fn mixed_units_are_refused_by_line_until_a_flag_settles_them() {
    for cells in [
        ["5 kg", "6 kg", "7 lb"],
        ["5 kg", "6 kg", "7 stones"],
        ["$5", "$6", "€7"],
        ["5%", "6%", "0.07"],
        ["$5K", "$6K", "$7M"],
        ["5 mW", "6 mW", "7 MW"],
        ["5 Mb", "6 Mb", "7 MB"],
        ["5 GB/s", "6 GB/s", "7 Gb/s"],
        ["5", "6", "7kg"],
    ] {
        let text = column(&cells);
        assert_refused(try_load(&Reader::new(), &text), &["data:4:", cells[2], "--categorical"]);
        assert_eq!(try_load(&Reader::new().categorical(["v"]), &text).unwrap().schema().len(), 4);
    }
    let folder = Folder::new();
    let files = [folder.file("a", column(&["5 kg"])), folder.file("b", column(&["6 lb"]))];
    assert_refused(Reader::new().load(&files), &["b:2:", "\"kg\""]);

    let text = table("v", 30, |row| if row == 2 { "free".into() } else { format!("${}", row * 2) });
    assert_refused(try_load(&Reader::new(), &text), &["data:4:", "\"free\"", "--numeric"]);
    let lenient = Plain::of(&try_load(&Reader::new().numeric(["v"]), &text).unwrap());
    assert_eq!((lenient.rows[1][1], lenient.rows[2][2]), (2.0, 1.0));
}

#[test]
fn a_model_remembers_its_unit() {
    let (kilos, bare) =
        (schema_of(&Reader::new(), "x,y\n5 kg,1\n"), schema_of(&Reader::new(), "x,y\n5,1\n"));
    for (schema, text, note) in
        [(&kilos, "x\n7\n", "unit of the training"), (&bare, "x\n7 kg\n", "\"kg\"")]
    {
        let (data, notes) = read(schema, text, false).unwrap();
        assert_eq!(data.rows, [[7.0]]);
        assert_noted(&notes, note);
    }
    assert_eq!(read(&kilos, "x\n7kg\n", false).unwrap().1, [""; 0]);
    assert_refused(read(&kilos, "x\n7 lb\n", false), &["new:2:", "\"lb\"", "\"kg\""]);
    assert_refused(read(&bare, "x\n7\n8 kg\n", false), &["new:3:", "line 2"]);
    assert_refused(read(&bare, "x\n7%\n", false), &["new:2:", "\"%\""]);
    let folder = Folder::new();
    let pounds = folder.store(&Reader::new(), "x,y\n7 lb,1\n", None);
    assert_refused(stream(&Reader::new(), pounds, &kilos, false), &["\"lb\"", "\"kg\""]);
}
