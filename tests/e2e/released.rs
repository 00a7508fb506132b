//! Robots that were written for a release do today what they did then.
//!
//! Each folder of `tests/released/<commit>` is a robot. That release's binary wrote its trace, there:
//! `xargs biped run --mock --virtual-time --trace trace.jsonl < flags`. No later one may renew it.

use std::fs;

use crate::support::{Project, STOCK, workspace};

/// The lines of the trace then, and today.
fn traces(robot: &str) -> [Vec<String>; 2] {
    let folder = workspace().join("tests/released").join(robot);
    let read = |file| fs::read_to_string(folder.join(file)).unwrap();
    let config = format!("--config '{}'", folder.join("config").display());
    let project = Project::new(STOCK, "");
    let checked = project.biped(&format!("check --format json {config}")).exits(0).json();
    assert_eq!(checked["diagnostics"], serde_json::json!([]));
    let run = format!("run --mock --virtual-time --trace trace.jsonl {config} {}", read("flags"));
    project.biped(&run).exits(0);
    [read("trace.jsonl"), project.read("trace.jsonl")]
        .map(|trace| trace.lines().map(str::to_owned).collect())
}

#[test]
fn the_demo_gives_the_same_trace() {
    let [then, today] = traces("ca681b0/demo");
    assert_eq!(then, today);
}

#[test]
fn the_other_stock_modules_give_the_same_trace() {
    let [then, today] = traces("ca681b0/modules");
    assert_eq!(then, today);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs Python"]
fn a_child_process_gives_the_same_trace() {
    let [then, today] = traces("ca681b0/process");
    assert_eq!(then, today);
}

#[test]
fn an_arduino_gets_the_same_bytes() {
    let [then, mut today] = traces("ca681b0/arduino");

    // An addition: each of the four moves is also told on `serial`, with its type as a number.
    let is_a_move = |line: &mut String| {
        [1, 4]
            .iter()
            .any(|it| line.contains(&format!(r#""topic":"serial","payload":{{"type":{it},"#)))
    };
    assert_eq!(today.extract_if(.., is_a_move).count(), 4);

    // A correction of the mock: its firmware answers an order when it takes it, and not 50 ms
    // later. So the pin is read, and its value is told, that much sooner.
    let sooner = |line: &String| {
        line.replace(r#"{"t":0.2,"#, r#"{"t":0.15,"#).replace(r#"{"t":0.3,"#, r#"{"t":0.25,"#)
    };
    assert_eq!(Vec::from_iter(then.iter().map(sooner)), today);
}

#[test]
fn the_rover_gives_the_same_trace() {
    let [then, today] = traces("08fb5eb/rover");
    assert_eq!(then, today);
}

#[test]
fn motors_sensors_and_boards_give_the_same_trace() {
    let [then, today] = traces("08fb5eb/parts");
    assert_eq!(then, today);
}

#[test]
fn bus_servos_get_the_same_bytes() {
    let [then, today] = traces("08fb5eb/arm");
    let (same, added) = today.split_at(then.len());
    assert_eq!(then, same);

    // An addition: each servo is told once more that its torque is off, in a write that it answers.
    let asked = ["ff ff 03 04 03 28 00 cd", "ff ff 02 04 03 28 00 ce", "ff ff 01 04 03 28 00 cf"];
    assert_eq!(added.len(), asked.len());
    std::iter::zip(added, asked).for_each(|(line, bytes)| assert!(line.contains(bytes), "{line}"));
}

/// Both are of `arm` and `parts` together, on real time. One has two reloads; the other has a halt
/// by a command and one by a rule, and their resumes.
#[test]
fn recordings_with_bus_servos_replay() {
    for name in ["reload", "halt"] {
        let file = workspace().join(format!("tests/released/08fb5eb/{name}.mcap"));
        let robot = biped_core::testing::TestRobot::replay(file);
        assert_eq!(robot.messages("exit").len(), 1);
    }
}

/// It is of a run on real time, with an edge, a call, a halt and a reload, and is never renewed.
#[test]
fn a_recording_of_version_1_replays() {
    let file = workspace().join("tests/released/recording-1.mcap");
    let robot = biped_core::testing::TestRobot::replay(file);
    assert_eq!(robot.messages("output:lamp:toggle").len(), 1);
    assert_eq!(robot.messages("exit").len(), 1);
}
