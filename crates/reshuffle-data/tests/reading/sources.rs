//! Compression, pipes, several files, and files that are not data.

use std::{
    io::Write,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use reshuffle_data::{Error, Format, Reader, Source};

use crate::support::*;

fn compress(codec: &str, text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder: Box<dyn Write> = match codec {
        "gzip" => Box::new(flate2::write::GzEncoder::new(&mut bytes, Default::default())),
        "bzip2" => Box::new(bzip2::write::BzEncoder::new(&mut bytes, Default::default())),
        "xz" => Box::new(liblzma::write::XzEncoder::new(&mut bytes, 1)),
        _ => Box::new(zstd::Encoder::new(&mut bytes, 1).unwrap().auto_finish()),
    };
    encoder.write_all(text.as_bytes()).unwrap();
    drop(encoder);
    bytes
}

#[test]
fn every_stream_of_a_compressed_file_is_read_and_a_cut_is_refused() {
    for codec in ["gzip", "bzip2", "xz", "zstd"] {
        for (first, second) in [("1 1:2\n", "0 2:3\n"), ("x,y\n1,a\n", "2,b\n")] {
            let bytes = [compress(codec, first), compress(codec, second)].concat();
            assert_eq!(plain(&bytes), plain(format!("{first}{second}")));
            assert_refused(
                try_load(&Reader::new(), &bytes[..bytes.len() - 3]),
                &[codec, "cut off"],
            );
        }
    }
}

#[test]
#[cfg(unix)]
fn a_pipe_gives_what_a_file_does() {
    use std::os::fd::AsRawFd;

    for bytes in [&b"1 1:2\n0 2:3\n"[..], b"x,y\n1,a\n,b\n", include_bytes!("version-1.rsd")] {
        let (reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(bytes).unwrap();
        drop(writer);
        let data = Reader::new().load(&[Source::file(format!("/dev/fd/{}", reader.as_raw_fd()))]);
        assert_eq!(Plain::of(&data.unwrap()), plain(bytes));
    }
}

#[test]
fn several_files_are_one_data_set() {
    let folder = Folder::new();
    let both = |first: &str, second: &str| {
        Reader::new().load(&[folder.file("a", first), folder.file("b", second)])
    };
    let data = both("1 5:1\n", "\n0 2:3\n").unwrap();
    assert_eq!(Plain::of(&data), plain("1 5:1\n0 2:3\n"));
    assert!(data.locate(0).ends_with("a:1") && data.locate(1).ends_with("b:2"));
    let tables = both("x,k,y\n1,a,no\n", "y;x;k\nyes;2,5;b\n").unwrap();
    assert_eq!(Plain::of(&tables), plain("x,k,y\n1,a,no\n2.5,b,yes\n"));
    assert_refused(both("x,y\n1,2\n", "z,y\n1,2\n"), &["b: has other columns"]);
    assert_refused(both("x,y\n1,2\n", "1 1:1\n"), &["one kind"]);

    let mixed = [folder.store(&Reader::new(), "1 5:1\n", None), folder.file("b", "0 2:3\n")];
    assert_eq!(Plain::of(&Reader::new().load(&mixed).unwrap()), Plain::of(&data));
}

#[test]
fn what_is_not_data_is_named() {
    assert_refused(try_load(&Reader::new(), b"PARE\x15\x04"), &["encrypted Parquet"]);
    assert_refused(try_load(&Reader::new(), [0; 4096]), &["binary"]);
    assert_refused(Reader::new().load(&[Source::file("no/such/file")]), &["no/such/file"]);
}

#[test]
fn common_formats_that_are_not_read_are_named_in_any_encoding() {
    for (text, name) in [
        ("{\"x\": NaN, \"y\": 1}\n{\"x\": 2, \"y\": 0}\n", "JSON"),
        ("[\n  {\n    \"x\": 1\n  }\n]\n", "JSON"),
        ("[[1, 2], [3, 4]]", "JSON"),
        ("[1, 2]\n[3, 4]\n", "JSON"),
        ("% About\n\n@RELATION r\n@attribute x real\n@data\n1\n", "ARFF"),
        ("\n\n<!DOCTYPE html>\n<html lang=\"en\">\n", "web page"),
        ("<table><tr><td>1,2</td></tr></table>", "web page"),
        ("<?xml version=\"1.0\"?>\n<rows/>\n", "XML"),
        ("%%MatrixMarket matrix coordinate real general\n1 1 1\n", "Matrix Market"),
    ] {
        let marked = format!("\u{feff}{text}");
        for bytes in [text.into(), utf16(&marked, u16::to_le_bytes), compress("gzip", &marked)] {
            assert_refused(try_load(&Reader::new(), bytes), &["data: is ", name]);
        }
    }
    let long = compress("zstd", &"[{\"x\":1},".repeat(1 << 17)).repeat(64);
    assert_refused(try_load(&Reader::new(), long), &["JSON"]);
    assert_refused(try_load(&Reader::new(), b"SQLite format 3\0"), &["SQLite"]);
    for (member, name) in [("xl/workbook.xml", "Excel"), ("content.xml", "OpenDocument")] {
        let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        archive.start_file(member, zip::write::SimpleFileOptions::default()).unwrap();
        assert_refused(try_load(&Reader::new(), archive.finish().unwrap().into_inner()), &[name]);
    }
}

#[test]
fn a_header_with_brackets_is_still_a_header() {
    for header in ["[x],[y]", "{x},y", "<DATE>,<BODY>", "@relation,y", "%,y"] {
        assert_eq!(plain(format!("{header}\n1,2\n")).rows, [[1.0]], "{header}");
    }
    let forced = Reader::new().format(Format::Csv);
    assert_eq!(try_load(&forced, "<b>x</b>,y\n1,2\n").unwrap().rows(), 1);
}

#[test]
fn an_error_is_one_line_whatever_it_quotes() {
    assert_refused(Reader::new().load(&[Source::file("no\nfile")]), &[r"no\nfile"]);
    assert_refused(try_load(&Reader::new().label("a\nb"), "1 1:1\n"), &[r"--label a\nb"]);
}

#[test]
fn an_endless_line_is_refused() {
    let bomb = compress("zstd", &"1".repeat(1 << 20)).repeat(4096);
    assert_refused(try_load(&Reader::new(), bomb), &["data:1:", "64 MiB"]);
}

#[test]
fn a_raised_flag_stops_the_reading() {
    let flag = Arc::new(AtomicBool::new(false));
    let raise = Arc::clone(&flag);
    let reader = Reader::new().cancel(flag).progress(move |progress| {
        raise.store(progress.done > progress.total.unwrap() / 2, Ordering::Relaxed);
    });
    assert!(matches!(try_load(&reader, numbered_rows(40_000)), Err(Error::Cancelled)));
}
