//! Where a robot's socket is, and how it is found.
//!
//! It is named after the real path of the config folder at start. A link beside it holds the path
//! as it was spelt, and so leads to whatever folder a deploy has put there since.

use std::fs::{self, DirBuilder, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt, symlink};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use crate::place;

const SOCKET: &str = "sock";
const LINK: &str = "config";

/// Only this user can enter it. It is not under `XDG_RUNTIME_DIR`, which a service and its owner's
/// shell do not share.
pub(crate) fn folder() -> io::Result<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    let folder = PathBuf::from(format!("/tmp/biped-{user}"));
    match DirBuilder::new().mode(0o700).create(&folder) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    let metadata = fs::symlink_metadata(&folder)?;
    if !metadata.is_dir() || metadata.uid() != user || metadata.mode() & 0o077 != 0 {
        return Err(io::Error::other(format!("{} is not private to this user", folder.display())));
    }
    Ok(folder)
}

fn named_after(real_config: &Path) -> io::Result<PathBuf> {
    Ok(folder()?.join(place::short_name(real_config)).with_extension(SOCKET))
}

/// The links with this extension that were made for `config`, as it is spelt now or in another way.
pub(crate) fn links_to(
    config: &Path,
    extension: &str,
) -> io::Result<impl Iterator<Item = PathBuf>> {
    let (spelt, real) = (place::as_spelt(config), config.canonicalize().ok());
    let leads_here = move |link: &PathBuf| {
        link.extension() == Some(extension.as_ref())
            && (link.read_link().is_ok_and(|it| it == spelt)
                || (real.is_some() && link.canonicalize().ok() == real))
    };
    Ok(folder()?.read_dir()?.flatten().map(|entry| entry.path()).filter(leads_here))
}

/// Connects to the robot of this user that runs from `config`.
pub(crate) fn connect(config: &Path) -> io::Result<UnixStream> {
    let links = links_to(config, LINK)?;
    let own = config.canonicalize().ok().as_deref().map(named_after).transpose()?;
    let mut sockets = own.into_iter().chain(links.map(|link| link.with_extension(SOCKET)));
    sockets
        .find_map(|socket| UnixStream::connect(socket).ok())
        .ok_or(io::ErrorKind::NotFound.into())
}

/// A socket that clients can connect to already, and wait at. Dropping it removes its files.
pub(crate) struct Socket {
    pub(super) listener: UnixListener,
    pub(super) path: PathBuf,
}

impl Socket {
    pub(crate) fn bind(config: &Path) -> io::Result<Self> {
        let path = named_after(&config.canonicalize()?)?;
        if UnixStream::connect(&path).is_err() {
            remove(&path);
        }
        let socket = Self { listener: UnixListener::bind(&path)?, path };
        fs::set_permissions(&socket.path, Permissions::from_mode(0o600))?;
        symlink(place::as_spelt(config), socket.path.with_extension(LINK))?;
        Ok(socket)
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        remove(&self.path);
    }
}

/// What stays is harmless, and the next run tries again.
fn remove(socket: &Path) {
    fs::remove_file(socket.with_extension(LINK)).ok();
    fs::remove_file(socket).ok();
}
