//! The right to run the main loop's instances, which gives all that they do one order.
//!
//! The loop holds it for each turn. Another thread takes it for a call or a halt, and so comes
//! between two turns.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

const NOBODY: usize = 0;

#[derive(Default)]
pub(crate) struct LoopLock {
    /// A [`this_thread`]. It changes only under the lock of `had_a_guest`.
    holder: AtomicUsize,
    waiting_guests: AtomicUsize,
    is_muted: AtomicBool,
    had_a_guest: Mutex<bool>,
    changed: Condvar,
}

fn this_thread() -> usize {
    thread_local!(static MARK: u8 = const { 0 });
    MARK.with(|mark| std::ptr::from_ref(mark).addr())
}

impl LoopLock {
    pub(crate) fn is_mine(&self) -> bool {
        self.holder.load(Ordering::Relaxed) == this_thread()
    }

    /// Whether what this thread does now belongs on the tape.
    pub(crate) fn counts(&self) -> bool {
        self.is_mine() && !self.is_muted.load(Ordering::Relaxed)
    }

    /// Keeps `code` off the tape.
    pub(crate) fn muted<R>(&self, code: impl FnOnce() -> R) -> R {
        let counts = self.counts();
        counts.then(|| self.is_muted.store(true, Ordering::Relaxed));
        let outcome = code();
        counts.then(|| self.is_muted.store(false, Ordering::Relaxed));
        outcome
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.waiting_guests.load(Ordering::Relaxed) > 0
    }

    /// For the loop, which lets one guest go first. Returns whether there was one since it let go.
    pub(crate) fn take(&self) -> bool {
        let mut had_a_guest = self.had_a_guest.lock();
        self.changed.wait_while(&mut had_a_guest, |had_a_guest| {
            self.holder.load(Ordering::Relaxed) != NOBODY || (self.is_wanted() && !*had_a_guest)
        });
        self.holder.store(this_thread(), Ordering::Relaxed);
        std::mem::take(&mut had_a_guest)
    }

    pub(crate) fn let_go(&self) {
        let _lock = self.had_a_guest.lock();
        self.holder.store(NOBODY, Ordering::Relaxed);
        self.changed.notify_all();
    }

    /// Runs `code` between two turns, or in the middle of one that outlasts `patience`.
    pub(crate) fn visit<R>(&self, patience: Duration, code: impl FnOnce() -> R) -> R {
        let _visit = (!self.is_mine() && self.take_as_a_guest(patience)).then(|| Visit(self));
        code()
    }

    fn take_as_a_guest(&self, patience: Duration) -> bool {
        let is_held = || self.holder.load(Ordering::Relaxed) != NOBODY;
        let mut had_a_guest = self.had_a_guest.lock();
        self.waiting_guests.fetch_add(1, Ordering::Relaxed);
        self.changed.wait_while_until(&mut had_a_guest, |_| is_held(), Instant::now() + patience);
        self.waiting_guests.fetch_sub(1, Ordering::Relaxed);
        let is_free = !is_held();
        if is_free {
            self.holder.store(this_thread(), Ordering::Relaxed);
            *had_a_guest = true;
        }
        is_free
    }
}

struct Visit<'a>(&'a LoopLock);

impl Drop for Visit<'_> {
    fn drop(&mut self) {
        self.0.let_go();
    }
}
