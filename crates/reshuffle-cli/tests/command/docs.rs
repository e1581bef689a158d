//! Every `reshuffle` command in the docs and in `--help` runs, on the samples.

use std::fs;

use crate::sandbox::{Sandbox, repository, text};

/// The lines of a page's `sh` blocks that run the command, installed or through Cargo.
fn commands(page: &str) -> Vec<String> {
    let blocks = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let script = blocks.collect::<String>().replace("\\\n", " ");
    let command = |line: &str| match line.split_once(" -- ") {
        Some((cargo, words)) if cargo.starts_with("cargo run") && !cargo.contains("--example") => {
            Some(format!("reshuffle {words}"))
        }
        _ => (line.starts_with("reshuffle ") || line.contains("| reshuffle ")).then(|| line.into()),
    };
    script.lines().filter_map(|line| command(line.trim())).collect()
}

fn assert_runs(sandbox: &Sandbox, command: &str) {
    let run = sandbox.shell(command);
    assert!(run.status.success(), "{command}\n{}", text(&run.stderr));
}

#[test]
fn the_commands_of_each_page_run_in_order() {
    let pages = fs::read_dir(repository().join("docs")).unwrap().map(|page| page.unwrap().path());
    let pages = pages.chain([repository().join("README.md")]);
    let mut count = 0;
    for page in
        pages.filter(|page| page.is_file() && page.extension().is_some_and(|end| end == "md"))
    {
        let sandbox = Sandbox::new();
        for command in commands(&fs::read_to_string(page).unwrap()) {
            assert_runs(&sandbox, &command);
            count += 1;
        }
    }
    assert!(count >= 10);
}

#[test]
fn the_example_of_a_model_file_opens() {
    let page = fs::read_to_string(repository().join("docs/model-file.md")).unwrap();
    let example = page.split("```json\n").nth(1).and_then(|rest| rest.split("```").next());
    let command =
        format!("echo '{}' > example.json; reshuffle inspect example.json", example.unwrap());
    assert_runs(&Sandbox::new(), &command);
}

#[test]
fn the_page_on_methods_has_the_table_of_the_api_docs() {
    let [page, table] = ["docs/methods.md", "crates/reshuffle-solvers/src/plan/options.md"]
        .map(|path| fs::read_to_string(repository().join(path)).unwrap());
    assert!(page.contains(&table));
    assert!(reshuffle::Method::names().all(|name| table.contains(&format!("| `{name}` |"))));
}

#[test]
fn every_help_page_has_examples_that_run() {
    let sandbox = Sandbox::new();
    let overview = sandbox.stdout("--help");
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names =
        listed.map_while(|line| line.split_whitespace().next()).filter(|&name| name != "help");
    for name in [""].into_iter().chain(names) {
        let help = sandbox.stdout(&format!("{name} --help"));
        let examples: Vec<_> =
            help.lines().filter(|line| line.starts_with("  reshuffle ")).collect();
        assert!(!examples.is_empty(), "{name}");
        examples.into_iter().for_each(|example| assert_runs(&sandbox, example));
    }
}
