//! Where results go: standard output, or a file that is replaced whole or not at all.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use reshuffle::data::AtomicFile;

use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::terminal::Harmless;

/// The name of standard output, where a file is asked for.
pub(crate) const STDOUT: &str = "-";

pub(crate) fn is_stdout(path: &Path) -> bool {
    path == Path::new(STDOUT)
}

/// Writes what `contents` produces to `path`. Only a regular file gets control characters as they
/// are: anything else may lead to a terminal.
pub(crate) fn write(
    console: &Console,
    path: impl AsRef<Path>,
    contents: impl FnOnce(&mut dyn Write) -> Result,
) -> Result {
    let path = path.as_ref();
    console.check_cancelled()?;
    console.clear();
    let named = |name: &dyn std::fmt::Display, failure| match failure {
        Failure::Write(error) => Failure::Input(format!("{name}: cannot write: {error}")),
        other => other,
    };
    if is_stdout(path) {
        let mut out = BufWriter::with_capacity(1 << 16, Harmless::new(io::stdout().lock()));
        let written = contents(&mut out).and_then(|()| Ok(out.flush()?));
        return written.map_err(|failure| named(&"standard output", failure));
    }
    let mut file = AtomicFile::create(path)?;
    let is_stream = path.metadata().is_ok_and(|kind| !kind.is_file());
    let written =
        if is_stream { contents(&mut Harmless::new(&mut file)) } else { contents(&mut file) };
    written.map_err(|failure| named(&path.display(), failure))?;
    console.check_cancelled()?;
    Ok(file.commit()?)
}

pub(crate) fn print(console: &Console, text: impl std::fmt::Display) -> Result {
    write(console, STDOUT, |out| Ok(writeln!(out, "{text}")?))
}
