//! The table as a file, so that `biped off` goes by what ran, and not by what was edited since.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::device::Device;
use super::port::Port;
use super::rig::{Gate, Hardware, Holder, Owner, Rig};
use super::safe_write::Step;
use super::table::{Row, Standing};
use super::{DeviceError, Resource, SafeWrite};

pub(crate) struct LastRun(PathBuf, Mutex<Saved>);

#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Saved {
    /// Every device that the run has had. The config says nothing of these any more.
    devices: BTreeSet<Resource>,
    /// In the order of a stop: whose it is, and its steps.
    safe_states: Vec<(Arc<str>, Vec<(Device, Step)>)>,
}

impl LastRun {
    pub(crate) fn at(path: PathBuf) -> Self {
        Self(path, Mutex::default())
    }
}

/// A kill leaves the old file or the new one, never half of one.
fn replace(path: &Path, saved: &Saved) -> io::Result<()> {
    let next = path.with_extension(format!("{}.next", std::process::id()));
    fs::write(&next, serde_json::to_vec(saved)?).and_then(|()| fs::rename(&next, path))
}

impl Rig {
    /// Comes before whatever may switch a new output on.
    pub(crate) fn save(&self) {
        let Some(LastRun(path, last)) = self.last_run.get() else { return };
        let (mut last, mut table) = (last.lock(), self.table.lock());
        if std::mem::replace(&mut table.is_saved, true) {
            return;
        }
        let mut saved = Saved { devices: last.devices.clone(), ..Saved::default() };
        saved.devices.extend(table.ports().iter().map(|port| (*port.resource).clone()));
        for task in table.with_debts(table.tasks(|_, _| true)) {
            let steps = task.steps.into_iter().map(|(port, step)| (port.device.clone(), step));
            saved.safe_states.push((task.holder.name.clone(), steps.collect()));
        }
        drop(table);
        if (saved != *last || saved.devices.is_empty())
            && let Err(error) = replace(path, &saved)
        {
            fs::remove_file(path).ok();
            tracing::error!(
                "cannot write `{}`, so `biped off` would go by the config: {error}",
                path.display()
            );
        }
        *last = saved;
    }

    /// Makes safe what another process left on, and any other device of these instances. It opens
    /// only what that needs, since opening a serial port may reset the board behind it.
    pub(crate) fn switch_off(
        self: &Arc<Self>,
        file: Option<&Path>,
        mut instances: Vec<(Arc<str>, Hardware)>,
    ) -> Vec<DeviceError> {
        let saved = file.and_then(|path| {
            match fs::read(path).and_then(|it| Ok(serde_json::from_slice(&it)?)) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    tracing::warn!(
                        "cannot read `{}`, so the config counts: {error}",
                        path.display()
                    );
                    None
                }
                read => read.ok(),
            }
        });
        let Saved { devices, safe_states } = saved.unwrap_or_default();
        let mut ports = Vec::from_iter(instances.iter().flat_map(|(_, it)| it.ports.clone()));
        for (name, hardware) in &mut instances {
            self.lend(name, 0, &hardware.ports);
            hardware.ports.retain(|port| !devices.contains(&port.resource));
        }
        for (name, steps) in safe_states.into_iter().rev() {
            let mut hardware = Hardware::default();
            for (device, _) in &steps {
                let known = ports.iter().find(|port| port.device == *device).cloned();
                hardware.ports.push(
                    known.unwrap_or_else(|| ports.push_mut(Port::new(device.clone())).clone()),
                );
            }
            let steps = Vec::from_iter(steps.into_iter().map(|(_, step)| step));
            let is_idle = matches!((&steps[..], &hardware.ports[..]), ([step], [pin]) if pin.idle().is_some_and(|it| it.repeats(&step.write)));
            hardware.safe_writes.extend((!is_idle).then_some(SafeWrite(steps)));
            instances.push((name, hardware));
        }
        for (id, (name, hardware)) in (0..).zip(instances) {
            let holder = self.lend(&name, id, &hardware.ports);
            let row = Row { holder, hardware, standing: Standing::SetUp };
            self.table.lock().rows.insert(row.holder.owner, row);
        }
        self.release_all()
    }

    fn lend(self: &Arc<Self>, name: &Arc<str>, id: u32, ports: &[Arc<Port>]) -> Arc<Holder> {
        let (owner, gate) = (Owner { id, generation: 0 }, Arc::new(Gate::new()));
        let holder = Arc::new(Holder { owner, name: name.clone(), gate, lease: None });
        for port in ports {
            port.holder.get_or_init(|| (self.clone(), holder.clone()));
            port.attach_model();
        }
        holder
    }
}
