//! Looks at the robot ten times a second, once for all pages, and not at all while none is open.

use std::io;
use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::Duration;

use biped_core::runtime::CallError;
use tokio::sync::watch;

use super::description::{Description, Parts};
use super::protocol;
use super::stamp::Stamp;
use crate::session::Session;

pub(super) const PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(super) struct View {
    pub(super) robot: Arc<Description>,
    pub(super) status: Arc<str>,
}

/// Holds only the newest view, which is how a slow page skips the others.
pub(super) type Views = watch::Receiver<Option<View>>;

pub(super) struct Feed {
    views: watch::Sender<Option<View>>,
    thread: Thread,
}

impl Feed {
    pub(super) fn start(session: Session, robot_name: String) -> io::Result<Self> {
        let views = watch::Sender::default();
        let sender = views.clone();
        let thread = super::spawn("web-feed", move || {
            // It ends with an error when the robot has stopped.
            while follow(&session, &robot_name, &sender).is_ok() {
                sender.send_replace(None);
                thread::park();
            }
        })?;
        Ok(Self { views, thread })
    }

    pub(super) fn watch(&self) -> Views {
        let mut views = self.views.subscribe();
        views.mark_changed();
        self.thread.unpark();
        views
    }
}

/// Returns when the last page has gone.
fn follow(
    session: &Session,
    robot_name: &str,
    views: &watch::Sender<Option<View>>,
) -> Result<(), CallError> {
    let (mut described, mut known) = (None, None);
    while !views.is_closed() {
        let (mock, asker) = (session.mock.clone(), session.clone());
        let (stamp, status, edition, parts) = session.robot.call(move |robot| {
            let edition = Parts::edition(robot, mock.as_ref());
            let parts = (known != Some(edition)).then(|| Parts::of(robot, mock.as_ref()));
            (Stamp::now(&asker), robot.status(), edition, parts)
        })?;
        known = Some(edition);
        let news = parts.map(|parts| Arc::new(parts.describe(robot_name, session)));
        described = news.or(described);
        let status = protocol::status(&status, stamp).into();
        views.send_replace(described.clone().map(|robot| View { robot, status }));
        thread::sleep(PERIOD);
    }
    Ok(())
}
