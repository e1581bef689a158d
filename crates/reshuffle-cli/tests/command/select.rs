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

#[test]
fn the_one_standard_error_rule_refits_the_strongest_penalty_near_the_best() {
    let sandbox = Sandbox::new();
    let report = sandbox.json("cv samples/sparse.svm --l1-ratio 1 --penalties 20 --rule 1se");
    let path = report["path"].as_array().unwrap();
    let score = |point: &&serde_json::Value| number(&point["score"]);
    let best = path.iter().min_by(|a, b| score(a).total_cmp(&score(b))).unwrap();
    let limit = score(&best) + number(&best["standard_error"]);
    let chosen = path.iter().find(|point| score(point) <= limit).unwrap();
    assert_ne!(chosen, best);
    assert_eq!((&report["l1"], &report["score"]), (&chosen["l1"], &chosen["score"]));
}

/// The mean over the folds of the RMSE of ridge through the origin, fitted to the other rows.
fn ridge_error(rows: &[(f64, f64)], folds: &[&[usize]], l2: f64) -> f64 {
    let error = |held: &&[usize]| {
        let kept: Vec<_> = (0..rows.len()).filter(|row| !held.contains(row)).collect();
        let sum = |of: fn((f64, f64)) -> f64| kept.iter().map(|&row| of(rows[row])).sum::<f64>();
        let weight = sum(|(x, y)| x * y) / (sum(|(x, _)| x * x) + kept.len() as f64 * l2);
        let squares = held.iter().map(|&row| (rows[row].1 - weight * rows[row].0).powi(2));
        (squares.sum::<f64>() / held.len() as f64).sqrt()
    };
    folds.iter().map(error).sum::<f64>() / folds.len() as f64
}

const ROWS: [(f64, f64); 7] =
    [(1.0, 2.5), (2.0, 3.0), (-1.0, -3.5), (3.0, 7.0), (0.5, -1.0), (-2.0, -2.0), (4.0, 5.5)];

#[track_caller]
fn assert_folds(report: &serde_json::Value, folds: &[&[usize]]) {
    for point in report["path"].as_array().unwrap() {
        let expected = ridge_error(&ROWS, folds, number(&point["l2"]));
        assert_close(&[number(&point["score"])], &[expected], 1e-5);
    }
}

#[test]
fn unshuffled_folds_hold_out_consecutive_rows() {
    let sandbox = Sandbox::new();
    sandbox.write("data.svm", ROWS.map(|(x, y)| format!("{y} 1:{x}\n")).concat());
    let report = sandbox.json("cv data.svm --no-intercept --folds 3 --no-shuffle --tol 1e-12");
    assert_folds(&report, &[&[0, 1, 2], &[3, 4], &[5, 6]]);

    sandbox.write("sorted.svm", "0 1:1\n0 1:2\n1 1:3\n1 1:4\n");
    sandbox.refuse(
        "cv sorted.svm --folds 2 --no-shuffle",
        1,
        &["fold 1", "every row of the class"],
    );
}

#[test]
fn the_plot_names_the_coefficients_along_the_path() {
    let words = "cv samples/churn.csv --label churned --standardize --penalties 5 --plot -";
    let plot = Sandbox::new().stdout(words);
    assert!(["coefficients", "support_calls", "region=south"].iter().all(|it| plot.contains(it)));
}

#[test]
fn each_fold_is_standardized_by_its_own_training_rows() {
    let sandbox = Sandbox::new();
    sandbox.write("data.svm", ROWS.map(|(x, y)| format!("{y} 1:{x}\n")).concat());
    let words = "cv data.svm --no-intercept --folds 7 --standardize --penalties 4 --tol 1e-12";
    for point in sandbox.json(words)["path"].as_array().unwrap() {
        let error = |held: usize| {
            let kept = || (0..7).filter(|&row| row != held).map(|row| ROWS[row].0);
            let mean = kept().sum::<f64>() / 6.0;
            let variance = kept().map(|x| (x - mean).powi(2)).sum::<f64>() / 6.0;
            ridge_error(&ROWS, &[&[held]], variance * number(&point["l2"]))
        };
        assert_close(&[number(&point["score"])], &[(0..7).map(error).sum::<f64>() / 7.0], 1e-5);
    }
}

#[test]
fn folds_by_a_column_keep_its_groups_whole_and_leave_it_out_of_the_model() {
    let (sandbox, sites) = (Sandbox::new(), [7, 0, 7, 3, 0, 3, 7]);
    let lines = |line: &dyn Fn(f64, f64, i32) -> String| -> String {
        ROWS.iter().zip(sites).map(|(&(x, y), site)| line(x, y, site)).collect()
    };
    sandbox
        .write("text.csv", "x,y,site\n".to_owned() + &lines(&|x, y, s| format!("{x},{y},S{s}\n")));
    sandbox.write("ids.csv", "site,x,y\n".to_owned() + &lines(&|x, y, s| format!("{s},{x},{y}\n")));
    sandbox.write("data.svm", lines(&|x, y, site| format!("{y} 1:{site} 2:{x}\n")));
    sandbox.succeed("convert ids.csv ids.rsd");
    for data in [
        "text.csv --fold-by site",
        "ids.csv --fold-by site --ignore site",
        "ids.rsd --fold-by site",
        "data.svm --fold-by 1",
    ] {
        let report = sandbox.json(&format!("cv {data} --no-intercept --folds 3 --tol 1e-12"));
        assert_folds(&report, &[&[0, 2, 6], &[1, 4], &[3, 5]]);
        assert_eq!(report["features"], 1, "{data}");
    }
    sandbox.succeed("cv text.csv --fold-by site --folds 3 -o model.json");
    assert_eq!(sandbox.stdout("predict model.json text.csv").lines().count(), 7);
    sandbox.refuse("cv text.csv --fold-by site", 1, &["3 groups cannot fill 5 folds"]);
    sandbox.refuse("cv text.csv --fold-by town", 1, &["--fold-by", "town", "site"]);
    sandbox.refuse("cv ids.rsd --fold-by y", 1, &["--fold-by", "label"]);
}

/// `train` and `evaluate` on separate files cannot leak, so they give each fold's score.
#[test]
fn a_fold_scores_as_a_model_trained_on_a_file_of_its_rows() {
    let sandbox = Sandbox::new();
    let table = |rows: &mut dyn Iterator<Item = usize>, gaps: bool| {
        let line = |i: usize| {
            let x = if gaps && i % 4 == 1 {
                String::new()
            } else {
                (i * i % 13 + 9 * (i / 8)).to_string()
            };
            format!("{x},{},{},{}\n", (i * 7 % 5) << (i / 8), 1 + i % 3, u8::from(i % 3 == 1))
        };
        "x,z,w,y\n".to_owned() + &rows.map(line).collect::<String>()
    };
    for (gaps, flags) in [
        (true, ""),
        (true, "--standardize --weights w"),
        (true, "--normalize-rows"),
        (true, "--standardize --normalize-rows"),
        (false, "--standardize --normalize-rows"),
        (false, "--standardize --weights w"),
    ] {
        sandbox.write("all.csv", table(&mut (0..24), gaps));
        let words = format!("cv all.csv {flags} --folds 3 --no-shuffle --penalties 3 --tol 1e-12");
        let point = &sandbox.json(&words)["path"][2];
        let score = |fold: usize| {
            sandbox.write("kept.csv", table(&mut (0..24).filter(|i| i / 8 != fold), gaps));
            sandbox.write("held.csv", table(&mut (0..24).filter(|i| i / 8 == fold), gaps));
            sandbox.train(&format!("kept.csv {flags} --l2 {}", point["l2"]));
            let weights = if flags.contains("--weights") { "--weights w" } else { "" };
            number(&sandbox.json(&format!("evaluate model.json held.csv {weights}"))["log_loss"])
        };
        assert_close(&[number(&point["score"])], &[(0..3).map(score).sum::<f64>() / 3.0], 1e-5);
    }
}
