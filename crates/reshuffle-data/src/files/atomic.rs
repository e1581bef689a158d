//! Replacing a file so that a reader sees the old one or the new one, never a part.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use tempfile::{NamedTempFile, TempPath};

use super::error::Error;

/// A buffered writer to a sibling file, which [`commit`](Self::commit) renames over the target.
/// Dropping it instead leaves the target as it was. On Linux the sibling has no name until then,
/// so not even a killed process leaves it behind.
///
/// A symbolic link is followed, and a file that is replaced keeps its permissions. A device or a
/// pipe, such as `/dev/stdout`, is written directly.
#[derive(Debug)]
pub struct AtomicFile {
    name: String,
    writer: BufWriter<File>,
    /// `None` when writing directly.
    target: Option<PathBuf>,
    /// `None` while the sibling has no name.
    sibling: Option<TempPath>,
}

impl AtomicFile {
    /// Starts the replacement of `path`. This fails now if the folder cannot be written, or cannot
    /// hold a file of that name.
    pub fn create(path: &Path) -> Result<Self, Error> {
        Self::open(path).map_err(Error::io(path.display()))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let target = replaceable(path)?;
        let (file, sibling) = match target.as_deref().map(folder_of) {
            None => (File::options().append(true).open(path)?, None),
            Some(folder) => match unnamed::create(folder) {
                Some(file) => (file, None),
                None => {
                    // Opened by us because tempfile's own files are private to their owner.
                    let (file, name) = sibling(folder, |name| File::create_new(name))?.into_parts();
                    (file, Some(name))
                }
            },
        };
        if let Some(old) = target.as_ref().and_then(|target| fs::metadata(target).ok()) {
            file.set_permissions(old.permissions())?;
        }
        Ok(Self { name: path.display().to_string(), writer: BufWriter::new(file), target, sibling })
    }

    /// Makes the bytes durable and puts the new file in place.
    pub fn commit(self) -> Result<(), Error> {
        let failed = Error::io(self.name.clone());
        self.replace().map_err(failed)
    }

    fn replace(self) -> io::Result<()> {
        let file = self.writer.into_inner()?;
        let Some(target) = self.target else { return Ok(()) };
        file.sync_all()?;
        let name = match self.sibling {
            Some(name) => name,
            None => {
                sibling(folder_of(&target), |name| unnamed::link(&file, name))?.into_temp_path()
            }
        };
        drop(file);
        name.persist(target).map_err(|failed| explain_refusal(failed.error, cfg!(windows)))
    }

    pub(crate) fn file(&self) -> &File {
        self.writer.get_ref()
    }

    /// The folder of the file, unless it is a device or a pipe.
    pub(crate) fn folder(&self) -> Option<&Path> {
        self.target.as_deref().map(folder_of)
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Windows renames nothing over a file that is mapped or open, and gives only a code for it.
fn explain_refusal(error: io::Error, is_windows: bool) -> io::Error {
    /// Access denied, a sharing violation, and a file with a mapped section.
    const IN_USE: [i32; 3] = [5, 32, 1224];
    if !is_windows || !error.raw_os_error().is_some_and(|code| IN_USE.contains(&code)) {
        return error;
    }
    let problem = format!(
        "Windows cannot replace a file that is mapped, open or read-only, so the old one stays; drop \
         the data that was loaded from it and close other programs, or write to another name ({error})"
    );
    io::Error::new(io::ErrorKind::PermissionDenied, problem)
}

/// The file that `path` leads to, unless a rename cannot replace it.
fn replaceable(path: &Path) -> io::Result<Option<PathBuf>> {
    const MOST_LINKS: usize = 40;
    match fs::metadata(path) {
        Ok(old) if !old.is_file() => return Ok(None),
        // Such as a name that is too long, which would otherwise fail only in the rename.
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => check_names_file(path)?,
    }
    let mut target = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        // These name an open descriptor, which a rename would leave on the old file.
        if target.starts_with("/dev/fd") || target.starts_with("/proc") {
            return Ok(None);
        }
        let Ok(link) = fs::read_link(&target) else { break };
        check_names_file(&link)?;
        target = folder_of(&target).join(link);
    }
    Ok(Some(target))
}

/// `Path` overlooks the end of `absent/` and `absent/.`, but the system does not.
fn check_names_file(path: &Path) -> io::Result<()> {
    let text = path.as_os_str().as_encoded_bytes();
    if path.file_name().is_some_and(|name| text.ends_with(name.as_encoded_bytes())) {
        return Ok(());
    }
    Err(io::Error::new(io::ErrorKind::InvalidInput, "names a folder; end it with a file's name"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn sibling<T>(
    folder: &Path,
    create: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().prefix(".reshuffle-").make_in(folder, create)
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::{fs::File, io, os::fd::AsRawFd, path::Path};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};

    /// `None` where the file system has no such files, or there is no `/proc` to link one from.
    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = open(folder, flags, Mode::from_raw_mode(0o666)).ok()?.into();
        Path::new(&descriptor(&file)).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(linkat(CWD, descriptor(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn descriptor(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use std::{fs::File, io, path::Path};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_windows_codes_for_a_file_in_use_get_its_advice() {
        for (code, is_windows, is_advised) in
            [(5, true, true), (1224, true, true), (112, true, false), (5, false, false)]
        {
            let error = explain_refusal(io::Error::from_raw_os_error(code), is_windows);
            assert_eq!(error.to_string().contains("write to another name"), is_advised);
        }
    }
}
