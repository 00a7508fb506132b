//! One wire for both directions: nothing is sent while a servo may be answering.

use std::time::Duration;

use biped_core::hal::{DeviceError, Resource, SafeWrite, Serial};

use super::protocol::{self, Answer, FRAME, Question, Write};

/// A USB adapter's millisecond and a servo's longest return delay of half of one, twice over.
/// An answer may reach us later than that, but it has left the wire.
const TURNAROUND: Duration = Duration::from_millis(3);

pub(super) struct Line {
    port: Serial,
    baud: u32,
    heard: Vec<u8>,
    free_at: Duration,
    /// The servo whose answer frees the wire sooner.
    awaited: Option<u8>,
}

impl Line {
    pub(super) fn new(port: Serial, baud: u32) -> Self {
        Self { port, baud, heard: Vec::new(), free_at: Duration::ZERO, awaited: None }
    }

    pub(super) fn resource(&self) -> &Resource {
        self.port.resource()
    }

    pub(super) fn baud(&self) -> u32 {
        self.baud
    }

    pub(super) fn safe_state(&self, id: u8) -> SafeWrite {
        let [question, answer] = protocol::confirmation(id);
        self.port.confirmed_safe_write(&protocol::safe_state(id), &question, &answer)
    }

    pub(super) fn is_free(&self, now: Duration) -> bool {
        now >= self.free_at
    }

    /// The answers that have arrived. It does not wait.
    pub(super) fn receive(&mut self) -> Result<Vec<Answer>, DeviceError> {
        let mut buffer = [0; 4096];
        let count = self.port.receive(&mut buffer)?;
        self.heard.extend(&buffer[..count]);
        let answers = Answer::take_all(&mut self.heard);
        if answers.iter().any(|answer| Some(answer.id) == self.awaited) {
            (self.free_at, self.awaited) = (Duration::ZERO, None);
        }
        Ok(answers)
    }

    pub(super) fn ask(&mut self, id: u8, what: Question, now: Duration) -> Result<(), DeviceError> {
        self.request(id, &what.to(id), what as usize, now)
    }

    pub(super) fn write(&mut self, writes: Vec<Write>, now: Duration) -> Result<(), DeviceError> {
        if let [only] = &writes[..] {
            return self.request(only.id, &only.addressed(), 0, now);
        }
        let packets = Write::together(writes);
        self.free_at = now + self.time_for(packets.iter().map(Vec::len).sum());
        self.awaited = None;
        packets.iter().try_for_each(|packet| self.port.send(packet))
    }

    /// `values` is how many the answer has.
    fn request(
        &mut self,
        id: u8,
        packet: &[u8],
        values: usize,
        now: Duration,
    ) -> Result<(), DeviceError> {
        self.free_at = now + self.time_for(packet.len() + FRAME + values) + TURNAROUND;
        self.awaited = Some(id);
        self.port.send(packet)
    }

    /// Each byte has a start bit and a stop bit.
    fn time_for(&self, bytes: usize) -> Duration {
        Duration::from_secs(10 * bytes as u64) / self.baud
    }

    pub(super) fn reopen(&mut self) -> Result<(), DeviceError> {
        self.heard.clear();
        self.port.reopen()
    }
}
