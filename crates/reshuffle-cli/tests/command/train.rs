//! `train`: its choices, its report and its refusals.

use serde_json::json;

use crate::sandbox::{Sandbox, assert_close, assert_same_model, number, numbers};

fn with_labels(labels: impl IntoIterator<Item = f64>) -> Sandbox {
    let sandbox = Sandbox::new();
    let rows = labels.into_iter().enumerate().map(|(i, label)| format!("{label} 1:{}\n", i % 7));
    sandbox.write("data.svm", rows.collect::<String>());
    sandbox
}

#[test]
fn the_report_has_the_fixed_keys_and_the_default_penalty_is_one_over_the_rows() {
    let report = Sandbox::new().json("train samples/sparse.svm --solver saga");
    assert_eq!((&report["status"], &report["solver"]), (&json!("converged"), &json!("saga")));
    assert_eq!(numbers(&json!([report["rows"], report["l2"], report["l1"]])), [1000.0, 0.001, 0.0]);
    assert!(number(&report["gap"]) <= 1e-6 && report["isa"].is_string());
    for key in ["objective", "passes", "epochs", "load_seconds", "solve_seconds"] {
        assert!(number(&report[key]) > 0.0, "{key}");
    }
}

#[test]
fn the_automatic_loss_is_printed_or_asked_for() {
    let chosen = |labels: Vec<f64>| with_labels(labels).succeed("train data.svm").1;
    assert!(chosen(vec![4.0, 2.0, 2.0, 4.0]).contains("chose --loss logistic"));
    assert!(chosen(vec![1.0, 2.0, 3.0, 2.5]).contains("chose --loss squared"));
    assert!(chosen((0..300).map(|i| f64::from(i * 50)).collect()).contains("chose --loss squared"));
    let staff = |i: i32| f64::from(64_000 + i * i * 37);
    assert!(chosen((0..16).map(staff).collect()).contains("chose --loss squared"));
    with_labels((0..48).map(|i| staff(i % 16))).refuse(
        "train data.svm",
        1,
        &["classes or amounts"],
    );
    for classes in [3, 300] {
        let sandbox = with_labels((0..600).map(|i| f64::from(i % classes)));
        sandbox.refuse("train data.svm", 1, &["classes or amounts", "--loss logistic"]);
    }
}

#[test]
fn too_many_classes_are_refused() {
    let sandbox = with_labels((0..60_000).map(f64::from));
    sandbox.refuse("train data.svm --loss logistic", 1, &["limit on classes"]);
}

#[test]
fn class_weights_equal_the_same_row_weights() {
    let sandbox = with_labels([0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0]);
    for (rule, zero, one) in
        [("balanced", 8.0 / 12.0, 2.0), ("1=5", 1.0, 5.0), ("0=2,+1=3", 2.0, 3.0)]
    {
        let weights = [zero, one, zero, zero, zero, one, zero, zero].map(|w| format!("{w}\n"));
        sandbox.write("weights", weights.concat());
        let by_class = sandbox.train(&format!("data.svm --class-weights {rule}"));
        assert_same_model(&by_class, &sandbox.train("data.svm --weights weights"));
    }
    sandbox.refuse("train data.svm --class-weights 2=5", 1, &["not a class"]);
}

#[test]
fn a_warm_start_from_the_optimum_is_cheaper_and_matches_features_by_name() {
    let sandbox = Sandbox::new();
    let mut model = sandbox.train("samples/sparse.svm");
    model["features"].as_array_mut().unwrap().insert(0, json!(0));
    model["weights"][0].as_array_mut().unwrap().insert(0, json!(50.0));
    sandbox.write("start.json", model.to_string());
    let passes =
        |flags| number(&sandbox.json(&format!("train samples/sparse.svm {flags}"))["passes"]);
    assert!(passes("--warm-start start.json") < passes("") / 2.0);
    sandbox.refuse(
        "train samples/churn.csv --label churned --warm-start start.json",
        1,
        &["classes"],
    );
}

#[test]
fn hinge_and_absolute_losses_reach_their_kinks() {
    let sandbox = Sandbox::new();
    // The median of y/x, and the least weight that gives every row a margin of 1.
    sandbox.write("amounts.svm", "1 1:1\n2 1:1\n50 1:1\n");
    sandbox.write("classes.svm", "1 1:2\n-1 1:-0.5\n1 1:4\n");
    for words in ["amounts.svm --loss absolute", "classes.svm --loss hinge"] {
        sandbox.stdout(&format!("train {words} --no-intercept --l2 0.01 -o model.json"));
        let model: serde_json::Value = serde_json::from_str(&sandbox.read("model.json")).unwrap();
        assert_close(&numbers(&model["weights"]), &[2.0], 1e-3);
    }
}

#[test]
fn running_out_of_passes_warns_and_still_writes_the_model() {
    let sandbox = Sandbox::new();
    let (report, messages) =
        sandbox.succeed("train samples/sparse.svm --max-passes 0.5 -o m --json");
    assert!(report.contains(r#""status":"max-passes""#) && report.contains(r#""gap":null"#));
    assert!(messages.contains("warning: did not converge") && sandbox.path("m").exists());
}

#[test]
fn separable_classes_without_a_penalty_are_named() {
    let sandbox = with_labels([0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
    assert!(sandbox.succeed("train data.svm --l2 0").1.contains("separa"));
}

#[test]
fn divergence_under_a_given_step_writes_no_model() {
    let sandbox = Sandbox::new();
    let words = "train samples/sparse.svm --loss squared --solver saga --step 500 -o m";
    sandbox.refuse(words, 1, &["diverged", "500"]);
    assert!(!sandbox.path("m").exists());
}

#[test]
fn wrong_calls_exit_with_two_and_name_the_flag() {
    let sandbox = Sandbox::new();
    for (flags, phrase) in [
        ("--l2 -1", "--l2"),
        ("--tol nan", "--tol"),
        ("--max-passes 0", "--max-passes"),
        ("--step -1", "--step"),
        ("--solver adam", "adam"),
        ("--loss cubic", "logistic"),
        ("--memory lots", "--memory"),
        ("--huber-delta 2", "--loss huber"),
        ("--class-weights heavy", "balanced"),
        ("--solver avrg --order replacement", "avrg"),
        ("-o samples/sparse.svm", "input"),
        ("-o - --json", "standard output"),
    ] {
        sandbox.refuse(&format!("train samples/sparse.svm {flags}"), 2, &[phrase]);
    }
    sandbox.refuse("convert samples/sparse.svm samples/churn.csv", 2, &[".rsd"]);
    sandbox.refuse("train absent.svm", 1, &["absent.svm"]);
    sandbox.refuse("train absent.svm -o no/folder.json", 1, &["no/folder.json"]);
}

#[test]
fn a_trace_follows_the_run_without_changing_it() {
    let sandbox = Sandbox::new();
    let words = "train samples/sparse.svm --solver saga";
    let report = sandbox.json(&format!("{words} --trace t.csv --plot p.svg"));
    assert_eq!(report["objective"], sandbox.json(words)["objective"]);
    let trace = sandbox.read("t.csv");
    assert!(trace.starts_with("epoch,passes,gradients,seconds,objective,gap\n"));
    let last: Vec<f64> =
        trace.lines().last().unwrap().split(',').map(|c| c.parse().unwrap()).collect();
    assert_eq!(last[0], number(&report["epochs"]));
    assert_close(&[last[4]], &[number(&report["objective"])], 1e-9);
    assert!(sandbox.read("p.svg").contains("<polyline"));
}

#[test]
fn a_reference_class_is_refused_when_the_labels_prove_to_be_amounts() {
    let sandbox = Sandbox::new();
    sandbox.write("data.svm", "0.5 1:1\n1.5 1:2\n4.5 1:3\n");
    sandbox.refuse("train data.svm --reference-class", 2, &["--loss logistic"]);
}
