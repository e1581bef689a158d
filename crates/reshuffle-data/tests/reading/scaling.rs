use reshuffle_data::{Dataset, PerRow, Precision, Preparation, Reader, Scaling};

use crate::support::*;

fn factors(data: &Dataset) -> Vec<f64> {
    Scaling::fit(data, true, false).unwrap().factors().unwrap().to_vec()
}

#[track_caller]
fn assert_close(got: &[f64], expected: &[f64]) {
    assert_eq!(got.len(), expected.len());
    assert!(got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-6 * b.abs()), "{got:?}");
}

#[test]
fn factors_are_one_over_the_deviation_at_any_magnitude() {
    let data = load("1 1:1 2:0.1 3:1e200 4:1e-200 5:1000000001\n1 1:5 2:0.1 5:1000000003\n");
    assert_close(&factors(&data), &[0.5, 1.0, 2e-200, 2e200, 1.0]);
}

#[test]
fn zeros_count_and_stay_sparse() {
    let mut data = load("1 1:4\n1 2:4\n1 3:4\n1\n");
    // The values 4, 0, 0, 0 have the variance 3.
    assert_close(&factors(&data), &[3_f64.sqrt().recip(); 3]);
    data.scale(&Scaling::fit(&data, true, true).unwrap()).unwrap();
    assert_eq!(data.matrix().values().len(), 3);
    assert_eq!(Plain::of(&data).rows[2..], [[0.0, 0.0, 1.0], [0.0; 3]]);
}

#[test]
fn a_weight_counts_as_that_many_rows() {
    let reader = Reader::new().weights(PerRow::Column("w".into()));
    let weighted = try_load(&reader, "x,w,y\n1,3,0\n5,1,1\n99,0,1\n").unwrap();
    assert_close(&factors(&weighted), &factors(&load("x,y\n1,0\n1,0\n1,0\n5,1\n")));
}

#[test]
fn a_store_that_does_not_fit_is_scaled_in_a_temporary_file() {
    let folder = Folder::new();
    let store = [folder.store(&Reader::new(), "1 1:3 2:4\n".repeat(5000), None)];
    let mut data = Reader::new().memory(1 << 14).load(&store).unwrap();
    data.scale(&Scaling::fit(&data, false, true).unwrap()).unwrap();
    assert!(data.is_mapped());
    assert_close(&Plain::of(&data).rows[4999], &[0.6, 0.8]);
    assert_eq!(Plain::of(&Reader::new().load(&store).unwrap()).rows[4999], [3.0, 4.0]);
}

/// A fold must come out as if a model had been trained on its rows, and had then read all of them.
#[test]
fn a_fold_is_prepared_by_its_own_rows_alone() {
    // The mean of all the x is 0, so a sparse row stores nothing in their gaps.
    let cells = [("1", "7"), ("", "3"), ("5", "NA"), ("0", "2"), ("-6", "90"), ("", "")];
    for text_columns in [0, 12] {
        let text = |rows: usize| {
            let line = |(row, (x, z)): (usize, &(&str, &str))| {
                let levels = ["a", "b", "c", "d", "a", "b"][row].to_owned() + ",";
                format!("{x},3.3,{z},{}{}\n", levels.repeat(text_columns), row % 2)
            };
            cells[..rows].iter().enumerate().map(line).collect::<String>()
        };
        for (standardize, normalize) in [(false, false), (true, false), (false, true), (true, true)]
        {
            for precision in [Precision::F64, Precision::F32] {
                let (folder, reader) =
                    (Folder::new(), Reader::new().header(false).precision(precision));
                let training = try_load(&reader, text(4)).unwrap();
                let learned = Scaling::fit(&training, standardize, normalize).unwrap();
                let mut expected = Vec::new();
                let each = |batch: &mut Dataset| {
                    batch.scale(&learned).map(|()| expected.extend(Plain::of(batch).rows))
                };
                reader
                    .batches(&[folder.file("all", text(6))], training.schema(), true, each)
                    .unwrap();

                let mut data = try_load(&reader, text(6)).unwrap();
                assert_eq!(data.matrix().pattern().is_some(), text_columns > 0);
                let scaling = Scaling::fit(&data, standardize, normalize).unwrap();
                data.scale(&scaling).unwrap();
                let (schema, row_lengths) = (data.schema(), data.row_lengths());
                let fold = Preparation { schema, scaling: Some(&scaling), row_lengths }
                    .learn_again(data.matrix(), &[1.0, 1.0, 1.0, 1.0, 0.0, 0.0], 1 << 30);
                assert_close(&Plain::of(&fold.unwrap().0).rows.concat(), &expected.concat());
            }
        }
    }
}

#[test]
fn factors_for_other_features_or_an_overflow_are_refused() {
    let scaling = Scaling::fit(&load("1 1:1e-200\n1\n"), true, false).unwrap();
    assert_refused(load("1 1:1 2:1\n").scale(&scaling), &["2 features"]);
    assert_refused(load("1 1:1\n1 1:1e200\n").scale(&scaling), &["data:2:", "overflows"]);
}
