//! Takes every connection, however many there are, since the next one may bring a halt.

use std::cmp::Reverse;
use std::net::IpAddr;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{self, JoinHandle};
use tokio::time;

/// Connections that have not become a page's WebSocket.
const MAX_CALLERS: usize = 64;
/// How long each has for its one request and the answer.
const VISIT: Duration = Duration::from_secs(5);
const MAX_HEAD_BYTES: usize = 32 << 10;
const AFTER_AN_ERROR: Duration = Duration::from_millis(10);

struct Connection {
    ip: IpAddr,
    task: JoinHandle<()>,
}

pub(super) async fn accept_all(listener: TcpListener, router: Router) {
    let mut callers = Vec::<Connection>::new();
    loop {
        let accepted = listener.accept().await;
        callers.retain(|caller| !caller.task.is_finished());
        // An error is most likely a lack of file descriptors, which making room mends too.
        if (callers.len() >= MAX_CALLERS || accepted.is_err())
            && let Some(index) = first_to_go(&Vec::from_iter(callers.iter().map(|it| it.ip)))
        {
            callers.remove(index).task.abort();
        }
        match accepted {
            Ok((stream, peer)) => {
                let task = task::spawn(serve(stream, router.clone()));
                callers.push(Connection { ip: peer.ip(), task });
                // It is heard before a crowd behind it can push it out.
                task::yield_now().await;
            }
            Err(_) => time::sleep(AFTER_AN_ERROR).await,
        }
    }
}

/// The oldest connection of the machine that has most, so that a crowd pushes out only itself.
fn first_to_go(callers: &[IpAddr]) -> Option<usize> {
    let company = |index: usize| callers.iter().filter(|&&ip| ip == callers[index]).count();
    (0..callers.len()).min_by_key(|&index| Reverse(company(index)))
}

async fn serve(stream: TcpStream, router: Router) {
    // Without it, the connection is only slower.
    stream.set_nodelay(true).ok();
    let connection = http1::Builder::new()
        .max_buf_size(MAX_HEAD_BYTES)
        // A halt counts even if its sender does not stay for the answer.
        .half_close(true)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))
        .with_upgrades();
    // What goes wrong here is the client's doing, and a stranger must not fill the log.
    time::timeout(VISIT, connection).await.ok();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_does_not_push_out_an_older_caller_from_elsewhere() {
        let [phone, crowd] = [7, 8].map(|last| IpAddr::from([192, 0, 2, last]));
        assert_eq!(first_to_go(&[phone, crowd, crowd, crowd]), Some(1));
        assert_eq!(first_to_go(&[phone, crowd]), Some(0));
    }
}
