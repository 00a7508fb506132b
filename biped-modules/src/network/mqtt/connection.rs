//! The thread that talks to the broker. The password goes from its source to here, and no further.

use std::hash::Hasher;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use biped_core::{Error, Result, Timer};
use fnv::FnvHasher;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{LastWill, PublishProperties};
use rumqttc::v5::{Client, Event, MqttOptions};
use rumqttc::{Outgoing, TlsConfiguration, Transport};

use super::listener::{Listener, MAX_NEWS, News};
use super::outbox::Export;
use super::trail::{self, Waypoint};
use super::{MqttConfig, topics};

const RECONNECT: Duration = Duration::from_secs(1);
const KEEP_ALIVE: Duration = Duration::from_secs(10);
/// A broker drops a larger packet without a word. So this is well above what is imported, for
/// those between to be counted.
const MAX_PACKET_BYTES: u32 = 4 << 20;
/// Above what the outbox has under way. The client keeps a slot for each, and 65,535 by default.
const MAX_IN_FLIGHT: u16 = 2048;
const GOODBYE: Duration = Duration::from_millis(300);
const LINGER: Duration = Duration::from_secs(5);

pub(super) struct Connection {
    client: Client,
    qos: QoS,
    status_topic: String,
    /// It disconnects when the thread ends.
    news: Receiver<News>,
    /// The thread waits for a word on it. Dropping it ends the wait between two tries, and the
    /// thread with it.
    is_wanted: Sender<()>,
}

impl Connection {
    /// It does not [connect](Self::connect) yet. `on_news` is set whenever there is some.
    pub(super) fn new(config: &MqttConfig, waypoint: Waypoint, on_news: Timer) -> Result<Self> {
        let id = client_id(config);
        let status_topic = topics::status(&config.prefix, &id);
        let (client, mut events) = Client::new(options(config, id, &status_topic)?, 64);
        let ((tell, news), (is_wanted, dismissed)) =
            (mpsc::sync_channel(MAX_NEWS), mpsc::channel());
        let mut listener = Listener::new(config, client.clone(), status_topic.clone(), waypoint);
        thread::Builder::new().name("MQTT".into()).spawn(move || {
            if dismissed.recv().is_err() {
                return;
            }
            while let Ok(event) = events.recv() {
                let item = match event {
                    Ok(Event::Incoming(packet)) => listener.hear(packet),
                    Ok(Event::Outgoing(Outgoing::Disconnect)) => break,
                    Ok(Event::Outgoing(_)) => None,
                    Err(error) => Some(News::Lost(error.to_string())),
                };
                let Some(item) = item else { continue };
                let is_lost = matches!(item, News::Lost(_));
                if tell.send(item).is_err() && !is_lost {
                    break;
                }
                on_news.soon();
                if is_lost && dismissed.recv_timeout(RECONNECT) != Err(RecvTimeoutError::Timeout) {
                    return;
                }
                if is_lost {
                    // The outbox has accounted for all of the old connection, to the last moment.
                    events.eventloop.clean();
                    events.eventloop.state.events.clear();
                }
            }
            linger(&mut events);
        })?;
        Ok(Self { client, qos: config.qos(), status_topic, news, is_wanted })
    }

    pub(super) fn connect(&self) {
        self.is_wanted.send(()).ok();
    }

    pub(super) fn news(&self) -> Option<News> {
        self.news.try_recv().ok()
    }

    pub(super) fn news_by(&self, deadline: Instant) -> Option<News> {
        self.news.recv_timeout(deadline.checked_duration_since(Instant::now())?).ok()
    }

    /// Returns whether there was room.
    pub(super) fn publish(&self, Export { topic, payload, trail, .. }: &Export) -> bool {
        let user_properties = vec![(trail::PROPERTY.to_owned(), trail.clone())];
        let properties = PublishProperties { user_properties, ..Default::default() };
        let payload = payload.to_string();
        self.client.try_publish_with_properties(topic, self.qos, false, payload, properties).is_ok()
    }

    /// Returns whether there was room. It gets no receipt, so those of the exports stay in step.
    pub(super) fn retain(&self, topic: &str, payload: &str) -> bool {
        self.client.try_publish(topic, QoS::AtMostOnce, true, payload.to_owned()).is_ok()
    }

    /// Tries `send` until it has had room, for a short while. News is not heard meanwhile.
    pub(super) fn insist(&self, mut send: impl FnMut() -> bool) -> bool {
        let deadline = Instant::now() + GOODBYE;
        while !send() {
            if Instant::now() > deadline {
                return false;
            }
            self.news_by(Instant::now() + Duration::from_millis(1));
        }
        true
    }

    /// Ends a subscription that was never made. The broker answers that after all before it.
    pub(super) fn ask_for_a_receipt(&self) -> bool {
        self.client.try_unsubscribe(&self.status_topic).is_ok()
    }

    /// If this does not get through, the broker publishes the last will, which says the same.
    pub(super) fn say_goodbye(self) {
        if self.insist(|| self.retain(&self.status_topic, "offline")) {
            self.insist(|| self.client.try_disconnect().is_ok());
        }
        let deadline = Instant::now() + GOODBYE;
        while self.news_by(deadline).is_some() {}
    }
}

/// Reads until the broker hangs up. A socket that is closed sooner answers the broker's next word
/// with a reset, and then the broker drops all that it has not read yet.
fn linger(events: &mut rumqttc::v5::Connection) {
    let deadline = Instant::now() + LINGER;
    while let Some(left) = deadline.checked_duration_since(Instant::now())
        && let Ok(Ok(_)) = events.recv_timeout(left)
    {}
}

pub(super) fn client_id(config: &MqttConfig) -> String {
    config.client_id.clone().unwrap_or_else(|| default_id(config))
}

/// Two clients of one id throw each other out, and an id that changed would leave a retained
/// status behind. So the hash is one that stays the same in every build.
fn default_id(config: &MqttConfig) -> String {
    let (folder, name) = &config.identity;
    let [machine, host] = ["/etc/machine-id", "/etc/hostname"].map(|file| fs::read(file).ok());
    let folder = folder.canonicalize().ok().map(|it| it.into_os_string().into_encoded_bytes());
    let mut hasher = FnvHasher::default();
    for part in [machine, host, folder, name.clone().map(String::into_bytes)] {
        hasher.write(&part.unwrap_or_default());
        hasher.write_u8(0);
    }
    format!("biped-{:016x}", hasher.finish())
}

fn options(config: &MqttConfig, id: String, status_topic: &str) -> Result<MqttOptions> {
    let read = |file: &Path| {
        fs::read_to_string(file)
            .map_err(|it| Error::new(format!("cannot read `{}`: {it}", file.display())))
    };
    let mut options = MqttOptions::new(id, &config.host, config.port());
    options.set_outgoing_inflight_upper_limit(MAX_IN_FLIGHT);
    options.set_keep_alive(KEEP_ALIVE).set_max_packet_size(Some(MAX_PACKET_BYTES));
    options.set_last_will(LastWill::new(status_topic, "offline", QoS::AtLeastOnce, true, None));
    if let Some(user) = &config.user {
        let password = match (&config.password_env, &config.password_file) {
            // The error would show the value, and the name may be the password itself.
            (Some(name), _) => env::var(name)
                .map_err(|_| Error::new("the variable that `password_env` names is not set"))?,
            (_, Some(file)) => read(file)?.trim_end_matches(['\r', '\n']).to_owned(),
            _ => String::new(),
        };
        options.set_credentials(user, password);
    }
    if config.tls {
        let own =
            |ca: String| TlsConfiguration::Simple { ca: ca.into(), alpn: None, client_auth: None };
        let tls = config.ca_file.as_deref().map(read).transpose()?.map(own);
        options.set_transport(Transport::Tls(tls.unwrap_or_default()));
    }
    Ok(options)
}

impl Drop for Connection {
    /// Ends a thread that has connected just now. One that has no connection ends by itself.
    fn drop(&mut self) {
        self.client.try_disconnect().ok();
    }
}
