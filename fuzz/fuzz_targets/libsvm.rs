//! LIBSVM text, in any encoding or compression.

#![no_main]

use reshuffle_data::{Format, Reader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    reshuffle_fuzz::exercise(Reader::new().format(Format::Libsvm), bytes);
});
