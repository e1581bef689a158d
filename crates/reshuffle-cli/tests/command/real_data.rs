//! Public data sets and cases, from the folder that RESHUFFLE_SHARED names.
#![cfg(unix)]

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_close, number, numbers, text, weights_on};

/// A sandbox with links to the files of one shared folder.
fn with_files(folder: &str) -> Sandbox {
    let shared = PathBuf::from(std::env::var_os("RESHUFFLE_SHARED").expect("set RESHUFFLE_SHARED"));
    let sandbox = Sandbox::new();
    for file in shared.join(folder).canonicalize().unwrap().read_dir().unwrap().flatten() {
        std::os::unix::fs::symlink(file.path(), sandbox.path("").join(file.file_name())).unwrap();
    }
    sandbox
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn every_shared_case_is_solved_or_refused() {
    let sandbox = with_files("cases");
    let cases: Vec<Value> = serde_json::from_str(&sandbox.read("expected.json")).unwrap();
    assert!(cases.len() >= 30);
    for case in cases {
        let flags = case["arguments"].as_array().unwrap().iter().filter_map(Value::as_str);
        let name = case["name"].as_str().unwrap();
        let words = format!("{name}.svm {}", flags.collect::<Vec<_>>().join(" "));
        println!("{words}");
        if case["refused"] == true {
            let line = case["line"].as_u64().map_or(name.to_owned(), |line| format!(":{line}:"));
            sandbox.refuse(&format!("train {words} -o refused.json"), 1, &[&line]);
            assert!(!sandbox.path("refused.json").exists());
            continue;
        }
        let model = sandbox.train(&words);
        let found = weights_on(&model, case["features"].as_array().unwrap());
        let expected = numbers(&case["weights"]);
        assert_close(&found, &expected, 1e-4);
        assert!(
            found.iter().zip(&expected).all(|(found, expected)| *expected != 0.0 || *found == 0.0)
        );
        assert_close(&numbers(&model["intercept"]), &numbers(&case["intercept"]), 1e-4);
    }
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn a9a_reaches_its_optimum_and_85_percent() {
    let sandbox = with_files("data/libsvm");
    let report = sandbox.json("train a9a --no-intercept --tol 1e-10");
    assert_close(&[number(&report["objective"])], &[0.323379582465], 1e-9);
    sandbox.stdout("train a9a -o model.json");
    assert_close(&[number(&sandbox.json("evaluate model.json a9a.t")["accuracy"])], &[0.85], 0.005);
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn spreadsheets_need_no_flag_but_the_label() {
    let sandbox = with_files("data/csv");
    for (file, flags, metric, least) in [
        ("bank-additional-full.csv.gz", "--label y", "accuracy", 0.90),
        ("housing.csv", "--label median_house_value", "r2", 0.63),
        ("winequality-red.csv", "--label quality --loss logistic", "accuracy", 0.55),
        ("winequality-red.csv", "--label quality --loss squared", "r2", 0.35),
        ("adult-train.csv.gz", "--label 15", "accuracy", 0.85),
    ] {
        assert_eq!(
            sandbox.json(&format!("train {file} {flags} -o model.json"))["status"],
            "converged"
        );
        let score = number(&sandbox.json(&format!("evaluate model.json {file}"))[metric]);
        assert!(score >= least, "{file}: {metric} is {score}");
    }
    sandbox.refuse("evaluate model.json adult-test.csv.gz", 1, &["match no class", "\"<=50K.\""]);
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn other_programs_files_are_read_or_refused_by_line() {
    let sandbox = with_files("data/format");
    for file in ["agaricus.txt.test", "svmlight_classification.txt", "svmlight_invalid_order.txt"] {
        let text = sandbox.read(file);
        let rows: Vec<_> = text
            .lines()
            .filter_map(|line| line.split('#').next())
            .filter(|row| !row.trim().is_empty())
            .collect();
        let pairs = rows
            .iter()
            .flat_map(|row| row.split_whitespace())
            .filter_map(|word| word.split_once(':'));
        let nonzeros =
            pairs.filter(|(index, value)| *index != "qid" && value.parse() != Ok(0.0)).count();
        let report = sandbox.json(&format!("inspect {file}"));
        assert_eq!(
            json!([report["rows"], report["nonzeros"]]),
            json!([rows.len(), nonzeros]),
            "{file}"
        );
    }
    sandbox.refuse("train ranking-qid.txt", 1, &["ranking-qid.txt:1:", "twice"]);
    sandbox.refuse("train svmlight_invalid.txt", 1, &["svmlight_invalid.txt:1:", "python"]);
    sandbox.refuse("train svmlight_multilabel.txt", 1, &["svmlight_multilabel.txt:2:", "1,0"]);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs RESHUFFLE_SHARED"]
fn a_store_four_times_the_memory_is_shuffled_fitted_and_scored() {
    let sandbox = with_files("data/libsvm");
    let bytes =
        number(&sandbox.json(&format!("convert {} whole.rsd", "dna.scale ".repeat(80)))["bytes"]);
    let expected = number(&sandbox.json("train dna.scale --loss squared --l2 0.001")["objective"]);
    let run = sandbox.shell(&format!(
        "ulimit -d {}
         reshuffle convert whole.rsd shuffled.rsd --shuffle > /dev/null
         reshuffle train shuffled.rsd --loss squared --l2 0.001 --json -o model.json
         reshuffle evaluate model.json shuffled.rsd > /dev/null",
        bytes as u64 / 4 / 1024
    ));
    assert!(run.status.success(), "{}", text(&run.stderr));
    let report: Value = serde_json::from_slice(&run.stdout).unwrap();
    assert_close(&[number(&report["objective"])], &[expected], 2e-6);
}
