//! `biped status`, for people.

use biped_core::runtime::{InstanceStatus, Status};
use serde_json::Value;

use crate::terminal;

/// `units` has a list for each instance, with a unit for each of its readings.
pub(super) fn table(status: &Status, units: &[Vec<String>]) -> String {
    let row = |(index, it): (usize, &InstanceStatus)| {
        let handler = it.slowest_handler.as_deref().map(|topic| format!(" ({topic})"));
        [
            it.name.clone(),
            format!("{:?}", it.state).to_lowercase(),
            it.restarts.to_string(),
            it.messages.to_string(),
            it.drops.to_string(),
            format!("{:.2} ms{}", it.slowest_handler_ms, handler.unwrap_or_default()),
            it.last_error.as_deref().unwrap_or_default().replace('\n', " "),
            readings(it, units.get(index).map_or(&[], Vec::as_slice)),
        ]
    };
    let heading =
        ["instance", "state", "restarts", "messages", "drops", "slowest handler", "last error", ""];
    let rows = status.instances.iter().enumerate().map(row);
    let rows = Vec::from_iter([heading.map(str::to_owned)].into_iter().chain(rows));
    // A table of their own, since either they or an error may fill a line.
    let health = Vec::from_iter(rows.iter().map(|[health @ .., _]| health.clone()));
    let shown = rows.iter().filter(|[.., readings]| !readings.is_empty());
    let shown = Vec::from_iter(shown.map(|[name, .., readings]| [name.clone(), readings.clone()]));
    let readings = if shown.is_empty() { String::new() } else { terminal::table(&shown) + "\n" };
    let Status { uptime, messages, drops, halted_by, .. } = status;
    let halt = halted_by.as_ref().map(|who| format!("; halted until `biped resume`, by {who}"));
    let halt = halt.unwrap_or_default();
    format!(
        "{}\n{readings}up {uptime:.1} s; {messages} messages, {drops} dropped by the loop{halt}\n",
        terminal::table(&health)
    )
}

fn readings(instance: &InstanceStatus, units: &[String]) -> String {
    let units = units.iter().map(String::as_str).chain(std::iter::repeat(""));
    let each = instance.readings.iter().zip(units).map(|((name, value), unit)| match value {
        Value::Null => format!("{name} -"),
        _ if ["", "°", "%"].contains(&unit) => format!("{name} {}{unit}", brief(value)),
        _ => format!("{name} {} {unit}", brief(value)),
    });
    Vec::from_iter(each).join(", ")
}

fn brief(value: &Value) -> String {
    const SHOWN_COLORS: usize = 8;
    match value {
        // Adding zero makes -0 plain.
        Value::Number(number) if number.is_f64() => {
            ((number.as_f64().unwrap_or_default() * 1e3).round() / 1e3 + 0.0).to_string()
        }
        Value::Array(colors) => {
            let hex = |color: &Value| {
                let [red, green, blue] = [0, 1, 2].map(|it| color[it].as_u64().unwrap_or_default());
                format!("#{red:02x}{green:02x}{blue:02x}")
            };
            let more = (colors.len() > SHOWN_COLORS).then(|| "…".to_owned());
            Vec::from_iter(colors.iter().take(SHOWN_COLORS).map(hex).chain(more)).join(" ")
        }
        other => other.to_string(),
    }
}
