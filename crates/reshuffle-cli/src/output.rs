//! Where results go: standard output, or a file that is replaced whole or not at all.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use reshuffle::data::AtomicFile;

use crate::console::Console;
use crate::failure::{Failure, Result};

/// The name of standard output, where a file is asked for.
pub(crate) const STDOUT: &str = "-";

pub(crate) fn is_stdout(path: &Path) -> bool {
    path == Path::new(STDOUT)
}

/// Writes what `contents` produces to `path`.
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
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        let written = contents(&mut out).and_then(|()| Ok(out.flush()?));
        return written.map_err(|failure| named(&"standard output", failure));
    }
    let mut file = AtomicFile::create(path)?;
    contents(&mut file).map_err(|failure| named(&path.display(), failure))?;
    console.check_cancelled()?;
    Ok(file.commit()?)
}

pub(crate) fn print(console: &Console, text: impl std::fmt::Display) -> Result {
    write(console, STDOUT, |out| Ok(writeln!(out, "{text}")?))
}

/// Refuses, before any long work, outputs that cannot be written or that would replace an input.
pub(crate) fn check_paths<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = PathBuf>,
) -> Result {
    let mut taken: Vec<PathBuf> = inputs.into_iter().filter_map(|path| resolve(&path)).collect();
    for path in outputs.into_iter().filter(|path| !is_stdout(path)) {
        // A pipe or a device is opened once only, when its contents are ready.
        if path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir()) {
            continue;
        }
        if let Some(resolved) = resolve(path) {
            if taken.contains(&resolved) {
                return Err(Failure::Usage(format!(
                    "{} is already an input or an output of this command; write to another file",
                    path.display()
                )));
            }
            taken.push(resolved);
        }
        drop(AtomicFile::create(path)?);
    }
    Ok(())
}

fn resolve(path: &Path) -> Option<PathBuf> {
    path.canonicalize().or_else(|_| std::path::absolute(path)).ok()
}

/// Whether standard output is left for the report, because no file is sent there.
pub(crate) fn leaves_stdout<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    json: bool,
) -> Result<bool> {
    match outputs.into_iter().filter(|path| is_stdout(path)).count() {
        0 => Ok(true),
        1 if !json => Ok(false),
        _ => Err(Failure::Usage("only one result can go to standard output; name a file".into())),
    }
}
