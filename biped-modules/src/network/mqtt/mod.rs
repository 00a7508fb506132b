//! `modules.network.mqtt.Mqtt`

mod config;
mod connection;
mod discovery;
mod listener;
mod outbox;
mod readings;
mod topics;
mod trail;
mod words;

use std::time::Duration;

use biped_core::bus::Json;
use biped_core::prelude::*;
pub use config::MqttConfig;

use self::connection::Connection;
use self::discovery::{Device, Discovery};
use self::listener::{MAX_NEWS, News};
use self::outbox::{Export, Outbox};
use self::trail::Waypoint;

const RETRY: Duration = Duration::from_millis(5);
/// How long stopping waits for the broker to confirm what it was sent.
const LAST_RECEIPTS: Duration = Duration::from_millis(200);

/// Joins the robot's bus to an MQTT broker.
///
/// `servo:pan:mv` is `biped/servo/pan/mv` there, with a JSON payload. Nothing crosses unless
/// `export` or `import` names it, and what the broker has retained from before is never taken. It
/// starts without the broker and reconnects. `biped/status/<client_id>` says `online` or `offline`.
///
/// With `discovery`, Home Assistant shows the robot as a device, with a sensor for each of
/// `readings` and an entity for each control whose topic is imported.
#[biped_module("modules.network.mqtt.Mqtt")]
pub struct Mqtt {
    config: MqttConfig,
    connection: Option<Connection>,
    /// The largest packet that the broker takes; none while there is no connection.
    max_packet_bytes: Option<usize>,
    connected: Reading<bool>,
    waypoint: Waypoint,
    outbox: Outbox,
    discovery: Option<Discovery>,
    look: Timer,
    let_go: Timer,
    listen: Timer,
    retry: Timer,
}

impl Module for Mqtt {
    type Config = MqttConfig;

    fn new(config: MqttConfig, setup: &mut Setup<Self>) -> Result<Self> {
        Ok(Self::inside(config, setup, |mqtt| Some(mqtt)))
    }

    fn start(&mut self, cx: &mut Context) -> Result<()> {
        self.waypoint = Waypoint::new(&self.config, cx);
        self.connection =
            Some(Connection::new(&self.config, self.waypoint.clone(), self.listen.clone())?);
        self.discovery = Device::of(&self.config).map(|device| Discovery::new(device, cx));
        Ok(())
    }

    fn stop(&mut self, cx: &mut Context) -> Result<()> {
        let deadline = std::time::Instant::now() + LAST_RECEIPTS;
        self.let_go_by(Duration::MAX, cx);
        self.flush(cx);
        while self.max_packet_bytes.is_some()
            && !self.outbox.is_empty()
            && let Some(news) = self.connection.as_ref().and_then(|it| it.news_by(deadline))
        {
            if !matches!(news, News::Message { .. } | News::Word { .. } | News::HomeAssistant(_)) {
                self.hear(news, cx);
            }
        }
        self.outbox.give_up(cx);
        let discovery = self.discovery.take();
        if let Some((connection, max_bytes)) = self.connection.take().zip(self.max_packet_bytes) {
            if let Some(mut discovery) = discovery
                && !connection.insist(|| discovery.send(&connection, max_bytes, cx))
            {
                cx.report("it stopped before the broker had all that Home Assistant is to know");
            }
            connection.say_goodbye();
        }
        Ok(())
    }
}

impl Mqtt {
    /// A bridge that is part of module `M`, where `find` finds it.
    pub(super) fn inside<M: 'static>(
        mut config: MqttConfig,
        setup: &mut Setup<M>,
        find: fn(&mut M) -> Option<&mut Self>,
    ) -> Self {
        config.check_and_complete(setup);
        setup.reaches_outside();
        for (index, pattern) in config.export.iter().enumerate() {
            setup.subscribe(pattern, move |it, _: &Signal, cx| {
                find(it).map_or(Ok(()), |mqtt| mqtt.export(index, cx))
            });
        }
        // So that `check` and `graph` know of them.
        for topic in config.import.iter().filter(|it| !topics::has_wildcard(it)) {
            setup.publisher::<Json>(topic);
        }
        if config.discovery == Some(true) {
            setup.on_reload(move |it, _, cx| find(it).map_or(Ok(()), |mqtt| mqtt.retire(cx)));
        }
        // Until then, a predecessor may be connected under the same id.
        setup.on_live(move |it, _| {
            find(it).into_iter().for_each(|mqtt| mqtt.connect());
            Ok(())
        });
        let connected = setup.reading::<bool>("connected", "");
        connected.set(false);
        let mut timer = |run: fn(&mut Self, &Context)| {
            setup.timer(move |it, cx| {
                find(it).into_iter().for_each(|mqtt| run(mqtt, cx));
                Ok(())
            })
        };
        Self {
            outbox: Outbox::new(config.buffer, config.qos),
            config,
            connection: None,
            max_packet_bytes: None,
            connected,
            waypoint: Waypoint::default(),
            discovery: None,
            look: timer(Self::look),
            let_go: timer(|mqtt, cx| mqtt.let_go_by(cx.now(), cx)),
            listen: timer(Self::listen),
            retry: timer(Self::flush),
        }
    }

    fn connect(&self) {
        self.connection.iter().for_each(Connection::connect);
        if self.discovery.is_some() {
            self.look.every(discovery::PERIOD);
        }
    }

    /// A reload has removed or replaced it. At a plain stop, the entities stay, as unavailable.
    fn retire(&mut self, cx: &mut Context) -> Result<()> {
        if self.discovery.as_mut().is_some_and(|it| it.retire(cx))
            && self.max_packet_bytes.is_none()
        {
            cx.report("without a connection, it cannot withdraw its device from Home Assistant");
        }
        self.stop(cx)
    }

    fn look(&mut self, cx: &Context) {
        self.discovery.iter_mut().for_each(|it| it.look(&self.config, cx));
        self.flush(cx);
    }

    fn let_go_by(&mut self, time: Duration, cx: &Context) {
        if let Some(next) = self.discovery.as_mut().and_then(|it| it.let_go_by(time, cx)) {
            self.let_go.at(next);
        }
    }

    /// Of several patterns that match, only the first sends.
    fn export(&mut self, pattern: usize, cx: &Context) -> Result<()> {
        if cx.is_own_message()
            || topics::first_match(&self.config.export, cx.topic()) != Some(pattern)
        {
            return Ok(());
        }
        let payload = cx.payload()?;
        let Some(trail) = self.waypoint.outward(payload.trail()) else { return Ok(()) };
        match topics::outward(&self.config.prefix, cx.topic()) {
            Some(topic) => self.outbox.push(Export { time: cx.now(), topic, payload, trail }, cx),
            None => cx.report_drop(format_args!("MQTT does not allow the topic {:?}", cx.topic())),
        }
        self.flush(cx);
        Ok(())
    }

    fn flush(&mut self, cx: &Context) {
        let Some((connection, max_bytes)) = self.connection.as_ref().zip(self.max_packet_bytes)
        else {
            return;
        };
        // There is only so much of discovery, so it goes first and cannot be crowded out.
        let has_sent_all =
            self.discovery.as_mut().is_none_or(|it| it.send(connection, max_bytes, cx))
                && self.outbox.send(connection, max_bytes, cx);
        if !has_sent_all {
            self.retry.after(RETRY);
        }
    }

    fn listen(&mut self, cx: &Context) {
        for _ in 0..MAX_NEWS {
            let Some(news) = self.connection.as_ref().and_then(Connection::news) else { return };
            self.hear(news, cx);
        }
        self.listen.soon();
    }

    fn hear(&mut self, news: News, cx: &Context) {
        let host = &self.config.host;
        match news {
            News::Connected { max_packet_bytes } => {
                tracing::info!("{}: connected to {host}", cx.full_name());
                self.max_packet_bytes = Some(max_packet_bytes);
                self.connected.set(true);
                self.discovery.iter_mut().for_each(Discovery::send_all_again);
            }
            News::Lost(cause) => {
                self.max_packet_bytes = None;
                self.connected.set(false);
                self.outbox.note_loss(cx);
                cx.report(format_args!("no connection to {host}: {cause}; it keeps trying"));
            }
            News::Receipt(refusal) => self.outbox.note_receipt(refusal, cx),
            News::Message { topic, payload } => return cx.publish(&topic, payload),
            News::Word { topic, word, trail, fault } => match words::payload(&word, &topic, cx) {
                Some(payload) => cx.publish(&topic, payload.with_trail(&trail)),
                None => cx.report_drop(fault),
            },
            News::HomeAssistant(heard) => {
                if let Some(discovery) = &mut self.discovery {
                    discovery.hear(heard, &self.config, cx);
                }
                self.let_go_by(cx.now(), cx);
            }
            News::Dropped(reason) => return cx.report_drop(reason),
            News::Refused(reason) => return cx.report(reason),
        }
        self.flush(cx);
    }
}
