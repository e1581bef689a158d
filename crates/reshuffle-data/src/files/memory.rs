//! How much memory this process may still take.

use std::{fs, path::Path};

/// Assumed where the system does not say, which is everywhere but Linux.
const ASSUMED_FREE: u64 = 4 << 30;

/// The bytes that this process can still allocate: the least of what `ulimit -d`, `ulimit -v`,
/// its control groups and the free RAM leave. Outside Linux, free RAM is taken to be 4 GiB.
pub fn available_memory() -> u64 {
    let free = field(&read("/proc/meminfo"), "MemAvailable:").map_or(ASSUMED_FREE, |kib| kib << 10);
    let groups = left_by_groups(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
    [left_by_limits(), groups].into_iter().flatten().fold(free, u64::min)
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
/// since the kernel gives them up on demand.
fn left_by_groups(memberships: &str, root: &Path) -> Option<u64> {
    let left = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, limit, used) = match controllers {
            "" => (root.to_owned(), "memory.max", "anon"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes", "total_rss"),
            _ => return None,
        };
        let left_in = |group: &Path| {
            let limit: u64 = read(root.join(group).join(limit)).trim().parse().ok()?;
            let used = field(&read(root.join(group).join("memory.stat")), used).unwrap_or(0);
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
}
