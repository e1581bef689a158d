//! From whatever a text file was saved in to UTF-8.

use std::io::Read;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{foreign, open::Input};
use crate::files::error::{Error, Result, quote};

/// Decodes what a byte-order mark, `label` or the pattern of UTF-16 declares. Other bytes pass.
pub(super) fn declared(input: Input, label: Option<&str>) -> Result<Box<dyn Read>> {
    let refuse = |problem: String| Err(Error::invalid(&input.name, problem));
    let start = &input.start[..];
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return refuse("is UTF-32 text; save it as UTF-8".into());
    }
    let encoding = match (Encoding::for_bom(start), label) {
        (Some((marked, _)), _) => Some(marked),
        (None, None) => unmarked_utf16(start),
        (None, Some(label)) => match by_label(label) {
            Some(encoding) => Some(encoding),
            None => {
                let known = "utf-8, utf-16le, windows-1252 or shift_jis";
                return refuse(format!("--encoding {} is unknown; try {known}", quote(label)));
            }
        },
    };
    if encoding.is_none()
        && let Some(problem) = foreign::binary(start)
    {
        return refuse(problem);
    }
    Ok(match encoding.filter(|encoding| *encoding != encoding_rs::UTF_8) {
        Some(encoding) => {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input.stream))
        }
        None => input.stream,
    })
}

/// Also takes the names under which Python knows the Windows code pages.
fn by_label(label: &str) -> Option<&'static Encoding> {
    let label = label.to_ascii_lowercase();
    let label = match label.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "latin-1" => "latin1",
        "utf-8-sig" => "utf-8",
        other => other,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// Digits and delimiters in UTF-16 leave a zero in every other byte.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let ascii = |low: usize| {
        let pairs = start.chunks_exact(2);
        let is_ascii = |pair: &&[u8]| pair[1 - low] == 0 && matches!(pair[low], 9..=13 | 32..=126);
        4 * pairs.filter(is_ascii).count() > start.len()
    };
    [UTF_16LE, UTF_16BE].into_iter().enumerate().find(|(low, _)| ascii(*low)).map(|found| found.1)
}

/// Decodes text that declares no encoding: as UTF-8 where it is that, else by a guessed code page.
#[derive(Default)]
pub(super) struct Guesser {
    /// The guess, and the first line that needed it.
    pub(super) guess: Option<(&'static Encoding, u64)>,
}

impl Guesser {
    pub(super) fn decode(&mut self, bytes: Vec<u8>, first_line: u64) -> String {
        let failure = match String::from_utf8(bytes) {
            Ok(text) => return text,
            Err(failure) => failure,
        };
        let bytes = failure.as_bytes();
        let lines = || bytes.split_inclusive(|&byte| byte == b'\n');
        let (sound, broken) = bytes.utf8_chunks().fold((0, 0), |(sound, broken), piece| {
            let letters = piece.valid().chars().filter(|letter| !letter.is_ascii()).count();
            (sound + letters, broken + piece.invalid().len())
        });
        let mostly_utf8 = sound >= broken;
        let (encoding, _) = *self.guess.get_or_insert_with(|| {
            let before = lines().take_while(|line| str::from_utf8(line).is_ok()).count();
            let mut detector = chardetng::EncodingDetector::new();
            detector.feed(bytes, false);
            let encoding = if mostly_utf8 { WINDOWS_1252 } else { detector.guess(None, false) };
            (encoding, first_line + before as u64)
        });
        let legacy = |bytes| encoding.decode_without_bom_handling(bytes).0;
        if mostly_utf8 && encoding.is_single_byte() {
            bytes.utf8_chunks().flat_map(|it| [it.valid().into(), legacy(it.invalid())]).collect()
        } else {
            lines().map(legacy).collect()
        }
    }
}
