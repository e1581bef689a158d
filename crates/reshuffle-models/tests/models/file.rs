//! Model files: those of version 1 must open in every release, and damaged ones in none.

use reshuffle_data::{Matrix, Schema};
use reshuffle_models::{Classes, Family, Model};
use reshuffle_solvers::Coefficients;
use serde_json::{Value, json};

const SOFTMAX: &str = include_str!("../fixtures/v1-softmax.json");
const TABLE: &str = include_str!("../fixtures/v1-table.json");

fn written(model: &Model) -> Vec<u8> {
    let mut json = Vec::new();
    model.to_json(&mut json).unwrap();
    json
}

#[test]
fn a_version_1_softmax_model_predicts_as_it_did() {
    let model = Model::from_json(SOFTMAX.as_bytes()).unwrap();
    assert_eq!(model.classes(), Some(&Classes::Numbers(vec![-1.0, 2.5, 7.0])));
    assert_eq!(model.feature_name(1), "18446744073709551615");
    let predictions = model.predict(Matrix::dense(&[2.0, 4.0][..], 1, 2).unwrap(), None).unwrap();
    assert_eq!((predictions.scores(0), predictions.class(0)), (&[-2.5, 3.0, -0.5][..], 1));
}

#[test]
fn a_version_1_model_of_a_table_keeps_its_encoding_and_scaling() {
    let model = Model::from_json(TABLE.as_bytes()).unwrap();
    assert_eq!((model.family(), model.uses_offsets()), (Family::Huber { delta: 2.5 }, true));
    assert_eq!(model.feature_name(2), "town=York");
    // Scaled to (3, 0, 4), and then to (0.6, 0, 0.8).
    let row = Matrix::dense(&[6.0, 0.0, 2.0][..], 1, 3).unwrap();
    let amount = model.predict(row, Some(&[100.0])).unwrap().amount(0);
    assert!((amount - (5.0 * 0.6 + 10.0 * 0.8 + 1.0 + 100.0)).abs() < 1e-12);
    let parse = |json: &[u8]| serde_json::from_slice::<Value>(json).unwrap();
    assert_eq!(parse(&written(&model)), parse(TABLE.as_bytes()));
}

#[test]
fn every_number_reads_back_to_the_same_bits() {
    let weights = vec![0.1 + 0.2, 5e-324, f64::MAX, -1.0 / 3.0];
    let classes = Classes::Numbers(vec![-1e300, 9_223_372_036_854_775_808.0]);
    let schema = Schema::from_indices(vec![0, 1, 2, 3]).unwrap();
    let coefficients = Coefficients::new(weights.clone(), vec![0.7]).unwrap();
    let model = Model::new(Family::Hinge, Some(classes.clone()), schema, coefficients).unwrap();
    let read = Model::from_json(&written(&model)[..]).unwrap();
    assert_eq!((read.coefficients().weights(), read.classes()), (&weights[..], Some(&classes)));
}

#[test]
fn unknown_keys_and_a_byte_order_mark_are_passed_over() {
    let edited = format!("\u{feff}{{\"note\": [1],{}", &SOFTMAX[1..]);
    assert_eq!(Model::from_json(edited.as_bytes()).unwrap().schema().len(), 2);
}

#[test]
fn each_kind_of_damage_is_named() {
    for (key, value, phrase) in [
        ("format_version", json!(2), "format_version is 2"),
        ("loss", json!("cubic"), "not a loss"),
        ("loss", json!("squared"), "has no classes"),
        ("classes", json!(null), "needs classes"),
        ("classes", json!([3, 2, 1]), "sorted"),
        ("classes", json!([1, "b", 3]), "all numbers or all text"),
        ("classes", json!([1, 2]), "1 × 2 weights"),
        ("features", json!([1]), "1 features have 2 weights"),
        ("weights", json!([[1, 2], [3, 4], [5, null]]), "null"),
        ("intercept", json!([0]), "3 weight rows have 1 intercepts"),
        ("scaling", json!({"factors": [1], "normalize_rows": false}), "1 scale factors"),
    ] {
        let mut file: Value = serde_json::from_str(SOFTMAX).unwrap();
        file[key] = value;
        let message = Model::from_json(file.to_string().as_bytes()).unwrap_err().to_string();
        assert!(message.contains(phrase), "{key}: {message}");
    }
    for length in 0..TABLE.trim_end().len() {
        assert!(Model::from_json(&TABLE.as_bytes()[..length]).is_err());
    }
}
