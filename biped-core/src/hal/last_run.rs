//! The table as a file, so that `biped off` goes by what ran, and not by what was edited since.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::{fs, io};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::device::Device;
use super::port::Port;
use super::rig::{Hardware, Holder, Owner, Rig};
use super::safe_write::Step;
use super::table::{Row, Standing, Task};
use super::{DeviceError, Resource};

/// The file, and what was last written to it.
pub(crate) type LastRun = (PathBuf, Mutex<Saved>);

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Saved {
    /// Every device that the run has had. The config says nothing of these any more.
    devices: BTreeSet<Resource>,
    /// In the order of a stop.
    tasks: Vec<SavedTask>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct SavedTask {
    name: Arc<str>,
    bus: Option<Arc<str>>,
    steps: Vec<(Device, Step)>,
}

/// A kill leaves the old file or the new one, never half of one.
fn replace(path: &Path, saved: &Saved) -> io::Result<()> {
    let next = path.with_extension(format!("{}.next", std::process::id()));
    fs::write(&next, serde_json::to_vec(saved)?).and_then(|()| fs::rename(&next, path))
}

impl Rig {
    /// Comes before whatever may switch a new output on.
    pub(crate) fn save(&self) {
        let Some((path, last)) = self.last_run.get() else { return };
        let (mut last, mut table) = (last.lock(), self.table.lock());
        if std::mem::replace(&mut table.is_saved, true) {
            return;
        }
        let mut saved = Saved { devices: last.devices.clone(), ..Saved::default() };
        saved.devices.extend(table.ports().iter().map(|port| (*port.resource).clone()));
        for Task { holder, steps, bus, .. } in table.with_debts(table.tasks(|_, _| true)) {
            let steps = steps.into_iter().map(|(port, step)| (port.device.clone(), step)).collect();
            saved.tasks.push(SavedTask { name: holder.name.clone(), bus, steps });
        }
        drop(table);
        let is_news = saved != *last || saved.devices.is_empty();
        if is_news && let Err(error) = replace(path, &saved) {
            fs::remove_file(path).ok();
            tracing::error!(
                "cannot write {path:?}, so `biped off` would go by the config: {error}"
            );
        }
        *last = saved;
    }

    /// Makes safe what another process left on, and any other device of these instances. It opens
    /// only what that needs, since opening a serial port may reset the board behind it.
    pub(crate) fn switch_off(
        self: &Arc<Self>,
        file: Option<&Path>,
        instances: Vec<(Arc<str>, Hardware)>,
    ) -> Vec<DeviceError> {
        let Saved { devices, tasks } = file.and_then(read).unwrap_or_default();
        let (mut ports, mut table) = (Vec::new(), self.table.lock());
        for (id, (name, mut hardware)) in (0..).zip(instances) {
            let holder = holder(name, id);
            ports.extend(hardware.ports.iter().map(|port| self.adopt(port.clone(), &holder)));
            hardware.ports.retain(|port| !devices.contains(&port.resource));
            table.rows.insert(holder.owner, Row { holder, hardware, standing: Standing::SetUp });
        }
        for SavedTask { name, bus, steps } in tasks {
            let holder = holder(name, 0);
            // The config's ports have the mock's models.
            let mut port_of = |device: Device| match ports.iter().find(|it| it.device == device) {
                Some(port) => port.clone(),
                None => ports.push_mut(self.adopt(Port::new(device), &holder)).clone(),
            };
            let steps = steps.into_iter().map(|(device, step)| (port_of(device), step)).collect();
            table.debts.push(Task { holder, steps, bus, is_sent: false });
        }
        drop(table);
        self.release_all()
    }

    fn adopt(self: &Arc<Self>, port: Arc<Port>, holder: &Arc<Holder>) -> Arc<Port> {
        port.holder.get_or_init(|| (self.clone(), holder.clone()));
        port.is_shut.store(true, Ordering::SeqCst);
        port.attach_model();
        port
    }
}

fn holder(name: Arc<str>, id: u32) -> Arc<Holder> {
    Arc::new(Holder { owner: Owner { id, generation: 0 }, name, gate: Arc::default(), lease: None })
}

fn read(path: &Path) -> Option<Saved> {
    let saved = fs::read(path).and_then(|json| Ok(serde_json::from_slice(&json)?));
    if let Some(error) = saved.as_ref().err().filter(|it| it.kind() != io::ErrorKind::NotFound) {
        tracing::warn!("cannot read {path:?}, so the config counts: {error}");
    }
    saved.ok()
}
