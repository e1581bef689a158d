//! Small inputs on which solvers commonly go wrong, against the oracle or a closed form.

use serde_json::{Value, json};

use crate::oracle::{Case, HUBER_DELTA};
use crate::sandbox::{Sandbox, assert_close, assert_same_model, numbers, weights_on};

const ROWS: [[f64; 2]; 9] = [
    [2.0, 0.0],
    [0.5, 1.5],
    [0.0, 3.0],
    [4.0, 1.0],
    [1.0, 0.0],
    [0.0, 0.5],
    [2.5, 2.0],
    [3.0, 0.0],
    [1.5, 2.5],
];
const AMOUNTS: [f64; 9] = [3.0, 1.0, 0.0, 9.0, 2.0, 1.0, 2.0, 5.0, 0.0];

fn plain() -> Case {
    Case {
        loss: "logistic",
        rows: ROWS.map(Vec::from).into(),
        labels: vec![1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0],
        weights: None,
        offsets: None,
        penalty: None,
        intercept: true,
        positive: false,
        reference_class: false,
    }
}

fn ridge() -> Case {
    Case { loss: "squared", labels: AMOUNTS.into(), ..plain() }
}

fn three_classes() -> Case {
    Case { labels: vec![0.0, 1.0, 2.0, 0.0, 1.0, 2.0, 1.0, 0.0, 1.0], ..plain() }
}

fn with_rows(case: Case, change: impl Fn(&mut Vec<f64>)) -> Case {
    let mut rows = case.rows.clone();
    rows.iter_mut().for_each(change);
    Case { rows, ..case }
}

/// LIBSVM text, with `name` for each column's index.
fn libsvm(case: &Case, name: impl Fn(usize) -> u64) -> String {
    let line = |(label, row): (&f64, &Vec<f64>)| {
        let used = row.iter().enumerate().filter(|(_, value)| **value != 0.0);
        let pairs: Vec<_> = used.map(|(j, value)| format!(" {}:{value}", name(j))).collect();
        format!("{label}{}\n", pairs.concat())
    };
    case.labels.iter().zip(&case.rows).map(line).collect()
}

fn fit(case: &Case) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("data.svm", libsvm(case, |j| j as u64 + 1));
    let mut words = format!("data.svm --loss {}", case.loss);
    for (name, values) in [("weights", &case.weights), ("offset", &case.offsets)] {
        if let Some(values) = values {
            sandbox.write(name, values.iter().map(|v| format!("{v}\n")).collect::<String>());
            words += &format!(" --{name} {name}");
        }
    }
    let (l2, l1) = case.penalty.unwrap_or_default();
    let flags = [
        (case.penalty.is_some() && l1 == 0.0 || l2 > 0.0, format!(" --l2 {l2}")),
        (l1 > 0.0, format!(" --l1 {l1}")),
        (!case.intercept, " --no-intercept".into()),
        (case.positive, " --positive".into()),
        (case.reference_class, " --reference-class".into()),
        (case.loss == "huber", format!(" --huber-delta {HUBER_DELTA}")),
    ];
    words.extend(flags.into_iter().filter_map(|(given, flag)| given.then_some(flag)));
    sandbox.train(&words)
}

/// Returns the weights, so that a test can show that its case has the zeros that it is about.
#[track_caller]
fn assert_solved(case: &Case) -> Vec<f64> {
    let (model, (weights, intercepts)) = (fit(case), case.solve());
    let features: Vec<_> = (1..=case.rows[0].len()).map(|j| json!(j)).collect();
    let found = weights_on(&model, &features);
    assert_close(&found, &weights, 1e-4);
    assert_close(&numbers(&model["intercept"]), &intercepts, 1e-4);
    assert!(found.iter().zip(&weights).all(|(a, b)| (*a == 0.0) == (*b == 0.0)), "{found:?}");
    found
}

#[test]
fn every_smooth_loss_reaches_the_optimum_under_every_penalty() {
    for penalty in [None, Some((0.0, 0.0)), Some((0.0, 0.03)), Some((0.2, 0.1))] {
        for loss in ["logistic", "squared-hinge"] {
            assert_solved(&Case { loss, penalty, ..plain() });
        }
        for loss in ["squared", "huber", "poisson"] {
            assert_solved(&Case { loss, penalty, ..ridge() });
        }
    }
}

#[test]
fn strong_l2_shrinks_the_weights_but_not_the_intercept() {
    for intercept in [true, false] {
        assert_solved(&Case { penalty: Some((40.0, 0.0)), intercept, ..plain() });
    }
}

#[test]
fn heavy_weights_do_not_diverge() {
    let weights = Some(vec![1.0, 1.0, 1.0, 1.0, 300.0, 1.0, 1.0, 700.0, 1.0]);
    assert_solved(&Case { weights, ..plain() });
}

#[test]
fn a_row_of_weight_zero_changes_nothing_whatever_its_length_and_label() {
    let mut case = Case { weights: Some([vec![1.0; 9], vec![0.0]].concat()), ..plain() };
    case.rows.push(vec![3e9, -2e9]);
    case.labels.push(7.0);
    assert_same_model(&fit(&case), &fit(&plain()));
}

#[test]
fn offsets_are_added_to_the_scores() {
    let offsets = Some(vec![0.5, -1.0, 2.0, 0.0, 0.25, -0.5, 1.0, 0.0, 1.5]);
    assert_solved(&Case { offsets: offsets.clone(), ..plain() });
    assert_solved(&Case { offsets, loss: "poisson", ..ridge() });
}

#[test]
fn the_intercept_is_the_log_odds_when_no_feature_has_weight() {
    for case in [Case { penalty: Some((0.0, 9.0)), ..plain() }, with_rows(plain(), Vec::clear)] {
        let model = fit(&case);
        assert!(numbers(&model["weights"]).iter().all(|&weight| weight == 0.0));
        assert_close(&numbers(&model["intercept"]), &[(4.0_f64 / 5.0).ln()], 1e-4);
    }
}

#[test]
fn a_feature_in_huge_units_or_one_long_row_does_not_stall_the_rest() {
    assert_solved(&with_rows(plain(), |row| row[1] *= 50_000.0));
    let mut case = plain();
    case.rows[4][0] = 2000.0;
    assert_solved(&case);
}

#[test]
fn a_shifted_feature_moves_only_the_intercept() {
    let (weights, intercept) = plain().solve();
    let expected = json!({"weights": weights, "intercept": intercept[0] - 30_000.0 * weights[1]});
    assert_same_model(&fit(&with_rows(plain(), |row| row[1] += 30_000.0)), &expected);
}

#[test]
fn a_constant_column_keeps_its_weight_without_an_intercept() {
    assert_solved(&with_rows(Case { intercept: false, ..plain() }, |row| row.push(3.0)));
}

#[test]
fn the_tolerance_is_relative_so_units_do_not_matter() {
    let labels = AMOUNTS.map(|amount| amount * 1e-4).into();
    let tiny = Case { labels, penalty: Some((0.0, 2e-9)), intercept: false, ..ridge() };
    assert_solved(&with_rows(tiny, |row| row.iter_mut().for_each(|value| *value *= 1e-4)));
    assert_solved(&Case { labels: AMOUNTS.map(|amount| amount + 700.0).into(), ..ridge() });
}

#[test]
fn l1_and_positivity_give_exact_zeros() {
    for case in [Case { penalty: Some((0.0, 0.27)), ..plain() }, Case { positive: true, ..ridge() }]
    {
        let weights = assert_solved(&case);
        assert!(weights[0] > 0.0 && weights[1] == 0.0, "{weights:?}");
    }
}

#[test]
fn a_lasso_with_more_features_than_rows_soft_thresholds() {
    // Orthogonal columns: w = (xy − n·l1)/x². The third is a shorter copy of the first.
    let rows = vec![vec![2.0, 0.0, 1.0], vec![0.0, 4.0, 0.0]];
    let (labels, penalty) = (vec![5.0, -3.0], Some((0.0, 1.0)));
    let model = fit(&Case { rows, labels, penalty, intercept: false, ..ridge() });
    assert_close(&numbers(&model["weights"]), &[2.0, -0.625, 0.0], 1e-4);
}

#[test]
fn three_classes_are_softmax_with_k_or_k_minus_one_rows() {
    assert_solved(&three_classes());
    assert_eq!(assert_solved(&Case { reference_class: true, ..three_classes() })[..2], [0.0, 0.0]);
}

#[test]
fn three_classes_under_squared_hinge_are_each_against_the_rest() {
    let case = Case { loss: "squared-hinge", ..three_classes() };
    let alone = |class: f64| {
        let labels = case.labels.iter().map(|&label| f64::from(label == class)).collect();
        Case { labels, ..case.clone() }.solve()
    };
    let (weights, intercept): (Vec<_>, Vec<_>) = [0.0, 1.0, 2.0].map(alone).into_iter().unzip();
    assert_same_model(&fit(&case), &json!({"weights": weights, "intercept": intercept}));
}

#[test]
fn the_way_a_file_is_written_does_not_change_the_model() {
    let (weights, intercept) = plain().solve();
    let expected = json!({"weights": weights, "intercept": intercept});
    let close_labels = plain().labels.iter().map(|label| 2.25 + label / 2.0).collect();
    let decorate = |line: &str| {
        let mut words: Vec<_> = line.split(' ').collect();
        words[1..].reverse();
        words.insert(1, "qid:4");
        words.join("\t") + " # note"
    };
    let lines: Vec<_> = libsvm(&plain(), |j| j as u64 + 1).lines().map(decorate).collect();
    let files = [
        (libsvm(&Case { labels: close_labels, ..plain() }, |j| j as u64 + 1), json!([1, 2])),
        (libsvm(&plain(), |j| j as u64), json!([0, 1])),
        (libsvm(&plain(), |j| (j as u64 + 1) << 40), json!([1_u64 << 40, 2_u64 << 40])),
        (format!("\u{feff}# title\r\n{}", lines.join("\r\n")), json!([1, 2])),
    ];
    let sandbox = Sandbox::new();
    for (file, features) in files {
        sandbox.write("data.svm", file);
        let model = sandbox.train("data.svm --loss logistic");
        assert_eq!(model["features"], features);
        assert_same_model(&model, &expected);
    }
}

#[test]
fn bad_input_is_refused_by_line_and_writes_no_model() {
    let sandbox = Sandbox::new();
    let train = "train data.svm --loss logistic -o model.json";
    for pairs in ["2:1 2:3", "1:nan", "1:-4e400", "1:2,5", "1:1 2:"] {
        sandbox.write("data.svm", format!("1 1:1\n0 {pairs}\n1 2:1\n"));
        sandbox.refuse(train, 1, &["data.svm:2"]);
    }
    sandbox.write("data.svm", "");
    sandbox.refuse(train, 1, &["data.svm"]);
    sandbox.write("data.svm", "3 1:1\n3 2:1\n");
    sandbox.refuse(train, 1, &["data.svm", "only one class"]);

    sandbox.write("data.svm", "1 1:1\n# comment\n-1 2:1\n1 2:1\n");
    for (weights, phrase) in
        [("1\n1\n-2\n", "w.txt:3"), ("1\n1\n", "w.txt"), ("1\n0\n1\n", "one class")]
    {
        sandbox.write("w.txt", weights);
        sandbox.refuse(&format!("{train} --weights w.txt"), 1, &[phrase]);
    }
    sandbox.refuse("train data.svm --loss poisson -o model.json", 1, &["data.svm:3"]);
    assert!(!sandbox.path("model.json").exists());
}
