//! Where a run keeps its safe states, and how `biped off` finds them.
//!
//! The file outlasts the run, since a service runs `off` after every end, but not the machine's
//! boot.

use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::control::socket;
use crate::place;

const FILE: &str = "json";

/// A run on the mock must not pass for one on the hardware.
fn kind(is_mock: bool) -> &'static str {
    if is_mock { "mock" } else { "real" }
}

/// The file for a run that is about to start.
pub(crate) fn file_for(config: &Path, is_mock: bool) -> io::Result<PathBuf> {
    let (spelt, kind) = (place::as_spelt(config), kind(is_mock));
    let link = socket::folder()?.join(place::short_name(&spelt)).with_extension(kind);
    match symlink(spelt, &link) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(link.with_added_extension(FILE)),
    }
}

/// That of the last run from `config`, however its path was spelt.
pub(crate) fn find(config: &Path, is_mock: bool) -> io::Result<Option<PathBuf>> {
    let files =
        socket::links_to(config, kind(is_mock))?.map(|link| link.with_added_extension(FILE));
    let dated = files.filter_map(|file| Some((file.metadata().ok()?.modified().ok()?, file)));
    Ok(dated.max().map(|(_, file)| file))
}
