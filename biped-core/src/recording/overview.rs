//! A first pass over a recording, which finds any damage, and who cannot be run again.

use std::collections::BTreeSet;

use super::entry::Entry;
use super::reader::{CUT_OFF_EARLY, Reader, Record, damaged};
use crate::bus::HALT;
use crate::plan::Instance;
use crate::plan::snapshot::Snapshot;
use crate::{Error, Result};

/// Far more than the names of the largest robot that can be loaded.
const MAX_NAME_BYTES: usize = 64 << 20;
/// What a name costs in a set, beside its text.
const NAME_OVERHEAD: usize = 64;

pub(super) struct Overview {
    pub(super) config: Snapshot,
    pub(super) loop_period: u64,
    pub(super) keep_going: bool,
    pub(super) calls_roll: bool,
    pub(super) played: BTreeSet<String>,
    pub(super) first_reload: Option<u64>,
}

#[derive(Default)]
struct Cast {
    played: BTreeSet<String>,
    called: BTreeSet<String>,
    /// Each instance with one that it links to.
    links: BTreeSet<(String, String)>,
    /// Those that a halt treats in another way than it did in the run.
    changed: BTreeSet<String>,
    has_a_halt: bool,
    bytes: usize,
}

pub(super) fn snapshot(config: &str) -> Result<Snapshot> {
    serde_json::from_str(config).map_err(|_| damaged("its config cannot be read"))
}

impl Overview {
    pub(super) fn of(mut reader: Reader) -> Result<Self> {
        let mut cast = Cast::default();
        let (config, loop_period, keep_going, calls_roll) = match reader.next()?.map(|it| it.entry)
        {
            Some(Entry::Launch { config, loop_period, keep_going, calls_roll }) => {
                (cast.add(&config)?, loop_period, keep_going, calls_roll)
            }
            Some(Entry::End) => return Err(Error::new("no robot was started in it")),
            Some(_) => {
                let error =
                    Error::new("it has lost its beginning, so its modules' state is unknown");
                return Err(error.help("plot it in Foxglove or PlotJuggler, or raise its limit"));
            }
            None if !reader.was_finished => return Err(Error::new(CUT_OFF_EARLY)),
            None => return Err(Error::new("it holds no run of biped")),
        };
        let mut first_reload = None;
        while let Some(Record { time, entry }) = reader.next()? {
            match entry {
                Entry::Reload { config } => {
                    cast.add(&config)?;
                    first_reload.get_or_insert(time);
                }
                Entry::Message { route, .. } if reader.route(route).topic == HALT => {
                    cast.has_a_halt = true
                }
                Entry::Halt { .. } => cast.has_a_halt = true,
                Entry::Stray { instance } => cast.bytes += insert(&mut cast.played, instance),
                Entry::Linked { instance } => cast.bytes += insert(&mut cast.called, instance),
                Entry::NoLaunch => {
                    return Err(Error::new("its robot did not start, since a device did not open"));
                }
                _ => {}
            }
            if cast.bytes > MAX_NAME_BYTES {
                return Err(damaged("it names more instances than a robot can have"));
            }
        }
        Ok(Self {
            config,
            loop_period,
            keep_going,
            calls_roll,
            played: cast.into_played(),
            first_reload,
        })
    }
}

/// Returns the memory that this has taken.
fn insert(names: &mut BTreeSet<String>, name: String) -> usize {
    let bytes = name.len() + NAME_OVERHEAD;
    if names.insert(name) { bytes } else { 0 }
}

impl Cast {
    fn add(&mut self, text: &str) -> Result<Snapshot> {
        let config = snapshot(text)?;
        if config.revision == 0 {
            let plan = snapshot(text)?.into_plan();
            let is_changed = |it: &&Instance| {
                it.drives()
                    && (it.cell.only_senses()
                        || !it.wiring.has_on_resume
                        || it.wiring.claims_an_input())
            };
            for instance in plan.instances().iter().filter(is_changed) {
                self.bytes += insert(&mut self.changed, instance.name().to_owned());
            }
        }
        for member in &config.instances {
            if member.is_played {
                self.bytes += insert(&mut self.played, member.name.clone());
            }
            for provider in &member.links {
                if self.bytes <= MAX_NAME_BYTES
                    && self.links.insert((member.name.clone(), provider.clone()))
                {
                    self.bytes += member.name.len() + provider.len() + 2 * NAME_OVERHEAD;
                }
            }
        }
        Ok(config)
    }

    /// A call through a link cannot be recorded, so if one end of it is played, both are.
    fn into_played(mut self) -> BTreeSet<String> {
        self.played.extend(self.changed.into_iter().filter(|_| self.has_a_halt));
        let used = self.links.iter().filter(|(_, provider)| self.called.contains(provider));
        let both_ways = BTreeSet::from_iter(used.flat_map(|(a, b)| [(&**a, &**b), (&**b, &**a)]));
        let mut news = Vec::from_iter(self.played.iter().map(String::as_str));
        let mut played = self.played.clone();
        while let Some(name) = news.pop() {
            let partners = both_ways.range((name, "")..).take_while(|(its, _)| *its == name);
            news.extend(partners.map(|&(_, it)| it).filter(|&it| played.insert(it.to_owned())));
        }
        played
    }
}
