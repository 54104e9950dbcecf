//! Replacing a file so that a kill or a power cut leaves either the old content or the new.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Makes `parts`, joined, the content of `path`, and returns once that is on the disk.
///
/// The content goes to `PATH.new` first, so one path must have one writer at a time. A kill may
/// leave that file behind, and the next call replaces it. After an error `path` is whole: it has
/// its old content, or the new one if only the last flush failed.
pub fn write_atomically(path: &Path, parts: &[&[u8]]) -> io::Result<()> {
    let mut draft = PathBuf::from(path);
    draft.as_mut_os_string().push(".new");
    if let Err(error) = write(&draft, parts).and_then(|()| fs::rename(&draft, path)) {
        // On a full disk, the part that was written holds the last free space.
        let _ = fs::remove_file(&draft);
        return Err(error);
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    File::open(folder.unwrap_or(Path::new(".")))?.sync_all()
}

fn write(path: &Path, parts: &[&[u8]]) -> io::Result<()> {
    // A new file, so that a link left at this name is not followed.
    let _ = fs::remove_file(path);
    let mut file = File::create_new(path)?;
    parts.iter().try_for_each(|part| file.write_all(part))?;
    file.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_content_is_replaced_and_a_stale_draft_goes() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.b");
        fs::write(&path, "old and long").unwrap();
        fs::write(folder.path().join("a.b.new"), "left by a kill").unwrap();
        write_atomically(&path, &[b"ne", b"w"]).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn a_failure_leaves_the_old_content() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a");
        fs::write(&path, "old").unwrap();
        fs::create_dir(folder.path().join("a.new")).unwrap();
        write_atomically(&path, &[b"new"]).unwrap_err();
        assert_eq!(fs::read(&path).unwrap(), b"old");
    }
}
