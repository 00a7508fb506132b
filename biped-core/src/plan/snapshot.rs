//! A plan as data, from which it can be made again with no file, dialect or environment.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::spec::Spec;
use super::{Instance, Loader, Plan, Substitute, Unregistered, assemble};
use crate::config::dump::{self, Dump};
use crate::config::folder::{self, Disk, Kept};
use crate::config::{Diagnostic, Source};
use crate::registry::Registry;
use crate::setup::world::Answer;

/// Recordings hold this as JSON, so a field that is added needs a default.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    /// The sound entries, with their defaults and layers merged.
    yaml: String,
    folder: String,
    pub(crate) environment: Option<String>,
    #[serde(flatten)]
    kept: Kept,
    /// By the `path` that each stands in for: its module's path, and its config.
    substitutes: BTreeMap<String, (String, Map<String, Value>)>,
    pub(crate) instances: Vec<Member>,
    /// Counts the changes to the loop that a replay has to know of.
    #[serde(default)]
    pub(crate) revision: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) name: String,
    pub(crate) is_played: bool,
    pub(crate) links: Vec<String>,
    /// A sum of its keys, as far as they are no secret.
    pub(crate) keys: u32,
}

impl Snapshot {
    /// An instance that is played needs neither its secrets nor its files, and so loses both.
    pub(crate) fn of(plan: &Plan) -> Self {
        let mut snapshot =
            Self { environment: plan.environment.clone(), revision: 1, ..Self::default() };
        let mut sound = Vec::from_iter(plan.instances.iter().filter(|it| it.is_sound()));
        sound.iter().for_each(|instance| snapshot.add_member(instance));
        sound.retain(|instance| !instance.is_implicit());
        sound.sort_by_key(|instance| instance.spec.order);
        for of_one_entry in sound.chunk_by(|a, b| Arc::ptr_eq(&a.spec.entry, &b.spec.entry)) {
            snapshot.add_entry(of_one_entry);
        }
        snapshot
    }

    fn add_member(&mut self, instance: &Instance) {
        let (name, is_played) = (instance.name().to_owned(), instance.cell.is_played());
        let links = instance.depends_on().map(str::to_owned).collect();
        let mut yaml = String::new();
        Dump { yaml: &mut yaml, hides_secrets: true }.value(instance.spec.node(), 0);
        let keys = crc32fast::hash(yaml.as_bytes());
        self.instances.push(Member { name, is_played, links, keys });
        self.folder = text(&instance.config_folder);
        for answer in &instance.wiring.answers {
            match answer {
                Answer::File(source) => {
                    let kept = self.kept.files.entry(text(source.path())).or_default();
                    if !is_played {
                        source.text().clone_into(kept);
                    }
                }
                Answer::Folder(folder, files) => {
                    let kept = self.kept.folders.entry(text(folder)).or_default();
                    kept.extend(files.iter().map(|file| text(file)));
                }
                _ => {}
            }
        }
    }

    /// Each is a document, since entries of different files may have the same key.
    fn add_entry(&mut self, instances: &[&Instance]) {
        let Spec { entry, is_item, .. } = &instances[0].spec;
        let (key, path) = (dump::quoted(entry.pair().name), dump::quoted(entry.path()));
        self.yaml += &format!("---\n{key}:\n enabled: true\n path: {path}\n");
        for option in ["lazy", "thread", "on_failure"] {
            if let Some(pair) = entry.pair().value.get(option) {
                self.yaml += &format!(" {option}: {}\n", dump::scalar(pair.value));
            }
        }
        if *is_item {
            self.yaml += " instances:\n";
        }
        for instance in instances.iter().filter(|it| *is_item || it.spec.node().is_mapping()) {
            self.yaml += if *is_item { "  -" } else { " config:" };
            let hides_secrets = instance.cell.is_played();
            Dump { yaml: &mut self.yaml, hides_secrets }.value(instance.spec.node(), 2);
        }
        if let Some(Substitute { module, path, config }) = &entry.substitute {
            self.substitutes.insert(path.clone(), (module.path().to_owned(), config.clone()));
        }
    }

    /// The whole-robot checks are left out: they passed, and with instances that may be gone here.
    pub(crate) fn into_plan(self) -> Plan {
        let Self { yaml, folder, kept, substitutes, .. } = self;
        let substitute = move |path: &str| {
            let (module, config) = substitutes.get(path)?;
            let module = Registry::linked().ok()?.find(module)?;
            Some(Unregistered::Substitute(Substitute::new(path, module, config.clone())))
        };
        let loader = Loader { disk: Disk::Kept(Arc::new(kept)), ..Loader::new() };
        loader.fallback(substitute).load(|mut entries| {
            let name = Path::new("<recording>");
            entries.read_file(Source::new(name, yaml).map_err(|it| folder::unreadable(name, &it)));
            let (mut instances, diagnostics, _) = assemble::assemble(entries, Path::new(&folder));
            assemble::spread_faults(&mut instances);
            Plan::of(instances, diagnostics)
        })
    }
}

impl Plan {
    /// Leaves a plan that runs whatever is sound in it.
    pub(crate) fn take_diagnostics(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.diagnostics)
    }
}

fn text(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}
