//! Tables, and the detection of formats. The input's length picks the options.

#![no_main]

use reshuffle_data::{PerRow, Reader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let reader = match bytes.len() % 8 {
        0 => Reader::new().label("1").numeric(["2"]),
        1 => Reader::new().weights(PerRow::Column("1".into())).categorical(["2"]),
        2 => Reader::new().offsets(PerRow::Column("2".into())).header(true),
        3 => Reader::new().skip_lines(1).delimiter(b' '),
        4 => Reader::new().label("1").verbatim(["1"]),
        _ => Reader::new(),
    };
    reshuffle_fuzz::exercise(reader, bytes);
});
