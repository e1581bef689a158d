//! The solvers, through their public API, against naive code that shares nothing with them.

mod case;
mod deviances;
mod edges;
mod exact;
mod hard_data;
mod kinks;
mod listings;
mod narrow;
mod orders;
mod own_sums;
mod paths;
mod proofs;
mod reference;
mod resources;
mod sparse;
mod tailored;

use reshuffle_solvers::Solver;

/// A solver on one thread, as the tests themselves run in parallel.
fn solver(method: &str) -> Solver {
    Solver::new().threads(1).method(method.parse().unwrap())
}

#[track_caller]
fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64, context: &str) {
    assert_eq!(found.len(), wanted.len(), "{context}");
    for (at, (found, wanted)) in found.iter().zip(wanted).enumerate() {
        let close = (found - wanted).abs() <= tolerance * (1.0 + wanted.abs());
        assert!(close, "{context}: entry {at} is {found:e}, not {wanted:e}");
    }
}

/// Runs `check` on every item, and fails with all of the complaints.
#[track_caller]
fn check_all<T>(items: impl IntoIterator<Item = T>, check: impl Fn(T) -> Result<(), String>) {
    let complaints: Vec<String> = items.into_iter().filter_map(|item| check(item).err()).collect();
    assert!(complaints.is_empty(), "{} failed:\n{}", complaints.len(), complaints.join("\n"));
}
