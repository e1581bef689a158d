//! Changes to the data that must not change the model.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::sandbox::{Sandbox, assert_same_model, numbers, weights_on};

const MODELS: [&str; 4] = [
    "--loss logistic",
    "--loss logistic --l1 0.002",
    "--loss squared --l2 0.01 --l1 0.001",
    "--loss squared-hinge --class-weights balanced --standardize",
];

/// For each model, the sample's fit and that of `changed.svm` with `extra` flags go to `check`.
fn for_each_model(
    sandbox: &Sandbox,
    extra: &str,
    check: impl Fn(serde_json::Value, serde_json::Value),
) {
    for flags in MODELS {
        let original = sandbox.train(&format!("samples/sparse.svm {flags} {extra}"));
        check(original, sandbox.train(&format!("changed.svm {flags}")));
    }
}

#[test]
fn integer_weights_equal_repeated_rows() {
    let (sandbox, mut random) = (Sandbox::new(), Xoshiro256PlusPlus::seed_from_u64(1));
    let (mut weights, mut repeated) = (String::new(), String::new());
    for line in sandbox.read("samples/sparse.svm").split_inclusive('\n') {
        let count = random.random_range(0..4);
        weights += &format!("{count}\n");
        repeated += &line.repeat(count);
    }
    sandbox.write("weights", weights);
    sandbox.write("changed.svm", repeated);
    for_each_model(&sandbox, "--weights weights", |a, b| assert_same_model(&a, &b));
}

#[test]
fn the_order_of_rows_and_columns_does_not_matter() {
    let (sandbox, mut random) = (Sandbox::new(), Xoshiro256PlusPlus::seed_from_u64(2));
    let mut names: Vec<usize> = (1..=200).collect();
    names.shuffle(&mut random);
    let rename = |word: &str| match word.split_once(':') {
        Some((index, value)) => format!("{}:{value} ", names[index.parse::<usize>().unwrap() - 1]),
        None => format!("{word} "),
    };
    let sample = sandbox.read("samples/sparse.svm");
    let mut lines: Vec<String> =
        sample.lines().map(|l| l.split(' ').map(rename).collect()).collect();
    lines.shuffle(&mut random);
    sandbox.write("changed.svm", lines.join("\n"));
    let names: Vec<_> = names.iter().map(|name| json!(name)).collect();
    for_each_model(&sandbox, "", |original, mut changed| {
        changed["weights"] = json!(weights_on(&changed, &names));
        assert_same_model(&changed, &original);
    });
}

#[test]
fn swapped_labels_negate_the_model() {
    let sandbox = Sandbox::new();
    let swap =
        |line: &str| format!("{}{}\n", if line.starts_with('+') { '-' } else { '+' }, &line[1..]);
    sandbox.write(
        "changed.svm",
        sandbox.read("samples/sparse.svm").lines().map(swap).collect::<String>(),
    );
    for_each_model(&sandbox, "", |original, mut changed| {
        for key in ["weights", "intercept"] {
            changed[key] = numbers(&changed[key]).iter().map(|value| -value).collect();
        }
        assert_same_model(&changed, &original);
    });
}

#[test]
fn dense_and_sparse_storage_agree() {
    let (sandbox, mut random) = (Sandbox::new(), Xoshiro256PlusPlus::seed_from_u64(3));
    let mut rows = String::new();
    for _ in 0..200 {
        let [a, b, noise]: [f64; 3] = [(); 3].map(|()| random.random_range(-1.0..1.0));
        rows += &format!("{} 1:{a} 2:{b}\n", if 2.0 * a - b > noise + 0.3 { 1 } else { -1 });
    }
    // One more row, of weight 0, has so many features that the rows are stored as sparse.
    let wide: String = (3..500).map(|index| format!(" {index}:1")).collect();
    sandbox.write("dense.svm", &rows);
    sandbox.write("sparse.svm", format!("{rows}1{wide}\n"));
    sandbox.write("weights", "1\n".repeat(200) + "0\n");
    assert_eq!(sandbox.json("inspect dense.svm")["storage"], "dense");
    assert_eq!(sandbox.json("inspect sparse.svm")["storage"], "sparse");
    for flags in MODELS {
        let mut sparse = sandbox.train(&format!("sparse.svm --weights weights {flags}"));
        sparse["weights"] = json!(weights_on(&sparse, &[json!(1), json!(2)]));
        assert_same_model(&sparse, &sandbox.train(&format!("dense.svm {flags}")));
    }
}

#[test]
fn stores_and_single_precision_give_the_model_of_the_text() {
    let sandbox = Sandbox::new();
    let model = sandbox.train("samples/churn.csv --label churned");
    let predictions = sandbox.stdout("predict model.json samples/churn.csv");
    for flags in ["", "--shuffle", "--precision f32"] {
        let store =
            sandbox.json(&format!("convert samples/churn.csv a.rsd --label churned {flags}"));
        assert_eq!(store["rows"], 1000);
        assert_same_model(&sandbox.train("a.rsd"), &model);
        assert_eq!(sandbox.stdout("predict model.json a.rsd"), predictions);
    }
}

#[test]
fn one_seed_gives_the_same_bytes_on_any_number_of_threads() {
    let sandbox = Sandbox::new();
    for command in ["train", "train --solver saga", "cv --penalties 4"] {
        let model = |n| sandbox.stdout(&format!("{command} samples/sparse.svm -o - --threads {n}"));
        assert_eq!(model(1), model(3));
    }
}
