//! Where results may go, and what may reach a terminal.

use crate::sandbox::{Sandbox, text};

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_data_is_read() {
    let sandbox = Sandbox::new();
    assert!(sandbox.shell("ln -s loop loop; ln -s absent/ link").status.success());
    let long = "n".repeat(300);
    for path in
        ["absent/", "absent/.", "absent/m", "samples", "samples/churn.csv/m", "loop", "link", &long]
    {
        for words in
            ["train no-data -o", "train no-data --plot", "cv no-data -o", "compare no-data --trace"]
        {
            sandbox.refuse(&format!("{words} {path}"), 1, &[&format!("error: {path}: ")]);
        }
    }
}

#[test]
fn no_output_is_an_input_or_another_output_under_any_name() {
    let sandbox = Sandbox::new();
    let setup =
        "cp samples/sparse.svm d; reshuffle train d -o m; ln d hard; ln -s new link; ln -s . here";
    assert!(sandbox.shell(setup).status.success());
    let before = (sandbox.read("d"), sandbox.read("m"));
    for words in [
        "train d --warm-start m --trace m",
        "train d --warm-start m --plot here/m",
        "train d -o hard",
        "train - -o d < d",
        "train d -o new --trace samples/../new",
        "train d -o new --plot link",
        "cv d -o new --plot here/new",
        "train d -o m >> m",
        "train d -o - --trace /dev/stdout",
        "predict m d >> d",
        "export m -o here/m",
    ] {
        let run = sandbox.shell(&format!("reshuffle {words}"));
        assert_eq!(run.status.code(), Some(2), "{words}");
        assert!(text(&run.stderr).contains("is already an"), "{words}");
    }
    assert!(before == (sandbox.read("d"), sandbox.read("m")) && !sandbox.path("new").exists());
    sandbox.succeed("train d --warm-start m -o m --trace /dev/null --plot /dev/null");
}

#[test]
fn control_codes_reach_only_regular_files() {
    let sandbox = Sandbox::new();
    let rows = "a\u{1b}[2Jb,x\u{7}y\nc\u{9b}1md,z\u{7f}\u{9d}z\n".repeat(5);
    sandbox.write("d.csv", format!("k\u{1b}]0;t,label\n{rows}"));
    sandbox.succeed("train d.csv -o m.json");
    for words in [
        "export m.json",
        "export m.json -o /dev/stdout",
        "predict m.json d.csv",
        "predict m.json d.csv --proba",
        "evaluate m.json d.csv",
        "evaluate m.json d.csv --json",
        "inspect m.json --json",
        "inspect d.csv",
        "train d.csv -o -",
        "train d.csv --l2 \u{1b}[2J\u{7}\u{9b}",
        "train absent\u{1b}[2J",
    ] {
        let run = sandbox.command(words).output().unwrap();
        let shown = text(&run.stdout) + &text(&run.stderr);
        assert!(
            !shown.is_empty() && !shown.contains(|it: char| it.is_control() && it != '\n'),
            "{words:?}"
        );
    }
    assert_eq!(sandbox.json("inspect m.json")["classes"][1], "z\u{7f}\u{9d}z");
    sandbox.succeed("export m.json -o weights.csv");
    assert!(sandbox.read("weights.csv").contains("=a\u{1b}[2Jb,"));
}
