//! A scratch folder, with the samples in it, in which the command runs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use assert_cmd::assert::OutputAssertExt;
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_reshuffle");

pub(crate) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        fs::create_dir(sandbox.path("samples")).unwrap();
        for name in ["samples/churn.csv", "samples/sparse.svm"] {
            fs::copy(repository().join(name), sandbox.path(name)).unwrap();
        }
        sandbox
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The command, with `words` split at spaces.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.current_dir(&self.0).args(words.split_whitespace());
        command
    }

    /// A shell that finds the command by name.
    pub(crate) fn shell(&self, script: &str) -> Output {
        let folder = Path::new(PROGRAM).parent().unwrap().display();
        let path = format!("{folder}:{}", std::env::var("PATH").unwrap());
        let mut shell = Command::new("bash");
        shell.current_dir(&self.0).env("PATH", path).args(["-o", "pipefail", "-ec", script]);
        shell.output().unwrap()
    }

    /// The standard output and standard error of a run that must succeed.
    pub(crate) fn succeed(&self, words: &str) -> (String, String) {
        let run = self.command(words).assert().success();
        (text(&run.get_output().stdout), text(&run.get_output().stderr))
    }

    pub(crate) fn stdout(&self, words: &str) -> String {
        self.succeed(words).0
    }

    pub(crate) fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.stdout(&format!("{words} --json"))).unwrap()
    }

    /// The model that `train` writes, proved to 1e-12.
    pub(crate) fn train(&self, words: &str) -> Value {
        let report = self.json(&format!("train {words} --tol 1e-12 -o model.json"));
        assert_eq!(report["status"], "converged", "{words}: {report}");
        serde_json::from_str(&self.read("model.json")).unwrap()
    }

    /// Asserts that a run exits with `status`, prints no result, and says each of `phrases`.
    #[track_caller]
    pub(crate) fn refuse(&self, words: &str, status: i32, phrases: &[&str]) {
        let run = self.command(words).assert().code(status).stdout("");
        let message = text(&run.get_output().stderr);
        for phrase in phrases {
            assert!(message.contains(phrase), "{words}: {phrase:?} is not in {message:?}");
        }
    }
}

pub(crate) fn text(bytes: &[u8]) -> String {
    String::from_utf8(bytes.to_vec()).unwrap()
}

/// Every number in a JSON value, in order.
pub(crate) fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        number => vec![number.as_f64().unwrap_or_else(|| panic!("{number} is not a number"))],
    }
}

pub(crate) fn number(value: &Value) -> f64 {
    numbers(value)[0]
}

/// Asserts agreement within `tolerance`, relative to the largest expected number.
#[track_caller]
pub(crate) fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let scale = expected.iter().fold(0.0, |most, value| value.abs().max(most));
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * scale);
    assert!(found.len() == expected.len() && close, "{found:?} is not {expected:?}");
}

#[track_caller]
pub(crate) fn assert_same_model(found: &Value, expected: &Value) {
    for key in ["weights", "intercept"] {
        assert_close(&numbers(&found[key]), &numbers(&expected[key]), 1e-4);
    }
}

/// A model's weights on `features`, row after row. A feature that it does not list has weight 0.
pub(crate) fn weights_on(model: &Value, features: &[Value]) -> Vec<f64> {
    let listed = model["features"].as_array().unwrap();
    let weight = |row: &Value, feature| {
        listed.iter().position(|name| name == feature).map_or(0.0, |at| number(&row[at]))
    };
    let rows = model["weights"].as_array().unwrap().iter();
    rows.flat_map(|row| features.iter().map(move |feature| weight(row, feature))).collect()
}
