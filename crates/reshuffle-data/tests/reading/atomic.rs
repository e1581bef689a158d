use std::{fs, io::Write};

use reshuffle_data::AtomicFile;

use crate::support::*;

#[test]
fn the_old_file_stays_whole_until_the_commit() {
    let folder = Folder::new();
    folder.file("model", "old");
    for (commit, expected) in [(false, 3), (true, 100_000)] {
        let mut file = AtomicFile::create(&folder.path("model")).unwrap();
        file.write_all(&[b'x'; 100_000]).unwrap();
        assert_eq!(fs::read(folder.path("model")).unwrap(), b"old");
        if commit {
            file.commit().unwrap()
        } else {
            drop(file)
        }
        assert_eq!(fs::read(folder.path("model")).unwrap().len(), expected);
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
    }
    assert_refused(AtomicFile::create(&folder.path("missing/model")), &["missing/model"]);
}

#[test]
#[cfg(unix)]
fn permissions_are_ordinary_or_kept_and_links_are_followed() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::new();
    let mode = |name: &str| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
    folder.file("ordinary", "old");
    AtomicFile::create(&folder.path("new")).unwrap().commit().unwrap();
    assert_eq!(mode("new"), mode("ordinary"));

    fs::set_permissions(folder.path("ordinary"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("ordinary", folder.path("link")).unwrap();
    AtomicFile::create(&folder.path("link")).unwrap().commit().unwrap();
    assert!(folder.path("link").is_symlink());
    assert_eq!((mode("ordinary"), fs::read(folder.path("ordinary")).unwrap().len()), (0o640, 0));
}
