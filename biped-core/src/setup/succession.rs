//! What an instance says about going on: after a failure, a reload or a halt.

use std::sync::atomic::Ordering;

use super::Setup;
use super::wiring::push_sparingly;
use crate::{Context, Error, Handover, Result};

/// Restarts, reloads and halts.
impl<M: 'static> Setup<'_, M> {
    /// Runs `handler` once the instance is live: after `start`, and in a reload once that is
    /// accepted. It is the place for a first move through a [`Link`](crate::Link), and for all else
    /// that a refused reload could not undo. An error fails the instance.
    ///
    /// If a halt comes first, [`on_resume`](Self::on_resume) runs in its place, if there is one.
    /// If the robot's stop comes first, it does not run.
    pub fn on_live(
        &mut self,
        handler: impl FnMut(&mut M, &mut Context) -> Result<()> + Send + 'static,
    ) {
        let (index, mut handler) = (self.declared.handlers.len() as u32, Some(handler));
        let once = self.timer(move |it, cx| {
            handler.take().map_or(Ok(()), |mut run| run(it, cx).map_err(Error::new))
        });
        self.declared.on_live = Some(Box::new((index, once)));
    }

    /// Says that the instance moves nothing, though it has a chip or an output pin. It then runs on
    /// during a [halt](crate::runtime::Handle::halt), as one that has only inputs does.
    pub fn only_senses(&mut self) {
        self.cell.only_senses.store(true, Ordering::Relaxed);
    }

    /// Names a field that outlives a restart, a reload or a halt, such as a servo's position:
    /// `setup.carry(|servo| &mut servo.position)`.
    ///
    /// Between `new` and `start`, it gets the value that it had in the instance before: the one
    /// with the same outputs, or else the same name. That one may have had another config, or have failed.
    pub fn carry<T: Clone>(&mut self, field: impl Fn(&mut M) -> &mut T + Send + 'static) {
        let carrier = move |from: &mut M, to: &mut M| field(to).clone_from(field(from));
        push_sparingly(&mut self.declared.carriers, Box::new(carrier));
    }

    /// Runs `handler` in place of [`stop`](crate::Module::stop) when a reload replaces or removes
    /// the instance, and only once that reload is accepted. So a refused one leaves the instance
    /// as it was, but a successor has to be able to start while this one is still there.
    ///
    /// With [`Handover::Taken`], what [`when_off`](Self::when_off) declared is not sent. It also
    /// runs for an instance that has failed, which has had its `stop`.
    pub fn on_reload(
        &mut self,
        handler: impl FnMut(&mut M, Handover, &mut Context) -> Result<()> + Send + 'static,
    ) {
        self.wiring.has_on_reload = true;
        self.declared.hardware.may_hand_over = true;
        self.declared.on_reload = Some(Box::new(handler));
    }

    /// Runs `handler` when a [halt](crate::runtime::Handle::halt) is over, to give up what was
    /// under way: it cancels timers and empties queues. The outputs are in their safe state by
    /// then, and its writes are dropped.
    ///
    /// Without one, an instance that has outputs is stopped and made anew, with what it
    /// [carries](Self::carry). If it hears commands, it starts at the first.
    pub fn on_resume(
        &mut self,
        handler: impl FnMut(&mut M, &mut Context) -> Result<()> + Send + 'static,
    ) {
        self.wiring.has_on_resume = true;
        self.declared.on_resume = Some(Box::new(handler));
    }
}
