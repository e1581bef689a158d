//! Untidy tables beside their clean twins, from the folder that `RESHUFFLE_SHARED` names.

use std::fs;
use std::path::Path;

use crate::sandbox::Sandbox;

/// A sandbox with the case as `untidy`, and its twin, if it has one, as `clean`.
fn with_case(name: &str) -> Sandbox {
    let folder =
        std::env::var("RESHUFFLE_SHARED").expect("RESHUFFLE_SHARED names the data's folder");
    let (sandbox, case) = (Sandbox::new(), Path::new(&folder).join("cases/files").join(name));
    fs::copy(case.with_extension("txt"), sandbox.path("untidy")).unwrap();
    let _ = fs::copy(case.with_extension("clean.csv"), sandbox.path("clean"));
    sandbox
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn an_untidy_table_gives_the_model_of_its_clean_twin_and_says_why() {
    for (name, label, phrase) in [
        ("missing-label", "left", "\"NA\""),
        ("label-case", "left", "\"Yes\" as \"yes\""),
        ("category-case", "left", "\"North\" as \"north\""),
        ("money-label", "spend", "\"$\""),
        ("money-column", "left", "\"$\""),
        ("unit-column", "left", "\"yrs\""),
        ("row-counter", "left", "\"Order\""),
        ("spaces-then-tab", "1", "delimiter"),
    ] {
        let sandbox = with_case(name);
        let [untidy, clean] =
            ["untidy", "clean"].map(|file| sandbox.train(&format!("{file} --label {label}")));
        for key in ["loss", "classes", "features", "weights", "intercept"] {
            assert_eq!(untidy[key], clean[key], "{name}: {key}");
        }
        let messages = sandbox.succeed(&format!("train untidy --label {label}")).1;
        assert!(messages.contains(phrase), "{name}: {messages}");
    }
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn other_formats_are_named_and_other_spellings_predict_alike() {
    for command in ["train", "inspect"] {
        with_case("json-lines").refuse(&format!("{command} untidy"), 1, &["is JSON"]);
        with_case("arff").refuse(&format!("{command} untidy"), 1, &["ARFF"]);
    }
    let sandbox = with_case("respelled");
    sandbox.train("clean --categorical tier");
    assert_eq!(
        sandbox.succeed("predict model.json untidy"),
        sandbox.succeed("predict model.json clean")
    );
}
