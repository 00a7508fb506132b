//! The loop's side of a recording: what it says of its course, and where a replay steps in.
#![cfg_attr(not(feature = "record"), expect(dead_code, reason = "nothing plugs in"))]

use std::sync::Arc;
use std::time::Duration;

use super::Robot;
use crate::Plan;
use crate::bus::lane::Message;
use crate::bus::timers::Address;
use crate::hal::tape::Tape;
use crate::instance::hub::Hub;
use crate::plan::Instance;

/// For [`Script::catch_up`], after a wait for an instance's thread.
pub(crate) const AFTER_A_WAIT: &str = "\0";

pub(crate) trait Script: Tape {
    fn mark(&self, hub: &Arc<Hub>, mark: Mark<'_>);
    /// A message is about to be routed, by this route if its topic has one.
    fn routes(&self, hub: &Hub, route: (Option<u32>, &str), message: &Message, is_timed: bool);
    /// Comes before an instance is started or ended, and with no name after a backlog. A replay
    /// here does all that had happened by then.
    fn catch_up(&self, robot: &mut Robot, instance: &str);
    /// Whether this instance, which is played, made a reload fail; or with no name, a halt.
    fn was_refused_by(&self, instance: &str) -> bool;
}

pub(crate) enum Mark<'a> {
    Launch {
        plan: &'a Plan,
        keep_going: bool,
        calls_roll: bool,
    },
    NoLaunch,
    /// An instance's `new` has run, for the first time or again.
    Built(&'a Instance),
    /// The loop is about to wait, with nothing to do before `due`.
    Rest {
        due: Option<Duration>,
    },
    Timers(Duration),
    Fires(Address),
    Edges,
    Failures,
    Resume,
    Reload(&'a Plan),
    Refusal(&'a str),
    Stop,
}

impl Robot {
    pub(super) fn mark(&self, mark: Mark<'_>) {
        self.router.script.as_ref().inspect(|script| script.mark(&self.hub, mark));
    }

    pub(super) fn catch_up(&mut self, instance: &str) {
        self.router.script.clone().inspect(|script| script.catch_up(self, instance));
    }

    /// If so, its recording drives it, and nothing else may.
    pub(super) fn is_replay(&self) -> bool {
        self.hub.rig.is_replay()
    }
}
