//! The sole right to write one file, by the system's lock.
//!
//! A save replaces the file, so the lock is on another beside it. Only its holder writes the partial file, whose name is thus
//! fixed: a kill leaves one of each at the most, and the next run takes them over.

use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;

use crate::{Error, Result};

/// The most symbolic links that are followed, as on Linux.
const MOST_LINKS: usize = 40;

#[derive(Debug)]
pub(crate) struct Claim {
    /// As the user gave it, and with its links followed.
    path: PathBuf,
    target: PathBuf,
    lock: File,
}

/// What to do if another holds the file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IfHeld {
    Refuse,
    Wait,
}

impl Claim {
    pub(crate) fn new(path: &Path, if_held: IfHeld) -> Result<Self> {
        let target = followed(path);
        match lock(&beside(&target, "lock"), if_held) {
            Ok(lock) => Ok(Self { path: path.into(), target, lock }),
            Err(TryLockError::WouldBlock) => Err(Error::storage(path, "is in use by another run")),
            Err(TryLockError::Error(cause)) => Err(unwritable(path, cause)),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Replaces the file atomically, and keeps its permissions.
    pub(super) fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let partial = beside(&self.target, "partial");
        fs::remove_file(&partial).ok();
        let write = || {
            let mut file = File::create_new(&partial)?;
            if let Ok(old) = fs::metadata(&self.target) {
                file.set_permissions(old.permissions())?;
            }
            file.write_all(bytes)?;
            file.sync_all()?;
            atomicwrites::replace_atomic(&partial, &self.target)
        };
        write().inspect_err(|_| drop(fs::remove_file(&partial)))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        fs::remove_file(beside(&self.target, "lock")).ok();
        // A child process that is being started shares the lock, so closing might not free it.
        self.lock.unlock().ok();
    }
}

fn lock(path: &Path, if_held: IfHeld) -> Result<File, TryLockError> {
    loop {
        let file =
            File::options().append(true).create(true).open(path).map_err(TryLockError::Error)?;
        let locked = match if_held {
            IfHeld::Refuse => file.try_lock(),
            IfHeld::Wait => file.lock().map_err(TryLockError::Error),
        };
        match locked {
            // Some network file systems have no locks.
            Err(TryLockError::Error(cause)) if cause.kind() == ErrorKind::Unsupported => {
                return Ok(file);
            }
            other => other?,
        }
        // The last holder may have removed it since it was opened here.
        let held = file.try_clone().and_then(Handle::from_file).map_err(TryLockError::Error)?;
        if Handle::from_path(path).is_ok_and(|named| named == held) {
            return Ok(file);
        }
    }
}

pub(crate) fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::storage(path, format!("cannot be written: {cause}"))
}

/// The file that a path leads to, which need not exist.
pub(crate) fn followed(path: &Path) -> PathBuf {
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { break };
        path = path.with_file_name("").join(next);
    }
    match (path.parent().map(fs::canonicalize), path.file_name()) {
        (Some(Ok(folder)), Some(name)) => folder.join(name),
        _ => path,
    }
}

/// A hidden file in the same folder.
fn beside(target: &Path, extension: &str) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(target.file_name().unwrap_or_default());
    name.push(format!(".{extension}"));
    target.with_file_name(name)
}
