//! Temporary files, for what does not fit in memory. On a tmpfs they are memory too, and filling
//! one would get the process killed where a full disk is only an error.

use std::{
    env,
    fs::File,
    io::{self, Write},
    path::{Path, PathBuf},
};

use super::memory::{free_ram, is_in_memory};

/// A file in memory grows by this much between two looks at what is left.
const STEP_BYTES: usize = 16 << 20;

/// The system's temporary folder. If that is memory and the user did not choose it, one on disk.
pub(crate) fn folder() -> PathBuf {
    let (usual, on_disk) = (env::temp_dir(), Path::new("/var/tmp"));
    let holds_memory =
        |folder: &Path| tempfile::tempfile_in(folder).map(|it| is_in_memory(&it)).ok();
    let moves = env::var_os("TMPDIR").is_none()
        && holds_memory(&usual) == Some(true)
        && holds_memory(on_disk) == Some(false);
    if moves { on_disk.to_owned() } else { usual }
}

/// A file without a name, which is gone once it is closed.
pub(crate) struct Scratch {
    pub(crate) file: File,
    /// For a file in memory, the bytes that are known to fit still.
    room: Option<usize>,
}

impl Scratch {
    pub(crate) fn new() -> io::Result<Self> {
        Self::within(&folder())
    }

    pub(crate) fn within(folder: &Path) -> io::Result<Self> {
        let file = tempfile::tempfile_in(folder)?;
        Ok(Self { room: is_in_memory(&file).then_some(0), file })
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        self.room.is_some()
    }
}

impl Write for Scratch {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Some(room) = &mut self.room {
            if *room < bytes.len() {
                let step = bytes.len().max(STEP_BYTES);
                check_room(step as u64, free_ram())?;
                *room = step;
            }
            *room -= bytes.len();
        }
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Fails unless a file in memory can grow by `bytes`, and leave some of `free` for the process.
pub(crate) fn check_room(bytes: u64, free: u64) -> io::Result<()> {
    let needed = bytes.saturating_add(STEP_BYTES as u64);
    if needed <= free {
        return Ok(());
    }
    let problem = format!(
        "the folder is in memory (a tmpfs), of which {} MiB more is needed and {} MiB is left; use a folder on a disk",
        needed.div_ceil(1 << 20),
        free >> 20
    );
    Err(io::Error::new(io::ErrorKind::OutOfMemory, problem))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_in_memory_may_not_take_the_last_of_it() {
        assert!(check_room(100 << 20, 200 << 20).is_ok());
        let message = check_room(100 << 20, 101 << 20).unwrap_err().to_string();
        assert!(message.contains("tmpfs") && message.contains("101 MiB is left"), "{message}");
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_folder_is_memory_if_the_mount_table_says_so() {
        let mounts = std::fs::read_to_string("/proc/mounts").unwrap();
        let kind = mounts.lines().rev().find_map(|line| line.split_once(" /dev/shm "));
        if let (Some((_, kind)), Ok(scratch)) = (kind, Scratch::within(Path::new("/dev/shm"))) {
            assert_eq!(scratch.is_in_memory(), kind.starts_with("tmpfs"));
        }
    }
}
