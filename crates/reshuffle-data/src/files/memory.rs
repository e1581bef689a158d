//! How much memory this process may still take.

use std::{
    fs::{self, File},
    path::Path,
};

/// Assumed where the system does not say, which is everywhere but Linux.
const ASSUMED_FREE: u64 = 4 << 30;

/// The bytes that this process can still allocate: the least of what `ulimit -d`, `ulimit -v`,
/// its control groups and the free RAM leave. Files on a tmpfs count as used. Outside Linux, free
/// RAM is taken to be 4 GiB.
pub fn available_memory() -> u64 {
    free_ram().min(left_by_limits().unwrap_or(u64::MAX))
}

/// What the control groups and the machine leave. A file in memory counts against only these.
pub(crate) fn free_ram() -> u64 {
    let free = field(&read("/proc/meminfo"), "MemAvailable:").map_or(ASSUMED_FREE, |kib| kib << 10);
    let groups = left_by_groups(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
    free.min(groups.unwrap_or(u64::MAX))
}

/// Whether `file` is on a file system that has no disk behind it.
#[cfg(target_os = "linux")]
pub(crate) fn is_in_memory(file: &File) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    rustix::fs::fstatfs(file).is_ok_and(|system| matches!(system.f_type as u32, TMPFS | RAMFS))
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn is_in_memory(_: &File) -> bool {
    false
}

#[cfg(unix)]
fn left_by_limits() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};

    let status = read("/proc/self/status");
    let left = |(resource, key)| {
        let used = field(&status, key).unwrap_or(0) << 10;
        Some(getrlimit(resource).current?.saturating_sub(used))
    };
    [(Resource::Data, "VmData:"), (Resource::As, "VmSize:")].into_iter().filter_map(left).min()
}

#[cfg(not(unix))]
fn left_by_limits() -> Option<u64> {
    None
}

/// The tightest of the process's groups and their ancestors. Cached files do not count as used,
/// since the kernel gives them up on demand; but it cannot give up those of a tmpfs. Past
/// `memory.high` a process is not killed, but slowed almost to a halt.
fn left_by_groups(memberships: &str, root: &Path) -> Option<u64> {
    let left = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limits, used) = match controllers {
            "" => (root.to_owned(), &["memory.max", "memory.high"][..], ["anon", "shmem"]),
            "memory" => {
                (root.join("memory"), &["memory.limit_in_bytes"][..], ["total_rss", "total_shmem"])
            }
            _ => return None,
        };
        let left_in = |group: &Path| {
            let file = |name: &str| read(root.join(group).join(name));
            let limit: u64 = limits.iter().filter_map(|it| file(it).trim().parse().ok()).min()?;
            let statistics = file("memory.stat");
            let used = used.iter().filter_map(|key| field(&statistics, key)).sum();
            Some(limit.saturating_sub(used))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(left_in).min()
    };
    memberships.lines().filter_map(left).min()
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

/// The number after the word `key`.
fn field(text: &str, key: &str) -> Option<u64> {
    text.split_whitespace().skip_while(|word| *word != key).nth(1)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_ancestor_group_decides() {
        let root = tempfile::tempdir().unwrap();
        fs::create_dir_all(root.path().join("jobs/mine")).unwrap();
        fs::write(root.path().join("jobs/mine/memory.max"), "max\n").unwrap();
        fs::write(root.path().join("jobs/memory.max"), "1000\n").unwrap();
        fs::write(root.path().join("jobs/memory.stat"), "anon 300\nfile 650\n").unwrap();
        assert_eq!(left_by_groups("0::/jobs/mine\n", root.path()), Some(700));
        assert_eq!(left_by_groups("0::/other\n", root.path()), None);
    }

    #[test]
    fn the_throttle_is_a_limit_and_a_tmpfs_is_used_memory() {
        let root = tempfile::tempdir().unwrap();
        fs::write(root.path().join("memory.high"), "800\n").unwrap();
        fs::write(root.path().join("memory.stat"), "anon 300\nfile 450\nshmem 100\n").unwrap();
        for (most, left) in [("max\n", 400), ("1000\n", 400), ("500\n", 100)] {
            fs::write(root.path().join("memory.max"), most).unwrap();
            assert_eq!(left_by_groups("0::/\n", root.path()), Some(left));
        }
    }
}
