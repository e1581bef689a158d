//! Opening a source: decompression, and telling formats apart by their first bytes.

use std::{
    fs::File,
    io::{self, Cursor, Read, Write},
    sync::Arc,
};

use memmap2::Mmap;

use super::source::Source;
use crate::files::{
    array::map_file,
    error::{Error, Result},
    options::{Monitor, Options},
    scratch::Scratch,
};

/// A store's first bytes. As in PNG, they do not survive a transfer in text mode.
pub(crate) const STORE_MAGIC: [u8; 8] = *b"\x89RSD\r\n\x1a\n";
/// Enough to tell text from binary data.
const START_BYTES: u64 = 1 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Store,
    Npy,
    Zip,
    Parquet,
    Text,
}

/// The decompressed bytes of a source.
pub(crate) struct Input {
    pub(crate) name: String,
    /// A copy of the first bytes of `stream`.
    pub(super) start: Vec<u8>,
    pub(super) stream: Box<dyn Read>,
    /// The file, if it holds exactly these bytes.
    plain: Option<File>,
}

impl Input {
    pub(crate) fn open(source: &Source, stage: &'static str, options: &Options) -> Result<Self> {
        let name = source.to_string();
        let (stream, plain) = open_raw(source).map_err(Error::io(&name))?;
        let total = plain.as_ref().and_then(|file| Some(file.metadata().ok()?.len()));
        let stream = Counted { stream, monitor: options.monitor.clone(), stage, done: 0, total };
        let input = Self::peek(name, Box::new(stream), plain)?;
        let Some(codec) = codec(&input.start) else { return Ok(input) };
        let stream = decompress(codec, input.stream).ok_or_else(|| not_built(source, codec))?;
        let stream = Decompressed { stream: stream.map_err(Error::io(source))?, codec };
        Self::peek(input.name, Box::new(stream), None)
    }

    fn peek(name: String, mut stream: Box<dyn Read>, plain: Option<File>) -> Result<Self> {
        let mut start = Vec::new();
        stream.by_ref().take(START_BYTES).read_to_end(&mut start).map_err(Error::io(&name))?;
        // A terminal can be read again after its end, and would wait for a second one.
        let rest = stream.take(if start.len() < START_BYTES as usize { 0 } else { u64::MAX });
        Ok(Self { name, stream: Box::new(Cursor::new(start.clone()).chain(rest)), start, plain })
    }

    pub(crate) fn kind(&self) -> Kind {
        match &self.start[..] {
            start if start.starts_with(&STORE_MAGIC[..4]) => Kind::Store,
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Kind::Npy,
            [b'P', b'K', 3, 4, ..] => Kind::Zip,
            // A page's header follows, so a table's first name cannot pass for it.
            [b'P', b'A', b'R', b'1', 0x15, ..] => Kind::Parquet,
            _ => Kind::Text,
        }
    }

    /// All the bytes at once. Those of a stream are first copied to a temporary file.
    pub(crate) fn map(mut self, monitor: &Monitor) -> Result<Arc<Mmap>> {
        let file = match self.plain {
            Some(file) => file,
            None => {
                let mut file = Scratch::new().map_err(Error::scratch)?;
                let mut buffer = vec![0; 1 << 18];
                loop {
                    monitor.check()?;
                    match self.stream.read(&mut buffer).map_err(Error::io(&self.name))? {
                        0 => break file.file,
                        count => file.write_all(&buffer[..count]).map_err(Error::scratch)?,
                    }
                }
            }
        };
        map_file(&file).map_err(Error::io(&self.name))
    }
}

/// The bytes of a source, and the file if it is a regular one.
fn open_raw(source: &Source) -> io::Result<(Box<dyn Read>, Option<File>)> {
    let Some(path) = &source.0 else { return Ok((Box::new(io::stdin()), None)) };
    if path.is_dir() {
        let problem = "is a folder; name the files in it, such as parts/*.parquet";
        return Err(io::Error::new(io::ErrorKind::IsADirectory, problem));
    }
    let file = File::open(path)?;
    let plain = file.metadata()?.is_file().then(|| file.try_clone()).transpose()?;
    Ok((Box::new(file), plain))
}

pub(crate) fn not_built(source: &Source, feature: &str) -> Error {
    Error::invalid(source, format!("reading this needs the Cargo feature `{feature}`"))
}

fn codec(start: &[u8]) -> Option<&'static str> {
    match start {
        [0x1f, 0x8b, ..] => Some("gzip"),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Some("bzip2"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some("xz"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some("zstd"),
        _ => None,
    }
}

/// A decoder that reads every stream of a concatenation, if the codec is built in.
fn decompress(codec: &str, stream: Box<dyn Read>) -> Option<io::Result<Box<dyn Read>>> {
    match (codec, stream) {
        #[cfg(feature = "gzip")]
        ("gzip", stream) => Some(Ok(Box::new(flate2::read::MultiGzDecoder::new(stream)))),
        #[cfg(feature = "bzip2")]
        ("bzip2", stream) => Some(Ok(Box::new(bzip2::read::MultiBzDecoder::new(stream)))),
        #[cfg(feature = "xz")]
        ("xz", stream) => Some(Ok(Box::new(liblzma::read::XzDecoder::new_multi_decoder(stream)))),
        #[cfg(feature = "zstd")]
        ("zstd", stream) => Some(zstd::Decoder::new(stream).map(|it| Box::new(it) as _)),
        _ => None,
    }
}

/// Reports progress in bytes of the file as stored.
struct Counted {
    stream: Box<dyn Read>,
    monitor: Monitor,
    stage: &'static str,
    done: u64,
    total: Option<u64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.done += count as u64;
        self.monitor.report(self.stage, self.done, self.total);
        Ok(count)
    }
}

/// Says which layer failed, since a decoder's own messages do not.
struct Decompressed {
    stream: Box<dyn Read>,
    codec: &'static str,
}

impl Read for Decompressed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).map_err(|error| {
            let problem = format!("the {} data is cut off or damaged ({error})", self.codec);
            io::Error::new(error.kind(), problem)
        })
    }
}
