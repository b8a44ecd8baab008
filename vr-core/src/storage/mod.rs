//! Versioned files: JSON with a format name, a version and a checksum round the content.
//!
//! Floats read back exactly. The checksum is of the values and not of the text, so line ends,
//! spacing and a byte-order mark do no harm.

mod claim;
mod finite;

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) use self::claim::{Claim, IfHeld, followed, unwritable};
use crate::random::Stream;
use crate::{Error, Result};

/// The largest file that is written or read: 1 GiB.
const LARGEST: u64 = 1 << 30;

/// The most levels of lists and objects in the content. The parser reads 127, and the envelope is one.
const DEEPEST: usize = 126;

/// One kind of file.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    name: &'static str,
    version: u32,
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    format: String,
    version: u64,
    #[serde(default)]
    checksum: String,
    #[serde(default)]
    content: Value,
}

impl Format {
    /// A format and its current version.
    pub const fn new(name: &'static str, version: u32) -> Self {
        Self { name, version }
    }

    /// Writes a file atomically: a reader sees the old one or the new, even after a crash. It follows a link, and keeps the
    /// permissions of the file that it replaces.
    ///
    /// # Errors
    /// [`Error::Storage`] if the file holds anything but this format, the system refuses, or the file could not be loaded again:
    /// it would hold a NaN or an infinity, be nested too deeply, or pass 1 GiB. Any old file is then kept.
    pub fn save(self, path: &Path, content: &impl Serialize) -> Result<()> {
        self.save_to(&self.claim(path)?, content)
    }

    /// As [`save`](Self::save), for a format that lays out its own JSON, with its name and its version but no checksum.
    ///
    /// # Errors
    /// The same.
    pub fn save_text(self, path: &Path, text: &str) -> Result<()> {
        let claim = self.claim(path)?;
        claim.write(text.as_bytes()).map_err(|cause| unwritable(path, cause))
    }

    /// Reads such a file, and hands its text to `build`.
    ///
    /// # Errors
    /// [`Error::Storage`] if it cannot be read, or `build` refuses it.
    pub fn load_text<T>(path: &Path, build: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        let text = read(path).map_err(|cause| Error::storage(path, cause))?;
        build(&text).map_err(|cause| Error::storage(path, cause))
    }

    fn claim(self, path: &Path) -> Result<Claim> {
        // Before the wait, since a run may hold a file of another kind for hours.
        self.check_replaceable(path)?;
        let claim = Claim::new(path, IfHeld::Wait)?;
        self.check_replaceable(path).map(|()| claim)
    }

    /// As [`save`](Self::save), to a file that is known to be this work's own.
    pub(crate) fn save_to(self, claim: &Claim, content: &impl Serialize) -> Result<()> {
        let write = || claim.write(&self.encode(to_json(content)?)?);
        write().map_err(|cause| unwritable(claim.path(), cause))
    }

    fn check_replaceable(self, path: &Path) -> Result<()> {
        // The system itself refuses to replace a folder.
        match is_vacant(path) || path.is_dir() {
            true => Ok(()),
            false => self.envelope(path).map(drop).map_err(|cause| not_overwritten(path, cause)),
        }
    }

    /// The bytes of a file, if [`load`](Self::load) would read them.
    fn encode(self, content: Value) -> std::io::Result<Vec<u8>> {
        let depth = depth(&content);
        if depth > DEEPEST {
            let cause = format!("it is nested {depth} deep, but the limit is {DEEPEST}");
            return Err(std::io::Error::other(cause));
        }
        let envelope = Envelope {
            format: self.name.into(),
            version: self.version.into(),
            checksum: checksum(&content),
            content,
        };
        let mut bytes = serde_json::to_vec(&envelope)?;
        bytes.push(b'\n');
        if bytes.len() as u64 > LARGEST {
            let cause = format!("it takes {} bytes, but the limit is {LARGEST}", bytes.len());
            return Err(std::io::Error::other(cause));
        }
        Ok(bytes)
    }

    /// Reads a file, and hands its content to `build` to be checked.
    ///
    /// # Errors
    /// [`Error::Storage`] if it cannot be read, is damaged, has another format or a newer version, or
    /// `build` refuses it.
    pub fn load<C: DeserializeOwned, T>(
        self,
        path: &Path,
        build: impl FnOnce(C) -> Result<T>,
    ) -> Result<T> {
        let read = || {
            let envelope = self.envelope(path)?;
            if !(1..=self.version.into()).contains(&envelope.version) {
                return Err(format!(
                    "has version {}, but this release reads up to version {}",
                    envelope.version, self.version
                ));
            } else if envelope.checksum != checksum(&envelope.content) {
                return Err("is damaged: its checksum does not match".into());
            }
            let content = serde_json::from_value(envelope.content)
                .map_err(|cause| format!("is damaged: {cause}"))?;
            build(content).map_err(|cause| cause.to_string())
        };
        read().map_err(|cause| Error::storage(path, cause))
    }

    /// That of a file of this format, or else what is wrong with the file.
    fn envelope(self, path: &Path) -> Result<Envelope, String> {
        let text = read(path)?;
        let envelope: Envelope =
            serde_json::from_str(&text).map_err(|cause| match cause.is_eof() {
                true => "is cut short".into(),
                false => format!("is damaged, or is no {} file: {cause}", self.name),
            })?;
        if envelope.format != self.name {
            return Err(format!("is a {} file, not a {} file", envelope.format, self.name));
        }
        Ok(envelope)
    }
}

/// A file's text, or else what is wrong with it.
fn read(path: &Path) -> Result<String, String> {
    let unreadable = |cause| format!("cannot be read: {cause}");
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    // A pipe or a device might never end.
    if !metadata.is_file() {
        return Err("is not a regular file".into());
    } else if metadata.len() > LARGEST {
        return Err(format!("is larger than the limit of {LARGEST} bytes"));
    }
    let bytes = std::fs::read(path).map_err(unreadable)?;
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    Ok(text.into_owned())
}

/// Whether there is no file at a path, or only an empty one, such as a script makes to reserve a name.
pub(crate) fn is_vacant(path: &Path) -> bool {
    match std::fs::metadata(path) {
        Ok(metadata) => metadata.is_file() && metadata.len() == 0,
        Err(cause) => cause.kind() == std::io::ErrorKind::NotFound,
    }
}

pub(crate) fn not_overwritten(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::storage(
        path,
        format!("{cause}; it is not overwritten, so delete it or choose another name"),
    )
}

/// A value as JSON, which has no NaN or infinity.
pub(crate) fn to_json(content: &impl Serialize) -> serde_json::Result<Value> {
    content.serialize(finite::Finite)?;
    serde_json::to_value(content)
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn checksum(content: &Value) -> String {
    format!("{:016x}", absorb(Stream::new(0), content).words().next().unwrap_or_default())
}

pub(crate) fn absorb(hash: Stream, value: &Value) -> Stream {
    /// Every whole number up to this is a float.
    const LARGEST_EXACT: u64 = 1 << 53;
    let text = |hash: Stream, text: &str| {
        text.bytes().fold(hash.child(text.len() as u64), |hash, byte| hash.child(byte.into()))
    };
    match value {
        Value::Null => hash.child(0),
        Value::Bool(truth) => hash.child(1).child((*truth).into()),
        // A tool may rewrite 1.0 as 1, so whole numbers count as floats wherever that is exact.
        Value::Number(number) => {
            let large = number.as_u64().filter(|&whole| whole > LARGEST_EXACT);
            hash.child(2).child(large.unwrap_or((number.as_f64().unwrap_or(0.0) + 0.0).to_bits()))
        }
        Value::String(string) => text(hash.child(3), string),
        Value::Array(items) => items.iter().fold(hash.child(4).child(items.len() as u64), absorb),
        Value::Object(fields) => {
            let mut fields: Vec<_> = fields.iter().collect();
            fields.sort_by_key(|&(name, _)| name);
            let start = hash.child(5).child(fields.len() as u64);
            fields.into_iter().fold(start, |hash, (name, value)| absorb(text(hash, name), value))
        }
    }
}
