//! The gate between one instance and its devices: open, buffered during a reload, or barred.
//!
//! It imports nothing of biped's, so that `loom` can check this very file for races.

use std::sync::atomic::Ordering::SeqCst;

use super::sync::{AtomicU64, Mutex};

/// An instance that writes more than this is let through, as one that needs an answer is.
const MAX_BUFFERED: usize = 4096;

/// Counts a robot's halts. A resume names the last one that it ends, so it cannot undo a later one.
#[derive(Default)]
pub(crate) struct Halts {
    count: AtomicU64,
    ended: AtomicU64,
}

impl Halts {
    /// Bars every gate that heeds halts, in one step.
    pub(crate) fn add(&self) {
        self.count.fetch_add(1, SeqCst);
    }

    #[inline]
    pub(crate) fn count(&self) -> u64 {
        self.count.load(SeqCst)
    }

    /// Each gate stays barred until it is [cleared](Gate::clear).
    pub(crate) fn end_up_to(&self, count: u64) {
        self.ended.store(count, SeqCst);
    }

    #[inline]
    pub(crate) fn ended(&self) -> u64 {
        self.ended.load(SeqCst)
    }

    /// The number of halts, if all of them are over.
    pub(crate) fn all_ended(&self) -> Option<u64> {
        Some(self.ended()).filter(|&ended| ended == self.count())
    }
}

pub(crate) struct Gate<W> {
    /// It is barred by each halt after this one.
    cleared: AtomicU64,
    mode: Mutex<Mode<W>>,
}

enum Mode<W> {
    Open,
    Buffered(Vec<W>),
    /// The reload was refused, so nothing goes out.
    Discarding,
}

pub(crate) enum Admission {
    /// It may go to the device, unless the gate is barred once the device's lock is held.
    Pass,
    Buffered,
    Discarded,
}

/// One that no halt bars, until it [heeds](Gate::heed) them.
impl<W> Default for Gate<W> {
    fn default() -> Self {
        Self { cleared: AtomicU64::new(u64::MAX), mode: Mutex::new(Mode::Open) }
    }
}

impl<W> Gate<W> {
    pub(crate) fn heed(&self, halts: &Halts) {
        self.cleared.store(halts.ended(), SeqCst);
    }

    pub(crate) fn heeds_halts(&self) -> bool {
        self.cleared.load(SeqCst) != u64::MAX
    }

    /// Asked under a device's lock, this lets no write follow the safe ones of a halt.
    #[inline]
    pub(crate) fn is_barred(&self, halts: &Halts) -> bool {
        self.cleared.load(SeqCst) < halts.count()
    }

    pub(crate) fn clear(&self, up_to_halt: u64) {
        self.cleared.fetch_max(up_to_halt, SeqCst);
    }

    /// Begins with an empty buffer, or with none.
    pub(crate) fn reset(&self, is_buffered: bool) {
        *self.mode.lock() = if is_buffered { Mode::Buffered(Vec::new()) } else { Mode::Open };
    }

    pub(crate) fn is_buffered(&self) -> bool {
        matches!(*self.mode.lock(), Mode::Buffered(_))
    }

    /// Adds to what is buffered, if anything is.
    pub(crate) fn follow_up(&self, last: W) {
        if let Mode::Buffered(writes) = &mut *self.mode.lock() {
            writes.extend((!writes.is_empty()).then_some(last));
        }
    }

    pub(crate) fn discard_if_buffered(&self) {
        let mut mode = self.mode.lock();
        if let Mode::Buffered(_) = *mode {
            *mode = Mode::Discarding;
        }
    }

    /// `as_write` gives nothing for an operation that needs an answer. That answer may depend on
    /// the writes before it, so if there are any, the gate [opens](Self::open) here.
    pub(crate) fn admit<E>(
        &self,
        as_write: impl FnOnce() -> Option<W>,
        send: impl FnOnce(Vec<W>) -> Result<(), E>,
    ) -> Result<Admission, E> {
        let mut mode = self.mode.lock();
        match &mut *mode {
            Mode::Open => Ok(Admission::Pass),
            Mode::Discarding => Ok(Admission::Discarded),
            Mode::Buffered(writes) => match as_write() {
                Some(write) if writes.len() < MAX_BUFFERED => {
                    writes.push(write);
                    Ok(Admission::Buffered)
                }
                None if writes.is_empty() => Ok(Admission::Pass),
                _ => mode.open(send).map(|()| Admission::Pass),
            },
        }
    }

    /// Other threads' writes wait for `send`, and so keep their order. A halt does not.
    pub(crate) fn open<E>(&self, send: impl FnOnce(Vec<W>) -> Result<(), E>) -> Result<(), E> {
        self.mode.lock().open(send)
    }
}

impl<W> Mode<W> {
    fn open<E>(&mut self, send: impl FnOnce(Vec<W>) -> Result<(), E>) -> Result<(), E> {
        match std::mem::replace(self, Self::Open) {
            Self::Buffered(writes) => send(writes),
            Self::Open | Self::Discarding => Ok(()),
        }
    }
}
