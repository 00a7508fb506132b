//! Where a message has been, so that no arrangement of bridges sends it round for ever.
//!
//! A trail is words with spaces between, and crosses the broker as a user property. Each word is
//! a waypoint: a robot, and the broker that it took the message from or gave it to.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use biped_core::Context;

use super::MqttConfig;

pub(super) const PROPERTY: &str = "biped-trail";
/// Some 30 waypoints. A message that has more is going round something that hides its trail.
const MAX_BYTES: usize = 1024;

#[derive(Clone, Default)]
pub(super) struct Waypoint {
    robot: String,
    word: String,
}

impl Waypoint {
    pub(super) fn new(config: &MqttConfig, cx: &Context) -> Self {
        static PROCESS: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        // Each robot of a process has a clock of its own.
        let robot = format!("{:016x}", PROCESS.hash_one(std::ptr::from_ref(cx.clock())));
        let broker = PROCESS.hash_one((&config.host, config.port(), &config.prefix));
        Self { word: format!("{robot}@{broker:016x}"), robot }
    }

    /// The trail to export with, unless the message has come from this very broker.
    pub(super) fn outward(&self, trail: &str) -> Option<String> {
        trail.split(' ').all(|word| word != self.word).then(|| self.extend(trail))
    }

    /// The trail to import with, unless the message has been in this robot before.
    pub(super) fn inward(&self, trail: &str) -> Option<String> {
        (trail.len() <= MAX_BYTES && !trail.contains(&self.robot)).then(|| self.extend(trail))
    }

    fn extend(&self, trail: &str) -> String {
        [trail, &self.word].join(" ").trim_start().to_owned()
    }
}
