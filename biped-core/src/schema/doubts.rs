//! Values that are legal, but cannot be meant.

use super::reader::Subject;
use super::shape::{Kind, List, Shape};
use crate::config::suggest::quoted;
use crate::config::tree::{Node, Pair};
use crate::config::{Diagnostic, Severity};

/// Jumpers give most chips one of eight addresses in a row.
const JUMPERED: u64 = 8;

fn decimal_comma(whole: Node<'_>, fraction: Node<'_>) -> Diagnostic {
    let [left, right] = [whole, fraction].map(|node| node.text().unwrap_or_default());
    let mut place = whole.place();
    place.bytes.end = fraction.place().bytes.end;
    let written = quoted(&format!("{left},{right}"));
    Diagnostic::error(format!("{written} has a decimal comma, which YAML reads as two values"))
        .at(place)
        .with_help(format!(
            "write {}, with a point{}",
            quoted(&format!("{left}.{right}")),
            if right.len() == 3 { "; thousands take no mark" } else { "" }
        ))
}

/// Whether only a comma stands between a whole number and the digits of `next`.
fn is_split(node: Node<'_>, next: Node<'_>) -> bool {
    let is_whole = |text: &str| {
        let digits = text.trim_start_matches(['-', '+']);
        !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
    };
    node.gap_to(next) == Some(",")
        && node.plain().is_some_and(is_whole)
        && next.plain().is_some_and(|text| text.starts_with(|it: char| it.is_ascii_digit()))
}

/// `{speed: 0,5}` is `speed: 0`, and a key `5` without a value.
pub(super) fn comma_in_keys(before: Pair<'_>, pair: Pair<'_>) -> Option<Diagnostic> {
    let is_comma = pair.value.plain() == Some("") && is_split(before.value, pair.key);
    is_comma.then(|| decimal_comma(before.value, pair.key))
}

/// `[0,5, 1]`: some commas have a space after them, and the others each join a pair.
pub(super) fn comma_in_list(list: &List, node: Node<'_>) -> Option<Diagnostic> {
    let takes_fractions = matches!(list.shape_at(0).kind, Kind::Number(bounds) if !bounds.whole);
    let neighbours = || node.items().zip(node.items().skip(1));
    let splits = || neighbours().map(|(item, next)| is_split(item, next));
    let (whole, fraction) =
        neighbours().find(|&(item, next)| takes_fractions && is_split(item, next))?;
    let is_spaced = neighbours().any(|(item, next)| item.gap_to(next) == Some(", "));
    let has_only_pairs = !splits().zip(splits().skip(1)).any(|(one, next)| one && next);
    let fits = list.length.allows(node.items().len());
    let is_tuple = list.length.max == Some(list.length.min);
    if !is_spaced || !has_only_pairs || (fits && is_tuple) {
        return None;
    }
    // `[1,1, 2,2]` may be only a way of grouping.
    let is_certain =
        !fits || neighbours().any(|(it, next)| is_split(it, next) && it.text() == Some("0"));
    let severity = if is_certain { Severity::Error } else { Severity::Warning };
    Some(decimal_comma(whole, fraction).with_severity(severity))
}

/// The address that two digits would be with `0x` before them.
pub(super) fn as_hex(shape: &Shape, text: &str) -> Option<u64> {
    let is_address = shape.resource.as_deref() == Some("i2c") && text.len() == 2;
    u64::from_str_radix(text, 16).ok().filter(|hex| is_address && (0x08..=0x7f).contains(hex))
}

pub(super) fn missing_0x(shape: &Shape, subject: Subject<'_>) -> Option<Diagnostic> {
    let text = subject.pair.value.text()?;
    let (hex, decimal) = (as_hex(shape, text)?, text.parse::<u64>().ok()?);
    let first = shape.default.as_ref().and_then(|it| it.as_u64());
    let is_usual = |address| {
        first.is_some_and(|first| (first..first + JUMPERED).contains(&address))
            || shape.hints.scanned.contains(&address)
    };
    let help = match first.filter(|_| shape.hints.scanned.contains(&hex)) {
        Some(own) => format!(
            "`i2cdetect` shows hex {text} for every such chip, beside its own address; that is most often `{own:#04x}`"
        ),
        None => format!(
            "`i2cdetect` prints hex: write `0x{text}`, or `{decimal:#04x}` if that is meant"
        ),
    };
    (hex != decimal && is_usual(hex)).then(|| {
        Diagnostic::warning(format!("`{text}` is decimal, so this is the address {decimal:#04x}"))
            .at(subject.place())
            .with_help(help)
    })
}

pub(super) fn missing_unit(shape: &Shape, subject: Subject<'_>) -> Option<Diagnostic> {
    const LONG_SECONDS: f64 = 50.0;
    let text = subject.pair.value.text().filter(|_| shape.hints.is_brief)?;
    text.parse().ok().filter(|&seconds: &f64| seconds >= LONG_SECONDS)?;
    let warning =
        Diagnostic::warning(format!("{} is in seconds", quoted(text))).at(subject.place());
    Some(warning.with_help(format!("write `{text}ms`, or `{text}s` if that is meant")))
}

/// A number is most often a limit, and then none is kept.
pub(super) fn left_out(shape: &Shape, subject: Subject<'_>) -> Option<Diagnostic> {
    let is_a_number = |it: &Shape| matches!(it.kind, Kind::Number(_));
    let shapes =
        if let Kind::Either(shapes) = &shape.kind { shapes } else { std::slice::from_ref(shape) };
    (subject.pair.value.plain() == Some("") && shapes.iter().any(is_a_number)).then(|| {
        let message = format!("{} has no value, so it counts as absent", quoted(subject.pair.name));
        Diagnostic::warning(message)
            .at(subject.pair.key.place())
            .with_help("give it one, or remove it")
    })
}
