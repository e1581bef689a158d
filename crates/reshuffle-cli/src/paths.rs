//! Checking a command's outputs before any long work.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

use reshuffle::data::AtomicFile;

use crate::failure::{Failure, Result};
use crate::output::is_stdout;

/// Refuses outputs that cannot be written, or that are one file with each other or with an input.
/// `-` is standard output among the outputs, and standard input among the inputs.
pub(crate) fn check<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = PathBuf>,
) -> Result {
    let inputs = inputs.into_iter().filter_map(|path| identify(&path, Stream::Input));
    let mut taken: Vec<_> = inputs.map(|file| (file, "an input")).collect();
    for path in outputs {
        // A pipe or a device is opened once only, when its contents are ready.
        if !is_stdout(path) && !path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir()) {
            drop(AtomicFile::create(path)?);
        }
        let Some(file) = identify(path, Stream::Output) else { continue };
        if let Some((_, what)) = taken.iter().find(|(other, _)| *other == file) {
            let name = if is_stdout(path) { Path::new("standard output") } else { path };
            return Err(Failure::Usage(format!(
                "{} is already {what} of this command; write to another file",
                name.display()
            )));
        }
        taken.push((file, "an output"));
    }
    Ok(())
}

/// As [`check`], for a command that also prints a report. Returns whether standard output is left
/// for that, because no file is sent there.
pub(crate) fn check_with_report<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = PathBuf>,
    json: bool,
) -> Result<bool> {
    let mut outputs: Vec<_> = outputs.into_iter().cloned().collect();
    let prints_report = match outputs.iter().filter(|path| is_stdout(path)).count() {
        0 => true,
        1 if !json => false,
        _ => {
            return Err(Failure::Usage(
                "only one result can go to standard output; name a file".into(),
            ));
        }
    };
    // In a pipe the report would follow a result, but in a file it would overwrite it.
    if prints_report && Stream::Output.metadata().is_some_and(|it| it.is_file()) {
        outputs.insert(0, "-".into());
    }
    check(&outputs, inputs).map(|()| prints_report)
}

/// What is equal for any two names of one file.
#[derive(PartialEq)]
enum Identity {
    /// A device and a number on it.
    #[cfg(unix)]
    Node(u64, u64),
    /// A path without links in it.
    Place(PathBuf),
}

/// `None` for what may be shared, such as a terminal or `/dev/null`.
fn identify(path: &Path, stream: Stream) -> Option<Identity> {
    const MOST_LINKS: usize = 40;
    let metadata = if is_stdout(path) { Some(stream.metadata()?) } else { path.metadata().ok() };
    #[cfg(unix)]
    if let Some(metadata) = &metadata {
        use std::os::unix::fs::{FileTypeExt, MetadataExt};

        let is_one_stream = metadata.is_file() || metadata.file_type().is_fifo();
        return is_one_stream.then(|| Identity::Node(metadata.dev(), metadata.ino()));
    }
    if metadata.is_some() {
        return path.canonicalize().ok().map(Identity::Place);
    }
    // The file is yet to be made, perhaps at the end of a chain of links.
    let follow = |path: &PathBuf| Some(path.parent()?.join(path.read_link().ok()?));
    let end =
        std::iter::successors(std::path::absolute(path).ok(), follow).take(MOST_LINKS).last()?;
    Some(Identity::Place(end.parent()?.canonicalize().ok()?.join(end.file_name()?)))
}

#[derive(Clone, Copy)]
enum Stream {
    Input,
    Output,
}

impl Stream {
    /// Of the file that the shell connected it to.
    #[cfg(unix)]
    fn metadata(self) -> Option<Metadata> {
        use std::os::fd::AsFd;

        let descriptor = match self {
            Self::Input => std::io::stdin().as_fd().try_clone_to_owned(),
            Self::Output => std::io::stdout().as_fd().try_clone_to_owned(),
        };
        std::fs::File::from(descriptor.ok()?).metadata().ok()
    }

    #[cfg(not(unix))]
    fn metadata(self) -> Option<Metadata> {
        None
    }
}
