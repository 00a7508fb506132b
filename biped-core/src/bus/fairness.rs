//! Keeps one noisy sender from shutting the others out of a queue that it has filled.

use std::collections::VecDeque;

use super::lane::Message;

/// What a quiet sender can add to a crowded inbox.
pub(super) const SHARE: usize = 32;

/// The senders who have lately found an inbox crowded.
#[derive(Default)]
pub(super) struct Crowd(VecDeque<u32>);

impl Crowd {
    pub(super) fn admits(&mut self, sender: u32) -> bool {
        self.0.truncate(SHARE * SHARE);
        self.0.push_front(sender);
        self.0.iter().filter(|&&it| it == sender).nth(SHARE).is_none()
    }
}

/// The sender who has far more of a full queue than this one, going by a sample.
pub(super) fn noisier_than(sender: u32, queue: &VecDeque<Message>) -> Option<u32> {
    // A prime, so that it does not fall in step with senders that take turns.
    let mut senders = Vec::from_iter(queue.iter().step_by(1021).map(|message| message.sender));
    senders.sort_unstable();
    let noisiest = senders.chunk_by(u32::eq).max_by_key(|run| run.len())?;
    (2 * senders.iter().filter(|&&it| it == sender).count() < noisiest.len()).then(|| noisiest[0])
}
