//! One open page. Its socket is read and written apart, so a halt is heard while a write waits.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::ws::{Message, WebSocket};
use crossbeam_channel::Sender;
use futures_util::stream::{SplitSink, SplitStream};
use futures_util::{SinkExt, StreamExt};
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::{task, time};

use super::controls::{Controls, Gesture};
use super::description::Description;
use super::feed::Views;
use super::protocol::{self, Reply, Request};
use super::rate::Rate;
use super::routes::Site;
use super::slow_requests::{SlowRequest, SlowRequests};
use super::stamp::Stamp;
use crate::session::tap::Backlog;

/// More than this are refused.
const REQUESTS_A_SECOND: u32 = 250;
/// More than this, of any kind, end the connection.
const FRAMES_A_SECOND: u32 = 1000;
const WAITING_GESTURES: usize = 64;
const WAITING_ERRANDS: usize = 32;
/// A page that leaves more than this unread is dropped.
const WAITING_REPLIES: usize = 512;
const PING: Duration = Duration::from_secs(2);
/// A phone that has left the network closes nothing, and would keep its seat.
const GONE: Duration = Duration::from_secs(10);

pub(super) async fn serve(socket: WebSocket, site: Arc<Site>, seat: OwnedSemaphorePermit) {
    let (outbox, replies) = mpsc::channel(WAITING_REPLIES);
    let (tapped, backlog) = watch::channel(None);
    let views = site.feed.watch();
    let (sink, stream) = socket.split();
    match Reader::start(site, seat, outbox, tapped) {
        // Either ends when the page has gone or has broken a bound.
        Ok(reader) => tokio::select! {
            _ = reader.read(stream) => {}
            _ = write(sink, replies, views, backlog) => {}
        },
        Err(error) => tracing::warn!("a page could not be served: {error}"),
    }
}

struct Reader {
    site: Arc<Site>,
    gestures: Sender<(Gesture, Reply)>,
    slow_requests: Sender<((SlowRequest, Stamp), Reply)>,
    outbox: mpsc::Sender<String>,
    requests: Rate,
}

impl Reader {
    /// The seat is free again only when both threads have ended, which bounds their number.
    fn start(
        site: Arc<Site>,
        seat: OwnedSemaphorePermit,
        outbox: mpsc::Sender<String>,
        tapped: watch::Sender<Option<Backlog>>,
    ) -> io::Result<Self> {
        let seat = Arc::new(seat);
        let (gestures, waiting) = crossbeam_channel::bounded(WAITING_GESTURES);
        let (controls, taken) =
            (Controls::new(site.session.clone(), site.feed.watch()), seat.clone());
        super::spawn("web-controls", move || {
            controls.run(&waiting);
            drop(taken);
        })?;
        let (slow_requests, waiting) = crossbeam_channel::bounded(WAITING_ERRANDS);
        let shared = site.clone();
        super::spawn("web-requests", move || {
            SlowRequests::new(shared, tapped).run(&waiting);
            drop(seat);
        })?;
        Ok(Self {
            site,
            gestures,
            slow_requests,
            outbox,
            requests: Rate::per_second(REQUESTS_A_SECOND),
        })
    }

    async fn read(mut self, mut stream: SplitStream<WebSocket>) -> Option<()> {
        let mut frames = Rate::per_second(FRAMES_A_SECOND);
        while frames.allows(Instant::now()) {
            if let Message::Text(text) = time::timeout(GONE, stream.next()).await.ok()??.ok()? {
                self.take(&text)?;
            }
            // One busy page must not keep the thread from the others, or from a halt.
            task::yield_now().await;
        }
        None
    }

    /// Never waits. Gives `None` if there is no room for the reply.
    fn take(&mut self, text: &str) -> Option<()> {
        let (id, stamp, request) = protocol::parse(text);
        let stamp = stamp.unwrap_or_else(|| Stamp::now(&self.site.session));
        let halt = matches!(request, Ok(Request::Halt)).then(|| self.site.halter.halt());
        let reply = Reply(match id {
            Some(id) => Some((id, self.outbox.clone().try_reserve_owned().ok()?)),
            None => None,
        });
        match (halt, request) {
            (Some(halt), _) if reply.is_wanted() => {
                task::spawn(async { reply.send(halt.await) });
            }
            (_, Ok(request)) => self.pass_on(request, stamp, reply),
            (_, Err(failure)) => reply.refuse(failure.to_words()),
        }
        Some(())
    }

    fn pass_on(&mut self, request: Request, stamp: Stamp, reply: Reply) {
        let slow_request = match request {
            Request::Halt => return,
            Request::LetGo(target) => return queue(&self.gestures, Gesture::LetGo(target), reply),
            _ if !self.requests.allows(Instant::now()) => {
                return reply.refuse(format!("more than {REQUESTS_A_SECOND} requests a second"));
            }
            Request::Work { target, value } => {
                return queue(&self.gestures, Gesture::Work(target, value, stamp), reply);
            }
            Request::Call { instance, name, arguments } => {
                let arguments = arguments.map_or_else(|| "{}".into(), |it| it.to_string());
                SlowRequest::Call { instance, name, arguments }
            }
            Request::Sense { instance, name, value } => {
                SlowRequest::Sense { instance, name, value }
            }
            Request::Pin { pin, level } => SlowRequest::Pin { pin, level },
            Request::Listen { pattern } => SlowRequest::Listen(pattern),
            Request::Tune { request } => SlowRequest::Tune(request),
            Request::Resume => SlowRequest::Resume,
        };
        queue(&self.slow_requests, (slow_request, stamp), reply);
    }
}

fn queue<T>(waiting: &Sender<(T, Reply)>, item: T, reply: Reply) {
    if let Err(error) = waiting.try_send((item, reply)) {
        error.into_inner().1.refuse("too many requests are waiting");
    }
}

async fn write(
    mut sink: SplitSink<WebSocket, Message>,
    mut replies: mpsc::Receiver<String>,
    mut views: Views,
    backlog: watch::Receiver<Option<Backlog>>,
) -> Option<()> {
    let mut send = async |message| time::timeout(GONE, sink.send(message)).await.ok()?.ok();
    let mut pings = time::interval_at(time::Instant::now() + PING, PING);
    let mut described: Option<Arc<Description>> = None;
    loop {
        tokio::select! {
            reply = replies.recv() => send(Message::text(reply?)).await?,
            _ = pings.tick() => send(Message::Ping(Default::default())).await?,
            changed = views.changed() => {
                changed.ok()?;
                let Some(view) = views.borrow_and_update().clone() else { continue };
                let known = described.replace(view.robot.clone());
                if !known.is_some_and(|known| Arc::ptr_eq(&known, &view.robot)) {
                    send(Message::text(&view.robot.message)).await?;
                }
                send(Message::text(&*view.status)).await?;
                let messages = backlog.borrow().as_ref().and_then(protocol::messages);
                if let Some(messages) = messages {
                    send(Message::text(messages)).await?;
                }
            }
        }
    }
}
