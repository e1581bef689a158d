//! Parquet files. The input's length picks the options.

#![no_main]

use reshuffle_data::{PerRow, Reader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let reader = match bytes.len() % 4 {
        0 => Reader::new().label("1").categorical(["2", "3"]),
        1 => Reader::new().weights(PerRow::Column("2".into())).numeric(["4"]),
        _ => Reader::new(),
    };
    if bytes.starts_with(b"PAR1\x15") {
        reshuffle_fuzz::exercise(reader, bytes);
    }
});
