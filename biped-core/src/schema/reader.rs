//! Reads YAML against a [`Shape`]: each scalar as the type that is wanted, and every fault at once.

use serde_json::{Map, Value};

use super::complaints::{ambiguous, both_spellings, mismatch, missing};
use super::doubts;
use super::shape::{Bounds, Kind, List, Record, Shape, json_number};
use super::unknown::{self, Surroundings};
use super::variants::shared_tag;
use crate::config::budget::{self, Budget};
use crate::config::scalar::{self, NumberFault, Untyped};
use crate::config::suggest::{nearest_key, quoted};
use crate::config::tree::{Node, Pair, repeated_key};
use crate::config::{Diagnostic, Place};

/// A value, and the key that messages call it by.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'t> {
    pub(crate) pair: Pair<'t>,
    /// Whether `pair.value` is one item of the key's list.
    pub(crate) is_item: bool,
}

impl<'t> From<Pair<'t>> for Subject<'t> {
    fn from(pair: Pair<'t>) -> Self {
        Self { pair, is_item: false }
    }
}

impl<'t> Subject<'t> {
    pub(crate) fn item(self, value: Node<'t>) -> Self {
        Self { pair: Pair { value, ..self.pair }, is_item: true }
    }

    pub(crate) fn place(self) -> Place {
        if self.is_item { self.pair.value.place() } else { self.pair.place() }
    }

    pub(super) fn name(self) -> String {
        format!("{}{}", if self.is_item { "each item of " } else { "" }, quoted(self.pair.name))
    }
}

#[derive(Default)]
pub(crate) struct Reader {
    pub(crate) faults: Vec<Diagnostic>,
    /// Once it is spent, nothing more is read or noted.
    pub(crate) budget: Budget,
    /// Whether keys that their module wants as text are given as values all the same.
    pub(crate) ignores_as_text: bool,
    pub(crate) refuses_unknown_keys: bool,
}

impl Reader {
    fn has_failed_since(&self, mark: usize) -> bool {
        self.budget.is_spent() || self.faults[mark..].iter().any(Diagnostic::is_error)
    }

    fn refuse(&mut self, fault: Diagnostic) -> Option<Value> {
        self.note([fault]);
        None
    }

    fn note(&mut self, faults: impl IntoIterator<Item = Diagnostic>) {
        let affordable = faults.into_iter().take_while(|_| self.budget.spend(budget::DIAGNOSTIC));
        self.faults.extend(affordable);
    }

    /// Gives `None` exactly when it has noted an error, or has spent its budget.
    pub(crate) fn read(&mut self, shape: &Shape, subject: Subject<'_>) -> Option<Value> {
        let mark = self.faults.len();
        let value = self.attempt(shape, subject);
        if value.is_none() && !self.has_failed_since(mark) {
            return self.refuse(mismatch(shape, subject));
        }
        value
    }

    /// As [`read`](Self::read), but a value of another shape is not worded, which is costly.
    fn attempt(&mut self, shape: &Shape, subject: Subject<'_>) -> Option<Value> {
        let (node, mark) = (subject.pair.value, self.faults.len());
        self.afford(node)?;
        if shape.nullable && node.is_none() {
            self.note(doubts::left_out(shape, subject));
            return Some(Value::Null);
        }
        let value = match (&shape.kind, node.text().filter(|_| !node.is_null())) {
            (Kind::Opaque, _) => Some(Value::Null),
            (Kind::Any, _) => self.look_through(node, true).map(|()| scalar::untyped(node)),
            (_, None) if shape.hints.as_text && !self.ignores_as_text && node.is_mapping() => {
                self.look_through(node, false)?;
                serde_json::to_string(&Untyped(node)).ok().map(Value::String)
            }
            (Kind::Either(shapes), _) => self.read_either(shapes, subject),
            (Kind::Boolean, Some(text)) => scalar::boolean(text).map(Value::Bool),
            (Kind::Number(bounds), Some(text)) => {
                let number = self.read_number(bounds, text, subject);
                self.note(number.as_ref().and_then(|_| doubts::missing_0x(shape, subject)));
                number
            }
            (Kind::Text(length, pattern), Some(text)) => {
                let matches = pattern.as_ref().is_none_or(|pattern| pattern.is_match(text));
                (matches && length.allows(text.chars().count())).then(|| text.into())
            }
            (Kind::Choice(values), Some(text)) => {
                values.iter().find(|value| is_spelling_of(text, value)).cloned()
            }
            (Kind::List(list), None) if node.is_list() => self.read_list(list, subject),
            (Kind::Record(record), None) if node.is_mapping() => {
                Some(self.read_record(record, subject).into())
            }
            _ => None,
        };
        if self.has_failed_since(mark) {
            return None;
        }
        self.note(value.as_ref().and_then(|_| doubts::missing_unit(shape, subject)));
        value
    }

    fn afford(&mut self, node: Node<'_>) -> Option<()> {
        self.budget.spend(budget::VALUE + 2 * node.text().map_or(0, str::len)).then_some(())
    }

    /// Finds the faults that a value of any shape can have, and pays for it as values or as text.
    fn look_through(&mut self, node: Node<'_>, as_values: bool) -> Option<()> {
        self.note(node.repeated_keys().map(repeated_key));
        let neighbours = node.pairs().zip(node.pairs().skip(1));
        self.note(neighbours.filter_map(|(before, pair)| doubts::comma_in_keys(before, pair)));
        for child in node.items().chain(node.pairs().flat_map(|pair| [pair.key, pair.value])) {
            match as_values {
                true => self.afford(child)?,
                // It is copied on its way, and JSON may need more bytes for it than YAML.
                false => {
                    self.budget.spend(4 * (1 + child.text().map_or(0, str::len))).then_some(())?
                }
            }
            self.look_through(child, as_values)?;
        }
        Some(())
    }

    fn read_number(&mut self, bounds: &Bounds, text: &str, subject: Subject<'_>) -> Option<Value> {
        match scalar::number(text) {
            Ok(number) => {
                let value = number.as_f64().filter(|&value| bounds.allow(value))?;
                let is_whole_float = bounds.whole && number.is_f64();
                Some(if is_whole_float { json_number(value) } else { number.into() })
            }
            Err(NumberFault::NotANumber) => None,
            Err(NumberFault::Ambiguous { cause, old, new }) => {
                self.refuse(ambiguous(text, subject, cause, [old, new]))
            }
        }
    }

    fn read_list(&mut self, list: &List, subject: Subject<'_>) -> Option<Value> {
        self.note(doubts::comma_in_list(list, subject.pair.value));
        let items = subject.pair.value.items();
        let fits = list.length.allows(items.len());
        let read = |(index, item)| self.read(list.shape_at(index), subject.item(item));
        let values = items.enumerate().filter_map(read).collect();
        fits.then_some(Value::Array(values))
    }

    /// Takes the alternative that fits best, or reports the faults of the nearest collection.
    fn read_either(&mut self, shapes: &[Shape], subject: Subject<'_>) -> Option<Value> {
        let node = subject.pair.value;
        let is_text = node.text().is_some() && scalar::untyped(node).is_string();
        // A scalar that fits none is told of them all, so no single complaint is needed.
        let read = if node.text().is_some() { Self::attempt } else { Self::read };
        let attempts = shapes.iter().map(|shape| {
            let mut reader = Self { faults: Vec::new(), ..*self };
            let value = read(&mut reader, shape, subject);
            let is_foreign = match &shape.kind {
                Kind::List(_) => !node.is_list(),
                Kind::Record(record) => !node.is_mapping() || has_another_tag(record, node),
                Kind::Text(..) | Kind::Choice(_) => value.is_none() || !is_text,
                _ => value.is_none() || is_text,
            };
            ((value.is_none(), is_foreign, reader.faults.len()), value, reader)
        });
        let ((failed, is_foreign, _), value, best) = attempts.min_by_key(|(rank, ..)| *rank)?;
        self.budget = best.budget;
        if failed && let Some(fault) = judge_tag(shapes, subject) {
            return self.refuse(fault);
        }
        let takes_keys = || shapes.iter().any(|shape| matches!(shape.kind, Kind::Record(_)));
        if !(failed && is_foreign) || (node.is_mapping() && takes_keys()) {
            self.faults.extend(best.faults);
        }
        value
    }

    /// Gives the keys that are sound, even when others are not.
    pub(crate) fn read_record(
        &mut self,
        record: &Record,
        subject: Subject<'_>,
    ) -> Map<String, Value> {
        self.read_record_with(record, subject, |pair| {
            let (fields, written) =
                (Vec::from_iter(record.listed_fields()), Some(subject.pair.value));
            let judged =
                Surroundings { fields: &fields, written, is_on_the_entry: false }.judge(pair);
            judged.unwrap_or_else(|| unknown::extra(pair, record.listed_fields()))
        })
    }

    /// `judge` is asked about each unknown key that is no slip for one of the record's.
    pub(crate) fn read_record_with<'t>(
        &mut self,
        record: &Record,
        subject: Subject<'t>,
        judge: impl Fn(Pair<'t>) -> Diagnostic,
    ) -> Map<String, Value> {
        let node = subject.pair.value;
        let mut values = Map::with_capacity(node.pairs().len().min(record.fields.len()));
        let mut given: Vec<Option<Pair<'_>>> = vec![None; record.fields.len()];
        let (mut strays, mut may_repeat) = (Vec::new(), record.rest.is_some());
        let mut pairs = node.pairs().peekable();
        while let Some(pair) = pairs.next() {
            if self.afford(pair.key).is_none() {
                return Map::new();
            }
            if let Some(comma) = pairs.peek().and_then(|&next| doubts::comma_in_keys(pair, next)) {
                self.note([comma]);
                record.position(pair.name).into_iter().for_each(|index| given[index] = Some(pair));
                pairs.next();
                continue;
            }
            let shape = match (record.position(pair.name), &record.rest) {
                (Some(index), _) => {
                    if let Some(first) = given[index].replace(pair) {
                        may_repeat = true;
                        self.note(both_spellings(first, pair));
                        values.shift_remove(first.name);
                    }
                    &record.fields[index].shape
                }
                (None, Some(rest)) => rest,
                (None, None) => {
                    strays.push(pair);
                    continue;
                }
            };
            if let Some(value) = self.read(shape, pair.into()) {
                values.insert(pair.name.to_owned(), value);
            }
        }
        if may_repeat || strays.len() > 1 {
            self.note(node.repeated_keys().map(repeated_key));
        }
        strays.retain(|pair| !unknown::is_free_note(pair.name, record.fields.iter()));
        let is_closed = self.refuses_unknown_keys;
        let judge =
            |pair| if is_closed { unknown::refused(pair, &judge(pair)) } else { judge(pair) };
        let judged = strays.into_iter().map(|pair| {
            let absent = record.fields.iter().zip(&given).filter(|(_, given)| given.is_none());
            let meant = nearest_key(pair.name, absent.flat_map(|(field, _)| field.spellings()));
            // A misspelt key is one mistake, not also a missing key.
            if let Some(index) = meant.and_then(|meant| record.position(meant)) {
                given[index] = Some(pair);
            }
            meant.map_or_else(|| judge(pair), |meant| unknown::slip(pair, meant))
        });
        self.note(judged);
        // Those that stand one level too deep are not missing either.
        let is_wrapped = |key: &str| {
            node.pairs().any(|pair| pair.value.get(key).is_some() && unknown::is_wrapper(pair))
        };
        for (field, _) in record.fields.iter().zip(given).filter(|(_, given)| given.is_none()) {
            self.note(
                (field.required && !is_wrapped(&field.name)).then(|| missing(field, subject)),
            );
        }
        values
    }
}

fn is_spelling_of(text: &str, value: &Value) -> bool {
    match value {
        Value::String(word) => text == word,
        Value::Bool(boolean) => scalar::boolean(text) == Some(*boolean),
        _ => scalar::number(text).is_ok_and(|number| number.as_f64() == value.as_f64()),
    }
}

/// A mapping that names no variant of a tagged enum is told of them all, not of the nearest.
fn judge_tag(shapes: &[Shape], subject: Subject<'_>) -> Option<Diagnostic> {
    let node = subject.pair.value;
    let tag = shared_tag(shapes).filter(|_| node.is_mapping())?;
    let Some(given) = node.get(&tag.name) else { return Some(missing(&tag, subject)) };
    let mut reader = Reader::default();
    reader.read(&tag.shape, given.into());
    reader.faults.pop()
}

/// Whether the mapping names another variant of a tagged enum than `record`.
fn has_another_tag(record: &Record, node: Node<'_>) -> bool {
    record.fields.iter().any(|field| {
        let Kind::Choice(values) = &field.shape.kind else { return false };
        let text = node.get(&field.name).and_then(|pair| pair.value.text());
        matches!((&values[..], text), ([tag], Some(text)) if !is_spelling_of(text, tag))
    })
}
