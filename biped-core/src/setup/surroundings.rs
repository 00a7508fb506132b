//! Reaching other instances, and the robot's data files.

use std::path::{Path, PathBuf};

use super::Setup;
use super::wiring::push_sparingly;
use super::world::{Answer, Interface, Question, Shared, Wanted, not_repeatable};
use crate::config::Source;
use crate::hal::mock::Mock;
use crate::{Link, Module, Result};

/// Linking to other instances. `T` is a module's type, or `dyn Trait` for an interface that
/// modules provide. A linked instance starts before this one and stops after it.
impl<M: 'static> Setup<'_, M> {
    /// Links to the instance that the config names under `key`, or without a name to the only one.
    pub fn link<T: ?Sized>(&mut self, key: &str, name: Option<&str>) -> Result<Link<T>> {
        let interface = Interface::of::<T>();
        self.link_one(Question::One(Wanted { interface, key, name, default: None }))
    }

    /// As [`link`](Self::link), but if the robot has no `T`, adds a `D` with its default config.
    pub fn link_or<T: ?Sized, D: Module>(
        &mut self,
        key: &str,
        name: Option<&str>,
    ) -> Result<Link<T>> {
        let default = Some(Interface::of::<D>());
        self.link_one(Question::One(Wanted { interface: Interface::of::<T>(), key, name, default }))
    }

    /// Links to the `D` that holds a device for all instances of this module whose key `device`
    /// leads to it, such as one serial port with many servos. That `D` needs no entry: it is added,
    /// with `device` and `settings` as its config.
    ///
    /// Where the instances differ in a setting, written or by default, that is a warning and the
    /// last one wins. A reload keeps the `D` for as long as those values stay the same.
    pub fn link_shared<D: Module>(&mut self, device: &str, settings: &[&str]) -> Result<Link<D>> {
        self.link_one(Question::Shared(Shared { module: Interface::of::<D>(), device, settings }))
    }

    fn link_one<T: ?Sized>(&mut self, question: Question<'_>) -> Result<Link<T>> {
        let cells = self.ask(question)?.instances();
        let link = cells.first().and_then(Link::to).ok_or_else(not_repeatable)?;
        Ok(link.held_by(self.cell))
    }

    fn ask(&mut self, question: Question<'_>) -> Result<&Answer> {
        let answer = self.world.answer(question);
        match push_sparingly(&mut self.wiring.answers, answer) {
            Answer::Refused(error) | Answer::Unreadable(_, error) => Err(error.clone()),
            answer => Ok(answer),
        }
    }

    /// Links to every other `T`, in the order of the config. Those that fail to load are left out.
    pub fn link_all<T: ?Sized>(&mut self) -> Result<Vec<Link<T>>> {
        let caller = self.cell;
        let cells = self.ask(Question::All(Interface::of::<T>()))?.instances();
        Ok(cells.iter().filter_map(Link::to).map(|link| link.held_by(caller)).collect())
    }

    /// Says that the instance starts a program, connects to something, writes a file, or deals
    /// with the world in any other way than through its handles. A replay then runs none of its
    /// code after `new`, and plays its recorded messages. `own_thread` says this too.
    pub fn reaches_outside(&mut self) {
        self.cell.set_played();
    }

    /// Runs `prepare` just before `start`, if the hardware is the mock. It is where a part adds
    /// itself to the [model](Mock::with_model) of a device that a linked instance holds.
    pub fn on_mock(&mut self, prepare: impl FnOnce(&Mock) + Send + 'static) {
        let cell = self.cell.clone();
        self.driver(move |_| Ok(cell.hub().and_then(|hub| hub.rig.backend.as_mock()).map(prepare)));
    }
}

/// Data files that `check` should see, such as animations. When one changes, a reload restarts
/// the instance.
impl<M: 'static> Setup<'_, M> {
    /// Where a path in the config leads: a relative one starts beside the config folder.
    pub fn resolve(&self, path: impl AsRef<Path>) -> PathBuf {
        let config = self.config_folder();
        match (config.file_name(), config.parent()) {
            (Some(_), Some(parent)) => parent.join(path),
            _ => config.join("..").join(path),
        }
    }

    /// The config folder. For a robot that was loaded from text, it is `config`.
    pub fn config_folder(&self) -> &Path {
        self.world.config_folder()
    }

    /// Reads a text file of up to 16 MiB, in any encoding that a config file may have.
    pub fn read_file(&mut self, path: &Path) -> Result<Source> {
        match self.ask(Question::File(path))? {
            Answer::File(source) => Ok(source.clone()),
            _ => Err(not_repeatable()),
        }
    }

    /// The files in a folder with this extension, in any case, by name. Hidden ones are left out.
    pub fn list_files(&mut self, folder: &Path, extension: &str) -> Result<Vec<PathBuf>> {
        match self.ask(Question::Folder(folder, extension))? {
            Answer::Folder(_, files) => Ok(files.clone()),
            _ => Err(not_repeatable()),
        }
    }
}
