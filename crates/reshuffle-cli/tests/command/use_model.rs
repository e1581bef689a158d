//! `predict`, `evaluate`, `inspect` and `export`, mostly on models small enough to work out.

use serde_json::json;

use crate::sandbox::{Sandbox, assert_close, number, numbers};

/// A model that scores 2·x₁ − x₅ + 1.
fn with_model(loss: &str, classes: serde_json::Value) -> Sandbox {
    let sandbox = Sandbox::new();
    let model = json!({"format_version": 1, "loss": loss, "classes": classes,
        "features": [1, 5], "weights": [[2.0, -1.0]], "intercept": [1.0]});
    sandbox.write("model.json", model.to_string());
    sandbox
}

fn cells(text: &str) -> Vec<f64> {
    text.split([',', '\n']).filter_map(|cell| cell.parse().ok()).collect()
}

#[test]
fn predictions_are_in_the_users_labels_and_ignore_unknown_features() {
    let sandbox = with_model("logistic", json!([2, 4.5]));
    sandbox.write("data.svm", "2 1:1\n2 3:9 5:3 77:1\n");
    assert_eq!(sandbox.stdout("predict model.json data.svm"), "4.5\n2\n");
    let chance = |z: f64| 1.0 / (1.0 + (-z).exp());
    let expected = [2.0, 4.5, chance(-3.0), chance(3.0), chance(2.0), chance(-2.0)];
    assert_close(&cells(&sandbox.stdout("predict model.json data.svm --proba")), &expected, 1e-15);
    sandbox.write("offsets", "-4\n3\n");
    assert_eq!(sandbox.stdout("predict model.json data.svm --offset offsets"), "2\n4.5\n");
}

#[test]
fn a_classifier_gets_accuracy_log_loss_auc_and_a_confusion_matrix() {
    let sandbox = with_model("logistic", json!([0, 1]));
    // Scores 3, 1, −1 for the positive rows, and 1, −2 for the negative ones.
    sandbox.write("data.svm", "1 1:1\n1 1:0\n1 5:2\n0 1:0\n0 5:3\n");
    let report = sandbox.json("evaluate model.json data.svm");
    let loss: f64 = [3.0_f64, 1.0, -1.0, -1.0, 2.0].iter().map(|m| (-m).exp().ln_1p()).sum();
    let found = numbers(&json!([report["accuracy"], report["log_loss"], report["auc"]]));
    assert_close(&found, &[0.6, loss / 5.0, 4.5 / 6.0], 1e-14);
    assert_eq!(report["confusion"], json!([[1, 1], [1, 2]]));

    sandbox.write("weights", "1\n0\n2\n1\n1\n");
    sandbox.write("repeated.svm", "1 1:1\n1 5:2\n1 5:2\n0 1:0\n0 5:3\n");
    let weighted = sandbox.json("evaluate model.json data.svm --weights weights");
    let repeated = sandbox.json("evaluate model.json repeated.svm");
    for key in ["accuracy", "log_loss", "auc", "confusion"] {
        assert_close(&numbers(&weighted[key]), &numbers(&repeated[key]), 1e-14);
    }
}

#[test]
fn a_regression_gets_rmse_mae_r2_and_deviance() {
    let sandbox = with_model("squared", json!(null));
    sandbox.write("data.svm", "4 1:1\n2 5:1\n0 1:0\n");
    assert_eq!(sandbox.stdout("predict model.json data.svm"), "3\n0\n1\n");
    let report = sandbox.json("evaluate model.json data.svm");
    let found = numbers(&json!([report["rmse"], report["mae"], report["r2"]]));
    assert_close(&found, &[2.0_f64.sqrt(), 4.0 / 3.0, 0.25], 1e-14);
    sandbox.refuse("predict model.json data.svm --proba", 2, &["logistic"]);

    let sandbox = with_model("poisson", json!(null));
    sandbox.write("data.svm", "2 5:1\n0 1:0\n");
    let e = std::f64::consts::E;
    assert_close(&cells(&sandbox.stdout("predict model.json data.svm")), &[1.0, e], 1e-15);
    let deviance = number(&sandbox.json("evaluate model.json data.svm")["deviance"]);
    assert_close(&[deviance], &[2.0 * 2.0_f64.ln() - 1.0 + e], 1e-14);
    sandbox.write("data.svm", "2 1:1000\n");
    sandbox.refuse("predict model.json data.svm", 1, &["data.svm:1", "overflows"]);
}

#[test]
fn labels_that_match_no_class_are_named_not_scored_as_zero() {
    let sandbox = with_model("logistic", json!([0, 1]));
    sandbox.write("few.svm", "1 1:1\n0 5:3\n7 5:3\n1 1:1\n");
    let (report, messages) = sandbox.succeed("evaluate model.json few.svm --json");
    assert!(messages.contains("1 of 4 rows (7) match no class"), "{messages}");
    assert!(report.contains(r#""accuracy":0.75"#) && report.contains(r#""unmatched_rows":1"#));

    sandbox.train("samples/churn.csv --label churned");
    sandbox.write(
        "stops.csv",
        sandbox.read("samples/churn.csv").replace("s\n", "s.\n").replace("o\n", "o.\n"),
    );
    sandbox.refuse("evaluate model.json stops.csv", 1, &["match no class", "\"yes.\"", "\"yes\""]);
}

#[test]
fn a_scaled_model_scales_the_rows_that_it_predicts() {
    let sandbox = Sandbox::new();
    for flags in ["--standardize", "--normalize-rows", "--standardize --normalize-rows"] {
        for data in ["samples/churn.csv --label churned", "samples/sparse.svm"] {
            // The objective, less its penalty, is the log loss on the rows as the fit saw them.
            let model = sandbox.train(&format!("{data} --l2 0.001 {flags}"));
            let squares: f64 = numbers(&model["weights"]).iter().map(|w| w * w).sum();
            let expected = number(&model["training"]["objective"]) - 0.0005 * squares;
            let report = sandbox.json(&format!("evaluate model.json {data}"));
            assert_close(&[number(&report["log_loss"])], &[expected], 1e-10);
        }
    }
}

#[test]
fn a_model_fitted_with_offsets_warns_when_it_gets_none() {
    let sandbox = Sandbox::new();
    sandbox.write("offsets", "0.5\n".repeat(1000));
    sandbox.train("samples/sparse.svm --offset offsets");
    assert!(sandbox.succeed("predict model.json samples/sparse.svm").1.contains("--offset"));
    assert_eq!(sandbox.succeed("predict model.json samples/sparse.svm --offset offsets").1, "");
}

#[test]
fn a_store_is_scored_like_the_table_it_came_from() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", "x,w,o,y\n1,1,5,0.5\n2,4,-3,2.5\n4,2,7,3.5\n");
    sandbox.succeed("convert data.csv data.rsd --weights w --offset o");
    for training in ["--ignore w,o", "--ignore w --offset o"] {
        sandbox.train(&format!("data.csv {training}"));
        for call in ["predict", "predict --offset o", "evaluate", "evaluate --weights w"] {
            let run = |data| sandbox.stdout(&format!("{call} model.json {data}"));
            assert_eq!(run("data.rsd"), run("data.csv"), "{training}: {call}");
        }
    }
    assert!(sandbox.succeed("evaluate model.json data.rsd").1.contains("--weights"));
    assert_eq!(sandbox.succeed("evaluate model.json data.rsd --weights w").1, "");
}

#[test]
fn inspect_lists_the_largest_weights_and_the_commonest_labels() {
    let sandbox = with_model("squared", json!(null));
    let report = sandbox.json("inspect model.json --top 1");
    assert_eq!(report["largest_weights"], json!([{"feature": "1", "weight": 2.0}]));
    sandbox.write("data.svm", "1 1:1 2:3\n0 5:3\n1 1:1\n");
    let report = sandbox.json("inspect data.svm");
    assert_eq!(
        numbers(&json!([report["rows"], report["features"], report["nonzeros"]])),
        [3.0, 3.0, 4.0]
    );
    assert_eq!(report["commonest_labels"][0], json!({"label": "1", "rows": 2}));
}

#[test]
fn export_writes_csv_and_liblinear_and_refuses_softmax() {
    let sandbox = with_model("logistic", json!([-1, 1]));
    assert_eq!(sandbox.stdout("export model.json"), "feature,weight\n1,2\n5,-1\n(intercept),1\n");
    assert_eq!(
        sandbox.stdout("export model.json --format liblinear"),
        "solver_type L2R_LR\nnr_class 2\nlabel 1 -1\nnr_feature 5\nbias 1\nw\n\
         2.0 \n0.0 \n0.0 \n0.0 \n-1.0 \n1.0 \n"
    );
    sandbox.train("samples/churn.csv --label plan");
    sandbox.refuse("export model.json --format liblinear", 1, &["softmax"]);
}

#[test]
fn formulas_and_markup_stay_text() {
    let sandbox = Sandbox::new();
    let rows = "=1+1,1,=1+1\n<b>,2,<b>\n=1+1,3,\"a,b\"\n".repeat(10);
    sandbox.write("<b>.csv", format!("@kind,=2+2,label\n{rows}"));
    sandbox.stdout("train <b>.csv --label label -o model.json --plot run.svg");
    assert!(sandbox.stdout("predict model.json <b>.csv").starts_with("=1+1\n<b>\na,b\n"));
    sandbox.stdout("predict model.json <b>.csv -o out.csv");
    assert!(sandbox.read("out.csv").starts_with("'=1+1\n<b>\n\"a,b\"\n"));
    assert!(
        sandbox.stdout("predict model.json <b>.csv --proba").starts_with("<b>,'=1+1,\"a,b\"\n")
    );
    let weights = sandbox.stdout("export model.json");
    assert!(weights.contains("\n'@kind==1+1,") && weights.contains("\n'=2+2,"), "{weights}");

    sandbox.stdout("cv <b>.csv --label label --penalties 3 --plot cv.svg");
    sandbox.stdout("compare <b>.csv --label label --solver saga --plot race.svg");
    for plot in ["run.svg", "cv.svg", "race.svg"].map(|name| sandbox.read(name)) {
        assert!(plot.contains("&lt;b&gt;.csv") && !plot.contains("<b>"));
    }
}

#[test]
fn a_cut_off_model_is_refused_in_one_line() {
    let sandbox = with_model("squared", json!(null));
    sandbox.write("cut.json", &sandbox.read("model.json")[..60]);
    for words in ["predict cut.json samples/sparse.svm", "inspect cut.json", "export cut.json"] {
        sandbox.refuse(words, 1, &["error: cut.json:1: ", "cut off\n"]);
    }
}
