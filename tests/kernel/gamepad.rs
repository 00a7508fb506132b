//! A gamepad behind the kernel's own HID and joystick drivers.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use rustix::process::Signal;
use serde_json::json;

use crate::bench::{Bench, Robot, project};
use crate::support::wait_for;

/// The controls of an Xbox pad over Bluetooth, by the HID usage tables, with a byte for each axis.
#[rustfmt::skip]
const DESCRIPTOR: &[u8] = &[
    0x05, 0x01, 0x09, 0x05, 0xa1, 0x01, // A game pad,
    0x15, 0x00, 0x26, 0xff, 0x00, 0x75, 0x08, // whose axes go from 0 to 255:
    0x09, 0x30, 0x09, 0x31, 0x09, 0x32, 0x09, 0x35, 0x95, 0x04, 0x81, 0x02, // X, Y, Z, Rz,
    0x05, 0x02, 0x09, 0xc5, 0x09, 0xc4, 0x95, 0x02, 0x81, 0x02, // brake, accelerator;
    0x05, 0x09, 0x19, 0x01, 0x29, 0x0f, 0x25, 0x01, 0x75, 0x01, 0x95, 0x0f, 0x81, 0x02, // 15 buttons
    0x95, 0x01, 0x81, 0x03, 0xc0, // and a spare bit.
];
const AT_REST: [u8; 8] = [128, 128, 128, 128, 0, 0, 0, 0];

/// Speaks `linux/uhid.h`. Dropping it unplugs the pad.
struct Pad(File);

impl Pad {
    fn plug_in() -> Self {
        let mut pad = Self(File::options().write(true).open("/dev/uhid").unwrap());
        let (names, size, bluetooth, ids) =
            ([0; 256], [DESCRIPTOR.len() as u8, 0], [5, 0], [0; 16]);
        let create = [&[11, 0, 0, 0], &names[..], &size, &bluetooth, &ids, DESCRIPTOR].concat();
        pad.0.write_all(&create).unwrap();
        wait_for("the device", || Path::new("/dev/input/js0").exists());
        pad
    }

    fn report(&mut self, state: [u8; 8]) {
        self.0.write_all(&[&[12, 0, 0, 0, 8, 0][..], &state].concat()).unwrap();
    }
}

#[test]
fn a_bluetooth_pad_has_the_names_of_a_wired_one_and_its_false_first_state_says_nothing() {
    let (_bench, mut pad) = (Bench::fresh(), Pad::plug_in());
    let project = project(&["pad: {enabled: true, path: modules.xbox_controller}"]);
    let robot = Robot::start(&project, "");
    let reading = |name: &str| project.status_of("XboxController")["readings"][name].clone();
    // Before its first report, the kernel has each stick in a corner.
    wait_for("the first state", || reading("ABS_RY") == -1.0);
    pad.report(AT_REST);
    wait_for("the rest", || reading("ABS_RY") == 0.0);
    std::thread::sleep(std::time::Duration::from_secs(1));

    // The right stick down, the left trigger, and the fourth button, which is X.
    for (byte, value) in [(3, 255), (4, 255), (6, 0b1000)] {
        let mut state = AT_REST;
        state[byte] = value;
        [state, AT_REST].into_iter().for_each(|state| pad.report(state));
    }
    wait_for("the last release", || !project.trace().payloads("gamepad:BTN_X:off").is_empty());
    robot.end(Signal::TERM).exits(0);
    let trace = project.trace();
    let told =
        trace.payloads("gamepad:input").into_iter().map(|it| json!([it["name"], it["value"]]));
    assert_eq!(
        json!(Vec::from_iter(told)),
        json!([
            ["ABS_RY", 1.0],
            ["ABS_RY", 0.0],
            ["ABS_Z", 1.0],
            ["ABS_Z", -1.0],
            ["BTN_X", 1.0],
            ["BTN_X", 0.0]
        ])
    );
}
