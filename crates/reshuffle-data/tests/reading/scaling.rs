use reshuffle_data::{Dataset, PerRow, Reader, Scaling};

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

#[test]
fn factors_for_other_features_or_an_overflow_are_refused() {
    let scaling = Scaling::fit(&load("1 1:1e-200\n1\n"), true, false).unwrap();
    assert_refused(load("1 1:1 2:1\n").scale(&scaling), &["2 features"]);
    assert_refused(load("1 1:1\n1 1:1e200\n").scale(&scaling), &["data:2:", "overflows"]);
}
