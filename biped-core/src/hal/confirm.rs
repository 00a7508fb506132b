//! Asks the parts that can say so whether they are off.

use std::io::ErrorKind;
use std::time::Duration;

use super::DeviceError;
use super::device::Device;
use super::make_safe::Attempt;
use super::rig::Rig;
use super::wire::Operation;

/// How long a part has to answer, once its question has left. A USB adapter may take 16 ms.
const ANSWER_TIME: Duration = Duration::from_millis(40);
const POLL: Duration = Duration::from_micros(250);
const QUESTIONS: usize = 3;
/// How long all parts together are waited for, so that a stop keeps its deadline.
const TIME_FOR_ALL: Duration = Duration::from_secs(1);

impl Rig {
    /// One that stays silent gets an error.
    pub(super) fn confirm(&self, mut silent: Vec<&mut Attempt>) {
        let until = self.recorder.clock.now().saturating_add(TIME_FOR_ALL);
        // The first question waits in line behind all their safe writes.
        let mut queued =
            silent.iter().flat_map(|it| &it.task.steps).map(|(_, it)| it.write.len()).sum();
        for _ in 0..QUESTIONS {
            silent.retain_mut(|attempt| {
                let answered = self.ask(attempt, std::mem::take(&mut queued), until);
                answered.map_err(|error| attempt.error = Some(error)) == Ok(false)
            });
        }
        for Attempt { task, error, .. } in silent {
            let name = &task.holder.name;
            let text = format!("{name} does not confirm that it is off; check its power and wires");
            *error = task.confirmation().map(|(port, _)| port.error(ErrorKind::NotConnected, text));
        }
    }

    fn ask(
        &self,
        attempt: &mut Attempt,
        queued: usize,
        until: Duration,
    ) -> Result<bool, DeviceError> {
        let (clock, mut room, mut heard) = (&self.recorder.clock, [0; 4096], 0);
        let Some((port, [question, answer])) =
            attempt.task.confirmation().filter(|_| clock.now() < until)
        else {
            return Ok(false);
        };
        if !self.is_replay() {
            // What has arrived by now answers something else.
            port.force(Operation::Look(&mut room), true)?;
        }
        attempt.events.extend(port.force(Operation::Bytes(question), true)?.1);
        // A replay has no parts, nor has the mock of a robot that is not running.
        let has_parts = !self.is_replay()
            && (self.backend.as_mock().is_none() || self.complaints.get().is_some());
        let (Device::Serial { baud, .. }, true) = (&port.device, has_parts && !answer.is_empty())
        else {
            return Ok(true);
        };
        // Each byte has a start bit and a stop bit.
        let sending =
            Duration::from_secs(10 * (queued + 2 * question.len()) as u64) / (*baud).max(1);
        let until = until.min(clock.now() + sending + ANSWER_TIME);
        loop {
            let is_last_look = clock.now() >= until || clock.has_run_out();
            heard += port.force(Operation::Look(&mut room[heard..]), true)?.0;
            let has_come = room[..heard].windows(answer.len()).any(|it| *it == **answer);
            if has_come || is_last_look {
                return Ok(has_come);
            }
            clock.delay(POLL);
        }
    }
}
