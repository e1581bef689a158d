//! `.npy` and `.npz` files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"\x93NUMPY") || bytes.starts_with(b"PK\x03\x04") {
        reshuffle_fuzz::exercise(reshuffle_data::Reader::new(), bytes);
    }
});
