//! Text in chunks of whole lines: always UTF-8, and every line ends in `\n`.

use std::io::Read;

use memchr::{memchr, memchr_iter, memrchr2};

use super::{
    decode::{self, Guesser},
    foreign,
    open::Input,
};
use crate::files::{
    error::{Error, Result},
    limits,
    options::{Monitor, Options},
};

/// A chunk and the rows parsed from it fit in the L2 cache together.
const CHUNK_BYTES: usize = 128 << 10;
/// The head that formats are detected from has this many lines, however long they are.
const HEAD_LINES: u64 = 4;

pub(crate) struct Chunk {
    pub(crate) text: String,
    pub(crate) first_line: u64,
}

pub(crate) struct Text {
    name: String,
    /// `None` after the end.
    stream: Option<Box<dyn Read>>,
    /// The start of a line whose end is not read yet.
    unfinished: Vec<u8>,
    head: Option<Chunk>,
    next_line: u64,
    skip_lines: u64,
    guesser: Guesser,
    monitor: Monitor,
}

impl Text {
    pub(crate) fn new(input: Input, options: &Options) -> Result<Self> {
        let name = input.name.clone();
        let start = String::from_utf8_lossy(&input.start).into_owned();
        let stream = decode::declared(input, options.encoding.as_deref())?;
        let skip_lines = options.skip_lines as u64;
        let mut text = Self { skip_lines, ..Self::decoded(name, stream, options) };
        if options.format.is_none() {
            let problem = match text.head() {
                Ok(head) => foreign::text(head),
                // JSON and web pages often come as one line, which may be too long to read.
                Err(error @ Error::Invalid { .. }) => Some(foreign::text(&start).ok_or(error)?),
                Err(error) => return Err(error),
            };
            problem.map_or(Ok(()), |problem| Err(Error::invalid(&text.name, problem)))?;
        }
        Ok(text)
    }

    /// Reads what an earlier `Text` gave.
    pub(crate) fn decoded(name: String, stream: Box<dyn Read>, options: &Options) -> Self {
        Self {
            name,
            stream: Some(stream),
            unfinished: Vec::new(),
            head: None,
            next_line: 1,
            skip_lines: 0,
            guesser: Guesser::default(),
            monitor: options.monitor.clone(),
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Whether the head was all there is, or has been followed by all the rest.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.stream.is_none()
    }

    /// What the user should know about a guessed encoding.
    #[cfg(feature = "csv")]
    pub(crate) fn note(&self) -> Option<String> {
        let (encoding, line) = self.guesser.guess?;
        let (name, encoding) = (&self.name, encoding.name());
        Some(format!("{name}:{line}: not UTF-8, so read as {encoding}; --encoding names another"))
    }

    /// The first lines, which `next_chunk` will still give. Call this before that.
    pub(crate) fn head(&mut self) -> Result<&str> {
        if self.head.is_none() {
            let mut text = String::new();
            while self.next_line <= self.skip_lines.saturating_add(HEAD_LINES)
                && let Some(chunk) = self.read_chunk()?
            {
                text.push_str(&chunk.text);
            }
            self.head = Some(Chunk { text, first_line: 1 });
        }
        Ok(self.head.as_ref().map_or("", |head| &head.text))
    }

    pub(crate) fn next_chunk(&mut self) -> Result<Option<Chunk>> {
        self.head.take().map_or_else(|| self.read_chunk(), |head| Ok(Some(head)))
    }

    fn read_chunk(&mut self) -> Result<Option<Chunk>> {
        let mut bytes = self.read_lines()?;
        if bytes.is_empty() {
            return Ok(None);
        }
        let first_line = self.next_line;
        if first_line == 1 && bytes.starts_with("\u{feff}".as_bytes()) {
            bytes.drain(..3);
        }
        unify_line_ends(&mut bytes);
        self.next_line += memchr_iter(b'\n', &bytes).count() as u64;
        // Skipped lines stay, empty, so that the others keep their numbers.
        let skipped =
            (self.skip_lines.min(self.next_line - 1) + 1).saturating_sub(first_line) as usize;
        if let Some(end) = memchr_iter(b'\n', &bytes).take(skipped).last() {
            bytes.splice(..=end, std::iter::repeat_n(b'\n', skipped));
        }
        Ok(Some(Chunk { text: self.guesser.decode(bytes, first_line), first_line }))
    }

    /// At least one whole line, or nothing at the end.
    fn read_lines(&mut self) -> Result<Vec<u8>> {
        let mut bytes = std::mem::take(&mut self.unfinished);
        while let Some(stream) = &mut self.stream {
            self.monitor.check()?;
            let searched = bytes.len().saturating_sub(1);
            if searched > limits::LINE_BYTES || bytes.try_reserve(CHUNK_BYTES + 1).is_err() {
                let problem = format!(
                    "the line is too long: the limit is {} MiB, or the memory there is",
                    limits::LINE_BYTES >> 20
                );
                return Err(Error::at_line(&self.name, self.next_line, problem));
            }
            let read = stream.take(CHUNK_BYTES as u64).read_to_end(&mut bytes);
            if read.map_err(Error::io(&self.name))? < CHUNK_BYTES {
                self.stream = None;
                // DOS programs end a file with Ctrl-Z.
                bytes.pop_if(|byte| *byte == 0x1a);
                if bytes.last().is_some_and(|&byte| byte != b'\n') {
                    bytes.push(b'\n');
                }
                break;
            }
            // A last `\r` may be half of `\r\n`.
            let settled = bytes.len() - usize::from(bytes.ends_with(b"\r"));
            if let Some(end) = memrchr2(b'\n', b'\r', &bytes[searched..settled]) {
                self.unfinished = bytes.split_off(searched + end + 1);
                break;
            }
        }
        Ok(bytes)
    }
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    let (mut read, mut written) = (0, 0);
    while let Some(length) = memchr(b'\r', &bytes[read..]) {
        bytes.copy_within(read..read + length, written);
        bytes[written + length] = b'\n';
        written += length + 1;
        read += length + 1;
        read += usize::from(bytes.get(read) == Some(&b'\n'));
    }
    bytes.drain(written..read);
}
