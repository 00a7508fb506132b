//! An instance's counters, and the log of its errors.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

/// Different errors that one instance may log in a [`WINDOW`].
const MAX_DISTINCT: usize = 16;
const WINDOW: Duration = Duration::from_secs(600);
const MAX_TEXT_BYTES: usize = 4096;

#[derive(Default)]
pub(crate) struct Health {
    pub(crate) messages: AtomicU64,
    pub(crate) drops: AtomicU64,
    /// With the topic that it handled; none for a timer.
    pub(crate) slowest: Mutex<(Duration, Option<Box<str>>)>,
    /// Most instances never have one.
    errors: Mutex<Option<Box<ErrorLog>>>,
}

impl Health {
    pub(crate) fn errors(&self) -> MappedMutexGuard<'_, ErrorLog> {
        MutexGuard::map(self.errors.lock(), |log| &mut **log.get_or_insert_default())
    }

    /// Only the instance's own loop counts its messages, so no read-modify-write is needed.
    #[inline]
    pub(crate) fn count_message(&self) {
        self.messages.store(self.messages.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }

    pub(crate) fn count_drop(&self) {
        self.count_drops(1);
    }

    pub(crate) fn count_drops(&self, count: u64) {
        self.drops.fetch_add(count, Ordering::Relaxed);
    }

    /// Notes how long a handler took, and returns the slowest time before this one.
    pub(crate) fn time_handler(&self, took: Duration, topic: Option<&str>) -> Duration {
        let mut slowest = self.slowest.lock();
        let before = slowest.0;
        if took > before {
            *slowest = (took, topic.map(Box::from));
        }
        before
    }
}

/// Lets each error through once, and counts its repeats.
#[derive(Default)]
pub(crate) struct ErrorLog {
    pub(crate) last: Option<String>,
    pub(crate) total: u64,
    seen: Vec<(String, u64)>,
    overflow: u64,
    window_start: Duration,
}

impl ErrorLog {
    /// Returns the lines to log.
    pub(crate) fn note(&mut self, text: &str, now: Duration) -> Vec<String> {
        let text = &text[..text.floor_char_boundary(MAX_TEXT_BYTES)];
        let mut lines = Vec::new();
        if now.saturating_sub(self.window_start) > WINDOW {
            lines = self.take_counts();
            self.window_start = now;
        }
        self.total += 1;
        if self.last.as_deref() != Some(text) {
            self.last = Some(text.to_owned());
        }
        if let Some((_, count)) = self.seen.iter_mut().find(|(seen, _)| seen == text) {
            *count += 1;
        } else if self.seen.len() < MAX_DISTINCT {
            self.seen.push((text.to_owned(), 1));
            lines.push(text.to_owned());
        } else {
            self.overflow += 1;
        }
        lines
    }

    /// Returns the lines that sum up what was held back, and starts afresh.
    pub(crate) fn take_counts(&mut self) -> Vec<String> {
        let repeated = self.seen.drain(..).filter(|&(_, count)| count > 1);
        let mut lines: Vec<_> =
            repeated.map(|(text, count)| format!("{count} times: {text}")).collect();
        let overflow = std::mem::take(&mut self.overflow);
        lines.extend((overflow > 0).then(|| format!("{overflow} other errors were not logged")));
        lines
    }
}
