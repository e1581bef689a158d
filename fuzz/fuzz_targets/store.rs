//! Stores. Under `cfg(fuzzing)` checksums always pass, so that the checks behind them are reached.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"\x89RSD") {
        reshuffle_fuzz::exercise(reshuffle_data::Reader::new(), bytes);
    }
});
