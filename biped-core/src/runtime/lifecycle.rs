//! The robot's start and end.

use std::io;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::members::Ending;
use super::script::Mark;
use super::{Robot, RunError, StartError};
use crate::Plan;
use crate::bus::lane::{Job, Message, TopicRef, queue};
use crate::bus::payload::parcel;
use crate::bus::{EXIT, Signal};
use crate::hal::DeviceError;
use crate::instance::cell::Cell;
use crate::instance::hub::{HOST, StopCause};
use crate::instance::life::{Phase, Transition};
use crate::plan::Instance;

/// How long messages are still delivered once the robot is asked to stop.
const LAST_MESSAGES: Duration = Duration::from_millis(500);
/// The same in turns, so that a storm on virtual time ends at a repeatable point.
const LAST_VIRTUAL_TURNS: usize = 1024;

impl Robot {
    pub(super) fn launch(
        &mut self,
        plan: Plan,
        keep_going: bool,
        calls_roll: bool,
    ) -> Result<(), StartError> {
        let _entered = self.hub.enter();
        self.mark(Mark::Launch { plan: &plan, keep_going, calls_roll });
        let instances: Vec<_> = plan.instances.into_iter().filter(Instance::is_sound).collect();
        for instance in &instances {
            self.admit_instance(instance);
            self.connect(instance);
        }
        let eager = instances.iter().filter(|it| !it.cell.traits.is_lazy && !keep_going);
        let mut errors: Vec<_> = eager.filter_map(|it| it.cell.open_devices().err()).collect();
        if calls_roll {
            errors.extend(self.hub.rig.call_roll());
        }
        if !errors.is_empty() && !self.hub.rig.is_over() {
            self.mark(Mark::NoLaunch);
            self.abandon();
            return Err(StartError::Devices(errors));
        }
        let mut waiting = instances.into_iter();
        let started = self.start_in_order(&mut waiting);
        self.instances.extend(waiting);
        self.instances.iter().for_each(|instance| self.let_run(instance));
        started?;
        self.catch_up("");
        if self.hub.stop_cause.get().is_some() && !self.is_replay() {
            self.shut_down()?;
        }
        // Edges may have come meanwhile.
        self.hub.call_attention();
        self.hub.pulse.rest();
        Ok(())
    }

    /// Closes the devices, and runs no module's code.
    pub(crate) fn abandon(&mut self) {
        self.hub.rig.abandon();
        self.hub.has_stopped.store(true, Ordering::SeqCst);
        self.watchdog = None;
    }

    /// Ends early if one of them stops the robot.
    fn start_in_order(&mut self, instances: impl Iterator<Item = Instance>) -> io::Result<()> {
        for instance in instances {
            let started = self.start(&instance, !instance.cell.traits.is_lazy);
            self.announce(&instance);
            self.instances.push(instance);
            started?;
            if self.hub.take_attention() && !self.hub.rig.is_over() {
                self.supervise();
            }
            if self.hub.stop_cause.get().is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Delivers what is queued, unless that goes on for too long.
    pub(super) fn deliver_backlog(&mut self) {
        let (began, is_virtual) = (Instant::now(), self.hub.clock().is_virtual());
        let mut turns = 0;
        while !self.is_replay() {
            self.take_in_messages();
            if !self.route_messages() {
                break;
            }
            turns += 1;
            if (is_virtual && turns > LAST_VIRTUAL_TURNS) || began.elapsed() > LAST_MESSAGES {
                break;
            }
        }
        self.catch_up("");
    }

    fn drop_backlog(&self) {
        let count = queue::discard(&self.hub.main, |_| true);
        self.hub.main.dropped.fetch_add(count as u64, Ordering::Relaxed);
    }

    pub(crate) fn shut_down(&mut self) -> Result<(), RunError> {
        self.mark(Mark::Stop);
        self.hub.is_stopping.store(true, Ordering::SeqCst);
        self.deliver_backlog();
        self.drop_backlog();
        // `exit` is no reason for a lazy instance to start.
        let waiting = self.cells.values().filter(|cell| cell.phase() == Phase::Waiting);
        waiting.for_each(|cell| _ = cell.apply(Transition::Stop));
        let (topic, payload) = (TopicRef::Named(EXIT.into()), parcel(Signal));
        queue::admit(Job::Route(Message { topic, sender: HOST, weight: 0, payload }));
        self.deliver_backlog();
        self.drop_backlog();

        self.hub.rig.begin_stop();
        let endings = self.instances.iter().map(|it| Ending::of(it, Cell::stop)).collect();
        // Their last words, for those that are still running.
        self.end_all(endings, |robot| {
            if !robot.is_replay() {
                robot.take_in_messages();
                robot.route_messages();
            }
        });
        Vec::from_iter(self.workers.keys().copied())
            .into_iter()
            .for_each(|id| self.dismiss_thread(id));
        let left_on = self.hub.rig.release_all();
        self.hub.has_stopped.store(true, Ordering::SeqCst);
        self.drop_backlog();
        self.calls.1.try_iter().for_each(drop);
        self.watchdog = None;
        self.verdict(left_on)
    }

    fn verdict(&self, left_on: Vec<DeviceError>) -> Result<(), RunError> {
        match (self.hub.stuck_in.get().cloned(), self.hub.stop_cause.get().cloned()) {
            (Some(instance), _) => Err(RunError::Stuck { instance }),
            (_, Some(StopCause::Failed { instance, message })) => {
                Err(RunError::Failed { instance, message })
            }
            _ if left_on.is_empty() => Ok(()),
            _ => Err(RunError::OutputsLeftOn(left_on)),
        }
    }
}
