//! What the model is told of single features.

use serde_json::Value;

use crate::sandbox::{Sandbox, assert_close, number, numbers};

/// Two orthogonal columns of mean 0. Their mean squares are 1 and 100, and their mean products with
/// y are 3 and −20.
const ORTHOGONAL: &str = "a,b,y\n1,10,1\n1,-10,5\n-1,10,-5\n-1,-10,-1\n";

fn orthogonal(words: &str) -> Vec<f64> {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", ORTHOGONAL);
    let model = sandbox.train(&format!("data.csv --label y --loss squared {words}"));
    let weights = numbers(&model["weights"]);
    match model["scaling"].get("factors") {
        Some(factors) => weights.iter().zip(numbers(factors)).map(|(w, f)| w * f).collect(),
        None => weights,
    }
}

/// The weights of the features whose names start with `prefix`.
fn weights_of(model: &Value, prefix: &str) -> Vec<f64> {
    let names = model["features"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
    let named = names.zip(numbers(&model["weights"])).filter(|(name, _)| name.starts_with(prefix));
    named.map(|(_, weight)| weight).collect()
}

#[test]
fn penalty_factors_scale_each_soft_threshold_and_each_shrinkage() {
    assert_close(&orthogonal("--l1 2 --penalty-factor a=0,b=5"), &[3.0, -0.1], 1e-5);
    assert_close(&orthogonal("--l2 1 --penalty-factor b=100"), &[1.5, -0.1], 1e-5);
    assert_close(&orthogonal("--l1 1 --penalty-factor a=2 --standardize"), &[1.0, -0.1], 1e-5);
}

#[test]
fn bounds_are_in_the_datas_units_whatever_the_scaling() {
    for scaling in ["", "--standardize"] {
        let weights = orthogonal(&format!("--l2 1e-9 --bounds a=:2,b=-0.07:1 {scaling}"));
        assert_close(&weights, &[2.0, -0.07], 1e-6);
        assert!(weights[0] <= 2.0 && weights[1] >= -0.07);
    }
    assert_close(&orthogonal("--l2 1e-9 --bounds a=:2 --positive"), &[2.0, 0.0], 1e-6);
}

#[test]
fn a_category_columns_name_covers_its_levels_and_a_levels_own_name_wins() {
    let model = Sandbox::new().train(
        "samples/churn.csv --label churned --bounds region=south=0.5:0.5,region=0.25:0.25 \
         --l1 100 --penalty-factor months=0",
    );
    let mut levels = weights_of(&model, "region=");
    levels.sort_by(f64::total_cmp);
    assert_eq!((levels.pop(), weights_of(&model, "region=south")), (Some(0.5), vec![0.5]));
    assert!(levels.len() > 1 && levels.iter().all(|&weight| weight == 0.25));
    assert!(weights_of(&model, "months")[0] != 0.0 && weights_of(&model, "monthly")[0] == 0.0);
}

#[test]
fn a_path_starts_where_the_penalised_weights_leave_zero() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", ORTHOGONAL);
    let report = sandbox.json(
        "cv data.csv --label y --loss squared --l1-ratio 1 --folds 4 --penalties 2 \
         --penalty-factor a=0,b=4",
    );
    assert_close(&[number(&report["path"][0]["l1"])], &[5.0], 1e-6);
}

#[test]
fn bad_factors_bounds_and_names_are_refused() {
    let sandbox = Sandbox::new();
    for (words, status, phrases) in [
        ("--penalty-factor months=-1", 2, &["months", "negative"][..]),
        ("--penalty-factor months=nan", 2, &["months", "finite"]),
        ("--penalty-factor 1,2", 2, &["COLUMN=FACTOR"]),
        ("--penalty-factor months=1,months=2", 2, &["twice"]),
        ("--penalty-factor age=0", 1, &["churn.csv", "\"age\"", "\"region\""]),
        ("--bounds months=2:1", 2, &["months", "lower"]),
        ("--bounds months=1", 2, &["LOW:HIGH"]),
        ("--bounds months=:-1 --positive", 2, &["months", "--positive"]),
        ("--bounds churned=0:", 1, &["--bounds", "churned"]),
    ] {
        sandbox.refuse(
            &format!("train samples/churn.csv --label churned {words}"),
            status,
            phrases,
        );
    }
}

#[test]
fn a_group_shrinks_along_its_own_direction() {
    let sandbox = Sandbox::new();
    sandbox.write("data.svm", "1 1:1 3:1\n5 1:1 3:-1\n-5 1:-1 3:1\n-1 1:-1 3:-1\n");
    // With orthonormal columns, the weights (3, −2) are shortened by l1 · √2.
    let kept = 1.0 - 2.0_f64.sqrt() / 13.0_f64.sqrt();
    for labels in ["a\na\n", "\u{feff}a\r\nunused\r\na"] {
        sandbox.write("groups.txt", labels);
        let model = sandbox.train("data.svm --loss squared --l1 1 --groups groups.txt");
        assert_close(&numbers(&model["weights"]), &[3.0 * kept, -2.0 * kept], 1e-5);
    }
    let words = "train data.svm --loss squared --l1 1 --groups groups.txt";
    sandbox.refuse(&format!("{words} -o groups.txt"), 2, &["groups.txt"]);
    sandbox.write("groups.txt", "a\n");
    sandbox.refuse(words, 1, &["groups.txt", "1 labels for 2 features"]);
    sandbox.write("groups.txt", "a\n\nb\n");
    sandbox.refuse(words, 1, &["groups.txt:2", "empty"]);
    sandbox.refuse("train data.svm --loss squared --groups column", 1, &["the word columns"]);
}

#[test]
fn a_category_columns_levels_are_kept_or_dropped_together() {
    let model =
        Sandbox::new().train("samples/churn.csv --label churned --l1 0.01 --groups columns");
    assert!(weights_of(&model, "plan=").iter().all(|&weight| weight != 0.0));
    assert!(weights_of(&model, "region=").iter().all(|&weight| weight == 0.0));
}

#[test]
fn the_report_bounds_the_distance_of_the_weights_from_the_optimum() {
    let sandbox = Sandbox::new();
    let best = numbers(&sandbox.train("samples/sparse.svm")["weights"]);
    let report = sandbox.json("train samples/sparse.svm --solver saga --tol 1e-3 -o rough.json");
    let rough: Value = serde_json::from_str(&sandbox.read("rough.json")).unwrap();
    let errors = numbers(&rough["weights"]).into_iter().zip(best).map(|(a, b)| a - b);
    let distance = errors.fold(0.0, f64::hypot);
    assert!((distance..1.0).contains(&number(&report["coef_error"])), "{distance}: {report}");
}
