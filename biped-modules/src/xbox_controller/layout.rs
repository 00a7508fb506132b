//! Gives a pad's inputs the numbers that a wired Xbox pad has for them.
//!
//! The joystick driver numbers whichever inputs a pad has, in the order of their codes. So one
//! number means another input on each make, and on the same pad over Bluetooth.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use biped_core::Context;

use super::config::XboxControllerConfig;
use super::event::Source;

/// The codes of `linux/input-event-codes.h`, in the order of the default names.
const BUTTONS: [usize; 11] =
    [BTN_A, 0x131, 0x133, 0x134, 0x136, 0x137, 0x13a, 0x13b, 0x13c, 0x13d, BTN_THUMBR];
const AXES: [usize; 8] = [0, 1, 2, 3, 4, 5, 0x10, 0x11];
/// Where the triggers are pedals, the right stick is `ABS_Z` and `ABS_RZ`.
const AXES_WITH_PEDALS: [usize; 8] = [0, 1, ABS_BRAKE, 2, 5, ABS_GAS, 0x10, 0x11];
const ABS_GAS: usize = 9;
const ABS_BRAKE: usize = 10;
const BTN_MISC: usize = 0x100;
const BTN_JOYSTICK: usize = 0x120;
const BTN_A: usize = 0x130;
const BTN_THUMBR: usize = 0x13e;

/// An input that it lacks keeps its number.
#[derive(Default)]
pub(super) struct Layout(BTreeMap<Source, Source>);

impl Layout {
    /// Leaves the numbers that the config speaks of as they are.
    pub(super) fn read(config: &XboxControllerConfig, cx: &Context) -> io::Result<Self> {
        let device = Path::new(&config.device);
        let device = device.canonicalize().unwrap_or_else(|_| device.to_owned());
        let Ok(name) = device.strip_prefix("/dev/input") else { return Ok(Self::default()) };
        let folder = Path::new("/sys/class/input").join(name).join("device/capabilities");
        let codes = |file| set_bits(&cx.read_system_file(folder.join(file))?);
        let (axes, mut buttons) = (codes("abs")?, codes("key")?);
        buttons.retain(|&code| code >= BTN_MISC);
        buttons.sort_by_key(|&code| code < BTN_JOYSTICK);

        let mut layout = Self::default();
        // Anything else is a joystick or a wheel, for which no name is right.
        let is_a_pad = buttons.first() == Some(&BTN_A);
        if is_a_pad && !config.numbers_axes() {
            let has_pedals = axes.contains(&ABS_GAS) && axes.contains(&ABS_BRAKE);
            layout.add(&axes, if has_pedals { &AXES_WITH_PEDALS } else { &AXES }, Source::Axis);
        }
        // A pad that stops short of the last one has only counted its buttons.
        if is_a_pad && buttons.contains(&BTN_THUMBR) && !config.numbers_buttons() {
            layout.add(&buttons, &BUTTONS, Source::Button);
        }
        Ok(layout)
    }

    /// Those that are not among `usual` come after them.
    fn add(&mut self, codes: &[usize], usual: &[usize], source: fn(u8) -> Source) {
        let others = codes.iter().filter(|code| !usual.contains(code));
        for (code, new) in usual.iter().chain(others).zip(0..=u8::MAX) {
            let own = codes.iter().zip(0..=u8::MAX).find(|(it, _)| *it == code);
            self.0.extend(own.map(|(_, own)| (source(own), source(new))));
        }
    }

    pub(super) fn translate(&self, source: Source) -> Source {
        self.0.get(&source).copied().unwrap_or(source)
    }
}

/// sysfs writes a bitmap in hexadecimal words of the reader's width, with the highest first.
fn set_bits(bitmap: &str) -> io::Result<Vec<usize>> {
    let (width, mut bits) = (usize::BITS as usize, Vec::new());
    for (index, word) in bitmap.split_whitespace().rev().enumerate() {
        let word = usize::from_str_radix(word, 16).map_err(io::Error::other)?;
        bits.extend((0..width).filter(|bit| word >> bit & 1 == 1).map(|bit| index * width + bit));
    }
    Ok(bits)
}
