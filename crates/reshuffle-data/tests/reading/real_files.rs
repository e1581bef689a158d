//! Public data sets, from the folder that `RESHUFFLE_SHARED` names.

use std::path::Path;

use reshuffle_data::{Dataset, Error, Reader, Source};

use crate::support::*;

fn open(reader: &Reader, name: &str) -> Result<Dataset, Error> {
    let folder =
        std::env::var("RESHUFFLE_SHARED").expect("RESHUFFLE_SHARED names the data's folder");
    reader.load(&[Source::file(Path::new(&folder).join("data").join(name))])
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn each_file_has_the_shape_that_pandas_or_scikit_learn_finds() {
    for (name, label, rows, features) in [
        ("csv/adult-train.csv.gz", Some("15"), 32_561, 108),
        ("csv/adult-test.csv.gz", Some("15"), 16_281, 107),
        ("csv/bank-additional-full.csv.gz", Some("y"), 41_188, 63),
        ("csv/housing.csv", Some("median_house_value"), 20_640, 14),
        ("csv/winequality-red.csv", Some("quality"), 1599, 11),
        ("format/agaricus.txt.test", None, 1611, 116),
        ("format/svmlight_classification.txt", None, 6, 7),
        ("format/svmlight_invalid_order.txt", None, 1, 3),
        ("libsvm/a9a", None, 32_561, 123),
    ] {
        let reader = label.map_or_else(Reader::new, |label| Reader::new().label(label));
        let data = open(&reader, name).unwrap();
        assert_eq!((data.rows(), data.schema().len()), (rows, features), "{name}");
    }
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn malformed_files_are_refused_with_line_and_cause() {
    for (name, parts) in [
        ("format/ranking-qid.txt", [":1:", "index 2 appears twice"]),
        ("format/svmlight_invalid.txt", [":1:", "\"python\""]),
        ("format/svmlight_multilabel.txt", [":2:", "several labels"]),
    ] {
        assert_refused(open(&Reader::new(), name), &parts);
    }
}
