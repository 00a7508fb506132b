//! The bytes on the wire. A packet is `ff ff id length instruction parameters checksum`, and an
//! answer has the servo's alarms in place of the instruction.

use std::fmt;

use super::Family;

const HEADER: [u8; 2] = [0xff; 2];
const EVERYONE: u8 = 0xfe;
/// The bytes of a packet that are no parameters.
pub(super) const FRAME: usize = 6;
/// The longest packet that the vendor's own library sends.
const MAX_PACKET: usize = 250;

const PING: u8 = 0x01;
const READ: u8 = 0x02;
const WRITE: u8 = 0x03;
const SYNC_WRITE: u8 = 0x83;

const TORQUE: u8 = 40;
const ACCELERATION: u8 = 41;
const GOAL: u8 = 42;
const POSITION: u8 = 56;

pub(super) const SILENCE: &str = "does not answer; check its power, wires, `id` and `baudrate`";

fn checksum(bytes: &[u8]) -> u8 {
    !bytes.iter().fold(0_u8, |sum, &byte| sum.wrapping_add(byte))
}

fn packet(id: u8, instruction: u8, parameters: &[u8]) -> Vec<u8> {
    let mut packet =
        [&HEADER[..], &[id, parameters.len() as u8 + 2, instruction], parameters].concat();
    packet.push(checksum(&packet[HEADER.len()..]));
    packet
}

/// Where a servo is to go, and how.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub(super) position: u16,
    /// Steps a second; 0 is the fastest.
    pub(super) speed: u16,
    pub(super) acceleration: u8,
}

/// Values for a run of one servo's registers.
pub(super) struct Write {
    pub(super) id: u8,
    register: u8,
    values: Vec<u8>,
}

impl Write {
    pub(super) fn torque_off(id: u8) -> Self {
        Self { id, register: TORQUE, values: vec![0] }
    }

    /// A goal also switches the torque on. Between position and speed lies a time, which stays 0.
    pub(super) fn goal(id: u8, family: Family, goal: Goal) -> Self {
        let words = [goal.position, 0, goal.speed].map(|word| family.bytes(word)).concat();
        match family {
            Family::St => {
                let values = [&[goal.acceleration], &words[..]].concat();
                Self { id, register: ACCELERATION, values }
            }
            Family::Sc => Self { id, register: GOAL, values: words },
        }
    }

    /// The packet for it alone, which the servo answers.
    pub(super) fn addressed(&self) -> Vec<u8> {
        packet(self.id, WRITE, &[&[self.register], &self.values[..]].concat())
    }

    /// One sync write for each run of registers, unless that is too long. Nobody answers these.
    pub(super) fn together(mut writes: Vec<Self>) -> Vec<Vec<u8>> {
        writes.sort_by_key(|write| write.register);
        let sync_write = |writes: &[Self]| {
            let mut parameters = vec![writes[0].register, writes[0].values.len() as u8];
            for write in writes {
                parameters.push(write.id);
                parameters.extend(&write.values);
            }
            packet(EVERYONE, SYNC_WRITE, &parameters)
        };
        let alike = writes.chunk_by(|one, other| one.register == other.register);
        let fitting = |run: &[Self]| (MAX_PACKET - FRAME - 2) / (1 + run[0].values.len());
        alike.flat_map(|run| run.chunks(fitting(run))).map(sync_write).collect()
    }
}

/// Switches a servo's torque off without waiting for the wire. So it must draw no answer, which
/// would garble the next servo's; and it comes three times, to outlast an answer that is under way.
pub(super) fn safe_state(id: u8) -> Vec<u8> {
    Write::together(vec![Write::torque_off(id)]).concat().repeat(3)
}

/// A write that switches the torque off, and how the servo's receipt for it begins. The echo of the
/// write has another length.
pub(super) fn confirmation(id: u8) -> [Vec<u8>; 2] {
    [Write::torque_off(id).addressed(), [&HEADER[..], &[id, 2]].concat()]
}

/// What a servo can be asked, as the number of registers from its position on. The answers differ
/// in length from each other and from the echo of any question, so none can pass for another.
#[derive(Clone, Copy)]
pub(super) enum Question {
    /// Position and speed.
    Motion = 4,
    /// Those, and load, voltage and temperature.
    Health = 8,
}

impl Question {
    pub(super) fn to(self, id: u8) -> Vec<u8> {
        packet(id, READ, &[POSITION, self as u8])
    }
}

/// What a servo says is wrong with it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Alarms(u8);

impl Alarms {
    const OVERHEATED: u8 = 1 << 2;
    const OVERCURRENT: u8 = 1 << 3;
    const OVERLOADED: u8 = 1 << 5;
    const WORDS: [(u8, &str); 5] = [
        (Self::OVERLOADED, "an overload"),
        (Self::OVERCURRENT, "too much current"),
        (Self::OVERHEATED, "overheating"),
        (1 << 0, "a voltage outside its limits"),
        (1 << 1, "a fault of its angle sensor"),
    ];

    /// Those that `before` did not have, if any.
    pub(super) fn since(self, before: Self) -> Option<Self> {
        Some(Self(self.0 & !before.0)).filter(|new| new.0 != 0)
    }

    pub(super) fn overload() -> Self {
        Self(Self::OVERLOADED)
    }

    /// Whether the servo is working too hard.
    pub(super) fn is_strain(self) -> bool {
        self.0 & (Self::OVERLOADED | Self::OVERCURRENT | Self::OVERHEATED) != 0
    }
}

impl fmt::Display for Alarms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let raised = Self::WORDS.iter().filter(|(bit, _)| self.0 & bit != 0);
        match &Vec::from_iter(raised.map(|&(_, words)| words))[..] {
            [] => write!(f, "the fault {:#04x}", self.0),
            words => f.write_str(&words.join(" and ")),
        }
    }
}

/// A packet from a servo.
pub(super) struct Answer {
    pub(super) id: u8,
    pub(super) alarms: Alarms,
    values: Vec<u8>,
}

/// The answer to a [`Question`].
#[derive(Clone, Copy)]
pub(super) struct Status {
    pub(super) position: u16,
    pub(super) is_turning: bool,
    pub(super) health: Option<Health>,
}

#[derive(Clone, Copy)]
pub(super) struct Health {
    /// In percent of the motor's full drive; its sign is the direction.
    pub(super) load: f64,
    pub(super) volts: f64,
    pub(super) celsius: f64,
}

impl Answer {
    const LENGTHS: [usize; 3] = [0, Question::Motion as usize, Question::Health as usize];

    /// The one that `bytes` start with.
    fn starting(bytes: &[u8]) -> Option<Self> {
        let body = bytes.strip_prefix(&HEADER)?;
        let &[id, length, alarms, ..] = body else { return None };
        let count = usize::from(length).checked_sub(2).filter(|it| Self::LENGTHS.contains(it))?;
        let body = body.get(..count + FRAME - HEADER.len())?;
        // One that was cut short has the next one's header in it, and one checksum in 256 fits.
        let is_cut_short = body.windows(HEADER.len()).any(|pair| pair == HEADER);
        let (&sum, summed) = body.split_last().filter(|_| !is_cut_short)?;
        let answer = || Self { id, alarms: Alarms(alarms), values: summed[3..].to_vec() };
        (id < EVERYONE && sum == checksum(summed)).then(answer)
    }

    /// Takes the answers out of `heard`, and leaves only what may be the start of another.
    pub(super) fn take_all(heard: &mut Vec<u8>) -> Vec<Self> {
        const LONGEST: usize = FRAME + Question::Health as usize;
        let (mut answers, mut used) = (Vec::new(), 0);
        for start in 0..heard.len() {
            if let Some(answer) = Self::starting(&heard[start..]).filter(|_| start >= used) {
                used = start + FRAME + answer.values.len();
                answers.push(answer);
            }
        }
        heard.drain(..used.max(heard.len().saturating_sub(LONGEST)));
        answers
    }

    /// The answer to a write has none.
    pub(super) fn status(&self, family: Family) -> Option<Status> {
        /// The bits below the one that gives the direction.
        const SPEED: u16 = 0x7fff;
        const LOAD: u16 = 0x03ff;
        let (&[position, speed, ref rest @ ..], _) = self.values.as_chunks() else { return None };
        let health = if let &[load, [decivolts, celsius]] = rest {
            let load = family.word(load);
            let permille = i32::from(load & LOAD) * if load > LOAD { -1 } else { 1 };
            let (load, volts) = (f64::from(permille) / 10.0, f64::from(decivolts) / 10.0);
            Some(Health { load, volts, celsius: celsius.into() })
        } else {
            None
        };
        let is_turning = family.word(speed) & SPEED != 0;
        Some(Status { position: family.word(position), is_turning, health })
    }
}

pub(super) fn ping(id: u8) -> Vec<u8> {
    packet(id, PING, &[])
}

/// What `heard` says of the servo that was sent `ping`.
pub(super) fn judge_ping(ping: &[u8], heard: &[u8]) -> Result<(), String> {
    let mut answers = Answer::take_all(&mut heard.to_vec());
    answers.retain(|answer| ping.get(HEADER.len()) == Some(&answer.id));
    Err(match &answers[..] {
        [.., last] if last.alarms == Alarms::default() => return Ok(()),
        [] if heard.is_empty() => SILENCE.to_owned(),
        [] => "only noise comes back; check `baudrate`, and that no two servos have one id".into(),
        // The echo of a ping is the same bytes as the alarm for voltage.
        [only] if only.alarms == Alarms(PING) => {
            format!("reports {}, or the adapter echoes and the servo {SILENCE}", only.alarms)
        }
        [.., last] => format!("answers, but reports {}", last.alarms),
    })
}
