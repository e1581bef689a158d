//! Every crate's files import one way, and the solver crate's folders import in a fixed order.
//!
//! A file imports another when its code, tests aside, has a `use` or a path that leads to an item
//! which the other defines. Re-exports are followed to the definition. A re-export is itself an
//! import, so a `mod.rs` cannot both re-export from a child and define something that the child uses.
//!
//! Only paths are read. A method call, or a macro that is in scope without a `use`, is no import.

mod circles;
mod examples;
mod parse;
mod resolve;
mod rules;

use std::fs;
use std::path::Path;

use crate::parse::{Crate, Sources};

/// Each of these folders may import only those before it.
const SOLVER_LAYERS: [&str; 12] = [
    "base",
    "design",
    "loss",
    "regulariser",
    "problem",
    "curvature",
    "certificate",
    "stepping",
    "methods",
    "plan",
    "run",
    "distributed",
];

#[test]
fn no_files_import_each_other_in_a_circle() {
    check(&crate_names(), rules::file_circles);
}

#[test]
fn no_top_level_modules_import_each_other_in_a_circle() {
    check(&crate_names(), rules::module_circles);
}

#[test]
fn the_solver_folders_import_only_earlier_ones() {
    check(&["reshuffle-solvers".into()], |krate| rules::layer_faults(krate, &SOLVER_LAYERS));
}

/// Fails with every fault that `rule` finds in the libraries and programs of these crates.
fn check(names: &[String], rule: impl Fn(&Crate) -> Vec<String>) {
    let mut report = String::new();
    for name in names {
        let mut sources = Sources::new();
        read_folder(&crates_folder().join(name).join("src"), "", &mut sources);
        let roots: Vec<_> = sources.keys().filter(|file| is_root(file)).collect();
        assert!(!roots.is_empty(), "crates/{name}/src has no library and no program");
        for root in roots {
            for fault in rule(&Crate::parse(&sources, root)) {
                report += &format!("\ncrates/{name}/src: {fault}\n");
            }
        }
    }
    assert!(report.is_empty(), "{report}");
}

fn is_root(file: &str) -> bool {
    let parts: Vec<_> = file.split('/').collect();
    matches!(parts[..], ["lib.rs" | "main.rs"] | ["bin", _] | ["bin", _, "main.rs"])
}

fn crates_folder() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn crate_names() -> Vec<String> {
    let mut names = list(crates_folder());
    names.retain(|name| crates_folder().join(name).join("Cargo.toml").exists());
    names
}

fn read_folder(folder: &Path, prefix: &str, into: &mut Sources) {
    for name in list(folder) {
        let path = folder.join(&name);
        if path.is_dir() {
            read_folder(&path, &format!("{prefix}{name}/"), into);
        } else if name.ends_with(".rs") {
            into.insert(format!("{prefix}{name}"), fs::read_to_string(path).unwrap());
        }
    }
}

fn list(folder: &Path) -> Vec<String> {
    let entries =
        fs::read_dir(folder).unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
