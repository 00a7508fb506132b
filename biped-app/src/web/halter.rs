//! The thread that halts. It does nothing else, so nothing else can hold a halt up.

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::failure::{Failure, Outcome};
use crate::session::Session;

/// How a halt went, once it has.
type Verdict = watch::Sender<Option<Result<&'static str, String>>>;

pub(super) struct Halter {
    /// That of the next halt. All who ask before it begins share it, so there is no queue.
    next: Arc<Mutex<Verdict>>,
    wake: crossbeam_channel::Sender<()>,
}

impl Halter {
    pub(super) fn start(session: Session) -> io::Result<Self> {
        let (wake, woken) = crossbeam_channel::bounded(1);
        let halter = Self { next: Arc::default(), wake };
        let next = halter.next.clone();
        super::spawn("web-halt", move || {
            for () in woken {
                let verdict = std::mem::take(&mut *next.lock());
                verdict.send_replace(Some(session.halt("the page").map_err(|it| it.to_words())));
            }
        })?;
        Ok(halter)
    }

    /// The halt happens whether or not its outcome is awaited.
    pub(super) fn halt(&self) -> impl Future<Output = Outcome<&'static str>> + use<> {
        let mut verdict = self.next.lock().subscribe();
        // If it is full, the thread is about to wake anyway.
        self.wake.try_send(()).ok();
        async move {
            verdict.changed().await.ok();
            let verdict = verdict.borrow().clone();
            verdict.unwrap_or(Err("the halt was not carried out".into())).map_err(Failure::Message)
        }
    }
}
