//! However a run ends, the buzzer is silent and the servos are as their `on_exit` says.

use std::process::Stdio;

use biped_core::hal::mock::Pca9685Chip;
use rustix::process::Signal;

use crate::support::{FAULTY, Process, Project, ROBOT, wait_for};

const LONG_NOTE: &str = r#"--send 'buzz {"length": 600}'"#;

fn project(gremlin: &str) -> Project {
    Project::new(
        FAULTY,
        &format!("{ROBOT}gremlin: {{enabled: true, path: tests.Gremlin, {gremlin}}}"),
    )
}

fn start_sounding(project: &Project) -> Process {
    let robot = project.start(LONG_NOTE);
    wait_for("the note", || project.trace().is_sounding());
    robot
}

#[track_caller]
fn assert_safe(project: &Project) {
    let trace = project.trace();
    assert_eq!(
        (trace.is_sounding(), trace.channel(0), trace.channel(5)),
        (false, vec![276, 0], vec![184])
    );
}

#[test]
fn each_signal_publishes_exit_and_releases() {
    // Under `nohup` the robot would inherit an ignored SIGHUP; it does not inherit a handler.
    signal_hook::flag::register(signal_hook::consts::SIGHUP, std::sync::Arc::default()).unwrap();
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let project = project("");
        let mut robot = start_sounding(&project);
        robot.signal(signal);
        assert_eq!((robot.exit_code(), project.trace().payloads("exit").len()), (Some(0), 1));
        assert_safe(&project);
    }
}

#[test]
fn a_storm_blocks_neither_status_nor_ctrl_c() {
    let project = project("");
    let mut robot = Process::spawn(
        project.command("run --mock --send storm").stdout(Stdio::null()).stderr(Stdio::null()),
    );
    let drops = || project.biped("status --format json").stdout.contains("cannot keep up");
    wait_for("the queue to fill", drops);
    robot.signal(Signal::INT);
    assert_eq!(robot.exit_code(), Some(0));
}

#[test]
fn a_panic_that_stops_the_robot() {
    let project = project("on_failure: stop");
    let mut robot = start_sounding(&project);
    project.biped("pub panic").exits(1);
    assert_eq!(robot.exit_code(), Some(1));
    assert!(project.read("log.txt").contains("because Gremlin failed: panicked: on request"));
    assert_safe(&project);
}

#[test]
fn a_stuck_handler() {
    let project = project("");
    let mut robot = start_sounding(&project);
    project.biped("pub hang").exits(0);
    assert_eq!(robot.exit_code(), Some(1));
    assert!(project.read("log.txt").contains("stuck in Gremlin"));
    assert_safe(&project);
}

#[test]
fn a_module_that_hangs_in_stop() {
    for (thread, code) in [("main", 1), ("own", 0)] {
        let project = project(&format!("thread: {thread}, config: {{hangs_in_stop: true}}"));
        let mut robot = start_sounding(&project);
        robot.signal(Signal::TERM);
        assert_eq!(robot.exit_code(), Some(code));
        assert_safe(&project);
    }
}

#[test]
fn a_failure_half_way_through_start_up() {
    let project = project("on_failure: stop, config: {fails_to_start: true}");
    project.biped("run --mock --trace trace.jsonl").exits(1).says("Gremlin failed: on request");
    assert_safe(&project);
}

#[test]
fn a_signal_during_start_up_is_not_lost() {
    let project = project("config: {gate: gate}");
    project.write("gate", "");
    let mut run = project.command("run --mock --trace trace.jsonl");
    let mut robot = Process::spawn(run.stdout(Stdio::null()).stderr(Stdio::null()));
    wait_for("the gremlin's start", || !project.path("gate").exists());
    robot.signal(Signal::TERM);
    project.write("gate", "");
    assert_eq!(robot.exit_code(), Some(0));
    assert_safe(&project);
}

#[test]
fn a_closed_standard_output() {
    let project = project("");
    let (reader, writer) = std::io::pipe().unwrap();
    let mut command = project.command(&format!("run --mock --trace trace.jsonl {LONG_NOTE}"));
    let mut robot = Process::spawn(command.stdout(writer.try_clone().unwrap()).stderr(writer));
    wait_for("the note", || project.trace().is_sounding());
    drop(reader);
    assert_eq!(robot.exit_code(), Some(0));
    assert_safe(&project);
}

#[test]
fn after_a_kill_off_does_the_same() {
    let project = project("");
    let mut robot = start_sounding(&project);
    project.biped("off --mock").exits(1).says("already running");
    robot.signal(Signal::KILL);
    robot.exit_code();
    let mut chip = Pca9685Chip::default();
    assert_eq!(project.trace().replay(&mut chip, 0), [276]);

    project.biped("off --mock --trace trace.jsonl").exits(0);
    assert_eq!((project.trace().replay(&mut chip, 0), chip.high_ticks(5)), (vec![0], 184));
    assert_eq!(project.trace().of_kind("pwm")[0]["duty"], 0.0);
    // The socket that the kill left behind is no obstacle.
    project.start("");
    project.biped("run --mock --for 0s").exits(0);
}

#[test]
fn off_goes_by_what_ran_whatever_has_become_of_the_config() {
    let ran = "pca: {enabled: true, path: modules.actuators.pca9685, config: {frequency: 50}}
esc: {enabled: true, path: modules.actuators.motor, config: {name: esc, pin: 4}}";
    let project = Project::new(FAULTY, ran);
    let mut robot = project.start(r#"--send 'motor:esc {"speed": 1, "seconds": 60}'"#);
    // 2000 µs and 1500 µs of a cycle of 20 ms, in 4096ths.
    wait_for("full speed", || project.trace().channel(4).last() == Some(&409));
    robot.signal(Signal::KILL);
    robot.exit_code();
    let (mut killed, trace) = (Pca9685Chip::default(), project.trace());
    trace.replay(&mut killed, 4);
    for edited in [&ran.replace("50", "60"), &ran.replace("pin: 4", "pin: 5"), "esc: [", ""] {
        project.write("config/robot.yml", edited);
        project.biped("off --mock --trace trace.jsonl").exits(0);
        let mut chip = killed.clone();
        project.trace().replay(&mut chip, 4);
        assert_eq!([4, 5].map(|channel| chip.high_ticks(channel)), [307, 0], "{edited}");
    }
}

#[test]
fn the_systemd_units_own_commands_work() {
    let (project, unit) = (project(""), include_str!("../../deploy/biped.service"));
    let arguments = |key: &str| {
        unit.lines()
            .find_map(|line| line.strip_prefix(key)?.strip_prefix("=/usr/local/bin/biped "))
            .unwrap()
    };
    let mut robot = project.start(arguments("ExecStart").strip_prefix("run").unwrap());
    project.biped(arguments("ExecReload")).exits(0);
    robot.signal(Signal::KILL);
    robot.exit_code();
    project.write("config/broken.yml", "x: {enabled: true, path: no.Such}");
    project.biped(&format!("{} --mock --trace trace.jsonl", arguments("ExecStopPost"))).exits(0);
    assert_eq!(project.trace().of_kind("i2c")[0]["write"], "09 10");
}

#[test]
fn a_standard_output_that_nobody_reads() {
    let project = project("");
    let (_unread, full) = std::io::pipe().unwrap();
    let moves = r#"--send 'servo:pan:mv {"percentage": 0}' "#.repeat(3000);
    let mut command = project.command(&format!("run --mock --trace trace.jsonl {moves}"));
    let mut robot = Process::spawn(command.stdout(full).stderr(Stdio::null()));
    wait_for("the moves", || project.trace().payloads("servo:pan:mv").len() == 3000);
    robot.signal(Signal::TERM);
    assert_eq!(
        (robot.exit_code(), project.trace().payloads("servo:pan:mv").len()),
        (Some(0), 3000)
    );
    assert_safe(&project);
}

#[test]
fn stop_has_the_status_of_the_robot() {
    let project = project("config: {hangs_in_stop: true}");
    let mut robot = start_sounding(&project);
    project.biped("stop").exits(1).says("stuck in Gremlin");
    assert_eq!(robot.exit_code(), Some(1));
}

#[cfg(target_os = "linux")]
#[test]
fn a_hangup_is_ignored_under_nohup() {
    let project = project("");
    let mut nohup = std::process::Command::new("nohup");
    nohup.args([FAULTY, "run", "--mock"]).current_dir(project.path(""));
    let mut robot = Process::spawn(nohup.stdout(Stdio::null()).stderr(Stdio::null()));
    wait_for("the robot", || project.biped("status").code == Some(0));
    robot.signal(Signal::HUP);
    project.biped("pub panic").exits(1);
    wait_for("a restart, which takes time", || project.status_of("Gremlin")["restarts"] == 1);
    robot.signal(Signal::TERM);
    assert_eq!(robot.exit_code(), Some(0));
}

#[test]
fn a_closed_standard_output_that_nothing_is_written_to() {
    let project = Project::new(FAULTY, "gremlin: {enabled: true, path: tests.Gremlin}");
    let mut robot =
        Process::spawn(project.command("run").stdout(Stdio::piped()).stderr(Stdio::null()));
    wait_for("the robot", || project.biped("status").code == Some(0));
    robot.0.stdout = None;
    assert_eq!(robot.exit_code(), Some(0));
}

#[test]
fn a_run_on_virtual_time_waits_for_a_pager() {
    let project = project("");
    let moves = r#"--send 'servo:pan:mv {"percentage": 0}' "#.repeat(3000);
    let mut command = project.command(&format!("run --mock --virtual-time --watchdog 1s {moves}"));
    let mut robot = Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::null()));
    // The pause is the input here; a slower machine only makes the test easier.
    std::thread::sleep(std::time::Duration::from_secs(3));
    let output = std::io::read_to_string(robot.0.stdout.take().unwrap()).unwrap();
    assert_eq!((robot.exit_code(), output.matches("72.0°").count()), (Some(0), 3001));
}
