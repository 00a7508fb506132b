//! Turns what the broker says into news for the module. This runs on the connection's thread, so
//! no payload is parsed on the loop.

use biped_core::bus::Json;
use rumqttc::v5::Client;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    ConnAck, Filter, Packet, PubAckReason, PubRecReason, Publish, RetainForwardRule, SubAck,
    SubscribeReasonCode,
};

use super::discovery::{Device, Heard};
use super::trail::{self, Waypoint};
use super::{MqttConfig, topics};

/// News that may wait for the module. With their largest payload, they are 8 MiB.
pub(super) const MAX_NEWS: usize = 32;
const MAX_PAYLOAD_BYTES: usize = 256 << 10;
const MAX_WORD_BYTES: usize = 255;

pub(super) enum News {
    Connected {
        max_packet_bytes: usize,
    },
    Lost(String),
    /// The broker has dealt with the oldest export: taken it, or refused it for this reason.
    Receipt(Option<String>),
    Message {
        topic: String,
        payload: Json,
    },
    /// A payload that is no JSON, and is dropped for this `fault` unless a control knows it.
    Word {
        topic: String,
        word: String,
        trail: String,
        fault: String,
    },
    HomeAssistant(Heard),
    Dropped(String),
    Refused(String),
}

pub(super) struct Listener {
    client: Client,
    filters: Vec<Filter>,
    status_topic: String,
    prefix: String,
    import: Vec<String>,
    waypoint: Waypoint,
    device: Option<Device>,
    /// Whether the broker has answered the greeting, and so has sent all that it had retained.
    is_greeted: bool,
}

impl Listener {
    pub(super) fn new(
        config: &MqttConfig,
        client: Client,
        status_topic: String,
        waypoint: Waypoint,
    ) -> Self {
        let filter = |path| Filter {
            path,
            qos: config.qos(),
            nolocal: true,
            // This is what tells the deletion of a retained message from an empty command.
            preserve_retain: true,
            retain_forward_rule: RetainForwardRule::Never,
        };
        let (prefix, import) = (config.prefix.clone(), config.import.clone());
        let device = Device::of(config);
        let filters = topics::filters(&prefix, &import).into_iter().map(filter);
        let filters = filters.chain(device.iter().flat_map(Device::filters)).collect();
        Self { client, filters, status_topic, prefix, import, waypoint, device, is_greeted: false }
    }

    pub(super) fn hear(&mut self, packet: Packet) -> Option<News> {
        match packet {
            Packet::ConnAck(ack) => Some(self.greet(&ack)),
            Packet::SubAck(ack) => self.refused_filters(&ack),
            Packet::Publish(message) => self.import(&message),
            Packet::PubAck(ack) => {
                let is_taken = [PubAckReason::Success, PubAckReason::NoMatchingSubscribers];
                let refusal =
                    (!is_taken.contains(&ack.reason)).then(|| format!("{:?}", ack.reason));
                if std::mem::replace(&mut self.is_greeted, true) {
                    return Some(News::Receipt(refusal));
                }
                let topic = &self.status_topic;
                refusal.map(|it| News::Refused(format!("the broker refused {topic:?}: {it}")))
            }
            Packet::PubRec(ack) => {
                let is_taken = [PubRecReason::Success, PubRecReason::NoMatchingSubscribers];
                Some(News::Receipt(
                    (!is_taken.contains(&ack.reason)).then(|| format!("{:?}", ack.reason)),
                ))
            }
            Packet::UnsubAck(_) => Some(News::Receipt(None)),
            _ => None,
        }
    }

    /// Nothing else is queued while there is no connection, so there is room for these.
    fn greet(&mut self, ack: &ConnAck) -> News {
        self.is_greeted = false;
        let subscribed =
            self.filters.is_empty() || self.client.try_subscribe_many(self.filters.clone()).is_ok();
        let online = || {
            self.client.try_publish(&self.status_topic, QoS::AtLeastOnce, true, "online").is_ok()
        };
        if !subscribed || !online() {
            return News::Lost("cannot subscribe".to_owned());
        }
        let limit = ack.properties.as_ref().and_then(|it| it.max_packet_size);
        News::Connected { max_packet_bytes: limit.map_or(usize::MAX, |it| it as usize) }
    }

    fn refused_filters(&self, ack: &SubAck) -> Option<News> {
        let refused = self.filters.iter().zip(&ack.return_codes);
        let refused = refused.filter(|(_, code)| !matches!(code, SubscribeReasonCode::Success(_)));
        let words: Vec<_> = refused.map(|(it, code)| format!("{:?}: {code:?}", it.path)).collect();
        let text = || format!("the broker refused a subscription to {}", words.join(", and to "));
        (!words.is_empty()).then(|| News::Refused(text()))
    }

    fn import(&self, message: &Publish) -> Option<News> {
        let theirs = String::from_utf8_lossy(&message.topic);
        let trail = || {
            let mut properties = message.properties.iter().flat_map(|it| &it.user_properties);
            let trail = properties.find(|(key, _)| key == trail::PROPERTY);
            self.waypoint.inward(trail.map_or("", |(_, trail)| trail))
        };
        if let Some(heard) = self.device.as_ref().and_then(|it| it.hear(&theirs, message, trail)) {
            return Some(heard.map_or_else(News::Dropped, News::HomeAssistant));
        }
        if message.retain && (message.payload.is_empty() || !self.is_greeted) {
            return None;
        }
        let topic = topics::inward(&self.prefix, &theirs)?;
        topics::first_match(&self.import, &topic)?;
        let (trail, bytes) = (trail()?, &message.payload[..]);
        let fault = |cause| format!("the payload on {theirs:?} is {cause}");
        if bytes.len() > MAX_PAYLOAD_BYTES {
            let cause = format!("larger than {} KiB", MAX_PAYLOAD_BYTES >> 10);
            return Some(News::Dropped(fault(cause)));
        }
        let payload = if bytes.is_empty() { Ok(Json::default()) } else { Json::parse(bytes) };
        let word = str::from_utf8(bytes).ok().filter(|it| it.len() <= MAX_WORD_BYTES);
        Some(match (payload.map_err(|it| fault(format!("not JSON: {it}"))), word) {
            (Ok(payload), _) => News::Message { topic, payload: payload.with_trail(&trail) },
            (Err(fault), Some(word)) => News::Word { topic, word: word.to_owned(), trail, fault },
            (Err(fault), None) => News::Dropped(fault),
        })
    }
}
