//! The rules, tried on tiny made-up crates.

use crate::parse::Crate;
use crate::rules::{file_circles, layer_faults, module_circles};

fn made_up(files: &[(&str, &str)]) -> Crate {
    let sources = files.iter().map(|&(file, text)| (file.into(), text.into())).collect();
    Crate::parse(&sources, "lib.rs")
}

/// The circles of a crate in which `a` imports `b`, and `b` also holds `code`.
fn circles_with(code: &str) -> Vec<String> {
    file_circles(&made_up(&[
        ("lib.rs", "mod a; mod b; pub use a::{A as Renamed, a}; pub use a::*; pub use std::fmt;"),
        ("a.rs", "use crate::b::B; pub struct A(B); pub fn a() {} define!(Generated);"),
        ("b.rs", &format!("pub struct B; {code}")),
    ]))
}

#[test]
fn a_circle_is_reported_with_its_files_and_paths() {
    let expected = "the files a.rs, b.rs import each other. The shortest circle:
    a.rs imports b.rs (`crate::b::B`)
    b.rs imports a.rs (`crate::Renamed`)";
    assert_eq!(circles_with("use crate::Renamed;"), [expected]);
}

#[test]
fn every_way_to_name_an_item_closes_a_circle() {
    for code in [
        "use super::a::A;",
        "use crate::A;",
        "use crate::a::*;",
        "use crate::a::Generated;",
        "fn f() { crate::a() }",
        "fn f() { use crate::{a::{A as _}}; }",
        "fn f(_: Vec<crate::a::A>) {}",
        "fn f() { assert!(crate::A::new().is_ok()) }",
        "macro_rules! m { () => { use $crate::{fmt, a::A}; } }",
        "mod inner { use super::super::A; }",
        "#[arg(default = crate::a::a())] struct S;",
        "#[cfg(not(test))] use crate::A;",
        "#[cfg(any(test, unix))] use crate::A;",
    ] {
        let circles = circles_with(code);
        assert!(circles.len() == 1 && circles[0].contains("files a.rs, b.rs import"), "{code}");
    }
}

#[test]
fn tests_docs_and_other_crates_close_no_circle() {
    for code in [
        "#[cfg(test)] mod tests { use crate::A; }",
        "#[cfg(all(test, unix))] use crate::A;",
        "impl B { #[cfg(test)] fn f(_: crate::A) {} }",
        "/// See [`crate::A`].\nfn f() {}",
        "use crate::fmt::Debug;",
        "use other::a::A;",
        "pub(in crate::b) fn f() {}",
    ] {
        assert_eq!(circles_with(code), [""; 0], "{code}");
    }
}

#[test]
fn a_child_may_use_what_its_parent_re_exports_but_not_what_it_defines() {
    let circles = |child| {
        file_circles(&made_up(&[
            ("lib.rs", "mod a;"),
            ("a/mod.rs", "mod b; mod c; pub use c::C; pub struct A; fn f() { b::f() }"),
            ("a/b.rs", child),
            ("a/c.rs", "pub struct C;"),
        ]))
    };
    assert_eq!(circles("use crate::a; pub fn f() { a::C; }"), [""; 0]);
    assert!(circles("use crate::a; pub fn f() { a::A; }")[0].contains("a/b.rs, a/mod.rs"));
}

#[test]
fn modules_can_form_a_circle_although_their_files_do_not() {
    let krate = made_up(&[
        ("lib.rs", "mod a; mod b; mod c;"),
        ("a/mod.rs", "pub mod high; pub mod low;"),
        ("a/high.rs", "use crate::b::B;"),
        ("a/low.rs", "pub struct Low;"),
        ("b.rs", "pub struct B(crate::c::C);"),
        ("c.rs", "pub struct C(crate::a::low::Low);"),
    ]);
    assert_eq!(file_circles(&krate), [""; 0]);
    let expected = "the modules a, b, c import each other. The shortest circle:
    a/high.rs imports b.rs (`crate::b::B`)
    b.rs imports c.rs (`crate::c::C`)
    c.rs imports a/low.rs (`crate::a::low::Low`)";
    assert_eq!(module_circles(&krate), [expected]);
}

#[test]
fn a_module_must_be_a_layer_and_import_only_earlier_ones() {
    let krate = made_up(&[
        ("lib.rs", "mod a; mod b; pub use a::A;"),
        ("a.rs", "pub struct A;"),
        ("b.rs", "use crate::A;"),
    ]);
    assert_eq!(layer_faults(&krate, &["a", "b"]), [""; 0]);
    assert_eq!(
        layer_faults(&krate, &["b", "a"]),
        ["b.rs imports a.rs (`crate::A`), which is in a later layer"]
    );
    assert_eq!(layer_faults(&krate, &["a"]), ["`b` (b.rs) is not a layer; move it into one"]);
}
