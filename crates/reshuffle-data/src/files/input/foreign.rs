//! Formats that are not read, recognised so that a refusal can name them.

use serde::de::IgnoredAny;

const AS_CSV: &str = "save its table as CSV";
const UNPACK: &str = "unpack it";
const DOWNLOAD: &str = "download the data itself, not the page that shows it";

/// First bytes that no text has, what they begin, and what to do about it.
const BINARY: [(&[u8], &str, &str); 21] = [
    (b"PARE\x15", "an encrypted Parquet file", "decrypt it"),
    (b"ARROW1\0", "an Arrow or Feather file", AS_CSV),
    (b"FEA1\0", "a Feather file", AS_CSV),
    (b"Obj\x01", "an Avro file", AS_CSV),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", AS_CSV),
    (b"\x89HDF", "an HDF5 file", AS_CSV),
    (b"CDF\x01", "a NetCDF file", AS_CSV),
    (b"SQLite format 3\0", "an SQLite database", AS_CSV),
    (b"MATLAB 5.0 MAT-file", "a MATLAB file", AS_CSV),
    (b"MATLAB 7.3 MAT-file", "a MATLAB file", AS_CSV),
    (b"RDX3\nX\n", "an R data file", AS_CSV),
    (b"RDX2\nX\n", "an R data file", AS_CSV),
    (b"X\n\0\0\0", "an R data file", AS_CSV),
    (b"<stata_dta>", "a Stata file", AS_CSV),
    (b"$FL2@(#)", "an SPSS file", AS_CSV),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS file", AS_CSV),
    (b"%PDF-", "a PDF document", AS_CSV),
    (b"\x89PNG", "a PNG image", AS_CSV),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (b"\x04\x22\x4d\x18", "compressed with LZ4", UNPACK),
];

/// The same for text, in lower case. The first that fits counts.
const TEXT: [(&str, &str, &str); 5] = [
    ("@relation ", "an ARFF file", "save the rows after @data as CSV"),
    ("@relation\t", "an ARFF file", "save the rows after @data as CSV"),
    ("%%matrixmarket", "a Matrix Market file", "save it as LIBSVM text or .npz"),
    ("{\\rtf", "an RTF document", "save it as plain text"),
    ("version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
];

/// Why a file with these first bytes is not read, if it is binary.
pub(super) fn binary(start: &[u8]) -> Option<String> {
    let controls = start.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
    let (what, advice) = match BINARY.iter().find(|(magic, ..)| start.starts_with(magic)) {
        Some(&(_, what, advice)) => (what, advice),
        None if matches!(start, [0x80, 2..=5, ..]) => ("a Python pickle", AS_CSV),
        None if start.get(257..262) == Some(b"ustar") && controls > 0 => ("a tar archive", UNPACK),
        None if controls > 1 + start.len() / 20 => {
            ("binary data of an unknown kind", "give LIBSVM or CSV text, .npy, .npz or a store")
        }
        None => return None,
    };
    Some(refusal(what, advice))
}

/// Why a zip archive with these members, none of them an array, is not read.
#[cfg(feature = "numpy")]
pub(crate) fn archive<'a>(mut members: impl Iterator<Item = &'a str>) -> String {
    let what = members.find_map(|member| match member {
        "xl/workbook.xml" | "xl/workbook.bin" => Some("an Excel workbook"),
        "content.xml" => Some("an OpenDocument spreadsheet"),
        "Index/Document.iwa" => Some("a Numbers spreadsheet"),
        "word/document.xml" => Some("a Word document"),
        _ => None,
    });
    what.map_or_else(
        || refusal("a zip archive without NumPy arrays", UNPACK),
        |it| refusal(it, AS_CSV),
    )
}

/// Why text that starts with `head` is not read, if it is neither LIBSVM nor a table.
pub(super) fn text(head: &str) -> Option<String> {
    let head = head.trim_start_matches('\u{feff}').trim_start();
    // ARFF files open with comments.
    let line = head.lines().map(str::trim_start).find(|it| !it.is_empty() && !it.starts_with('%'));
    let begins =
        |start: &str| starts_with(head, start) || line.is_some_and(|it| starts_with(it, start));
    let (what, advice) = match TEXT.iter().find(|(start, ..)| begins(start)) {
        Some(&(_, what, advice)) => (what, advice),
        None if is_json(head) => ("JSON", "save its records as CSV"),
        None => markup(head)?,
    };
    Some(format!("{}, or give --format csv if it is a table", refusal(what, advice)))
}

fn refusal(what: &str, advice: &str) -> String {
    format!("is {what}, which is not read; {advice}")
}

fn starts_with(text: &str, start: &str) -> bool {
    text.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start))
}

/// A header such as `[id],[name]` or `{a},b` is not JSON.
fn is_json(head: &str) -> bool {
    // Python writes NaN, which a parser would refuse, so an object is told by its first key.
    let inside = head.trim_start_matches(|it: char| it == '[' || it.is_whitespace());
    let key = inside.strip_prefix('{').and_then(|it| it.trim_start().strip_prefix('"'));
    if key.and_then(|it| it.split_once('"')).is_some_and(|it| it.1.trim_start().starts_with(':')) {
        return true;
    }
    let mut values = serde_json::Deserializer::from_str(head).into_iter::<IgnoredAny>();
    head.starts_with(['[', '{'])
        && match values.next() {
            Some(Ok(_)) => {
                head[values.byte_offset()..].lines().next().is_none_or(|it| it.trim().is_empty())
            }
            Some(Err(error)) => error.is_eof(),
            None => false,
        }
}

/// A header such as `<DATE>,<OPEN>` is not markup.
fn markup(head: &str) -> Option<(&'static str, &'static str)> {
    const SEARCHED_BYTES: usize = 2000;
    const PAGE_TAGS: [&str; 7] =
        ["!doctype html", "html", "head", "body", "meta", "table", "script"];
    let start =
        &head.strip_prefix('<').and(Some(head.as_bytes()))?[..head.len().min(SEARCHED_BYTES)];
    let start = String::from_utf8_lossy(start).to_ascii_lowercase();
    let has_tag =
        |tag: &&str| start.contains(&format!("<{tag}>")) || start.contains(&format!("<{tag} "));
    let is_markup = start.starts_with("<?xml") || start.starts_with("<!") || start.contains("</");
    if start.contains("urn:schemas-microsoft-com:office:spreadsheet") {
        Some(("an Excel XML workbook", AS_CSV))
    } else if PAGE_TAGS.iter().any(has_tag) && (is_markup || start.starts_with("<html")) {
        Some(("a web page (HTML)", DOWNLOAD))
    } else {
        is_markup.then_some(("XML", "save its records as CSV"))
    }
}
