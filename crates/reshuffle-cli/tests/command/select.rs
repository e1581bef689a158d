//! `cv` and `compare`.

use serde_json::json;

use crate::sandbox::{Sandbox, assert_close, assert_same_model, number};

#[test]
fn leave_one_out_scores_match_the_closed_form_for_ridge() {
    let rows = [(1.0, 2.5), (2.0, 3.0), (-1.0, -3.5), (3.0, 7.0), (0.5, -1.0), (-2.0, -2.0)];
    let sandbox = Sandbox::new();
    sandbox.write("data.svm", rows.map(|(x, y)| format!("{y} 1:{x}\n")).concat());
    let report = sandbox.json("cv data.svm --no-intercept --folds 6 --penalties 8 --tol 1e-12");
    let (xy, xx) = rows.iter().fold((0.0, 0.0), |(xy, xx), (x, y)| (xy + x * y, xx + x * x));
    let mut best = f64::INFINITY;
    for point in report["path"].as_array().unwrap() {
        let l2 = number(&point["l2"]);
        let miss = |(x, y): (f64, f64)| (y - x * (xy - x * y) / (xx - x * x + 5.0 * l2)).abs();
        let expected = rows.map(miss).iter().sum::<f64>() / 6.0;
        assert_close(&[number(&point["score"])], &[expected], 1e-5);
        best = best.min(expected);
    }
    assert_close(&[number(&report["score"])], &[best], 1e-5);
}

#[test]
fn an_l1_path_starts_at_the_largest_penalty_and_the_best_is_refitted() {
    let sandbox = Sandbox::new();
    let report =
        sandbox.json("cv samples/sparse.svm --l1-ratio 1 --penalties 8 --tol 1e-12 -o cv.json");
    let largest = number(&report["path"][0]["l1"]);
    let nonzero = |l1: f64| {
        sandbox.json(&format!("train samples/sparse.svm --l1 {l1}"))["nonzero_weights"].clone()
    };
    assert_eq!((nonzero(largest * 1.001), nonzero(largest * 0.999)), (json!(0), json!(1)));

    // Only 60 of the sample's 200 features have an effect.
    assert!((30.0..150.0).contains(&number(&report["nonzero_weights"])), "{report}");
    let refitted = serde_json::from_str(&sandbox.read("cv.json")).unwrap();
    assert_same_model(
        &refitted,
        &sandbox.train(&format!("samples/sparse.svm --l1 {}", report["l1"])),
    );
}

#[test]
fn cv_scores_several_classes_and_refuses_what_it_cannot_score() {
    let sandbox = Sandbox::new();
    let rows = (0..30).map(|i| format!("{} {}:1\n", i % 3, i % 3 + 1));
    sandbox.write("data.svm", rows.collect::<String>());
    for loss in ["logistic", "squared-hinge"] {
        let words = format!("cv data.svm --loss {loss} --penalties 4");
        assert_eq!(sandbox.json(&format!("{words} --metric accuracy"))["score"], 1.0);
        sandbox.refuse(&format!("{words} --metric auc"), 1, &["auc"]);
        sandbox.refuse(&format!("{words} --folds 31"), 1, &["31 folds"]);
    }
}

#[test]
fn a_race_reports_true_errors_and_survives_a_refused_pair() {
    let sandbox = Sandbox::new();
    let race = sandbox.json(
        "compare samples/sparse.svm --solver saga,avrg,svrg:anchor=average,length=500 \
         --order reshuffle,replacement --trace race.csv",
    );
    let optimum = number(&sandbox.train("samples/sparse.svm")["training"]["objective"]);
    assert_close(&[number(&race["optimum"])], &[optimum], 1e-11);
    let runs = race["runs"].as_array().unwrap();
    assert_eq!((runs.len(), &runs[3]["status"]), (6, &json!("refused")));
    assert_eq!(runs[4]["solver"], "svrg:anchor=average,length=500");

    let saga = sandbox.json("train samples/sparse.svm --solver saga");
    assert_close(&[number(&runs[0]["error"])], &[1.0 - optimum / number(&saga["objective"])], 1e-2);
    assert!(sandbox.read("race.csv").contains("\nsaga,replacement,1,"));
}

#[test]
fn cv_prints_very_large_and_very_small_numbers_with_an_exponent() {
    for unit in [1e-9, 1e5, 1e12] {
        let sandbox = Sandbox::new();
        let row =
            |i: i32| format!("{:e} 1:{:e}\n", f64::from(i * i % 7) * unit, f64::from(i) * unit);
        sandbox.write("data.svm", (1..20).map(row).collect::<String>());
        let report = sandbox.stdout("cv data.svm --loss squared --penalties 6");
        let numbers = report.split_whitespace().filter(|word| word.parse::<f64>().is_ok());
        let digits =
            |number: &str| number.split('e').next().unwrap().trim_start_matches("0.").len();
        assert!(numbers.clone().any(|number| number.contains('e')), "{report}");
        assert!(numbers.clone().all(|it| it.contains('.') || digits(it) <= 6), "{report}");
        assert!(!report.contains("0.0000"), "{report}");
    }
}
