//! Keeping the user's text from steering a terminal.

use std::io::{self, Write};

/// The first byte, in UTF-8, of the control characters from U+0080 to U+009F.
const HIGH_CONTROL: u8 = 0xc2;

/// Passes UTF-8 on with every control character but the tab and the line feed spelled like
/// `\u001b`, which in a JSON string means the same.
pub(crate) struct Harmless<W> {
    out: W,
    /// Whether a `HIGH_CONTROL` waits for the byte that tells what it begins.
    holds_lead: bool,
}

impl<W> Harmless<W> {
    pub(crate) fn new(out: W) -> Self {
        Self { out, holds_lead: false }
    }
}

impl<W: Write> Write for Harmless<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(&first) = bytes.first() else { return Ok(0) };
        let is_control = |byte: u8| byte.is_ascii_control() && !matches!(byte, b'\t' | b'\n');
        match (std::mem::take(&mut self.holds_lead), first) {
            (true, 0xa0..) => self.out.write_all(&[HIGH_CONTROL, first])?,
            (false, HIGH_CONTROL) => self.holds_lead = true,
            (after_lead, _) if after_lead || is_control(first) => {
                write!(self.out, "\\u{first:04x}")?
            }
            _ => {
                let end = bytes.iter().position(|&byte| is_control(byte) || byte == HIGH_CONTROL);
                return self.out.write(&bytes[..end.unwrap_or(bytes.len())]);
            }
        }
        Ok(1)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_spelled_out_however_the_writes_are_cut() {
        for length in 1..5 {
            let mut out = Harmless::new(Vec::new());
            for piece in "a\u{1b}[2J\r\t£\u{9b}\u{7f}é\n".as_bytes().chunks(length) {
                out.write_all(piece).unwrap();
            }
            assert_eq!(out.out, "a\\u001b[2J\\u000d\t£\\u009b\\u007fé\n".as_bytes());
        }
    }
}
