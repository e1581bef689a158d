//! Many classes under a limit on memory: an answer or a clear error, never an abort.

use serde_json::json;

use crate::sandbox::{Sandbox, text};

/// Each row has one feature, and the classes take turns.
fn rows(count: usize, features: usize, classes: usize) -> String {
    (0..count).map(|row| format!("{} {}:1\n", row % classes, row % features + 1)).collect()
}

#[test]
fn weights_that_do_not_fit_are_refused_with_their_size() {
    let sandbox = Sandbox::new();
    sandbox.write("data.svm", rows(100_000, 100_000, 2000));
    for words in ["train --loss logistic", "train --loss squared-hinge", "cv --loss logistic"] {
        let run = sandbox.shell(&format!("ulimit -d 1048576; reshuffle {words} data.svm"));
        let message = text(&run.stderr);
        assert_eq!(run.status.code(), Some(1), "{words}: {message}");
        assert!(message.contains("GiB") && message.contains("memory"), "{words}: {message}");
    }
    sandbox.refuse("train data.svm --loss logistic --memory 1G", 1, &["GiB", "fewer classes"]);
}

#[test]
fn scores_for_many_classes_are_made_in_blocks() {
    let (sandbox, classes) = (Sandbox::new(), 1000);
    sandbox.write("data.svm", rows(30_000, 2, 2));
    let weights: Vec<_> = (0..classes).map(|k| [u8::from(k == 0), u8::from(k == 1)]).collect();
    let model = json!({
        "format_version": 1, "loss": "hinge", "classes": (0..classes).collect::<Vec<_>>(),
        "features": [1, 2], "weights": weights, "intercept": vec![0; classes],
    });
    sandbox.write("model.json", model.to_string());
    let run = |words: &str| {
        let run = sandbox.shell(&format!("ulimit -d 131072; reshuffle {words} --threads 1"));
        assert!(run.status.success(), "{words}: {}", text(&run.stderr));
        text(&run.stdout)
    };
    assert_eq!(run("predict model.json data.svm"), "0\n1\n".repeat(15_000));
    let report = run("evaluate model.json data.svm");
    assert!(report.lines().any(|line| line.split_whitespace().eq(["accuracy", "1"])), "{report}");
}
