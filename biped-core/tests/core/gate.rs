//! The gate's own source under `loom`, which tries every order of its threads' steps.

#[path = "../../src/hal/gate.rs"]
#[allow(dead_code, reason = "the rest of it is tested through the robot")]
mod source;

/// Stands in for `hal::sync`.
mod sync {
    pub(super) use loom::sync::atomic::AtomicU64;

    #[derive(Default)]
    pub(super) struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(super) fn new(value: T) -> Self {
            Self(loom::sync::Mutex::new(value))
        }

        pub(super) fn lock(&self) -> loom::sync::MutexGuard<'_, T> {
            self.0.lock().unwrap()
        }
    }
}

use std::convert::Infallible;

use loom::sync::Arc;
use loom::thread;

use self::source::{Admission, Gate, Halts};

const SAFE: u8 = 0;

/// One device behind a gate, used as a port uses it.
#[derive(Default)]
struct Output {
    halts: Halts,
    gate: Gate<u8>,
    written: sync::Mutex<Vec<u8>>,
}

impl Output {
    fn new(is_buffered: bool) -> Arc<Self> {
        let output = Self::default();
        output.gate.heed(&output.halts);
        output.gate.reset(is_buffered);
        Arc::new(output)
    }

    fn send(&self, values: Vec<u8>) -> Result<(), Infallible> {
        for value in values {
            let mut written = self.written.lock();
            written.extend((!self.gate.is_barred(&self.halts)).then_some(value));
        }
        Ok(())
    }

    fn write(&self, value: u8) {
        if let Ok(Admission::Pass) = self.gate.admit(|| Some(value), |kept| self.send(kept)) {
            self.send(vec![value]);
        }
    }

    fn halt(&self) {
        self.halts.add();
        self.written.lock().push(SAFE);
    }

    /// As the loop ends a halt, and an instance then goes on from it.
    fn resume(&self, halt: u64) {
        self.halts.end_up_to(halt);
        self.halts.all_ended().into_iter().for_each(|ended| self.gate.clear(ended));
    }
}

fn beside(output: &Arc<Output>, act: fn(&Output)) -> thread::JoinHandle<()> {
    let output = output.clone();
    thread::spawn(move || act(&output))
}

#[test]
fn no_write_follows_the_safe_one_whether_it_was_buffered_or_not() {
    loom::model(|| {
        let output = Output::new(true);
        output.write(1);
        let threads = [beside(&output, |it| it.write(2)), beside(&output, Output::halt)];
        output.gate.open(|kept| output.send(kept));
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        let written = output.written.lock().clone();
        assert!([&[SAFE][..], &[1, SAFE], &[1, 2, SAFE]].contains(&&written[..]), "{written:?}");
    });
}

#[test]
fn a_resume_does_not_undo_a_halt_that_it_has_not_seen() {
    loom::model(|| {
        let output = Output::new(false);
        output.halt();
        let seen = output.halts.count();
        let halting = beside(&output, Output::halt);
        output.resume(seen);
        output.write(1);
        halting.join().unwrap();
        output.write(2);
        assert_eq!((output.written.lock().last(), output.halts.all_ended()), (Some(&SAFE), None));
    });
}

#[test]
fn nothing_of_a_refused_reload_goes_out() {
    loom::model(|| {
        let output = Output::new(true);
        let writing = beside(&output, |it| (1..3).for_each(|value| it.write(value)));
        output.gate.discard_if_buffered();
        writing.join().unwrap();
        output.gate.open(|kept| output.send(kept));
        assert_eq!(*output.written.lock(), [0; 0]);
    });
}
