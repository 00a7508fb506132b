//! `biped run --web`: one page, and the WebSocket that it talks over.
//!
//! One thread does all the networking, and never waits for the robot. Whatever may wait has a
//! thread of its own: the [`feed`] and the [`halter`] for all pages, and for each page its
//! [`controls`] and its [`slow_requests`].

mod address;
mod assets;
mod connections;
mod controls;
mod description;
mod feed;
mod halter;
mod page;
mod protocol;
mod rate;
mod routes;
mod slow_requests;
mod stamp;
mod token;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;

use self::routes::Site;
use self::token::Token;
use crate::failure::{Failure, Outcome};
use crate::session::Session;
use crate::{place, terminal};

/// What the kernel may hold for a slow client. More would only be older.
const SEND_BUFFER_BYTES: usize = 64 << 10;

pub(crate) struct Server {
    listener: TcpListener,
    token: Token,
    robot_name: String,
}

impl Server {
    /// Takes the port before the robot starts, so that nothing moves if it cannot be had.
    pub(crate) fn bind(
        address: SocketAddr,
        token_file: Option<&Path>,
        config: &Path,
    ) -> Outcome<Self> {
        let token = token_file.map_or_else(Token::random, Token::read)?;
        let listener = TcpListener::bind(address).map_err(|error| {
            let help = match error.kind() {
                io::ErrorKind::AddrInUse => "; `--web PORT` takes another port, and 0 any free one",
                _ => "",
            };
            Failure::new(format!("cannot serve the page at {address}: {error}{help}"))
        })?;
        listener.set_nonblocking(true)?;
        rustix::net::sockopt::set_socket_send_buffer_size(&listener, SEND_BUFFER_BYTES)?;
        Ok(Self { listener, token, robot_name: robot_name(config) })
    }

    /// Serves until the process ends.
    pub(crate) fn serve(self, session: Session) -> Outcome {
        let bound = self.listener.local_addr()?;
        let invitation = address::invitation(address::to_visit(bound), self.token.to_show())?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener =
            runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
        let router = Site::start(session, self.token, self.robot_name)?.into_router();
        spawn("web", move || runtime.block_on(connections::accept_all(listener, router)))?;
        if !bound.ip().is_loopback() {
            tracing::warn!("the page is not encrypted; serve it only on a network that you trust");
        }
        terminal::print(&invitation)
    }
}

/// The name of the config folder, or of the project that has it as its `config`.
fn robot_name(config: &Path) -> String {
    let folder = place::as_spelt(config);
    let name = folder.iter().rfind(|name| !["config", "..", "/"].iter().any(|it| it == name));
    name.map_or("robot".into(), |name| name.to_string_lossy().into())
}

fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<std::thread::Thread> {
    std::thread::Builder::new().name(name.into()).spawn(work).map(|it| it.thread().clone())
}
