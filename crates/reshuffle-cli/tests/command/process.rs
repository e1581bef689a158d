//! Signals, pipes and full disks.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use crate::sandbox::{Sandbox, text};

fn with_old_output() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.stdout("train samples/sparse.svm -o model.json");
    sandbox.write("out", "old");
    sandbox
}

fn assert_untouched(sandbox: &Sandbox) {
    assert_eq!(sandbox.read("out"), "old");
    // Elsewhere a killed process leaves its hidden, unfinished sibling.
    if cfg!(target_os = "linux") {
        assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 3);
    }
}

fn interrupt(child: &mut Child) -> Option<i32> {
    Command::new("bash").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    // Held open, because `wait` would close it.
    let _input = child.stdin.take();
    child.wait().unwrap().code()
}

/// A `predict` that has its output open, has been given many rows, and waits for more.
fn predicting(sandbox: &Sandbox) -> Child {
    let mut command = sandbox.command("predict model.json - -o out");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let rows = sandbox.read("samples/sparse.svm").repeat(200);
    child.stdin.as_mut().unwrap().write_all(rows.as_bytes()).unwrap();
    child
}

#[test]
fn ctrl_c_stops_an_endless_fit_and_keeps_the_old_model() {
    let sandbox = with_old_output();
    let words = "train samples/sparse.svm --solver sgd --tol 0 --max-passes 1e12 -o out";
    let mut child = sandbox.command(words).stderr(Stdio::piped()).spawn().unwrap();
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(messages.next().unwrap().unwrap().starts_with("chose"));
    assert_eq!(interrupt(&mut child), Some(130));
    assert_eq!(messages.next().unwrap().unwrap(), "error: interrupted");
    assert_untouched(&sandbox);
}

#[test]
fn ctrl_c_stops_a_wait_on_an_idle_pipe() {
    let sandbox = with_old_output();
    assert_eq!(interrupt(&mut predicting(&sandbox)), Some(130));
    assert_untouched(&sandbox);
}

#[test]
fn a_kill_during_a_write_leaves_the_old_file() {
    let sandbox = with_old_output();
    let mut child = predicting(&sandbox);
    child.kill().unwrap();
    child.wait().unwrap();
    assert_untouched(&sandbox);
}

#[test]
fn a_full_disk_is_reported_and_leaves_the_old_file() {
    let sandbox = with_old_output();
    for words in
        ["train samples/sparse.svm", "predict model.json samples/sparse.svm", "export model.json"]
    {
        // A limit on the size of files fails a write part of the way through, as a full disk does.
        let run = sandbox.shell(&format!("trap '' XFSZ; ulimit -f 1; reshuffle {words} -o out"));
        assert_eq!(run.status.code(), Some(1));
        assert!(text(&run.stderr).contains("error: out: "), "{}", text(&run.stderr));
        assert_untouched(&sandbox);
    }
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let sandbox = with_old_output();
    for words in [
        "predict model.json samples/sparse.svm --proba",
        "predict model.json samples/sparse.svm",
        "train samples/sparse.svm --loss logistic -o out",
        "export model.json",
        "completions bash",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = sandbox.command(words).stdout(writer).output().unwrap();
        assert_eq!((run.status.code(), text(&run.stderr)), (Some(0), String::new()), "{words}");
    }
    assert_eq!(sandbox.read("out"), sandbox.read("model.json"));
}
