//! Each kernel on every instruction set that this processor has, against one naive oracle.

mod losses;
mod matrices;
mod narrow;
mod rows;

/// Lengths on both sides of every vector width and unrolling.
const LENGTHS: [usize; 19] = [0, 1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 131];

/// `len` irregular numbers between −1 and 1.
fn numbers(len: usize, seed: usize) -> Vec<f64> {
    (0..len).map(|at| (((at + 1) * (at + 7 * seed + 3)) as f64).sin()).collect()
}

#[track_caller]
fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64, context: &str) {
    assert_eq!(found.len(), wanted.len(), "{context}");
    for (at, (found, wanted)) in found.iter().zip(wanted).enumerate() {
        let close = (found - wanted).abs() <= tolerance * (1.0 + wanted.abs());
        assert!(close, "{context}: entry {at} is {found:e}, not {wanted:e}");
    }
}

/// An emulator that lacks the instruction set under test would otherwise pass on the others.
#[test]
fn the_instruction_set_that_the_environment_names_is_among_those_tested() {
    reshuffle_kernels::Isa::from_env().unwrap();
}
