//! The stable path of a pty.
//!
//! Pty numbers are reused, so a symlink's target does not show whether its maker still runs. A
//! hidden file beside it does: the maker keeps that file locked, and writes the target into it.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use super::error::Problem;

/// A symlink of ours, removed on drop.
#[derive(Debug)]
pub(super) struct Symlink {
    path: PathBuf,
    target: PathBuf,
    _lock: Lock,
}

impl Symlink {
    /// Makes missing directories, and replaces nothing but a link to a pty whose maker has died.
    pub fn create(path: &Path, target: &Path) -> Result<Self, Problem> {
        let path = std::path::absolute(path)?;
        let (Some(directory), Some(name)) = (path.parent(), path.file_name()) else {
            return Err(Problem::LinkOccupied);
        };
        if path.symlink_metadata().is_ok_and(|file| !file.is_symlink()) {
            return Err(Problem::LinkOccupied);
        }
        fs::create_dir_all(directory).map_err(Problem::LinkFailed)?;
        let mut lock_name = OsString::from(".");
        lock_name.extend([name, ".pty-lock".as_ref()]);
        let lock = Lock::take(directory.join(lock_name))?;

        if let Ok(old) = fs::read_link(&path) {
            let pty_is_gone = old.parent() == target.parent() && (old == target || !old.exists());
            if !pty_is_gone && !lock.records(&old)? {
                return Err(Problem::LinkOccupied);
            }
            fs::remove_file(&path).map_err(Problem::LinkFailed)?;
        }
        lock.record(target)
            .and_then(|()| std::os::unix::fs::symlink(target, &path))
            .map_err(Problem::LinkFailed)?;
        Ok(Self { path, target: target.into(), _lock: lock })
    }
}

impl Drop for Symlink {
    fn drop(&mut self) {
        if fs::read_link(&self.path).is_ok_and(|target| target == self.target) {
            // One that stays is replaced at the next start.
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[derive(Debug)]
struct Lock {
    path: PathBuf,
    file: File,
}

impl Lock {
    fn take(path: PathBuf) -> Result<Self, Problem> {
        let mut options = File::options();
        options.read(true).write(true).create(true).custom_flags(libc::O_NOFOLLOW);
        loop {
            let file = options.open(&path).map_err(Problem::LinkFailed)?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Err(Problem::LinkInUse),
                Err(TryLockError::Error(error)) => return Err(Problem::LinkFailed(error)),
            }
            // Its last holder may have removed it between our open and our lock.
            if file.metadata()?.nlink() > 0 {
                return Ok(Self { path, file });
            }
        }
    }

    fn records(&self, target: &Path) -> io::Result<bool> {
        let mut recorded = Vec::new();
        (&self.file).take(256).read_to_end(&mut recorded)?;
        Ok(recorded == target.as_os_str().as_bytes())
    }

    fn record(&self, target: &Path) -> io::Result<()> {
        self.file.set_len(0)?;
        self.file.write_all_at(target.as_os_str().as_bytes(), 0)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // One that stays is taken over at the next start.
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Files that stand for two live ptys, and the path for a link.
    fn paths(directory: &Path) -> [PathBuf; 3] {
        let paths = ["1", "2", "run/link"].map(|name| directory.join(name));
        paths[..2].iter().for_each(|pty| fs::write(pty, "").unwrap());
        paths
    }

    #[test]
    fn a_live_link_is_kept_and_leaves_nothing_behind() {
        let directory = tempfile::tempdir().unwrap();
        let [first, second, path] = paths(directory.path());
        let link = Symlink::create(&path, &first).unwrap();
        assert!(matches!(Symlink::create(&path, &second), Err(Problem::LinkInUse)));
        assert_eq!(fs::read_link(&path).unwrap(), first);
        drop(link);
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 0);
    }

    #[test]
    fn a_dead_makers_link_is_replaced_though_its_pty_number_is_in_use_again() {
        let directory = tempfile::tempdir().unwrap();
        let [first, second, path] = paths(directory.path());
        let link = Symlink::create(&path, &first).unwrap();
        link._lock.file.unlock().unwrap();
        std::mem::forget(link);
        let _link = Symlink::create(&path, &second).unwrap();
        assert_eq!(fs::read_link(&path).unwrap(), second);
    }

    #[test]
    fn files_and_links_of_others_are_never_replaced() {
        let directory = tempfile::tempdir().unwrap();
        let [first, second, _] = paths(directory.path());
        assert!(matches!(Symlink::create(&first, &second), Err(Problem::LinkOccupied)));
        for target in [first, directory.path().join("unplugged/adapter")] {
            let path = directory.path().join("theirs");
            std::os::unix::fs::symlink(&target, &path).unwrap();
            assert!(matches!(Symlink::create(&path, &second), Err(Problem::LinkOccupied)));
            assert_eq!(fs::read_link(&path).unwrap(), target);
            fs::remove_file(path).unwrap();
        }
    }
}
